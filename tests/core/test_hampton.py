"""Hampton's results, against the print and against independent recomputation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayestag as bt


@pytest.fixture(scope="module")
def study():
    return bt.read_study("hampton-1992")


@pytest.fixture(scope="module")
def resampled(study):
    return study.bootstrap(2000, seed=1, workers=1)


@pytest.fixture(scope="module")
def cut(study):
    return study.model.fit(seed=1, progress=False)


def overall(fit):
    return fit.summary().query("group == ''").set_index("quantity")


def test_model_1(hampton_ml):
    estimate = overall(hampton_ml).estimate
    assert estimate["natural_mortality"] == pytest.approx(0.17575, abs=1e-5)
    assert estimate["population"] == pytest.approx(2.2865e6, abs=100)
    assert estimate["throughput"] == pytest.approx(473e3, abs=500)
    assert estimate["fishing_mortality"] == pytest.approx(0.0310, abs=5e-5)
    info = hampton_ml.info
    assert info["log_likelihood"] == pytest.approx(-807.508, abs=5e-4)
    assert info["bic"] == pytest.approx(2 * 807.508 + 2 * np.log(info["n"]), abs=1e-3)
    assert info["aicc"] == pytest.approx(2 * 807.508 + 4 + 12 / (info["n"] - 3), abs=1e-3)


def test_model_2(study):
    fit = study.model.replace(attrition={"population": "dynamic"}).fit("ml")
    estimate = overall(fit).estimate
    assert fit.info["log_likelihood"] == pytest.approx(-807.391, abs=5e-4)
    assert estimate["natural_mortality"] == pytest.approx(0.1764, abs=5e-5)
    assert estimate["initial_population"] == pytest.approx(2.160e6, abs=500)
    assert estimate["recruitment"] == pytest.approx(0.4237e6, abs=50)


@pytest.mark.parametrize(
    ("mixing", "natural", "population"),
    [
        (0, 0.2127, 1.6845),  # listed as 1.685, but the oracle's maximum is at 1.684496
        (2, 0.1826, 2.135),
        (3, 0.1805, 2.173),
        (5, 0.1782, 2.210),
        (6, 0.1756, 2.292),
    ],
)
def test_each_mixing_period(study, mixing, natural, population):
    estimate = overall(study.model.replace(attrition={"mixing_periods": mixing}).fit("ml")).estimate
    assert estimate["natural_mortality"] == pytest.approx(natural, abs=5e-5)
    assert estimate["population"] / 1e6 == pytest.approx(population, abs=5e-4)


def test_bootstrap_and_cut_posterior_match_table_4(study, resampled, cut):
    assert cut.method == "cut"
    assert cut.check().ok
    assert resampled.info["failed"] == 0
    table = bt.compare_intervals(resampled, cut, study.published)
    table = table[table.quantity.isin(["natural_mortality", "population"])]
    printed = table[["published_lower", "published_upper"]].to_numpy()
    for source in ("bootstrap", "posterior"):
        bounds = table[[f"{source}_lower", f"{source}_upper"]].to_numpy()
        np.testing.assert_allclose(bounds, printed, rtol=0.05)
        np.testing.assert_allclose(np.diff(bounds), np.diff(printed), rtol=0.15)
    assert table.overlap.between(0.8, 1).all()


def test_bootstrap_standard_errors(resampled):
    # Both this and the recomputed value have 2,000 replicates; the latter has two digits.
    error = 4 / np.sqrt(2000) + 0.01
    sd = overall(resampled).sd[["natural_mortality", "population", "recruitment"]]
    np.testing.assert_allclose(sd, [0.0065, 0.258e6, 0.050e6], rtol=error)
    covariance = resampled.tables["covariance"].set_index("quantity")
    assert covariance.population["population"] == pytest.approx(sd["population"] ** 2)


def test_table_6():
    table = bt.reproduce(["hampton-1997"]).set_index("item")
    # The sds of the printed figures, from 1,000 replicates.
    for statistic, exact, sd in (
        ("median", 0.587, 0.002),
        ("lower bound", 0.483, 0.005),
        ("upper bound", 0.666, 0.003),
    ):
        row = table.loc[f"Table 6: reporting rate, overall, {statistic}"]
        assert row.computed == pytest.approx(row.printed, abs=3 * sd)
        assert row.computed == pytest.approx(exact, abs=4 * sd / np.sqrt(20) + 5e-4)
    assert table.note.str.startswith("not reproducible, because").any()


def test_projection_follows_the_recursion_of_model_2(resampled):
    table = bt.project(resampled, [2, 6, 100]).set_index("multiple")
    first = resampled.draws.isel(chain=0, draw=slice(0, 1))
    natural, size = first.natural_mortality.item(), first.population.item()
    recruitment = size * -np.expm1(-first.fishing_mortality.item() - natural)

    def excess(rate):
        return size * rate / (rate + natural) * -np.expm1(-rate - natural) - table.catch[2]

    for _ in range(300):
        size = size * np.exp(-optimize.brentq(excess, 0, 50) - natural) + recruitment
    one = replace(resampled, groups={"estimates": first})
    assert bt.project(one, [2]).estimate[0] == pytest.approx(size, rel=1e-6)
    assert 1 - table.relative_estimate[2] == pytest.approx(0.16, abs=0.01)
    assert 0 < table.probability_unsustainable[6] < table.probability_unsustainable[100] == 1
    assert table.notna().all(axis=None)


def test_sensitivity(study):
    table = bt.sensitivity(study.model, "reporting_cv", [0, 0.2], seed=1, replicates=200)
    spread = table.query("quantity == 'population'").set_index("value")
    assert spread.sd[0.2] / spread.estimate[0.2] == pytest.approx(0.2, abs=0.05)
    assert spread.sd[0] < spread.sd[0.2] / 3


def test_one_seed_gives_the_same_numbers_on_any_workers(study):
    distributed = pytest.importorskip("distributed")
    alone = study.bootstrap(75, seed=3, workers=1).summary()
    pd.testing.assert_frame_equal(study.bootstrap(75, seed=3, workers=2).summary(), alone)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = study.bootstrap(75, seed=3, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote.summary(), alone)


def test_failed_replicates_are_counted(study):
    vague = study.model.replace(reporting={"rate": {"min": 0.01, "max": 1}})
    fit = bt.bootstrap(vague, 100, seed=1, workers=1)
    assert fit.info["failed"] > 1
    assert fit.info["failed"] + fit.draws.sizes["draw"] == 100
    assert fit.check()["replicates"].status == "failed"


def test_the_integrated_bootstrap_carries_the_losses_into_the_population():
    model = bt.read_study("rttp-skipjack").model.replace(attrition={"likelihood": "multinomial"})
    draws = bt.bootstrap(model, 100, seed=1, workers=1).draws.isel(chain=0)
    assert draws.immediate_shedding.std() > 0
    assert np.corrcoef(draws.population, draws.reporting_rate)[0, 1] > 0.5
