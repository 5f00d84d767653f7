"""The ``bayestag`` command. Each command imports what it needs only when it runs."""

from __future__ import annotations

import atexit
import gc
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import bayestag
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

_TASKS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start a study": (studies.new, studies.check),
    "Fit and compare models": (
        fitting.run,
        fitting.bootstrap,
        comparing.compare,
        fitting.sensitivity,
        fitting.project,
    ),
    "Analyse one kind of loss": (double_tagging.double_tags, seeding.seeding),
    "Work with an assessment": tuple(assessment.COMMANDS),
    "Plan an experiment": (
        planning.simulate,
        planning.design,
        seeding.seeding_design,
        spatial.spatial,
    ),
    "Check against the papers": (studies.reproduce,),
}


def _name(command: Callable[..., None]) -> str:
    return command.__name__.replace("_", "-")


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by task, each with its whole first line."""
        width = max(map(len, self.commands))
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), (self.commands[name].help or "").partition("\n")[0])
                        for name in map(_name, commands)
                    ]
                )


app = typer.Typer(
    cls=_ByTask,
    help="Analyse a fish tagging programme: shedding, reporting, tagging mortality and attrition.",
    epilog="To see it work: bayestag run rttp-skipjack",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in chain.from_iterable(_TASKS.values()):
    app.command(_name(command))(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayestag {bayestag.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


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
