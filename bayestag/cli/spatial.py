"""The command for the simulated spatial experiment."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import bayestag as bt
from bayestag.cli.common import Out, finish, print_table, results_folder, write_results
from bayestag.core.errors import refuse


def _read(path: Path) -> Any:
    from bayestag.study import keys_of, placed_in

    keys, lines = keys_of(path)
    if list(keys) != ["spatial"] or not isinstance(keys["spatial"], dict):
        remedy = "Write [spatial] on the first line, and no other section."
        raise refuse("The file must hold one section, [spatial].", remedy, file=str(path))
    with placed_in(path, lines):
        return bt.spatial.Experiment(**keys["spatial"])


def spatial(
    settings: Annotated[
        Path | None,
        typer.Argument(help="A TOML file with a [spatial] section [default: Hampton's 1992 grid]."),
    ] = None,
    mixing_periods: Annotated[
        str, typer.Option(help="The months of mixing to try.")
    ] = "0,1,2,3,4,5,6,7,8",
    seed: Annotated[
        int | None, typer.Option(min=0, help="Draw returns at random [default: expected returns].")
    ] = None,
    out: Out = None,
) -> None:
    """Simulate tagging on a grid; write the bias of ignoring space as bias.csv and bias.png."""
    try:
        tried = [int(part) for part in mixing_periods.split(",")]
    except ValueError:
        cause = "--mixing-periods is not a list of whole numbers."
        raise refuse(cause, "Write it like 0,2,4.") from None
    experiment = bt.spatial.Experiment() if settings is None else _read(settings)
    folder = results_folder(out, "spatial")
    table = experiment.bias(tried, seed=seed)

    simulated = {f"simulated_{name}": one for name, one in experiment.tables(seed).items()}
    write_results(folder, {"bias": table} | simulated, {"bias": bt.plots.spatial_bias(table)})
    shown = table.assign(bias=table.relative_bias.map("{:+.1%}".format))
    shown = shown.pivot(index="mixing_periods", columns="quantity", values="bias")
    print_table(shown, f"Bias of each estimate ({table.source[0]})")
    finish(folder)
    if not table.converged.all():
        print("A fit FAILED its checks: do not use the rows where converged is False.")
        raise typer.Exit(3)
