"""Reporting rates from seeded tags: exact intervals, regression, catch weighting and design.

Examples
--------
>>> bt.seeding.rates(pd.DataFrame({"seeded": [50], "returned": 30})).to_frame().rate.tolist()
[0.6]
"""

from bayestag.classical.seeding.exact import rates
from bayestag.classical.seeding.fitted import from_study, regression

__all__ = ["from_study", "rates", "regression"]
