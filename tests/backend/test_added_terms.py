"""Terms that a user adds in PyMC give PyMC's posterior, in every analysis or with a refusal."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import bayestag as bt

GRID = np.linspace(0.0005, 0.9995, 1000)
CENSORED = np.array([0.75, 0.8, 0.85, 0.9, 0.9, 0.9, 0.8, 0.82])
WALKED = np.array([80, 78, 83, 79])


def vague():
    model = bt.TagModel(reporting=bt.Reporting(rate={"distribution": "beta", "a": 2, "b": 2}))
    return model, model.pymc["reporting_rate"]


def rewarded():
    model, rate = vague()
    with model.pymc:
        pm.Binomial("reward_tags", 50, rate, observed=40)
    return model


def censored(rate):
    pm.Censored("y", pm.Normal.dist(rate, 0.1), lower=None, upper=0.9, observed=CENSORED)
    below = stats.norm.pdf(CENSORED[CENSORED < 0.9, None], GRID, 0.1).prod(axis=0)
    return below * stats.norm.sf(0.9, GRID, 0.1) ** 3


def random_walk(rate):
    walk = pm.GaussianRandomWalk("w", 0, 0.05, init_dist=pm.Normal.dist(0, 0.05), steps=3)
    pm.Binomial("y", 100, pm.math.sigmoid(pm.math.logit(rate) + walk), observed=WALKED)
    walks = np.random.default_rng(0).normal(0, 0.05, (1000, 1, 4)).cumsum(axis=2)
    chance = special.expit(special.logit(GRID)[:, None] + walks)
    return (chance**WALKED * (1 - chance) ** (100 - WALKED)).prod(axis=2).mean(axis=0)


def mixture(rate):
    pm.NormalMixture("y", [0.7, 0.3], pt.stack([rate, rate / 2]), 0.1, observed=[0.8, 0.7, 0.4])
    seen = np.array([[0.8], [0.7], [0.4]])
    return (0.7 * stats.norm.pdf(seen, GRID, 0.1) + 0.3 * stats.norm.pdf(seen, GRID / 2, 0.1)).prod(
        0
    )


def zero_sum(rate):
    pm.Normal("y", rate + pm.ZeroSumNormal("z", 0.1, shape=3), 0.1, observed=[0.8, 0.7, 0.9])
    return stats.norm.pdf(0.8, GRID, 0.1 / np.sqrt(3))


def apart(rate):
    pm.LKJCholeskyCov("c", n=2, eta=2, sd_dist=pm.Exponential.dist(1, shape=2))
    ordered = pm.distributions.transforms.ordered
    pm.Normal("o", 0, 1, shape=2, transform=ordered, initval=np.array([-1.0, 1.0]))
    pm.Binomial("y", 50, rate, observed=40)
    return stats.binom.pmf(40, 50, GRID)


@pytest.mark.parametrize("add", [censored, random_walk, mixture, zero_sum, apart])
def test_the_posterior_equals_quadrature(add):
    model, rate = vague()
    with model.pymc:
        weights = add(rate) * GRID * (1 - GRID)
    fit = model.fit(seed=1, draws=250, tune=150, chains=2, target_accept=0.8, progress=False)
    row, mean = fit.summary().iloc[0], np.average(GRID, weights=weights)
    error = row.sd / np.sqrt(row.effective_draws)
    assert fit.draws.reporting_rate.mean() == pytest.approx(mean, abs=4 * error)
    sd = np.sqrt(np.average((GRID - mean) ** 2, weights=weights))
    assert row.sd == pytest.approx(sd, abs=4 * error)


def test_assessment_priors_use_the_term():
    table = bt.assessment_priors(rewarded(), releases_corrected=True, seed=1, progress=False).table
    assert table["mean"].iloc[0] == pytest.approx(42 / 54, abs=0.003)


@pytest.mark.parametrize(
    "analysis",
    [lambda model: model.fit("ml"), bt.bootstrap, bt.simulate, bt.design, bt.prior_predictive],
)
def test_an_analysis_that_cannot_use_the_term_names_it(analysis):
    with pytest.raises(bt.InputError, match="reward_tags"):
        analysis(rewarded())


def test_sensitivity_keeps_the_term():
    model = bt.read_study("hampton-1992").model.replace(inference={"feedback": True, "draws": 200})
    with model.pymc:
        pm.Normal("survey", model.pymc["natural_mortality"], 1e-4, observed=0.1)
    table = bt.sensitivity(model, "catch_cv", [0], method="posterior", seed=1, progress=False)
    natural = table.set_index("quantity").estimate["natural_mortality"]
    assert natural == pytest.approx(0.1, abs=4e-4)
    with pytest.raises(bt.InputError, match="survey"):
        bt.sensitivity(model, "catch_cv", [0])


def test_a_term_beside_fitted_mixing_returns():
    model = bt.read_study("rttp-skipjack").model
    with model.pymc:
        pm.LogNormal("survey", pm.math.log(model.pymc["population"]), 0.005, observed=2e6)
    fit = model.fit(seed=1, draws=100, tune=150, chains=2, target_accept=0.8, progress=False)
    assert fit.draws.population.median() == pytest.approx(2e6, rel=0.005)


def test_a_fit_keeps_its_model(tmp_path):
    model = bt.TagModel(reporting=bt.Reporting(pd.DataFrame({"seeded": [50], "returned": [20]})))
    first = model.fit("ml")
    with model.pymc:
        pm.Binomial("reward_tags", 50, model.pymc["reporting_rate"], observed=40)
    second = model.fit("ml")
    with model.pymc:
        pm.Binomial("later", 500, model.pymc["reporting_rate"], observed=5)
    again = [fit.model.fit("ml").summary().estimate[0] for fit in (first, second)]
    assert again == pytest.approx([0.4, 0.6], abs=1e-5)
    found = bt.compare({"first": first, "second": second}, method="ml").estimates
    assert sorted(found.estimate) == pytest.approx([0.4, 0.6], abs=1e-5)
    second.save(tmp_path / "fit.nc")
    with pytest.raises(bt.InputError, match="reward_tags"):
        bt.compare(first, tmp_path / "fit.nc", method="posterior")


def test_changed_data_give_one_answer_or_a_refusal(hampton_ml):
    model = bt.read_study("hampton-1992").model
    pm.set_data({"catch": 2 * model.pymc["catch"].get_value()}, model=model.pymc)
    doubled, plain = (fit.draws.population.item() for fit in (model.fit("ml"), hampton_ml))
    assert doubled == pytest.approx(2 * plain, rel=1e-4)
    with pytest.raises(bt.InputError, match="catch"):
        bt.bootstrap(model)


def test_laplace_has_the_terms_between_two_groups_of_effects():
    taggers = pd.DataFrame(
        {"tagger": [*"abcd"], "time": 1, "two_tags": [12, 40, 30, 25], "one_tag": [6, 3, 9, 2]}
    )
    shedding = bt.Shedding(taggers, curve="immediate", by="tagger", pooling="partial", group="a")
    model = bt.read_study("rttp-skipjack").model
    model = model.replace(
        shedding=shedding, reporting=bt.Reporting(rate=0.6), attrition={"mixing": "removed"}
    )
    # A dense Hessian of the same density gives this.
    assert model.fit("ml").draws.population.item() == pytest.approx(1_578_837, rel=2e-4)


def test_the_chains_do_not_all_stay_at_a_lesser_mode():
    model = bt.TagModel(reporting=bt.Reporting(rate={"distribution": "beta", "a": 2, "b": 2}))
    with model.pymc as graph:
        logit = pm.math.logit(graph["reporting_rate"])
        pm.Potential("two", pm.math.logaddexp(-200 * logit**2, 30 - 200 * (logit + 2.5) ** 2))
    rate = model.fit(seed=1, progress=False).draws.reporting_rate
    assert float(rate.median()) == pytest.approx(1 / (1 + np.exp(2.5)), rel=0.02)
