"""Commands for assessment."""

COMMANDS = ()
