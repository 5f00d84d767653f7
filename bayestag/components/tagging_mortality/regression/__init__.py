"""Returns as the fish were released, relative to those of ideal tagging."""

from bayestag.components.tagging_mortality.regression.estimate import relative_returns
from bayestag.components.tagging_mortality.regression.result import RelativeReturns

__all__ = ["RelativeReturns", "relative_returns"]
