"""Gather draws, a summary and checks into a fit."""

from __future__ import annotations

import itertools
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayestag.backend.datasets import constant_dataset, observed_dataset
from bayestag.backend.graph import Graph
from bayestag.core.checks import Check, Checks
from bayestag.fit import ADDED_NOTE, Fit

if TYPE_CHECKING:
    from bayestag.model import TagModel

_PACKAGES = ("bayestag", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def summary_rows(graph: Graph) -> pd.DataFrame:
    """Return the summary's rows without numbers, in the order of `reported_values`."""
    rows = []
    for one in graph.reported:
        dims = graph.pymc.named_vars_to_dims.get(one.variable, ())
        for labels in itertools.product(*(graph.pymc.coords[name] for name in dims)):
            group = " / ".join(map(str, labels))
            rows.append(vars(one) | {"group": group, "note": ""})
    return pd.DataFrame(rows)


def reported_values(graph: Graph, draws: xr.Dataset) -> np.ndarray:
    """Return the reported quantities as (chain, draw, row of the summary)."""
    shape = draws.sizes["chain"], draws.sizes["draw"], -1
    columns = [draws[one.variable].values.reshape(shape) for one in graph.reported]
    return np.concatenate(columns, axis=2)


def spread_of(values: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median, sd and equal-tailed 95% interval of (chain, draw, column) values."""
    flat = values.reshape(-1, values.shape[2])
    lower, median, upper = np.quantile(flat, [0.025, 0.5, 0.975], axis=0)
    sd = np.where(np.ptp(flat, axis=0) > 0, flat.std(axis=0, ddof=1), 0.0)
    return {"estimate": median, "sd": sd, "lower": lower, "upper": upper}


def versions() -> dict[str, str]:
    """Return the versions that are needed to repeat a result."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def assemble(
    model: TagModel,
    method: Any,
    groups: dict[str, xr.Dataset],
    summary: pd.DataFrame,
    checks: Sequence[Check],
    info: dict[str, Any],
    notes: Sequence[str] = (),
) -> Fit:
    """Return the fit, with attrition's rows first and overall rows before those of groups."""
    first = ["quantity", "group", "estimate", "sd", "lower", "upper", "unit", "note"]
    summary = summary[first + [name for name in summary if name not in (*first, "kind")]]
    summary.loc[summary.sd == 0, "note"] = "fixed"
    order = np.lexsort((summary.component != "attrition", summary.group != ""))
    tables = {
        "summary": summary.iloc[order].reset_index(drop=True),
        "checks": Checks(checks).to_frame(),
        "model": model.describe(),
    }
    for part in model.parts.values():
        tables |= {f"cells_{name}": cells for name, cells in part.cells.items() if len(cells)}
    graph, additions = model.graph, model.additions
    if names := [*additions.terms, *additions.changed]:
        notes = [*notes, f"{ADDED_NOTE}{', '.join(names)}."]
    data = {"observed_data": observed_dataset(graph), "constant_data": constant_dataset(graph)}
    return Fit(
        method,
        model.title,
        model.time_unit,
        [*model.notes, *notes],
        info | {"versions": versions()},
        groups | data,
        tables,
        model.settings(),
        model,
        additions,
    )
