"""Simulation-based calibration and coverage of 95% intervals. All data here are simulated.

    python benchmarks/calibration.py [SCENARIO ...] [--sets 400] [--in-full 100] [--workers 2]

Each data set is written as tables and read back as a user's would be. The first few are fitted
at the default settings, and give the rate of divergence in a first run. The
rest are fitted with two chains of 400 draws. No fit is set aside.
"""

from __future__ import annotations

import argparse
import gc
from functools import cache

import numpy as np
import pandas as pd
import scenarios
from scipy import stats

import bayestag as bt
from bayestag.analysis.predictive import draws_of
from bayestag.analysis.simulation.tables import simulated_settings
from bayestag.analysis.simulation.truth import truth_table
from bayestag.inference.own_data import draw_unknowns
from bayestag.inference.workers import run_jobs

SHORT = {"chains": 2, "tune": 200, "draws": 400}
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
FISH_BY_FISH = {
    "hard-fished": scenarios.hard_fished,
    "varying": scenarios.varying,
    "regions": scenarios.regions,
}
# Each has skipjack's size, and one thing that the model does not allow for.
MISFITS = ["reporting-halves", "short-mixing", "one-fleet-wrong"]
SCENARIOS = [
    *FROM_PRIORS,
    "skipjack-losses",
    "drift",
    "spatial",
    "skipjack",
    "drift-seeded",
    *FISH_BY_FISH,
    *MISFITS,
]
REPORTING_AT_THE_END = 0.7  # in the drift scenarios, as a share of the rate at the start
ABOUT_FIT = ("overdispersion", "mixing", "pattern", "change", "feedback")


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


def true_values(scenario: str, model: bt.TagModel, rng: np.random.Generator) -> dict:
    values = {one.name: value[0] for one, value in draw_unknowns(model.graph, rng, 1).items()}
    if scenario in FROM_PRIORS:
        return values
    draws = real_posterior().draws
    real = draws.isel({name: rng.integers(draws.sizes[name]) for name in ("chain", "draw")})
    taken = [name for name in values if scenario != "skipjack" or name.startswith("mixing")]
    return (
        values
        | {name: real[name].values for name in taken}
        | {k: np.array(x) for k, x in SKIPJACK.items()}
    )


