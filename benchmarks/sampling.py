"""Whether the skipjack posterior can be relied on. The exit status is 1 if not.

cores: one seed on one core and on two (Linux only). seeds: ten seeds, with no run repeated.
cut: the cut posterior against nested runs taken to convergence.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import BAYESTAG, process, target

import bayestag as bt

STUDY = "rttp-skipjack"
ATTRITION = ["natural_mortality", "population", "cohort_sd", "shape"]


def cores() -> bool:
    if len(allowed := sorted(os.sched_getaffinity(0))) < 2:
        raise SystemExit("This needs two cores.")
    fits = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            # The whole process is confined, so that the linear algebra's threads change too.
            confine = partial(os.sched_setaffinity, 0, allowed[:count])
            command = [*BAYESTAG, "run", STUDY, "--seed", 1, "--out", folder]
            if process(command, preexec_fn=confine, stdout=subprocess.DEVNULL).status:
                raise SystemExit("bayestag run failed.")
            fits.append(bt.load(Path(folder, "fit.nc")))
    one, two = fits
    ratio = one.info["sampling_seconds"] / two.info["sampling_seconds"]
    print(f"Sampling on one core, over that on two: {ratio:.2f}")
    differ = sum(not one.draws[name].equals(two.draws[name]) for name in one.draws)
    return target("variables whose draws differ", differ, most=0)


def seeds(count: int = 10) -> bool:
    model, rows = bt.read_study(STUDY).model, []
    for population in ("equilibrium", "dynamic"):
        changed = model.replace(attrition={"population": population})
        for seed in range(1, count + 1):
            # With target_accept stated, a run that diverges is not repeated.
            fit = changed.fit(seed=seed, target_accept=0.9, progress=False)
            every, divergences = fit.summary(), int(fit.groups["sample_stats"].diverging.sum())
            fewest = every.effective_draws[every.group == ""].min()
            rows.append((population, seed, divergences, every.r_hat.max(), fewest, fit.check().ok))
    columns = ["population", "seed", "divergences", "R-hat", "effective draws", "passed"]
    table = pd.DataFrame(rows, columns=columns)
    print(table.round(4).to_string(index=False))
    return table.passed.all()


def cut(count: int = 100) -> bool:
    # No public call samples one component given the others.
    from bayestag.backend.posterior import posterior_target
    from bayestag.core.compat import convergence
    from bayestag.core.run_options import Inference
    from bayestag.inference.posterior import sample

    model = bt.read_study(STUDY).model
    graph, rng = model.graph, np.random.default_rng(1)
    losses = posterior_target(graph, ["shedding", "reporting", "tagging_mortality"])
    vectors = sample(losses, Inference(), 1, progress=False).vectors.reshape(-1, len(losses.start))
    free = [one.variable for one in graph.unknowns.values() if one.component != "attrition"]
    # One run for each stratum of the reporting rate, the loss that matters most, so that few serve.
    rate, *values = losses.evaluate([model.pymc["reporting_rate"], *free], vectors)
    chosen = [rng.choice(stratum) for stratum in np.array_split(np.argsort(rate), count)]
    given = {variable: value[chosen] for variable, value in zip(free, values, strict=True)}
    attrition = posterior_target(graph, ["attrition"], {v: x[0] for v, x in given.items()})
    inner, runs = Inference(chains=2, tune=250, draws=400), []
    for run in range(count):
        attrition.update({variable: value[run] for variable, value in given.items()})
        runs.append(sample(attrition, inner, run, progress=False).vectors)
    each = inner.chains * inner.draws
    found = attrition.evaluate(
        [model.pymc[name] for name in ATTRITION],
        np.reshape(runs, (count * each, -1)),
        {variable: np.repeat(value, each, axis=0) for variable, value in given.items()},
    )
    fit, rows = model.fit(seed=1, feedback=False, progress=False), []
    for name, nested in zip(ATTRITION, found, strict=True):
        r_hat = convergence(nested.reshape(count, inner.chains, -1).transpose(1, 2, 0))[0]
        for method, draws in (("nested", nested), ("cut", fit.draws[name].values)):
            rows.append((name, method, *np.quantile(draws, [0.5, 0.025, 0.975]), draws.std()))
        print(f"{name}: the largest R-hat of a nested run is {r_hat.max():.3f}")
    table = pd.DataFrame(rows, columns=["quantity", "method", "median", "lower", "upper", "sd"])
    print(table.to_string(index=False, float_format="{:.4g}".format), fit.check(), sep="\n")
    return fit.check().ok


if __name__ == "__main__":
    cases = {"cores": cores, "seeds": seeds, "cut": cut}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--runs", type=int, help="of seeds or cut, for a trial")
    given = parser.parse_args()
    case = cases[given.case]
    sys.exit(not (case(given.runs) if given.runs and case is not cores else case()))
