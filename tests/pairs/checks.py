"""What must hold for every combination of options that is not refused."""

import re

import numpy as np
import pandas as pd
import pytest
from oracles import tape_density
from pairs import studies

import bayestag as bt
from bayestag.analysis.simulation.tables import simulated_settings
from bayestag.analysis.simulation.truth import as_draw, truth_table
from bayestag.backend.functions import evaluate, substitute, without_c_compiler
from bayestag.backend.likelihood import centre
from bayestag.backend.program import Program
from bayestag.inference.simulator import Simulator

COMPARED = ("natural_mortality", "fishing_mortality", "population", "selectivity", "movement")
RENAMED = {"A": "9", "B": "1", "C": "5", "AB": "z", "East": "30", "North": "4", "West": "1"}


class Expected:
    """Stands in for a random generator, and gives each distribution's mean."""

    def binomial(self, trials, chance):
        return np.rint(trials * chance).astype(int)

    def multinomial(self, size, chances):
        return self.binomial(size[..., None], chances)

    def poisson(self, mean):
        return self.binomial(mean, 1)

    def gamma(self, shape, scale):
        return shape * scale

    def beta(self, a, b):
        return a / (a + b)

    def normal(self, mean, sd, size):
        return mean + np.zeros(size)

    def standard_normal(self, size):
        return np.zeros(size)

    def random(self, size):
        return np.full(size, 0.5)


def true_values(graph, rng):
    """Return values near the starting ones, with next to no scatter between cohorts or cells."""
    steady = {"cohort_sd": 1e-4, "shape": 1e9, "mixing_spread": 1e-4, "trip_correlation": 1e-9}
    values = {}
    for name, one in graph.unknowns.items():
        noise = 0.1 * rng.standard_normal(one.start.shape)
        if name in steady or name in ("cohort_effect", "catch_error"):
            values[name] = np.full(noise.shape, steady.get(name, 1.0 * (name == "catch_error")))
        elif one.role == "stated":
            values[name] = centre(one)
        else:
            values[name] = 3 * noise if one.role == "effect" else one.start * np.exp(noise)
        if name == "size_at_peak_selection":  # among the fish, so that both sides show
            values[name] = one.start * 1.35
    return values


def assert_the_tape_is_pymc(model, values, rng):
    pymc = model.pymc
    with without_c_compiler():
        inputs = {pymc.rvs_to_values[free]: free for free in pymc.free_RVs}
        plain = {}
        for value, free in inputs.items():
            transform, stand_in = pymc.rvs_to_transforms[free], free.type()
            plain[value] = (
                transform.forward(stand_in, *free.owner.inputs) if transform else stand_in
            )
            inputs[value] = stand_in, free.name
        (density,) = substitute([pymc.logp(jacobian=False)], plain)
    # Away from the truth, so that no term is at its flat maximum.
    scatter = {"cohort_sd": 0.3, "shape": 5.0, "mixing_spread": 0.4, "trip_correlation": 0.1}
    point = {name: np.full(x.shape, scatter.get(name, 0)) + x * 0.98 for name, x in values.items()}
    point |= {"shape": np.array(5.0)} if "shape" in point else {}
    steps = {
        name: 1e-6 * rng.standard_normal(x.shape) * (abs(x) + 0.01) for name, x in point.items()
    }
    program = Program({one: point[name] for one, name in inputs.values()}, [density], on_tape=False)
    ends = []
    for sign in (0, 1, -1):
        for one, name in inputs.values():
            program.inputs[one][...] = point[name] + sign * steps[name]
        ends.append(float(program.run()[0]))
    value, gradient = tape_density(model, point)
    assert value == pytest.approx(ends[0], rel=1e-9, abs=1e-4), (value, ends[0])
    changes = np.concatenate([np.ravel(gradient[name] * steps[name]) for name in gradient])
    assert changes.sum() == pytest.approx(
        (ends[1] - ends[2]) / 2, abs=1e-4 * abs(changes).sum() + 1e-4
    )


