"""The joint model on the real skipjack data, and the fit that it gives."""

import subprocess
import sys
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayestag as bt
from bayestag.backend.datasets import fitted_dataset

# From an independent Stan program, in which the mixing returns have lognormal effects.
REFERENCE = {"natural_mortality": 0.178, "population": 1.74e6}


def overall(fit):
    return fit.summary().query("group == ''").set_index("quantity")


def test_the_posterior_agrees_with_the_reference(skipjack_fit):
    summary = overall(skipjack_fit).loc[list(REFERENCE)]
    assert (abs(summary.estimate - list(REFERENCE.values())) < summary.sd / 3).all()
    assert (summary.r_hat < 1.01).all()
    assert (summary.effective_draws >= 1000).all()
    assert not skipjack_fit.groups["sample_stats"].diverging.any()
    assert skipjack_fit.check().ok


def test_the_summary_keeps_the_contract(skipjack_fit):
    summary = skipjack_fit.summary()
    assert list(summary)[:6] == ["quantity", "group", "estimate", "sd", "lower", "upper"]
    assert (summary.quantity == "fishing_mortality").sum() == 1 + skipjack_fit.draws.sizes["period"]
    draws = skipjack_fit.draws
    total = draws.fishing_mortality + draws.natural_mortality
    np.testing.assert_allclose(draws.throughput, draws.population * total)
    np.testing.assert_allclose(draws.recruitment, draws.population * -np.expm1(-total))
    np.testing.assert_allclose(draws.harvest_ratio, draws.fishing_mortality / total)


def test_arviz_reads_the_draws(skipjack_fit):
    effective = arviz.ess(skipjack_fit.idata, var_names=["population"])["population"]
    assert float(effective) == pytest.approx(overall(skipjack_fit).effective_draws["population"])


def test_a_saved_fit_opens_whole(skipjack_fit, tmp_path):
    skipjack_fit.save(tmp_path / "fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    loaded = bt.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), skipjack_fit.summary(), check_dtype=False)
    xr.testing.assert_equal(loaded.draws, skipjack_fit.draws)
    assert (loaded.check(), loaded.info) == (skipjack_fit.check(), skipjack_fit.info)
    assert repr(loaded.model) == repr(skipjack_fit.model)


def test_a_fit_of_format_1_opens_without_pymc():
    path = Path(__file__).with_name("format_1.nc")
    script = (
        "import sys, bayestag as bt; fit = bt.load(sys.argv[1]); repr(fit); repr(fit.model);"
        "assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
    fit = bt.load(path)
    assert overall(fit).estimate["natural_mortality"] == fit.draws.natural_mortality.median()
    assert list(fit.model.parts) == ["shedding", "reporting", "tagging_mortality", "attrition"]
    assert fit.model.parts["attrition"].layout.returned.sum() == 7273
    assert len(bt.project(fit, [1, 2])) == 2
    # The rebuilt model has the assumptions that it was fitted with, so it expects the same returns.
    again = fitted_dataset(
        fit.model.graph, fit.draws.isel(chain=[0], draw=[0]), np.random.default_rng(0)
    )
    np.testing.assert_allclose(
        again.returns_expected[0], fit.groups["fitted"].returns_expected[0], rtol=1e-5
    )


@pytest.mark.parametrize("content", [b"", b"period,catch\n1,2\n", "half"])
def test_a_damaged_fit_is_refused(content, tmp_path):
    whole = Path(__file__).with_name("format_1.nc").read_bytes()
    (tmp_path / "fit.nc").write_bytes(whole[: len(whole) // 2] if content == "half" else content)
    with pytest.raises(bt.InputError, match="not a saved fit"):
        bt.load(tmp_path / "fit.nc")


def test_the_checks_notice_the_multinomial_s_misfit():
    fit = bt.read_study("hampton-1992").model.fit(feedback=True, seed=1, progress=False)
    for name in ("overdispersion", "feedback"):
        assert fit.check()[name].status == "warning"
        assert fit.check()[name].remedy
    assert fit.check().ok
    assert overall(fit).estimate["reporting_rate"] == pytest.approx(0.80, abs=0.015)


def test_a_short_run_fails_its_checks(skipjack_fit):
    fit = skipjack_fit.model.fit(seed=1, draws=20, tune=20, chains=2, progress=False)
    assert not fit.check().ok
    assert "FAILED" in repr(fit)


def test_small_steps_are_kept_for_steep_tails(skipjack_fit):
    assert skipjack_fit.info["target_accept"] == 0.9
    # Reporting is so low that fishing could explain all the deaths.
    trials = pd.DataFrame({"seeded": [200], "returned": [10]})
    model = skipjack_fit.model.replace(reporting=bt.Reporting(trials))
    fit = model.fit(seed=1, draws=100, tune=200, chains=2, progress=False)
    assert fit.info["target_accept"] == 0.99
    assert not any("first run" in note for note in fit.notes)
