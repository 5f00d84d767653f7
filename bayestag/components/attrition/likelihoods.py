"""The two distributions of post-mixing returns, as observed PyMC variables."""

from __future__ import annotations

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor
from bayestag.backend.kernel import Kernel, jit
from bayestag.backend.tape import digamma


@jit
def _largest(counts: Array) -> int:
    largest = 0
    for cell in range(len(counts)):
        largest = max(largest, counts[cell])
    return largest


def _negative_binomial(mean: Array, dispersion: Array, counts: Array) -> tuple[Array]:
    # With 1/shape as the parameter, the Poisson limit is an ordinary point.
    spread = dispersion[()]
    rising = np.zeros(_largest(counts) + 1)
    for count in range(1, len(rising)):
        rising[count] = rising[count - 1] + math.log((1 + (count - 1) * spread) / count)
    density = np.zeros(len(counts))
    for cell in range(len(counts)):
        count, expected = counts[cell], mean[cell]
        if not expected >= 0 or count < 0:
            density[cell] = -math.inf
            continue
        extra = math.log1p(spread * expected)
        density[cell] = -extra / spread if spread > 0 else -expected
        if count > 0:
            density[cell] += rising[count] + count * (math.log(expected) - extra)
    return (density,)


def _negative_binomial_derivative(
    mean: Array, dispersion: Array, counts: Array, density: Array, by_density: Array
) -> tuple[Array, Array]:
    spread = dispersion[()]
    rising = np.zeros(_largest(counts) + 1)
    for count in range(1, len(rising)):
        rising[count] = rising[count - 1] + (count - 1) / (1 + (count - 1) * spread)
    by_mean, by_spread = np.zeros(len(counts)), 0.0
    for cell in range(len(counts)):
        count, expected = max(counts[cell], 0), mean[cell]
        excess = spread * expected
        shrunk = 1 / (1 + excess)
        by_mean[cell] = by_density[cell] * shrunk * (count / expected - 1 if count else -1.0)
        if excess < 1e-4:
            curve = expected**2 * (0.5 - excess * (2 / 3 - 0.75 * excess))
        else:
            extra = math.log1p(excess) if count else -density[cell] * spread
            curve = (extra - excess * shrunk) / spread**2
        by_spread += by_density[cell] * (rising[count] - count * expected * shrunk + curve)
    return by_mean, np.array(by_spread)


# (mean by cell, 1 / shape, returns) -> log probability of each cell
negative_binomial = Kernel(_negative_binomial, "f1 f0 i1", "f1", _negative_binomial_derivative, 2)


@jit
def _never_returned(
    probability: Array, size: Array, cohort: Array, counts: Array
) -> tuple[Array, Array]:
    number, chance = np.zeros(len(size)), np.zeros(len(size))
    for place in range(len(size)):
        number[place], chance[place] = size[place], 1.0
    for cell in range(len(counts)):
        number[cohort[cell]] -= counts[cell]
        chance[cohort[cell]] -= probability[cell]
    return number, chance


def _multinomial(probability: Array, size: Array, cohort: Array, counts: Array) -> tuple[Array]:
    number, chance = _never_returned(probability, size, cohort, counts)
    density = np.zeros(len(size))
    for cell in range(len(counts)):
        if counts[cell] > 0:
            density[cohort[cell]] += counts[cell] * math.log(probability[cell])
        if counts[cell] > 1 or counts[cell] < 0:
            density[cohort[cell]] -= math.lgamma(counts[cell] + 1.0)
    for place in range(len(size)):
        if number[place] >= 0 and chance[place] > 0:
            density[place] += math.lgamma(size[place] + 1) - math.lgamma(number[place] + 1)
            density[place] += number[place] * math.log(chance[place])
        else:
            density[place] = -math.inf
    return (density,)


