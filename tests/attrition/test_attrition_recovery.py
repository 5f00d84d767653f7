"""Each option recovers the truth behind simulated returns, and lake trout its outside fit."""

import numpy as np
import pandas as pd
import pytest
from attrition import simulated_tables as simulated
from attrition.attrition_checks import assert_recovers, estimates, study
from attrition.simulated_tables import FISHING, NATURAL, POPULATION

import bayestag as bt

ONE = {"seine": FISHING}
TWO = {"seine": FISHING, "pole": FISHING[::-1] / 2}


def assert_stock(summary):
    assert_recovers(summary, "natural_mortality", NATURAL)
    assert_recovers(summary, "population", POPULATION)


def test_lake_trout_from_the_file_as_it_is(outside):
    columns = {"release_period": "release_year", "period": "recapture_year", "returned": "returns"}
    model = study(
        returns={"file": outside / "laketrout_3yr.csv", "columns": columns},
        fishing="by_period",
        losses={"reporting": bt.Reporting(rate=0.18)},
        time_unit="year",
    )
    found = estimates(model).estimate
    assert found["natural_mortality", ""] == pytest.approx(0.1575, abs=1e-4)
    by_year = found["fishing_mortality"][["1960", "1961", "1962"]]
    assert list(by_year) == pytest.approx([0.5545, 0.6965, 0.4314], abs=1e-4)


def test_effort_by_fleet():
    cohorts, catchability = simulated.releases(), {"seine": 2e-4, "pole": 5e-5}
    effort = pd.concat(
        pd.DataFrame({"period": range(1, 9), "fleet": fleet, "effort": rate / catchability[fleet]})
        for fleet, rate in TWO.items()
    )
    found = estimates(
        study(cohorts, simulated.returns(cohorts, TWO, 1), effort=effort, fishing="effort")
    )
    assert_recovers(found, "natural_mortality", NATURAL)
    for fleet, truth in catchability.items():
        assert_recovers(found, "catchability", truth, fleet)


def test_constant():
    cohorts = simulated.releases(mixing_periods=1)
    returns = simulated.returns(cohorts, {"seine": np.full(8, 0.12)}, 2)
    found = estimates(study(cohorts, returns, fishing="constant"))
    assert_recovers(found, "natural_mortality", NATURAL)
    assert_recovers(found, "fishing_mortality", 0.12)


def test_by_period():
    cohorts = simulated.releases(range(1, 9))
    found = estimates(study(cohorts, simulated.returns(cohorts, ONE, 3), fishing="by_period"))
    assert_recovers(found, "natural_mortality", NATURAL)
    for period, truth in enumerate(FISHING, 1):
        assert_recovers(found, "fishing_mortality", truth, period)


@pytest.mark.parametrize("source", ["effort", "constant", "by_period"])
def test_fleets_with_their_own_seasons_add_up_to_the_rate_in_each_period(source):
    summer = np.arange(8) % 2
    fishing, cohorts = {"seine": 0.1 * summer, "pole": 0.1 * (1 - summer)}, simulated.releases()
    effort = simulated.catch(fishing).rename(columns={"catch": "effort"})
    returns = simulated.returns(cohorts, fishing, 10)
    found = estimates(study(cohorts, returns, effort=effort, fishing=source))
    assert_recovers(found, "fishing_mortality", 0.1)
    assert_recovers(found, "fishing_mortality_by_fleet", 0.05, "pole")
    assert_recovers(found, "harvest_ratio", 0.1 / (0.1 + NATURAL))


def test_dynamic_population():
    sizes, recruitment = [POPULATION], 8_000
    for rate in FISHING[:-1]:
        sizes.append(sizes[-1] * np.exp(-rate - NATURAL) + recruitment)
    cohorts, catch = simulated.releases(range(1, 9)), simulated.catch(ONE, np.array(sizes))
    found = estimates(
        study(cohorts, simulated.returns(cohorts, ONE, 4), catch, population="dynamic")
    )
    assert_recovers(found, "natural_mortality", NATURAL)
    assert_recovers(found, "recruitment", recruitment)
    assert_recovers(found, "population", sizes[-1])


def test_reporting_by_fleet_and_programme_with_several_cohorts_a_period():
    rates = {"seine / A": 0.9, "pole / A": 0.4, "seine / B": 0.5, "pole / B": 0.8}
    cohorts = simulated.releases(
        (1, 1, 2, 2, 2),
        cohort=list("vwxyz"),
        programme=list("ABABB"),
        mixing_periods=(0, 1, 2, 0, 1),
    )
    returns = simulated.returns(
        cohorts, TWO, 5, lambda fleet, cohort: rates[f"{fleet} / {cohort['programme']}"]
    )
    losses = {"reporting": bt.Reporting(groups=rates)}
    found = estimates(study(cohorts, returns, simulated.catch(TWO), losses=losses))
    assert_stock(found)
    # The overall rate is that at mean catch, a little below the mean rate.
    assert found.estimate["fishing_mortality_by_fleet", "pole"] == pytest.approx(0.06, rel=0.05)


