"""Shedding models, on simulated double tags and on Gaertner and Hallier's counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayestag as bt

TIMES = np.repeat([0.1, 0.5, 1, 2, 4], 800)


def model(returns, **keys):
    shedding = bt.Shedding(returns, **keys)
    return bt.TagModel(shedding=shedding, time_unit="year", inference={"chains": 2})


def ml(models, **keys):
    return bt.compare(models, **{"method": "ml", "seed": 1, "replicates": 0} | keys, progress=False)


@pytest.fixture(scope="module")
def sides():
    rates = {"left": 0.2, "right": 0.05}
    return bt.simulate_double_tags(TIMES, immediate=0.03, rate=rates, time_unit="year", seed=1)


@pytest.fixture(scope="module")
def positions(sides):
    effects = {name: model(sides, position_effect=name) for name in ("none", "rate", "both")}
    return ml({"unseen": model(sides)} | effects)


@pytest.mark.parametrize(
    ("curve", "truth"),
    [
        ("immediate", {}),
        ("constant", {"rate": 0.15}),
        ("weibull", {"rate": 0.05, "shape": 2.0}),
    ],
)
def test_the_true_curve_wins(curve, truth):
    keys = {"immediate": 0.05, "curve": curve, "time_unit": "year", "seed": 1}
    returns = bt.simulate_double_tags(TIMES, **keys, **truth)
    names = ("immediate", "constant", "gamma", "weibull")
    table = ml({name: model(returns, curve=name) for name in names}).ranking.set_index("model")
    assert table.bic_weight.idxmax() == curve


def test_the_true_position_effect_wins(positions):
    table = positions.ranking.set_index("model")
    assert table.bic_weight.idxmax() == "rate"
    # Ignoring the position is the model in which it has no effect.
    assert table.log_likelihood["unseen"] == pytest.approx(table.log_likelihood["none"], abs=1e-4)
    tests = positions.tests.set_index(["null", "alternative"])
    assert tests.p_value["none", "rate"] < 1e-10
    assert tests.reference["rate", "both"] == "chi-square"


def test_each_position_is_averaged_over_all_models(positions):
    rows = positions.estimates.query("quantity == 'shedding_rate'").set_index(["group", "model"])
    weight = positions.ranking.set_index("model").aicc_weight
    assert rows.estimate["left", "none"] == rows.estimate["right", "none"]
    for side, truth in (("left", 0.2), ("right", 0.05)):
        average = rows.loc[side, "average (AICc)"]
        assert average.estimate == pytest.approx(weight @ rows.estimate[side][weight.index])
        assert abs(average.estimate - truth) < 3 * average.sd
    assert positions.summary()["shedding_rate (left)"].notna().all()


def test_overall_curves_of_different_positions_are_not_averaged(sides):
    named = {
        side: model(sides, position_effect="rate", position=side) for side in ("left", "right")
    }
    rows = ml(named).estimates.query("model == 'average (BIC)'")
    assert rows.estimate.isna().all()
    assert rows.note.str.contains("other groups or positions").all()


def test_a_rate_of_zero_is_tested_on_its_boundary():
    returns = bt.simulate_double_tags(TIMES, immediate=0.05, rate=0.003, time_unit="year", seed=1)
    result = ml([model(returns, curve="immediate"), model(returns)], replicates=399)
    (test,) = result.tests.itertuples()
    # In large samples the statistic is 0 half the time, and otherwise chi-square.
    expected = stats.chi2.sf(test.statistic, 1) / 2
    assert test.statistic > 0
    assert test.reference == "bootstrap of 399"
    error = np.sqrt(expected * (1 - expected) / 399)
    assert test.p_value == pytest.approx(expected, abs=3 * error + 1 / 400)


def test_fish_scores_equal_exact_integration():
    counts = pd.DataFrame({"species": [*"AB"], "two_tags": [90, 50], "one_tag": [10, 50]})
    pooled = model(counts, curve="immediate")
    models = {"pooled": pooled, "separate": pooled.replace(shedding={"by": "species"})}
    result = bt.compare(models, seed=1, progress=False)
    lost = np.linspace(0, 1, 2001)[1:-1]
    one = 2 * lost / (1 + lost)

    def evidence(twos, ones):
        prior = stats.beta.logpdf(lost, 1, 4)
        return special.logsumexp(prior + twos * np.log1p(-one) + ones * np.log(one))

    def exact(twos, ones):
        rest = twos * evidence(twos - 1, ones) + ones * evidence(twos, ones - 1)
        return (twos + ones) * evidence(twos, ones) - rest

    table = result.ranking.set_index("model")
    assert list(table.index) == ["separate", "pooled"]
    # The error is mostly that of p_loo: about 0.05 for each parameter, from 2,000 draws.
    assert table.elpd_loo["pooled"] == pytest.approx(exact(140, 60), abs=0.2)
    assert table.elpd_loo["separate"] == pytest.approx(exact(90, 10) + exact(50, 50), abs=0.3)
    assert result.scored_on == "200 returned double-tagged fish"
    average = result.estimates.query("quantity == 'immediate_shedding' and group == 'B'").iloc[-1]
    draws = [
        result.fits["pooled"].draws.immediate_shedding,
        result.fits["separate"].draws.immediate_shedding_by_group.sel(shedding_group="B"),
    ]
    below = [float((one <= average.lower).mean()) for one in draws]
    assert table.weight[["pooled", "separate"]] @ below == pytest.approx(0.025, abs=1e-3)


def test_species_differ_in_gaertners_counts():
    by_species = bt.read_study("gaertner-2015").model
    by_species = by_species.replace(shedding={"position_effect": None, "position": None})
    (test,) = ml([by_species, by_species.replace(shedding={"by": None})]).tests.itertuples()
    table = [[1107, 18 + 33], [1391, 30 + 36], [1728, 93 + 119]]
    expected = stats.chi2_contingency(table, lambda_="log-likelihood")
    assert (test.null, test.df) == ("by = none", 2)
    assert test.statistic == pytest.approx(expected.statistic, abs=1e-4)


def test_fish_as_rows_or_counts_are_the_same_data(sides):
    counts = sides.groupby(["time", "tags"]).size().rename("count").reset_index()
    table = ml({"rows": model(sides), "counts": model(counts[::-1])}).ranking
    np.testing.assert_allclose(table.aicc_weight, 0.5, atol=1e-5)
    fewer = ml({"all": model(sides), "fewer": model(sides[1:])}).ranking
    assert fewer.note.str.contains("double-tag returns differ").all()


def test_an_added_term_is_not_ranked_by_likelihood(sides):
    import pymc as pm

    extended = model(sides)
    with extended.pymc:
        pm.Normal("tank_trial", extended.pymc["immediate_shedding"], 0.01, observed=0.03)
    assert ml([model(sides), extended]).ranking.note.str.contains("in PyMC").all()


def test_groups_of_different_columns_are_not_averaged_by_their_numbers(sides):
    place = np.arange(len(sides))
    fish = sides.assign(tagger=place % 2, region=place // 2 % 2)
    found = ml({by: model(fish, by=by) for by in ("tagger", "region")}).estimates
    averages = found[found.model.str.startswith("average")]
    assert len(averages) > 0
    assert averages.note.str.contains("other groups").all()


def test_maximum_likelihood_ranks_only_models_of_the_same_holding_trials(sides):
    def holding(died, **keys):
        trials = bt.TaggingMortality(holding=pd.DataFrame({"held": [50, 60], "died": died}))
        return model(sides, **keys).replace(tagging_mortality=trials)

    simple = holding([5, 4], curve="immediate")
    models = {"a": holding([5, 4]), "b": simple, "other": holding([5, 9]), "none": model(sides)}
    notes = ml(models).ranking.set_index("model").note
    assert list(notes.str.contains("holding trials")[list(models)]) == [False, False, True, True]
