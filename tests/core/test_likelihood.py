"""The attrition likelihood against the oracle, on random studies."""

import itertools

import numpy as np
import pandas as pd
import pytest
from core import oracle

import bayestag as bt
from bayestag.backend.density import log_densities
from bayestag.backend.functions import evaluate
from bayestag.backend.posterior import posterior_target
from bayestag.core.optimise import possible_start

CASES = list(
    itertools.product(("multinomial", "negative_binomial"), ("equilibrium", "dynamic"), (0, 1, 3))
)


def random_study(seed, likelihood, population, mixing):
    """Varying and zero catch, missing cohorts, and on every other seed an F above 1."""
    rng, periods = np.random.default_rng(seed), 9
    catch = rng.uniform(20, 200, periods)
    catch[rng.integers(1, periods - 1)] = 0
    if seed % 2:
        catch[-1] = 750
    values = {
        "natural_mortality": rng.uniform(0.02, 0.3),
        "immediate_shedding": rng.uniform(0, 0.2),
        "shedding_rate": rng.uniform(0, 0.05),
        "tagging_mortality": rng.uniform(0, 0.2),
        "tagging_mortality_rate": rng.uniform(0, 0.05),
        "reporting_rate": rng.uniform(0.4, 0.9),
    }
    if population == "dynamic":
        values |= {"initial_population": rng.uniform(300, 900), "recruitment": 500.0}
    else:
        values["population"] = 1000.0
    released = {int(start): rng.uniform(2000, 4000) for start in rng.choice(7, 4, replace=False)}
    released = dict(sorted({0: 3000.0, **released}.items()))
    returns = np.triu(rng.poisson(12, (periods, periods))) * (catch > 0)
    returns[list(released)[1]] = 0
    rows = [(a, b, returns[a, b]) for a in released for b in range(a, periods) if returns[a, b]]
    share, rate = {"min": 0, "max": 1}, {"mean": 0.02, "cv": 1}
    model = bt.TagModel(
        shedding=bt.Shedding(immediate=share, rate=rate),
        reporting=bt.Reporting(rate=share),
        tagging_mortality=bt.TaggingMortality(share, rate),
        attrition=bt.Attrition(
            pd.DataFrame({"period": list(released), "released": released.values()}),
            pd.DataFrame(rows, columns=["release_period", "period", "returned"]),
            pd.DataFrame({"period": range(periods), "catch": catch}),
            likelihood=likelihood,
            population=population,
            mixing_periods=mixing,
            mixing="removed",
        ),
        time_unit="month",
    )
    if likelihood == "negative_binomial":
        values |= {"shape": rng.uniform(1, 30), "cohort_effect": rng.normal(0, 0.4, len(released))}
    return model, values, (catch, released, returns, mixing)


def expected(values, catch, released, returns, mixing):
    natural = values["natural_mortality"]
    sizes = [values.get(name) for name in ("population", "initial_population", "recruitment")]
    if (fishing := oracle.fishing_by_period(catch, natural, *sizes)) is None:
        return -np.inf
    each = oracle.cohorts(
        released,
        returns,
        fishing,
        mixing,
        natural,
        (1 - values["immediate_shedding"]) * (1 - values["tagging_mortality"]),
        values["shedding_rate"] + values["tagging_mortality_rate"],
        values["reporting_rate"],
    )
    if "shape" in values:
        return oracle.negative_binomial(each, values["cohort_effect"], values["shape"])
    return oracle.multinomial(each)


def computed(model, draws):
    given = {model.pymc[name]: np.array([one[name] for one in draws]) for name in draws[0]}
    density = log_densities(model.graph, [model.pymc["returns"]])[0].sum()
    return evaluate([density], given, len(draws))[0]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_the_likelihood_equals_the_oracle_and_its_gradient_finite_differences(seed, case):
    model, values, data = random_study(seed, *case)
    rng = np.random.default_rng(seed)
    draws = [{k: v * rng.uniform(0.85, 1.1) for k, v in values.items()} for _ in range(10)]
    wanted = np.array([expected(one, *data) for one in draws])
    assert np.isfinite(wanted).sum() >= 5
    np.testing.assert_allclose(computed(model, draws), wanted, rtol=1e-9)

    target = posterior_target(model.graph)
    point = possible_start(target, target.start + rng.normal(0, 0.1, len(target.start)))
    steps = 1e-6 * np.eye(len(point))
    differences = [(target(point + step)[0] - target(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(target(point)[1], differences, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("likelihood", ["multinomial", "negative_binomial"])
def test_a_catch_above_the_population_is_impossible(likelihood):
    model, values, _ = random_study(1, likelihood, "equilibrium", 1)
    assert computed(model, [values | {"population": 700.0}])[0] == -np.inf


def test_the_baranov_gradient_follows_an_upstream_gradient_other_than_one():
    import pytensor
    import pytensor.tensor as pt

    from bayestag.backend.operations import carry_population, solve_baranov

    catch, weights = np.array([100.0, 0, 800, 50]), np.array([2.0, -1, 0.3, 5])
    given = pt.dvector()
    sizes = carry_population(catch, given[0], given[2] + given[1] * (np.arange(4) == 0))
    fishing = solve_baranov(catch / sizes, given[0])
    point = np.array([0.2, 700, 300])
    found = evaluate([pytensor.grad(fishing @ weights, given)], {given: point[None]}, 1)[0][0]

    def total(at):
        return oracle.fishing_by_period(catch, at[0], None, at[1], at[2]) @ weights

    wanted = [(total(point + h) - total(point - h)) / 2 / h.sum() for h in np.diag(point * 1e-6)]
    np.testing.assert_allclose(found, wanted, rtol=1e-6)


def test_a_fleet_that_reports_nothing_takes_tags_while_they_mix():
    """Its effective releases have a closed form, and its gradient equals finite differences."""
    natural, fishing, share = 0.2, 0.15, 0.4
    total = natural + fishing
    caught = fishing / total * -np.expm1(-total)
    rows = [
        (1, 1 + age, "A", round(1e8 * np.exp(-total * age) * caught * share)) for age in range(6)
    ]
    fleets = pd.DataFrame({"fleet": ["A", "B"], "group": ["A", "none"]})
    catch = fleets.assign(catch=[1e4 * caught * share, 1e4 * caught * (1 - share)])
    attrition = bt.Attrition(
        pd.DataFrame({"period": [1], "released": 1e8}),
        pd.DataFrame(rows, columns=["release_period", "period", "fleet", "returned"]),
        catch.drop(columns="group").merge(pd.DataFrame({"period": range(1, 7)}), how="cross"),
        reporting_groups=fleets,
        mixing_periods=3,
        likelihood="multinomial",
    )
    model = bt.TagModel(attrition=attrition, reporting=bt.Reporting(rate=1), time_unit="month")
    truth = {
        model.pymc["natural_mortality"]: np.array([natural]),
        model.pymc["population"]: np.array([1e4]),
    }
    left = evaluate([model.graph.hidden["effective_releases"]], truth, 1)[0]
    np.testing.assert_allclose(left, 1e8 * np.exp(-3 * total), rtol=1e-6)

    target = posterior_target(model.graph)
    point = possible_start(target, target.start + 0.3)
    steps = 1e-4 * np.eye(len(point))
    differences = [(target(point + step)[0] - target(point - step)[0]) / 2e-4 for step in steps]
    np.testing.assert_allclose(target(point)[1], differences, rtol=1e-5)
