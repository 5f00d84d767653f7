"""Bootstrap refits by bayestag and by TMB on the same replicates; the cut beside the joint fit.

Needs Debian's r-cran-tmb and r-cran-jsonlite.
"""

import time

import numpy as np
from skipjack import attrition_data, run_peer

import bayestag as bt
from bayestag.backend.functions import evaluate
from bayestag.inference.refit import Refitter

REPLICATES = 1000


def refits(model: bt.TagModel) -> None:
    graph, layout = model.graph, model.parts["attrition"].layout
    at_centre = {graph.pymc["reporting_rate"]: np.array([0.7])}
    links = [link[0] for link in evaluate(list(graph.links.values()), at_centre, 1)]
    refitter = Refitter(model, "attrition", dict(zip(graph.links, links, strict=True)), 0.1)
    rates = (
        model.parts["reporting"].priors["reporting_rate"].draw(np.random.default_rng(1), REPLICATES)
    )
    seeds, given = (
        [(1, number) for number in range(REPLICATES)],
        {"channel_reporting": rates[:, None]},
    )
    refitter.replicates(seeds[:2], given)
    began = time.perf_counter()
    vectors, _ = refitter.replicates(seeds, given)
    whole = (time.perf_counter() - began) / REPLICATES
    began = time.perf_counter()
    simulated = [refitter.simulate(np.random.default_rng(seed))[0] for seed in seeds]
    own = whole - (time.perf_counter() - began) / REPLICATES

    cohort, age, _ = layout.cells.T
    period = layout.cohort_table[cohort, 0] + age
    tables = np.zeros((REPLICATES, len(layout.cohorts), len(layout.periods)))
    for table, replicate in zip(tables, simulated, strict=True):
        late, early = replicate.values()
        for counts, cells in ((late, layout.mixed), (early, ~layout.mixed)):
            table[cohort[cells], period[cells]] = counts
    data = attrition_data() | {"replicates": tables.tolist(), "rates": rates.tolist()}
    tmb = run_peer("refits.R", "refits.cpp", data)
    estimates = refitter.likelihood.target.evaluate(refitter.free, vectors)
    peer = tmb["seconds"] / REPLICATES
    print(
        f"Largest relative difference: {abs(np.divide(estimates, tmb['estimates']) - 1).max():.1e}"
    )
    print(f"bayestag: {1000 * own:.2f} ms a refit, or {1000 * whole:.2f} with simulating")
    print(f"TMB: {1000 * peer:.2f} ms a refit, after {tmb['compile']:.0f} s of compiling")
    print(f"TMB over bayestag: {peer / own:.1f}, or {peer / whole:.1f} with our simulating")


def cut_and_joint(model: bt.TagModel) -> None:
    seconds = {True: [], False: []}
    for seed in range(4):
        for feedback, times in seconds.items():
            began = time.perf_counter()
            model.fit(seed=seed, feedback=feedback, progress=False)
            times.append(time.perf_counter() - began)
    joint, cut = (np.median(times[1:]) for times in seconds.values())
    print(f"Cut {cut:.1f} s, joint {joint:.1f} s: a ratio of {cut / joint:.2f}")


if __name__ == "__main__":
    hampton = bt.read_study("hampton-1992").model
    refits(hampton)
    cut_and_joint(hampton)
