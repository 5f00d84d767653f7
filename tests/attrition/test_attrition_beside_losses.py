"""Options of attrition and of the losses that bear on each other. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from attrition import simulated_tables as simulated
from attrition.attrition_checks import assert_recovers, estimates, noted, refusal, study
from attrition.simulated_tables import FISHING, NATURAL, POPULATION

import bayestag as bt

TWO = {"1": FISHING, "2": FISHING[::-1] / 2}
COHORTS = simulated.releases(mixing_periods=1, programme=list("1212"))
RATES = {("1", "1"): 0.8, ("1", "2"): 0.6, ("2", "1"): 0.2, ("2", "2"): 0.4}
RETURNS = simulated.returns(COHORTS, TWO, 30, lambda fleet, one: RATES[fleet, one["programme"]])
TABLES = COHORTS, RETURNS, simulated.catch(TWO)
SEEDING = pd.DataFrame(
    [(*names, 100_000, round(100_000 * rate)) for names, rate in RATES.items()],
    columns=["fleet", "programme", "seeded", "returned"],
)


@pytest.mark.parametrize("by", [["fleet", "programme"], ["programme", "fleet"]])
def test_numbered_fleets_and_programmes_in_either_order(by):
    losses = {"reporting": bt.Reporting(SEEDING, by=by, pooling="separate")}
    assert_recovers(estimates(study(*TABLES, losses=losses)), "population", POPULATION)


@pytest.mark.parametrize("by", ["region", "fleet"])
def test_groups_of_another_column_that_match_the_fleets_are_noted(by):
    losses = {"reporting": bt.Reporting(SEEDING.rename(columns={"fleet": by}), by=by)}
    assert noted(study(*TABLES, losses=losses), "only by chance") == (by == "region")


def test_rates_by_fleet_are_not_given_to_pools_of_the_same_number():
    pools = pd.DataFrame({"fleet": ["1", "2"], "group": ["2", "1"]})
    losses = {"reporting": bt.Reporting(SEEDING, by="fleet")}
    assert "pooled" in refusal(*TABLES, reporting_groups=pools, losses=losses).cause


@pytest.mark.parametrize("limit", [{"max_periods_at_liberty": 3}, {"last_period": 6}])
def test_a_group_through_another_needs_all_its_returns(limit):
    totals = RETURNS.groupby("fleet", as_index=False).returned.sum()
    groups = {"1": 0.7, "2": {"through": "1", "returned": 2 * int(totals.returned[1])}}
    losses = {"reporting": bt.Reporting(by="fleet", groups=groups)}
    assert refusal(*TABLES, losses=losses, **limit).key == "reporting.returns"
    losses = {"reporting": bt.Reporting(by="fleet", groups=groups, returns=totals)}
    found = estimates(study(*TABLES, losses=losses, **limit)).estimate
    assert found["reporting_rate", "2"] == pytest.approx(0.35)


def expected_pairs(back, kept):
    return pd.DataFrame({"two_tags": back * kept, "one_tag": back * (2 - 2 * kept)})


def noise_free_returns(shedding):
    """Return a cohort's expected returns at M 0.1 and F 0.05, and their times at liberty."""
    total, age = 0.15 + shedding, np.arange(40)
    back = 1e6 * np.exp(-total * age) * 0.05 / total * -np.expm1(-total)
    returns = {"release_period": 1, "released": 1e6, "period": age + 1, "returned": back.round()}
    return pd.DataFrame(returns), age + 0.5


@pytest.mark.parametrize("limit", [{}, {"max_periods_at_liberty": 4}, {"last_period": 6}])
def test_undated_double_tags_keep_the_times_that_attrition_leaves_out(limit):
    returns, time = noise_free_returns(0.05)
    pairs = expected_pairs(returns.returned, np.exp(-0.05 * time)).sum().round().to_frame().T
    losses = {"shedding": bt.Shedding(pairs, immediate=0)}
    found = estimates(study(returns=returns, fishing="constant", losses=losses, **limit)).estimate
    assert found["shedding_rate", ""] == pytest.approx(0.05, rel=1e-3)
    assert found["natural_mortality", ""] == pytest.approx(0.1, rel=1e-3)


