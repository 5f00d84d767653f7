"""The command that compares models."""

from __future__ import annotations

from typing import Annotated

import typer

import bayestag as bt
from bayestag.cli.common import Out, Seed, finish, print_result, results_folder
from bayestag.cli.fitting import Method


def compare(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="Studies, or saved fits (.nc).")
    ],
    method: Annotated[
        Method | None, typer.Option(help="[default: that of the saved fits or studies]")
    ] = None,
    refits: Annotated[
        int, typer.Option(min=0, help="Most cohorts to refit, where Pareto k is too high.")
    ] = 10,
    replicates: Annotated[
        int, typer.Option(min=0, help="For a test where chi-square does not hold.")
    ] = 199,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Rank and average models of the same data; write comparison.csv and report.html."""
    folder = results_folder(out, "comparison")
    result = bt.compare(studies, method=method, seed=seed, refits=refits, replicates=replicates)
    bt.write_report(result, folder)
    print_result(result)
    finish(folder, result.check())
