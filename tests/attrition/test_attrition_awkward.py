"""Awkward studies work, or are refused with the cause."""

import numpy as np
import pandas as pd
import pytest
from attrition import simulated_tables as simulated
from attrition.attrition_checks import assert_recovers, estimates, noted, refusal, study
from attrition.simulated_tables import FISHING, NATURAL, POPULATION

import bayestag as bt

ONE = {"seine": FISHING}
COHORTS = simulated.releases(mixing_periods=1)
RETURNS, CATCH = simulated.returns(COHORTS, ONE, 20), simulated.catch(ONE)


@pytest.mark.parametrize("listed", [True, False])
def test_a_middle_year_with_no_releases(listed):
    cohorts = simulated.releases(range(1, 9), [20_000] * 3 + [0] + [20_000] * 4)
    cohorts = cohorts if listed else cohorts[cohorts.released > 0]
    model = study(cohorts, simulated.returns(cohorts, ONE, 21), fishing="by_period")
    assert noted(model, "no fish were released") == listed
    assert_recovers(estimates(model), "fishing_mortality", FISHING[3], 4)


@pytest.mark.parametrize("fishing", ["catch", "effort", "by_period"])
def test_a_closed_season(fishing):
    closed = {"seine": FISHING * (np.arange(8) != 2)}
    catch = simulated.catch(closed).assign(effort=closed["seine"])
    found = estimates(
        study(COHORTS, simulated.returns(COHORTS, closed, 22), catch, fishing=fishing)
    )
    assert_recovers(found, "natural_mortality", NATURAL, widest=0.1)
    assert found.estimate.get(("fishing_mortality", "3"), 0) == 0


def test_returns_in_a_closed_season_are_refused():
    problem = refusal(COHORTS, RETURNS, CATCH.assign(catch=CATCH.catch * (CATCH.period != 3)))
    assert (problem.row, problem.column) == (3, "period")
    assert "gives zero" in problem.cause


def test_a_cohort_never_seen_again_counts_as_zeros():
    lost = pd.concat([COHORTS, simulated.releases([5], 8000, mixing_periods=1)])
    with_it, without = (estimates(study(one, RETURNS, CATCH)) for one in (lost, COHORTS))
    assert with_it.estimate["population", ""] > without.upper["population", ""]


def test_a_cohort_whose_returns_all_fall_in_its_mixing_period():
    cohorts = pd.concat([COHORTS, simulated.releases([5], 10, mixing_periods=2)])
    own = pd.DataFrame({"release_period": [5], "period": 5, "fleet": "seine", "returned": 4})
    model = study(cohorts, pd.concat([RETURNS, own]), CATCH)
    assert_recovers(estimates(model), "population", POPULATION)


def test_a_cohort_that_mixes_to_the_end_changes_nothing():
    cohorts = pd.concat([COHORTS, simulated.releases([7], 500, mixing_periods=3)])
    own = pd.DataFrame({"release_period": [7], "period": 8, "fleet": "seine", "returned": 90})
    model = study(cohorts, pd.concat([RETURNS, own]), CATCH)
    assert noted(model, "Still mixing at the end")
    without = estimates(study(COHORTS, RETURNS, CATCH))
    np.testing.assert_allclose(estimates(model).estimate, without.estimate, rtol=1e-5)


def test_a_study_whose_returns_all_fall_in_the_mixing_period_is_refused():
    problem = refusal(COHORTS.assign(mixing_periods=8), RETURNS, CATCH)
    assert problem.key == "attrition.mixing_periods"
    assert "no data are left" in problem.cause


def test_a_release_after_the_last_period_is_left_out_with_a_note():
    model = study(pd.concat([COHORTS, simulated.releases([9], 700)]), RETURNS, CATCH)
    assert noted(model, "1 cohort (9), with 700 releases and 0 returns: the study ends in period 8")
    assert len(model.parts["attrition"].layout.cohorts) == 4


def test_returns_of_a_release_after_the_last_catch_are_refused():
    cohorts = pd.concat([COHORTS, simulated.releases([9], 700)])
    own = pd.DataFrame({"release_period": [9], "period": 9, "fleet": "seine", "returned": 9})
    tables = cohorts, pd.concat([RETURNS, own]), CATCH
    assert "has no value" in refusal(*tables).cause
    assert noted(study(*tables, last_period=8), "700 releases and 9 returns")


def test_counts_with_no_overdispersion_put_the_scatter_on_its_bounds():
    total = FISHING + NATURAL
    rows = [
        (release + 1, period + 1, 1e4 * 0.7 * np.exp(-total[release:period].sum()) * caught)
        for release in range(4)
        for period, caught in enumerate(FISHING / total * (1 - np.exp(-total)))
        if period >= release
    ]
    exact = pd.DataFrame(rows, columns=["release_period", "period", "returned"]).round()
    cohorts = simulated.releases(released=10_000)
    found = estimates(study(cohorts, exact, CATCH, likelihood="negative_binomial"))
    assert found.estimate["population", ""] == pytest.approx(POPULATION, rel=2e-3)
    assert found.sd["population", ""] > 0
    assert (found.estimate["cohort_sd", ""], found.estimate["shape", ""]) == (0, np.inf)
    assert found.note["shape", ""] == "on a bound"


@pytest.mark.parametrize("fishing", ["constant", "by_period"])
def test_free_fishing_with_an_unknown_reporting_rate_says_what_is_not_identified(fishing):
    vague = {"reporting": bt.Reporting(rate={"min": 0, "max": 1})}
    for losses, words in (({}, "no reporting rate is given"), (vague, "only repeat that prior")):
        model = study(COHORTS, RETURNS, fishing=fishing, losses=losses)
        assert noted(model, "not identified")
        assert noted(model, words)
    assert not noted(study(COHORTS, RETURNS, CATCH, losses=vague), "not identified")


def test_a_cohort_that_is_fished_out_while_mixing():
    cohorts = pd.concat([COHORTS, simulated.releases([5], 100, mixing_periods=1)])

    def returns(count):
        own = {"release_period": [5], "period": 5, "fleet": "seine", "returned": count}
        return pd.concat([RETURNS, pd.DataFrame(own)])

    assert noted(study(cohorts, returns(60), CATCH), "recovered while mixing: 5.")
    assert "max_mixing_share" in refusal(cohorts, returns(75), CATCH).remedy
    model = study(cohorts, returns(75), CATCH, max_mixing_share=0.5)
    assert noted(model, "1 cohort (5), with 100 releases and 75 returns")


def test_a_limit_inside_the_mixing_period_is_named():
    assert (
        "max_periods_at_liberty"
        in refusal(COHORTS, RETURNS, CATCH, max_periods_at_liberty=1).remedy
    )
