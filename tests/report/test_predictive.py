"""Residuals and bands, against returns simulated from a known model."""

import dataclasses

import numpy as np
import pytest
from report.simulated_studies import simulated_study

import bayestag as bt
from bayestag.analysis.predictive import draws_of
from bayestag.components.views import grouped_by

COHORTS = [f"cohort {number}" for number in range(150)]


def study(shape, seed):
    # Large counts, so that a band of whole numbers holds little more than its stated share.
    return simulated_study(COHORTS, ["seine", "pole"], 12, seed, shape=shape, released=200_000)


@pytest.fixture(scope="module")
def scattered():
    return study(5, 1).fit("ml", seed=1)


def assert_share(happened, chance):
    error = np.sqrt(chance * (1 - chance) / len(happened))
    assert happened.mean() == pytest.approx(chance, abs=4 * error)


def assert_calibrated(rows):
    assert len(rows) > 1000
    assert_share(rows.residual > 0, 0.5)
    assert_share(rows.residual < 0, 0.5)
    assert rows.residual.std() == pytest.approx(1, abs=4 / np.sqrt(2 * len(rows)))
    assert_share(rows.observed.between(rows.lower, rows.upper), 0.95)
    assert_share(rows.observed.between(rows.lower_50, rows.upper_50), 0.5)


def test_a_correct_negative_binomial_has_both_signs_and_its_stated_coverage(scattered):
    assert_calibrated(bt.residuals(scattered))


def test_a_correct_multinomial_posterior_has_both_signs_and_its_stated_coverage():
    fit = study(None, 2).fit(seed=1, draws=200, tune=200, chains=2, progress=False)
    assert_calibrated(bt.residuals(fit))
    rows = bt.predicted_returns(fit, "cohort")
    assert_share(rows.observed.between(rows.lower, rows.upper), 0.95)
    assert_share(rows.observed.between(rows.lower_50, rows.upper_50), 0.5)


def test_coverage_holds_where_a_large_study_keeps_few_data_sets(scattered):
    few = {"fitted": scattered.groups["fitted"].isel(sample=slice(10))}
    assert_calibrated(bt.residuals(dataclasses.replace(scattered, groups=scattered.groups | few)))


def test_a_wrong_model_does_not_have_it(scattered):
    wrong = scattered.model.replace(attrition={"likelihood": "multinomial"}).fit("ml", seed=1)
    rows = bt.residuals(wrong)
    assert rows.observed.between(rows.lower, rows.upper).mean() < 0.5


def test_residuals_are_standard_normal_where_most_counts_are_zero():
    fit = simulated_study(COHORTS, ["seine"], 12, 3, released=12).fit("ml", seed=1)
    rows = bt.residuals(fit)
    assert (rows.observed == 0).mean() > 0.6
    assert_share(rows.residual > 0, 0.5)
    assert_share(rows.residual.abs() < 1.96, 0.95)


@pytest.mark.parametrize("by", ["periods_at_liberty", "period", "cohort", "fleet"])
def test_every_grouping_holds_every_return(hampton_ml, by):
    rows = bt.predicted_returns(hampton_ml, by)
    assert (rows.observed.sum(), rows.mixing.sum()) == (2027, 7273 - 2027)
    assert rows.expected.sum() == pytest.approx(2027, rel=0.01)


def test_bad_arguments_are_refused(hampton_ml):
    with pytest.raises(bt.InputError, match="cohort"):
        bt.predicted_returns(hampton_ml, "cohorts")
    with pytest.raises(bt.InputError, match="needs a fit"):
        bt.residuals(hampton_ml.model)


def test_each_row_of_the_summary_leads_to_its_own_draws(skipjack_fit):
    summary = skipjack_fit.tables["summary"]
    for row in summary.itertuples():
        draws = draws_of(skipjack_fit, row.quantity, row.group)
        assert np.median(draws) == pytest.approx(row.estimate)
    kinds = grouped_by(summary).groupby(summary.quantity).agg(set)
    assert kinds["fishing_mortality"] == {"", "period"}
    assert kinds["reporting_rate"] == {"", "group"}
