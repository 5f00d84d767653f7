"""Where to seed next: the allocation of trips that most narrows the catch-weighted rates.

The variance left by new trips is that of the best linear update of the rates. It is the exact
expected variance where a rate is a beta and returns are binomial, and otherwise a little above it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.core.result import Result, Section


@dataclass(frozen=True, repr=False, eq=False)
class SeedingPlan(Result):
    """The result of `Regression.design`.

    Attributes
    ----------
    allocation : DataFrame
        By stratum: its mean ``catch_share`` over the groups, its present ``rate`` and ``se``,
        and the new ``trips`` that it gets from the whole budget.
    curve : DataFrame
        For each number of ``trips`` and each ``group``: the ``se`` to expect of the reporting
        rate, and ``se_by_catch``, that for trips spread in proportion to catch.
    notes : list of str
    """

    allocation: pd.DataFrame
    curve: pd.DataFrame
    notes: list[str]

    def gains(self) -> pd.DataFrame:
        """Return each group's ``se_now``, and ``se`` and ``se_by_catch`` after the whole budget."""
        curve = self.curve
        first, last = (curve[curve.trips == trips] for trips in (0, curve.trips.max()))
        gains = last.assign(se_now=first.se.to_numpy()).reset_index(drop=True)
        return gains[["group", "se_now", "se", "se_by_catch"]]

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a title and the allocation."""
        return f"Allocation of {self.curve.trips.max():,} seeding trips", self.allocation

    def sections(self) -> list[Section]:
        """Return the allocation, and what it gains."""
        names = {"se_now": "now", "se": "this allocation", "se_by_catch": "in proportion to catch"}
        gains = self.gains().rename(columns=names)
        return [Section(*self.headline()), Section("SE of each reporting rate", gains)]

    def notices(self) -> list[str]:
        """Return `notes`, which already say whether each is a check, a warning or a note."""
        return self.notes


@dataclass(frozen=True)
class Outlook:
    """What is known of the strata's rates, and what a trip would add.

    Attributes
    ----------
    covariance : ndarray
        Of the rates, now.
    noise : ndarray
        The variance of one trip's return rate about its stratum's.
    shares : ndarray
        Catch shares, by group and stratum.
    """

    covariance: np.ndarray
    noise: np.ndarray
    shares: np.ndarray

    def _after(self, trips: np.ndarray) -> np.ndarray:
        root = np.sqrt(trips / self.noise)
        scaled = self.covariance * root
        inner = np.eye(len(root)) + root[:, None] * scaled
        return self.covariance - scaled @ np.linalg.solve(inner, scaled.T)

    def variances(self, trips: np.ndarray) -> np.ndarray:
        """Return each group's expected variance after these trips."""
        return ((self.shares @ self._after(trips)) * self.shares).sum(axis=1)

    def _with_one_more(self, trips: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        after = self._after(trips)
        gain = ((self.shares @ after) ** 2).sum(axis=0) / (after.diagonal() + self.noise)
        return trips + (np.arange(len(trips)) == np.where(allowed, gain, -1).argmax())

    def best(self, budget: int, allowed: np.ndarray) -> list[np.ndarray]:
        """Return an allocation of 0, 1, ... `budget` trips that no move of one trip improves."""
        plans, each = [np.zeros(len(self.noise), dtype=int)], np.eye(len(self.noise), dtype=int)
        for _ in range(budget):
            trips = self._with_one_more(plans[-1], allowed)
            while True:
                moves = [self._with_one_more(trips - one, allowed) for one in each[trips > 0]]
                moved = min(moves, key=lambda move: self.variances(move).sum())
                if self.variances(moved).sum() >= self.variances(trips).sum() * (1 - 1e-9):
                    break
                trips = moved
            plans.append(trips)
        return plans


def curve(
    outlook: Outlook, plans: Sequence[np.ndarray], groups: Sequence[str], allowed: np.ndarray
) -> pd.DataFrame:
    """Return each group's SE under each plan, and with as many trips spread by catch."""
    by_catch = outlook.shares.mean(axis=0) * allowed
    tables = [
        pd.DataFrame(
            {
                "trips": count,
                "group": groups,
                "se": np.sqrt(outlook.variances(trips)),
                "se_by_catch": np.sqrt(outlook.variances(count * by_catch / by_catch.sum())),
            }
        )
        for count, trips in enumerate(plans)
    ]
    return pd.concat(tables, ignore_index=True)
