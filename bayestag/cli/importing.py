"""Commands for importing."""

COMMANDS = ()
