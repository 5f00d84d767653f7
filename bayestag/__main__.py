"""``python -m bayestag``, for systems on which the command is not on the path."""

from bayestag.cli import main

if __name__ == "__main__":
    main()
