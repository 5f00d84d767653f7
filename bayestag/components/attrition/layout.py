"""A study's cohorts, fisheries, reporting groups and cells, with their labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayestag.components.attrition.index import Index


@dataclass(frozen=True)
class Layout:
    """A cell is one cohort's returns in one period from one reporting group.

    Attributes
    ----------
    cohorts : DataFrame
        cohort, period, released, mixing_periods, tags, programme, ``followed`` (for how many
        periods) and ``first_row`` (of its returns, for messages).
    amount : ndarray
        Catch or effort by period and fleet; all ones where neither is given.
    groups : DataFrame
        Returns that share a reporting rate: see `Needs`.
    members : ndarray
        (group, fleet) pairs.
    unreported : ndarray
        By cohort and fleet, whether the fleet can return none of the cohort's tags.
    cells : ndarray
        (cohort, periods at liberty, group), sorted. Cells with no fishing are absent.
    """

    periods: np.ndarray
    cohorts: pd.DataFrame
    fleets: list[str]
    amount: np.ndarray
    groups: pd.DataFrame
    members: np.ndarray
    unreported: np.ndarray
    cells: np.ndarray
    returned: np.ndarray

    @cached_property
    def released(self) -> np.ndarray:
        """Each cohort's releases."""
        return self.cohorts.released.to_numpy(float)

    @cached_property
    def mixing_periods(self) -> np.ndarray:
        """The periods for which each cohort is followed while it mixes."""
        return np.minimum(self.cohorts.mixing_periods, self.cohorts.followed).to_numpy()

    @cached_property
    def mixed(self) -> np.ndarray:
        """Whether each cell comes after its cohort's mixing period."""
        return self.cells[:, 1] >= self.mixing_periods[self.cells[:, 0]]

    @property
    def span(self) -> int:
        """The most periods for which a cohort is followed."""
        return int(self.cohorts.followed.max())

    @cached_property
    def index(self) -> Index:
        """Every cohort in every period for which it is followed."""
        followed = self.cohorts.followed.to_numpy()
        cohort, first = (
            np.repeat(np.arange(len(followed)), followed),
            np.cumsum(followed) - followed,
        )
        row = np.arange(len(cohort))
        time, whole = row - first[cohort], np.ones((len(followed), 1))
        return Index(
            cohort=cohort,
            time=time,
            period=self.cohorts.period.to_numpy()[cohort] - self.periods[0] + time,
            size=np.zeros_like(time),
            exposure=whole,
            weight=whole,
            regions=1,
            fishery_region=np.zeros(len(self.fleets), dtype=int),
            group_region=np.zeros(len(self.groups), dtype=int),
            members=self.members,
            cell_row=first[self.cells[:, 0]] + self.cells[:, 1],
            cell_group=self.cells[:, 2],
            cell=np.arange(len(self.cells)),
            row=row,
        )

    @cached_property
    def while_mixing(self) -> Index:
        """The rows in which a cohort is mixing."""
        return self.index.where(self.index.time < self.mixing_periods[self.index.cohort])

    @cached_property
    def after_mixing(self) -> Index:
        """The other rows."""
        return self.index.where(self.index.time >= self.mixing_periods[self.index.cohort])

    @cached_property
    def times(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct times since release, and those at which each row starts and ends."""
        index = self.index
        end = index.time + (index.exposure * index.weight).sum(axis=1)[index.cohort]
        times, which = np.unique(np.round([np.maximum(end - 1, 0), end], 9), return_inverse=True)
        return times, which.reshape(2, -1)[0], which.reshape(2, -1)[1]

    def frame(self) -> pd.DataFrame:
        """Return a row that describes each cell."""
        cohort, time, group = self.cells.T
        release = self.cohorts.period.to_numpy()[cohort]
        return pd.DataFrame(
            {
                "cohort": self.cohorts.cohort.to_numpy()[cohort],
                "release_period": release,
                "period": release + time,
                "periods_at_liberty": time,
                "fleet": self.groups.label.to_numpy(object)[group],
                "observed": self.returned,
            }
        )

    def cell_labels(self, chosen: np.ndarray) -> list[str]:
        """Return the cohort, period and any fleet of some cells, as text."""
        cells = self.frame()[chosen]
        return [
            f"cohort {cohort} / period {period} / {fleet}".removesuffix(" / ")
            for cohort, period, fleet in zip(cells.cohort, cells.period, cells.fleet, strict=True)
        ]
