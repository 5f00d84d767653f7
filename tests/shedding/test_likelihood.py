"""Each model against a plain oracle written from the papers' equations, and against known truth."""

import numpy as np
import pandas as pd
import pytest

import bayestag as bt
from bayestag.backend.functions import evaluate
from bayestag.backend.likelihood import likelihood_of
from bayestag.components.shedding import simulate_double_tags

SIDES = ("left", "right")


def kept(curve, time, immediate, rate, shape=None):
    if curve == "gamma":
        return (1 - immediate) * (shape / (shape + rate * time)) ** shape
    if curve == "weibull":
        return (1 - immediate) * np.exp(-((rate ** (1 / shape) * time) ** shape))
    return (1 - immediate) * np.exp(-rate * time)


def oracle(fish, keys, value):
    """The log likelihood, fish by fish. `value(name, side)` gives a parameter."""
    curve, p, c = keys.get("curve"), keys.get("reporting_rate", 1), keys.get("independence", 0)
    c = 1 if keys.get("pairs") == "independent" else c
    names = ("immediate_shedding", "shedding_rate", "shedding_shape")
    left, right = (
        kept(curve, fish.time, *(value(name, side) for name in names)) * p / (c * (1 - p) + p)
        for side in SIDES
    )
    whole = value("both_returned", "") or 1
    chances = {
        "both": whole * left * right,
        "left": left * (1 - right) + (1 - whole) * left * right / 2,
        "right": right * (1 - left) + (1 - whole) * left * right / 2,
    }
    total = sum(chances.values())
    if "position_effect" not in keys:
        chances["left"] = chances["right"] = chances["left"] + chances["right"]
    return sum(np.log(one / total)[fish.retained == name].sum() for name, one in chances.items())


def model(fish, **keys):
    return bt.TagModel(shedding=bt.Shedding(fish, **keys), time_unit="year")


def rows(fit):
    return fit.summary().set_index(["quantity", "group"])


def value_in(fit, group=""):
    estimates = rows(fit).estimate

    def value(name, side):
        labels = (f"{group} / {side}", group or side, "")
        return next((estimates[name, one] for one in labels if (name, one) in estimates), None)

    return value


def simulated(count, seed, immediate=0.06, rate=0.15, **truth):
    times = np.random.default_rng(seed).gamma(1, 1.5, count).round(1)
    immediate = immediate if isinstance(immediate, dict) else dict.fromkeys(SIDES, immediate)
    return simulate_double_tags(
        times, immediate=immediate, rate=rate, time_unit="year", seed=seed + 1, **truth
    )


