"""The fate of tagged fish. Options only fill the rates: nothing here reads one.

In a period and region, tags leave at the rate Z = M + tag loss + ΣF. Of N tags,

    survive = N exp(-Z),    are caught by a fishery = N F (1 - exp(-Z)) / Z,

and the survivors then move. A fish released with a share e of its period left has e Z in place
of Z, and e F in place of F. A cell's returns are its group's catch times its reporting rate.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.components.attrition.index import Index


def at(rate: Tensor, *positions: np.ndarray) -> Tensor:
    """Index a rate's first axes. One that is not in use has length 1."""
    lengths = rate.type.shape
    return rate[tuple(one * (length != 1) for one, length in zip(positions, lengths, strict=False))]


def summed(values: Tensor, into: np.ndarray, length: int) -> Tensor:
    """Add up the last axis of `values` into the positions `into` of an axis of this length."""
    if np.array_equal(into, np.arange(length)):
        return values
    zeros = pt.zeros(
        (
            *(values.type.shape[axis] or values.shape[axis] for axis in range(values.ndim - 1)),
            length,
        )
    )
    return zeros[..., into].inc(values)


@dataclass(frozen=True)
class Rates:
    """Everything that decides a tag's fate. Rates are instantaneous, and per period."""

    index: Index
    initial_survival: Tensor  # cohort
    tag_loss: Tensor  # cohort and time at liberty, as the rows of the index
    natural_mortality: Tensor  # period, size, region
    fishing_mortality: Tensor  # period, size, fishery (fleet, region and fate)
    reporting: Tensor  # period, group (the cohort's class, fleets, region and fate)
    movement: Tensor | None = None  # period, from region, to region

    @cached_property
    def fishing_by_region(self) -> Tensor:
        """ΣF by period, size and region."""
        return summed(self.fishing_mortality, self.index.fishery_region, self.index.regions)

    @cached_property
    def fishing_by_group(self) -> Tensor:
        """ΣF by period, size and reporting group."""
        group, fishery = self.index.members.T
        return summed(self.fishing_mortality[:, :, fishery], group, len(self.index.group_region))

    def other_loss(self, rows: Index) -> Tensor:
        """Return M + tag loss by row and region."""
        return at(self.natural_mortality, rows.period, rows.size) + self.tag_loss[rows.row, None]

    def fishing(self, rows: Index) -> Tensor:
        """Return ΣF by row and region."""
        return at(self.fishing_by_region, rows.period, rows.size)

    def reported_fishing(self, rows: Index) -> Tensor:
        """Return each cell's F times its reporting rate."""
        where = rows.period[rows.cell_row], rows.size[rows.cell_row], rows.cell_group
        return at(self.fishing_by_group * self.reporting[:, None], *where)


def survive(total: Tensor, rows: Index) -> tuple[Tensor, Tensor]:
    """Return the log share that survives Z, and the mean time at risk, by row and region."""
    total = total + 1e-13  # so that Z = 0 is an ordinary point
    log_survival, died = -total, -pt.expm1(-total)
    if len(late := np.flatnonzero((rows.time == 0) & (rows.exposure[rows.cohort] < 1).any(axis=1))):
        exposure, weight = (one[rows.cohort[late], None] for one in (rows.exposure, rows.weight))
        first = -(weight * pt.expm1(-total[late, :, None] * exposure)).sum(axis=-1)
        log_survival, died = log_survival[late].set(pt.log1p(-first)), died[late].set(first)
    return log_survival, died / total


def move(rates: Rates, rows: Index, survivors: Tensor) -> Tensor:
    """Return where the survivors of each row start the next period."""
    if rates.movement is None:
        return survivors
    if rates.movement.type.shape[0] == 1:
        return survivors @ rates.movement[0]
    return (survivors[:, None] @ rates.movement[rows.period])[:, 0]


def expected_returns(rates: Rates, rows: Index, start: Tensor) -> Tensor:
    """Return each cell's returns from tags that start their cohort's first row, by region."""
    log_survival, at_risk = survive(rates.other_loss(rows) + rates.fishing(rows), rows)
    if rates.movement is None:
        before = pt.cumsum(log_survival[:, 0]) - log_survival[:, 0]
        present = start[rows.cohort] * pt.exp(before - before[rows.first_row])[:, None]
    else:
        survival, step = pt.exp(log_survival), np.arange(len(rows.cohort)) - rows.first_row
        steps = [start[rows.cohort[step == 0]]]
        for number in range(1, step.max() + 1):
            last = np.roll(step == number, -1)
            going_on = np.flatnonzero(last[step == number - 1])
            steps.append(
                move(rates, rows.where(last), steps[-1][going_on] * survival[np.flatnonzero(last)])
            )
        present = pt.concatenate(steps)[np.argsort(np.argsort(step, kind="stable"))]
    return (present * at_risk)[rows.cell_row, rows.cell_region] * rates.reported_fishing(rows)
