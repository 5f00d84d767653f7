"""The skipjack study by bayestag and by Stan, side by side.

posterior: effective draws a second. command: the whole of `bayestag run`, warm and cold.
The exit status is 1 if a target is missed, or the two posteriors differ.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from measure import BAYESTAG, Run, beside, process, run_of, target
from scipy import special

import bayestag as bt

STUDY = "rttp-skipjack"
PROGRAM = peers.HERE / "skipjack.stan"
MIXING_PERIODS = 4
QUANTITIES = [
    *("natural_mortality", "population", "reporting_rate"),
    *("immediate_shedding", "shedding_rate", "cohort_sd", "shape"),
]


def table(name: str, study: str = STUDY) -> pd.DataFrame:
    return pd.read_csv(bt.read_study(study).path.parent / f"{name}.csv", index_col=0)


def cohorts(study: str = STUDY) -> tuple[pd.Series, pd.Series, np.ndarray, np.ndarray]:
    """Return releases and catch; and returns and time at liberty, by cohort and period."""
    released, catch = table("releases", study).released, table("catch", study).catch
    returns = table("returns", study).pivot(columns="period", values="returned")
    returns = returns.reindex(index=released.index, columns=catch.index).fillna(0).to_numpy(int)
    return released, catch, returns, catch.index.to_numpy() - released.index.to_numpy()[:, None]


def stan_data() -> dict[str, Any]:
    released, catch, returns, time = cohorts()
    late, by_time = time >= MIXING_PERIODS, np.bincount(time[time >= 0], returns[time >= 0])
    seeding, returned = table("seeding").drop("Korea"), table("returns_by_location").returned
    counted = returned[seeding.index].astype(float)
    counted["Thailand"] += 658 + 928 * 20 / 155
    return {
        "cohorts": len(released),
        "mixing_periods": MIXING_PERIODS,
        "cells": late.sum(),
        "times": len(by_time),
        "locations": len(seeding),
        "monthly_catch": catch.unique().item(),
        "released": released,
        "mixing_returns": returns[(time >= 0) & ~late].reshape(-1, MIXING_PERIODS).T,
        "returns": returns[late],
        "cohort": np.nonzero(late)[0] + 1,
        "since_mixing": time[late] - MIXING_PERIODS,
        "time": np.arange(len(by_time)) + 0.5,
        "time_share": by_time / by_time.sum(),
        **table("double_tags").reset_index().iloc[0],
        "seeded": seeding.seeded,
        "seeded_returned": seeding.returned,
        "location_returns": counted,
        "other_returns": returned["Other"],
        "vessel_returns": returned["Tagging vessel"],
        "all_returns": returned.sum(),
        "mortality_logit_mean": special.logit(0.07),
        "mortality_logit_sd": (special.logit(0.16) - special.logit(0.03)) / 3.92,
    }


def by_stan(seed: int, draws: int, mixing: str) -> Run:
    data = stan_data() | {"fitted": int(mixing == "fitted")}
    start = {"immediate_shedding": 0.03, "shedding_rate": 0.005, "other_rate": 0.75}
    start |= {"logit_mean": 0.5, "logit_sd": 1, "location_logit": np.full(data["locations"], 0.5)}
    start |= {"mortality_logit": -2.6, "natural_mortality": 0.18, "log_return_rate": -4}
    start |= {"cohort_sd": 0.4, "shape": 5, "level": np.full(data["cohorts"], -4.0)}
    each = np.ones(data["fitted"] * MIXING_PERIODS)
    start |= {"mixing_level": -4 * each, "mixing_spread": each}
    return peers.stan(PROGRAM, data, start, seed, tune=draws, draws=draws, target_accept=0.9)


def posterior(seeds: range, draws: int, mixing: str) -> bool:
    model = bt.read_study(STUDY).model.replace(attrition={"mixing": mixing})
    ours, stan = [], []
    for seed in seeds:
        ours.append(run_of(model.fit(seed=seed, draws=draws, progress=False)))
        stan.append(by_stan(seed, draws, mixing))
    ratio, agree = beside(ours, stan, QUANTITIES)
    return target("effective draws a second, over Stan's", ratio, least=12) and agree


def command(seeds: range, draws: int) -> bool:
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, but none of these.
        names = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        environment = os.environ | names | {"MPLCONFIGDIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        cold, *warm = runs = [
            process(
                [*BAYESTAG, "run", STUDY, "--seed", seed, "--out", Path(cache, "out")],
                env=environment,
                stdout=subprocess.DEVNULL,
            )
            for seed in (1, *seeds)
        ]
    if any(run.status for run in runs):
        raise SystemExit("bayestag run failed.")
    compiling = peers.stan_compiling(PROGRAM)
    sampling = np.median([by_stan(seed, draws, "fitted").seconds for seed in seeds])
    typical = np.median([run.seconds for run in warm])
    print(f"bayestag run: {cold.seconds:.1f} s cold, {typical:.1f} s warm")
    print(f"Stan: {compiling:.1f} s to compile, {sampling:.1f} s to sample")
    whole = cold.seconds / (compiling + sampling)
    met = [
        target("warm, over Stan's sampling", typical / sampling, most=1),
        target("cold, over Stan's compiling and sampling", whole, most=1 / 3),
        target("peak memory in GB", max(run.megabytes for run in runs) / 1000, most=1),
    ]
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["posterior", "command"])
    parser.add_argument(
        "--mixing", choices=["fitted", "removed"], default="fitted", help="of posterior"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--draws", type=int, default=1000, help="Stan tunes for as many")
    given = parser.parse_args()
    sizes = range(1, given.seeds + 1), given.draws
    sys.exit(not (command(*sizes) if given.case == "command" else posterior(*sizes, given.mixing)))
