"""Estimates with their 95% limits: from draws, from a standard error, or from counts."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestag.core.distributions import NORMAL_975


def spread_of(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median, sd and equal-tailed 95% interval of draws, which run down the rows."""
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    return {"estimate": median, "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}


def wald(estimate: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
    """Return the same for estimates that are normal."""
    lower, upper = estimate - NORMAL_975 * sd, estimate + NORMAL_975 * sd
    return {"estimate": estimate, "sd": sd, "lower": lower, "upper": upper}


def exact_limits(
    successes: ArrayLike, failures: ArrayLike, level: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """Return Clopper and Pearson's limits, whose coverage is at least `level`."""
    yes, no, tail = np.asarray(successes, float), np.asarray(failures, float), (1 - level) / 2
    lower = np.where(yes > 0, special.betaincinv(yes, no + 1, tail), 0)
    return lower, np.where(no > 0, special.betaincinv(yes + 1, no, 1 - tail), 1)
