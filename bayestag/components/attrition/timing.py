"""When in their first period fish are released, and so for how long they are at risk in it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bayestag.components.attrition.options import AttritionOptions
from bayestag.tables.releases import TIMING_WORDS

_NODES = 3
_TOGETHER = 0.02  # an sd, in periods, below which fish count as released at once


def stated_timing(options: AttritionOptions) -> tuple[float | None, float]:
    """Return the mean and sd that the key release_timing gives; the mean is None without it."""
    given = options.release_timing
    return TIMING_WORDS[given] if isinstance(given, str) else (given, 0.0)


def timed(options: AttritionOptions, cohorts: pd.DataFrame, time_unit: str) -> pd.DataFrame:
    """Give each cohort the mean and sd of its timing. ``assumed`` marks those that had none."""
    mean, sd = stated_timing(options)
    if mean is not None:
        return cohorts.assign(release_timing=mean, release_timing_sd=sd, assumed=False)
    assumed = cohorts.release_timing.isna() & (time_unit != "day")
    return cohorts.fillna({"release_timing": 0.0}).assign(assumed=assumed)


def rows_of(cohorts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the cohort and the whole periods at liberty of each row."""
    cohort = np.repeat(np.arange(len(cohorts)), cohorts.followed)
    return cohort, np.arange(len(cohort)) - np.searchsorted(cohort, cohort)


def middle(cohorts: pd.DataFrame, time: np.ndarray) -> np.ndarray:
    """Return the mean time since release of the fish at risk in each period at liberty."""
    first, sd = 1 - cohorts.release_timing.to_numpy(), cohorts.release_timing_sd.to_numpy()
    # In the first period, the fish released early are at risk for longer.
    return np.where(time == 0, (first + sd**2 / first) / 2, time - 0.5 + first)


def exposures(cohorts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return shares of the first period, and their weights, by cohort and node.

    They are Gauss's rule for the beta distribution with the cohort's mean and sd of timing.
    """
    mean, sd = (cohorts[key].to_numpy(float) for key in ("release_timing", "release_timing_sd"))
    nodes = _NODES if (sd > _TOGETHER).any() else 1
    timing, weight = np.repeat(mean[:, None], nodes, 1), np.full((len(mean), nodes), 1 / nodes)
    for row in np.flatnonzero(sd > _TOGETHER):
        size = max(mean[row] * (1 - mean[row]) / sd[row] ** 2 - 1, 0.05)
        roots, weights = special.roots_jacobi(
            nodes, size * (1 - mean[row]) - 1, size * mean[row] - 1
        )
        timing[row], weight[row] = (roots + 1) / 2, weights / weights.sum()
    return 1 - timing, weight
