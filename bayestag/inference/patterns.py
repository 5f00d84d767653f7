"""Tests for pattern in the residuals, which a negative binomial would otherwise absorb.

Each is a score test for a factor on the means of some cells. What the fit has already absorbed
is taken off the score's variance: Var(y - fitted) = Var(y) - the posterior variance of the mean.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import sparse, special

from bayestag.components.base import Part, Pattern
from bayestag.core.checks import Check, judged

_CHANCE = 0.01  # of a false alarm from each pattern
_FEWEST_EXPECTED = 10
_SMALLEST_MISFIT = 0.05
_LEAST_LEFT = 0.15  # the share of a score's variance below which Monte Carlo error would swamp it
_MOST_CUTS = 10


def _sets(pattern: Pattern, expected: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return the sets of levels to test, by row, and their names."""
    labels, count = pattern.labels, len(pattern.labels)
    if not pattern.ordered:
        return np.eye(count), list(labels)
    shares = np.arange(1, _MOST_CUTS + 1) / (_MOST_CUTS + 1) * expected.sum()
    cuts = np.unique(np.searchsorted(expected.cumsum(), shares).clip(max=max(count - 2, 0)) + 1)
    cuts = cuts[cuts < count]
    return 1.0 * (np.arange(count) >= cuts[:, None]), [f"{labels[cut]} onward" for cut in cuts]


def _check(
    pattern: Pattern, observed: np.ndarray, means: np.ndarray, variance: np.ndarray
) -> Check | None:
    mean, cells = means.mean(axis=0), np.flatnonzero(pattern.level >= 0)
    weight = np.divide(mean, variance, np.zeros_like(mean), where=variance > 0)
    levels = sparse.csr_array(
        (np.ones(len(cells)), (pattern.level[cells], cells)), (len(pattern.labels), len(mean))
    )
    sets, names = _sets(pattern, levels @ (weight * mean))

    def total(values: np.ndarray) -> np.ndarray:
        return sets @ (levels @ values)

    expected, information = total(mean), total(weight * mean)
    usable = np.minimum(expected, mean.sum() - expected) >= _FEWEST_EXPECTED
    if not usable.any():
        return None
    # The level of all the cells together is always fitted.
    absorbed = np.maximum(total((means * weight).T).var(axis=1), information**2 / (weight @ mean))
    left = np.maximum(information - absorbed, _LEAST_LEFT * information)[usable]
    score = total(weight * (observed - mean))[usable]
    # On the cube-root scale a sum of skewed counts is near normal.
    ratio = 1 + score / information[usable]
    size = abs(3 * (np.cbrt(ratio) - 1) * information[usable] / np.sqrt(left))
    worst, limit = size.argmax(), -special.ndtri(_CHANCE / 2 / len(size))
    return judged(
        pattern.name,
        size[worst] < limit or abs(score / left)[worst] < _SMALLEST_MISFIT,
        "warning",
        f"returns from {np.array(names)[usable][worst]} are {abs(ratio[worst] - 1):.0%} "
        f"{'above' if score[worst] > 0 else 'below'} the fit, or {size[worst]:.1f} sd "
        f"(the limit is {limit:.1f})",
        pattern.remedy,
    )


def pattern_checks(
    parts: Mapping[str, Part], observed: xr.Dataset, fitted: xr.Dataset
) -> Iterator[Check]:
    """Yield a check for each pattern that has enough data to test."""
    for pattern in (pattern for part in parts.values() for pattern in part.patterns()):
        means, variances = (
            fitted[f"{pattern.observed}_{what}"].values.astype(float)
            for what in ("expected", "variance")
        )
        if check := _check(
            pattern, observed[pattern.observed].values, means, variances.mean(axis=0)
        ):
            yield check