def _multinomial_derivative(
    probability: Array, size: Array, cohort: Array, counts: Array, density: Array, by_density: Array
) -> tuple[Array, Array]:
    number, chance = _never_returned(probability, size, cohort, counts)
    by_probability, by_size = np.zeros(len(counts)), np.zeros(len(size))
    for cell in range(len(counts)):
        own = counts[cell] / probability[cell] if counts[cell] else 0.0
        place = cohort[cell]
        by_probability[cell] = by_density[place] * (own - number[place] / chance[place])
    for place in range(len(size)):
        if number[place] >= 0:
            change = digamma(size[place] + 1) - digamma(number[place] + 1)
            by_size[place] = by_density[place] * (change + math.log(chance[place]))
    return by_probability, by_size


# (probability by cell, fractional size by cohort, cohort of each cell, returns)
#   -> log probability of each cohort
multinomial = Kernel(_multinomial, "f1 f1 i1 i1", "f1", _multinomial_derivative, 2)


def _possible(value: Tensor) -> Tensor:
    """Make a prior draw that cannot give the catch or the early returns predict no returns."""
    return pt.switch(pt.isnan(value), 0.0, value)


def draw_negative_binomial(rng: np.random.Generator, mean: Array, shape: Array) -> Array:
    """Draw returns by cell; `shape` has one value for each row of `mean`."""
    each = np.asarray(shape)[..., None]
    return rng.poisson(mean * rng.gamma(each, 1 / each, mean.shape))


def draw_multinomial(
    rng: np.random.Generator, probability: Array, size: Array, cohort: Array, slot: Array
) -> Array:
    """Draw returns by cell for each row of `probability`, with `size` rounded."""
    cohort, slot = np.atleast_2d(cohort)[0], np.atleast_2d(slot)[0]
    table = np.zeros((*size.shape, slot.max(initial=0) + 2))
    table[..., cohort, slot] = probability
    return rng.multinomial(np.rint(size).astype(int), table)[..., cohort, slot]


def observe_negative_binomial(graph: Graph, counts: Tensor, mean: Tensor, shape: Tensor) -> None:
    """Add the observed ``returns``, with variance mean + mean² / shape."""

    def dist(mean: Tensor, shape: Tensor, size: Tensor) -> Tensor:
        return pm.Poisson.dist(_possible(mean) * pm.Gamma.dist(shape, shape, size=mean.shape))

    def logp(value: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
        return negative_binomial(mean, 1 / shape.squeeze(), value)[0]

    variable = pm.CustomDist(
        "returns", mean, shape, dist=dist, logp=logp, observed=counts, dims="cell", dtype="int64"
    )
    graph.observed(
        variable,
        mean=mean,
        variance=mean + mean**2 / shape,
        parameters=[mean, shape],
        draw=draw_negative_binomial,
    )


def observe_multinomial(
    graph: Graph, counts: Tensor, probability: Tensor, size: Tensor, cohort: Tensor, slot: Tensor
) -> None:
    """Add the observed ``returns``: one multinomial, and one log probability, for each cohort."""

    def dist(
        probability: Tensor, fish: Tensor, cohort: Tensor, slot: Tensor, size: Tensor
    ) -> Tensor:
        table = pt.zeros((fish.shape[0], slot.max() + 2))[cohort, slot].set(_possible(probability))
        table = table[:, -1].set(1 - table.sum(axis=1))
        return pm.Multinomial.dist(pt.round(_possible(fish)).astype("int64"), table)[cohort, slot]

    def logp(value: Tensor, probability: Tensor, fish: Tensor, cohort: Tensor, _: Tensor) -> Tensor:
        return multinomial(probability, fish, cohort, value)[0]

    parameters = [probability, size, cohort, slot]
    variable = pm.CustomDist(
        "returns",
        *parameters,
        dist=dist,
        logp=logp,
        signature="(n),(m),(n),(n)->(n)",
        observed=counts,
        dims="cell",
        dtype="int64",
    )
    mean = size[cohort] * probability
    graph.observed(
        variable,
        mean=mean,
        variance=mean * (1 - probability),
        parameters=parameters,
        draw=draw_multinomial,
    )
