"""The posterior, the bootstrap, comparisons and the plot, each against something independent."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayestag as bt
from bayestag.components.shedding.published import PUBLISHED
from bayestag.report.plots.shedding import retention


def model(data, **keys):
    return bt.TagModel(shedding=bt.Shedding(data, **keys), time_unit="year")


def rows(fit):
    return fit.summary().set_index(["quantity", "group"])


@pytest.fixture(scope="module")
def albacore():
    return bt.read_study("laurs-1976").model.fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def fish():
    times = np.random.default_rng(1).gamma(1, 1.5, 3000).round(1)
    sides = {"left": 0.05, "right": 0.1}
    made = bt.simulate_double_tags(times, immediate=sides, rate=0.15, time_unit="year", seed=2)
    return made.assign(kind=np.where(made.index % 2, "a", "b"))


def at_its_quantiles(row, cdf):
    shares = np.array([0.025, 0.5, 0.975])
    error = np.sqrt(shares * (1 - shares) / row.effective_draws)
    assert (np.abs(cdf(np.array([row.lower, row.estimate, row.upper])) - shares) < 4 * error).all()


def test_the_posterior_matches_a_grid(albacore):
    edges = np.linspace(0, 1, 1001)
    middle = (edges[1:] + edges[:-1]) / 2
    lost, rate = np.meshgrid(middle, middle, indexing="ij")
    density = (1 - lost) ** 3 * np.exp(-5 * rate * (42 * 54.71 + 22 * 451.55) / 64 / 365)
    for days, two, one in ((54.71, 32, 10), (451.55, 14, 8)):
        kept = (1 - lost) * np.exp(-rate * days / 365)
        density *= stats.binom.pmf(two, two + one, kept / (2 - kept))
    for name, axis in (("immediate_shedding", 1), ("shedding_rate", 0)):
        below = np.append(0, density.sum(axis).cumsum() / density.sum())
        at_its_quantiles(rows(albacore).loc[name, ""], lambda x, y=below: np.interp(x, edges, y))


def test_maximum_likelihood_solves_the_two_bins_of_laurs():
    plain = bt.read_study("laurs-1976").model
    found = rows(plain.fit("ml")).estimate.droplevel("group")
    assert [1 - found.immediate_shedding, found.shedding_rate] == pytest.approx(
        [0.8776, 0.0976], abs=5e-5
    )
    found = rows(plain.replace(shedding={"pairs": "souvenir"}).fit("ml")).estimate.droplevel(
        "group"
    )
    assert found.shedding_rate == pytest.approx(0.0876, abs=5e-5)
    assert found.both_returned == pytest.approx(0.782, abs=5e-4)


@pytest.mark.parametrize(
    "keys",
    [{"by": "kind", "position_effect": "immediate"}, {"curve": "weibull", "immediate": 0.07}],
)
def test_the_bootstrap_spread_is_that_of_the_information(fish, keys):
    made, count = model(fish, **keys), 100
    wald = rows(made.fit("ml", seed=1))
    drawn = rows(bt.bootstrap(made, count, seed=1, workers=1, progress=False))
    assert drawn.ml_estimate.tolist() == pytest.approx(wald.estimate.tolist(), rel=1e-4)
    assert drawn.sd.tolist() == pytest.approx(wald.sd.tolist(), rel=4 / np.sqrt(2 * count))


def test_position_models_are_tested_and_averaged(fish):
    models = {
        key: model(fish, position_effect=key) for key in ("none", "rate", "immediate", "both")
    }
    found = bt.compare(models, method="ml", seed=1, replicates=0, progress=False)
    gain = found.fits["both"].info["log_likelihood"] - found.fits["none"].info["log_likelihood"]
    test = found.tests.set_index(list(found.tests.columns[:2])).loc["none", "both"]
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * gain, 2))
    left = found.estimates.query("quantity == 'immediate_shedding' and group == 'left'")
    left, weights = left.set_index("model"), found.ranking.set_index("model").bic_weight
    assert left.estimate["average (BIC)"] == pytest.approx(weights @ left.estimate[weights.index])
    assert left.sd["average (BIC)"] > weights @ left.sd[weights.index]


def test_the_overall_curve_is_the_named_one_and_survives_saving(fish, tmp_path):
    keys = {"by": "kind", "group": "b", "position_effect": "immediate", "position": "right"}
    model(fish, **keys).fit("ml", seed=1).save(tmp_path / "fit.nc")
    fit = bt.load(tmp_path / "fit.nc")
    found = rows(fit).estimate
    for name in ("immediate_shedding", "shedding_rate", "retention_2yr"):
        assert found[name, ""] == pytest.approx(found[name, "b / right"], rel=1e-12)
        assert found[name, ""] != pytest.approx(found[name, "a / right"], rel=1e-4)
    curves = fit.model.parts["shedding"].retention(fit.draws, [2])
    assert {name: one.item() for name, one in curves.items()} == pytest.approx(
        dict(found.retention_2yr)
    )


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_prior_is_cited_and_has_no_time_unit(name):
    made = [
        bt.TagModel(shedding=bt.Shedding(published=name), time_unit=unit)
        for unit in ("day", "year")
    ]
    daily, yearly = (one.parts["shedding"].priors["shedding_rate"].quantile(0.9) for one in made)
    assert 365 * daily == pytest.approx(yearly)
    assert f"({name.split('-')[1]})" in made[0].notes[0]


def test_hamptons_prior_gives_his_two_year_retention():
    made = bt.TagModel(shedding=bt.Shedding(published="hampton-1997"), time_unit="month")
    kept = rows(made.fit(seed=1, progress=False)).loc["retention_2yr", ""]
    assert [kept.estimate, kept.lower, kept.upper] == pytest.approx([0.89, 0.82, 0.94], abs=0.025)


def test_the_plot_shows_the_observed_shares_and_the_fitted_band(albacore):
    [ax] = retention(albacore).axes
    assert ax.containers[0][0].get_ydata() == pytest.approx([10 / 74, 8 / 36])
    row = rows(albacore).loc["immediate_shedding", ""]
    band = ax.collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 0, 1]) == pytest.approx([row.lower, row.upper])


def test_the_plot_has_a_panel_for_each_position_and_says_simulated(fish):
    figure = retention(model(fish, by="kind", position_effect="both").fit("ml"), 100, ["A"])
    assert [ax.get_title() for ax in figure.axes] == ["a / left", "a / right"]
    counts = fish[fish.kind == "a"].retained.value_counts()
    left_lost = counts.right / (counts.right + counts.both)
    assert figure.axes[0].containers[0][0].get_ydata() == pytest.approx([left_lost])
    assert "Simulated" in figure.legends[0].get_title().get_text()


def test_the_curve_of_souvenirs_passes_through_two_bins():
    bins = pd.DataFrame({"time": [0.2, 1.5], "two_tags": [32, 14], "one_tag": [10, 8]})
    curve = retention(model(bins, pairs="souvenir").fit("ml")).axes[0].lines[0]
    assert np.interp(bins.time, *curve.get_data()) == pytest.approx([10 / 74, 8 / 36], abs=1e-5)


def test_the_partially_pooled_posterior_matches_quadrature():
    table = pd.DataFrame({"tagger": [1, 2, 3], "two_tags": [40, 300, 25], "one_tag": [0, 45, 9]})
    made = model(table, curve="immediate", by="tagger", pooling="partial", group_sd=0.6)
    found = rows(made.fit(seed=1, progress=False))
    edges, normal = np.linspace(0, 0.6, 1201), np.linspace(-6, 6, 401)[:, None]
    typical = (edges[1:] + edges[:-1]) / 2
    kept, density = (1 - typical) ** np.exp(0.6 * normal), (1 - typical) ** 3
    for two, one in zip(table.two_tags, table.one_tag, strict=True):
        each = stats.binom.pmf(two, two + one, kept / (2 - kept))
        density *= (each * stats.norm.pdf(normal)).sum(axis=0)
    below = np.append(0, density.cumsum() / density.sum())
    at_its_quantiles(found.loc["immediate_shedding", ""], lambda x: np.interp(x, edges, below))