@pytest.mark.parametrize("mixing", [0, 3])
def test_pooled_fleets_beside_one_that_reports_nothing(mixing):
    fishing = TWO | {"net": np.full(8, 0.1)}
    cohorts = simulated.releases(released=100_000, mixing_periods=mixing)
    returns = simulated.returns(
        cohorts, fishing, 6, lambda fleet, _: 0.6 * (fleet != "net"), unmixed=1
    )
    model = study(
        cohorts,
        returns,
        simulated.catch(fishing),
        reporting_groups=pd.DataFrame({"fleet": list(fishing), "group": ["port", "port", "None"]}),
        losses={"reporting": bt.Reporting(groups={"port": 0.6})},
    )
    assert len(model.parts["attrition"].layout.groups) == 1
    assert_stock(estimates(model))


def test_double_tagged_releases():
    cohorts = simulated.releases(tags=(2, 1, 2, 2), mixing_periods=1)
    returns = simulated.returns(cohorts, ONE, 7, shedding=(0.2, 0.1))
    losses = {"reporting": bt.Reporting(rate=0.7), "shedding": bt.Shedding(immediate=0.2, rate=0.1)}
    assert_stock(estimates(study(cohorts, returns, simulated.catch(ONE), losses=losses)))


def test_fractional_releases_and_a_limit_on_periods_at_liberty():
    cohorts = simulated.releases(released=40_001)
    returns = simulated.returns(cohorts, ONE, 8, shedding=(0.15, 0))
    # Old tags are not read, which the limit must hide.
    returns.loc[returns.period - returns.release_period >= 4, "returned"] //= 3
    corrected = cohorts.assign(released=cohorts.released * 0.85)
    model = study(corrected, returns, simulated.catch(ONE), max_periods_at_liberty=4)
    assert_stock(estimates(model))


def test_unplaced_returns_are_corrected_for():
    cohorts = simulated.releases(mixing_periods=1)
    returns = simulated.returns(cohorts, ONE, 9)
    undated = returns.assign(returned=np.random.default_rng(9).binomial(returns.returned, 0.3))
    cohorts["unplaced"] = undated.groupby("cohort").returned.sum().to_numpy()
    returns["returned"] -= undated.returned
    model = study(cohorts, returns, simulated.catch(ONE))
    assert_stock(estimates(model))
    reported = estimates(model.replace(attrition={"unplaced": "report"}))
    assert reported.estimate["population", ""] > 1.3 * POPULATION


def test_a_fixed_rate_while_mixing_and_leaving_out_cohorts():
    cohorts = simulated.releases(mixing_periods=1, released=40_000)
    model = study(cohorts, simulated.returns(cohorts, ONE, 10), simulated.catch(ONE))
    chosen = model.replace(attrition={"mixing_reporting": 0.7, "max_mixing_share": 0.22})
    assert list(chosen.parts["attrition"].layout.cohorts.cohort) == ["1", "3", "4"]
    assert_stock(estimates(chosen))
    too_high = estimates(model.replace(attrition={"mixing_reporting": 1}))
    assert too_high.lower["population", ""] > POPULATION


def test_catch_error():
    rng = np.random.default_rng(11)
    fishing = {"seine": rng.uniform(0.05, 0.15, 30)}
    cohorts, catch = simulated.releases(range(1, 30, 2), 4000), simulated.catch(fishing)
    catch["catch"] *= rng.lognormal(0, 0.2, 30)
    model = study(cohorts, simulated.returns(cohorts, fishing, 11), catch, catch_cv=0.2)
    found = estimates(model)
    assert_stock(found)
    # Thirty catches, each with a cv of 0.2, leave this much doubt however many tags come back.
    assert found.sd["population", ""] / POPULATION == pytest.approx(0.2 / 30**0.5, rel=0.2)


def test_negative_binomial_finds_the_scatter_between_cohorts():
    luck = np.random.default_rng(12).lognormal(-(0.3**2) / 2, 0.3, 40)
    # Light fishing, so that a cohort's luck scales its returns and hardly its decline.
    fishing = {"seine": FISHING / 20}
    cohorts = simulated.releases(np.arange(40) % 4 + 1, cohort=range(40), luck=luck)
    returns = simulated.returns(cohorts, fishing, 12)
    found = estimates(
        study(cohorts, returns, simulated.catch(fishing), likelihood="negative_binomial")
    )
    assert_stock(found)
    assert_recovers(found, "cohort_sd", 0.3, widest=0.15)


@pytest.mark.parametrize("fishing", ["catch", "effort", "constant", "by_period"])
def test_one_fleet_split_in_two_gives_the_same_estimates(fishing):
    cohorts = simulated.releases(released=1000, mixing_periods=1)
    halves = {"east": FISHING * 0.3, "west": FISHING * 0.7}
    returns, catch = simulated.returns(cohorts, halves, 13), simulated.catch(halves)
    catch["effort"] = np.concatenate(list(halves.values()))
    whole = (
        returns.groupby(["release_period", "period"], as_index=False).returned.sum(),
        catch.groupby("period", as_index=False)[["catch", "effort"]].sum(),
    )
    two = estimates(study(cohorts, returns, catch, fishing=fishing))
    one = estimates(study(cohorts, *whole, fishing=fishing)).drop("catchability", errors="ignore")
    columns = ["estimate", "sd"]
    np.testing.assert_allclose(two.loc[one.index, columns], one[columns], rtol=1e-3)
