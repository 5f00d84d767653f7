"""Reporting rates from seeded tags: exact intervals, regression, catch weighting and design."""

from bayestag.classical.seeding.exact import rates
from bayestag.classical.seeding.fitted import from_study, regression

__all__ = ["from_study", "rates", "regression"]
