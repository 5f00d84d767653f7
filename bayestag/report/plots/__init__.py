"""Plots of a fit. Each returns a Matplotlib figure, which Jupyter displays."""

from bayestag.report.plots.attrition import residuals, returns, through_time
from bayestag.report.plots.scenarios import projection, sensitivity
from bayestag.report.style import save_figure as save

__all__ = ["projection", "residuals", "returns", "save", "sensitivity", "through_time"]
