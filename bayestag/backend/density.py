"""PyMC's log density of each term of a graph, as a tensor of the model's own variables."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.traversal import ancestors

from bayestag.backend.functions import Tensor, substitute, without_c_compiler
from bayestag.backend.graph import Graph


def terms_of(graph: Graph, terms: list[Tensor], components: Collection[str] | None) -> list[Tensor]:
    """Keep the terms of some components, or all of them for None."""
    return [term for term in terms if components is None or graph.component_of(term) in components]


def _without_raising(outputs: Sequence[Tensor]) -> list[Tensor]:
    """Make an invalid parameter give a log density of minus infinity, not an exception."""
    checks = {}
    for found in ancestors(outputs):
        if found.owner and isinstance(found.owner.op, CheckParameterValue):
            value, *holds = found.owner.inputs
            checks[found] = pt.switch(pt.all(holds) if len(holds) > 1 else holds[0], value, -np.inf)
    return substitute(outputs, checks)


def _joint(model: pm.Model) -> dict[Tensor, Tensor]:
    """Return every variable's density. Taken alone, one may keep a random copy of a parent."""
    values = {free: free.type() for free in model.free_RVs}
    observed = {one: model.rvs_to_values[one] for one in model.observed_RVs}
    values |= {one: one.type() for one in observed}
    found = conditional_logp(values, warn_rvs=False)
    back = {value: observed.get(variable, variable) for variable, value in values.items()}
    densities = substitute([found[value] for value in values.values()], back)
    return dict(zip(values, densities, strict=True))


def log_densities(graph: Graph, terms: Sequence[Tensor], *, kernels: bool = True) -> list[Tensor]:
    """Return the pointwise log density of variables and potentials.

    With `kernels`, an observation's quicker form stands in for PyMC's.
    """
    model, added = graph.pymc, graph.added

    def density(term: Tensor) -> Tensor:
        if term in model.potentials:
            return term
        if term in added:
            return joint[term]
        observation = graph.observations.get(term.name)
        if kernels and observation and observation.density is not None:
            return observation.density
        # The components' variables are plain, and `conditional_logp` would copy their graph.
        return pm.logp(term, observation.data if observation else term, warn_rvs=False)

    with without_c_compiler():
        joint = _joint(model) if any(term in added for term in terms) else {}
        observed = {one: model.rvs_to_values[one] for one in model.observed_RVs}
        densities = [*map(density, terms)]
        return _without_raising(substitute(densities, observed) if added else densities)
