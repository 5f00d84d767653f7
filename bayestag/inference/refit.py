"""Simulate one component's data from its estimate, and fit it again."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bayestag.backend.likelihood import likelihood_of
from bayestag.inference.maximum_likelihood import estimate, uncertainty
from bayestag.inference.simulator import Simulator, Values

if TYPE_CHECKING:
    from bayestag.model import TagModel


class Refitter:
    """One component fitted by maximum likelihood, ready to be fitted to simulated data.

    Parameters
    ----------
    given : mapping
        The point estimates of the components before this one, by name.
    catch_cv : float
        Of the true catch in the simulations.

    Attributes
    ----------
    values : dict
        The estimate of each of the component's free variables.
    trouble : list of str
        Why the fit to the real data cannot be trusted, if it cannot.
    """

    def __init__(self, model: TagModel, component: str, given: Values, catch_cv: float) -> None:
        self.graph = graph = model.graph
        self.likelihood = likelihood_of(graph, [component], {graph[n]: x for n, x in given.items()})
        self.estimate = estimate(self.likelihood)
        self.trouble = uncertainty(self.estimate, []).unidentified
        self.trouble += [] if self.estimate.optimum.converged else ["not converged"]
        self.free = [name for name, one in graph.unknowns.items() if one.component == component]
        point = self.likelihood.target.evaluate(
            [graph[n] for n in self.free], self.estimate.vector[None]
        )
        self.values = {name: value[0] for name, value in zip(self.free, point, strict=True)}
        self._truth = given | self.values | {"catch_cv": np.array(catch_cv)}
        self._simulator = Simulator(graph, component)

    def replicates(
        self, seeds: Sequence[Sequence[int]], given: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, int]:
        """Return a refitted vector for each seed (NaN where it failed), and the rejections.

        `given` holds, for each seed, the stated values and losses to use in the refit.
        """
        vectors, rejections = np.full((len(seeds), len(self.estimate.vector)), np.nan), 0
        held = {self.graph[name]: values for name, values in given.items()}
        with np.errstate(all="ignore"):
            for place, seed in enumerate(seeds):
                data, rejected = self._simulator.draw(np.random.default_rng(seed), self._truth)
                rejections += rejected
                if data is not None:
                    own = {variable: values[place] for variable, values in held.items()}
                    self.likelihood.target.update(self.graph.observed(data) | own)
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
