"""The share of recovered tags that is reported."""

from bayestag.components.reporting.component import Reporting

__all__ = ["Reporting"]
