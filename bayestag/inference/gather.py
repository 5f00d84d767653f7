"""Turn draws of a graph's free variables into labelled datasets and a summary."""

from __future__ import annotations

import itertools
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor, evaluate
from bayestag.core.checks import Check, Checks
from bayestag.fit import Fit
from bayestag.model import TagModel

_MOST_PREDICTIONS = 400
_MOST_PREDICTED_VALUES = 4_000_000
_PACKAGES = ("bayestag", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def _dims(graph: Graph, variable: Tensor) -> list[str]:
    named = graph.pymc.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
    return [name or f"{variable.name}_dim_{place}" for place, name in enumerate(named)]


def _dataset(graph: Graph, variables: Mapping[str, tuple[Sequence[str], np.ndarray]]) -> xr.Dataset:
    dataset = xr.Dataset(
        {name: (dims, np.array(value)) for name, (dims, value) in variables.items()}
    )
    labels = graph.pymc.coords
    return dataset.assign_coords(
        {name: list(labels.get(name) or range(size)) for name, size in dataset.sizes.items()}
    )


def all_variables(graph: Graph) -> list[Tensor]:
    """Return the variables that a fit keeps for every draw."""
    return graph.pymc.free_RVs + graph.pymc.deterministics


def draws_dataset(graph: Graph, values: Sequence[np.ndarray], chains: int) -> xr.Dataset:
    """Label the values of `all_variables`, whose first axis runs over chains and then draws."""
    return _dataset(
        graph,
        {
            variable.name: (
                ["chain", "draw", *_dims(graph, variable)],
                value.reshape(chains, -1, *value.shape[1:]),
            )
            for variable, value in zip(all_variables(graph), values, strict=True)
        },
    )


def free_values(graph: Graph, draws: xr.Dataset) -> dict[Tensor, np.ndarray]:
    """Return the draws of each free variable, with chains joined end to end."""
    return {
        free: draws[free.name].values.reshape(-1, *draws[free.name].shape[2:])
        for free in graph.pymc.free_RVs
    }


def fitted_dataset(graph: Graph, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Return expected and simulated observations for evenly spaced draws, and their variance."""
    total = draws.sizes["chain"] * draws.sizes["draw"]
    cells = sum(
        np.prod(graph.shape(tuple(_dims(graph, one.variable))))
        for one in graph.observations.values()
    )
    count = int(np.clip(_MOST_PREDICTED_VALUES // max(cells, 1), 2, _MOST_PREDICTIONS))
    chosen = np.linspace(0, total - 1, count).astype(int)
    values = {free: value[chosen] for free, value in free_values(graph, draws).items()}
    variables: dict[str, tuple[Sequence[str], np.ndarray]] = {}
    for name, observed in graph.observations.items():
        tensors = [observed.mean, observed.variance, *observed.parameters]
        mean, variance, *parameters = evaluate(tensors, values, count)
        dims = ["sample", *_dims(graph, observed.variable)]
        variables[f"{name}_expected"] = dims, mean.astype(np.float32)
        variables[f"{name}_variance"] = dims, variance.astype(np.float32)
        variables[f"{name}_predicted"] = dims, observed.draw(rng, *parameters).astype(np.int32)
    return _dataset(graph, variables)


def observed_dataset(graph: Graph) -> xr.Dataset:
    """Return the observed values, those of any added term included."""
    model = graph.pymc
    values = evaluate([model.rvs_to_values[one] for one in model.observed_RVs], {}, 1)
    pairs = zip(model.observed_RVs, values, strict=True)
    return _dataset(graph, {one.name: (_dims(graph, one), value[0]) for one, value in pairs})


def constant_dataset(graph: Graph) -> xr.Dataset:
    """Return the model's data. PyMC takes any that a trace lacks for changed."""
    return _dataset(
        graph, {one.name: (_dims(graph, one), one.get_value()) for one in graph.pymc.data_vars}
    )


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
    graph = model.graph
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
    )
