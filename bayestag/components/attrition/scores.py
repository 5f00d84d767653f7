"""The likelihood of each release cohort's returns after mixing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayestag.backend.density import log_densities
from bayestag.backend.functions import evaluate
from bayestag.backend.graph import Graph
from bayestag.components.attrition.layout import Layout
from bayestag.core.quadrature import integrated

_VALUES_AT_ONCE = 2_000_000


def _over_cohort_effect(
    mean: np.ndarray, shape: np.ndarray, sd: np.ndarray, counts: np.ndarray, owner: np.ndarray
) -> np.ndarray:
    """Return what integrating over its effect adds to each cohort's log probability, by draw."""
    starts, relative = np.flatnonzero(np.diff(owner, prepend=-1)), mean / shape

    def log_likelihood(effect: np.ndarray) -> np.ndarray:
        change = np.log1p(relative * np.expm1(effect)[:, owner] / (1 + relative))
        return np.add.reduceat(counts * effect[:, owner] - (counts + shape) * change, starts, 1)

    def slopes(effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = mean * np.exp(effect)[:, owner]
        shrunk = 1 / (1 + expected / shape)
        curvature = expected * (1 + counts / shape) * shrunk**2
        slope = np.add.reduceat((counts - expected) * shrunk, starts, axis=1)
        return slope, np.add.reduceat(curvature, starts, axis=1)

    sd = np.broadcast_to(sd[:, None], (len(mean), len(starts)))
    return integrated(log_likelihood, slopes, -(sd**2) / 2, sd)


def _free_values(
    graph: Graph, draws: xr.Dataset, rng: np.random.Generator
) -> Mapping[str, np.ndarray]:
    """Return draws of the free variables. Any effect that they lack comes from its hierarchy."""
    count = draws.sizes["chain"] * draws.sizes["draw"]
    values: dict[str, np.ndarray] = {}
    if draws.sizes.get("fished", 0) < len(graph.pymc.coords.get("fished", ())):
        draws = draws.reindex(fished=list(graph.pymc.coords["fished"]))
    for free in graph.pymc.free_RVs:
        own = draws[free.name].values.reshape(count, *draws[free.name].shape[2:])
        if np.isnan(own).any():
            own = np.where(np.isnan(own), graph.unknowns[free.name].draw(rng, count, values), own)
        values[free] = own
    return values


def cohort_log_likelihood(
    graph: Graph, layout: Layout, draws: xr.Dataset, cohorts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return log probabilities as (cohort, draw), with each cohort's effect integrated out."""
    values, returns = dict(_free_values(graph, draws, rng)), graph.observations["returns"]
    count, cohort = draws.sizes["chain"] * draws.sizes["draw"], layout.after_mixing.cell_cohort
    wanted = np.flatnonzero(np.isin(cohort, cohorts))
    owner, counts = np.searchsorted(cohorts, cohort[wanted]), returns.data.get_value()[wanted]
    (density,) = log_densities(graph, [returns.variable])
    if "shape" in graph.pymc.named_vars:
        tensors = [density.zeros_like()[owner].inc(density[wanted])[: len(cohorts)]]
    else:
        tensors = [density[cohorts]]
    if "cohort_effect" in graph.unknowns:
        values[graph["cohort_effect"]] = np.zeros((count, len(layout.cohorts)))
        tensors += [one[wanted] for one in returns.parameters] + [graph["cohort_sd"]]

    result, step = np.empty((count, len(cohorts))), max(_VALUES_AT_ONCE // len(cohort), 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        some = {variable: each[rows] for variable, each in values.items()}
        result[rows], *scatter = evaluate(tensors, some, rows.stop - first)
        if scatter:
            with np.errstate(all="ignore"):
                result[rows] += _over_cohort_effect(*scatter, counts, owner)  # type: ignore[call-arg]
    # NaN is a draw at which the returns cannot occur.
    return np.where(np.isnan(result), -np.inf, result).T
