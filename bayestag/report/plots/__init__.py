"""Plots of a fit. Each returns a Matplotlib figure, which Jupyter displays."""

from bayestag.report.plots.scenarios import projection, sensitivity

__all__ = ["projection", "sensitivity"]
