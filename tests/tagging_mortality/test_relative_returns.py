"""The regression against a dense GLM, closed forms, quadrature and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from tagging_mortality.programme import REFERENCE, simulated_programme

from bayestag.components.tagging_mortality.regression import relative_returns
from bayestag.components.tagging_mortality.regression.design import make_design
from bayestag.components.tagging_mortality.regression.options import RegressionKeys
from bayestag.components.tagging_mortality.regression.posterior import Whitened
from bayestag.components.tagging_mortality.regression.releases import read_releases
from bayestag.report import style
from bayestag.report.plots import taggers
from bayestag.tables import read_table


def records(*arguments, **keys):
    frame = simulated_programme(*arguments, **keys)
    actual, ideal = frame.pop("actual"), frame.pop("ideal")
    return frame, actual, ideal


@pytest.fixture(scope="module")
def fish():
    return records(1, 6000, 25, 8)[0]


@pytest.fixture(scope="module")
def ml(fish):
    return relative_returns(fish, "ml", reference=REFERENCE)


def test_one_event_gives_the_closed_form():
    counts = {"condition": ["good", "poor"], "released": [800, 200], "returned": [160, 20]}
    found = relative_returns(pd.DataFrame(counts | {"event": 1}), "ml")
    # 0.8 + 0.2 * (0.1 / 0.2), and the usual variance of a log risk ratio.
    assert found.estimate == pytest.approx(0.9, abs=1e-5)
    assert found.sd == pytest.approx(0.1 * np.sqrt(0.8 / 160 + 0.9 / 20), rel=1e-4)


def test_two_taggers_are_not_pooled():
    counts = {"tagger": ["A", "B"], "released": [800, 200], "returned": [160, 20]}
    found = relative_returns(pd.DataFrame(counts | {"event": 1}), "ml")
    assert found.estimate == pytest.approx(0.9, abs=1e-5)
    assert list(found.effects.estimate) == pytest.approx([1, (20 / 180) / (160 / 640)], rel=1e-4)


def test_agrees_with_a_dense_glm(fish):
    import statsmodels.api as sm
    from formulaic import model_matrix

    fish = fish[(fish.species != "bigeye") & (fish.length > 15)].drop(columns="tagger")
    fish = fish[fish.groupby("event").returned.transform("sum") > 0].reset_index(drop=True)
    columns = [model_matrix("C(event) + tag_type + species + condition + quality", fish)]
    for _, own in fish.groupby("species"):
        knot = np.quantile(own.length, 0.5, method="inverted_cdf")
        powers = [own.length, own.length**2, own.length**3, (own.length - knot).clip(0) ** 3]
        basis = pd.concat(powers, axis=1, ignore_index=True)
        columns.append((basis / basis.std()).reindex(fish.index, fill_value=0))
    matrix = np.column_stack(columns)
    glm = sm.GLM(fish.returned.to_numpy(), matrix, sm.families.Binomial()).fit()
    ideal = fish.assign(condition="good", quality="good")
    best = np.column_stack([columns[0].model_spec.get_model_matrix(ideal), *columns[1:]])

    def ratios(beta):
        both = pd.DataFrame({"a": special.expit(matrix @ beta), "b": special.expit(best @ beta)})
        sums = both.groupby(fish.event).sum()
        return np.append(sums.a.sum() / sums.b.sum(), sums.a / sums.b)

    slopes = optimize.approx_fprime(glm.params, ratios, 1e-7)
    errors = np.sqrt(np.diag(slopes @ glm.cov_params() @ slopes.T))
    found = relative_returns(fish, "ml")
    assert [found.estimate, *found.by_group.estimate] == pytest.approx(ratios(glm.params), abs=1e-5)
    assert [found.sd, *found.by_group.sd] == pytest.approx(errors, rel=2e-3, abs=1e-7)


def test_tagger_sd_agrees_with_a_normal_meta_analysis():
    returned = np.array([2100, 1800, 2350, 1500, 1950, 2250, 1700])
    frame = pd.DataFrame({"event": 1, "tagger": [*"ABCDEFG"], "released": 10_000})
    found = relative_returns(frame.assign(returned=returned), "ml")
    logits, variances = special.logit(returned / 10_000), 1 / returned + 1 / (10_000 - returned)
    logits, variances = logits[1:], variances[1:]  # the reference is not pooled

    def restricted(sd):
        weights = 1 / (variances + sd**2)
        gaps = logits - np.average(logits, weights=weights)
        return weights @ gaps**2 - np.log(weights).sum() + np.log(weights.sum())

    expected = optimize.minimize_scalar(restricted, bounds=(0.01, 1)).x
    assert found.tagger_sd == pytest.approx(expected, rel=0.01)


def test_errors_match_the_scatter_about_simulated_truth():
    replicates, errors = 40, []
    for seed in range(replicates):
        frame, actual, ideal = records(seed, 8000, 50, 12)
        found = relative_returns(frame, "ml", reference=REFERENCE)
        errors.append((found.estimate - actual.sum() / ideal.sum()) / found.sd)
    assert abs(np.mean(errors)) < 3 / np.sqrt(replicates)
    assert abs(np.std(errors, ddof=1) - 1) < 3 / np.sqrt(2 * replicates)


def test_counts_and_shuffled_fish_give_the_same(fish, ml):
    kinds = list(fish.columns.drop("returned"))
    counts = fish.groupby(kinds).returned.agg(released="size", returned="sum").reset_index()
    found = relative_returns(counts.sample(frac=1, random_state=1), "ml", reference=REFERENCE)
    pd.testing.assert_frame_equal(found.by_group, ml.by_group, rtol=1e-5)


def test_an_event_with_no_returns_changes_nothing_and_gets_its_limit(fish):
    fish = fish[["event", "tagger", "condition", "returned"]]
    empty = {"event": 99, "tagger": "T00", "condition": ["good", "bleeding"] * 20, "returned": 0}
    before = relative_returns(fish, "ml")
    after = relative_returns(pd.concat([fish, pd.DataFrame(empty)], ignore_index=True), "ml")
    assert (after.estimate, after.sd) == pytest.approx((before.estimate, before.sd), rel=1e-4)
    odds = after.effects.set_index("level").estimate["bleeding"]
    assert after.by_group.estimate.iloc[-1] == pytest.approx((1 + odds) / 2, rel=1e-4)
    assert after.checks.ok
    assert any("Events with no returns" in note for note in after.notes)


def test_a_condition_with_no_returns_counts_as_lost():
    counts = {"condition": ["good", "dead"], "released": [900, 100], "returned": [180, 0]}
    found = relative_returns(pd.DataFrame(counts | {"event": 1}), "ml")
    assert found.estimate == pytest.approx(0.9, abs=1e-5)
    assert any("None of the 100 fish with condition 'dead'" in note for note in found.notes)


def test_a_tagger_with_few_fish_is_pulled_towards_the_rest(fish):
    novice = fish[fish.event == fish.event.mode()[0]].head(6).assign(tagger="new", returned=0)
    found = relative_returns(pd.concat([fish, novice], ignore_index=True), "ml")
    odds = found.effects.query("term == 'tagger'").set_index("level").estimate
    assert odds.drop("new").min() * 0.8 < odds["new"] < odds.drop("new").max()


def test_release_groups_come_from_a_column(fish, ml):
    grouped = fish.assign(release_group=np.where(fish.event < 12, "early", "late"))
    found = relative_returns(grouped, "ml", reference=REFERENCE).by_group
    assert list(found.group) == ["early", "late"]
    # Each event's predicted returns are its observed ones, so the groups must add up.
    assert found.returned.sum() / (found.returned / found.estimate).sum() == pytest.approx(
        ml.estimate, rel=1e-4
    )


def test_sampler_density_is_the_stated_model(fish):
    releases = read_releases(read_table(fish, "fish"), RegressionKeys(releases=fish))
    model = make_design(releases).actual
    density, rng = Whitened(model, 0.2), np.random.default_rng(1)

    def plain(vector):
        *point, sd = density.values(vector)
        logit = (model.lookup @ np.array(point))[model.places].sum(axis=1)
        scales = np.r_[np.full(len(point) - 7, 2.5), np.full(7, sd)]
        scales[model.events] = 5
        return (
            stats.binom.logpmf(model.returned, model.released, special.expit(logit)).sum()
            + stats.norm.logpdf(point, 0, scales).sum()
            + stats.halfnorm.logpdf(sd, scale=0.5)
            + np.linalg.slogdet(optimize.approx_fprime(vector, density.values, 1e-7))[1]
        )

    one, other = rng.normal(size=(2, density.size))
    assert density(one)[0] - density(other)[0] == pytest.approx(plain(one) - plain(other), abs=1e-3)
    numeric = optimize.approx_fprime(one, lambda vector: density(vector)[0], 1e-6)
    assert density(one)[1] == pytest.approx(numeric, abs=1e-3)


def test_posterior_agrees_with_quadrature():
    counts = {"condition": ["good", "poor"], "released": [60, 30], "returned": [15, 2]}
    found = relative_returns(pd.DataFrame(counts | {"event": 1}), seed=1)
    level, effect = np.meshgrid(np.linspace(-4, 2, 300), np.linspace(-10, 4, 500))
    good, poor = special.expit(level), special.expit(level + effect)
    weights = stats.binom.pmf(15, 60, good) * stats.binom.pmf(2, 30, poor)
    weights *= stats.norm.pdf(level, 0, np.hypot(5, 2.5)) * stats.norm.pdf(effect, 0, 2.5)
    ratio = (2 + poor / good) / 3
    mean = np.average(ratio, weights=weights)
    sd = np.sqrt(np.average((ratio - mean) ** 2, weights=weights))
    error = sd / np.sqrt(found.info["effective_draws"])
    assert found.draws.mean() == pytest.approx(mean, abs=4 * error)
    assert found.sd == pytest.approx(sd, abs=6 * error)


def test_posterior_with_taggers_and_an_empty_event_is_near_the_maximum(fish):
    fish = fish.drop(columns="length").assign(returned=fish.returned * (fish.event != 3))
    ml, found = relative_returns(fish, "ml"), relative_returns(fish, seed=1)
    assert found.checks.ok, found.checks
    assert found.estimate == pytest.approx(ml.estimate, abs=ml.sd / 2)
    assert found.sd == pytest.approx(ml.sd, rel=0.25)
    assert (found.by_group.lower <= found.by_group.upper).all()


def test_a_short_run_fails_its_checks_and_repeats(fish):
    keys = {"seed": 3, "draws": 20, "tune": 30, "chains": 2}
    one, other = (relative_returns(fish, **keys) for _ in range(2))
    assert one.checks["effective draws"].status == "failed"
    assert np.array_equal(one.draws, other.draws)


def test_plot_shows_each_tagger_and_text_stays_text(fish):
    found = relative_returns(fish.replace({"T01": "$x^$ <b>", "loose": "<i>"}), "ml")
    figure = taggers(found)
    assert style.png(figure).startswith(b"\x89PNG")
    drawn = np.concatenate([line.get_xdata() for line in figure.axes[0].lines[1:]])
    assert sorted(drawn) == sorted(found.effects.query("term == 'tagger'").estimate)
    assert "&lt;i&gt;" in found._repr_html_()


def test_striped_bass_agrees_with_mantel_haenszel(outside):
    bass = pd.read_csv(outside / "ca_stripedbass_releases.csv.gz", low_memory=False)
    counts = bass.groupby(["release_date", "condition"]).returned.agg(["size", "sum"])
    frame = counts.reset_index().set_axis(["event", "condition", "released", "returned"], axis=1)
    found = relative_returns(frame, "ml").effects.set_index("level").estimate["2"]
    wide = counts.unstack(fill_value=0)
    back, lost, total = wide["sum"], wide["size"] - wide["sum"], wide["size"].sum(axis=1)
    pooled = (back[2] * lost[1] / total).sum() / (back[1] * lost[2] / total).sum()
    assert found == pytest.approx(pooled, rel=0.01)
