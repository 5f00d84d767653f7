"""Commands that analyse tag-seeding trials, and plan more of them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bayestag as bt
from bayestag.cli.common import (
    Out,
    Seed,
    StudyArgument,
    finish,
    print_cautions,
    print_notes,
    print_remarks,
    print_result,
    print_table,
    results_folder,
    write_results,
)

if TYPE_CHECKING:
    import pandas as pd

    from bayestag.classical.seeding.fitted import Regression
    from bayestag.tables import TableLike


def _exact_rates(data: TableLike, columns: list[str]) -> dict[str, pd.DataFrame]:
    import pandas as pd

    found = {column: bt.seeding.rates(data, column or None) for column in columns or [""]}
    for column, one in found.items():
        title, table, tests = one.sections()[0]
        print_table(table, f"{title}, by {column}" if column else title)
        print(*tests, sep="\n")
    print_notes(dict.fromkeys(note for one in found.values() for note in one.notes))
    tables = pd.concat({name: one.table for name, one in found.items()}, names=["by"])
    tests = pd.concat({name: one.tests for name, one in found.items()}, names=["by"])
    return {"rates": tables.reset_index("by"), "homogeneity": tests.reset_index()}


def _regression(fit: Regression) -> dict[str, pd.DataFrame]:
    weighted = fit.weighted_rates()
    parts = {"coefficients": (fit.heading(), fit.coefficients.reset_index())}
    if fit.deviance is not None:
        parts["deviance"] = "Analysis of deviance", fit.deviance.reset_index()
    parts["predicted_rates"] = "Reporting rates, with 95% intervals", fit.predict().reset_index()
    if fit.options.catch is not None:
        parts["weighted_rates"] = "Reporting rates weighted by catch", weighted.summary()
    print_cautions(weighted)
    for title, table in parts.values():
        print_table(table, title)
    print_remarks(weighted)
    print_notes([f"The seed is {fit.seed}."])
    return {name: table for name, (_, table) in parts.items()}


def seeding(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A study, or a table of seeded and returned.")
    ],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Compare this column's groups. May be repeated."),
    ] = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Analyse seeding trials: exact rates, tests, and the regression of [priors.seeding]."""
    path = Path(source)
    if path.suffix.lower() != ".toml" and (path.suffix or path.is_file()) and not path.is_dir():
        folder = results_folder(out, f"{path.stem}-seeding")
        write_results(folder, _exact_rates(path, by or []), inputs=[path])
        finish(folder)
        return

    from bayestag.assessment.inputs import input_files
    from bayestag.study import in_study_file

    study = bt.read_study(source)
    folder, priors = results_folder(out, f"{study.name}-seeding"), study.sections.get("priors")
    reporting, fit = study.sections.get("reporting"), None
    with in_study_file(study):
        if getattr(priors, "seeding", None) is None and reporting and reporting.seeding:
            tables = _exact_rates(reporting.seeding, by or reporting.columns)
        else:
            fit = bt.seeding.from_study(study, seed=seed)
            tables = _exact_rates(fit.options.data, by or fit.categories) | _regression(fit)
    write_results(folder, tables, inputs=input_files(study, priors))
    finish(folder, *([] if fit is None else [fit.checks]))


def seeding_design(
    study: StudyArgument,
    trips: Annotated[int, typer.Option(min=1, help="The budget of new seeding trips.")],
    tags_per_trip: Annotated[int, typer.Option(min=1, help="Tags seeded on each.")],
    among: Annotated[
        list[str] | None,
        typer.Option(metavar="FLAG", help="Place trips only here. May be repeated."),
    ] = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Share new seeding trips among flags so as to narrow the reporting priors most."""
    from bayestag.assessment.inputs import input_files
    from bayestag.study import in_study_file

    read = bt.read_study(study)
    folder = results_folder(out, f"{read.name}-seeding-design")
    with in_study_file(read):
        fit = bt.seeding.from_study(read, seed=seed)
    plan = fit.design(trips, tags_per_trip, among=among)
    print(read.model.title or read.name)
    print_result(plan)
    print_notes([f"The seed is {fit.seed}."])

    tables = {"allocation": plan.allocation.reset_index(), "expected_se": plan.curve}
    inputs = input_files(read, read.sections["priors"])
    write_results(folder, tables, {"expected_se": bt.plots.seeding_design(plan)}, inputs)
    finish(folder, fit.checks)
