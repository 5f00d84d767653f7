"""Reporting models, whose scores, tests and averages have closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayestag as bt
from bayestag.analysis.comparison.loo import stacking_weights

TRIALS = pd.DataFrame({"port": [*"CABABCAB"], "seeded": 50})
TRIALS["returned"] = [30, 40, 21, 43, 17, 33, 37, 24]


def models(trials):
    one = bt.TagModel(reporting=bt.Reporting(trials))
    return {
        "one": one,
        "separate": one.replace(reporting={"by": "port", "pooling": "separate"}),
        "partial": one.replace(reporting={"by": "port"}),
    }


def maximum(trials, by):
    totals = trials.groupby(by)[["returned", "seeded"]].transform("sum")
    return stats.binom.logpmf(trials.returned, trials.seeded, totals.returned / totals.seeded).sum()


@pytest.fixture(scope="module")
def posteriors():
    return bt.compare(models(TRIALS), seed=1, progress=False)


@pytest.fixture(scope="module")
def maxima():
    return bt.compare(models(TRIALS), method="ml", seed=1, replicates=39, progress=False)


def test_criteria_and_ratio_equal_closed_forms(maxima):
    table, n = maxima.ranking.set_index("model"), len(TRIALS)
    expected = {"one": (maximum(TRIALS, "seeded"), 1), "separate": (maximum(TRIALS, "port"), 3)}
    for name, (value, k) in expected.items():
        assert table.aicc[name] == pytest.approx(-2 * value + 2 * k + 2 * k * (k + 1) / (n - k - 1))
        assert table.bic[name] == pytest.approx(-2 * value + k * np.log(n))
    np.testing.assert_allclose(table.bic_weight, special.softmax(-table.bic / 2))
    tests = maxima.tests.set_index(["null", "alternative"])
    statistic = 2 * (expected["separate"][0] - expected["one"][0])
    assert tests.p_value["one", "separate"] == pytest.approx(stats.chi2.sf(statistic, 2), rel=1e-4)
    assert tests.reference["one", "partial"] == "bootstrap of 39"
    assert tests.p_value["one", "partial"] == 1 / 40
    assert tests.reference["partial", "separate"] == "none"


def test_row_scores_equal_exact_integration(posteriors):
    rate = np.linspace(0, 1, 1001)[1:-1]
    each = stats.binom.pmf(TRIALS.returned.to_numpy()[:, None], 50, rate)
    mean, sd = (axis.reshape(-1, 1) for axis in np.mgrid[-5:5:81j, 0.025:4.025:81j])
    spread = stats.norm.pdf(special.logit(rate), mean, sd) / (rate * (1 - rate))
    prior = (stats.norm.pdf(mean, 0, 1.5) * stats.norm.pdf(sd))[:, 0]

    def evidence(rows):
        groups = [each[own.index].prod(axis=0) for _, own in rows.groupby("port")]
        pooled = np.prod([spread @ one for one in groups], axis=0) @ prior
        whole = np.prod(groups, axis=0).mean()
        return np.log([whole, np.prod([one.mean() for one in groups]), pooled])

    exact = [evidence(TRIALS) - evidence(TRIALS.drop(row)) for row in TRIALS.index]
    for name, expected in zip(("one", "separate", "partial"), np.transpose(exact), strict=True):
        own = posteriors.pointwise[posteriors.pointwise.model == name]
        np.testing.assert_allclose(own.elpd_loo, expected, atol=0.02)
        row = posteriors.ranking.set_index("model").loc[name]
        assert row.elpd_se == pytest.approx(np.sqrt(8) * expected.std(ddof=1), abs=0.03)
    assert posteriors.ranking.model.iloc[-1] == "one"


def test_the_order_of_rows_does_not_matter(posteriors):
    given = {"one": posteriors.fits["one"], "separate": models(TRIALS[::-1])["separate"]}
    table = bt.compare(given, seed=1, progress=False).pointwise
    before = posteriors.pointwise.query("model != 'partial'")
    for name in given:
        found, expected = (sorted(t.elpd_loo[t.model == name]) for t in (table, before))
        np.testing.assert_allclose(found, expected)


def test_stacking_maximises_the_mixtures_score():
    rng = np.random.default_rng(1)
    scores, count = rng.normal(0, 1, (30, 2)), rng.integers(1, 9, 30)
    best = optimize.minimize_scalar(
        lambda w: -count @ np.log(np.exp(scores) @ [w, 1 - w]), bounds=(0, 1)
    )
    np.testing.assert_allclose(stacking_weights(scores, count), [best.x, 1 - best.x], atol=1e-4)


def test_averages_include_the_disagreement_between_models():
    trials = pd.DataFrame({"port": [*"AAAABBBB"], "seeded": 200})
    trials["returned"] = [130, 127, 133, 130, 118, 115, 121, 118]
    returns = pd.DataFrame({"port": ["A", "B"], "returned": [10, 1000]})
    one, separate, _ = models(trials).values()
    given = {"one": one, "separate": separate.replace(reporting={"returns": returns})}
    result = bt.compare(given, method="ml")
    rows = result.estimates.query("quantity == 'reporting_rate'").set_index("model")
    weight = result.ranking.set_index("model").aicc_weight
    own, average = rows.loc[weight.index], rows.loc["average (AICc)"]
    assert weight.min() > 0.15
    assert average.estimate == pytest.approx(weight @ own.estimate)
    between = weight @ (own.estimate - average.estimate) ** 2
    assert average.sd == pytest.approx(np.sqrt(weight @ own.sd**2 + between))
    centre, spread = special.logit(own.estimate), own.sd / own.estimate / (1 - own.estimate)
    for limit, share in ((average.lower, 0.025), (average.upper, 0.975)):
        below = weight @ stats.norm.cdf(special.logit(limit), centre, spread)
        assert below == pytest.approx(share, abs=1e-3)
    assert average.upper - average.lower > (own.upper - own.lower).max()


def test_other_seeding_data_are_not_ranked():
    other = models(TRIALS.assign(returned=TRIALS.returned + 1))["one"]
    result = bt.compare(models(TRIALS)["one"], other, method="ml")
    assert result.ranking["rank"].isna().all()
    assert result.ranking.note.str.contains("seeding rows differ").all()
    assert len(result.estimates) == 2


def test_mixed_methods_are_refused_unless_one_is_named(posteriors, maxima):
    fits = posteriors.fits["one"], maxima.fits["separate"]
    with pytest.raises(bt.InputError, match="no score in common"):
        bt.compare(*fits)
    assert "was refitted" in bt.compare(*fits, method="ml").notes[0]


@pytest.mark.parametrize(
    ("given", "keys", "message"),
    [
        (["hampton-1992"], {}, "at least two"),
        (["hampton-1992", 3], {}, "type int"),
        (["hampton-1992", "absent.nc"], {}, "no such file"),
        (["hampton-1992"] * 2, {"method": "mle"}, "method"),
        (["hampton-1992"] * 2, {"refits": -1}, "refits"),
        (["hampton-1992"] * 2, {"replicates": 5}, "at least 39"),
        ([{"a": "hampton-1992", " ": "hampton-1992"}], {}, "blank"),
        ([{"a": "hampton-1992", "average (BIC)": "hampton-1992"}], {}, "taken for an average"),
    ],
)
def test_bad_input_is_refused(given, keys, message):
    with pytest.raises(bt.InputError, match=message):
        bt.compare(*given, **keys)
