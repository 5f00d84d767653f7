"""Commands that analyse tag-seeding trials, and plan more of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayestag.cli.common import (
    Out,
    Seed,
    StudyArgument,
    finish,
    print_notes,
    print_table,
    results_folder,
)
from bayestag.core.errors import refuse

if TYPE_CHECKING:
    import pandas as pd

    from bayestag.classical.seeding.fitted import Regression
    from bayestag.tables import TableLike


def _exact_rates(data: TableLike, columns: list[str]) -> dict[str, pd.DataFrame]:
    import pandas as pd

    from bayestag.classical.seeding.exact import rates

    found = {column: rates(data, column or None) for column in columns or [""]}
    notes = []
    for column, one in found.items():
        title, table, lines = one.parts()
        print_table(table, title + f", by {column}" * bool(column))
        for test in lines[: len(one.tests)]:
            print(test)
        notes += one.notes
    print_notes(dict.fromkeys(notes))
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
    for title, table in parts.values():
        print_table(table, title)
    print_notes([*weighted.notes, f"The seed is {fit.seed}."])
    for warning in weighted.warnings:
        print(f"Warning: {warning}")
    print(f"\n{fit.checks!r}")
    return {name: table for name, (_, table) in parts.items()}


def _write(
    tables: Mapping[str, pd.DataFrame],
    folder: Path,
    inputs: Iterable[Path],
    files: Mapping[str, bytes] | None = None,
) -> None:
    from bayestag.core.files import staged_folder, write_csv

    replaced = [path for name in tables if (path := folder / f"{name}.csv").exists()]
    for source in inputs:
        if source.exists() and any(map(source.samefile, replaced)):
            cause = "The results would overwrite this input."
            raise refuse(cause, "Write the results to another folder.", file=str(source))
    with staged_folder(folder) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        for name, content in (files or {}).items():
            (scratch / name).write_bytes(content)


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
        _write(_exact_rates(path, by or []), folder, [path])
        finish(folder)
        return

    from bayestag.assessment.inputs import input_files
    from bayestag.classical.seeding.fitted import from_study
    from bayestag.study import in_study_file, read_study

    study = read_study(source)
    folder, priors = results_folder(out, f"{study.name}-seeding"), study.sections.get("priors")
    reporting, fit = study.sections.get("reporting"), None
    with in_study_file(study):
        if getattr(priors, "seeding", None) is None and reporting and reporting.seeding:
            tables = _exact_rates(reporting.seeding, by or reporting.columns)
        else:
            fit = from_study(study, seed=seed)
            tables = _exact_rates(fit.options.data, by or fit.categories) | _regression(fit)
    _write(tables, folder, input_files(study, priors))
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
    from bayestag.classical.seeding.fitted import from_study
    from bayestag.study import in_study_file, read_study

    read = read_study(study)
    folder = results_folder(out, f"{read.name}-seeding-design")
    with in_study_file(read):
        fit = from_study(read, seed=seed)
    plan = fit.design(trips, tags_per_trip, among=among)
    allocation = plan.allocation.reset_index()
    print_table(allocation, f"{read.model.title or read.name}: allocation of {trips:,} trips")
    names = {"se_now": "now", "se": "this allocation", "se_by_catch": "in proportion to catch"}
    print_table(plan.gains().rename(columns=names), "SE of each reporting rate")
    print("\n".join([*plan.notes, f"Note: The seed is {fit.seed}."]))

    from bayestag.report import plots
    from bayestag.report.style import png

    tables = {"allocation": allocation, "expected_se": plan.curve}
    inputs = input_files(read, read.sections["priors"])
    _write(tables, folder, inputs, {"expected_se.png": png(plots.seeding_design(plan))})
    finish(folder, fit.checks)


COMMANDS = (seeding, seeding_design)
