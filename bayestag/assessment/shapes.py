"""A distribution of draws as MULTIFAN-CL's normal, and how well that normal stands for it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayestag.formats.mfcl_groups import LOWEST_RATE

MOST_GAP = 0.05
MOST_BEYOND = 0.025
_BINS = 60
_ROUNDING = 1e-12
_SHARES = np.arange(1, 1000) / 1000


def spread(draws: np.ndarray) -> dict[str, float]:
    """Return the mean and the sd, which is exactly 0 for a fixed value."""
    if np.ptp(draws) <= _ROUNDING * abs(draws[0]):
        return {"mean": draws[0], "se": 0.0}
    return {"mean": draws.mean(), "se": draws.std(ddof=1)}


def describe(draws: np.ndarray, upper_bound: float) -> dict[str, float]:
    """Return one row of the table of priors. What a fixed value lacks is NaN."""
    row = spread(draws)
    mean, se, ordered = row["mean"], row["se"], np.sort(draws)
    lower, upper = ordered[(np.array([0.025, 0.975]) * len(ordered)).astype(int)]
    row |= {"target": 100 * mean, "lower": lower, "upper": upper}
    if not se:
        return row
    row["penalty"] = 1 / (2 * se**2)
    if (size := mean * (1 - mean) / se**2 - 1) > 0:
        row |= {"beta_a": mean * size, "beta_b": (1 - mean) * size}
    points = ordered[(_SHARES * len(ordered)).astype(int)]
    row["normal_gap"] = np.abs(special.ndtr((points - mean) / se) - _SHARES).max()
    normal = special.ndtr((LOWEST_RATE - mean) / se) + special.ndtr((mean - upper_bound) / se)
    inside = np.diff(np.searchsorted(ordered, [LOWEST_RATE, upper_bound]))[0] / len(ordered)
    row["beyond_bounds"] = max(normal, 1 - inside)
    return row


def histogram(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return densities and bin edges over all but the outermost draws."""
    lowest, highest = np.quantile(draws[:100_000], [0.0002, 0.9998])
    counts, edges = np.histogram(draws, _BINS, (lowest, highest))
    return counts / len(draws) / np.diff(edges), edges


def _listed(rows: pd.DataFrame, column: str) -> str:
    named = [f"'{g}' ({value:.0%})" for g, value in zip(rows.group, rows[column], strict=True)]
    more = f" and {len(named) - 12} more" if len(named) > 12 else ""
    return ", ".join(named[:12]) + more


def cautions(table: pd.DataFrame, upper_bound: float) -> Iterator[str]:
    """Yield a warning for each way in which some of the normals mislead."""
    if len(poor := table[table.normal_gap > MOST_GAP]):
        yield (
            f"MULTIFAN-CL's normal differs much from the real distribution of "
            f"{_listed(poor, 'normal_gap')}; in brackets is the largest gap in cumulative "
            "probability. Look at the plot, and try the assessment with other targets."
        )
    if len(pressed := table[table.beyond_bounds > MOST_BEYOND]):
        yield (
            f"The prior presses on MULTIFAN-CL's bounds of {LOWEST_RATE:g} to {upper_bound:g} for "
            f"{_listed(pressed, 'beyond_bounds')}; in brackets is the probability beyond them. "
            "Check that the assessment's estimate does not sit on a bound."
        )


def product_se(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return the sd of the product of two independent quantities, each a (mean, sd)."""
    (a, sd_a), (b, sd_b) = first, second
    return math.sqrt((a * sd_b) ** 2 + (b * sd_a) ** 2 + (sd_a * sd_b) ** 2)
