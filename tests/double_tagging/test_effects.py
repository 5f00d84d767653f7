import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayestag as bt

dt = bt.double_tagging


def simulated(seed, taggers=12, cruises=10, fish=(10, 80), logit=-2.5, tagger_sd=0, precision=30):
    """Batches in which yellowfin add 0.8 to the logit, and 1,000 fish of experience -0.1."""
    rng = np.random.default_rng(seed)
    levels = [range(1, taggers + 1), range(1, cruises + 1), ["skipjack", "yellowfin"]]
    table = pd.MultiIndex.from_product(levels, names=["tagger", "cruise", "species"]).to_frame(
        False
    )
    table["experience"] = table.cruise * rng.integers(100, 900, taggers)[table.tagger - 1]
    yellowfin = (table.species == "yellowfin").to_numpy()
    effect = rng.normal(0, tagger_sd, taggers)[table.tagger - 1]
    mean = special.expit(logit + 0.8 * yellowfin - 1e-4 * table.experience.to_numpy() + effect)
    size = np.broadcast_to(precision, 2)[yellowfin.astype(int)]
    returned = rng.integers(*fish, len(table))
    one = rng.binomial(returned, rng.beta(mean * size, (1 - mean) * size))
    return table.assign(two_tags=returned - one, one_tag=one)


@pytest.fixture(scope="module")
def batches():
    return simulated(1)


