"""The distributions of counts, as observed PyMC variables that can simulate themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph, Observation
from bayestag.backend.operations import beta_binomial_density, negative_binomial_density, xlogy


def observed(graph: Graph, name: str, counts: ArrayLike, dims: str) -> Tensor:
    """Add the data of the observed variable `name`."""
    return graph.data(f"{name}_observed", np.asarray(counts, dtype=np.int64), dims)


def _draw_binomial(
    rng: np.random.Generator, trials: Array, chance: Array, odds: Any = None
) -> Array:
    if odds is not None:
        odds = np.maximum(odds, 1e-12)[..., None]
        chance = rng.beta(chance / odds + 1e-300, (1 - chance) / odds + 1e-300)
    return rng.binomial(np.asarray(trials, dtype=np.int64), chance)


def binomial(
    graph: Graph,
    name: str,
    rows: Any,
    chance: Tensor,
    dims: str,
    *,
    correlation: Tensor | None = None,
    ordered: bool = False,
    simulated: bool = True,
    **words: str,
) -> None:
    """Add the ``observed`` successes in each row's ``trials``.

    With a `correlation` between the trials of a row they are beta-binomial. If `ordered`, the
    density has no binomial coefficient, so that grouping the trials leaves it alone.
    """
    trials = graph.data(f"{name}_trials", rows.trials.to_numpy(np.int64), dims)
    counts, chance = observed(graph, name, rows.observed, dims), chance + np.zeros(len(rows))
    keys, parameters = {"observed": counts, "dims": dims}, [trials, chance]
    variance, density = trials * chance * (1 - chance), None
    if correlation is not None:
        parameters.append(odds := correlation / (1 - correlation))
        variable = pm.BetaBinomial(
            name, alpha=chance / odds, beta=(1 - chance) / odds, n=trials, **keys
        )
        variance *= 1 + (trials - 1) * correlation
        density = beta_binomial_density(counts, trials, chance, odds)
    elif ordered:
        variable = pm.CustomDist(
            name,
            *parameters,
            dist=lambda n, p, size: pm.Binomial.dist(n, p, size=size),
            logp=lambda value, n, p: xlogy(value, p) + xlogy(n - value, 1 - p),
            dtype="int64",
            class_name="BernoulliTrials",
            **keys,
        )
    else:
        variable = pm.Binomial(name, trials, chance, **keys)
    moments = {"mean": trials * chance, "variance": variance, "density": density}
    observation = Observation(
        variable, counts, parameters=parameters, draw=_draw_binomial, **moments, **words
    )
    graph.observe(observation, simulated=simulated)


def _possible(value: Tensor) -> Tensor:
    """Make a prior draw that cannot give the catch predict no returns in PyMC's simulations."""
    return pt.switch(pt.isnan(value), 0.0, value)


def draw_negative_binomial(rng: np.random.Generator, mean: Array, shape: Array) -> Array:
    """Draw Poisson counts about gamma means."""
    shape = np.minimum(shape, 1e12)
    return rng.poisson(np.minimum(mean * rng.gamma(shape, 1 / shape), 1e15))


def negative_binomial(
    name: str, counts: Tensor, mean: Tensor, shape: Tensor, dims: str, **words: str
) -> Observation:
    """Return counts with variance mean + mean² / shape."""
    # The mean of an impossible draw is 0, at which the counts are impossible too.
    variable = pm.NegativeBinomial(name, _possible(mean), shape, observed=counts, dims=dims)
    return Observation(
        variable,
        counts,
        mean=mean,
        variance=mean + mean**2 / shape,
        parameters=[mean, pt.broadcast_to(shape, mean.shape)],
        draw=draw_negative_binomial,
        density=negative_binomial_density(counts, mean, 1 / shape),
        **words,
    )


def _slots(group: Array) -> Array:
    return np.arange(len(group)) - np.searchsorted(group, group)


def draw_multinomial(rng: np.random.Generator, chance: Array, size: Array, group: Array) -> Array:
    """Draw counts whose `group` is sorted. Rounding each size at random keeps its mean."""
    slot = _slots(group)
    table = np.zeros((*size.shape, slot.max(initial=0) + 2))
    table[..., group, slot] = chance
    whole = np.floor(size + rng.random(size.shape)).astype(np.int64)
    return rng.multinomial(whole, table)[..., group, slot]


def multinomial(
    name: str, counts: Tensor, chance: Tensor, size: Tensor, group: Array, dims: str, **words: str
) -> Observation:
    """Return a multinomial, with one log probability, for each group. Sizes may be fractional."""
    slot = _slots(group)

    def dist(chance: Tensor, fish: Tensor, size: Tensor) -> Tensor:
        table = pt.zeros((fish.shape[0], slot.max() + 2))[group, slot].set(_possible(chance))
        table = table[:, -1].set(1 - table.sum(axis=1))
        return pm.Multinomial.dist(pt.round(_possible(fish)).astype("int64"), table)[group, slot]

    def logp(value: Tensor, chance: Tensor, fish: Tensor) -> Tensor:
        def total(by_cell: Tensor) -> Tensor:
            return pt.zeros(fish.shape)[group].inc(by_cell)

        rest = fish - total(value * 1.0)
        density = total(xlogy(value, chance)) - total(pt.gammaln(value + 1.0))
        density += pt.gammaln(fish + 1) - pt.gammaln(rest + 1) + rest * pt.log1p(-total(chance))
        return pt.switch((rest >= 0) & ~pt.isnan(density), density, -np.inf)

    variable = pm.CustomDist(
        name,
        chance,
        size,
        dist=dist,
        logp=logp,
        signature="(n),(m)->(n)",
        observed=counts,
        dims=dims,
        dtype="int64",
        class_name="FractionalMultinomial",
    )
    mean = size[group] * chance
    return Observation(
        variable,
        counts,
        mean=mean,
        variance=mean * (1 - chance),
        parameters=[chance, size],
        draw=lambda rng, chance, size: draw_multinomial(rng, chance, size, group),
        **words,
    )
