import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayestag as bt
from bayestag.classical.double_tagging import corrections

dt = bt.double_tagging
RELEASED, FISHING, TOTAL, REPORTING, IMMEDIATE, RATE = 40_000, 0.3, 1.2, 0.7, 0.1, 0.25


def retention(times, immediate=IMMEDIATE, rate=RATE):
    return (1 - immediate) * np.exp(-rate * times)


@pytest.fixture(scope="module")
def returns():
    """Simulated single-tag returns, fish by fish, timed to the day."""
    rng = np.random.default_rng(1)
    years = rng.exponential(1 / TOTAL, RELEASED)
    caught, kept, reported = rng.random((3, RELEASED))
    back = (caught < FISHING / TOTAL) & (kept < retention(years)) & (reported < REPORTING)
    return pd.DataFrame({"days": np.round(365 * years[back])})


@pytest.fixture(scope="module")
def double_tags():
    years = np.array([0.25, 0.75, 1.5, 2.5])
    one = np.random.default_rng(2).binomial(400, 1 - retention(years) / (2 - retention(years)))
    return pd.DataFrame({"time": years, "two_tags": 400 - one, "one_tag": one})


@pytest.fixture(scope="module")
def model(double_tags):
    reporting = bt.Reporting(rate=bt.Prior(mean=REPORTING, sd=0.01))
    return bt.TagModel(shedding=bt.Shedding(double_tags), reporting=reporting, time_unit="year")


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(seed=1, progress=False)


def corrected(*arguments, **keys):
    table = dt.corrected_estimates(*arguments, **keys).table
    return table.set_index(["quantity", "correction"])


def oracle(years, immediate, rate, reporting):
    weights = 1 / retention(years, immediate, rate) / reporting
    recaptured = weights.sum()
    return recaptured / RELEASED, (recaptured - 1) / (weights * years).sum()


@pytest.mark.parametrize("method", ["posterior", "bootstrap"])
def test_each_draw_is_corrected_as_a_whole(model, fit, returns, method, monkeypatch):
    if method == "bootstrap":
        fit = bt.bootstrap(model, 100, seed=1, workers=1, progress=False)
    monkeypatch.setattr(corrections, "_VALUES_AT_ONCE", 50_000)
    years = returns.days.to_numpy() / 365
    names = ("immediate_shedding", "shedding_rate", "reporting_rate")
    draws = np.column_stack([fit.draws[name].values.ravel() for name in names])
    assert np.corrcoef(draws.T)[0, 1] < -0.5
    values, plain = np.array([oracle(years, *draw) for draw in draws]), oracle(years, 0, 0, 1)
    table = corrected(fit, returns, RELEASED)
    for place, quantity in enumerate(("exploitation_rate", "total_mortality")):
        limits = np.quantile(values[:, place], [0.5, 0.025, 0.975])
        row = table.loc[quantity, "shedding and reporting"]
        assert [row.estimate, row.lower, row.upper] == pytest.approx(limits)
        assert [row.bias, row.bias_lower, row.bias_upper] == pytest.approx(
            limits / plain[place] - 1
        )
        assert table.estimate[quantity, "none"] == pytest.approx(plain[place])


def test_recovers_simulated_truth(fit, returns):
    table = corrected(fit, returns, RELEASED, resample=True)
    sd = (table.upper - table.lower) / 3.92
    for quantity, truth in (("exploitation_rate", FISHING / TOTAL), ("total_mortality", TOTAL)):
        both, none = (quantity, "shedding and reporting"), (quantity, "none")
        assert abs(table.estimate[both] - truth) < 3 * sd[both]
        assert abs(table.estimate[none] - truth) > 6 * sd[none]
    share = len(returns) / RELEASED
    binomial = (share * (1 - share) / RELEASED) ** 0.5
    assert sd["exploitation_rate", "none"] == pytest.approx(binomial, rel=0.1)


def test_a_stated_reporting_rate_replaces_the_fits(fit, returns):
    table = corrected(fit, returns, RELEASED, reporting_rate=0.5).loc["exploitation_rate"]
    assert table.upper["shedding and reporting"] == pytest.approx(2 * table.upper["shedding"])
    wide = corrected(fit, returns, RELEASED, reporting_rate={"min": 0.4, "max": 0.8})
    row = wide.loc["exploitation_rate", "shedding and reporting"]
    assert row.upper / row.lower == pytest.approx(0.79 / 0.41, rel=0.03)


def test_counts_and_undated_returns(fit, returns):
    counted = returns.value_counts().reset_index()
    plain = corrected(fit, returns, RELEASED)
    pd.testing.assert_frame_equal(plain, corrected(fit, counted, RELEASED))
    counted.loc[len(counted)] = np.nan, 2 * len(returns)
    result = dt.corrected_estimates(fit, counted, RELEASED)
    assert list(result.table.estimate) == pytest.approx(list(plain.estimate * np.repeat([3, 1], 3)))
    assert f"{2 * len(returns):,} undated returns" in repr(result)


def test_each_group_has_its_own_curve(double_tags, returns):
    careful = double_tags.assign(one_tag=double_tags.one_tag // 3, species="bigeye")
    both = pd.concat([double_tags.assign(species="skipjack"), careful], ignore_index=True)
    grouped = bt.TagModel(shedding=bt.Shedding(both, by="species"), time_unit="year").fit("ml")
    alone = bt.TagModel(shedding=bt.Shedding(careful), time_unit="year").fit("ml")
    result = dt.corrected_estimates(grouped, returns, RELEASED, group="Bigeye")
    expected = corrected(alone, returns, RELEASED).estimate
    assert list(result.table.estimate) == pytest.approx(list(expected), rel=1e-4)
    assert result.table.lower.isna().all()
    assert "nothing is corrected for non-reporting" in repr(result)
    with pytest.raises(bt.InputError, match="bigeye, skipjack"):
        dt.corrected_estimates(grouped, returns, RELEASED)


def test_doubts_are_passed_on(fit, returns):
    checks = fit.tables["checks"].assign(status="failed")
    failed = dataclasses.replace(fit, tables=fit.tables | {"checks": checks})
    printed = repr(dt.corrected_estimates(failed, returns, RELEASED, reporting_rate=0.05))
    assert "failed a check" in printed
    assert "more fish are recaptured than were released" in printed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"released": 10}, "returns from 10 releases"),
        ({"released": "many"}, "key 'released'"),
        ({"reporting_rate": 93.6}, "key 'reporting_rate'"),
        ({"reporting_rate": 0}, "above 0"),
        ({"group": "bigeye"}, "one curve"),
        ({"fit": None}, "not a fit with shedding"),
        ({"returns": pd.DataFrame({"days": [5, -1]})}, "row 2, column 'days'"),
        ({"returns": pd.DataFrame({"count": [5, 1]})}, "dated returns"),
        ({"returns": pd.DataFrame({"days": [5, 9], "returned": [7, 3]})}, "'count' column"),
        ({"returns": pd.DataFrame({"time": [5, 9000]})}, "unit of the times"),
    ],
)
def test_refusals(fit, returns, keys, message):
    with pytest.raises(bt.InputError, match=message):
        dt.corrected_estimates(**{"fit": fit, "returns": returns, "released": RELEASED} | keys)
