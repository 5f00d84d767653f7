"""Commands that simulate and plan experiments."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import bayestag as bt
from bayestag.cli.common import (
    Out,
    Scheduler,
    Seed,
    Workers,
    finish,
    listed_numbers,
    print_cautions,
    print_notes,
    print_table,
    results_folder,
    write_results,
)
from bayestag.core.errors import refuse

SourceArgument = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A plan file, a study, or a saved fit (.nc).")
]
TrueValues = Annotated[
    list[str] | None,
    typer.Option(
        "--true",
        "--truth",
        metavar="NAME=VALUE",
        help="A true value, or one for each group, such as 0.1,0.3. Repeat it for more.",
    ),
]


def _read(source: str) -> Any:
    """Return a fit, a plan or a model."""
    from bayestag.analysis.simulation import read_plan

    if source.lower().endswith(".nc"):
        return bt.load(source)
    return read_plan(source) or bt.read_study(source).model


def _truth(pairs: list[str] | None) -> dict[str, float | list[float]]:
    truth: dict[str, float | list[float]] = {}
    try:
        for name, text in (pair.split("=") for pair in pairs or []):
            values = [float(part) for part in text.strip(" []").split(",")]
            truth[name.strip()] = values if len(values) > 1 else values[0]
    except ValueError:
        remedy = "Write it like --true natural_mortality=0.2, with commas between any more values."
        raise refuse("--true is not a name and a number.", remedy) from None
    return truth


def simulate(
    source: SourceArgument, true: TrueValues = None, seed: Seed = None, out: Out = None
) -> None:
    """Write a complete study folder of simulated data, with its true values in truth.csv."""
    from bayestag.core.files import check_empty

    found, truth, folder = _read(source), _truth(true), results_folder(out, "simulated")
    check_empty(folder)
    simulation = bt.simulate(found, truth, seed=seed)
    simulation.write(folder)
    heading, table = simulation.headline()
    print_table(table, heading)
    print(f'To fit it:\n  bayestag run "{folder}"')


def design(
    source: SourceArgument,
    releases: Annotated[str | None, typer.Option(help="Totals, such as 5000,20000.")] = None,
    double_tags: Annotated[str | None, typer.Option(help="Double-tagged fish returned.")] = None,
    seeded: Annotated[str | None, typer.Option(help="Tags seeded.")] = None,
    regions: Annotated[
        str | None, typer.Option(help="Where to release the extra fish, such as West,East.")
    ] = None,
    true: TrueValues = None,
    replicates: Annotated[int, typer.Option(min=2, help="Simulated studies a design.")] = 30,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Show the precision to expect from other sample sizes, and what limits a fit's precision."""
    from bayestag.core.display import quantity_name

    found, truth = _read(source), _truth(true)
    folder = results_folder(out, f"{Path(source).stem}-design")
    given = {"releases": releases, "double_tags": double_tags, "seeded": seeded}
    sizes: dict[str, Any] = {
        key: listed_numbers(text, "--" + key.replace("_", "-")) for key, text in given.items()
    }

    if isinstance(found, bt.TagModel):
        found = found.fit("posterior", seed=seed)
    running: dict[str, Any] = {"replicates": replicates, "workers": workers, "scheduler": scheduler}
    places = None if regions is None else [name.strip() for name in regions.split(",")]
    table = bt.design(found, regions=places, truth=truth, seed=seed, **sizes, **running)
    fits = [found] if isinstance(found, bt.Fit) and found.method != "ml" else []
    tables = {"design": table}
    for fit in fits:
        print_cautions(fit)
        tables["shares"] = shares = bt.uncertainty_shares(fit)
        shown = shares.pivot(index="quantity", columns="source", values="share")
        shown = shown.rename(index=quantity_name, columns=quantity_name)
        print_table(shown.map(lambda share: f"{round(100 * share)}%"), "Share of each variance")
    write_results(folder, tables)
    shown = table.pivot_table("cv", [key for key in (*given, "region") if key in table], "quantity")
    shown = shown.rename(columns=quantity_name)
    print_table(shown, "Coefficient of variation to expect, from simulated studies")
    if table.failed.any():
        print_notes(["Some simulated studies could not be fitted: see failed in design.csv."])
    finish(folder, *(fit.check() for fit in fits))
