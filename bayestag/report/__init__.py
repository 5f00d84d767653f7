"""Reports and plots."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from bayestag.analysis.comparison import Comparison
from bayestag.assessment.result import PriorSet
from bayestag.fit import Fit
from bayestag.report import plots
from bayestag.report.comparison_report import comparison_page
from bayestag.report.fit_report import fit_page
from bayestag.report.priors_report import write_priors

__all__ = ["plots", "write_report"]


def write_report(
    result: Fit | Comparison | PriorSet,
    folder: str | os.PathLike[str],
    *,
    posterior: Fit | None = None,
    comparison: pd.DataFrame | None = None,
) -> Path:
    """Write report.html, with its tables and figures, into a folder.

    Parameters
    ----------
    result : Fit, or the result of `compare` or `assessment_priors`
        A comparison also writes comparison.csv, and priors all that their ``write`` does.
    folder : path
    posterior : Fit, optional
        To set beside a bootstrap.
    comparison : DataFrame, optional
        From `compare_intervals`, to set published intervals beside a bootstrap too.

    Returns
    -------
    Path
        Of report.html.

    Examples
    --------
    >>> bt.write_report(bt.read_study("laurs-1976").model.fit("ml"), "results").name
    'report.html'
    """
    if isinstance(result, Comparison):
        return comparison_page(result).write(folder, comparison=result.summary())
    if isinstance(result, PriorSet):
        return write_priors(result, folder)
    return fit_page(result, posterior, comparison).write(folder)
