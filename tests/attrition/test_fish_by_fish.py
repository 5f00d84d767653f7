"""Each feature of attrition recovers the truth of a simulator that shares no code with it."""

import fish_by_fish
import numpy as np
import pandas as pd
import pytest
import scenarios
from attrition.attrition_checks import assert_recovers, estimates

import bayestag as bt

NATURAL, POPULATION, REPORTING = 0.2, 60_000, 0.7
FISHING = np.array([0.2, 0.3, 0.12, 0.25, 0.35, 0.15, 0.28, 0.2])
STEADY = {"all": np.full(8, 0.2)}
GROWTH = {"asymptotic_length": 80, "rate": 0.25}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def releases(total=60_000, **classes):
    """Return a cohort of each class in each of five periods, no two of the same size."""
    axes = {"period": range(1, 6), **classes}
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    return table.assign(released=total // len(table) + table.index)


def programme(cohorts=None, fishing=None, **truth):
    usual = {"natural": NATURAL, "population": POPULATION, "reporting": REPORTING}
    cohorts = releases() if cohorts is None else cohorts
    return fish_by_fish.Programme(cohorts, fishing or {"all": FISHING}, **usual | truth)


def fitted(truth, rng, losses=None, **keys):
    tables = truth.simulate(rng).tables()
    if "fishing" not in keys:
        tables["catch"] = truth.catch()
    losses = {"reporting": bt.Reporting(rate=REPORTING)} | (losses or {})
    attrition = bt.Attrition(**tables, **keys)
    return estimates(bt.TagModel(attrition=attrition, time_unit="year", **losses))


def assert_stock(summary):
    assert_recovers(summary, "natural_mortality", NATURAL)
    assert_recovers(summary, "population", POPULATION)


def by_group(summary, quantity):
    """Return the groups of a quantity, in order of the first number in their names."""
    groups = summary.loc[quantity].index.drop("", errors="ignore")
    return groups[groups.str.extract(r"(\d+\.?\d*)")[0].astype(float).argsort()]


def test_the_simulator_takes_baranovs_catch(rng):
    truth = programme(pd.DataFrame({"period": [1], "released": [POPULATION]}), reporting=1)
    caught = truth.simulate(rng).tables()["returns"].returned[0]
    expected = truth.catch().catch[0]
    assert caught == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize("mixing", ["fitted", "removed"])
def test_cohorts_fished_hard_while_they_mix(rng, mixing):
    truth = programme(mixing_periods=1, unmixed=2.5, unmixed_sd=0.2)
    assert_stock(fitted(truth, rng, mixing_periods=1, mixing=mixing))


@pytest.mark.parametrize("timing", ["even", 0.8])
def test_release_timing(rng, timing):
    assert_stock(fitted(programme(timing=timing), rng, release_timing=timing))


def test_dated_fish_are_at_risk_from_their_release(rng):
    truth = programme(releases(20_000, release_timing=[0.1, 0.9]))
    catch = truth.catch().assign(period=lambda table: table.period + 2000)
    attrition = bt.Attrition(**truth.simulate(rng).dated(), catch=catch)
    reporting = bt.Reporting(rate=REPORTING)
    assert_stock(estimates(bt.TagModel(attrition=attrition, reporting=reporting, time_unit="year")))


def test_unplaced_returns_lower_their_own_fleet(rng):
    truth = programme(
        fishing={"seine": FISHING, "line": FISHING[::-1] / 2},
        undated=lambda fish: np.where(fish.fleet == "seine", 0.4, 0),
        no_fleet=0.1,
    )
    assert_stock(fitted(truth, rng))


def test_unobserved_periods(rng):
    assert_stock(fitted(programme(unobserved=[4]), rng, unobserved_periods=[4]))


def test_holding_controls_and_double_tags(rng):
    truth = programme(
        releases(tags=[1, 2]), timing="even", shedding=(0.1, 0.08), tagging_mortality=0.15
    )
    outcome = truth.simulate(rng)
    tags = outcome.double_tags()
    tags = tags.assign(time=np.floor(tags.time * 10) / 10 + 0.05).value_counts().reset_index()
    trial = fish_by_fish.holding(rng, 20_000, 0.15, captivity=0.1)
    summary = estimates(
        bt.TagModel(
            attrition=bt.Attrition(**outcome.tables(), catch=truth.catch(), release_timing="even"),
            shedding=bt.Shedding(tags),
            tagging_mortality=bt.TaggingMortality(holding=trial),
            reporting=bt.Reporting(rate=REPORTING),
            time_unit="year",
        )
    )
    assert_stock(summary)
    assert_recovers(summary, "shedding_rate", 0.08, widest=0.1)
    assert_recovers(summary, "tagging_mortality", 0.15)


def test_natural_mortality_in_blocks(rng):
    truth = programme(natural=lambda fish: np.where(fish.period < 5, 0.15, 0.35))
    summary = fitted(truth, rng, natural_mortality={"periods": [5]})
    assert_recovers(summary, "natural_mortality", 0.15, "1 to 4")
    assert_recovers(summary, "natural_mortality", 0.35, "5 to 8")
    assert_recovers(summary, "population", POPULATION)


def test_natural_mortality_as_a_walk(rng):
    rising = 0.15 * np.exp(0.15 * np.arange(8))
    truth = programme(natural=lambda fish: rising[fish.period - 1])
    summary = fitted(truth, rng, natural_mortality={"periods": "random_walk"})
    for period in (2, 5):
        assert_recovers(summary, "natural_mortality", rising[period - 1], period, widest=0.1)


def test_natural_mortality_and_selectivity_by_age(rng):
    truth = programme(
        releases(age=[2, 3, 4]),
        STEADY,
        natural=lambda fish: np.where(fish.age < 4, 0.35, 0.18),
        selectivity=lambda fish: np.interp(fish.age, [2, 3, 4], [0.3, 0.65, 1]),
    )
    keys = {"natural_mortality": {"ages": [4]}, "selectivity": {"full_from": 4}}
    summary = fitted(truth, rng, fishing="constant", **keys)
    assert_recovers(summary, "natural_mortality", 0.35, "age under 4")
    assert_recovers(summary, "natural_mortality", 0.18, "age 4 and over")
    for group, share in zip(by_group(summary, "selectivity")[:2], (0.3, 0.65), strict=True):
        assert_recovers(summary, "selectivity", share, group)


def test_natural_mortality_and_logistic_selectivity_by_length(rng):
    truth = programme(
        releases(length=[30, 42, 55]),
        STEADY,
        growth=tuple(GROWTH.values()),
        natural=lambda fish: np.where(fish.length < 50, 0.35, 0.18),
        selectivity=lambda fish: 1 / (1 + np.exp((42 - fish.length) / 5)),
    )
    keys = {"natural_mortality": {"lengths": [50]}, "selectivity": {"curve": "logistic"}}
    summary = fitted(truth, rng, fishing="constant", growth=GROWTH, **keys)
    assert_recovers(summary, "natural_mortality", 0.35, "length under 50")
    assert_recovers(summary, "natural_mortality", 0.18, "length 50 and over")
    assert_recovers(summary, "size_at_half_selection", 42)


def test_lorenzens_curve(rng):
    truth = programme(
        releases(length=[30, 42, 55]),
        STEADY,
        growth=tuple(GROWTH.values()),
        natural=lambda fish: 11 / fish.length,
    )
    keys = {"natural_mortality": {"curve": "lorenzen"}, "growth": GROWTH}
    summary = fitted(truth, rng, fishing="constant", **keys)
    for group in by_group(summary, "natural_mortality"):
        assert_recovers(summary, "natural_mortality", 11 / float(group.split()[-1]), group)


def test_selectivity_by_fleet(rng):
    truth = programme(
        releases(age=[3, 4]),
        {"seine": np.full(8, 0.2), "line": np.full(8, 0.15)},
        selectivity=lambda fish: np.where(
            fish.age < 4, np.where(fish.fleet == "line", 0.3, 0.8), 1
        ),
    )
    selectivity = {"full_from": 4, "by_fleet": True}
    summary = fitted(truth, rng, fishing="constant", selectivity=selectivity)
    young = [group for group in summary.loc["selectivity"].index if "under 4" in group]
    for group, share in zip(young, (0.3, 0.8), strict=True):
        assert_recovers(summary, "selectivity", share, group)


@pytest.mark.parametrize(
    "keys", [{"by": "period"}, {"periods": "random_walk"}, {"formula": "period"}], ids=str
)
def test_reporting_through_time(rng, keys):
    rising = 1 / (1 + np.exp(1 - 0.3 * np.arange(8)))
    truth = programme(reporting=lambda fish: rising[fish.period - 1])
    trips = pd.DataFrame({"period": np.repeat(np.arange(8) + 1, 4), "seeded": 1000})
    reporting = bt.Reporting(fish_by_fish.seeding(rng, trips, truth.reporting), **keys)
    summary = fitted(truth, rng, {"reporting": reporting})
    assert_stock(summary)
    for period in (1, 8):
        assert_recovers(summary, "reporting_rate", rising[period - 1], period)


def test_reward_tags_measure_reporting_in_blocks(rng):
    truth = programme(
        releases(reward=[10, 100]),
        reporting=lambda fish: np.where(fish.reward == 100, 1, np.where(fish.period < 4, 0.3, 0.6)),
    )
    reporting = bt.Reporting(by="reward", groups={"100": 1}, periods=[4])
    summary = fitted(truth, rng, {"reporting": reporting})
    assert_stock(summary)
    assert_recovers(summary, "reporting_rate", 0.3, "10 / 1 to 3")
    assert_recovers(summary, "reporting_rate", 0.6, "10 / 4 to 8")


def test_kept_and_let_go_fish(rng):
    rates = {"kept": 0.7, "released": 0.4}
    truth = programme(
        let_go=0.7, hooking_mortality=0.2, reporting=lambda fish: fish.fate.map(rates)
    )
    reporting = bt.Reporting(by="fate", groups=rates)
    summary = fitted(truth, rng, {"reporting": reporting}, hooking_mortality=0.2)
    assert_stock(summary)
    assert_recovers(summary, "fishing_mortality", truth.stock_fishing()[2, 0], 3)


def test_regions_with_their_own_reporting(rng):
    rates = {"West": 0.8, "Centre": 0.4, "East": 0.6}
    names, population = list(rates), np.array([60_000, 100_000, 40_000])
    movement = np.array([[0.75, 0.2, 0.05], [0.1, 0.75, 0.15], [0.05, 0.15, 0.8]])
    truth = programme(
        releases(region=names),
        {"all": np.column_stack([FISHING, 0.6 * FISHING[::-1], 1.4 * FISHING])},
        regions=names,
        movement=movement,
        population=population,
        reporting=lambda fish: fish.region.map(rates),
    )
    reporting = bt.Reporting(by="region", groups=rates)
    summary = fitted(truth, rng, {"reporting": reporting}, movement={})
    assert_recovers(summary, "natural_mortality", NATURAL)
    for name, size in zip(names, population, strict=True):
        assert_recovers(summary, "population", size, name)
    for (source, target), chance in np.ndenumerate(movement):
        flow = f"{names[source]} -> {names[target]}"
        assert_recovers(summary, "movement", chance, flow, widest=0.15)


def test_one_region_is_the_pooled_model(rng):
    truth = programme(releases(6_000), mixing_periods=1, unmixed=2, cohort_sd=0.2, shape=10)
    tables = truth.simulate(rng).tables() | {"catch": truth.catch()}
    in_one = {name: table.assign(region="West") for name, table in tables.items()}
    pooled, regional = (
        bt.TagModel(attrition=bt.Attrition(**keys, mixing_periods=1), time_unit="year")
        .fit(seed=1, chains=2, tune=100, draws=50, target_accept=0.8, progress=False)
        .summary()
        for keys in (tables, in_one | {"movement": {}})
    )
    pd.testing.assert_frame_equal(regional, pooled, check_exact=True)


def test_a_drifting_population(rng):
    population = fish_by_fish.drifting(rng, POPULATION, 0.15, 8)
    summary = fitted(programme(population=population), rng, population="random_walk")
    assert_recovers(summary, "natural_mortality", NATURAL)
    for period, size in enumerate(population.ravel(), 1):
        assert_recovers(summary, "population", size, period)


@pytest.mark.parametrize("scenario", [scenarios.hard_fished, scenarios.varying, scenarios.regions])
def test_the_calibration_scenarios_name_rows_of_the_summary(rng, scenario):
    model, true = scenario(rng)
    summary = estimates(model)
    for (quantity, group), value in true.items():
        assert_recovers(summary, quantity, value, group, widest=0.5)
