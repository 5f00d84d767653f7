"""Returns as the fish were released, relative to those of ideal tagging."""

from bayestag.components.relative_returns.estimate import relative_returns
from bayestag.components.relative_returns.result import RelativeReturns

__all__ = ["RelativeReturns", "relative_returns"]
