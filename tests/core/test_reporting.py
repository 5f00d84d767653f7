"""Reporting groups that have no seeding of their own."""

import numpy as np
import pandas as pd
import pytest

import bayestag as bt

SEEDING = pd.DataFrame({"port": [*"abcef"], "seeded": 100, "returned": [50, 70, 30, 60, 40]})
RETURNS = pd.DataFrame({"port": [*"abcdef"], "returned": 100})


def reporting(seeding=SEEDING, returns=RETURNS, **keys):
    return bt.TagModel(reporting=bt.Reporting(seeding, by="port", returns=returns, **keys))


def rates(fit):
    return fit.summary().query("quantity == 'reporting_rate'").set_index("group")


def test_the_bootstrap_is_as_unsure_of_an_unseeded_group_as_the_posterior():
    resampled, posterior = bt.bootstrap(reporting(), 4000, seed=1), reporting().fit(seed=1)
    assert rates(resampled).sd["d"] == pytest.approx(rates(posterior).sd["d"], rel=0.3)


def test_floors_hold_beside_a_group_that_returned_nothing():
    seeding = SEEDING.assign(returned=[0, 70, 30, 60, 40])
    returns = RETURNS.assign(minimum_rate=[0, 0, 0.6, 0.1, 0, 0])
    found = rates(bt.bootstrap(reporting(seeding, returns), 4000, seed=1))
    assert found["mean"]["c"] == pytest.approx(0.6 + 0.4 * 30 / 101, abs=0.002)
    assert 0 < found.lower["a"] < found.upper["a"] < 0.04
    assert 0.1 <= found.lower["d"] < 0.5 < found.upper["d"]


def test_a_group_estimated_through_another():
    stated = {"d": {"through": "b", "returned": 200, "scale": 0.7}}
    found = rates(reporting(groups=stated, pooling="separate").fit("ml")).estimate
    assert found["d"] == pytest.approx(100 / 200, rel=1e-6)
    assert found[""] == pytest.approx(6 / np.sum(1 / np.array([0.5, 0.7, 0.3, 0.5, 0.6, 0.4])))
    with pytest.raises(bt.InputError, match="but d returned 100"):
        reporting(groups={"d": {"through": "b", "returned": 20}})


def test_a_hierarchy_cannot_be_given_a_true_value_that_would_do_nothing():
    with pytest.raises(bt.InputError, match="of a hierarchy"):
        bt.simulate(reporting(), {"reporting_logit_mean": -3})


def test_an_unseeded_group_gets_its_minimum_rate_once():
    seeding = pd.DataFrame({"port": list("ABCD"), "seeded": 1_000_000, "returned": 500_000})
    weights = pd.DataFrame({"port": list("ABCDE"), "returned": 100, "minimum_rate": 0.4})
    model = bt.TagModel(reporting=bt.Reporting(seeding, by="port", returns=weights))
    rates = model.parts["reporting"].resample(np.random.default_rng(1), 200, [])
    assert np.median(rates["seeded_rates"], axis=0) == pytest.approx(0.7, abs=0.001)
