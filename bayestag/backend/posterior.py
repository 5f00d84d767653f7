"""The posterior density of a graph, or of some of its components, in the sampler's coordinates."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from pymc.initial_point import make_initial_point_expression

from bayestag.backend.density import terms_of
from bayestag.backend.functions import Tensor, evaluate, without_c_compiler
from bayestag.backend.graph import Coordinates, Graph
from bayestag.backend.program import in_python
from bayestag.backend.target import Target
from bayestag.core.errors import refuse


def _starts(graph: Graph) -> dict[Tensor, np.ndarray]:
    """Return each free variable's first value, as one draw. PyMC chooses those of a user's."""
    model, starts = graph.pymc, {one.variable: one.start for one in graph.unknowns.values()}
    if len(starts) < len(model.free_RVs):
        chosen = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values | starts,
        )
        starts = dict(zip(model.free_RVs, in_python([], chosen)(), strict=True))
    return {free: np.asarray(start)[None] for free, start in starts.items()}


def default_coordinates(graph: Graph, variables: list[Tensor]) -> list[Coordinates]:
    """Return PyMC's own unbounded coordinates for each variable."""
    if discrete := [free.name for free in variables if not free.dtype.startswith("float")]:
        raise refuse(
            f"The added variable '{discrete[0]}' is discrete, and the sampler needs gradients.",
            "Sum it out of the model, or make it continuous.",
        )
    blocks, unbounded = [], []
    with without_c_compiler():
        for free in variables:
            transform, parents = graph.pymc.rvs_to_transforms[free], free.owner.inputs
            unbounded.append(free if transform is None else transform.forward(free, *parents))
            stand_in = unbounded[-1].type()
            blocks.append(block := Coordinates([stand_in], [], {free: stand_in}))
            if transform is not None:
                block.values[free] = transform.backward(stand_in, *parents)
                block.log_jacobian = transform.log_jac_det(stand_in, *parents).sum()
        for block, first in zip(blocks, evaluate(unbounded, _starts(graph), 1), strict=True):
            block.starts.append(first[0])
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
    apart = {one.variable for one in graph.unknowns.values() if one.independent}
    last = [block for block in special if block.values.keys() <= apart]
    target = Target(
        graph, terms, [one for one in blocks if not any(one is x for x in last)] + last, given
    )
    target.independent = sum(block.starts[0].size for block in last)
    return target
