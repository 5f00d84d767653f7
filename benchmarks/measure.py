"""What the benchmarks measure, and how they say whether a target is met."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import arviz
import numpy as np
import pandas as pd
import xarray as xr

import bayestag as bt

BAYESTAG = [sys.executable, "-m", "bayestag"]
# Two estimates of a median from 1,000 effective draws differ by 0.06 sd, so this is generous.
_LARGEST_GAP = 0.25


class Usage(NamedTuple):
    """A finished process's wall time, peak memory and exit status."""

    seconds: float
    megabytes: float
    status: int


class Run(NamedTuple):
    """Draws by name, chain and draw, and the wall time of tuning and sampling."""

    draws: Mapping[str, np.ndarray]
    seconds: float
    divergences: int


def process(command: Sequence[Any], **keys: Any) -> Usage:
    """Run a command to its end. The keys are those of `subprocess.Popen`."""
    began = time.perf_counter()
    child = subprocess.Popen([*map(str, command)], **keys)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Usage(time.perf_counter() - began, megabytes, child.returncode)


def run_of(fit: bt.Fit) -> Run:
    """Return a posterior in the form in which the peers give theirs."""
    draws = {name: values.to_numpy() for name, values in fit.draws.items()}
    return Run(draws, fit.info["sampling_seconds"], int(fit.groups["sample_stats"].diverging.sum()))


def target(what: str, ratio: float, *, least: float = 0, most: float = np.inf) -> bool:
    """Print a figure beside its target, and tell whether it meets it."""
    met, wanted = least <= ratio <= most, f"at least {least:g}" if least else f"at most {most:.4g}"
    print(f"{'met   ' if met else 'MISSED'} {what}: {ratio:.3g} ({wanted})", flush=True)
    return met


def beside(ours: list[Run], stan: list[Run], quantities: list[str]) -> tuple[float, bool]:
    """Print the runs. Return the ratio of effective draws a second, and whether the two agree.

    A run's effective draws are those of its worst quantity, and a program's speed is the median.
    """
    rows, pooled = [], {}
    for program, runs in (("bayestag", ours), ("Stan", stan)):
        values = [np.dstack([run.draws[name] for name in quantities]) for run in runs]
        pooled[program] = np.concatenate(values).reshape(-1, len(quantities))
        for run, own in zip(runs, values, strict=True):
            draws = xr.Dataset({"value": (("chain", "draw", "quantity"), own)})
            effective = float(arviz.ess(draws)["value"].min())
            speed = run.seconds, effective, effective / run.seconds, run.divergences
            rows.append((program, *speed, *np.median(own, axis=(0, 1))))
    columns = ["program", "seconds", "effective", "a second", "divergences", *quantities]
    table = pd.DataFrame(rows, columns=columns)
    print(table.to_string(index=False, float_format="{:.4g}".format))
    gaps = np.median(pooled["bayestag"], axis=0) - np.median(pooled["Stan"], axis=0)
    gap = (abs(gaps) / pooled["Stan"].std(axis=0)).max()
    speeds = table.groupby("program")["a second"].median()
    agree = target("largest gap between the medians, in sds", gap, most=_LARGEST_GAP)
    return speeds["bayestag"] / speeds["Stan"], agree
