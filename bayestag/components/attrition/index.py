"""Where each cohort is on every axis, at each time at liberty. These are integers, not labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Index:
    """A row is one cohort in one period; a cell is one row's returns from one reporting group.

    Attributes
    ----------
    cohort, time, period, size : ndarray
        Of each row, sorted by cohort and then by whole periods at liberty.
    exposure, weight : ndarray
        By cohort and quadrature node: the share of its first period for which a fish is at
        liberty, and the share of fish to which that applies.
    fishery_region, group_region : ndarray
        A fishery is a fleet in one region with one fate. A group pools some fisheries' returns.
    members : ndarray
        (group, fishery) pairs.
    cell_row, cell_group, cell : ndarray
        `cell` is the cell's position among all those of the study.
    """

    cohort: np.ndarray
    time: np.ndarray
    period: np.ndarray
    size: np.ndarray
    exposure: np.ndarray
    weight: np.ndarray
    regions: int
    fishery_region: np.ndarray
    group_region: np.ndarray
    members: np.ndarray
    cell_row: np.ndarray
    cell_group: np.ndarray
    cell: np.ndarray
    row: np.ndarray

    def where(self, keep: np.ndarray) -> Index:
        """Return some rows and their cells."""
        cells = keep[self.cell_row]
        rows = {
            name: getattr(self, name)[keep] for name in ("cohort", "time", "period", "size", "row")
        }
        cell_row = (np.cumsum(keep) - 1)[self.cell_row[cells]]
        return replace(
            self,
            **rows,
            cell_row=cell_row,
            cell_group=self.cell_group[cells],
            cell=self.cell[cells],
        )

    @cached_property
    def first_row(self) -> np.ndarray:
        """For each row, the first row of its cohort."""
        return np.searchsorted(self.cohort, self.cohort)

    @property
    def cell_cohort(self) -> np.ndarray:
        """The cohort of each cell."""
        return self.cohort[self.cell_row]

    @property
    def cell_region(self) -> np.ndarray:
        """The region of each cell."""
        return self.group_region[self.cell_group]