def spoilt(scenario: str, settings: dict, rate: float, rng: np.random.Generator) -> None:
    """Change a simulated study, whose reporting rate is `rate`, in a way that it does not state."""
    keys = settings["attrition"]
    returns, catch = keys["returns"].frame, keys["catch"].frame
    ends = [1, returns.period.max()], [1, REPORTING_AT_THE_END]
    if scenario.startswith("drift"):
        returns["returned"] = rng.binomial(returns.returned, np.interp(returns.period, *ends))
    if scenario == "drift-seeded":  # the real study's 532 tags, but seeded evenly throughout
        trials = pd.DataFrame({"period": catch.period, "seeded": 532 // len(catch)})
        trials["returned"] = rng.binomial(trials.seeded, rate * np.interp(trials.period, *ends))
        settings["reporting"] = {"seeding": trials, "periods": "random_walk"}
    if scenario == "reporting-halves":  # once half of the returns after mixing are in
        mixed = returns[returns.period - returns.release_period >= keys["mixing_periods"]]
        later = returns.period > np.median(np.repeat(mixed.period, mixed.returned))
        returns["returned"] = rng.binomial(returns.returned, np.where(later, 0.5, 1))
    if scenario == "short-mixing":  # as the real tags are in their first month
        keys["mixing_periods"] = 0
    if scenario == "one-fleet-wrong":  # two fleets share the catch, and one reports half as well
        first = rng.binomial(returns.returned, 0.5)
        second = rng.binomial(returns.returned - first, 0.5)
        keys["returns"] = pd.concat(
            [returns.assign(fleet="A", returned=first), returns.assign(fleet="B", returned=second)]
        )
        keys["catch"] = pd.concat(catch.assign(fleet=one, catch=catch.catch / 2) for one in "AB")


def data_set(scenario: str, rng: np.random.Generator) -> tuple[bt.TagModel, dict]:
    """Return a model, and true values by quantity and group."""
    if scenario in FISH_BY_FISH:
        return FISH_BY_FISH[scenario](rng)
    if scenario == "spatial":
        experiment = bt.spatial.Experiment()
        attrition = bt.Attrition(**experiment.tables(int(rng.integers(2**31))), mixing_periods=4)
        model, true = bt.TagModel(attrition=attrition, time_unit="month"), experiment.truth()
    else:
        values = true_values(scenario, model := template(scenario), rng)
        settings, _ = simulated_settings(model, values, rng, {})
        true = truth_table(model.graph, values).query("group == ''").set_index("quantity").value
        if scenario.startswith("drift") or scenario in MISFITS:
            spoilt(scenario, settings, true.reporting_rate, rng)
        model = bt.TagModel.from_settings(settings)
    names = FROM_PRIORS.get(scenario, STOCK + ["reporting_rate"] * scenario.startswith("skipjack"))
    return model, {(name, ""): true[name] for name in names}


def one_fit(scenario: str, number: int, in_full: bool, likelihood: str | None) -> pd.DataFrame:
    gc.set_threshold(100_000)  # building graphs makes many objects, and little garbage
    rng = np.random.default_rng([SCENARIOS.index(scenario), number])
    for refused in range(100):  # noqa: B007
        try:
            model, true = data_set(scenario, rng)
            break
        except bt.InputError:
            continue  # such as a prior population below the catch; counted
    model = model.replace(inference={"cores": 1} | ({} if in_full else SHORT))
    if likelihood:
        model = model.replace(attrition={"likelihood": likelihood})
    fit = model.fit(seed=number, progress=False)
    repeated = any(note.startswith("A first run had") for note in fit.notes)
    diverged = repeated or fit.groups["sample_stats"].diverging.values.any()
    draws = np.column_stack([draws_of(fit, *name).ravel() for name in true])
    truth = np.array(list(true.values()))
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    warned = [
        one.name for one in fit.check() if one.status != "ok" and one.name.startswith(ABOUT_FIT)
    ]
    return pd.DataFrame(
        {
            "quantity": [" ".join(name).strip() for name in true],
            "covered": (lower <= truth) & (truth <= upper),
            "rank": (draws < truth).mean(axis=0),
            "error": median / truth - 1,
            "diverged": diverged if in_full else np.nan,
            "warned": bool(warned),
            "warnings": ", ".join(warned),
            "refused": refused,
            "number": number,
        }
    )


def summarised(fits: pd.DataFrame) -> pd.DataFrame:
    """Return each quantity's coverage, and the P value of a test that its ranks are uniform."""
    return fits.groupby("quantity", sort=False).agg(
        sets=("covered", "size"),
        coverage=("covered", "mean"),
        uniform_p=("rank", lambda ranks: stats.kstest(ranks, "uniform").pvalue),
        median_error=("error", "median"),
        in_full=("diverged", "count"),
        diverged=("diverged", "mean"),
        warned=("warned", "mean"),
        refused=("refused", "sum"),
    )


def calibrate(
    scenario: str,
    sets: int,
    in_full: int = 0,
    workers: int = 1,
    first: int = 0,
    likelihood: str | None = None,
) -> pd.DataFrame:
    """Return a row for each data set and quantity."""
    jobs = [
        (scenario, number, number < in_full, likelihood) for number in range(first, first + sets)
    ]
    return pd.concat(run_jobs(one_fit, jobs, scenario, workers=workers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; all by default")
    parser.add_argument("--sets", type=int, default=400)
    parser.add_argument("--in-full", type=int, default=100, help="how many take the defaults")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--first", type=int, default=0, help="the number of the first data set")
    parser.add_argument("--likelihood", help="to fit the same data sets with another")
    given = parser.parse_args()
    from calibration import calibrate  # by name, so that workers can import it

    for scenario in given.scenarios or SCENARIOS:
        fits = calibrate(
            scenario, given.sets, given.in_full, given.workers, given.first, given.likelihood
        )
        print(f"{scenario} (simulated)\n{summarised(fits).round(3).to_string()}")
        kinds = fits.drop_duplicates("number").warnings.str.split(", ").explode()
        print(f"Warnings: {kinds[kinds != ''].value_counts().to_dict()}\n", flush=True)


if __name__ == "__main__":
    main()
