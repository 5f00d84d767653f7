"""What analyses and plots may ask of a component, whatever its layout and variables' names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import xarray as xr

    from bayestag.components.base import Context
    from bayestag.components.shedding.options import SheddingOptions

Data = Literal["returns", "mixing_returns", "double_tags", "seeding", "holding"]
_OBSERVED = {"double_tags": "one_tag", "seeding": "seeded_returned", "holding": "holding_died"}


class SheddingView(Protocol):
    """Tag shedding, once its tables are read. Times are in the study's time unit.

    Attributes
    ----------
    options : Shedding
        The keys that the user gave.
    returns : DataFrame, optional
        Counts of double-tagged fish by ``group`` and ``time``, which is NaN if unknown.
    groups : list of str
    undated : tuple of ndarray, optional
        Times, and the share of single-tag returns at each, over which undated fish are averaged.
    """

    context: Context
    options: SheddingOptions
    returns: pd.DataFrame | None
    groups: list[str]
    undated: tuple[np.ndarray, np.ndarray] | None

    @property
    def continuing(self) -> bool:
        """Whether tags can be lost after the first moment."""

    @property
    def has_overall(self) -> bool:
        """Whether one curve stands for the study, and is reported with no group."""

    @property
    def reported_singly(self) -> bool:
        """Whether each tag of a pair has a chance of its own of being reported."""

    def curve_labels(self) -> dict[str, list[str]]:
        """Return the names of each ``group`` and ``position``, if curves are listed by them."""

    def overall_labels(self) -> dict[str, str | None]:
        """Return, for the same keys, the name that the overall curve stands for, if any."""

    def retention(self, draws: xr.Dataset, times: ArrayLike) -> dict[str, np.ndarray]:
        """Return the chance that one tag is still on, as (draw, time), for each curve."""

    def apparent_loss(
        self, draws: xr.Dataset, group: str, side: int | None, times: ArrayLike
    ) -> np.ndarray:
        """Return the chance that a tag is missing when its twin is returned, as (draw, time).

        `side` is the index of its position, where curves are listed by position.
        """

    def pair_reporting(self, draws: xr.Dataset) -> np.ndarray | None:
        """Return the reporting rate that shedding was given, by chain and draw, if it has one."""

    def borrowed_time(self, group: str) -> float | None:
        """Return the mean time of a group's undated fish, if they take the single tags' times."""


def shedding_of(parts: Mapping[str, Any]) -> SheddingView:
    """Return the shedding among a model's parts."""
    return parts["shedding"]


class AttritionView(Protocol):
    """Attrition, once its tables are read. A cohort is known by its position."""

    def scored_cohorts(self) -> pd.DataFrame:
        """Return the name of each ``cohort`` with cells after mixing, and the ``returned``."""

    def cohort_scores(
        self, graph: Any, draws: Any, cohorts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the log probability of some cohorts' returns after mixing, as (cohort, draw)."""

    def leave_out(self, cohort: int) -> None:
        """Drop one cohort's cells after mixing."""


def attrition_of(parts: Mapping[str, Any]) -> AttritionView:
    """Return the attrition among a model's parts."""
    return parts["attrition"]


def cells_of(tables: Mapping[str, pd.DataFrame], data: Data) -> pd.DataFrame:
    """Return a row for each count of one kind among a fit's tables; none if it has no such data."""
    return tables.get(f"cells_{_OBSERVED.get(data, data)}", pd.DataFrame())


def fitted_counts(
    fitted: xr.Dataset, data: Data, what: Literal["expected", "variance", "predicted"]
) -> np.ndarray:
    """Return the mean, the variance or a simulation of those counts, as (draw, cell)."""
    return fitted[f"{_OBSERVED.get(data, data)}_{what}"].values


def grouped_by(summary: pd.DataFrame) -> pd.Series:
    """Return what each row's group is: a ``period``, a ``fleet``, another ``group``, or ""."""
    kind = pd.Series("group", summary.index).mask(summary.group == "", "")
    kind = kind.mask(summary.variable.str.endswith(("_by_fleet", "catchability")), "fleet")
    return kind.mask(summary.variable.str.endswith("_by_period"), "period")