def assert_the_simulator_has_the_likelihoods_mean(model, values, rng):
    graph, drawn = model.graph, {}
    for name in model.parts:
        drawn |= Simulator(graph, name).draw(rng, values)[0]
    # The survivors of mixing are drawn apart under removal; the likelihood must find them itself.
    given = {n: x for n, x in (values | drawn).items() if n in graph.pymc.named_vars}
    given |= (
        {"catch_error": drawn["true_catch"] / graph["catch"].get_value()}
        if "catch_error" in given
        else {}
    )
    for name, one in graph.observations.items():
        mean, variance = (
            x[0] for x in evaluate([one.mean, one.variance], as_draw(graph, given), 1)
        )
        scores = (drawn[one.data.name] - mean) / np.sqrt(variance + 1)
        assert abs(scores.sum()) < 5 * np.sqrt(len(scores)), name
        assert abs(scores).max() < 6, name


def renamed_and_split(settings):
    """Return the study with other labels in another order, and one fleet in two equal halves."""

    def changed(source):
        frame = source.frame.astype(str).replace(
            dict.fromkeys(("fleet", "region", "group"), RENAMED)
        )
        if "cohort" in frame:
            frame["cohort"] = frame.cohort.str[::-1]
        if "fleet" in frame:
            own, other = (
                frame[frame.fleet == "9"].copy(),
                frame[frame.fleet == "9"].assign(fleet="0"),
            )
            for column in {"returned", "seeded", "catch", "effort"} & set(frame):
                total = own[column].astype(float)
                half = total // 2 if column in ("returned", "seeded") else total / 2
                own[column], other[column] = half, total - half
            if "group" in frame:
                other["group"] = other.group.replace("9", "0")
            frame = pd.concat([other, frame[frame.fleet != "9"], own])
        return frame[::-1].reset_index(drop=True)

    return {
        name: {key: changed(x) if isinstance(x, bt.Source) else x for key, x in keys.items()}
        if name in ("attrition", "reporting")
        else keys
        for name, keys in settings.items()
    }


def _rows(summary):
    return summary[summary.quantity.isin(COMPARED)].set_index(["quantity", "group"])


def check(number, choice, folder):
    rng = np.random.default_rng(number)
    template = bt.TagModel.from_settings(studies.settings(choice))
    values = true_values(template.graph, rng)
    assert_the_simulator_has_the_likelihoods_mean(template, values, rng)
    settings = simulated_settings(template, values, Expected(), {})[0]
    assert_the_tape_is_pymc(template, values, rng)

    # The truth owes nothing to labels, or to how a fleet is divided.
    settings = renamed_and_split(settings)
    # Wide hierarchies, since data with no noise would rightly have their effects shrunk away.
    wide = ("mortality_walk_sd", "mortality_curve_sd", "population_walk_sd", "seasonal_movement_sd")
    settings["attrition"]["priors"] = dict.fromkeys(wide, 1.0)
    if choice["fishing"] == "by_period":
        # Only the walk tells the last period's M from its F. Beside millions of tags, a wide one
        # is as flat as rounding error.
        settings["attrition"]["priors"]["mortality_walk_sd"] = 0.6
    settings["reporting"]["priors"] = {"walk_sd": 1.0}
    model = bt.TagModel.from_settings(settings)
    fit, true = model.fit("ml", seed=1), truth_table(template.graph, values)
    assert fit.check().ok, fit.check()
    true["group"] = [
        re.sub(r"\b(East|North|West|A|B|C)\b", lambda one: RENAMED[one[0]], x) for x in true.group
    ]
    true = _rows(true)
    found = _rows(fit.summary()).reindex(true.index)
    # Rounding the counts costs far less than a standard error; shrinking random effects, more.
    shrunk = {"walk", "smooth", "seasonal"} & set(choice.values())
    allowed = 0.001 * true.value + (2 if shrunk else 0.3) * found.sd.fillna(0)
    wrong = ~(abs(found.estimate - true.value) <= allowed)
    assert not wrong.any(), found.assign(true=true.value)[wrong].to_string()

    fit.save(folder / "fit.nc")
    loaded = bt.load(folder / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary(), check_dtype=False)
    assert (loaded.notes, loaded.caveats) == (fit.notes, fit.caveats)
    estimates = {name: fit.draws[name].values[0] for name in model.graph.unknowns}
    graph = loaded.model.graph
    (mean,) = evaluate(
        [graph.observations["returns"].mean], {graph[n]: x for n, x in estimates.items()}, 1
    )
    np.testing.assert_allclose(mean[0], fit.groups["fitted"].returns_expected[0], rtol=1e-6)
