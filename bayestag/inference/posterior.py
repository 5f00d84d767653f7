"""Sample a posterior with nutpie's No-U-Turn sampler."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import in_notebook

from bayestag.errors import InputError, refuse
from bayestag.graph.target import Target
from bayestag.inference.optimise import curvature_at, made_positive, maximise, possible_start
from bayestag.run_options import Inference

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
    model = from_pyfunc(
        len(mode),
        lambda: partial(density, target.fork()),
        lambda *_: lambda standard: {"vector": mode + spread @ standard},
        [np.dtype("float64")],
        [(len(mode),)],
        ["vector"],
        make_initial_point_fn=first_point,
    )
    with np.errstate(all="ignore"):
        sampler = nutpie.sample(
            model,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1 if quick else None,
            seed=seed,
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=progress and (in_notebook() or sys.stderr.isatty()),
            # Blocking would turn Ctrl-C into a partial trace that looks whole.
            blocking=False,
        )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    statistics = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    return Sample(trace["posterior"]["vector"].values, statistics, time.perf_counter() - began)
