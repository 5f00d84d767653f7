"""Rates that no cell shows by itself, against expected returns from closed forms or quadrature."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import bayestag as bt
from bayestag.backend.posterior import posterior_target

NATURAL, REPORTING, RELEASED, PERIODS = 0.25, 0.6, 10**6, 8


def returns_of(fishing, releases=range(1, PERIODS), timing=0.0, **columns):
    """Return expected returns, where `fishing` takes the periods of release and recapture."""
    rows = []
    for first in releases:
        tags = RELEASED
        for period in range(first, PERIODS + 1):
            rate = fishing(first, period)
            died = -tags * np.expm1(-(rate + NATURAL) * (1 - timing * (period == first)))
            rows.append((first, period, round(REPORTING * died * rate / (rate + NATURAL))))
            tags -= died
    table = pd.DataFrame(rows, columns=["release_period", "period", "returned"])
    return table.assign(released=RELEASED, **columns)


def model_of(returns, shedding=None, **keys):
    keys = {"fishing": "constant", "likelihood": "multinomial", "last_period": PERIODS} | keys
    return bt.TagModel(
        attrition=bt.Attrition(returns=returns, **keys),
        reporting=bt.Reporting(rate=REPORTING),
        shedding=shedding,
        time_unit="year",
    )


def overall(fit):
    return fit.summary().query("group == ''").set_index("quantity").estimate


@pytest.mark.parametrize(
    ("gap", "releases"), [([4], range(1, 8)), ([3, 4], range(1, 8)), ([3, 4], [1, 2, 5, 6])]
)
def test_an_unobserved_period_has_its_own_fishing_mortality(gap, releases):
    returns = returns_of(lambda _, period: period / 8 if period in gap else 0.15, releases)
    returns = returns[~returns.period.isin(gap)]
    fit = model_of(returns, fishing="by_period", unobserved_periods=gap).fit("ml")
    assert fit.check().ok
    assert overall(fit).natural_mortality == pytest.approx(NATURAL, rel=2e-3)
    assert overall(fit).fishing_mortality == pytest.approx(0.15, rel=2e-3)


def test_without_a_later_release_that_rate_is_not_identified():
    returns = returns_of(lambda *_: 0.15, [1, 2, 3]).query("period != 4")
    fit = model_of(returns, fishing="by_period", unobserved_periods=[4]).fit("ml")
    assert fit.check()["identification"].status == "failed"


def test_ages_on_the_day_of_release():
    def cohorts(age):
        def fishing(first, period):
            return 0.3 / (1 + 19 ** -((age + period - first - 3) / 1.5))

        return returns_of(fishing, [1, 2, 3], 0.8, age=age + 0.8)

    returns = pd.concat(map(cohorts, [1, 2, 3]))
    model = model_of(returns, release_timing=0.8, selectivity={"curve": "logistic"})
    assert any("0.80 years too high" in line for line in model.fit("ml").cautions())
    fit = model.replace(attrition={"age_at": "release"}).fit("ml")
    assert overall(fit).size_at_half_selection == pytest.approx(3, abs=0.01)
    assert not any("age_at" in line for line in fit.cautions())


@pytest.mark.parametrize(("rate", "shape"), [(0.3, 0.5), (0.4, 0.3), (0.2, 1.5)])
def test_a_steep_retention_curve_in_long_periods(rate, shape):
    def caught(time):
        return RELEASED * REPORTING * 0.4 * np.exp(-(0.4 + NATURAL) * time - rate * time**shape)

    returns = returns_of(lambda *_: 0.4, [1, 2])
    times = returns.period - returns.release_period
    returns["returned"] = [round(integrate.quad(caught, time, time + 1)[0]) for time in times]
    shedding = bt.Shedding(curve="weibull", immediate=0, rate=rate, shape=shape)
    found = overall(model_of(returns, shedding).fit("ml"))
    assert found.fishing_mortality == pytest.approx(0.4, rel=0.01)
    assert found.natural_mortality == pytest.approx(NATURAL, rel=0.01)


@pytest.mark.parametrize(
    ("mixing", "releases", "told"),
    [("removed", [1, 2], True), ("fitted", [1, 2], False), ("fitted", [1], True)],
)
def test_an_assumed_rate_while_mixing_is_a_caution(mixing, releases, told):
    returns = returns_of(lambda *_: 0.2, releases).query("period > 1")
    model = model_of(returns, mixing_periods=1, mixing=mixing, unobserved_periods=[1])
    assert any("the usual rate" in line for line in model.fit("ml").cautions()) == told


def test_catch_that_stops_within_a_period_is_a_caution():
    months = pd.date_range("2001-01-15", periods=90, freq=pd.DateOffset(months=1))
    returns = returns_of(lambda *_: 0.2, [1, 2])
    returns[["release_period", "period"]] += 2000
    catch = pd.DataFrame({"year": months.year, "month": months.month, "catch": 100})
    fit = model_of(returns, catch=catch, fishing="catch", last_period=2008).fit("ml")
    assert any("fewer dates" in line for line in fit.cautions())


@pytest.mark.parametrize("timing", [0.0, 0.5])
def test_hard_fishing_while_mixing_is_a_multiple_of_the_usual_rate(timing):
    effort = pd.DataFrame({"period": range(1, 9), "effort": [7, 2, 6, 3, 7, 2, 5, 4]})

    def fishing(first, period):
        return effort.effort[period - 1] / 10 * {0: 3, 1: 2}.get(period - first, 1)

    keys = {"mixing_periods": 2, "mixing": "fitted", "release_timing": timing}
    returns = returns_of(fishing, range(1, 5), timing)
    fit = model_of(returns, effort=effort, fishing="effort", **keys).fit("ml")
    assert overall(fit).fishing_mortality == pytest.approx(0.45, rel=0.005)
    ratios = fit.summary().query("quantity == 'mixing_ratio'").estimate
    np.testing.assert_allclose(ratios, [3, 2], rtol=0.01)


@pytest.mark.parametrize(
    ("fishing", "words"), [("constant", "has no catch"), ("catch", "let no fish go")]
)
def test_what_a_fleet_that_reports_no_tags_hides_is_a_caution(fishing, words):
    kept = returns_of(lambda *_: 0.2, [1, 2], fleet="A", fate="kept")
    let_go = kept.assign(fate="released", returned=kept.returned // 9)
    keys = {"reporting_groups": pd.DataFrame({"fleet": ["A", "B"], "group": ["A", "none"]})}
    if fishing == "catch":
        keys["catch"] = pd.DataFrame(
            {"period": [*range(1, 9)] * 2, "fleet": [*"A" * 8, *"B" * 8], "catch": 1}
        )
    fit = model_of(pd.concat([kept, let_go]), fishing=fishing, **keys).fit("ml")
    assert any(words in line for line in fit.cautions())


def dated_fish(ages, timings, fishing, **columns):
    """Return the expected fates of fish released on these days, with these ages on 1 January."""

    def date(period, timing):
        return pd.Timestamp(2000 + period, 1, 1) + pd.Timedelta(days=int(365 * timing))

    tables = []
    for age, timing in itertools.product(ages, timings):
        fates = returns_of(lambda a, b, age=age: fishing(age + b - a, b - a), [1, 2, 3], timing)
        rest = fates.groupby("release_period", as_index=False).returned.sum()
        fates = pd.concat([fates, rest.assign(returned=RELEASED - rest.returned)])
        fish = {
            "release_date": [date(period, timing) for period in fates.release_period],
            "recapture_date": [date(int(x), 0.999) if x > 0 else None for x in fates.period],
            "count": fates.returned.to_numpy(),
        }
        tables.append(pd.DataFrame(fish).assign(age=age, timing=timing, **columns))
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("age_at", ["start", "release"])
@pytest.mark.parametrize("full_from", [3, 2.5])
def test_no_class_of_single_fish_straddles_an_age_at_which_a_rate_changes(age_at, full_from):
    fish = dated_fish(
        [1.3, 1.6, 2.3, 2.6, 3.6], [0.1, 0.5, 0.9], lambda age, _: 0.1 + 0.2 * (age >= full_from)
    )
    fish["age"] += fish.pop("timing") * (age_at == "release")
    selectivity = {"full_from": full_from, "classes": [0.5]}
    found = overall(model_of(None, fish=fish, age_at=age_at, selectivity=selectivity).fit("ml"))
    assert found.fishing_mortality == pytest.approx(0.3, rel=5e-3)
    assert found.natural_mortality == pytest.approx(NATURAL, rel=5e-3)


def test_single_fish_have_mixing_periods_of_their_own():
    fish = pd.concat(
        dated_fish(
            [1], [0], lambda _, time, own=own: 0.6 if time < own else 0.2, mixing_periods=own
        )
        for own in (0, 2)
    )
    model = model_of(None, fish=fish.drop(columns=["age", "timing"]), mixing="removed")
    found = overall(model.fit("ml"))
    assert found.fishing_mortality == pytest.approx(0.2, rel=5e-3)
    assert found.natural_mortality == pytest.approx(NATURAL, rel=5e-3)


@pytest.mark.parametrize(("timings", "told"), [([0.05, 0.95], True), ([0.2, 0.5, 0.8], False)])
def test_cruises_at_both_ends_of_a_period_are_a_caution(timings, told):
    fish = dated_fish([1], timings, lambda *_: 0.2).drop(columns=["age", "timing"])
    assert told == any("both ends" in one for one in model_of(None, fish=fish).fit("ml").cautions())


@pytest.mark.parametrize(("releases", "told"), [([1, 2, 3], True), (range(1, PERIODS), False)])
def test_a_drifting_population_needs_continuing_releases(releases, told):
    catch = pd.DataFrame({"period": range(1, PERIODS + 1), "catch": 1000})
    returns = returns_of(lambda *_: 0.2, releases)
    model = model_of(returns, fishing="catch", catch=catch, population="random_walk")
    assert told == any("steady trend" in one for one in model.fit("ml").cautions())


@pytest.mark.parametrize("largest", [1, 20])
def test_a_catch_that_holds_the_population_up_is_named(largest):
    """The tags put the population at 8 times the usual catch, which 20 times cannot come from."""
    catch = pd.DataFrame({"period": range(1, PERIODS + 1), "catch": 1000.0})
    catch.loc[0, "catch"] *= largest
    returns = returns_of(lambda *_: 0.15, range(2, PERIODS))
    returns = pd.concat([returns, returns[:1].assign(release_period=1, period=1, released=1)])
    returns.loc[returns.release_period == 1, "returned"] = 0
    fit = model_of(returns, fishing="catch", catch=catch).fit("ml")
    named = any("The catch of period 1 takes" in note for note in fit.caveats)
    assert named == (largest > 1)


def test_the_sampler_s_coordinates_stay_regular_where_one_catch_is_the_whole_stock():
    """There the likelihood is level, so the density falls with the log of the stock left over."""
    catch = pd.DataFrame({"period": range(1, PERIODS + 1), "catch": [1e3] * 7 + [2e4]})
    returns = returns_of(lambda *_: 0.15, range(1, PERIODS + 1)).eval("returned = returned // 1000")
    returns = returns.assign(released=1000).query("period < 8 or release_period == 8")
    keys = {"fishing": "catch", "likelihood": "negative_binomial", "mixing_periods": 1}
    graph = model_of(returns, catch=catch, **keys).graph
    target = posterior_target(graph)
    moved = target.start + np.eye(len(target.start))
    along = np.eye(len(moved))[target.evaluate([graph["population"]], moved)[0].argmax()]
    for distance in (12, 16):
        assert target(target.start - distance * along)[1] @ along == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("population", ["dynamic", "random_walk"])
def test_a_changing_population_is_set_against_each_period_s_own_catch(population):
    catch = pd.DataFrame({"period": range(1, PERIODS + 1), "catch": [5e3] + [1e3] * 7})
    keys = {"fishing": "catch", "catch": catch, "population": population}
    part = model_of(returns_of(lambda *_: 0.15), **keys).parts["attrition"]
    sizes = np.array([9e3, 4e3, 1050, 4e3, 4e3, 4e3, 4e3, 4e3])
    notes = part.after_fit({"population_by_period": sizes, "total_mortality": np.array([0.4])})
    assert "The catch of period 3 takes 95%" in notes[-1]


@pytest.mark.parametrize(("ratio", "timing"), [(2, 0), (3.5, 0), (6, 0), (8, 0.5)])
def test_fitted_mixing_holds_where_nearly_all_of_a_cohort_is_caught(ratio, timing):
    returns = returns_of(lambda first, period: 0.8 * ratio ** (period == first), timing=timing)
    fit = model_of(returns, mixing_periods=1, mixing="fitted", release_timing=timing).fit("ml")
    assert overall(fit).natural_mortality == pytest.approx(NATURAL, rel=5e-3)
    assert overall(fit).fishing_mortality == pytest.approx(0.8, rel=5e-3)


@pytest.mark.parametrize("fleets", [["A"], ["A", "B"]])
def test_the_overall_reporting_rate_counts_each_class_s_unplaced_returns(fleets):
    """One class is reported at 0.6 and the other at 0.3, so 0.45 of all tags come back."""
    high = returns_of(lambda *_: 0.2, [1], cohort="high", reward="high")
    low = high.assign(cohort="low", reward="low", returned=high.returned * 0.5 * 0.7)
    undated = low[:1].assign(period=np.nan, returned=high.returned.sum() * 0.5 * 0.3)
    returns = pd.concat([high, low, undated]).merge(pd.DataFrame({"fleet": fleets}), how="cross")
    returns["returned"] = (returns.returned / len(fleets)).round()
    reporting = bt.Reporting(by="reward", groups={"high": REPORTING})
    model = bt.TagModel(
        attrition=bt.Attrition(returns=returns, fishing="constant", likelihood="multinomial"),
        reporting=reporting,
        time_unit="year",
    )
    found = overall(model.fit("ml"))
    assert found.reporting_rate == pytest.approx(0.45, rel=1e-3)
    assert found.tags_recovered == pytest.approx(2 * high.returned.sum() / REPORTING, rel=1e-3)


@pytest.mark.parametrize("likelihood", ["multinomial", "negative_binomial"])
def test_a_period_with_only_mixing_tags_has_its_own_fishing_mortality(likelihood):
    fishing, ratios = np.array([0.6, 0.5, 0.1, 0.2, 0.3, 0.15, 0.25, 0.2]), [1.8, 0.7] + [1] * 6
    returns = returns_of(lambda first, period: fishing[period - 1] * ratios[period - first])
    keys = {"mixing_periods": 2, "mixing": "fitted", "likelihood": likelihood}
    fit = model_of(returns, fishing="by_period", **keys).fit("ml")
    assert fit.draws.period_fishing_mortality.values.ravel() == pytest.approx(fishing, rel=5e-3)
    assert fit.draws.mixing_ratio.values.ravel() == pytest.approx(ratios[:2], rel=5e-3)
    assert overall(fit).natural_mortality == pytest.approx(NATURAL, rel=5e-3)
    assert overall(fit).fishing_mortality == pytest.approx(fishing[2:].mean(), rel=5e-3)


@pytest.mark.parametrize(("rate", "cautioned"), [(0.02, False), (0.25, True)])
def test_fast_growth_within_a_period_is_cautioned(rate, cautioned):
    returns = pd.concat(returns_of(lambda *_: 0.2, [1], length=one, cohort=one) for one in (30, 60))
    growth = {"asymptotic_length": 90, "rate": rate}
    keys = {"growth": growth, "selectivity": {"curve": "logistic"}, "release_timing": "even"}
    model = model_of(returns, **keys)
    assert any("has one length" in note for note in model.notes) == cautioned
    # A time t after release is reached in the first period by a share 1 - t of the fish.
    mean_time = integrate.quad(lambda t: t * (1 - t), 0, 1)[0] / 0.5
    smallest = model.parts["attrition"].layout.sizes.range[0]
    assert smallest == pytest.approx(90 - 60 * np.exp(-rate * mean_time))


@pytest.mark.parametrize("population", ["dynamic", "random_walk"])
def test_a_fleet_s_fishing_mortality_is_not_weighted_by_the_size_of_the_stock(population):
    """The stock falls while one fleet takes the place of another, at a total F of 0.2."""
    periods, total = np.arange(1, PERIODS + 1), NATURAL + 0.2
    stock = 2e5 + 4e5 * np.exp(-total * periods)
    shares = pd.DataFrame({"period": periods, "new": np.linspace(0.1, 0.9, PERIODS)})
    shares = shares.eval("old = 1 - new").melt("period", var_name="fleet", value_name="share")
    returns = returns_of(lambda *_: 0.2).merge(shares).eval("returned = returned * share // 1")
    catch = shares.assign(catch=np.tile(stock, 2) * shares.share * 0.2 / total * -np.expm1(-total))
    keys = {"fishing": "catch", "catch": catch.drop(columns="share"), "population": population}
    fit = model_of(returns.drop(columns="share"), **keys).fit("ml")
    counted = shares.query("period > 3") if population == "dynamic" else shares
    expected = 0.2 * counted.groupby("fleet").share.mean()
    found = fit.draws.fishing_mortality_by_fleet.sel(fleet=expected.index.values).values.ravel()
    assert found == pytest.approx(expected.values, rel=5e-3)


@pytest.mark.parametrize(("half", "width"), [*itertools.product([35, 42, 55], [10, 20, 30])])
def test_the_search_does_not_end_at_a_knife_edge_of_selectivity(half, width):
    def cohorts(length):
        def fishing(first, period):
            now = 90 - (90 - length) * np.exp(-0.25 * (period - first + 0.5))
            return (0.25 + 0.08 * np.sin(period)) / (1 + 19 ** ((half - now) / width))

        table = returns_of(fishing, length=length)
        return table.assign(cohort=table.release_period * 100 + length)

    keys = {"growth": {"asymptotic_length": 90, "rate": 0.25}, "selectivity": {"curve": "logistic"}}
    fisheries = pd.DataFrame({"fleet": [*"AABB"], "fate": ["kept", "released"] * 2})
    returns = pd.concat(map(cohorts, (30, 45, 60))).merge(fisheries, how="cross")
    returns["returned"] //= 4
    found = overall(model_of(returns, fishing="by_period", **keys).fit("ml"))
    assert found.size_at_half_selection == pytest.approx(half, rel=0.01)
    assert found.selectivity_width == pytest.approx(width, rel=0.02)


@pytest.mark.parametrize("span", [[1, 8], [3, 6]])
def test_a_changing_reporting_rate_is_averaged_over_its_own_group_s_recoveries(span):
    high = returns_of(lambda *_: 0.2, reward="high").eval("caught = returned / @REPORTING")
    high["returned"] = high.caught.round()
    low = high.assign(reward="low", returned=high.caught // (1 + np.exp(0.4 * high.period - 1.8)))
    returns = pd.concat([high, low])
    returns["cohort"] = returns.reward + returns.release_period.astype(str)
    keys = {"fishing": "constant", "likelihood": "multinomial"}
    model = bt.TagModel(
        attrition=bt.Attrition(returns=returns.drop(columns="caught"), **keys),
        reporting=bt.Reporting(by="reward", groups={"high": 1}, periods="random_walk", span=span),
        time_unit="year",
    )
    found = model.fit("ml").summary().set_index(["quantity", "group"]).estimate
    totals = returns[returns.period.between(*span)].groupby("reward")[["returned", "caught"]].sum()
    for group, total in (("low", totals.loc["low"]), ("", totals.sum())):
        assert found["reporting_rate", group] == pytest.approx(total.returned / total.caught, 2e-3)
    assert found["tags_recovered", ""] == pytest.approx(totals.caught.sum(), rel=2e-3)
