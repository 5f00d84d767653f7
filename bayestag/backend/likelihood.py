"""The likelihood of a graph, or of some of its components, in the optimiser's coordinates."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.density import terms_of
from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph, Unknown
from bayestag.backend.posterior import default_coordinates
from bayestag.backend.target import Target
from bayestag.core.errors import refuse

# A hair inside each bound, where the gradient is still finite.
EDGE = 1e-9
# Numbers on the tape, times gradients for a Hessian of the effects, times parameters.
_MOST_WORK = 1e10


@dataclass(frozen=True)
class Likelihood:
    """The joint density of data and random effects. Parameters come first in its vector.

    Attributes
    ----------
    owner : ndarray
        The name of the variable behind each parameter in the vector.
    scatter, incidental, of_effects : ndarray
        Whether each parameter only measures scatter, is incidental, and governs random effects.
    starts : list of ndarray
        Where to search for the parameters from.
    groups : list of ndarray
        Positions of the random effects. Each stands alone, except in one group, of which no
        observation depends on two.
    stated : dict
        The values at which losses without data are fixed.
    """

    target: Target
    owner: np.ndarray
    scatter: np.ndarray
    incidental: np.ndarray
    of_effects: np.ndarray
    starts: list[np.ndarray]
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


def _check_added(graph: Graph, terms: list[Tensor]) -> None:
    """Refuse a user's term whose meaning a likelihood, which has no priors, would lose."""
    for term in (term for term in graph.added if term in terms):
        read = graph.free_inputs(term)
        known = [graph.unknowns[one.name] for one in read if one.name in graph.unknowns]
        if term in graph.pymc.free_RVs and (read or term.ndim):
            cause = f"The added variable '{term.name}' may be a random effect."
        elif known and all(one.role in ("stated", "prior_only") for one in known):
            cause = f"The added term '{term.name}' informs {known[0].label}, which is only a prior."
        else:
            continue
        raise refuse(f"{cause} Maximum likelihood would ignore that.", "Fit the posterior.")


def likelihood_of(
    graph: Graph,
    components: Collection[str] | None = None,
    given: Mapping[Tensor, np.ndarray] | None = None,
) -> Likelihood:
    """Return the likelihood of some components' data. No prior enters it."""
    model = graph.pymc
    free = terms_of(graph, model.free_RVs, components)
    terms = terms_of(graph, model.observed_RVs + model.potentials, components)
    _check_added(graph, terms + free)
    known = [graph.unknowns[one.name] for one in free if one.name in graph.unknowns]
    scaled = [_on_own_scale(one) for one in known if one.role == "parameter"]
    for block in default_coordinates(graph, [one for one in graph.added if one in free]):
        scaled.append((replace(block, log_jacobian=0.0), -np.inf, np.inf))
    blocks = [block for block, _, _ in scaled]
    sizes = [np.size(block.starts[0]) for block in blocks]
    owner = np.repeat([next(iter(block.values)).name for block in blocks], sizes)

    effects = {one.variable.type(): one for one in known if one.role == "effect"}
    for inner, one in effects.items():
        value = {one.variable: one.from_standard(inner)}  # type: ignore[misc]
        blocks.append(Coordinates([inner], [one.start], value, -(inner**2).sum() / 2))
    stated = {one.variable: centre(one) for one in known if one.role == "stated"}
    unused = {one.variable: one.start for one in known if one.role == "prior_only"}
    target = Target(graph, terms, blocks, stated | unused | dict(given or {}))

    # Differences of the gradient cannot find the terms between two groups that each move at once.
    sets = [inner for inner, one in effects.items() if one.independent and not graph.added]
    largest = max(sets, key=lambda inner: effects[inner].start.size, default=None)
    groups = []
    for inner in effects:
        places = target.places(inner)
        groups += [places] if inner is largest else list(places[:, None])
    starts = [target.start[: len(owner)]]
    for one in (one for one in known if one.second_start is not None):
        other = _on_own_scale(replace(one, start=np.asarray(one.second_start)))[0].starts[0]
        starts.append(np.where(owner == one.variable.name, other, starts[0]))
    work = len(target.program.numbers) * (1 + len(groups)) * len(owner)
    if work > _MOST_WORK:
        cause = (
            f"With {len(owner):,} parameters and {len(target.start) - len(owner):,} random "
            "effects, maximum likelihood would take hours."
        )
        raise refuse(cause, "Fit the posterior.")
    return Likelihood(
        target,
        owner,
        np.isin(owner, [one.variable.name for one in known if one.scatter]),
        np.isin(owner, [one.variable.name for one in known if one.incidental]),
        np.isin(
            owner,
            [parent.name for one in effects.values() for parent in graph.free_inputs(one.variable)],
        ),
        starts,
        np.repeat([lower for _, lower, _ in scaled], sizes),
        np.repeat([upper for _, _, upper in scaled], sizes),
        groups,
        stated,
    )
