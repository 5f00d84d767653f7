"""The ``bayestag`` command. Each command imports what it needs only when it runs."""

from __future__ import annotations

import atexit
import gc
import sys

import typer

from bayestag.cli import (
    assessment,
    comparing,
    double_tagging,
    fitting,
    planning,
    seeding,
    spatial,
    studies,
)
from bayestag.core.errors import BayestagError

app = typer.Typer(
    help="Analyse a fish tagging programme: shedding, reporting, tagging mortality and attrition.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    studies.new,
    studies.check,
    fitting.run,
    fitting.bootstrap,
    fitting.sensitivity,
    fitting.project,
    comparing.compare,
    double_tagging.double_tags,
    *assessment.COMMANDS,
    seeding.seeding,
    seeding.seeding_design,
    planning.simulate,
    planning.design,
    spatial.spatial,
    studies.reproduce,
):
    app.command()(command)


def main() -> None:
    """Run the command line. Bad input ends with a message and status 2."""
    # The libraries make some 350,000 lasting objects. Searching those for cycles, as they load and
    # again at exit, frees nothing and takes about a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack some of a user's characters.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bayestag")
    except BayestagError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
