"""Holding trials, and the relative return rate as a loss in the joint model."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tagging_mortality.programme import simulated_programme

import bayestag as bt
from bayestag.components.tagging_mortality.regression import relative_returns


def alone(**keys):
    return bt.TagModel(tagging_mortality=bt.TaggingMortality(**keys), time_unit="month")


def overall(fit):
    return fit.summary().query("group == ''").set_index("quantity")


@pytest.fixture(scope="module")
def fish():
    return simulated_programme(3, 8000, 30, 6).drop(columns=["actual", "ideal", "tagger"])


@pytest.fixture
def study(tmp_path, fish):
    fish.rename(columns={"event": "school"}).to_csv(tmp_path / "fish.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'time_unit = "month"\n[tagging_mortality.relative_return]\n'
        'releases = { file = "fish.csv", columns = { event = "school" } }\n'
        'reference = { condition = "good" }\n'
    )
    return tmp_path


def test_holding_trials_give_the_binomial_estimate_and_the_beta_posterior():
    model = alone(holding=pd.DataFrame({"held": [40, 60], "died": [0, 9]}))
    found = overall(model.fit("ml")).loc["tagging_mortality"]
    assert (found.estimate, found.sd) == pytest.approx((0.09, np.sqrt(0.09 * 0.91 / 100)), rel=1e-3)
    fit, exact = model.fit(seed=1, progress=False), stats.beta(10, 92)
    error = exact.std() / np.sqrt(overall(fit).effective_draws["tagging_mortality"])
    assert fit.draws["tagging_mortality"].values.mean() == pytest.approx(
        exact.mean(), abs=4 * error
    )


def test_atka_holding_survival(outside):
    atka = pd.read_csv(outside / "atka_inputs_and_fits.csv", index_col=0).loc["Seguam_no_RF"]
    trials = pd.DataFrame({"held": [atka.held_survived + atka.held_died], "died": atka.held_died})
    died = overall(alone(holding=trials).fit("ml")).estimate["tagging_mortality"]
    assert 1 - died == pytest.approx(189 / 211, abs=1e-5)
    # The archived survival comes from a joint fit, in which the returns move it a little.
    assert 1 - died == pytest.approx(atka.fit_surv, abs=2e-4)


def test_relative_return_acts_as_a_further_immediate_loss():
    base = bt.read_study("hampton-1992").model
    stated = {"immediate": 0.1, "relative_return": {"mean": 0.8, "sd": 0.02}}
    both = overall(base.replace(tagging_mortality=stated).fit("ml")).estimate
    one = overall(base.replace(tagging_mortality={"immediate": 1 - 0.9 * 0.8}).fit("ml")).estimate
    assert both["relative_return_rate"] == pytest.approx(0.8)
    assert "relative_return_rate" not in one
    for quantity in ("population", "natural_mortality"):
        assert both[quantity] == pytest.approx(one[quantity], rel=1e-4)


def test_the_regression_becomes_the_prior_and_survives_saving(study, fish):
    model, apart = bt.read_study(study).model, relative_returns(fish, "ml")
    part = model.parts["tagging_mortality"]
    prior = stats.beta(*part.relative_return.parameters)
    assert (prior.mean(), prior.std()) == pytest.approx((apart.estimate, apart.sd))
    pd.testing.assert_frame_equal(part.relative_returns.by_group, apart.by_group)
    fit = model.fit("ml")
    assert any("become a beta prior" in note for note in fit.notes)
    fit.save(study / "fit.nc")
    (study / "fish.csv").unlink()
    again = bt.load(study / "fit.nc").model.fit("ml")
    assert overall(again).estimate["relative_return_rate"] == pytest.approx(apart.estimate)


def test_checking_a_study_fits_nothing(study):
    code = (
        "import sys, bayestag; repr(bayestag.read_study(sys.argv[1]).model);"
        "print(sorted({'numba', 'pymc', 'scipy.stats'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code, study], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_a_stated_value_has_no_groups():
    assert alone(relative_return=0.9).parts["tagging_mortality"].relative_returns is None


def test_a_rate_above_one_is_no_loss(fish):
    model = alone(relative_return={"releases": fish, "reference": {"condition": "shark bite"}})
    with pytest.raises(bt.InputError, match="no loss between 0 and 1"):
        model.fit("ml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "neither a value nor data"),
        ({"relative_return": 0}, "no tag could come back"),
        ({"relative_return": 87.3}, "out of range"),
        ({"relative_return": {"mean": 0.9, "sdd": 0.1}}, "Did you mean 'sd'"),
        ({"relative_return": {"release": "fish.csv"}}, "Did you mean 'releases'"),
        ({"relative_return": "absent.csv"}, "absent.csv"),
        ({"holding": pd.DataFrame({"held": [5], "died": [6]})}, "More fish died than were held"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(bt.InputError, match=message):
        alone(**keys)
