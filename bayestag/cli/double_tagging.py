"""The command for the classical analyses of double tags."""

from __future__ import annotations

from enum import StrEnum
from typing import Annotated

import typer

from bayestag.cli.common import Out, Seed, StudyArgument, finish, print_result, results_folder


class _Method(StrEnum):
    posterior = "posterior"
    ml = "ml"
    bootstrap = "bootstrap"


def double_tags(
    study: StudyArgument,
    method: Annotated[_Method | None, typer.Option(help="How the curve is fitted.")] = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Fit shedding, and run the binned estimators, tests, batch effects and corrections."""
    from bayestag.classical.double_tagging import from_study
    from bayestag.sections.double_tagging import DoubleTagging
    from bayestag.study import read_study

    read = read_study(study)
    folder = results_folder(out, f"{read.name}-double-tags")
    made = from_study(read, method and method.value, seed=seed)  # type: ignore[arg-type]
    fit, (heading, shown) = made.fit, made.fit.headline()

    from bayestag.report.page import Page
    from bayestag.report.plots.shedding import retention

    page = Page(fit.title or read.name, "Double-tagging analyses")
    page.checks(fit.check())
    page.section("The fitted model")
    page.table("summary", fit.summary(), heading, shown=shown)
    if "cells_one_tag" in fit.tables:
        bins = read.sections.get(DoubleTagging.section, DoubleTagging()).bins
        page.figure("retention", retention(fit, bins), "Tags lost, observed and fitted.")
    page.notes(fit.notes)
    page.section("Analyses")
    for name, result in made.results.items():
        page.table(name, result.table, result.title, shown=result.shown())
        page.notes(result.notes)
    page.section("Not possible with these data")
    page.notes(f"{name}: {why}" for name, why in made.skipped.items())
    page.repeat(fit.info)
    page.write(folder)
    print_result(made)
    finish(folder, fit.check())
