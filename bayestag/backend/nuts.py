"""The one call of nutpie's No-U-Turn sampler."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import nutpie
from nutpie import _lib
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import CompiledModel, in_notebook

from bayestag.backend.native import NativeDensity
from bayestag.backend.program import Program
from bayestag.core.run_options import Inference

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
FirstPoint = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class _NativeModel(CompiledModel):
    model: Any = None
    size: int = 0

    n_dim = property(lambda self: self.size)
    shapes = property(lambda self: {"kept": (self.size,)})
    coords = property(lambda self: {})

    def _make_sampler(self, settings: Any, init_mean: Any, cores: int, *rest: Any) -> Any:
        return _lib.PySampler.from_pymc(settings, cores, self.model, *rest)


def _run(model: Any, settings: Inference, cores: int, progress: bool) -> tuple[np.ndarray, Any]:
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=cores,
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


def _cores(settings: Inference) -> int:
    return min(settings.cores or joblib.cpu_count(), settings.chains)


def run_native(
    program: Program,
    centre: np.ndarray,
    spread: np.ndarray,
    first_point: FirstPoint,
    settings: Inference,
    progress: bool,
) -> tuple[np.ndarray, Any]:
    """Return draws of a native program's input, by chain and draw, and the sampler's statistics.

    The sampler sees z, where the input is centre + spread z and the spread is symmetric. It may
    cover only the first coordinates.
    """
    size, cores = len(centre), _cores(settings)
    native, lengths = NativeDensity(program, centre, spread, cores), {}  # type: ignore[var-annotated]
    model = _lib.PyMcModel(
        _lib.LogpFunc(native.density, native.header, native),
        _lib.ExpandFunc(size, size, native.kept, native.header, native),
        _lib.PyVariable.new_variables(["kept"], ["float64"], [(size,)], lengths, {}),
        size,
        lengths,
        {},
        first_point,
        None,
    )
    standard, statistics = _run(_NativeModel({}, model=model, size=size), settings, cores, progress)
    steps, dense = np.array(standard), len(spread)
    steps[..., :dense] = steps[..., :dense] @ spread
    return centre + steps, statistics


def run_chains(
    new_density: Callable[[], Density],
    kept: Callable[[np.ndarray], np.ndarray],
    first_point: FirstPoint,
    size: int,
    settings: Inference,
    *,
    threads: bool,
    progress: bool,
) -> tuple[np.ndarray, Any]:
    """Return `kept` of each draw from a density in Python, and the sampler's statistics.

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
    return _run(model, settings, _cores(settings) if threads else 1, progress)
