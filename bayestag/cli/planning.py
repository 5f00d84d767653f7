"""Commands for planning."""

COMMANDS = ()
