"""The skipjack posterior by bayestag and by Stan, side by side.

Needs Debian's r-cran-rstan, r-cran-bh, r-cran-rcppeigen and r-cran-jsonlite.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayestag as bt
from bayestag.core.compat import convergence
from bayestag.study import worked_studies

HERE = Path(__file__).parent
STUDY = worked_studies()["rttp-skipjack"]
SEEDS = [1, 2, 3]
QUANTITIES = [
    *("natural_mortality", "population", "reporting_rate"),
    *("immediate_shedding", "shedding_rate", "cohort_sd", "shape"),
]


def attrition_data() -> dict:
    releases, returns, catch = (
        pd.read_csv(STUDY / f"{name}.csv") for name in ("releases", "returns", "catch")
    )
    table = returns.pivot(index="release_period", columns="period", values="returned")
    table = table.reindex(index=releases.period, columns=catch.period).fillna(0).astype(int)
    age = catch.period.to_numpy() - releases.period.to_numpy()[:, None]
    by_age = np.bincount(age[age >= 0], table.to_numpy()[age >= 0])
    return {
        "T": len(catch),
        "I": len(releases),
        "M": 4,
        "N": int((age >= 4).sum()),
        "catches": catch.catch.tolist(),
        "released": releases.released.tolist(),
        "release": releases.period.tolist(),
        "returns": table.to_numpy().tolist(),
        "late_returns": table.to_numpy()[age >= 4].tolist(),
        "liberty_share": (by_age / by_age.sum()).tolist(),
    }


def stan_data() -> dict:
    seeding = pd.read_csv(STUDY / "seeding.csv", index_col=0).drop("Korea")
    returned = pd.read_csv(STUDY / "returns_by_location.csv", index_col=0).returned
    counted = returned[seeding.index].astype(float)
    counted["Thailand"] += 658 + 928 * 20 / 155
    return attrition_data() | {
        "L": len(seeding),
        "two_tags": 166,
        "one_tag": 16,
        "seeded": seeding.seeded.tolist(),
        "seeded_returned": seeding.returned.tolist(),
        "counted": counted.tolist(),
        "other_returns": int(returned["Other"]),
        "vessel_returns": int(returned["Tagging vessel"]),
        "all_returns": int(returned.sum()),
        "mortality_logit_mean": np.log(0.07 / 0.93),
        "mortality_logit_sd": np.log(0.16 / 0.84 * 0.97 / 0.03) / 3.92,
        "seeds": SEEDS,
        "quantities": QUANTITIES,
    }


def run_peer(script: str, program: str, data: dict) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "data.json"), Path(folder, "result.json")
        given.write_text(json.dumps(data))
        command = ["Rscript", HERE / script, HERE / program, given, result]
        subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL)
        return json.loads(result.read_text())


def whole_command(cache: str) -> tuple[float, float]:
    """Return the seconds and peak megabytes of `bayestag run`, with its caches in one folder."""
    caches = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    command = [sys.executable, "-m", "bayestag", "run", "rttp-skipjack", "--seed", "1"]
    began = time.perf_counter()
    process = subprocess.Popen(
        [*command, "--out", Path(cache, "out")], env=os.environ | caches, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("bayestag run failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def row(program: str, draws: dict, seconds: float, divergences: int) -> dict:
    values = np.stack([np.asarray(draws[name]) for name in QUANTITIES], axis=-1)
    effective = convergence(values)[1].min()
    medians = dict(zip(QUANTITIES, np.median(values, axis=(0, 1)), strict=True))
    speed = {"seconds": seconds, "effective": effective, "a second": effective / seconds}
    return {"program": program, **speed, "divergences": divergences, **medians}


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        (cold, memory), (warm, _) = whole_command(cache), whole_command(cache)
    model, rows = bt.read_study("rttp-skipjack").model, []
    for seed in SEEDS:
        fit = model.fit(seed=seed, progress=False)
        divergences = int(fit.groups["sample_stats"].diverging.sum())
        rows.append(row("bayestag", fit.draws, fit.info["sampling_seconds"], divergences))
    stan = run_peer("skipjack.R", "skipjack.stan", stan_data())
    rows += [row("Stan", run["draws"], run["seconds"], run["divergences"]) for run in stan["runs"]]
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.4g}".format))
    typical = table.groupby("program").median()
    ratio = typical["a second"]["bayestag"] / typical["a second"]["Stan"]
    whole = stan["compile"] + typical.seconds["Stan"]
    print(f"Effective draws a second, bayestag over Stan: {ratio:.1f}")
    print(f"Stan: {stan['compile']:.1f} s to compile, {whole:.1f} s with sampling")
    print(f"bayestag run, empty cache: {cold:.1f} s ({cold / whole:.2f} of Stan), {memory:.0f} MB")
    print(f"bayestag run, warm cache: {warm:.1f} s")


if __name__ == "__main__":
    main()
