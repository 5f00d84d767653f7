"""The command for the classical analyses of double tags."""

from __future__ import annotations

from typing import Annotated, Literal

import typer

import bayestag as bt
from bayestag.cli.common import Out, Seed, StudyArgument, finish, print_result, results_folder

Method = Literal["posterior", "ml", "bootstrap"]


def double_tags(
    study: StudyArgument,
    method: Annotated[Method | None, typer.Option(help="How the curve is fitted.")] = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Fit shedding, and run the binned estimators, tests, batch effects and corrections."""
    from bayestag.components.views import cells_of
    from bayestag.report.page import Page
    from bayestag.sections.double_tagging import DoubleTagging

    read = bt.read_study(study)
    folder = results_folder(out, f"{read.name}-double-tags")
    made = bt.double_tagging.from_study(read, method, seed=seed)
    fit, (heading, shown) = made.fit, made.fit.headline()

    page = Page(fit.title or read.name, "Double-tagging analyses")
    page.checks(fit.check())
    page.section("The fitted model")
    page.table("summary", fit.summary(), heading, shown=shown)
    if len(cells_of(fit.tables, "double_tags")):
        bins = read.sections.get(DoubleTagging.section, DoubleTagging()).bins
        page.figure("retention", bt.plots.retention(fit, bins), "Tags lost, observed and fitted.")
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
