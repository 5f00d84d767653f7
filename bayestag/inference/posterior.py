"""Sample a posterior with nutpie's No-U-Turn sampler."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayestag.backend.nuts import run_chains
from bayestag.backend.target import Target
from bayestag.core.errors import InputError, refuse
from bayestag.core.optimise import curvature_at, made_positive, maximise, possible_start
from bayestag.core.run_options import Inference

# Threads pass Python's lock back and forth, which costs more than a gradient this quick.
_QUICK_GRADIENT_SECONDS = 3e-4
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


def no_possible_start() -> InputError:
    """Return the error for a model under which the data cannot occur."""
    return refuse(
        "The data are impossible at every starting value tried: the fish that the model "
        "leaves cannot give the returns or the catch, or a fixed value contradicts the data.",
        "Check the fixed values and priors, above all the reporting rate and the population, "
        "and any term that you added.",
    )


def near_mode(target: Target) -> tuple[np.ndarray, np.ndarray]:
    """Return the mode, and a matrix that turns standard normal steps into the spread around it."""
    start = possible_start(target, target.start)
    if start is None:
        raise no_possible_start()
    mode = maximise(target, start, tolerance=1e-3).point
    sizes, directions = np.linalg.eigh(made_positive(curvature_at(target, mode)))
    # No coordinate is so wide; a smaller curvature means a flat spot at the mode.
    return mode, (directions / np.sqrt(np.maximum(sizes, 0.05))) @ directions.T


def sample(target: Target, settings: Inference, seed: int, progress: bool) -> Sample:
    """Draw from a target, with the chains started around its mode."""
    target(target.start)
    began = time.perf_counter()
    mode, spread = near_mode(target)

    # Impossible points have no gradient; the sampler counts them as divergences.
    @np.errstate(all="ignore")
    def density(own: Target, standard: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = own(mode + spread @ standard)
        return value, gradient @ spread

    def first_point(chain_seed: int) -> np.ndarray:
        standard = np.random.default_rng(chain_seed).uniform(-2, 2, len(mode))
        own = target.fork()
        for _ in range(50):
            if density(own, standard)[0] > -np.inf:
                break
            standard /= 2
        return standard

    clock = time.perf_counter()
    for _ in range(20):
        density(target, np.zeros(len(mode)))
    quick = (time.perf_counter() - clock) / 20 < _QUICK_GRADIENT_SECONDS
    with np.errstate(all="ignore"):
        vectors, recorded = run_chains(
            lambda: partial(density, target.fork()),
            lambda standard: mode + spread @ standard,
            first_point,
            len(mode),
            settings.replace(seed=seed),
            threads=not quick,
            progress=progress,
        )
    statistics = {ours: recorded[name].values for name, ours in _STATISTICS.items()}
    return Sample(vectors, statistics, time.perf_counter() - began)
