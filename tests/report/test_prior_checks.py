"""Prior predictive checks and power scaling, against closed forms."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayestag as bt
from bayestag.core import distributions
from bayestag.core.distributions import FAMILIES


def seeding(a, b, seeded, returned):
    trials = pd.DataFrame({"seeded": [seeded], "returned": [returned]})
    prior = bt.Prior(distribution="beta", a=a, b=b)
    return bt.TagModel(reporting=bt.Reporting(trials, rate=prior))


def test_prior_predictive_totals_are_beta_binomial():
    check = bt.prior_predictive(seeding(6, 3, 100, 20), 4000)
    exact, drawn = stats.betabinom(100, 6, 3), check.simulated.iloc[:, 0]
    for count in (35, 55, 70, 90):
        share = exact.cdf(count)
        assert (drawn <= count).mean() == pytest.approx(
            share, abs=4 * np.sqrt(share * (1 - share) / 4000)
        )
    assert check.totals.observed.item() == 20 < check.totals.lower.item()
    assert "Outside the priors' 95% interval: seeded tags returned" in check._repr_html_().replace(
        "&#x27;", "'"
    )


def test_pooled_groups_are_drawn_through_their_hierarchy():
    trials = pd.DataFrame({"port": ["a", "b", "c"], "seeded": 100, "returned": [40, 50, 60]})
    check = bt.prior_predictive(bt.TagModel(reporting=bt.Reporting(trials, by="port")), 4000)
    rng = np.random.default_rng(1)
    logits = rng.normal(rng.normal(0, 1.5, 4000), abs(rng.normal(0, 1, 4000)), (3, 4000))
    plain = rng.binomial(100, special.expit(logits)).sum(axis=0)
    assert stats.ks_2samp(check.simulated.iloc[:, 0], plain).pvalue > 0.001


def test_draws_that_cannot_give_the_catch_are_counted(hampton_ml):
    # The monthly catch is 64,000 tonnes, so half of these populations are too small.
    priors = {"population": {"min": 4_000, "max": 124_000}, "natural_mortality": 1e-6}
    keys = {"priors": priors, "mixing_periods": 0}
    check = bt.prior_predictive(hampton_ml.model.replace(attrition=keys), 1000)
    assert check.impossible == pytest.approx(0.5, abs=4 * np.sqrt(0.25 / 1000))
    assert "left out" in repr(check)


@pytest.mark.parametrize(("a", "b", "sensitive"), [(12, 4, True), (1, 1, False)])
def test_power_scaling_agrees_with_the_conjugate_posterior(a, b, sensitive):
    fit = seeding(a, b, 60, 20).fit(seed=1, draws=5000, progress=False)
    row = bt.prior_sensitivity(fit).iloc[0]
    # On the logit scale, a power of Beta(a, b) is Beta(power a, power b).
    shares = (np.arange(20_000) + 0.5) / 20_000
    base, scores = stats.beta(a + 20, b + 40), []
    for power in (2**-0.02, 2**0.02):
        scaled = stats.beta(power * a + 20, power * b + 40)
        scores.append(special.ndtri(base.cdf(scaled.ppf(shares))))
    spread = FAMILIES["beta"].log_density(base.ppf(shares), a, b).std()
    error = 2 * np.log(2) * spread / np.sqrt(fit.summary().effective_draws.item())
    assert row["shift"] == pytest.approx(
        (scores[1].mean() - scores[0].mean()) / 0.04, abs=4 * error
    )
    assert row.width_change == pytest.approx(
        (scores[1].std() - scores[0].std()) / 0.04, abs=4 * error
    )
    assert row.sensitive == sensitive


@pytest.mark.parametrize(
    ("prior", "from_line"),
    [
        (distributions.beta(2, 5), special.expit),
        (distributions.gamma(3, 2), np.exp),
        (distributions.uniform(0.5, 1), lambda x: 0.5 + special.expit(x) / 2),
        (distributions.normal(1, 2), lambda x: x),
        (distributions.half_normal(2), np.exp),
        (distributions.lognormal(3, 0.5), np.exp),
        (distributions.logit_normal(0.2, 0.5), special.expit),
    ],
)
def test_each_log_prior_integrates_to_its_own_quantiles(prior, from_line):
    values = from_line(np.linspace(-20, 20, 200_001))
    below = special.softmax(FAMILIES[prior.family].log_density(values, *prior.parameters)).cumsum()
    shares = [0.1, 0.5, 0.9]
    assert np.interp(prior.quantile(shares), values, below) == pytest.approx(shares, abs=1e-3)


def test_a_cut_posterior_scales_only_the_losses(hampton_ml):
    table = bt.prior_sensitivity(hampton_ml.model.fit(seed=1, draws=400, progress=False)).set_index(
        "quantity"
    )
    assert set(table.prior) == {"reporting_rate"}
    # The reporting rate has no data, so its variance goes as one over the power.
    assert table.width_change["reporting_rate"] == pytest.approx(-np.log(2) / 2, abs=0.1)
    assert table.sensitive["population"] and not table.sensitive["natural_mortality"]


def test_what_cannot_be_checked_is_refused(hampton_ml):
    with pytest.raises(bt.InputError, match="Only a posterior"):
        bt.prior_sensitivity(hampton_ml)
    with pytest.raises(bt.InputError, match="no data"):
        bt.prior_predictive(bt.TagModel(reporting=bt.Reporting(rate=0.5)))
    model = seeding(1, 1, 10, 5)
    with model.pymc:
        pm.Potential("opinion", -model.pymc["reporting_rate"])
    with pytest.raises(bt.InputError, match="in PyMC: opinion"):
        bt.prior_predictive(model)
