"""The posterior density of a graph, or of some of its components, in the sampler's coordinates."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.graph.traversal import ancestors

from bayestag.backend.builder import Coordinates, Graph
from bayestag.backend.functions import Tensor, evaluate, substitute, without_c_compiler
from bayestag.backend.target import Target, log_density
from bayestag.core.errors import refuse


def added_by_user(graph: Graph) -> list[Tensor]:
    """Return the variables and potentials that no component made."""
    known = graph.unknowns.keys() | graph.observations.keys()
    model = graph.pymc
    return [term for term in (*model.basic_RVs, *model.potentials) if term.name not in known]


def component_of(graph: Graph, term: Tensor) -> str:
    """Return the component of a variable; a user's term joins the last one that it reads."""
    record = graph.unknowns.get(term.name) or graph.observations.get(term.name)
    if record is not None:
        return record.component
    read = set(ancestors([term]))
    owners = [unknown.component for unknown in graph.unknowns.values() if unknown.variable in read]
    return owners[-1] if owners else graph.component


def terms_of(graph: Graph, terms: list[Tensor], components: Collection[str] | None) -> list[Tensor]:
    """Keep the terms of some components, or all of them for None."""
    return [term for term in terms if components is None or component_of(graph, term) in components]


def default_coordinates(graph: Graph, variables: list[Tensor]) -> list[Coordinates]:
    """Return PyMC's own unbounded coordinates for each variable."""
    model = graph.pymc
    if discrete := [free.name for free in variables if not free.dtype.startswith("float")]:
        raise refuse(
            f"The added variable '{discrete[0]}' is discrete, and the sampler needs gradients.",
            "Sum it out of the model, or make it continuous.",
        )
    with without_c_compiler():
        starts = {
            free: pt.constant(graph.unknowns[free.name].start, dtype="float64")
            if free.name in graph.unknowns
            else support_point(free)
            for free in model.free_RVs
        }
        transforms = [model.rvs_to_transforms[free] for free in variables]
        unbounded = [
            free if transform is None else transform.forward(free, *free.owner.inputs)
            for free, transform in zip(variables, transforms, strict=True)
        ]
        firsts = [first[0] for first in evaluate(substitute(unbounded, starts), {}, 1)]
        blocks = []
        for free, transform, like, first in zip(
            variables, transforms, unbounded, firsts, strict=True
        ):
            stand_in = like.type()
            block = Coordinates([stand_in], [first], {free: stand_in})
            if transform is not None:
                block.values[free] = transform.backward(stand_in, *free.owner.inputs)
                block.log_jacobian = transform.log_jac_det(stand_in, *free.owner.inputs).sum()
            blocks.append(block)
    return blocks


def posterior_target(
    graph: Graph,
    components: Collection[str] | None = None,
    given: Mapping[Tensor, np.ndarray] | None = None,
) -> Target:
    """Return the log posterior of some components' variables, given values of the rest."""
    model = graph.pymc
    free = [one for one in terms_of(graph, model.free_RVs, components) if one not in (given or {})]
    special = [block for block in graph.coordinates if all(one in free for one in block.values)]
    covered = {variable for block in special for variable in block.values}
    blocks = default_coordinates(graph, [one for one in free if one not in covered]) + special
    terms = free + terms_of(graph, model.observed_RVs + model.potentials, components)
    density = pt.add(
        *(log_density(model, term).sum() for term in terms),
        *(block.log_jacobian for block in blocks),
    )
    return Target(density, blocks, given)
