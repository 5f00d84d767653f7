"""What one loss component says on its own, by importance sampling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from bayestag.graph.builder import Graph, Unknown
from bayestag.graph.functions import Tensor, evaluate
from bayestag.graph.posterior import posterior_target, terms_of
from bayestag.inference.posterior import near_mode

_DRAWS = 2000
_FEWEST_EFFECTIVE = 50


def prior_draws(unknown: Unknown, rng: np.random.Generator, count: int) -> np.ndarray:
    """Return draws of a variable from its stated prior."""
    each = count * unknown.start.size // len(unknown.priors)  # one prior may serve a whole vector
    columns = [prior.draw(rng, each) for prior in unknown.priors]
    return np.stack(columns, axis=-1).reshape(count, *unknown.start.shape)


def draw_unknowns(graph: Graph, rng: np.random.Generator, count: int) -> dict[Tensor, np.ndarray]:
    """Return draws of every free variable from the priors, random effects included."""
    values = {}
    # Each hierarchy's mean and sd were added before its effects.
    for one in graph.unknowns.values():
        if one.from_standard is None:
            values[one.variable] = prior_draws(one, rng, count)
        else:
            standard = one.variable.type()
            given = values | {standard: rng.standard_normal((count, *one.start.shape))}
            values[one.variable] = evaluate([one.from_standard(standard)], given, count)[0]
    return values


def only_priors(graph: Graph, components: Sequence[str]) -> bool:
    """Whether these components have no data, so that their priors are their posterior."""
    return not terms_of(graph, graph.pymc.observed_RVs + graph.pymc.potentials, components)


def own_data_estimate(
    graph: Graph, component: str, tensors: Sequence[Tensor], rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Return each tensor's mean and sd under one component's own posterior; None if unreliable."""
    if only_priors(graph, [component]):
        mine = [one for one in graph.unknowns.values() if one.component == component]
        draws = {one.variable: prior_draws(one, rng, _DRAWS) for one in mine}
        values, weights = evaluate(tensors, draws, _DRAWS), np.full(_DRAWS, 1 / _DRAWS)
    else:
        target = posterior_target(graph, [component])
        centre, spread = near_mode(target)
        covariance = spread @ spread.T
        for _ in range(3):
            proposal = stats.multivariate_t(centre, 1.2 * covariance, df=8)
            vectors = proposal.rvs(_DRAWS, rng).reshape(_DRAWS, -1)
            density, *values = target.evaluate([target.density, *tensors], vectors)
            density = np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)
            weights = special.softmax(density - proposal.logpdf(vectors))
            if (effective := 1 / (weights @ weights)) > _DRAWS / 10:
                break
            centre = weights @ vectors
            covariance = (covariance + (vectors - centre).T * weights @ (vectors - centre)) / 2
        if not effective > _FEWEST_EFFECTIVE:
            return None
    values = [value[weights > 0] for value in values]
    weights = weights[weights > 0]
    means = [np.tensordot(weights, value, 1) for value in values]
    return [
        (mean, np.sqrt(np.tensordot(weights, (value - mean) ** 2, 1)))
        for value, mean in zip(values, means, strict=True)
    ]
