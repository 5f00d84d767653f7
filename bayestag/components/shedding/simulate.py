"""Simulated returns of double-tagged fish."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from bayestag.components.shedding.component import Shedding
from bayestag.components.shedding.curves import CURVES, IMMEDIATE, RATE, SHAPE
from bayestag.core.errors import refuse
from bayestag.core.options import Options
from bayestag.core.units import TimeUnit, periods_per_year

_Share = Annotated[float, Field(gt=0, le=1)]


class _Settings(Options):
    section: ClassVar[str] = ""

    immediate: dict[str, float]
    rate: dict[str, float]
    shape: float | None
    time_unit: TimeUnit
    independence: float = Field(ge=0, le=1)
    reporting_rate: _Share
    both_returned: _Share
    seed: int | None = Field(ge=0)


def _checked_times(times: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not (np.isfinite(values) & (values >= 0)).all():
        cause = "The times are not a list of numbers from 0 up."
        raise refuse(cause, "Give one time at liberty for each recaptured fish.", key="times")
    return values


def _by_position(**given: Any) -> dict[str, dict[str, Any]]:
    named = [value for value in given.values() if isinstance(value, Mapping)]
    positions = list(named[0]) if named else ["first", "second"]
    if len(positions) != 2 or any(set(value) != set(positions) for value in named):
        remedy = 'Name the same two in immediate and rate, as in {"left": 0.02, "right": 0.05}.'
        raise refuse("A fish has two tag positions.", remedy)
    return {
        key: {name: value[name] if isinstance(value, Mapping) else value for name in positions}
        for key, value in given.items()
    }


def simulate_double_tags(
    times: ArrayLike,
    *,
    immediate: float | Mapping[str, float] = 0.0,
    rate: float | Mapping[str, float] = 0.0,
    curve: str = "constant",
    shape: float | None = None,
    time_unit: TimeUnit = "day",
    independence: float = 0.0,
    reporting_rate: float = 1.0,
    both_returned: float = 1.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate the fate of both tags on each recaptured fish.

    Parameters
    ----------
    times : array
        The time at liberty of each recaptured fish, in `time_unit`.
    immediate, rate : float or dict
        The proportion shed at once, and the continuing rate per `time_unit`. A dictionary
        gives a value for each of two named positions.
    curve, shape
        As in `Shedding`.
    time_unit : {"day", "month", "quarter", "year"}
    independence, reporting_rate : float
        Hampton's coefficient of independence, and the chance that a tag is reported.
    both_returned : float
        The chance that a finder returns both tags of a pair, and keeps no souvenir.
    seed : int, optional

    Returns
    -------
    DataFrame
        A row for each fish that is returned, so none for a fish with no tag left or reported:
        ``time``, ``tags``, ``retained`` (``both``, or the position left) and ``simulated``,
        which makes any fit to the table say that its data are simulated.

    Examples
    --------
    >>> returns = bt.simulate_double_tags([30, 200, 400], seed=1)
    >>> returns.tags.tolist()
    [2, 2, 2]
    """
    time = _checked_times(times)
    given = _Settings(
        **_by_position(immediate=immediate, rate=rate),
        shape=shape,
        time_unit=time_unit,
        independence=independence,
        reporting_rate=reporting_rate,
        both_returned=both_returned,
        seed=seed,
    )
    rng, positions, kept = np.random.default_rng(given.seed), list(given.immediate), []
    for name in positions:
        at_once, later = given.immediate[name], given.rate[name]
        Shedding(immediate=at_once, rate=later, curve=curve, shape=shape).check_keys()
        values = {IMMEDIATE: at_once, RATE: later, SHAPE: given.shape}
        kept.append(
            np.exp(CURVES[curve].log_retention(np, values, time, periods_per_year(time_unit)))
        )
    # Reporting is one chance for the fish and one for each tag; together they make the rate.
    for_fish = given.independence * (1 - given.reporting_rate) + given.reporting_rate
    seen = rng.random((2, len(time))) < np.array(kept) * given.reporting_rate / for_fish
    seen &= rng.random(len(time)) < for_fish
    souvenirs = np.flatnonzero(seen.all(axis=0) & (rng.random(len(time)) >= given.both_returned))
    seen[rng.integers(2, size=len(souvenirs)), souvenirs] = False
    retained = np.select([seen.all(axis=0), seen[0]], ["both", positions[0]], positions[1])
    fish = {"time": time, "tags": seen.sum(axis=0), "retained": retained, "simulated": True}
    return pd.DataFrame(fish)[seen.any(axis=0)].reset_index(drop=True)


def even_returns(fish: int, mean_time: float, immediate: float, rate: float) -> pd.DataFrame:
    """Return simulated fish with exponential times, spaced evenly so that no luck enters a fit."""
    time = -mean_time * np.log1p(-(np.arange(fish) + 0.5) / fish)
    lost = 1 - (1 - immediate) * np.exp(-rate * time)
    one_tag = np.diff(np.round(np.cumsum(2 * lost / (1 + lost))), prepend=0)
    return pd.DataFrame({"time": time, "tags": 2 - one_tag, "simulated": True})
