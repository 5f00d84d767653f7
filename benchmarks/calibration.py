"""Simulation-based calibration and coverage of 95% intervals. All data here are simulated.

    python benchmarks/calibration.py [SCENARIO ...] [--sets 200] [--workers 2]

Each data set is written as tables and read back as a user's would be. The kernels are compiled
once; nothing is compiled for a data set.
"""

from __future__ import annotations

import argparse
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayestag as bt
from bayestag.analysis.simulation.tables import simulated_settings
from bayestag.analysis.simulation.truth import truth_table
from bayestag.backend import datasets
from bayestag.backend.posterior import posterior_target
from bayestag.core.compat import convergence
from bayestag.core.run_options import Inference
from bayestag.inference.feedback import mixing_check
from bayestag.inference.own_data import draw_unknowns, own_posterior
from bayestag.inference.posterior import sample
from bayestag.inference.workers import run_jobs

SAMPLER = Inference(chains=2, tune=250, draws=400)
STOCK = ["natural_mortality", "population"]
SKIPJACK = {"natural_mortality": 0.178, "population": 1.68e6, "cohort_sd": 0.42, "shape": 4.7}
# In these the truth is drawn from the priors, so its rank among the draws must be uniform.
FROM_PRIORS = {
    "shedding": ["immediate_shedding", "shedding_rate"],
    "reporting": ["reporting_rate", "reporting_logit_sd"],
    "tagging-mortality": ["tagging_mortality"],
    "attrition": [*STOCK, "cohort_sd", "shape"],
    "joint": [*STOCK, "cohort_sd", "shape", "reporting_rate", "shedding_rate", "tagging_mortality"],
}
QUANTITIES = FROM_PRIORS | dict.fromkeys(("skipjack-losses", "drift", "spatial", "skipjack"), STOCK)
REPORTING_AT_THE_END = 0.7  # in the drift scenario, as a share of the seeded rate at the start


@cache
def template(scenario: str) -> bt.TagModel:
    model = bt.read_study("rttp-skipjack").model
    if scenario == "shedding":
        tags = pd.DataFrame({"time": np.arange(24) + 0.5, "two_tags": 20, "one_tag": 2})
        return bt.TagModel(shedding=bt.Shedding(tags), time_unit="month")
    if scenario == "reporting":
        return bt.TagModel(reporting=model.components["reporting"])
    if scenario == "tagging-mortality":
        trials = pd.DataFrame({"held": [30, 50], "died": 3})
        return bt.TagModel(tagging_mortality=bt.TaggingMortality(holding=trials), time_unit="month")
    if scenario == "attrition":
        return model.replace(shedding=None, reporting=None, tagging_mortality=None)
    if scenario == "joint":
        return model
    if scenario == "skipjack":
        return model.replace(attrition={"priors": {}})
    # The default priors, and not the study's, which were chosen with this stock in mind.
    return model.replace(shedding={"immediate": None, "rate": None}, attrition={"priors": {}})


@cache
def real_posterior() -> bt.Fit:
    return bt.read_study("rttp-skipjack").model.fit(seed=0, progress=False)


def from_priors(model: bt.TagModel, rng: np.random.Generator) -> dict:
    return {one.name: value[0] for one, value in draw_unknowns(model.graph, rng, 1).items()}


def real_losses(model: bt.TagModel, rng: np.random.Generator) -> dict:
    """Return one draw from the real study's posterior."""
    draws = real_posterior().draws
    one = draws.isel({name: rng.integers(draws.sizes[name]) for name in ("chain", "draw")})
    return {name: one[name].values for name in model.graph.unknowns}


