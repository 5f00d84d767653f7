"""What one loss component says on its own, by importance sampling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from bayestag.backend.density import terms_of
from bayestag.backend.functions import Tensor, evaluate
from bayestag.backend.graph import Graph
from bayestag.backend.posterior import posterior_target
from bayestag.inference.posterior import near_mode

_DRAWS = 2000
_FEWEST_EFFECTIVE = 50


def draw_unknowns(graph: Graph, rng: np.random.Generator, count: int) -> dict[Tensor, np.ndarray]:
    """Return draws of every free variable from the priors, random effects included."""
    values: dict[Tensor, np.ndarray] = {}
    # Each hierarchy's mean and sd were added before its effects.
    for one in graph.unknowns.values():
        values[one.variable] = one.draw(rng, count, values)
    return values


def only_priors(graph: Graph, components: Sequence[str]) -> bool:
    """Whether these components have no data, so that their priors are their posterior."""
    return not terms_of(graph, graph.pymc.observed_RVs + graph.added, components)


@dataclass(frozen=True)
class OwnPosterior:
    """Weighted draws of one component's posterior, given its own data and priors alone."""

    evaluate: Callable[[Sequence[Tensor]], list[np.ndarray]]
    weights: np.ndarray

    def moments(self, tensors: Sequence[Tensor]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each tensor's mean and sd."""
        possible = self.weights > 0
        weights, found = self.weights[possible], []
        for value in self.evaluate(tensors):
            mean = np.tensordot(weights, value[possible], 1)
            found.append((mean, np.sqrt(np.tensordot(weights, (value[possible] - mean) ** 2, 1))))
        return found


def own_posterior(graph: Graph, component: str, rng: np.random.Generator) -> OwnPosterior | None:
    """Return one component's own posterior; None if the weights are unreliable."""
    if only_priors(graph, [component]):
        mine = [one for one in graph.unknowns.values() if one.component == component]
        draws = {one.variable: one.draw(rng, _DRAWS, {}) for one in mine}
        equal = np.full(_DRAWS, 1 / _DRAWS)
        return OwnPosterior(partial(evaluate, draws=draws, count=_DRAWS), equal)
    target = posterior_target(graph, [component])
    centre, spread = near_mode(target)
    covariance = spread @ spread.T
    for _ in range(3):
        proposal = stats.multivariate_t(centre, 1.2 * covariance, df=8)
        vectors = proposal.rvs(_DRAWS, rng).reshape(_DRAWS, -1)
        (density,) = target.evaluate([target.density], vectors)
        density = np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)
        weights = special.softmax(density - proposal.logpdf(vectors))
        if (effective := 1 / (weights @ weights)) > _DRAWS / 10:
            break
        centre = weights @ vectors
        covariance = (covariance + (vectors - centre).T * weights @ (vectors - centre)) / 2
    if not effective > _FEWEST_EFFECTIVE:
        return None
    return OwnPosterior(partial(target.evaluate, vectors=vectors), weights)
