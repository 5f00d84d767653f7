"""The regressions, weighting and design, against plain oracles and simulated trips."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayestag as bt
from bayestag.classical.seeding.allocation import Outlook

STEEL = {"tag_type": "steel"}


def glm(trips, formula, **keys):
    return bt.seeding.regression(trips, formula, method="glm", seed=1, **keys)


def catch(**shares):
    return pd.DataFrame({"flag": list(shares), "catch": list(shares.values())})


@pytest.fixture(scope="module")
def trips():
    """Simulated: steel tags add 0.8 to the logit, and replace plain ones in mid-2009."""
    rng, count = np.random.default_rng(1), 120
    flag, day = rng.integers(4, size=count), rng.integers(1400, size=count)
    rate = special.expit(np.array([-1, -0.3, 0.2, 0.9])[flag] + 0.8 * (day > 800))
    return pd.DataFrame(
        {
            "flag": np.array(list("ABCD"))[flag],
            "date": pd.Timestamp("2007-04-01") + pd.to_timedelta(day, "D"),
            "tag_type": np.where(day > 800, "steel", "plain"),
            "seeded": 25,
            "returned": rng.binomial(25, rng.beta(9 * rate, 9 * (1 - rate))),
        }
    )


@pytest.fixture(scope="module")
def extremes(trips):
    ends = {"flag": ["none", "all"], "tag_type": "steel", "seeded": 25, "returned": [0, 25]}
    return pd.concat([trips, pd.DataFrame(ends)], ignore_index=True)


def test_dispersion_and_f_test_follow_from_the_group_means(trips):
    def deviance(rate):
        back, lost = trips.returned, 25 - trips.returned
        return (
            2 * (special.rel_entr(back, 25 * rate) + special.rel_entr(lost, 25 - 25 * rate)).sum()
        )

    rate = trips.groupby("flag").returned.transform("mean") / 25
    dispersion = ((trips.returned - 25 * rate) ** 2 / (25 * rate * (1 - rate))).sum() / 116
    f = (deviance(trips.returned.mean() / 25) - deviance(rate)) / 3 / dispersion
    fit = glm(trips, "flag")
    found = fit.dispersion, fit.deviance.f["flag"], fit.deviance.p_f["flag"]
    assert found == pytest.approx((dispersion, f, stats.f(3, 116).sf(f)), rel=1e-5, abs=0)


def test_tag_type_and_time_are_said_to_be_confounded(trips):
    (warning,) = glm(trips, "flag + tag_type + bs(date, df=5)").warnings
    assert "'tag_type' and 'bs(date" in warning
    assert not glm(trips, "flag + tag_type").warnings


def test_the_glm_works_where_none_or_all_came_back(extremes):
    fit = glm(extremes, "flag + tag_type", reference=STEEL)
    rates = fit.predict()
    assert 0 < rates.estimate["none"] < 0.1 < 0.9 < rates.estimate["all"] < 1
    assert rates.upper["none"] > stats.beta(1, 25).ppf(0.975)
    assert "None or all of the tags came back" in fit.warnings[0]


def test_the_hierarchy_recovers_the_truth_and_covers_unseeded_flags(extremes):
    shares = catch(A=1, D=1, none=1, all=1, new=1)
    fit = bt.seeding.regression(
        extremes, "flag + tag_type", reference=STEEL, catch=shares, seed=1, progress=False
    )
    assert fit.checks.ok
    found, rates = fit.coefficients, fit.predict()
    for row, true in [
        (found.loc["tag_type[T.steel]"], 0.8),
        (found.loc["trip correlation"], 0.1),
        (rates.loc["A"], special.expit(-0.2)),
        (rates.loc["D"], special.expit(1.7)),
    ]:
        assert row.estimate == pytest.approx(true, abs=3 * row.sd)
    assert 0 < rates.estimate["none"] < rates.estimate["new"] < rates.estimate["all"] < 1
    assert rates.sd["new"] > 3 * rates.sd["A"]
    assert "a draw from the hierarchy" in fit.weighted_rates(100).warnings[0]


def test_the_beta_binomial_agrees_with_quadrature(trips):
    few = trips[:15]
    fit = bt.seeding.regression(few, "1", seed=1, progress=False)
    logit, correlation = np.meshgrid(np.linspace(-3, 3, 150), np.linspace(0.002, 0.8, 200))
    rate, size = special.expit(logit), 1 / correlation - 1
    log = stats.norm(0, 1.5).logpdf(logit) + stats.beta(1, 3).logpdf(correlation)
    log += sum(stats.betabinom.logpmf(k, 25, size * rate, size * (1 - rate)) for k in few.returned)
    weight, effective = special.softmax(log), fit.coefficients.effective_draws.min()
    mean = (weight * rate).sum()
    sd = np.sqrt((weight * (rate - mean) ** 2).sum())
    found = fit.predict().iloc[0]
    assert found["mean"] == pytest.approx(mean, abs=4 * sd / effective**0.5)
    assert found.sd == pytest.approx(sd, rel=4 / effective**0.5)


def test_weighting_draws_the_shared_effect_once_and_widens_a_stand_in():
    # Only A has both tags, so the three logits below are independent and give every rate.
    totals = pd.DataFrame(
        {"flag": list("AAB"), "tag_type": ["plain", "steel", "plain"], "returned": [20, 30, 10]}
    ).assign(seeded=40)
    keys = {"reference": STEEL, "stand_ins": {"C": "B"}, "catch": catch(A=50, B=30, C=20)}
    count, rng = 200_000, np.random.default_rng(2)
    found = glm(totals, "flag + tag_type", dispersion=2, **keys).weighted_rates(count)
    a_plain, a, b_plain = (
        rng.normal(special.logit(p), np.sqrt(2 / (40 * p * (1 - p))), count)
        for p in totals.returned / 40
    )
    b = b_plain + a - a_plain
    expected = [0.5, 0.3, 0.2] @ special.expit([a, b, b + rng.normal(0, 2, count)])
    assert stats.ks_2samp(found.draws["overall"], expected).pvalue > 0.001


def test_expected_variance_is_exact_for_a_beta():
    prior, tags = stats.beta(4, 6), 30
    noise = (prior.mean() - prior.moment(2)) / 10
    outlook = Outlook(np.array([[prior.var()]]), np.array([noise]), np.ones((1, 1)))
    back = np.arange(tags + 1)
    exact = stats.betabinom(tags, 4, 6).pmf(back) @ stats.beta(4 + back, 6 + tags - back).var()
    assert outlook.variances(np.array([3]))[0] == pytest.approx(exact)


def test_the_allocation_is_the_best_of_all():
    rng = np.random.default_rng(1)
    root = rng.normal(0, 0.08, (4, 4))
    outlook = Outlook(root @ root.T, rng.uniform(0.01, 0.05, 4), rng.dirichlet(np.ones(4), 2))
    every = [np.array(plan) for plan in itertools.product(range(9), repeat=4) if sum(plan) == 8]
    best = min(every, key=lambda plan: outlook.variances(plan).sum())
    assert list(outlook.best(8, np.ones(4, bool))[-1]) == list(best)


def test_trips_go_where_least_is_known_unless_that_is_closed(trips):
    fit = glm(trips, "flag", stand_ins={"E": "A"}, catch=catch(A=1, B=1, E=1))
    plan = fit.design(6, 25)
    assert dict(plan.allocation.trips) == {"A": 0, "B": 0, "E": 6}
    now = fit.weighted_rates().summary().sd[0]
    assert plan.curve.se[0] == pytest.approx(now, rel=4 / 100_000**0.5)
    assert (plan.curve.se.diff()[1:] < 0).all()
    assert fit.design(6, 25, among=["A", "B"]).allocation.trips["E"] == 0


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("flag + tag_type", {"catch": catch(A=1)}, "at which tag_type"),
        ("flag + tag_type", {"reference": {"tag_type": "stel"}}, "Did you mean 'steel'"),
        ("flag", {"catch": catch(A=1, E=1)}, "No tags were seeded in flag 'E'"),
        ("flag", {"stand_ins": {"A": "B"}}, "rate of its own"),
        ("flag", {"stand_ins": {"E": "F"}}, "cannot stand in"),
        ("flag", {"catch": catch(A=-1, B=2)}, "catch"),
        ("flag + vessel", {}, "vessel"),
    ],
)
def test_bad_input_is_refused(trips, formula, keys, message):
    with pytest.raises(bt.InputError, match=message):
        glm(trips, formula, **keys)


def test_a_column_cannot_be_both_held_and_told_apart(trips):
    shares = catch(A=1, B=2).assign(tag_type=["plain", "steel"])
    with pytest.raises(bt.InputError, match="holds all at one level"):
        glm(trips, "flag + tag_type", reference=STEEL, catch=shares, by=["tag_type"])
