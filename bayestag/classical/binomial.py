"""Exact limits for a proportion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def exact_limits(
    successes: ArrayLike, failures: ArrayLike, level: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """Return Clopper and Pearson's limits, whose coverage is at least `level`."""
    yes, no, tail = np.asarray(successes, float), np.asarray(failures, float), (1 - level) / 2
    lower = np.where(yes > 0, special.betaincinv(yes, no + 1, tail), 0)
    return lower, np.where(no > 0, special.betaincinv(yes + 1, no, 1 - tail), 1)
