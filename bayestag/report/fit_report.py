"""The report of one fit."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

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
    page.section("Priors and assumptions")
    page.table("model", fit.tables["model"], "Data and priors.")
    page.notes(fit.notes)
    page.repeat(fit.info)
    return page.write(folder)
