"""Run independent jobs in this process, on all cores, or on a Dask cluster."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from bayestag.core.errors import BayestagError, refuse
from bayestag.core.progress import track

# About what it costs a new process to import PyMC and load a compiled model.
_START_UP_SECONDS = 20
_Keys = ParamSpec("_Keys")
_Result = TypeVar("_Result")
_BUSY = threading.Lock()


def one_thread(function: Callable[_Keys, _Result]) -> Callable[_Keys, _Result]:
    """Keep linear algebra on one thread: its matrices are small, and idle threads spin."""

    @wraps(function)
    def limited(*arguments: _Keys.args, **keys: _Keys.kwargs) -> _Result:
        with threadpool_limits(1, "blas"):
            return function(*arguments, **keys)

    return limited


def _alone(function: Callable[..., Any], *job: Any) -> Any:
    """Run a job with no other in this process: a Dask worker's threads would share one model."""
    with _BUSY:
        return function(*job)


def _on_cluster(function: Callable[..., Any], jobs: Sequence[Any], address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        remedy = 'Install bayestag with its extra: pip install ".[dask]" in its folder.'
        raise refuse("A scheduler needs Dask, which is not installed.", remedy) from None
    try:
        with Client(address, timeout=10, set_as_default=False) as client:
            futures = [client.submit(_alone, function, *job, pure=False) for job in jobs]
            for future in futures:
                yield future.result()
    except (OSError, ValueError, KilledWorker) as error:
        raise refuse(
            f"The Dask cluster at {address} did not do the work: {error}",
            "Check the address, and that the workers are running and have bayestag installed.",
        ) from error


def _locally(
    function: Callable[..., Any], jobs: Sequence[Any], workers: int | None
) -> Iterator[Any]:
    done = 0
    if workers is None:
        # The first job also warms the compile cache; the second shows the pace.
        seconds = 0.0
        for job in jobs[:2]:
            began = time.perf_counter()
            yield function(*job)
            seconds, done = time.perf_counter() - began, done + 1
        workers = 1 if seconds * (len(jobs) - done) < _START_UP_SECONDS else -1
    run = joblib.Parallel(n_jobs=workers, return_as="generator")
    try:
        yield from run(joblib.delayed(function)(*job) for job in jobs[done:])
    except joblib.externals.loky.BrokenProcessPool as error:
        raise BayestagError(
            "A worker process was lost, perhaps for lack of memory. Nothing was written.\n"
            "  Remedy: Run again with fewer workers."
        ) from error


def run_jobs(
    function: Callable[..., Any],
    jobs: Sequence[Sequence[Any]],
    task: str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Any]:
    """Return ``function(*job)`` for each job, in order. Each job must carry its own seed.

    With `workers` None, every core is used unless the work would end before they had started.
    """
    if scheduler is None:
        results = _locally(function, jobs, workers)
    else:
        results = _on_cluster(function, jobs, scheduler)
    return list(track(results, task, progress, len(jobs)))
