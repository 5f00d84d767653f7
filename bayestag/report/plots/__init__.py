"""Plots of a fit. Each returns a Matplotlib figure, which Jupyter displays."""

from bayestag.report.plots.attrition import residuals, returns, through_time
from bayestag.report.plots.estimates import by_group, intervals, pairs, reporting
from bayestag.report.plots.priors import prior_posterior, prior_predictive, prior_sensitivity
from bayestag.report.plots.scenarios import projection, sensitivity
from bayestag.report.plots.shedding import retention
from bayestag.report.style import save_figure as save

__all__ = [
    "by_group",
    "intervals",
    "pairs",
    "prior_posterior",
    "prior_predictive",
    "prior_sensitivity",
    "projection",
    "reporting",
    "residuals",
    "retention",
    "returns",
    "save",
    "sensitivity",
    "through_time",
]
