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
from bayestag.core.checks import Caveat, Check, Checks
from bayestag.fit import ADDED_NOTE, Fit
from bayestag.inference.patterns import pattern_checks

if TYPE_CHECKING:
    from bayestag.model import TagModel

_PACKAGES = ("bayestag", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def summary_rows(graph: Graph) -> pd.DataFrame:
    """Return the summary's rows without numbers, in the order of `reported_values`."""
    rows = []
    for one in graph.reported:
        dims = graph.pymc.named_vars_to_dims.get(one.variable, ())
        notes = graph.notes.get(one.variable, itertools.repeat(""))
        for labels, note in zip(
            itertools.product(*(graph.pymc.coords[name] for name in dims)), notes, strict=False
        ):
            rows.append(vars(one) | {"group": " / ".join(map(str, labels)), "note": note})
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


def _curve(summary: pd.DataFrame, variable: str, place: dict[str, Any]) -> pd.DataFrame:
    """Return the rows of a rate that varies, with where each lies on its axis."""
    rows = summary[summary.variable == variable]
    rows = rows[["quantity", "group", "estimate", "lower", "upper", "unit"]]
    place = {"series": "", "end": place["start"]} | place
    return rows.assign(
        **{
            key: np.broadcast_to(place[key], len(rows))
            for key in ("axis", "series", "start", "end")
        }
    )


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
    summary.loc[(summary.sd == 0) & (summary.note == ""), "note"] = "fixed"
    order = np.lexsort((summary.component != "attrition", summary.group != ""))
    graph, additions = model.graph, model.additions
    data = {"observed_data": observed_dataset(graph), "constant_data": constant_dataset(graph)}
    patterns = pattern_checks(model.parts, data["observed_data"], groups["fitted"])
    tables = {
        "summary": summary.iloc[order].reset_index(drop=True),
        "checks": Checks([*checks, *patterns]).to_frame(),
        "model": model.describe(),
    }
    for part in model.parts.values():
        tables |= {f"cells_{name}": cells for name, cells in part.cells.items() if len(cells)}
    if curves := [_curve(summary, name, place) for name, place in graph.curves.items()]:
        tables["curves"] = pd.concat(curves, ignore_index=True)
    estimates = {name: rows.estimate.to_numpy() for name, rows in summary.groupby("variable")}
    notes = [
        *model.notes,
        *(note for part in model.parts.values() for note in part.after_fit(estimates)),
        *notes,
    ]
    if names := [*additions.terms, *additions.changed]:
        notes = [*notes, f"{ADDED_NOTE}{', '.join(names)}."]
    caveats = [str(note) for note in notes if isinstance(note, Caveat)]
    return Fit(
        method,
        model.title,
        model.time_unit,
        caveats + [note for note in notes if not isinstance(note, Caveat)],
        info | {"versions": versions(), "caveats": len(caveats)},
        groups | data,
        tables,
        model.settings(),
        model,
        additions,
    )
