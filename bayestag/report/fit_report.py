"""The report of one fit."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from bayestag.analysis.predictive import GROUPINGS
from bayestag.report import plots
from bayestag.display import readable
from bayestag.fit import METHOD_NAMES, Fit
from bayestag.report.page import Page


def write_report(
    fit: Fit,
    folder: str | os.PathLike[str],
    *,
    posterior: Fit | None = None,
    comparison: pd.DataFrame | None = None,
) -> Path:
    """Write report.html, with its tables and figures, into a folder."""
    page = Page(fit.title or "Tagging study", METHOD_NAMES[fit.method])
    page.checks(fit.check())
    if posterior is not None:
        page.checks(posterior.check(), "posterior")
    page.section("Estimates")
    page.table("estimates", fit.summary(), "Estimates.", shown=readable(fit.summary()))
    if comparison is not None:
        page.table("intervals", comparison, "Bootstrap beside the posterior.")
    if "cells_returns" in fit.tables:
        page.section("Fit to the returns")
        for by in GROUPINGS[:3]:
            words = by.replace("_", " ")
            page.figure(f"returns_by_{by}", plots.returns(fit, by), f"Returns by {words}.")
        page.figure("residuals", plots.residuals(fit), "Residuals by cohort and period.")
    page.section("Priors and assumptions")
    page.table("model", fit.tables["model"], "Data and priors.")
    page.notes(fit.notes)
    page.repeat(fit.info)
    return page.write(folder)
