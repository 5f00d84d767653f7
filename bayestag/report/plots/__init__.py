"""Plots of a fit. Each returns a Matplotlib figure, which Jupyter displays."""

from bayestag.report.plots.attrition import residuals, returns, through_time
from bayestag.report.plots.estimates import by_group, intervals, pairs, reporting
from bayestag.report.plots.priors import prior_posterior, prior_predictive, prior_sensitivity
from bayestag.report.plots.scenarios import projection, sensitivity
from bayestag.report.plots.shedding import retention
from bayestag.report.priors_report import assessment_priors, seeding_design
from bayestag.report.style import save_figure as save
from bayestag.report.taggers import taggers

__all__ = [
    "assessment_priors",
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
    "seeding_design",
    "sensitivity",
    "taggers",
    "through_time",
]
