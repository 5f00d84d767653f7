"""Commands that fit a study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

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
    print_cautions,
    print_result,
    print_table,
    results_folder,
    write_results,
)

if TYPE_CHECKING:
    import pandas as pd

Replicates = Annotated[int | None, typer.Option(min=2, help="[default: 1000]")]
WriteDraws = Annotated[
    bool, typer.Option("--write-draws", help="Also write draws.csv, for R's posterior package.")
]
Method = Literal["posterior", "ml"]
Intervals = Literal["bootstrap", "posterior", "ml"]
Varied = Literal["catch-cv", "reporting-cv", "mixing-periods"]


def run(
    study: StudyArgument,
    method: Annotated[Method | None, typer.Option(help="[default: posterior]")] = None,
    seed: Seed = None,
    out: Out = None,
    write_draws: WriteDraws = False,
) -> None:
    """Fit a study; write summary.csv, fit.nc, report.html and any natural_mortality_at_age.csv."""
    found = bt.read_study(study)
    folder = results_folder(out, found.name)
    typer.echo("Fitting. The first run after installing takes longer.", err=True)
    fit = found.model.fit(method, seed=seed)

    from bayestag.core.files import staged_folder, write_csv
    from bayestag.report.rows import mortality_at_age

    with staged_folder(folder) as scratch:
        write_csv(fit.summary(), scratch / "summary.csv")
        if len(at_age := mortality_at_age(fit)):
            write_csv(at_age, scratch / "natural_mortality_at_age.csv")
        fit.save(scratch / "fit.nc")
        if write_draws:
            fit.write_draws(scratch / "draws.csv")
        bt.write_report(fit, scratch)
    if at_age.empty:
        # An earlier model's table would pass for this one's.
        (folder / "natural_mortality_at_age.csv").unlink(missing_ok=True)
    print_result(fit)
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
    from bayestag.core.result import Section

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
    beside = Section("Beside the posterior", readable_intervals(comparison))
    print_cautions(posterior, " of the posterior")
    print_result(resampled, [*resampled.sections(), beside])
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
    from bayestag.core.display import readable

    found, tried = bt.read_study(study), listed_numbers(values, "--values")
    folder = results_folder(out, f"{found.name}-{varied}")
    keys = found.bootstrap_keys(replicates=replicates, seed=seed)
    keys |= {"method": method, "workers": workers, "scheduler": scheduler}
    table = bt.sensitivity(found.model, varied.replace("-", "_"), tried, **keys)
    figure = bt.plots.sensitivity(table, found.model)
    write_results(folder, {"sensitivity": table}, {"sensitivity": figure})
    shown = readable(table.assign(group="", note=""))
    shown.insert(0, "value", [f"{value:g}" for value in table.value])
    if failed := any(table.failed_checks):
        shown["FAILED checks"] = table.failed_checks
    print_table(shown, f"Sensitivity to {varied}")
    finish(folder)
    if failed:
        raise typer.Exit(3)


def _readable_projection(table: pd.DataFrame) -> pd.DataFrame:
    from bayestag.core.display import interval

    shown = table.filter(["multiple", "region", "catch"]).assign(population=table.estimate)
    shown["95% interval"] = list(map(interval, table.lower, table.upper))
    shown["relative"] = table.relative_estimate
    shown["its interval"] = list(map(interval, table.relative_lower, table.relative_upper))
    shown["P(unsustainable)"], shown["unit"] = table.probability_unsustainable, table.unit
    return shown.assign(note=table.note) if any(table.get("note", ())) else shown


def project(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study, or a saved fit (.nc).")],
    multiples: Annotated[str | None, typer.Option(help="Of recent catch, such as 1,1.5,2.")] = None,
    region: Annotated[
        str | None, typer.Option(help="The region whose catch changes [default: all].")
    ] = None,
    method: Intervals = "posterior",
    replicates: Replicates = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Project the equilibrium population under other catches; write projection.csv and a figure."""
    from bayestag.analysis.projection import check_can_project
    from bayestag.core.result import Section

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
            fit = found.model.fit(method, seed=seed)
    table = bt.project(fit, tried, region=region)

    write_results(folder, {"projection": table}, {"projection": bt.plots.projection(table, fit)})
    heading = f"Equilibrium under a constant catch per {fit.time_unit}"
    lines = []
    if "region" in table and table.probability_unsustainable.any():
        lines = ["A draw in which any region's catch cannot be taken counts as 0 in every region."]
    print_result(fit, [Section(heading, _readable_projection(table), lines)])
    finish(folder, fit.check())