def test_undated_fish_of_another_species_keep_their_own_times():
    returns, time = noise_free_returns(0.05)
    own = expected_pairs(returns.returned, np.exp(-0.05 * time)).sum().to_frame().T
    other = expected_pairs(np.full(len(time), 1e4), np.exp(-0.02 * time))
    other = pd.concat([other.assign(time=time), other.sum().to_frame().T])
    pairs = pd.concat([own.assign(species="skj"), other.assign(species="bet")])
    pairs = pairs.round({"two_tags": 0, "one_tag": 0})
    losses = {"shedding": bt.Shedding(pairs, by="species", group="skj", immediate=0)}
    model = study(returns=returns, fishing="constant", losses=losses)
    assert noted(model, 'set undated = "own_group"')
    found = estimates(model.replace(shedding={"undated": "own_group"})).estimate
    assert list(found["shedding_rate"][["skj", "bet"]]) == pytest.approx([0.05, 0.02], rel=1e-3)


def test_double_tags_reported_independently_can_be_simulated():
    cohorts = simulated.releases(released=200_000, tags=2, mixing_periods=(0, 1, 0, 1))
    one = {"seine": FISHING}
    shedding = bt.Shedding(
        pd.DataFrame({"time": [1, 6], "two_tags": [3000, 2500], "one_tag": [7000, 7500]}),
        pairs="independent",
        reporting_rate=0.5,
    )
    model = study(
        cohorts,
        simulated.returns(cohorts, one, 31),
        simulated.catch(one),
        likelihood="negative_binomial",
        losses={"shedding": shedding, "reporting": bt.Reporting(rate=0.5)},
    )
    truth = {"natural_mortality": NATURAL, "population": POPULATION, "cohort_sd": 0, "shape": 1e9}
    made_up = bt.simulate(model, truth, seed=1).model
    found = estimates(made_up.replace(attrition={"likelihood": "multinomial"}))
    assert_recovers(found, "population", POPULATION)


def test_an_unseeded_fleet_does_not_take_the_rate_of_its_programmes_number():
    first = COHORTS.assign(programme="1"), *TABLES[1:]
    losses = {"reporting": bt.Reporting(SEEDING[:1], by="fleet", pooling="separate")}
    assert any("group 2 has no seeding" in note for note in study(*first, losses=losses).notes)


def test_fleets_of_the_seeding_alone_are_not_taken_for_programmes():
    losses = {"reporting": bt.Reporting(SEEDING, by="fleet")}
    one_fleet = RETURNS[RETURNS.fleet == "1"].drop(columns="fleet")
    model = study(COHORTS, one_fleet, fishing="constant", losses=losses)
    assert noted(model, "all take the overall rate")


def test_regions_are_not_taken_for_programmes():
    seeding = SEEDING.rename(columns={"programme": "region"})
    losses = {"reporting": bt.Reporting(seeding, by=["fleet", "region"])}
    assert refusal(*TABLES, losses=losses).key == "reporting.by"


@pytest.mark.parametrize("by", [None, ["fleet", "programme"]])
def test_a_simulated_group_through_another_keeps_its_rate(by):
    own = int(RETURNS.returned[RETURNS.fleet == "2"].sum())
    groups = {"1": 0.7, "2": {"through": "1", "returned": 2 * own}}
    model = study(*TABLES, losses={"reporting": bt.Reporting(groups=groups, by=by)})
    made_up = bt.simulate(model, {"population": 2 * POPULATION}, seed=1).model
    found = estimates(made_up)
    assert found.estimate["reporting_rate", "2"] == pytest.approx(0.35)
    assert_recovers(found, "population", 2 * POPULATION)
    assert "mixing_periods" not in made_up.tables()["columns"].sum()
