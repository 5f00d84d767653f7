"""The papers' tables, and stand-ins for the returns that they do not print."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayestag.core.units import TimeUnit
from bayestag.inference.bootstrap import bootstrap
from bayestag.model import TagModel
from bayestag.study import worked_studies


def printed_table(study: str, name: str, **keys: Any) -> pd.DataFrame:
    """Read a table of a worked study."""
    return pd.read_csv(worked_studies()[study] / f"{name}.csv", comment="#", **keys)


def even_returns(fish: int, mean_time: float, immediate: float, rate: float) -> pd.DataFrame:
    """Return simulated fish with exponential times, spaced evenly so that no luck enters a fit."""
    time = -mean_time * np.log1p(-(np.arange(fish) + 0.5) / fish)
    lost = 1 - (1 - immediate) * np.exp(-rate * time)
    one_tag = np.diff(np.round(np.cumsum(2 * lost / (1 + lost))), prepend=0)
    return pd.DataFrame({"time": time, "tags": 2 - one_tag, "simulated": True})


def shedding_model(returns: pd.DataFrame, time_unit: TimeUnit, **keys: Any) -> TagModel:
    """Return a model of double tags alone."""
    return TagModel.from_settings({"shedding": {"data": returns, **keys}, "time_unit": time_unit})


def bootstrap_shedding(
    returns: pd.DataFrame, time_unit: TimeUnit, replicates: int, seed: int
) -> pd.DataFrame:
    """Return the bootstrap's summary of the default shedding curve, by quantity."""
    model = shedding_model(returns, time_unit)
    fit = bootstrap(model, replicates, seed=seed, workers=1, progress=False)
    return fit.summary().set_index("quantity")
