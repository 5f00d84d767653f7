"""The shedding posterior by bayestag and by Stan on simulated returns, and its growth with size."""

from __future__ import annotations

import argparse
import sys
import time

import numpy as np
import pandas as pd
import peers
from measure import Run, beside, run_of

import bayestag as bt

QUANTITIES = ["immediate_shedding", "shedding_rate"]
SAMPLER = {"tune": 600, "draws": 1000}


def simulated(count: int, *, whole_days: bool) -> pd.DataFrame:
    """Return fish like the yellowfin of Gaertner and Hallier (2015), with times in years."""
    days = np.random.default_rng(1).exponential(365 / 1.13, 2 * count)
    years = (np.ceil(days) if whole_days else days) / 365
    fish = bt.simulate_double_tags(years, immediate=0.023, rate=0.038, time_unit="year", seed=2)
    return fish.head(count)


def by_bayestag(fish: pd.DataFrame, seed: int) -> Run:
    model = bt.TagModel(shedding=bt.Shedding(fish), time_unit="year")
    return run_of(model.fit(seed=seed, progress=False, **SAMPLER))


def by_stan(fish: pd.DataFrame, seed: int) -> Run:
    every, lost = fish.time.value_counts(), fish.time[fish.tags == 1].value_counts()
    whole = fish.time[fish.tags == 2]
    data = {"times": len(every), "time": every.index, "fish": every}
    data |= {"times_with_loss": len(lost), "time_with_loss": lost.index, "one_tag": lost}
    data |= {"two_tags": len(whole), "two_tags_time": whole.sum()}
    start = {"hazard": 0.05, "immediate_share": 0.5}
    return peers.stan(peers.HERE / "shedding.stan", data, start, seed, **SAMPLER)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--returns", type=int, default=4555)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    fish, seeds = simulated(given.returns, whole_days=True), range(1, given.seeds + 1)
    pairs = [(by_bayestag(fish, seed), by_stan(fish, seed)) for seed in seeds]
    ratio, agree = beside(*map(list, zip(*pairs, strict=True)), QUANTITIES)
    print(f"Effective draws a second, over Stan's: {ratio:.3g}")
    for kind, whole_days in (("times in whole days", True), ("every time distinct", False)):
        seconds = []
        for size in (1, 10):
            fish, began = (
                simulated(size * given.returns, whole_days=whole_days),
                time.perf_counter(),
            )
            sampling = sum(by_bayestag(fish, seed).seconds for seed in seeds)
            seconds.append((sampling, time.perf_counter() - began))
        sampling, whole = np.divide(seconds[1], seconds[0])
        print(f"Ten times the returns, {kind}: sampling x {sampling:.1f}, whole fit x {whole:.1f}")
    return agree


if __name__ == "__main__":
    sys.exit(not main())
