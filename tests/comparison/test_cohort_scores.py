"""Attrition models: the real skipjack returns, and a small simulated study with an oracle."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayestag as bt
from bayestag.analysis.comparison.loo import refit_score

RELEASED, PERIODS, COHORTS = 1500, 10, range(1, 7)
EFFORT = np.array([1, 2, 0.5, 1.5, 0.4, 1, 2, 0.6, 1.4, 0.6])
MEDIANS = {"natural_mortality": 0.2, "fishing_mortality": 0.05}
PRIORS = {
    name: {"distribution": "lognormal", "median": median, "sd_log": 1}
    for name, median in MEDIANS.items()
}


def chances(natural, fishing, cohort):
    """Return the chance of a return in each period; the last axis of `fishing` is the period."""
    fishing = (fishing * np.ones(PERIODS))[..., cohort - 1 :]
    total = natural + fishing
    return np.exp(total - total.cumsum(axis=-1)) * fishing / total * -np.expm1(-total)


def simulated(seed, fishing=0.05, luck=(1,) * 6):
    rng, rows = np.random.default_rng(seed), []
    for cohort, own in zip(COHORTS, luck, strict=True):
        counts = rng.multinomial(RELEASED, [*own * chances(0.2, fishing, cohort), 0])[:-1]
        rows += [(cohort, cohort + age, count) for age, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["release_period", "period", "returned"])


def model(returns, **keys):
    releases = pd.DataFrame({"period": returns.release_period.unique(), "released": RELEASED})
    keys = {"fishing": "constant", "priors": PRIORS, "last_period": PERIODS} | keys
    return bt.TagModel(attrition=bt.Attrition(releases, returns, **keys), time_unit="month")


def scores(result, name):
    return result.pointwise[result.pointwise.model == name]


@pytest.fixture(scope="module")
def uneven():
    return simulated(1, luck=(1, 0.9, 1.5, 1.1, 0.7, 1))


@pytest.fixture(scope="module")
def both_likelihoods(uneven):
    models = {name: model(uneven, likelihood=name) for name in ("multinomial", "negative_binomial")}
    return bt.compare(models, seed=1, progress=False)


def test_skipjack_posteriors_prefer_the_negative_binomial(skipjack_fit):
    multinomial = skipjack_fit.model.replace(attrition={"likelihood": "multinomial"})
    other = multinomial.fit(seed=1, chains=2, draws=600, progress=False)
    # Without refits the multinomial's score is too good, which works against this test.
    result = bt.compare({"multinomial": other, "negative binomial": skipjack_fit}, refits=0)
    best, second = result.ranking.itertuples()
    assert best.model == "negative binomial"
    assert second.elpd_difference < -2 * second.difference_se
    assert best.weight > 0.8
    assert result.scored_on == "21 release cohorts"
    assert second.unreliable > 0
    assert result.check()["multinomial: Pareto k"].status == "warning"


def test_skipjack_criteria_prefer_the_negative_binomial(hampton_ml):
    scattered = hampton_ml.model.replace(attrition={"likelihood": "negative_binomial"})
    result = bt.compare(hampton_ml, scattered)
    assert list(result.ranking.model) == [
        "likelihood = negative_binomial",
        "likelihood = multinomial",
    ]
    assert result.ranking.bic_difference[1] > 100
    assert result.tests.p_value.isna().all()
    assert "not nested" in result.tests.note[0]


def test_likelihood_ratio_keeps_hamptons_first_model(hampton_ml):
    dynamic = hampton_ml.model.replace(attrition={"population": "dynamic"})
    result = bt.compare({"model 2": dynamic, "model 1": hampton_ml})
    (test,) = result.tests.itertuples()
    assert (test.null, test.df, test.reference) == ("model 1", 1, "chi-square")
    # The two maxima of an independent program, written from the paper's equations.
    assert test.statistic == pytest.approx(2 * (807.508 - 807.391), abs=0.003)
    assert test.p_value == pytest.approx(stats.chi2.sf(0.234, 1), abs=0.003)
    assert "keeps 'model 1'" in repr(result)
    recruitment = result.estimates.query("quantity == 'recruitment'").set_index("model")
    assert np.isnan(recruitment.estimate["average (AICc)"])


def test_varying_catch_is_not_tested_by_chi_square():
    fishing = 0.05 * EFFORT
    catch = 1e5 * fishing / (fishing + 0.2) * -np.expm1(-fishing - 0.2)
    catch = pd.DataFrame({"period": range(1, PERIODS + 1), "catch": catch})
    keys = {"fishing": "catch", "catch": catch, "likelihood": "multinomial", "priors": {}}
    first = model(simulated(2, fishing), **keys)
    models = first, first.replace(attrition={"population": "dynamic"})
    result = bt.compare(*models, method="ml", seed=1, replicates=39, progress=False)
    assert result.tests.reference[0].startswith("bootstrap")
    assert "catch varies" in result.tests.note[0]
    declined = bt.compare(result.fits, replicates=0).tests
    assert declined.reference[0] == "none"
    assert np.isnan(declined.p_value[0])


def test_multinomial_scores_equal_exact_integration(uneven, both_likelihoods):
    axes = [np.log(median) + np.linspace(-1, 1, 161) for median in MEDIANS.values()]
    natural, fishing = np.exp(np.meshgrid(*axes)).reshape(2, -1, 1)
    prior = -(np.log(natural / 0.2) ** 2 + np.log(fishing / 0.05) ** 2)[:, 0] / 2
    each = []
    for cohort, rows in uneven.groupby("release_period"):
        chance = chances(natural, fishing, cohort)
        chance = np.column_stack([chance, 1 - chance.sum(axis=1)])
        counts = [*rows.returned, RELEASED - rows.returned.sum()]
        each.append(stats.multinomial.logpmf(counts, RELEASED, chance))
    whole = prior + sum(each)
    exact = np.array([special.logsumexp(whole) - special.logsumexp(whole - one) for one in each])
    own = scores(both_likelihoods, "multinomial")
    assert own.refitted.iloc[2]
    assert not own.unreliable.any()
    # A score counts as reliable up to a Monte Carlo error of 0.3; most have a tenth of that.
    np.testing.assert_allclose(own.elpd_loo, exact, atol=0.3)


@pytest.mark.parametrize(("distance", "reliable"), [(1, True), (3, True), (12, False)])
def test_a_refit_scores_an_outlier_or_says_that_it_cannot(both_likelihoods, distance, reliable):
    # One observation with sd 1 of a standard normal mean, whose exact score is known.
    rng, seen = np.random.default_rng(1), 2 * distance
    within, without = rng.normal(distance, 0.5**0.5, 4000), rng.normal(0, 1, 4000)
    logs = stats.norm.logpdf(seen, within), stats.norm.logpdf(seen, without)
    score, error = refit_score(both_likelihoods.fits["multinomial"], *logs)
    assert (error < 0.3) == reliable
    assert score == pytest.approx(stats.norm.logpdf(seen, 0, 2**0.5), abs=4 * error)


def test_negative_binomial_scores_equal_exact_refits(uneven, both_likelihoods):
    own, rng = scores(both_likelihoods, "negative_binomial"), np.random.default_rng(1)
    # The luckiest cohort, the least lucky and the shortest.
    for cohort in (3, 5, 6):
        score = own.elpd_loo.iloc[cohort - 1]
        left_out = uneven.release_period == cohort
        refit = model(uneven[~left_out]).fit(seed=cohort, chains=2, progress=False)
        names = ("natural_mortality", "fishing_mortality", "cohort_sd", "shape")
        natural, fishing, sd, shape = (refit.draws[name].values.reshape(-1, 1) for name in names)
        luck = np.exp(sd * rng.standard_normal((25, len(sd), 1)) - sd**2 / 2)
        mean = RELEASED * chances(natural, fishing, cohort) * luck
        counts = uneven.returned[left_out].to_numpy()
        chance = stats.nbinom.pmf(counts, shape, shape / (shape + mean)).prod(axis=2).mean(axis=0)
        # Both sides have Monte Carlo error; about a quarter of the draws are effective.
        error = np.sqrt(2) * chance.std() / chance.mean() / np.sqrt(len(chance) / 4)
        assert score == pytest.approx(np.log(chance.mean()), abs=4 * error)


def test_uneven_cohorts_favour_the_negative_binomial(both_likelihoods):
    assert both_likelihoods.ranking.model[0] == "negative_binomial"
    assert both_likelihoods.ranking.elpd_difference[1] < -10


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_the_true_source_of_fishing_wins(method):
    returns = simulated(3, 0.05 * EFFORT)
    effort = pd.DataFrame({"period": range(1, PERIODS + 1), "effort": EFFORT})
    models = {
        "constant": model(returns, likelihood="multinomial"),
        "effort": model(returns, likelihood="multinomial", fishing="effort", effort=effort),
    }
    models = {name: one.replace(inference={"chains": 2}) for name, one in models.items()}
    best = bt.compare(models, method=method, seed=1, refits=0, progress=False).ranking.iloc[0]
    assert best.model == "effort"
    assert best["bic_weight" if method == "ml" else "weight"] > 0.99


def test_another_mixing_period_is_shown_but_not_ranked(hampton_ml):
    shorter = hampton_ml.model.replace(attrition={"mixing_periods": 3})
    dynamic = hampton_ml.model.replace(attrition={"population": "dynamic"})
    result = bt.compare({"three": shorter, "four": hampton_ml, "dynamic": dynamic})
    table = result.summary().set_index("model")
    assert table["rank"].isna().to_dict() == {"four": False, "dynamic": False, "three": True}
    assert "mixing period differs" in table.note["three"]
    assert np.isnan(table.aicc["three"])
    assert table.natural_mortality["three"] == pytest.approx(0.1805, abs=1e-4)
    pd.testing.assert_frame_equal(
        result.estimates.query("model != 'three'").reset_index(drop=True),
        bt.compare({name: result.fits[name] for name in ("four", "dynamic")}).estimates,
    )
    alone = bt.compare(result.fits["three"], hampton_ml)
    assert alone.ranking["rank"].isna().all()
    assert not alone.estimates.model.str.startswith("average").any()


def test_populations_from_other_catches_are_never_averaged(hampton_ml):
    first = hampton_ml.model
    catch = pd.DataFrame({"period": range(1, 31), "catch": 64.0})
    constant = first.replace(attrition={"fishing": "constant", "catch": None, "catch_unit": None})
    models = {"constant": constant, "a": hampton_ml, "b": first.replace(attrition={"catch": catch})}
    assert "catch differs" in bt.compare(models).ranking.set_index("model").note["b"]
