"""Label draws of a graph's variables, and what they predict, as datasets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayestag.backend.density import log_densities
from bayestag.backend.functions import Tensor, evaluate
from bayestag.backend.graph import Graph

_MOST_PREDICTIONS = 400
_MOST_PREDICTED_VALUES = 4_000_000
_MOST_POINTWISE_VALUES = 30_000_000


def _dims(graph: Graph, variable: Tensor) -> list[str]:
    named = graph.pymc.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
    return [name or f"{variable.name}_dim_{place}" for place, name in enumerate(named)]


def _dataset(graph: Graph, variables: Mapping[str, tuple[Sequence[str], np.ndarray]]) -> xr.Dataset:
    dataset = xr.Dataset(
        {name: (dims, np.array(value)) for name, (dims, value) in variables.items()}
    )
    labels = {name: x for name, x in graph.pymc.coords.items() if name not in graph.numbered}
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


def pointwise_datasets(
    graph: Graph, draws: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return ArviZ's groups of log likelihoods and predictions, unless they would be too large."""
    shape, observed = (draws.sizes["chain"], draws.sizes["draw"]), observed_dataset(graph)
    count, values = shape[0] * shape[1], free_values(graph, draws)
    if not 0 < count * sum(one.size for one in observed.values()) <= _MOST_POINTWISE_VALUES:
        return {}

    def labelled(name: str, value: np.ndarray) -> tuple[list[str], np.ndarray]:
        dims = _dims(graph, graph.pymc[name])
        if value.shape[1:] != observed[name].shape:  # one density for several values, or none
            value = value[:, value.any(axis=0)] if value.ndim == 2 else value
            dims = [f"{name}_unit_{axis}" for axis in range(value.ndim - 1)]
        return ["chain", "draw", *dims], value.reshape(*shape, *value.shape[1:])

    terms = graph.pymc.observed_RVs
    densities = zip(terms, evaluate(log_densities(graph, terms), values, count), strict=True)
    groups = {
        "log_likelihood": {term.name: density for term, density in densities},
        "posterior_predictive": {
            name: one.draw(rng, *evaluate(one.parameters, values, count))
            for name, one in graph.observations.items()
        },
    }
    return {
        group: _dataset(graph, {name: labelled(name, value) for name, value in found.items()})
        for group, found in groups.items()
    }
