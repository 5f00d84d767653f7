"""Each model's estimates, and their average over models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayestag.analysis.comparison.entries import choices
from bayestag.analysis.comparison.quantities import (
    grouping_differs,
    headline_rows,
    overall_curves_differ,
)
from bayestag.analysis.predictive import draws_of
from bayestag.fit import Fit

COLUMNS = ["quantity", "group", "model", "estimate", "sd", "lower", "upper", "unit", "note"]
AVERAGES = {
    "weight": "average (stacking)",
    "aicc_weight": "average (AICc)",
    "bic_weight": "average (BIC)",
}
# A model with less weight than this may lack an interval without costing the average its own.
NEGLIGIBLE = 0.001
_OF_SELECTED_FISH = (
    *("fishing_mortality", "kept_fishing_mortality", "released_fishing_mortality"),
    *("total_mortality", "harvest_ratio", "population", "recruitment", "throughput"),
)
_NORMAL = special.ndtri((np.arange(20_000) + 0.5) / 20_000)


def _values(fit: Fit, row: Any) -> np.ndarray:
    """Return posterior draws, or evenly spaced quantiles of the Wald distribution."""
    if fit.method != "ml":
        return draws_of(fit, row.quantity, row.own_group).ravel()
    if row.sd == 0:
        return np.array([row.estimate])
    kind = next(one.kind for one in fit.model.graph.reported if one.variable == row.variable)
    change, value = row.sd * _NORMAL, row.estimate
    if kind == "proportion":
        return special.expit(special.logit(value) + change / value / (1 - value))
    with np.errstate(over="ignore"):
        return value * np.exp(change / value) if kind == "positive" else value + change


def _mixture(values: list[np.ndarray], weights: np.ndarray) -> dict[str, float]:
    each = np.repeat(weights / [*map(len, values)], [*map(len, values)])
    joined = np.concatenate(values)
    limits = np.quantile(joined, [0.025, 0.5, 0.975], weights=each, method="inverted_cdf")
    with np.errstate(all="ignore"):
        sd = np.sqrt(np.cov(joined, aweights=each, ddof=0)) if np.ptp(joined) else 0.0
    return dict(zip(("lower", "estimate", "upper", "sd"), (*limits, float(sd)), strict=True))


def _obstacle(rows: pd.DataFrame, fits: Mapping[str, Fit], weights: pd.Series) -> str:
    """Return why a quantity has no average, or nothing."""
    if absent := [
        name for name in weights.index[weights > NEGLIGIBLE] if name not in set(rows.model)
    ]:
        return f"'{absent[0]}' has no such quantity"
    rows = rows[rows.model.map(weights) > 0]
    models, quantity = [fits[name].model for name in rows.model], rows.quantity.iloc[0]
    if rows.unit.nunique() > 1:
        return "the units differ"
    has = [set(fits[name].tables["summary"].quantity) for name in rows.model]
    if quantity == "recruitment" and len({"initial_population" in own for own in has}) > 1:
        return "equilibrium and dynamic models define it differently"
    # What a fit of format 1 calls recruitment is now the throughput.
    if quantity == "recruitment" and len({"throughput" in own for own in has}) > 1:
        return "a fit from an older version defines it differently"
    if quantity in _OF_SELECTED_FISH and len({"selectivity" in own for own in has}) > 1:
        return "it is of fully selected fish in some models, and of all fish in others"
    differ = grouping_differs if rows.group.iloc[0] else overall_curves_differ
    if rows.component.iloc[0] == "shedding" and differ({name: fits[name] for name in rows.model}):
        return "it stands for other groups or positions in other models"
    if quantity == "shedding_rate":
        curves = {choices(model, "shedding")["curve"] for model in models}
        if len(curves) > 1 and curves - {"immediate", "constant"}:
            return "the curves define it differently; see retention"
    return ""


def _average(rows: pd.DataFrame, fits: Mapping[str, Fit], weights: pd.Series) -> dict[str, Any]:
    if obstacle := _obstacle(rows, fits, weights):
        return {"note": f"not averaged: {obstacle}"}
    rows = rows.assign(weight=rows.model.map(weights)).query("weight > 0")
    found: dict[str, Any] = {"unit": rows.unit.iloc[0], "note": ""}
    sound = rows[rows.sd.notna()]
    if len(lacking := rows[rows.sd.isna() & (rows.weight > NEGLIGIBLE)]):
        found["note"] = f"no interval: '{lacking.model.iloc[0]}' has none"
    else:
        values = [_values(fits[str(row.model)], row) for row in sound.itertuples()]
        found |= _mixture(values, sound.weight.to_numpy())
    if fits[rows.model.iloc[0]].method == "ml":
        found["estimate"] = mean = np.average(rows.estimate, weights=rows.weight)
        if lacking.empty:
            # Burnham and Anderson's (2004) unconditional standard error.
            variance = sound.sd**2 + (sound.estimate - mean) ** 2
            found["sd"] = np.sqrt(np.average(variance, weights=sound.weight))
    return found


def side_by_side(fits: Mapping[str, Fit], ranking: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each quantity and model, then one for each kind of weight."""
    weights = {
        label: ranking.set_index("model")[column].dropna()
        for column, label in AVERAGES.items()
        if column in ranking and ranking[column].notna().any()
    }
    found = []
    table = headline_rows({name: fits[name] for name in ranking.model})
    for (quantity, group), rows in table.groupby(["quantity", "group"], sort=False):
        found += rows[COLUMNS].to_dict("records")
        for label, weight in weights.items():
            row = {"quantity": quantity, "group": group, "model": label, "unit": rows.unit.iloc[0]}
            found.append(row | _average(rows, fits, weight))
    return pd.DataFrame(found, columns=COLUMNS)
