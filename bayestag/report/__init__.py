"""Reports and plots."""

from bayestag.report import plots
from bayestag.report.fit_report import write_report
from bayestag.report.style import save_figure

__all__ = ["plots", "save_figure", "write_report"]
