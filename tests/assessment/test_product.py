"""The Monte Carlo product against closed forms and published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tagging_mortality.programme import REFERENCE, simulated_programme

import bayestag as bt
from bayestag.assessment import shapes
from bayestag.assessment.losses import _LossModel
from bayestag.report import write_report

DRAWS = 50_000


def make(model, corrected=False, **keys):
    keys = {"seed": 1, "draws": DRAWS, "progress": False} | keys
    return bt.assessment_priors(model, releases_corrected=corrected, **keys)


def reporting(rate):
    return bt.TagModel(reporting=bt.Reporting(rate=rate))


def moments(*factors):
    mean = np.prod([mean for mean, _ in factors])
    return mean, np.sqrt(np.prod([m**2 + sd**2 for m, sd in factors]) - mean**2)


def assert_moments(found, expected, size=DRAWS):
    (mean, se), (true_mean, true_se) = found, expected
    assert mean == pytest.approx(true_mean, abs=4 * true_se / size**0.5)
    assert se == pytest.approx(true_se, rel=4 / size**0.5)


def said(priors, words):
    return any(words in warning for warning in priors.warnings)


def test_uncorrected_releases_put_every_immediate_loss_in_the_prior(stated):
    priors = make(stated)
    row = priors.table.iloc[0]
    assert_moments((row["mean"], row.se), moments((0.6, 0.05), (0.94, 0.02), (0.9, 0.03), (0.9, 0)))
    assert row.target == pytest.approx(100 * row["mean"])
    assert row.penalty == pytest.approx(1 / (2 * row.se**2))
    beta = stats.beta(row.beta_a, row.beta_b)
    assert (beta.mean(), beta.std()) == pytest.approx((row["mean"], row.se))
    assert row.includes == (
        "non-reporting; immediate shedding; tagging mortality; relative return rate"
    )
    assert "The MULTIFAN-CL priors leave out continuing shedding." in priors.notes


def test_corrected_releases_put_them_in_the_factor_instead(stated):
    priors = make(stated, corrected=True)
    row, factor = priors.table.iloc[0], priors.corrections.iloc[0]
    assert_moments((row["mean"], row.se), (0.6, 0.05))
    assert_moments((factor.factor, factor.se), moments((0.94, 0.02), (0.9, 0.03), (0.9, 0)))
    assert row.includes == "non-reporting"
    places = priors.losses.set_index("loss").mfcl
    assert places["tagging mortality"] == "in the correction factor"
    assert places["continuing shedding"] == "left out"
    assert places["continuing tagging mortality"] == "not in the study"


def test_each_release_group_gets_its_own_relative_return_rate(tmp_path):
    fish = simulated_programme(1, 20_000, 12, 10, 0.6).drop(columns=["actual", "ideal"])
    mortality = bt.TaggingMortality(
        {"mean": 0.1, "sd": 0.03}, relative_return={"releases": fish, "reference": REFERENCE}
    )
    priors = make(reporting({"mean": 0.6, "sd": 0.05}).replace(tagging_mortality=mortality))
    apart = bt.relative_returns(fish, "ml", reference=REFERENCE)
    row, factors = priors.table.iloc[0], priors.corrections.set_index("group")
    expected = moments((0.6, 0.05), (0.9, 0.03), (apart.estimate, apart.sd))
    assert_moments((row["mean"], row.se), expected)
    assert len(factors) == 1 + 12
    for own in apart.by_group.itertuples():
        found = factors.loc[own.group, ["factor", "se"]]
        assert_moments(found, moments((0.9, 0.03), (own.estimate, own.sd)))
    write_report(priors, tmp_path)
    assert (tmp_path / "figures" / "taggers.png").exists()


def test_shedding_by_group_is_never_dropped():
    tags = pd.DataFrame({"tagger": list("AB"), "time": 1, "two_tags": [900, 500], "one_tag": 200})
    shedding = bt.Shedding(tags, curve="immediate", by="tagger")
    model = bt.TagModel(shedding=shedding, reporting=bt.Reporting(rate=0.6), time_unit="year")
    lost = make(model, shedding_group="B").losses.set_index("loss").loc["immediate shedding"]
    assert lost["mean"] == pytest.approx(200 / (2 * 500 + 200), abs=lost.se)
    with pytest.raises(bt.InputError, match="shedding_group"):
        make(model)


def test_one_seed_gives_one_result(stated):
    first = make(stated, draws=1000, seed=None)
    pd.testing.assert_frame_equal(first.table, make(stated, draws=1000, seed=first.seed).table)
    assert first.table.se[0] != make(stated, draws=1000, seed=first.seed + 1).table.se[0]


def test_shedding_beside_a_relative_return_rate_must_be_the_reference_taggers(stated):
    assert said(make(stated, draws=1000), "reference taggers")
    assert not make(stated, reference_shedding=True).warnings


def test_losses_that_are_counted_nowhere_are_reported():
    assert said(make(reporting({"mean": 0.6, "sd": 0.05}), draws=1000), "counted nowhere")


def test_a_skewed_prior_near_the_bound_gets_both_warnings():
    priors = make(reporting({"distribution": "beta", "a": 9, "b": 1}), corrected=True)
    assert said(priors, "differs much")
    assert said(priors, "presses on")


def test_the_gap_is_the_kolmogorov_distance():
    draws = np.random.default_rng(1).beta(2, 8, DRAWS)
    distance = stats.kstest(draws, stats.norm(draws.mean(), draws.std()).cdf).statistic
    assert shapes.describe(draws, 0.99)["normal_gap"] == pytest.approx(distance, abs=0.002)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relative_return": {"PTTP": 0.87}}, "No group has 'PTTP'"),
        ({"relative_return": {"PTTP": 87}}, "PTTP': 87 is out of range"),
        ({"relative_return": {"overall": 0.87}}, "single programmes"),
        ({"shedding_group": "bigeye"}, "no group 'bigeye'"),
        ({"drawz": 5}, "Did you mean 'draws'"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_keys_are_refused(stated, keys, message):
    with pytest.raises(bt.InputError, match=message):
        make(stated, **{"draws": 1000} | keys)


def test_the_user_must_say_whether_releases_are_corrected(stated):
    with pytest.raises(bt.InputError, match="releases_corrected"):
        bt.assessment_priors(stated)


def test_priors_need_reporting():
    with pytest.raises(bt.InputError, match="nothing of reporting"):
        make(bt.TagModel(tagging_mortality=bt.TaggingMortality(0.1)))


def test_the_attrition_likelihood_is_not_used():
    # Together with these returns, the multinomial drags a reporting rate of 0.70 up to 0.80.
    model = bt.read_study("hampton-1992").model
    model = model.replace(reporting=bt.Reporting(rate={"mean": 0.7, "sd": 0.07}))
    row = make(model, corrected=True).table.iloc[0]
    assert_moments((row["mean"], row.se), (0.7, 0.07))


def test_seeded_reporting_beside_attrition_is_its_conjugate_posterior():
    seeding = bt.Reporting(pd.DataFrame({"seeded": [40], "returned": [12]}))
    priors = make(bt.read_study("hampton-1992").model.replace(reporting=seeding), corrected=True)
    row, exact = priors.table.iloc[0], stats.beta(13, 29)
    size = priors._losses.fit.summary().effective_draws.min()
    assert_moments((row["mean"], row.se), (exact.mean(), exact.std()), size)
    assert priors.check().ok


def test_undated_double_tags_keep_the_times_of_the_attrition_table():
    whole = bt.read_study("rttp-skipjack").model
    alone = _LossModel.from_settings(whole.settings())
    assert list(alone.graph.observations) == ["one_tag", "seeded_returned"]
    assert "natural_mortality" not in alone.pymc.named_vars
    assert alone.parts["shedding"].facts == whole.parts["shedding"].facts


@pytest.fixture(scope="module")
def hoyle():
    return bt.assessment_priors("hoyle-2011", seed=1, draws=200_000, progress=False)


def test_hoyles_rttp_prior_follows_from_his_stated_inputs(hoyle):
    row = hoyle.table.set_index("group").loc["overall"]
    # An independent recomputation gave 0.453 and 0.040, to three decimals.
    assert (row["mean"], row.se) == pytest.approx((0.453, 0.040), abs=0.001)


def test_each_programme_gets_its_own_relative_return_rate(hoyle):
    factors = hoyle.corrections.set_index("group").factor
    assert factors["PTTP"] / factors["overall"] == pytest.approx(0.873 / 0.892)
    assert list(factors[["1", "2", "3"]]) == list(factors[["overall", "PTTP", "PTTP"]])
    group = "PTTP / skj / 2"
    reported = hoyle._losses.reporting[group]()
    ratio = hoyle.draws(group) / reported
    assert ratio.mean() == pytest.approx(factors["PTTP"])
    assert hoyle.table.set_index("group").includes[group].endswith("(PTTP)")


def test_the_overall_prior_says_that_it_leaves_out_the_programmes_rates():
    weights = pd.DataFrame({"group": ["X", "Y"], "returned": 10})
    rates = bt.Reporting(
        groups={key: {"mean": 0.6, "sd": 0.05} for key in "XY"}, returns=weights, by="group"
    )
    priors = make(bt.TagModel(reporting=rates), relative_return={"X": 0.5}, draws=1000)
    assert any("only by programme" in note for note in priors.notes)
