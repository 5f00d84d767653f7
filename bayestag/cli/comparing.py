"""Commands for comparing."""

COMMANDS = ()
