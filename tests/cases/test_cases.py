"""Studies that the first release got wrong or refused. All their data are simulated or made up.

An exact value is from an independent maximum likelihood fit; a true one is the simulator's.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from core import oracle

import bayestag as bt
from bayestag.analysis.projection import check_can_project
from bayestag.backend.functions import evaluate

HERE = Path(__file__).parent
M, F = "natural_mortality", "fishing_mortality"
MULTINOMIAL = {"attrition": {"likelihood": "multinomial"}}
KNOWN = {"by": "period", "groups": {str(2001 + n): 0.8 if n < 3 else 0.4 for n in range(6)}}
EXACT = [
    ("ends-at-last-return", {"attrition": {"last_period": 2006}}, {M: 1.1683}),
    ("unmonitored-year", MULTINOMIAL, {M: 0.2661, F: 0.3164}),
    ("no-total-mortality", {}, {"total_mortality": 0.5676}),
    ("holding-controls", {}, {"tagging_mortality": 1 - (51 / 60) / (138 / 140)}),
    ("closed-population", {}, {"population": 300 * 1000 / 40}),
    (
        "shared-reporting-group",
        {},
        {M: 0.2478}
        | {(f"{F}_by_fleet", k): x for k, x in {"PS": 0.1957, "LL": 0.0981, "PL": 0.0496}.items()},
    ),
    (
        "reporting-by-period",
        MULTINOMIAL | {"reporting": bt.Reporting(**KNOWN)},
        {M: 0.2555, F: 0.3014},
    ),
    ("reward-tags-ml", {}, {M: 0.2492, F: 0.2897, ("reporting_rate", "standard"): 0.4005}),
    (
        "catch-and-release",
        {},
        {M: 0.2139, F: 0.1583, f"released_{F}": 0.1396, "harvest_ratio": 0.4253},
    ),
    ("m-by-period", {}, {(M, "2001 to 2003"): 0.1682, (M, "2004 to 2007"): 0.5047, F: 0.2112}),
]


def model(name, **changes):
    return bt.read_study(HERE / name).model.replace(**changes)


def row(fit, key):
    return (
        fit.summary()
        .set_index(["quantity", "group"])
        .loc[key if isinstance(key, tuple) else (key, "")]
    )


@pytest.mark.parametrize(("name", "changes", "values"), EXACT)
def test_an_exact_value(name, changes, values):
    fit = model(name, **changes).fit("ml")
    assert fit.check().ok
    for key, value in values.items():
        assert row(fit, key).estimate == pytest.approx(value, abs=6e-5, rel=1e-5), key


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("undated-double-tags", {M: 0.15, "shedding_rate": 0.06}),
        ("recruitment", {"recruitment": 1e6 * -np.expm1(-0.9)}),
    ],
)
def test_a_true_value(name, values):
    fit = model(name).fit("ml")
    for key, value in values.items():
        assert row(fit, key).estimate == pytest.approx(value, abs=3 * row(fit, key).sd)
    assert fit.check()["bounds"].status == "ok"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gap-in-tagging", "mean of periods 2 to 4, 11 to 13 alone"),
        ("ends-at-last-return", "inferred from its last return, in period 2003"),
        ("catch-and-release", "No hooking_mortality"),
    ],
)
def test_an_assumption_comes_among_the_first_notes(name, words):
    assert any(words in note for note in model(name).fit("ml").caveats)


@pytest.mark.parametrize("rate", [{"min": 0.01, "max": 1}, {"mean": 0.5, "sd": 0.2}])
def test_total_mortality_converges_with_an_unknown_reporting_rate(rate):
    study = model("no-total-mortality", reporting={"rate": rate})
    assert row(study.fit("ml"), "total_mortality").sd == pytest.approx(0.0265, abs=1e-4)
    fit = study.fit(seed=1, progress=False)
    assert fit.check().ok
    # The data leave only the harvest ratio H to the priors, so its posterior is one integral.
    total, reported = 0.5676, 0.27
    assert row(fit, "total_mortality").estimate == pytest.approx(total, abs=0.0265 / 4)
    parts, harvest = study.parts, np.linspace(reported + 1e-4, 0.9999, 4000)
    values = [
        (parts["attrition"].priors[M], total * (1 - harvest)),
        (parts["attrition"].priors[F], total * harvest),
        (parts["reporting"].priors["reporting_rate"], reported / harvest),
    ]
    shares = np.linspace(1e-5, 1 - 1e-5, 20001)
    weights = 1 / harvest
    for prior, value in values:
        points = prior.quantile(shares)
        weights = weights * np.interp(value, points, np.gradient(shares, points), 0, 0)
    found = row(fit, "harvest_ratio")
    error = 4 * found.sd / np.sqrt(found.effective_draws) + 0.01  # and the others' own spread
    assert fit.draws.harvest_ratio.mean() == pytest.approx(
        np.average(harvest, weights=weights), abs=error
    )


def test_a_row_for_each_seeded_tag_is_as_uncertain_as_its_trips():
    fit = model("seeding-row-per-tag").fit(seed=1, progress=False)
    tags = pd.read_csv(HERE / "seeding-row-per-tag" / "seeding.csv")
    for flag, trips in tags.groupby(["flag", "trip"])[["seeded", "returned"]].sum().groupby("flag"):
        rate = trips.returned.sum() / trips.seeded.sum()
        by_cluster = (
            np.sqrt(((trips.returned - rate * trips.seeded) ** 2).sum()) / trips.seeded.sum()
        )
        assert row(fit, ("reporting_rate", flag)).sd == pytest.approx(by_cluster, rel=0.2)


def test_priors_from_reward_tags_are_made_only_on_request():
    rewards = model("reward-tags-ml", reporting=bt.Reporting(by="programme", groups={"reward": 1}))
    keys = {"releases_corrected": True, "seed": 1, "progress": False, "draws": 4000}
    with pytest.raises(bt.InputError, match="from_returns"):
        bt.assessment_priors(rewards, **keys)
    priors = bt.assessment_priors(
        rewards.replace(inference={"draws": 250}), from_returns=True, **keys
    )
    assert priors.table.set_index("group")["mean"]["standard"] == pytest.approx(
        0.4005, abs=0.023 / 2
    )
    assert "count twice" in priors.check()["priors from the returns"].detail


def test_a_change_in_mortality_is_a_nested_test():
    blocks = model("m-by-period")
    steady = blocks.replace(attrition={"natural_mortality": {}})
    test = bt.compare({"steady": steady, "blocks": blocks}, method="ml").tests.iloc[0]
    assert (test.df, test.reference) == (1, "chi-square")
    assert test.p_value < 1e-6


def test_sensitivity_and_projection_from_maximum_likelihood(hampton_ml):
    table = bt.sensitivity(hampton_ml.model, "mixing_periods", [4], method="ml").set_index(
        "quantity"
    )
    assert table.estimate["population"] == pytest.approx(row(hampton_ml, "population").estimate)
    same, size = bt.project(hampton_ml, [1]).iloc[0], row(hampton_ml, "population")
    assert (same.lower, same.estimate, same.upper) == pytest.approx(
        (size.lower, size.estimate, size.upper), rel=0.005
    )


def test_the_reporting_cv_replaces_seeded_rates():
    table = bt.sensitivity(
        model("reporting-by-period"), "reporting_cv", [0, 0.1], replicates=100, seed=1
    )
    sds = table.query("quantity == 'fishing_mortality'").sd.to_numpy()
    assert sds[1] > 1.3 * sds[0]


def test_drifting_regions_weight_each_period_by_its_own_populations():
    study = bt.read_study("simulated-regions").model.replace(
        attrition={"population": "random_walk"}
    )
    graph, rng = study.graph, np.random.default_rng(0)
    values = {
        x.variable: (x.start + (x.role == "effect") * rng.normal(0, 0.2, x.start.shape))[None]
        for x in graph.unknowns.values()
    }
    names = ("population_by_period", "fishing_mortality_by_period", M, "catch")
    sizes, found, natural, catch = (x[0] for x in evaluate([graph[n] for n in names], values, 1))
    sizes = sizes.reshape(3, -1).T
    rates = np.vectorize(oracle.fishing_rate)(catch / sizes, natural)
    np.testing.assert_allclose(found, np.average(rates, axis=1, weights=sizes), rtol=1e-8)
    with pytest.raises(bt.InputError, match="no one recruitment"):
        check_can_project(study, None)


def test_a_projection_by_region_follows_the_recursion():
    fit = bt.read_study("simulated-regions").model.fit("ml")
    point = replace(fit, method="bootstrap")  # its one estimate as the only replicate
    table = bt.project(point, [1.5], region="West").set_index("region")
    natural, sizes = (
        fit.draws[M].item(),
        fit.draws.population_by_region.to_series().droplevel([0, 1]),
    )
    chances = fit.draws.movement.to_series().droplevel([0, 1])
    moves = np.array([[chances.get(f"{a} -> {b}", 0) for b in sizes.index] for a in sizes.index])

    def survivors(present, catch):
        return (
            present
            * np.exp(-natural - np.vectorize(oracle.fishing_rate)(catch / present, natural))
            @ moves
        )

    catch, present = table.catch[sizes.index].to_numpy(), sizes.to_numpy()
    recruits = present - survivors(present, catch / np.where(sizes.index == "West", 1.5, 1))
    for _ in range(200):
        present = survivors(present, catch) + recruits
    np.testing.assert_allclose(table.estimate[sizes.index], present, rtol=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"by": "year", "pooling": "separate"},
        {"formula": "C(year)", "pooling": "separate", "trips": False},
    ],
)
def test_in_a_yearly_study_a_year_is_a_period(keys):
    seeding = pd.read_csv(HERE / "reporting-by-period" / "seeding.csv").rename(
        columns={"period": "year"}
    )
    fits = (
        model("reporting-by-period", **x).fit("ml")
        for x in ({}, {"reporting": bt.Reporting(seeding, **keys)})
    )
    by_period, by_year = (row(fit, M).estimate for fit in fits)
    assert by_year == pytest.approx(by_period, rel=1e-4)


def test_a_formula_takes_decimal_years_in_the_middle_of_each_period():
    seeding = pd.read_csv(HERE / "reporting-by-period" / "seeding.csv").rename(
        columns={"period": "year"}
    )
    tables = (seeding.assign(year=seeding.year + half) for half in (0, 0.5))
    fits = (
        model("reporting-by-period", reporting=bt.Reporting(x, formula="year")).fit("ml")
        for x in tables
    )
    whole, decimal = (row(fit, ("reporting_rate", "2003")).estimate for fit in fits)
    assert decimal == pytest.approx(whole, rel=1e-3)
