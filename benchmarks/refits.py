"""Hampton's (1992) bootstrap by bayestag and by TMB, on one core; the cut beside the joint fit.

The exit status is 1 if the target is missed, or the two programs differ.
"""

from __future__ import annotations

import argparse
import sys
import time

import numpy as np
import peers
from measure import target
from scipy import optimize
from skipjack import MIXING_PERIODS, cohorts

import bayestag as bt

STUDY = "hampton-1992"
QUANTITIES = ["natural_mortality", "population"]
KEPT, SHEDDING, REPORTING, CV = 0.96, 0.002, 0.7, 0.1


def simulated(natural: float, population: float, count: int) -> np.ndarray:
    """Return TMB's replicates: the returns by cohort and period, and then a reporting rate."""
    released, catch, returns, at_liberty = cohorts(STUDY)
    rng = np.random.default_rng(1)
    share = catch.to_numpy() * rng.normal(1, CV, (count, len(catch))) / population

    def excess(rate: np.ndarray) -> np.ndarray:
        return -rate / (rate + natural) * np.expm1(-rate - natural) - share

    fishing = optimize.newton(excess, share)[:, None]
    total = fishing + natural + SHEDDING
    hazard = total * (at_liberty >= 0)
    chance = KEPT * REPORTING * np.exp(hazard - hazard.cumsum(axis=-1)) * -np.expm1(-hazard)
    chance *= fishing / total
    fates = np.concatenate([chance, 1 - chance.sum(axis=-1, keepdims=True)], axis=-1)
    drawn = rng.multinomial(released.to_numpy(), fates)[..., :-1].reshape(count, returns.size)
    size = (1 - REPORTING) / (REPORTING * CV**2) - 1
    return np.column_stack([drawn, rng.beta(REPORTING * size, (1 - REPORTING) * size, count)])


def refits(count: int) -> bool:
    study, seconds = bt.read_study(STUDY), []
    # The first run loads the libraries. The difference of the others leaves out setting up.
    for replicates in (25, 25, 25 + count):
        began = time.perf_counter()
        fit = study.bootstrap(replicates, seed=1, workers=1, progress=False)
        seconds.append(time.perf_counter() - began)
    ours = fit.summary().query("group == ''").set_index("quantity").loc[QUANTITIES]
    released, catch, returns, _ = cohorts(STUDY)
    data = {"catches": catch, "released": released, "release": released.index}
    data |= {"mixing_periods": MIXING_PERIODS, "observed": np.append(returns, REPORTING)}
    data["replicates"] = simulated(*ours.ml_estimate, count)
    tmb = peers.tmb(peers.HERE / "refits.cpp", peers.HERE / "refits.R", data)
    own, peer = (seconds[2] - seconds[1]) / count, tmb["seconds"] / count
    print(f"bayestag: {1000 * own:.3f} ms to simulate, refit and summarise a replicate")
    print(f"TMB: {1000 * peer:.3f} ms to refit one")
    print(f"Failed refits: bayestag {fit.info['failed']}, TMB {tmb['failed']}")
    gap = abs(ours.ml_estimate / tmb["estimate"] - 1).max()
    spread = abs(ours.sd / np.std(tmb["refits"], axis=0) - 1).max()
    met = [
        target("relative difference of the estimates", gap, most=1e-3),
        # Each program has its own replicates, so their sds differ by about one over root n.
        target("relative difference of the bootstrap's sds", spread, most=4 / count**0.5),
        target("TMB's time over bayestag's", peer / own, least=8),
    ]
    return all(met)


def cut_and_joint() -> bool:
    model, seconds = bt.read_study(STUDY).model, {True: [], False: []}
    for seed in range(4):
        for feedback, times in seconds.items():
            began = time.perf_counter()
            model.fit(seed=seed, feedback=feedback, progress=False)
            times.append(time.perf_counter() - began)
    joint, cut = (np.median(times[1:]) for times in seconds.values())
    print(f"Cut {cut:.1f} s, joint {joint:.1f} s: a ratio of {cut / joint:.2f}")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=["refits", "cut"], default="refits")
    parser.add_argument("--replicates", type=int, default=5000)
    given = parser.parse_args()
    sys.exit(not (refits(given.replicates) if given.case == "refits" else cut_and_joint()))
