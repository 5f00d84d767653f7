"""Take cohorts through their mixing periods, in which each has a fishing mortality of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.operations import solve_baranov
from bayestag.components.attrition.dynamics import Rates, move, summed, survive
from bayestag.components.attrition.index import Index

# Takes the rows of one time at liberty and the tags present; returns the share that survives.
Survival = Callable[[Index, Tensor], Tensor]
# Beyond this share caught, other deaths are held level, since no F catches every tag.
_HARDEST = 0.999


class Counts(Protocol):
    """What the returns of one time at liberty give to the rule that fits them."""

    def ratio(self, rows: Index, linear: Tensor, hazard: Tensor) -> Tensor:
        """Return F over the usual F, given each cell's rough returns and usual ΣF."""

    def returns(self, rows: Index, mean: Tensor) -> tuple[Tensor, Tensor]:
        """Take the cells' means. Return their counts and dispersion."""


def effective_releases(rates: Rates, mixing: Index, released: Tensor, survival: Survival) -> Tensor:
    """Return the tags at liberty when each cohort has mixed, by cohort and region."""
    present = released
    for time in range(mixing.time.max(initial=-1) + 1):
        rows = mixing.where(mixing.time == time)
        now = present[rows.cohort]
        present = present[rows.cohort].set(move(rates, rows, now * survival(rows, now)))
    return present


def by_region(values: Tensor, rows: Index) -> Tensor:
    """Add up cells by row and region."""
    into, shape = rows.cell_row * rows.regions + rows.cell_region, (len(rows.row), rows.regions)
    return summed(values, into, shape[0] * shape[1]).reshape(shape)


def _exposure(rows: Index) -> np.ndarray:
    """Return the mean share of each row's period for which fish are at liberty, as a column."""
    first = (rows.exposure * rows.weight).sum(axis=1)[rows.cohort]
    return np.where(rows.time == 0, first, 1.0)[:, None]


def own_fishing(share: Tensor, other: Tensor, rows: Index) -> Tensor:
    """Return the F that catches a share of the tags beside their other losses."""
    exposure = _exposure(rows)
    fishing = solve_baranov(share, other * exposure) / exposure
    if (rows.time == 0).any() and np.ptp(rows.exposure, axis=1).any():
        # That is exact for fish released together. Otherwise it is low, and Newton's steps rise.
        exposure, weight = (one[rows.cohort, None] for one in (rows.exposure, rows.weight))
        for _ in range(3):
            total = fishing + other + 1e-13
            at_risk = survive(total, rows)[1]
            last = (weight * exposure * pt.exp(-total[:, :, None] * exposure)).sum(axis=-1)
            fishing += (share - fishing * at_risk) / (at_risk + fishing * (last - at_risk) / total)
    return fishing


def removed(rates: Rates, silent: np.ndarray, recoveries: Callable[[Index], Tensor]) -> Survival:
    """Return Hampton's (1992) rule: a cohort's F is the one that gives its recoveries.

    No returns show what a `silent` fishery takes, so it has its usual F.
    """

    def survival(rows: Index, present: Tensor) -> Tensor:
        other = rates.other_loss(rows) + rates.silent_fishing(rows, silent)
        fishing = own_fishing(by_region(recoveries(rows), rows) / (present + 1e-300), other, rows)
        return pt.exp(survive(fishing + other, rows)[0])

    return survival


def fitted(rates: Rates, silent: np.ndarray, counts: Counts) -> Survival:
    """Return the rule in which the returns are data.

    Every F is the usual one times a ratio. In each cell, the share that this catches is multiplied
    by a gamma variable with mean 1 and variance d, so its returns r are negative binomial with a
    mean u. Given them, that variable has the mean (1 + d r) / (1 + d u), which gives the tags that
    were caught but not reported.
    """

    def survival(rows: Index, present: Tensor) -> Tensor:
        other, total, exposure = rates.other_loss(rows), rates.fishing(rows), _exposure(rows)
        (fishing, rate), cell = rates.in_cells(rows), (rows.cell_row, rows.cell_region)
        exposed = present * exposure * pt.exp(other * exposure / -2)
        ratio = counts.ratio(rows, exposed[cell] * fishing * rate, (total * exposure)[cell])
        at_risk = ratio * survive(other + ratio * total, rows)[1]
        caught, tags = at_risk[cell] * fishing, present[cell]
        returned, dispersion = counts.returns(rows, mean := tags * caught * rate)
        missed = (1 - rate) * caught * (1 + dispersion * returned) / (1 + dispersion * mean)
        unseen = by_region(missed, rows) + at_risk * rates.silent_fishing(rows, silent)
        share = by_region(returned / tags, rows) + unseen
        died = (
            other * survive(own_fishing(pt.minimum(share, _HARDEST), other, rows) + other, rows)[1]
        )
        # What is left is uncertain, but not below 0: a smooth floor, as wide as that uncertainty.
        variance = by_region(pt.sqr(missed) * dispersion / (1 + dispersion * returned), rows)
        variance += (abs(unseen) + died) * (1 - died) / (present + 1) * pt.minimum(share, 1.0)
        left = 1 - share - died
        return (left + pt.sqrt(pt.sqr(left) + variance)) / 2

    return survival


def usual(rates: Rates) -> Survival:
    """Return the rule for tags that are fished like any others."""
    return lambda rows, _: pt.exp(survive(rates.other_loss(rows) + rates.fishing(rows), rows)[0])
