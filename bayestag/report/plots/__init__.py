"""Plots. Each returns a Matplotlib figure, which Jupyter displays.

Examples
--------
>>> fit = bt.read_study("laurs-1976").model.fit("ml")
>>> bt.plots.save(bt.plots.retention(fit), "retention.png")
"""

from bayestag.report.plots.assessment import assessment_priors, fitted_rates, seeding_design
from bayestag.report.plots.attrition import residuals, returns, through_time
from bayestag.report.plots.comparison import model_estimates, ranking
from bayestag.report.plots.estimates import by_group, intervals, pairs, reporting
from bayestag.report.plots.mixing import mixing
from bayestag.report.plots.priors import prior_posterior, prior_predictive, prior_sensitivity
from bayestag.report.plots.rates import varying_rate
from bayestag.report.plots.regions import by_region, movement
from bayestag.report.plots.scenarios import projection, sensitivity
from bayestag.report.plots.shedding import retention
from bayestag.report.plots.spatial import spatial_bias
from bayestag.report.plots.taggers import taggers
from bayestag.report.style import save_figure as save

__all__ = [
    "assessment_priors",
    "by_group",
    "by_region",
    "fitted_rates",
    "intervals",
    "mixing",
    "model_estimates",
    "movement",
    "pairs",
    "prior_posterior",
    "prior_predictive",
    "prior_sensitivity",
    "projection",
    "ranking",
    "reporting",
    "residuals",
    "retention",
    "returns",
    "save",
    "seeding_design",
    "sensitivity",
    "spatial_bias",
    "taggers",
    "through_time",
    "varying_rate",
]
