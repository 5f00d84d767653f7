"""Commands that fit a study."""

from __future__ import annotations

from typing import Annotated, Literal

import typer

import bayestag as bt
from bayestag.cli.common import (
    Out,
    Scheduler,
    Seed,
    StudyArgument,
    Workers,
    finish,
    listed_numbers,
    print_fit,
    print_table,
    results_folder,
    write_results,
)

Replicates = Annotated[int | None, typer.Option(min=2, help="[default: 1000]")]
WriteDraws = Annotated[
    bool, typer.Option("--write-draws", help="Also write draws.csv, for R's posterior package.")
]
Method = Literal["posterior", "ml"]
Intervals = Literal["bootstrap", "posterior"]
Varied = Literal["catch-cv", "reporting-cv", "mixing-periods"]


def run(
    study: StudyArgument,
    method: Annotated[Method | None, typer.Option(help="[default: posterior]")] = None,
    seed: Seed = None,
    out: Out = None,
    write_draws: WriteDraws = False,
) -> None:
    """Fit a study; write summary.csv, fit.nc and report.html."""
    found = bt.read_study(study)
    folder = results_folder(out, found.name)
    typer.echo("Fitting. The first run after installing takes longer.", err=True)
    fit = found.model.fit(method, seed=seed)

    from bayestag.core.files import staged_folder, write_csv

    with staged_folder(folder) as scratch:
        write_csv(fit.summary(), scratch / "summary.csv")
        fit.save(scratch / "fit.nc")
        if write_draws:
            fit.write_draws(scratch / "draws.csv")
        bt.write_report(fit, scratch)
    print_fit(fit)
    finish(folder, fit.check())


def bootstrap(
    study: StudyArgument,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    write_draws: WriteDraws = False,
) -> None:
    """Bootstrap a study, and set its intervals beside the posterior's and the published ones."""
    found = bt.read_study(study)
    folder = results_folder(out, f"{found.name}-bootstrap")
    resampled = found.bootstrap(replicates, seed=seed, workers=workers, scheduler=scheduler)
    posterior = found.model.fit("posterior", seed=resampled.info["seed"])

    from bayestag.analysis.intervals import readable_intervals
    from bayestag.core.files import staged_folder, write_csv

    comparison = bt.compare_intervals(resampled, posterior, found.published)
    with staged_folder(folder) as scratch:
        write_csv(resampled.summary(), scratch / "summary.csv")
        write_csv(comparison, scratch / "comparison.csv")
        for name in ("covariance", "correlation"):
            write_csv(resampled.tables[name], scratch / f"{name}.csv")
        resampled.save(scratch / "bootstrap.nc")
        if write_draws:
            resampled.write_draws(scratch / "draws.csv")
        bt.write_report(resampled, scratch, posterior=posterior, comparison=comparison)
    print_fit(resampled)
    print_table(readable_intervals(comparison), "Beside the posterior")
    print(f"Checks of the posterior:\n{posterior.check()!r}")
    finish(folder, resampled.check(), posterior.check())


def sensitivity(
    study: StudyArgument,
    varied: Annotated[Varied, typer.Argument(help="The assumption to vary.")],
    values: Annotated[str | None, typer.Option(help="Such as 0,0.1,0.2.")] = None,
    method: Intervals = "bootstrap",
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Refit a study over a range of one assumption; write sensitivity.csv and a figure."""
    found, tried = bt.read_study(study), listed_numbers(values, "--values")
    folder = results_folder(out, f"{found.name}-{varied}")
    keys = found.bootstrap_keys(replicates=replicates, seed=seed)
    keys |= {"method": method, "workers": workers, "scheduler": scheduler}
    table = bt.sensitivity(found.model, varied.replace("-", "_"), tried, **keys)
    figure = bt.plots.sensitivity(table, found.model)
    write_results(folder, {"sensitivity": table}, {"sensitivity": figure})
    print_table(table.drop(columns=["varied", "seed"]), f"Sensitivity to {varied}")
    finish(folder)
    if (table.failed_checks != "").any():
        raise typer.Exit(3)


def project(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study, or a saved fit (.nc).")],
    multiples: Annotated[str | None, typer.Option(help="Of recent catch, such as 1,1.5,2.")] = None,
    method: Intervals = "posterior",
    replicates: Replicates = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Project the equilibrium population under other catches; write projection.csv and a figure."""
    from bayestag.analysis.projection import check_can_project

    tried = listed_numbers(multiples, "--multiples")
    if study.lower().endswith(".nc"):
        folder, fit = results_folder(out, "projection"), bt.load(study)
    else:
        found = bt.read_study(study)
        check_can_project(found.model, tried)
        folder = results_folder(out, f"{found.name}-projection")
        if method == "bootstrap":
            fit = found.bootstrap(replicates, seed=seed)
        else:
            fit = found.model.fit("posterior", seed=seed)
    table = bt.project(fit, tried)

    write_results(folder, {"projection": table}, {"projection": bt.plots.projection(table, fit)})
    print_table(
        table.drop(columns="time_unit"), f"Equilibrium under a constant catch per {fit.time_unit}"
    )
    print(repr(fit.check()))
    finish(folder, fit.check())
