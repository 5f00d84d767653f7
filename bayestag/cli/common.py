"""Arguments and printing that the commands share."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayestag.core.errors import refuse

if TYPE_CHECKING:
    import pandas as pd

    from bayestag.core.checks import Checks
    from bayestag.fit import Fit

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, its folder, or a worked study's name.")
]
Out = Annotated[Path | None, typer.Option(help="Folder for the results [default: results/NAME].")]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the result repeatable.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use [default: all cores].")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]


def listed_numbers(text: str | None, option: str) -> list[float] | None:
    """Return the numbers of an option such as 1,1.5,2."""
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise refuse(f"{option} is not a list of numbers.", "Write it like 1,2,4.") from None


def results_folder(out: Path | None, name: str) -> Path:
    """Return the folder for results. One that cannot be written is refused before a long run."""
    folder = out or Path("results") / name
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        cause = "This is not a folder that you can write to."
        raise refuse(cause, "Give another with --out.", file=str(existing))
    return folder


def print_table(table: pd.DataFrame, title: str = "") -> None:
    """Print a table; users' text is never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from bayestag.core.display import number

    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in table:
        shown.add_column(Text(str(name)), overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(number(c) if isinstance(c, float) else str(c)) for c in row))
    console = Console()
    if not console.is_terminal:
        console = Console(width=160)
    if title:
        console.print(Text(f"\n{title}", style="bold"))
    console.print(shown)


def print_notes(notes: Iterable[str]) -> None:
    """Print what was assumed or left out."""
    for note in notes:
        print(textwrap.fill(f"Note: {note}", 100, subsequent_indent="      "))


def print_fit(fit: Fit) -> None:
    """Print a fit's main quantities, notes and checks."""
    heading, table = fit.headline()
    print_table(table, heading)
    print_notes(fit.notes)
    print(f"\n{fit.check()!r}")


def finish(folder: Path, *checks: Checks) -> None:
    """Say where the results are; end with status 3 if a sampler or optimiser failed its checks."""
    print(f"\nResults are in {folder}")
    if not all(one.ok for one in checks):
        print("A check FAILED: do not use these results until it passes.")
        raise typer.Exit(3)
