"""Simulate one component's data from its estimate, and fit it again."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor, evaluate
from bayestag.backend.likelihood import likelihood_of
from bayestag.components.attrition.component import AttritionPart
from bayestag.components.attrition.simulate import Truth, simulate_returns, with_catch_error
from bayestag.inference.maximum_likelihood import estimate, uncertainty
from bayestag.model import TagModel

_MOST_REJECTIONS = 100


def truth_from(graph: Graph, values: Mapping[Tensor, np.ndarray]) -> Truth:
    """Return what the attrition simulator needs, from one draw of the variables (first axis 1)."""
    tensors = graph.pymc.named_vars | graph.hidden
    names = [name for name in Truth.__dataclass_fields__ if name in tensors]
    found = evaluate([tensors[name] for name in names], values, 1)
    return Truth(**{name: np.array(value[0]) for name, value in zip(names, found, strict=True)})  # type: ignore[arg-type]


def named(graph: Graph, name: str) -> Tensor:
    """Return a link or a variable by name; names, unlike tensors, can travel to a worker."""
    return graph.links[name] if name in graph.links else graph.pymc[name]


class Refitter:
    """One component fitted by maximum likelihood, ready to be fitted to simulated data.

    Parameters
    ----------
    links : mapping
        For attrition, the losses' point estimates by the name of each link.

    Attributes
    ----------
    values : dict
        The estimate of each of the component's free variables.
    trouble : list of str
        Why the fit to the real data cannot be trusted, if it cannot.
    """

    def __init__(
        self, model: TagModel, component: str, links: Mapping[str, np.ndarray], catch_cv: float
    ) -> None:
        self.graph = graph = model.graph
        self.part, self.catch_cv = model.parts[component], catch_cv
        given = {graph.links[name]: value for name, value in links.items()}
        self.likelihood = likelihood_of(graph, [component], given)
        self.estimate = estimate(self.likelihood)
        self.trouble = uncertainty(self.estimate, []).unidentified
        self.trouble += ["not converged"] * (not self.estimate.optimum.converged)
        self.free = [one.variable for one in graph.unknowns.values() if one.component == component]
        point = self.likelihood.target.evaluate(self.free, self.estimate.vector[None])
        self.values = dict(zip(self.free, point, strict=True))
        if isinstance(self.part, AttritionPart):
            self._truth = truth_from(graph, self.values | {v: x[None] for v, x in given.items()})
            return
        self._observations = [
            (graph.pymc[f"{name}_observed"], one.draw, evaluate(one.parameters, self.values, 1))
            for name, one in graph.observations.items()
            if one.component == component
        ]

    def simulate(self, rng: np.random.Generator) -> tuple[dict[Tensor, np.ndarray] | None, int]:
        """Return new data, and how many true catches were rejected as impossible first."""
        if not isinstance(self.part, AttritionPart):
            return {data: draw(rng, *rest)[0] for data, draw, rest in self._observations}, 0
        layout, model = self.part.layout, self.graph.pymc
        for rejected in range(_MOST_REJECTIONS):
            if (truth := with_catch_error(layout, self._truth, self.catch_cv, rng)) is not None:
                returned = simulate_returns(layout, truth, rng)
                return {
                    model["returns_observed"]: returned[layout.mixed],
                    model["mixing_returns"]: returned[~layout.mixed],
                }, rejected
        return None, _MOST_REJECTIONS

    def replicates(
        self, seeds: Sequence[Sequence[int]], given: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, int]:
        """Return a refitted vector for each seed (NaN where it failed), and the rejections.

        `given` holds, for each seed, the stated values and links to use in the refit.
        """
        vectors, rejections = np.full((len(seeds), len(self.estimate.vector)), np.nan), 0
        held = {named(self.graph, name): values for name, values in given.items()}
        with np.errstate(all="ignore"):
            for place, seed in enumerate(seeds):
                data, rejected = self.simulate(np.random.default_rng(seed))
                rejections += rejected
                if data is not None:
                    self.likelihood.target.update(data | {v: x[place] for v, x in held.items()})
                    if (vector := self.estimate.refit()) is not None:
                        vectors[place] = vector
        return vectors, rejections


@lru_cache(maxsize=4)
def refitter_of(recipe: bytes) -> Refitter:
    """Return the refitter whose arguments this process's own parent has pickled."""
    return Refitter(*pickle.loads(recipe))


def run_replicates(
    recipe: bytes, seeds: Sequence[Sequence[int]], given: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, int]:
    """Run `Refitter.replicates` in whichever process this is, preparing it only once."""
    return refitter_of(recipe).replicates(seeds, given)
