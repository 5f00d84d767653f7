"""Take cohorts through their mixing periods, in which each has a fishing mortality of its own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.operations import solve_baranov
from bayestag.components.attrition.dynamics import Rates, at, move, summed, survive
from bayestag.components.attrition.index import Index

# Takes the rows of one time at liberty and the tags present; returns the share that survives.
Survival = Callable[[Index, Tensor], Tensor]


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


def own_fishing(share: Tensor, other: Tensor, rows: Index) -> Tensor:
    """Return the F that catches a share of the tags beside their other losses."""
    exposure = (rows.exposure * rows.weight).sum(axis=1)[rows.cohort, None] ** (rows.time == 0)[
        :, None
    ]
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


def removed(
    rates: Rates, unreported: np.ndarray, recoveries: Callable[[Index], Tensor]
) -> Survival:
    """Return Hampton's (1992) rule: a cohort's F is the one that gives its recoveries.

    No returns show what a fishery that is `unreported` for a cohort takes, so it has its usual F.
    """

    def survival(rows: Index, present: Tensor) -> Tensor:
        other = rates.other_loss(rows)
        if (silent := unreported[rows.cohort]).any():
            usual = at(rates.fishing_mortality, rows.period, rows.size) * silent
            other += summed(usual, rows.fishery_region, rows.regions)
        fishing = own_fishing(by_region(recoveries(rows), rows) / (present + 1e-300), other, rows)
        return pt.exp(survive(fishing + other, rows)[0])

    return survival


def usual(rates: Rates) -> Survival:
    """Return the rule for tags that are fished like any others."""
    return lambda rows, _: pt.exp(survive(rates.other_loss(rows) + rates.fishing(rows), rows)[0])
