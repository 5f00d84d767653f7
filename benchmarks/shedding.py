"""The shedding posterior by bayestag and by Stan, on simulated returns, and its growth with size.

Needs Debian's r-cran-rstan, r-cran-bh, r-cran-rcppeigen and r-cran-jsonlite.
"""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from skipjack import run_peer

import bayestag as bt
from bayestag.core.compat import convergence

RETURNS = 4555
SEEDS = [1, 2, 3]
TUNE, DRAWS = 600, 1000
QUANTITIES = ["immediate_shedding", "shedding_rate"]


def simulated(count: int, *, whole_days: bool) -> pd.DataFrame:
    """Return fish like the yellowfin of Gaertner and Hallier (2015), with times in years."""
    days = np.random.default_rng(1).exponential(365 / 1.13, 2 * count)
    years = (np.ceil(days) if whole_days else days) / 365
    fish = bt.simulate_double_tags(years, immediate=0.023, rate=0.038, time_unit="year", seed=2)
    return fish.head(count)


def row(program: str, fish: pd.DataFrame, draws: dict, seconds: float, divergences: int) -> dict:
    values = np.stack([np.asarray(draws[name]) for name in QUANTITIES], axis=-1)
    effective = convergence(values)[1].min()
    size = {"program": program, "returns": len(fish), "times": fish.time.nunique()}
    speed = {"seconds": seconds, "effective": effective, "a second": effective / seconds}
    medians = dict(zip(QUANTITIES, np.median(values, axis=(0, 1)), strict=True))
    return {**size, **speed, "divergences": divergences, **medians}


def by_bayestag(fish: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for seed in SEEDS:
        began = time.perf_counter()
        model = bt.TagModel(shedding=bt.Shedding(fish), time_unit="year")
        fit = model.fit(seed=seed, tune=TUNE, draws=DRAWS, progress=False)
        whole = {"whole fit": time.perf_counter() - began}
        divergences = int(fit.groups["sample_stats"].diverging.sum())
        rows.append(
            row("bayestag", fish, fit.draws, fit.info["sampling_seconds"], divergences) | whole
        )
    return pd.DataFrame(rows)


def by_stan(fish: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(fish.time, fish.tags)
    data = {
        "N": len(counts),
        "time": counts.index.tolist(),
        "fish": counts.sum(axis=1).tolist(),
        "one_tag": counts[1].tolist(),
        "mean_time": fish.time.mean(),
    }
    data |= {"tune": TUNE, "draws": DRAWS, "seeds": SEEDS, "quantities": QUANTITIES}
    runs = run_peer("shedding.R", "shedding.stan", data)["runs"]
    return pd.DataFrame(
        row("Stan", fish, run["draws"], run["seconds"], run["divergences"]) for run in runs
    )


def main() -> None:
    kinds = {"times in whole days": True, "every time distinct": False}
    ours = {
        kind: [by_bayestag(simulated(size * RETURNS, whole_days=whole)) for size in (1, 10)]
        for kind, whole in kinds.items()
    }
    stan = by_stan(simulated(RETURNS, whole_days=True))
    table = pd.concat([stan, *(one for pair in ours.values() for one in pair)])
    print("Simulated returns. Seconds are those of tuning and sampling four chains.")
    print(table.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    ratio = ours["times in whole days"][0]["a second"].median() / stan["a second"].median()
    print(f"Effective draws a second, bayestag over Stan: {ratio:.1f}")
    for kind, (small, large) in ours.items():
        sampling, whole = (
            large[name].median() / small[name].median() for name in ("seconds", "whole fit")
        )
        print(f"Ten times the returns, {kind}: sampling x {sampling:.1f}, whole fit x {whole:.1f}")


if __name__ == "__main__":
    main()