@pytest.mark.parametrize("family", ["beta_binomial", "beta"])
def test_maximum_and_sd_equal_a_plain_oracle(batches, family):
    yellowfin, n = (batches.species == "yellowfin").to_numpy(), len(batches)
    one, fish = batches.one_tag.to_numpy(), (batches.one_tag + batches.two_tags).to_numpy()
    assert (one == 0).any()

    def deviance(values):
        mean = special.expit(values[0] + values[1] * yellowfin)
        size = np.exp(values[2] + values[3] * yellowfin)
        shapes = mean * size, (1 - mean) * size
        if family == "beta":
            return -stats.beta.logpdf((one / fish * (n - 1) + 0.5) / n, *shapes).sum()
        return -stats.betabinom.logpmf(one, fish, *shapes).sum()

    fit = dt.batch_effects(batches, "species", "species", family=family)
    best = optimize.minimize(deviance, [-2, 0, 3, 0], jac="3-point")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert list(fit.table.estimate) == pytest.approx(best.x, abs=1e-4)
    steps = 1e-3 * np.eye(4)
    curvature = [
        [
            sum(i * j * deviance(best.x + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    sd = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    assert list(fit.table.sd) == pytest.approx(sd, rel=1e-3)
    assert fit.bic == pytest.approx(2 * best.fun + 4 * np.log(n))
    assert fit.aicc == pytest.approx(2 * best.fun + 8 + 40 / (n - 5))
    assert ("share of 0 or 1" in repr(fit)) == (family == "beta")


@pytest.mark.parametrize(
    ("family", "fish", "logit"), [("beta_binomial", (5, 60), -2.5), ("beta", (3000, 3001), -1)]
)
def test_recovers_simulated_truth(family, fish, logit):
    table = simulated(2, taggers=30, fish=fish, logit=logit, precision=(40, 10))
    fit = dt.batch_effects(table, "species + experience", "species", family=family)
    truth = [logit, 0.8, -1e-4, np.log(40), np.log(10 / 40)]
    assert (abs(fit.table.estimate - truth) < 3.5 * fit.table.sd).all()
    assert fit.table.upper[4] < 0 < fit.table.lower[1]


@pytest.mark.parametrize(("tagger_sd", "best"), [(0, "species"), (0.8, "species + tagger")])
def test_bic_finds_a_tagger_effect_only_where_there_is_one(tagger_sd, best):
    candidates = ["1", "species", "species + tagger", ("species", "cruise")]
    table = dt.compare_batch_effects(simulated(3, tagger_sd=tagger_sd), candidates).table
    assert (table["mean"][0], table.precision[0]) == (best, "1")
    assert sorted(table.parameters) == [2, 3, 12, 14]
    for name in ("bic", "aicc"):
        assert list(table[f"{name}_weight"]) == pytest.approx(special.softmax(-table[name] / 2))


def test_no_overdispersion_gives_the_binomial():
    table = pd.DataFrame({"tagger": range(8), "two_tags": 45, "one_tag": [5, 4, 6, 5] * 2})
    fit = dt.batch_effects(table, "1")
    binomial = stats.binom.logpmf(table.one_tag, table.one_tag + 45, 0.1).sum()
    assert fit.log_likelihood == pytest.approx(binomial, abs=1e-6)
    assert fit.table.estimate[0] == pytest.approx(special.logit(0.1))
    assert fit.table.sd[0] == pytest.approx((400 * 0.1 * 0.9) ** -0.5)
    assert np.isnan(fit.table.estimate[1])
    assert "no more than binomial" in repr(fit)


def test_a_tagger_who_lost_no_tag_changes_nothing_else(batches):
    table = batches.assign(one_tag=batches.one_tag.where(batches.tagger != 5, 0))
    fit = dt.batch_effects(table, "species + tagger")
    without = dt.batch_effects(table[table.tagger != 5], "species + tagger")
    assert fit.log_likelihood == pytest.approx(without.log_likelihood, abs=1e-5)
    assert list(fit.table.term[fit.table.estimate.isna()]) == ["tagger[T.5]"]
    for column in ("estimate", "sd"):
        assert list(fit.table[column].dropna()) == pytest.approx(
            list(without.table[column]), abs=1e-4
        )


def test_one_fish_a_row_gives_the_same_fit(batches):
    long = batches.melt(list(batches)[:4]).assign(tags=lambda d: 1 + (d.variable == "two_tags"))
    fish = long.loc[long.index.repeat(long.value)].drop(columns=["variable", "value"])
    fish = fish.sample(frac=1, random_state=1).reset_index(drop=True)
    one, other = (dt.batch_effects(t, "species + scale(experience)") for t in (batches, fish))
    pd.testing.assert_frame_equal(one.table, other.table, rtol=1e-4)
    pd.testing.assert_frame_equal(one.batches, other.batches, rtol=1e-4)


def test_filters_say_what_they_dropped():
    table = simulated(4, fish=(5, 40))
    releases = pd.DataFrame({"tagger": [*range(1, 13), 2], "released": [199, 150, *[900] * 10, 50]})
    fit = dt.batch_effects(table, "species", min_recoveries=10, min_releases=200, releases=releases)
    small = (table.one_tag + table.two_tags < 10) & (table.tagger != 1)
    assert fit.dropped.reason.value_counts().to_dict() == {
        "tagger released under 200": 20,
        "under 10 recoveries": small.sum(),
    }
    assert "whose tagger released under 200: 1." in repr(fit)
    assert f"Dropped {small.sum()} batches" in repr(fit)
    by_hand = dt.batch_effects(table[~small & (table.tagger != 1)], "species")
    assert fit.bic == pytest.approx(by_hand.bic)
    with pytest.raises(bt.InputError, match=r"row 41, column 'tagger'.*no tagger '3'"):
        dt.batch_effects(table, "1", min_releases=200, releases=releases.query("tagger != 3"))


def test_confounded_terms_are_named_and_not_counted(batches):
    table = batches.assign(vessel=np.where(batches.cruise > 5, "A", "B"))
    fit, plain = (dt.batch_effects(table, mean) for mean in ("cruise + vessel", "cruise"))
    assert fit.bic == pytest.approx(plain.bic)
    assert "vessel[T.B]" in fit.notes[-1]


def test_an_unbounded_beta_likelihood_gets_no_weight(batches):
    table = batches.assign(one_tag=batches.one_tag.where(batches.tagger != 5, 0))
    ranked = dt.compare_batch_effects(table, [("tagger", "tagger"), "species"], family="beta").table
    assert (ranked["mean"][0], ranked.bic_weight[0]) == ("species", 1)
    assert ranked.note[1].startswith("not fitted: no maximum")


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"one_tag": 0}, {}, "same number of tags"),
        ({}, {"mean": "experience", "batch": "tagger"}, "row 3, column 'experience'.*from row 1"),
        ({}, {"mean": "tagger", "batch": "tagger"}, "13 parameters need more than 12"),
        ({}, {"mean": "specie"}, "no column 'specie'"),
        ({}, {"mean": "0"}, "no term"),
        ({}, {"precision": 1}, "not a formula"),
        ({}, {"family": "binomial"}, "beta_binomial"),
        ({}, {"min_releases": 200}, "needs both"),
        ({}, {"min_recoveries": 1000}, "No batch is left"),
        ({}, {"batch": []}, "which fish form a batch"),
    ],
)
def test_refusals(batches, change, keys, message):
    with pytest.raises(bt.InputError, match=message):
        dt.batch_effects(batches.assign(**change), **{"mean": "species"} | keys)
