"""The forms that any rate can take, beyond one number: stated, pooled, a walk or a formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Dims, Graph, Role
from bayestag.core.distributions import Distribution


def stated(
    graph: Graph, name: str, priors: Mapping[str, Distribution], role: Role = "stated", **keys: Any
) -> Tensor:
    """Add a rate with a prior for each group, in the order given, as a variable for each family."""
    pieces, order = [], []
    for family in sorted({prior.family for prior in priors.values()}):
        members = [group for group, prior in priors.items() if prior.family == family]
        alike = [priors[group] for group in members]
        start = np.array([prior.quantile(0.5) for prior in alike])
        order += members
        if family == "fixed":
            pieces.append(pt.constant(start))
            continue
        dims = graph.dimension(f"{name}_{family}_group", members)
        pieces.append(graph.random(f"{name}_{family}", alike, dims))
        graph.unknown(pieces[-1], start=start, priors=alike, members=members, role=role, **keys)
    return pt.concatenate(pieces)[np.array([*map(order.index, priors)])]


def pooled(
    graph: Graph,
    name: str,
    mean: Tensor,
    sd: Tensor,
    dims: Dims,
    *,
    crude: Tensor = 0.0,
    information: Tensor = 0.0,
    log: bool = False,
    **keys: Any,
) -> Tensor:
    """Add normal random effects, or lognormal ones with `log`. The keys are of `Unknown`.

    `crude` is a rough estimate of each effect from its own data, and `information` is one over
    that estimate's variance. They change only the sampler's coordinates, which stay near
    standard normal whether the data or the hierarchy dominates.
    """
    zeros = np.zeros(graph.shape(dims))
    variable = (pm.LogNormal if log else pm.Normal)(name, mean, sd, dims=dims, shape=zeros.shape)
    back = pt.exp if log else lambda value: value
    keys = {"role": "effect", "start": zeros} | keys
    graph.unknown(variable, from_standard=lambda standard: back(mean + sd * standard), **keys)
    if keys.get("redrawn"):
        graph.simulate([mean, sd], lambda rng, mean, sd: {name: rng.normal(mean, sd, zeros.shape)})

    standard = variable.type()
    shrinkage = 1 / (1 + information * pt.sqr(sd))
    spread = sd * pt.sqrt(shrinkage)
    value = crude + shrinkage * (mean - crude) + spread * standard
    log_jacobian = pt.sum(pt.log(spread) + (value if log else zeros))
    graph.sample_as(Coordinates([standard], [zeros], {variable: back(value)}, log_jacobian))
    _standardise_mean(graph, mean, crude, information * shrinkage + zeros)
    return variable


def _standardise_mean(graph: Graph, mean: Tensor, crude: Tensor, weights: Tensor) -> None:
    """Open the funnel between a hierarchy's mean, if it is a normal parameter, and its sd."""
    unknown = graph.unknowns.get(getattr(mean, "name", None) or "")
    if unknown is None or mean.ndim or [one.family for one in unknown.priors] != ["normal"]:
        return
    if any(mean in block.values for block in graph.coordinates):
        return
    centre, sd = unknown.priors[0].parameters
    precision, standard = weights.sum() + sd**-2, mean.type()
    value = ((weights * crude).sum() + centre / sd**2) / precision + standard / pt.sqrt(precision)
    graph.sample_as(Coordinates([standard], [np.array(0.0)], {mean: value}, -pt.log(precision) / 2))


@dataclass(frozen=True)
class Linear:
    """A formula's columns. Each is centred and scaled by its range, so units play no part."""

    names: Sequence[str]
    columns: np.ndarray

    def standardised(self, columns: np.ndarray) -> np.ndarray:
        """Return any rows of the same columns on the scale of the coefficients."""
        return (columns - self.columns.mean(axis=0)) / np.ptp(self.columns, axis=0)

    def coefficients(self, graph: Graph, name: str, prior: Distribution) -> Tensor:
        """Add the change in the linear predictor over the range of each column."""
        return graph.parameter(
            name, prior, "real", dims=graph.dimension(f"{name}_term", self.names)
        )


def walk(
    graph: Graph,
    name: str,
    sd: Tensor,
    at: np.ndarray,
    counts: np.ndarray,
    most: int = 20,
    **keys: Any,
) -> Tensor:
    """Add a random walk with mean 0, and return it at the ascending positions `at`.

    `sd` is that of its change from the first to the last. It has at most `most` steps, between
    which it runs straight. `counts`, of the data at each position, only help the sampler.
    """
    knots = at if len(at) <= most + 1 else np.linspace(at[0], at[-1], most + 1)
    widths = np.diff(knots)
    passed = ((at[:, None] - knots[:-1]) / widths).clip(0, 1)
    near = np.bincount(np.searchsorted(knots, at).clip(1) - 1, counts, len(widths))
    steps = pooled(
        graph,
        name,
        0.0,
        sd * np.sqrt(widths / widths.sum()),
        graph.dimension(f"{name}_number", range(1, len(knots))),
        information=near / (1 + near / 50) / 4,
        **keys,
    )
    return ((passed - passed.mean(axis=0)) * steps).sum(axis=1)
