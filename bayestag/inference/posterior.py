"""Sample a posterior with nutpie's No-U-Turn sampler."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from scipy import optimize

from bayestag.backend import datasets
from bayestag.backend.functions import evaluate
from bayestag.backend.graph import Graph
from bayestag.backend.nuts import Density, run_chains, run_native
from bayestag.backend.posterior import posterior_target
from bayestag.backend.target import Target
from bayestag.core.errors import InputError, refuse
from bayestag.core.optimise import curvature_at, made_positive, maximise, possible_start
from bayestag.core.run_options import MANY_UNKNOWNS, SMALL_STEPS, Inference

_MOST_DENSE = 150
_STEEP = 1.6
_MUCH_HIGHER, _NO_MODE = 5.0, 1e15  # in log density
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "maxdepth_reached": "reached_max_treedepth",
    "mean_tree_accept": "acceptance_rate",
    "logp": "lp",
}


@dataclass
class Sample:
    """Draws of a target's vector by chain and draw, with the sampler's statistics."""

    vectors: np.ndarray
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    seconds: float = 0.0
    target_accept: float = 0.0


def no_possible_start() -> InputError:
    """Return the error for a model under which the data cannot occur."""
    return refuse(
        "The data are impossible at every starting value tried: the fish that the model "
        "leaves cannot give the returns or the catch, or a fixed value contradicts the data.",
        "Check the fixed values and priors, above all the reporting rate and the population, "
        "and any term that you added.",
    )


@np.errstate(all="ignore")
def best_start(target: Target, held: int) -> np.ndarray:
    """Return the highest of three searches' modes, unless the target's start leads there anyway.

    Chains that all began at a lesser mode could stay there, and would agree. A search with
    `held` coordinates can find one that the whole search passes by.
    """

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target(point)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (_NO_MODE, 0 * point)

    shared = np.arange(len(target.start)) < len(target.start) - target.independent
    keys = {"jac": True, "method": "L-BFGS-B", "options": {"maxfun": 1000, "ftol": 1e-7}}
    found = [optimize.minimize(loss, target.start + step * shared, **keys) for step in (0, -2, 2)]
    best = min(found, key=lambda one: one.fun)
    lesser = any(one.success and best.fun + _MUCH_HIGHER < one.fun < _NO_MODE for one in found)
    return best.x if best.fun < _NO_MODE and (held or lesser) else target.start


def near_mode(
    target: Target, held: int = 0, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mode, and a matrix that turns standard normal steps into the spread around it.

    The last `held` coordinates stay at their start, and the matrix leaves them out.
    """
    first, rest = np.split(target.start if start is None else start, [len(target.start) - held])

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target(np.append(point, rest))
        return value, gradient[: len(point)]

    start = possible_start(density, first)
    if start is None:
        raise no_possible_start()
    mode = maximise(density, start, tolerance=1e-3).point
    sizes, directions = np.linalg.eigh(made_positive(curvature_at(density, mode)))
    # No coordinate is so wide; a smaller curvature means a flat spot at the mode.
    return np.append(mode, rest), (directions / np.sqrt(np.maximum(sizes, 0.05))) @ directions.T


def _has_steep_tails(density: Density, size: int) -> bool:
    """Whether a standardised density is, in 1% of places, far steeper than the normal."""
    points = np.random.default_rng(0).standard_normal((500, size))
    slopes = np.linalg.norm([density(point)[1] for point in points], axis=1)
    return bool(np.mean(~(slopes < _STEEP * np.linalg.norm(points, axis=1))) > 0.01)


def sample(
    target: Target, settings: Inference, seed: int, progress: bool, choose_steps: bool = False
) -> Sample:
    """Draw from a target, with the chains started around its mode."""
    target(target.start)
    began = time.perf_counter()
    # A dense matrix over very many cohorts would cost more than their gradient.
    held = target.independent if target.independent > _MOST_DENSE else 0
    mode, spread = near_mode(target, held, best_start(target, held))

    def spread_out(steps: np.ndarray) -> np.ndarray:
        return np.append(spread @ steps[: len(spread)], steps[len(spread) :])

    # Impossible points have no gradient; the sampler counts them as divergences.
    @np.errstate(all="ignore")
    def density(own: Target, standard: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = own(mode + spread_out(standard))
        return value, spread_out(gradient)

    def first_point(chain_seed: int) -> np.ndarray:
        standard = np.random.default_rng(chain_seed).uniform(-2, 2, len(mode))
        own = target.fork()
        for _ in range(50):
            if density(own, standard)[0] > -np.inf:
                break
            standard /= 2
        return standard

    settings = settings.replace(seed=seed)
    with np.errstate(all="ignore"):
        # Steps tuned to the bulk would diverge in such tails.
        if choose_steps and _has_steep_tails(partial(density, target), len(mode)):
            settings = settings.replace(target_accept=SMALL_STEPS)
        if target.program.native:
            found = run_native(target.program, mode, spread, first_point, settings, progress)
        else:
            found = run_chains(
                lambda: partial(density, target.fork()),
                lambda standard: mode + spread_out(standard),
                first_point,
                len(mode),
                settings,
                threads=False,
                progress=progress,
            )
    vectors, seconds = found[0], time.perf_counter() - began
    target.confirm(vectors.reshape(-1, len(mode)))
    statistics = {ours: found[1][name].values for name, ours in _STATISTICS.items()}
    return Sample(vectors, statistics, seconds, settings.target_accept)


def as_datasets(
    graph: Graph, values: list[np.ndarray], statistics: dict[str, np.ndarray], chains: int
) -> tuple[xr.Dataset, xr.Dataset]:
    """Label the values of all the variables, and the sampler's statistics."""
    draws = datasets.draws_dataset(graph, values, chains)
    labelled = {name: (("chain", "draw"), value) for name, value in statistics.items()}
    return draws, xr.Dataset(labelled, {"chain": draws.chain, "draw": draws.draw})


def sample_graph(
    graph: Graph, settings: Inference, rng: np.random.Generator, progress: bool
) -> tuple[xr.Dataset, xr.Dataset, dict[str, float]]:
    """Return draws from a graph's posterior, the sampler's statistics, and how it ran."""
    variables, count = datasets.all_variables(graph), settings.chains * settings.draws
    if not graph.pymc.free_RVs:
        values = evaluate(variables, {}, count)
        return *as_datasets(graph, values, {}, settings.chains), {"sampling_seconds": 0.0}
    target = posterior_target(graph)
    # Small steps double the time, which only a small model can spare.
    choose = "target_accept" not in settings.model_fields_set and len(target.start) <= MANY_UNKNOWNS
    drawn = sample(target, settings, int(rng.integers(2**32)), progress, choose)
    values = target.evaluate(variables, drawn.vectors.reshape(count, -1))
    ran = {"sampling_seconds": drawn.seconds, "target_accept": drawn.target_accept}
    return *as_datasets(graph, values, drawn.statistics, settings.chains), ran
