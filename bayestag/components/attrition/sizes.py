"""The age or length of each cohort in each period, in as few classes as the rates need."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.units import periods_per_year

_MOST_SIZES = 24  # at which a curve is evaluated
_HAIR = 1e-9
_ROUNDING = 0.05  # years


@dataclass(frozen=True)
class Sizes:
    """The size axis.

    Attributes
    ----------
    name : str
        "age" (in years, at the start of a period), "length" (in mid-period), or "".
    values, weights : ndarray
        The mean of each class, and its weight in the overall natural mortality: its share of the
        releases or, where some fish are fully selected, of those at liberty.
    of_row : ndarray
        The class of each cohort in each period.
    """

    name: str
    values: np.ndarray
    weights: np.ndarray
    of_row: np.ndarray
    range: tuple[float, float] = (0.0, 0.0)

    def classes(self, bounds: list[float]) -> tuple[np.ndarray, list[str]]:
        """Return the wider class of each size, given where each later one starts, and labels."""
        edges = [f"{bound:g}" for bound in sorted(set(bounds))]
        spans = [f"{low} to under {high}" for low, high in pairwise(edges)]
        labels = [f"under {edges[0]}", *spans, f"{edges[-1]} and over"] if edges else []
        named = [f"{self.name} {label}" for label in labels] or [""]
        return np.searchsorted(sorted(set(bounds)), self.values + _HAIR), named

    @property
    def labels(self) -> list[str]:
        """The name of each class."""
        tried = (
            [f"{self.name} {value:.{digits}g}" for value in self.values] for digits in range(3, 18)
        )
        return next(labels for labels in tried if len(set(labels)) == len(labels))


def check_size_keys(options: AttritionOptions) -> None:
    """Refuse keys about size that contradict each other."""
    mortality, selectivity = options.natural_mortality, options.selectivity
    if sum(map(bool, (mortality.ages, mortality.lengths, mortality.curve))) > 1:
        cause = "It is given more than one way to vary with size."
        raise options.refuse("natural_mortality", cause, "Give ages, lengths or curve.")
    if options.growth is None and (mortality.lengths or mortality.curve == "lorenzen"):
        cause = "Mortality by length needs the length of each fish while it is at liberty."
        raise options.refuse("growth", cause, "Give asymptotic_length and rate.")
    if options.growth is not None and options.size != "length":
        cause = "No rate varies with length, so growth would change nothing."
        raise options.refuse(
            "growth", cause, "Remove it, or let a rate vary with the length at release."
        )
    if options.age_at is not None and options.size != "age":
        raise options.refuse("age_at", "No rate varies with age.", "Remove this key.")
    if selectivity is None:
        return
    if (selectivity.full_from is None) == (selectivity.curve is None):
        raise options.refuse("selectivity", "It needs one form.", "Give full_from or curve.")
    if max(selectivity.classes, default=-1) >= (selectivity.full_from or 0):
        cause = "These divide the fish that are not yet fully selected."
        raise options.refuse("selectivity.classes", cause, "Give sizes below full_from.")
    if selectivity.by_fleet and options.fishing == "catch":
        cause = "Each fleet would have another vulnerable population, so catch gives no one size."
        remedy = 'Remove by_fleet, or set fishing to "effort", "constant" or "by_period".'
        raise options.refuse("selectivity.by_fleet", cause, remedy)


def selectivity_bounds(options: AttritionOptions) -> list[float]:
    """Return where each later class of a free selectivity starts; by default, each year of age."""
    keys = options.selectivity
    if keys is None or keys.full_from is None:
        return []
    years = np.arange(1.0, keys.full_from) if options.size == "age" else np.zeros(0)
    return sorted({*(keys.classes or years), keys.full_from})


def sizes_of(
    options: AttritionOptions,
    cohorts: pd.DataFrame,
    time: np.ndarray,
    middle: np.ndarray,
    time_unit: str,
) -> Sizes:
    """Return the size axis. `cohorts` has a row for each `time` at liberty, and its `middle`."""
    if not (name := options.size):
        return Sizes("", np.zeros(1), np.ones(1), np.zeros_like(time))
    size, mortality = cohorts[name].to_numpy(float), options.natural_mortality
    if (growth := options.growth) is not None:
        size = size - (growth.asymptotic_length - size).clip(0) * np.expm1(-growth.rate * middle)
    else:
        if options.age_at == "release":
            size = (size - cohorts.release_timing.to_numpy() / periods_per_year(time_unit)).clip(0)
            # An age rounded to a tenth of a year must not fall just short of a birthday.
            size = np.where(abs(size - size.round()) < _ROUNDING, size.round(), size)
        size = size + time / periods_per_year(time_unit)
    bounds = [*mortality.ages, *mortality.lengths, *selectivity_bounds(options)]
    if mortality.curve or (options.selectivity and options.selectivity.curve):
        distinct = np.unique(size.round(6))
        if len(distinct) <= 2 * _MOST_SIZES:
            bounds += list((distinct[1:] + distinct[:-1]) / 2)
        else:
            # Narrower among the small fish, whose rates change fastest.
            bounds += list(
                np.linspace(size.min() ** 0.5, size.max() ** 0.5, _MOST_SIZES + 1)[1:-1] ** 2
            )
    of_row = np.unique(np.searchsorted(sorted(bounds), size + _HAIR), return_inverse=True)[1]
    fish = cohorts.released.to_numpy(float)
    values = np.bincount(of_row, fish * size) / np.bincount(of_row, fish)
    full = size + _HAIR >= (selectivity_bounds(options) or [np.inf])[-1]
    weights = np.bincount(of_row, fish * (full / (1 + time) ** 2 if full.any() else time == 0))
    return Sizes(name, values, weights / weights.sum(), of_row, (size.min(), size.max()))
