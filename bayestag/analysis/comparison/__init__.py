"""Compare models: predictive scores, information criteria, tests and averages."""

from bayestag.analysis.comparison.result import Comparison
from bayestag.analysis.comparison.run import compare

__all__ = ["Comparison", "compare"]
