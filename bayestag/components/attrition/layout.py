"""A study's cohorts, fisheries, reporting groups and cells, with their labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayestag.components.attrition.index import Index
from bayestag.components.attrition.sizes import Sizes
from bayestag.components.attrition.timing import exposures, rows_of
from bayestag.tables.periods import Periods

FEWEST_TO_MEASURE = 20  # returns, after mixing, from the region in which they were released


def joined(*columns: object) -> list[str]:
    """Return a label for each row of some columns, without the parts that are empty."""
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return [" / ".join(str(part) for part in row if part != "") for row in rows]


@dataclass(frozen=True)
class Layout:
    """A cell is one cohort's returns in one period from one reporting group.

    Attributes
    ----------
    periods, unobserved : ndarray
        Consecutive numbers, which `numbering` labels, and whether no tags were collected in each.
    cohorts : DataFrame
        The releases' columns, ``followed`` (for how many periods), ``placed`` (the share by which
        unplaced returns have scaled its releases) and ``first_row`` (of its returns, for messages).
    neighbours : ndarray
        Whether fish can move from each of the `regions` to each other one in a period.
    fisheries : DataFrame
        ``fleet``, ``region`` and ``fate``, and a ``name`` made of those that are in use.
    amount : ndarray
        The catch or effort of each fishery's fleet, by period; all ones where neither is given.
    groups : DataFrame
        Returns that share a reporting rate: see `Needs`. ``fleet`` is their name in tables, and
        ``usable`` the share of their reports that can be placed.
    members : ndarray
        (group, fishery) pairs.
    unreported : ndarray
        By cohort and fishery, whether it can return none of the cohort's tags.
    cells : ndarray
        (cohort, periods at liberty, group), sorted. Cells that can have no returns are absent.
    """

    periods: np.ndarray
    numbering: Periods
    unobserved: np.ndarray
    cohorts: pd.DataFrame
    classes: list[str]
    sizes: Sizes
    regions: list[str]
    neighbours: np.ndarray
    fisheries: pd.DataFrame
    amount: np.ndarray
    groups: pd.DataFrame
    members: np.ndarray
    unreported: np.ndarray
    cells: np.ndarray
    returned: np.ndarray

    @cached_property
    def labels(self) -> np.ndarray:
        """Each period as the user writes it."""
        return np.array([self.numbering.label(period) for period in self.periods])

    @cached_property
    def released(self) -> np.ndarray:
        """Each cohort's releases."""
        return self.cohorts.released.to_numpy(float)

    @cached_property
    def kept(self) -> np.ndarray:
        """Whether each fishery keeps its fish."""
        return (self.fisheries.fate == "kept").to_numpy()

    @cached_property
    def catch(self) -> np.ndarray:
        """The amount that is kept, by period and region."""
        return (self.amount * self.kept) @ np.eye(len(self.regions))[self.index.fishery_region]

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
    def group_of_fishery(self) -> np.ndarray:
        """One of each fishery's reporting groups."""
        group = np.zeros(len(self.fisheries), dtype=int)
        group[self.members[:, 1]] = self.members[:, 0]
        return group

    @cached_property
    def fishery_of_group(self) -> np.ndarray:
        """One of each reporting group's fisheries."""
        fishery = np.zeros(len(self.groups), dtype=int)
        fishery[self.members[:, 0]] = self.members[:, 1]
        return fishery

    @cached_property
    def silent(self) -> np.ndarray:
        """By row of the index and fishery, whether no tag can be returned."""
        return self.unreported[self.index.cohort] | self.unobserved[self.index.period, None]

    def region_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the position of each row's region."""
        return pd.Index(self.regions).get_indexer(rows.region)

    @cached_property
    def crossings(self) -> np.ndarray:
        """The returns after mixing, by region of release and of recapture."""
        rows, table = self.after_mixing, np.zeros(self.neighbours.shape)
        where = self.region_of(self.cohorts)[rows.cell_cohort], rows.cell_region
        np.add.at(table, where, self.returned[rows.cell])
        return table

    @cached_property
    def measured(self) -> np.ndarray:
        """Whether each region's own releases measure its fishing mortality.

        Without them, few tags arriving cannot be told from few being caught. Where that is so
        of every region, none is set apart.
        """
        enough = np.diag(self.crossings) >= FEWEST_TO_MEASURE
        return enough if enough.any() else self.catch.any(axis=0)

    @cached_property
    def index(self) -> Index:
        """Every cohort in every period for which it is followed."""
        cohort, time = rows_of(self.cohorts)
        exposure, weight = exposures(self.cohorts)
        return Index(
            cohort=cohort,
            time=time,
            period=self.cohorts.period.to_numpy()[cohort] - self.periods[0] + time,
            size=self.sizes.of_row,
            exposure=exposure,
            weight=weight,
            regions=len(self.regions),
            fishery_region=self.region_of(self.fisheries),
            group_region=self.region_of(self.groups),
            members=self.members,
            cell_row=np.flatnonzero(time == 0)[self.cells[:, 0]] + self.cells[:, 1],
            cell_group=self.cells[:, 2],
            cell=np.arange(len(self.cells)),
            row=np.arange(len(time)),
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
        release = self.cohorts.period.to_numpy()[cohort] - self.periods[0]
        columns = {
            "cohort": self.cohorts.cohort.to_numpy()[cohort],
            "release_period": self.labels[release],
            "period": self.labels[release + time],
            "periods_at_liberty": time,
            "fleet": self.groups.fleet.to_numpy(object)[group],
            "observed": self.returned,
            "period_number": self.periods[release + time],
        }
        if len(self.regions) > 1:
            columns["release_region"] = self.cohorts.region.to_numpy(object)[cohort]
            columns["region"] = self.groups.region.to_numpy(object)[group]
        if not self.kept.all():
            columns["fate"] = self.groups.fate.to_numpy(object)[group]
        return pd.DataFrame(columns)

    def cell_labels(self, chosen: np.ndarray) -> list[str]:
        """Return the cohort, period and any fleet, region and fate of some cells, as text."""
        cells = self.frame()[chosen]
        rest = (cells[name] for name in ("fleet", "region", "fate") if name in cells)
        return joined("cohort " + cells.cohort, "period " + cells.period.astype(str), *rest)
