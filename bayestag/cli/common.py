"""Arguments and printing that the commands share."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayestag.core.errors import refuse

if TYPE_CHECKING:
    import pandas as pd

    from bayestag.core.checks import Checks
    from bayestag.core.result import Result, Section
    from bayestag.report.style import Figure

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


def write_results(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Figure] | None = None,
    inputs: Iterable[Path] = (),
) -> None:
    """Write NAME.csv and NAME.png: all or none, and over none of the `inputs`."""
    from bayestag.core.files import staged_folder, write_csv

    replaced = [path for name in tables if (path := folder / f"{name}.csv").exists()]
    for source in inputs:
        if source.exists() and any(map(source.samefile, replaced)):
            cause = "The results would overwrite this input."
            raise refuse(cause, "Write the results to another folder.", file=str(source))
    with staged_folder(folder) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        for name, figure in (figures or {}).items():
            (scratch / f"{name}.png").write_bytes(figure.png())


def print_table(table: pd.DataFrame, title: str = "") -> None:
    """Print a table, with its index if that is named; users' text is never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from bayestag.core.display import number

    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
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
    if len(table.columns):
        console.print(shown)


def _print_wrapped(lines: Iterable[str]) -> None:
    for line in lines:
        for part in line.splitlines():
            print(textwrap.fill(part, 100, subsequent_indent=" " * 8))


def print_notes(notes: Iterable[str]) -> None:
    """Print what was assumed or left out."""
    _print_wrapped(f"Note: {note}" for note in notes)


def print_cautions(result: Result, whose: str = "") -> None:
    """Print the failed checks, warnings and caveats under a heading, if there are any."""
    import pandas as pd

    from bayestag.core.result import ATTENTION

    if lines := result.cautions():
        print_table(pd.DataFrame(), ATTENTION + whose)
        _print_wrapped(lines)


def print_remarks(result: Result) -> None:
    """Print a line for the checks that passed, and then the notes that are not cautions."""
    _print_wrapped(result.remarks())


def print_result(result: Result, sections: Iterable[Section] | None = None) -> None:
    """Print what can move the answer, the result's tables or those given, and then the notes."""
    print_cautions(result)
    for title, table, lines in result.sections() if sections is None else sections:
        print_table(table, title)
        _print_wrapped(lines)
    print_remarks(result)


def finish(folder: Path, *checks: Checks) -> None:
    """Say where the results are; end with status 3 if a sampler or optimiser failed its checks."""
    print(f"\nResults are in {folder}")
    if not all(one.ok for one in checks):
        print("A check FAILED: do not use these results until it passes.")
        raise typer.Exit(3)