def data_set(scenario: str, rng: np.random.Generator) -> tuple[bt.TagModel, dict]:
    if scenario == "spatial":
        experiment = bt.spatial.Experiment()
        tables = experiment.tables(int(rng.integers(2**31)))
        attrition = bt.Attrition(**tables, mixing_periods=4)
        return bt.TagModel(attrition=attrition, time_unit="month"), experiment.truth()
    model = template(scenario)
    values = (real_losses if scenario in ("skipjack-losses", "drift") else from_priors)(model, rng)
    if scenario not in FROM_PRIORS:
        values |= {name: np.array(value) for name, value in SKIPJACK.items()}
    settings, _ = simulated_settings(model, values, rng, {})
    if scenario == "drift":
        returns = settings["attrition"]["returns"].frame
        share = np.interp(returns.period, [1, returns.period.max()], [1, REPORTING_AT_THE_END])
        returns["returned"] = rng.binomial(returns.returned, share)
    true = truth_table(model.graph, values).query("group == ''").set_index("quantity").value
    return bt.TagModel.from_settings(settings), true


def warned_of_mixing(model: bt.TagModel, draws: xr.Dataset, rng: np.random.Generator) -> bool:
    """Return whether `fit` would warn that the returns during mixing bound the reporting rate."""
    if not {"reporting", "attrition"} <= model.parts.keys():
        return False
    own = own_posterior(model.graph, "reporting", rng)
    return own is None or any(one.status != "ok" for one in mixing_check(model.graph, draws, own))


def one_fit(scenario: str, number: int) -> pd.DataFrame:
    rng, names = (
        np.random.default_rng([list(QUANTITIES).index(scenario), number]),
        QUANTITIES[scenario],
    )
    for refused in range(100):  # noqa: B007
        try:
            model, true = data_set(scenario, rng)
            target = posterior_target(model.graph)
            drawn = sample(target, SAMPLER, number, progress=False)
            break
        except bt.InputError:
            continue  # such as a prior population below the catch; counted
    vectors = drawn.vectors.reshape(-1, len(target.start))
    values = target.evaluate(datasets.all_variables(model.graph), vectors)
    posterior = datasets.draws_dataset(model.graph, values, SAMPLER.chains)
    draws = np.column_stack([posterior[name].values.ravel() for name in names])
    truth = np.array([true[name] for name in names])
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame(
        {
            "quantity": names,
            "covered": (lower <= truth) & (truth <= upper),
            "rank": (draws < truth).mean(axis=0),
            "error": median / truth - 1,
            "r_hat": convergence(draws.reshape(SAMPLER.chains, SAMPLER.draws, -1))[0],
            "diverged": drawn.statistics["diverging"].any(),
            "refused": refused,
            "warned": warned_of_mixing(model, posterior, rng),
        }
    )


def calibrate(scenario: str, sets: int, workers: int = 1, first: int = 0) -> pd.DataFrame:
    """Return each quantity's coverage, and the P value of a test that its ranks are uniform.

    Where some fits get the warning on mixing returns, those with and without it are also apart.
    """
    jobs = [(scenario, number) for number in range(first, first + sets)]
    fits = pd.concat(run_jobs(one_fit, jobs, scenario, workers=workers))
    apart = fits.assign(fits=np.where(fits.warned, "warned", "not warned")).sort_values(
        "warned", kind="stable"
    )
    fits = pd.concat([fits.assign(fits="all"), *[apart] * bool(fits.warned.any())])
    return fits.groupby(["fits", "quantity"], sort=False).agg(
        sets=("covered", "size"),
        coverage=("covered", "mean"),
        uniform_p=("rank", lambda ranks: stats.kstest(ranks, "uniform").pvalue),
        median_error=("error", "median"),
        r_hat_over_1_05=("r_hat", lambda values: (values > 1.05).sum()),
        diverged=("diverged", "sum"),
        refused=("refused", "sum"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(QUANTITIES)}; all by default")
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--first", type=int, default=0, help="the number of the first data set")
    given = parser.parse_args()
    from calibration import calibrate  # by name, so that workers can import it

    for scenario in given.scenarios or QUANTITIES:
        table = calibrate(scenario, given.sets, given.workers, given.first)
        print(f"{scenario} (simulated)\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
