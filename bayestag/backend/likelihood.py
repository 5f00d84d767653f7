"""The likelihood of a graph, or of some of its components, in the optimiser's coordinates."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.builder import Coordinates, Graph, Unknown
from bayestag.backend.functions import Tensor
from bayestag.backend.posterior import default_coordinates, terms_of
from bayestag.backend.target import Target, log_density

# A hair inside each bound, where the gradient is still finite.
EDGE = 1e-9


@dataclass(frozen=True)
class Likelihood:
    """The joint density of data and random effects. Parameters come first in its vector.

    Attributes
    ----------
    owner : ndarray
        The name of the variable behind each parameter in the vector.
    groups : list of ndarray
        Places of the random effects. No observation depends on two effects of one group.
    stated : dict
        The values at which losses without data are fixed.
    """

    target: Target
    owner: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    groups: list[np.ndarray]
    stated: dict[Tensor, np.ndarray]


def _on_own_scale(unknown: Unknown) -> tuple[Coordinates, float, float]:
    """Return coordinates of size near 1 in which a bound can be reached, and those bounds."""
    inner, start = unknown.variable.type(), unknown.start
    lower, upper = EDGE, np.inf
    match unknown.scale:
        case "proportion":
            value, upper = inner, 1 - EDGE
        case "rate":
            value, start = inner * start.mean(), start / start.mean()
        case "sd":
            value, start = pt.sqrt(inner), start**2
        case "shape":
            value, start = 1 / inner, 1 / start
        case "positive":
            value, start, lower = pt.exp(inner), np.log(start), -np.inf
        case _:
            value, lower = inner, -np.inf
    return Coordinates([inner], [start], {unknown.variable: value}), lower, upper


def centre(unknown: Unknown) -> np.ndarray:
    """Return the value at which maximum likelihood fixes a variable that it does not estimate."""
    return np.array([prior.centre for prior in unknown.priors]).reshape(unknown.start.shape)


def likelihood_of(
    graph: Graph,
    components: Collection[str] | None = None,
    given: Mapping[Tensor, np.ndarray] | None = None,
) -> Likelihood:
    """Return the likelihood of some components' data. No prior enters it."""
    model = graph.pymc
    free = terms_of(graph, model.free_RVs, components)
    known = [graph.unknowns[one.name] for one in free if one.name in graph.unknowns]
    scaled = [_on_own_scale(one) for one in known if one.role == "parameter"]
    added = default_coordinates(graph, [one for one in free if one.name not in graph.unknowns])
    scaled += [(block, -np.inf, np.inf) for block in added]
    effects = [one for one in known if one.role == "effect"]
    standard = [one.variable.type() for one in effects]
    blocks = [block for block, _, _ in scaled] + [
        Coordinates([inner], [one.start], {one.variable: one.from_standard(inner)})  # type: ignore[misc]
        for one, inner in zip(effects, standard, strict=True)
    ]
    terms = terms_of(graph, model.observed_RVs + model.potentials, components)
    density = pt.add(
        pt.constant(0.0, dtype="float64"),
        pt.constant(0.0, dtype="float64"),
        *(log_density(model, term).sum() for term in terms),
        *(-(inner**2).sum() / 2 for inner in standard),
    )
    stated = {one.variable: centre(one) for one in known if one.role == "stated"}
    unused = {one.variable: one.start for one in known if one.role == "prior_only"}
    target = Target(density, blocks, stated | unused | dict(given or {}))
    groups = []
    for one, inner in zip(effects, standard, strict=True):
        places = target.places(inner)
        groups += [places] if one.independent else list(places[:, None])
    sizes = [np.size(block.starts[0]) for block, _, _ in scaled]
    return Likelihood(
        target,
        np.repeat([next(iter(block.values)).name for block, _, _ in scaled], sizes),
        np.repeat([lower for _, lower, _ in scaled], sizes),
        np.repeat([upper for _, _, upper in scaled], sizes),
        groups,
        stated,
    )
