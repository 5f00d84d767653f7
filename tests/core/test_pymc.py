"""`model.pymc` is an ordinary PyMC model."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode

import bayestag as bt
from bayestag.backend.density import log_densities
from bayestag.backend.functions import evaluate


def plain():
    """Return a mode that spares a minute of compiling; new each time, as PyMC adds to it."""
    return {"compile_kwargs": {"mode": Mode(linker="py", optimizer="fast_compile")}}


@pytest.fixture(scope="module", params=["rttp-skipjack", "hampton-1992"])
def short_fit(request):
    model = bt.read_study(request.param).model
    return model.fit(seed=1, feedback=True, draws=50, tune=200, chains=2, progress=False)


def test_prior_predictive(short_fit):
    drawn = pm.sample_prior_predictive(20, short_fit.model.pymc, random_seed=1, **plain())
    returns = drawn.prior_predictive["returns"]
    assert returns.dims == ("chain", "draw", "cell")
    assert returns.min() >= 0
    assert returns.sum("cell").std() > 0


@pytest.mark.filterwarnings("error:.*implicitly frozen")
def test_posterior_predictive(short_fit):
    drawn = pm.sample_posterior_predictive(
        short_fit.idata, short_fit.model.pymc, random_seed=1, progressbar=False, **plain()
    )
    totals = drawn.posterior_predictive["returns"].sum("cell")
    assert abs(totals.mean() - short_fit.idata.observed_data["returns"].sum()) < 2 * totals.std()
    assert totals.std() < 0.2 * totals.mean()  # as it would not be from the priors


def test_log_likelihood_equals_the_one_that_was_sampled(short_fit):
    model = short_fit.model.pymc
    found = pm.compute_log_likelihood(
        short_fit.idata, model=model, extend_inferencedata=False, progressbar=False, **plain()
    )
    draws = {free: short_fit.draws[free.name].values[0] for free in model.free_RVs}
    for observed in model.observed_RVs:
        (own,) = evaluate(log_densities(short_fit.model.graph, [observed]), draws, 50)
        np.testing.assert_allclose(found[observed.name].values[0], own, rtol=1e-9)


def test_arviz_finds_labelled_likelihoods_and_predictions(short_fit):
    import arviz as az

    idata = short_fit.idata
    assert idata.posterior_predictive["returns"].cell[0].item() == "cohort 1 / period 5"
    assert idata.posterior_predictive["returns"].shape == (2, 50, 277)
    scores = az.loo(idata, var_name="returns", pointwise=True)
    total = idata.log_likelihood["returns"].mean(("chain", "draw")).sum()
    assert 1.5 * total < getattr(scores, "elpd_loo", getattr(scores, "elpd", 0)) < total


def test_the_log_likelihood_can_be_computed_again_in_place(short_fit):
    idata = short_fit.idata.copy()
    before = idata.log_likelihood["returns"].values.copy()
    pm.compute_log_likelihood(
        idata, model=short_fit.model.pymc, var_names=["returns"], progressbar=False, **plain()
    )
    # PyMC keeps a 0 for a cohort that has no cell after mixing.
    again = idata.log_likelihood["returns"].values
    np.testing.assert_allclose(again[..., again.any(axis=(0, 1))], before, rtol=1e-9)


def test_an_added_term_enters_the_fit():
    model = bt.TagModel(reporting=bt.Reporting(rate={"distribution": "beta", "a": 2, "b": 2}))
    with model.pymc:
        pm.Binomial("reward_tags", 50, model.pymc["reporting_rate"], observed=40)
    fit = model.fit(seed=1, progress=False)
    row = fit.summary().iloc[0]
    error = row.sd / np.sqrt(row.effective_draws)
    assert fit.draws.reporting_rate.mean() == pytest.approx(42 / 54, abs=4 * error)
    assert "reward_tags" in fit.notes[-1]
    with pytest.raises(bt.InputError, match="reward_tags"):
        bt.bootstrap(model)
