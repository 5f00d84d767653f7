"""The skipjack posterior on ten seeds, and its cut against nested runs taken to convergence.

python benchmarks/sampling.py [seeds] [cut]
"""

import sys

import numpy as np
import pandas as pd

import bayestag as bt
from bayestag.backend.posterior import posterior_target
from bayestag.core.compat import convergence
from bayestag.core.run_options import Inference
from bayestag.inference.posterior import sample

# Medians from independent Stan and PyMC programs of the equilibrium model.
REFERENCE = {
    "natural_mortality": 0.178,
    "population": 1.68e6,
    "reporting_rate": 0.589,
    "immediate_shedding": 0.028,
    "shedding_rate": 0.006,
    "cohort_sd": 0.42,
    "shape": 4.7,
}
ATTRITION = ["natural_mortality", "population", "cohort_sd", "shape"]
NESTED_RUNS = 100


def seeds(model: bt.TagModel) -> None:
    for population in ("equilibrium", "dynamic"):
        rows, changed = [], model.replace(attrition={"population": population})
        for seed in range(1, 11):
            fit = changed.fit(
                seed=seed, target_accept=0.9, progress=False
            )  # stated, so never repeated
            every = fit.summary()
            overall = every.query("group == ''").set_index("quantity")
            shift = (overall.estimate - pd.Series(REFERENCE)).abs() / overall.sd
            rows.append(
                {
                    "seed": seed,
                    "divergences": int(fit.groups["sample_stats"].diverging.sum()),
                    "largest R-hat": every.r_hat.max(),
                    "fewest effective draws": overall.effective_draws.min(),
                    "sds from the reference": shift.max()
                    if population == "equilibrium"
                    else np.nan,
                    "checks passed": fit.check().ok,
                }
            )
        print(population, pd.DataFrame(rows).round(4).to_string(index=False), sep="\n", flush=True)


def cut(model: bt.TagModel) -> None:
    graph, rng = model.graph, np.random.default_rng(1)
    losses = posterior_target(graph, ["shedding", "reporting", "tagging_mortality"])
    vectors = sample(losses, Inference(), 1, progress=False).vectors.reshape(-1, len(losses.start))
    free = [one.variable for one in graph.unknowns.values() if one.component != "attrition"]
    # One run for each stratum of the reporting rate, the loss that matters most, so that few serve.
    rate, *values = losses.evaluate([model.pymc["reporting_rate"], *free], vectors)
    chosen = [rng.choice(stratum) for stratum in np.array_split(np.argsort(rate), NESTED_RUNS)]
    given = {variable: value[chosen] for variable, value in zip(free, values, strict=True)}
    target = posterior_target(graph, ["attrition"], {v: x[0] for v, x in given.items()})
    inner, runs = Inference(chains=2, tune=250, draws=400), []
    for run in range(NESTED_RUNS):
        target.update({variable: value[run] for variable, value in given.items()})
        runs.append(sample(target, inner, run, progress=False).vectors)
    each = inner.chains * inner.draws
    found = target.evaluate(
        [model.pymc[name] for name in ATTRITION],
        np.reshape(runs, (NESTED_RUNS * each, -1)),
        {variable: np.repeat(value, each, axis=0) for variable, value in given.items()},
    )
    fit, rows = model.fit(seed=1, feedback=False, progress=False), []
    for name, nested in zip(ATTRITION, found, strict=True):
        r_hat = convergence(nested.reshape(NESTED_RUNS, inner.chains, -1).transpose(1, 2, 0))[0]
        for method, draws in (("nested", nested), ("cut", fit.draws[name].values)):
            rows.append((name, method, *np.quantile(draws, [0.5, 0.025, 0.975]), draws.std()))
        print(f"{name}: the largest R-hat of a nested run is {r_hat.max():.3f}")
    table = pd.DataFrame(rows, columns=["quantity", "method", "median", "lower", "upper", "sd"])
    print(table.to_string(index=False, float_format="{:.4g}".format), fit.check(), sep="\n")


if __name__ == "__main__":
    for case in sys.argv[1:] or ("seeds", "cut"):
        {"seeds": seeds, "cut": cut}[case](bt.read_study("rttp-skipjack").model)
