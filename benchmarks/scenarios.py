"""Calibration scenarios whose data come from `fish_by_fish`, and so not from the model.

Each takes a generator and returns a model with default priors, and the true values by the
`quantity` and `group` of the summary. The truth is fixed, and not drawn from the priors.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from fish_by_fish import Programme, seeding

import bayestag as bt

Scenario = tuple[bt.TagModel, dict[tuple[str, str], float]]


def hard_fished(rng: np.random.Generator) -> Scenario:
    """Small cohorts that are fished hard while they mix.

    Fifteen monthly cohorts of 100 to 300 fish are followed to month 24. M is 0.15, and F varies
    about 0.06 (log sd 0.3) in a population of 100,000. For two months each cohort has its own F,
    on average six times the usual (log sd 0.25), which takes about 45% of it, and mostly 30 to 60%.
    After that F scatters by cohort (log sd 0.2) and by cell (gamma, shape 10). Reporting is 0.7,
    and 100 tags are seeded.
    """
    programme = Programme(
        pd.DataFrame({"period": np.arange(15) + 1, "released": rng.integers(100, 301, 15)}),
        {"all": 0.06 * rng.lognormal(0, 0.3, 24)},
        natural=0.15,
        population=100_000,
        reporting=0.7,
        mixing_periods=2,
        unmixed=6,
        unmixed_sd=0.25,
        cohort_sd=0.2,
        shape=10,
    )
    tables = programme.simulate(rng).tables()
    model = bt.TagModel(
        attrition=bt.Attrition(**tables, catch=programme.catch(), mixing_periods=2),
        reporting=bt.Reporting(seeding(rng, pd.DataFrame({"seeded": [100]}), 0.7)),
        time_unit="month",
    )
    true = {"natural_mortality": 0.15, "population": 100_000, "reporting_rate": 0.7}
    return model, {(quantity, ""): value for quantity, value in true.items()}


def varying(rng: np.random.Generator) -> Scenario:
    """A recreational fishery with reward tags, let-go fish, selectivity and a change in M.

    In each of six years, 250 fish with standard tags and 80 with high rewards are released at each
    of the ages 3, 4 and 5, and are followed to year 8. M is 0.15, and 0.35 from year 5. Selectivity
    is 0.4 at age 3, 0.7 at 4 and then 1. F is a constant 0.2 for kept fish and 0.12 for let-go
    fish, of which a known 9% die. High rewards are all reported, and standard tags at 0.5. F
    scatters by cohort (log sd 0.1) and by cell (gamma, shape 30).
    """
    axes = {"period": range(1, 7), "age": [3, 4, 5], "reward": ["standard", "high"]}
    releases = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    programme = Programme(
        releases.assign(released=np.where(releases.reward == "high", 80, 250)),
        {"all": np.full(8, 0.2)},
        natural=lambda fish: np.where(fish.period < 5, 0.15, 0.35),
        selectivity=lambda fish: np.interp(fish.age, [3, 4, 5], [0.4, 0.7, 1]),
        reporting=lambda fish: np.where(fish.reward == "high", 1, 0.5),
        let_go=0.6,
        hooking_mortality=0.09,
        cohort_sd=0.1,
        shape=30,
    )
    attrition = bt.Attrition(
        **programme.simulate(rng).tables(),
        fishing="constant",
        natural_mortality={"periods": [5]},
        selectivity={"full_from": 5},
        hooking_mortality=0.09,
    )
    reporting = bt.Reporting(by="reward", groups={"high": 1})
    return bt.TagModel(attrition=attrition, reporting=reporting, time_unit="year"), {
        ("natural_mortality", "1 to 4"): 0.15,
        ("natural_mortality", "5 to 8"): 0.35,
        ("fishing_mortality", ""): programme.stock_fishing().mean(),
        ("reporting_rate", "standard"): 0.5,
    }


def regions(rng: np.random.Generator) -> Scenario:
    """Three regions, each with its own catch.

    In each of four quarters 600 fish are released in each region, and are followed to quarter 10.
    M is 0.2. The regions hold 60,000, 100,000 and 40,000 fish, and their F varies (log sd 0.3)
    about 0.12, 0.06 and 0.09. From 3 to 15% of fish move to each other region in a quarter.
    Reporting is a known 0.8. F scatters by cohort (log sd 0.1) and by cell (gamma, shape 30).
    """
    names = ["West", "Centre", "East"]
    movement = np.array([[0.82, 0.15, 0.03], [0.08, 0.82, 0.10], [0.04, 0.12, 0.84]])
    population = np.array([60_000, 100_000, 40_000])
    programme = Programme(
        pd.DataFrame({"period": np.repeat([1, 2, 3, 4], 3), "region": names * 4, "released": 600}),
        {"all": [0.12, 0.06, 0.09] * rng.lognormal(0, 0.3, (10, 3))},
        natural=0.2,
        population=population,
        reporting=0.8,
        regions=names,
        movement=movement,
        cohort_sd=0.1,
        shape=30,
    )
    tables = programme.simulate(rng).tables()
    model = bt.TagModel(
        attrition=bt.Attrition(**tables, catch=programme.catch(), movement={}),
        reporting=bt.Reporting(rate=0.8),
        time_unit="quarter",
    )
    true = {("natural_mortality", ""): 0.2, ("population", ""): population.sum()}
    for (source, target), chance in np.ndenumerate(movement):
        true["movement", f"{names[source]} -> {names[target]}"] = chance
    return model, true