UNEQUAL = {"immediate": {"left": 0.03, "right": 0.1}, "rate": {"left": 0.2, "right": 0.08}}
CASES = {
    "immediate": ({"curve": "immediate"}, {"rate": 0.0}),
    "constant": ({}, {}),
    "gamma": ({"curve": "gamma"}, {"curve": "gamma", "rate": 0.4, "shape": 0.5}),
    "weibull": ({"curve": "weibull"}, {"curve": "weibull", "shape": 1.5}),
    "A1": ({"position_effect": "none"}, {}),
    "A2": ({"position_effect": "rate"}, {"rate": UNEQUAL["rate"]}),
    "A3": ({"position_effect": "immediate"}, {"immediate": UNEQUAL["immediate"]}),
    "A4": ({"position_effect": "both"}, UNEQUAL),
    "independent": (
        {"pairs": "independent", "reporting_rate": 0.8},
        {"independence": 1, "reporting_rate": 0.8},
    ),
    "coefficient": ({"independence": 0.3, "reporting_rate": 0.6},) * 2,
    "souvenir": ({"pairs": "souvenir"}, {"immediate": 0.0, "both_returned": 0.8}),
    "souvenir by position": (
        {"pairs": "souvenir", "position_effect": "rate"},
        {"immediate": 0.0, "both_returned": 0.8, "rate": UNEQUAL["rate"]},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_equals_its_oracle_and_recovers_the_truth(case):
    keys, truth = CASES[case]
    fish = simulated(40_000, 1, **truth)
    fit = model(fish, **keys).fit("ml", seed=1)
    assert not [check for check in fit.check() if check.status == "failed"]
    assert fit.info["log_likelihood"] == pytest.approx(oracle(fish, keys, value_in(fit)), abs=1e-6)
    assert fit.info["n"] == len(fish)
    assert any("simulated" in note for note in fit.notes)
    truth, found = {"immediate": 0.06, "rate": 0.15} | truth, rows(fit)
    for key, name in {
        "immediate": "immediate_shedding",
        "rate": "shedding_rate",
        "shape": "shedding_shape",
        "both_returned": "both_returned",
    }.items():
        each = truth.get(key, {})
        for side, true in (each if isinstance(each, dict) else {"": each}).items():
            listed = "position_effect" in keys and key in ("immediate", "rate") and true > 0
            row = found.loc[name, side or "left" * listed]
            assert abs(row.estimate - true) <= 4 * row.sd <= 0.6 * true


@pytest.fixture(scope="module")
def two_species():
    calm = simulated(3000, 3, **UNEQUAL).assign(species="calm")
    return pd.concat([calm, simulated(2000, 5, 0.15, 0.3).assign(species="wild")])


@pytest.mark.parametrize("keys", [{}, {"position_effect": "both", "curve": "weibull"}])
def test_separate_groups_are_each_fitted_as_if_alone(two_species, keys):
    fit = model(two_species, by="species", **keys).fit("ml", seed=1)
    total = sum(
        oracle(fish, keys, value_in(fit, name)) for name, fish in two_species.groupby("species")
    )
    alone = [model(fish, **keys).fit("ml", seed=1) for _, fish in two_species.groupby("species")]
    assert fit.info["log_likelihood"] == pytest.approx(total, abs=1e-6)
    assert total == pytest.approx(sum(one.info["log_likelihood"] for one in alone), abs=1e-6)
    assert fit.info["parameters"] == 2 * alone[0].info["parameters"]
    curves = fit.model.parts["shedding"].retention(fit.draws, [1, 2])
    reported = rows(fit).estimate
    assert set(curves) == set(reported["retention_1yr"].index)
    for label, curve in curves.items():
        expected = [reported[f"retention_{years}yr", label] for years in (1, 2)]
        assert curve[0] == pytest.approx(expected)


def test_pooled_groups_have_the_likelihood_of_no_groups(two_species):
    pooled = model(two_species, by="species", pooling="pooled").fit("ml", seed=1)
    plain = model(two_species).fit("ml", seed=1)
    assert pooled.info["log_likelihood"] == pytest.approx(plain.info["log_likelihood"], abs=1e-7)
    assert pooled.info["parameters"] == 2


def test_partial_pooling_matches_quadrature_and_recovers_the_spread():
    rng = np.random.default_rng(7)
    hazards = 0.1 * np.exp(0.5 * rng.standard_normal(30))
    fish = pd.concat(
        simulated(400, 10 + 2 * place, 1 - np.exp(-hazard), 0.0).assign(tagger=place, time=1.0)
        for place, hazard in enumerate(hazards)
    )
    fit = model(fish, curve="immediate", by="tagger", pooling="partial").fit("ml", seed=1)
    spread = rows(fit).loc["shedding_group_sd", ""]
    assert abs(spread.estimate - 0.5) < 4 * spread.sd < 0.4
    normal = np.linspace(-6, 6, 2001)[:, None]
    still_on = (1 - fit.draws.immediate_shedding_typical.item()) ** np.exp(spread.estimate * normal)
    counts = pd.crosstab(fish.tagger, fish.tags)
    two = still_on / (2 - still_on)
    each = two ** counts[2].to_numpy() * (1 - two) ** counts[1].to_numpy()
    density = np.exp(-(normal**2) / 2)
    exact = np.log((each * density).sum(axis=0) / density.sum()).sum()
    # Laplace's error is of the order of one over the fish with one tag, in each group.
    assert abs(fit.info["log_likelihood"] - exact) < (1 / counts[1]).sum() / 4


@pytest.mark.parametrize("shape", [1e3, 1e6, 1e9, 1e15])
def test_the_gamma_curve_and_its_gradient_tend_to_the_constant_rate(shape):
    fish = simulated(500, 9)
    constant = likelihood_of(model(fish).graph).target
    gamma = likelihood_of(model(fish, curve="gamma").graph).target
    value, gradient = gamma(np.append(constant.start, 1 / shape))
    assert value == pytest.approx(constant(constant.start)[0], abs=100 / shape + 1e-9)
    limit = gamma(np.append(constant.start, 1e-4))[0] - constant(constant.start)[0]
    assert gradient[2] == pytest.approx(limit / 1e-4, rel=2e-3)


def test_every_layout_of_the_same_returns_gives_the_same_fit():
    fish = simulated(600, 11)
    days = (fish.time * 365).round().astype(int)
    each = pd.DataFrame({"time": days / 365, "tags": fish.tags})
    start = pd.Timestamp("2007-03-15")
    layouts = [
        each.sample(frac=1, random_state=1),
        each.value_counts().reset_index(),
        pd.DataFrame({"days": days, "retained": fish.retained}),
        pd.crosstab(
            days.rename("days"), fish.tags.map({1: "one_tag", 2: "two_tags"})
        ).reset_index(),
        pd.DataFrame(
            {"release_date": start, "recapture_date": start + pd.to_timedelta(days, "D")}
        ).assign(tags=fish.tags),
    ]
    first = model(each).fit("ml", seed=1)
    for layout in layouts:
        fit = model(layout).fit("ml", seed=1)
        assert fit.info["bic"] == pytest.approx(first.info["bic"], abs=1e-8)
        assert fit.summary().estimate.tolist() == pytest.approx(first.summary().estimate.tolist())


@pytest.mark.parametrize("curve", ["gamma", "weibull"])
def test_the_time_unit_changes_only_the_unit_of_the_rate(curve):
    fish = simulated(3000, 13, rate=0.4, curve=curve, shape=0.6)
    fish = fish.assign(days=fish.time * 365).drop(columns="time")
    years = model(fish, curve=curve)
    days = years.replace(time_unit="day")
    by_year, by_day = (rows(one.fit("ml", seed=1)).estimate for one in (years, days))
    by_day["shedding_rate", ""] *= 365
    assert by_day.tolist() == pytest.approx(by_year.tolist(), rel=1e-5)
    prior_year, prior_day = (one.parts["shedding"].priors["shedding_rate"] for one in (years, days))
    assert prior_day.centre * 365 == pytest.approx(prior_year.centre)


def test_undated_fish_are_averaged_over_the_dated_ones_of_their_group():
    table = pd.DataFrame(
        {
            "kind": list("aaabbb"),
            "time": [1, 3, None, 0.5, 6, None],
            "two_tags": [40, 9, 20, 30, 11, 7],
            "one_tag": [5, 4, 3, 2, 12, 5],
        }
    )
    fit = model(table, by="kind").fit("ml", seed=1)
    total = 0
    for name, part in table.groupby("kind"):
        value = value_in(fit, name)
        still_on = kept("", part.time, value("immediate_shedding", ""), value("shedding_rate", ""))
        two, fish = still_on / (2 - still_on), part.two_tags + part.one_tag
        two = two.fillna(np.average(two[:2], weights=fish[:2]))
        total += (part.two_tags * np.log(two) + part.one_tag * np.log(1 - two)).sum()
    assert fit.info["log_likelihood"] == pytest.approx(total, abs=1e-6)


def test_a_fish_with_one_tag_of_unknown_position_still_counts():
    table = pd.DataFrame({"retained": ["both", "left", "right", "one"], "count": [80, 4, 12, 8]})
    fit = model(table, curve="immediate", position_effect="immediate").fit("ml", seed=1)
    # The 8 are shared 1 to 3, and a side is lost from (other side only) / (that + both).
    lost = rows(fit).estimate["immediate_shedding"]
    assert [lost["left"], lost["right"]] == pytest.approx([18 / 98, 6 / 86], abs=1e-6)


def test_attrition_gets_the_curve_of_the_named_group_and_position(two_species):
    undated = pd.DataFrame({"species": "calm", "retained": ["both"] * 7 + ["left", "right"]})
    keys = {"by": "species", "group": "Calm", "position_effect": "both", "position": "right"}
    keys |= {"curve": "weibull", "independence": 0.1, "reporting_rate": 0.7}
    shedding = bt.Shedding(pd.concat([two_species, undated]), **keys)
    joint = bt.read_study("rttp-skipjack").model.replace(shedding=shedding)
    graph = joint.graph
    values = {
        "immediate_shedding_by_group": [[0.03, 0.1], [0.2, 0.3]],
        "shedding_rate_by_group": [[0.02, 0.008], [0.1, 0.2]],
        "shedding_shape_by_group": [0.7, 2.0],
    }
    draws = {graph.pymc[name]: np.array([value]) for name, value in values.items()}
    chances = [graph.observations[name].parameters[1] for name in ("one_tag", "first_position")]
    link, one_tag, first = evaluate([graph.links["log_retention"], *chances], draws, 1)

    def sides(months):
        return kept("weibull", months / 12, 0.03, 0.24, 0.7), kept(
            "weibull", months / 12, 0.1, 0.096, 0.7
        )

    seen, (left, right) = 0.7 / (0.1 * 0.3 + 0.7), sides(np.arange(link.shape[2]))
    assert np.exp(link[0, 0]) == pytest.approx(right)
    assert np.exp(link[0, 1]) == pytest.approx((1 - (1 - seen * left) * (1 - seen * right)) / seen)
    # Single-tag returns over their own retention are the recaptures, tagged or not.
    times, returns = joint.parts["attrition"].needs().times_back[1]
    left, right = (seen * side for side in sides(times))
    both, only_left, only_right = (
        returns / right @ one for one in (left * right, left * (1 - right), right * (1 - left))
    )
    assert one_tag[0, -1] == pytest.approx(1 - both / (both + only_left + only_right))
    assert first[0, -1] == pytest.approx(only_left / (only_left + only_right))


def test_the_compiled_likelihood_has_the_gradient_of_the_general_one():
    fish = simulated(500, 15)
    compiled = likelihood_of(model(fish).graph).target
    # Model A1 takes the general path, and adds only a constant for the side that is left.
    general = likelihood_of(model(fish, position_effect="none").graph).target
    for point in (compiled.start, compiled.start * 1e-4):
        (value, gradient), (expected, slope) = compiled(point), general(point)
        assert value - (fish.tags == 1).sum() * np.log(2) == pytest.approx(expected, rel=1e-10)
        assert gradient == pytest.approx(slope, rel=1e-8)
