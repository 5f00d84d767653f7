"""The one call of nutpie's No-U-Turn sampler."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import in_notebook

from bayestag.core.run_options import Inference

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]


def run_chains(
    new_density: Callable[[], Density],
    kept: Callable[[np.ndarray], np.ndarray],
    first_point: Callable[[int], np.ndarray],
    size: int,
    settings: Inference,
    *,
    threads: bool,
    progress: bool,
) -> tuple[np.ndarray, Any]:
    """Return `kept` of each draw, by chain and draw, and the sampler's statistics.

    Each chain calls `new_density` once, and `first_point` with a seed of its own.
    """
    model = from_pyfunc(
        size,
        new_density,
        lambda *_: lambda point: {"kept": kept(point)},
        [np.dtype("float64")],
        [(size,)],
        ["kept"],
        make_initial_point_fn=first_point,
    )
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=None if threads else 1,
        seed=settings.seed,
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
    return trace["posterior"]["kept"].values, trace["sample_stats"]
