"""Simulated studies, designs and shares of uncertainty."""

import numpy as np
import pandas as pd
import pytest
from attrition.attrition_checks import assert_recovers, estimates

import bayestag as bt

TRUTH = {
    "natural_mortality": 0.15,
    "population": 1e5,
    "immediate_shedding": 0.1,
    "shedding_rate": 0.02,
    "reporting_rate": 0.6,
    "tagging_mortality": 0.2,
}
PLAN = bt.Plan(
    time_unit="month",
    periods=12,
    releases=[20_000, 0, 20_000, 20_000],
    catch=6000,
    double_tags=50_000,
    seeded=5000,
    held=5000,
    mixing_periods=1,
    likelihood="multinomial",
    truth=TRUTH,
)
PLAN_FILE = """[plan]
time_unit = "year"
periods = 6
releases = [500, 500, 500]
seeded = 100
[plan.truth]
natural_mortality = 0.2
fishing_mortality = 0.3
reporting_rate = 0.5
"""


def test_a_written_study_is_labelled_and_recovers_its_truth(tmp_path):
    bt.simulate(PLAN, seed=1).write(tmp_path)
    model = bt.read_study(tmp_path).model
    summary = estimates(model)
    for quantity, value in TRUTH.items():
        assert_recovers(summary, quantity, value)
    assert model.title.startswith("Simulated")
    assert all("simulated" in pd.read_csv(path) for path in tmp_path.glob("*.csv"))
    with pytest.raises(bt.InputError, match="exists already"):
        bt.simulate(PLAN, seed=1).write(tmp_path)


def test_a_simulation_from_a_fit_keeps_its_shape(skipjack_fit, tmp_path):
    simulation = bt.simulate(skipjack_fit, {"natural_mortality": 0.3}, seed=1)
    simulation.write(tmp_path)
    model, real = bt.read_study(tmp_path).model, skipjack_fit.model
    np.testing.assert_array_equal(*(one.parts["attrition"].layout.cells for one in (model, real)))
    assert_recovers(estimates(model), "natural_mortality", 0.3, widest=0.1)
    true = simulation.truth.query("group == ''").set_index("quantity").value
    assert true["population"] == skipjack_fit.draws.population.median()


def test_positions_and_groups_are_simulated():
    times = np.linspace(0.1, 3, 20_000)
    tags = bt.simulate_double_tags(times, immediate=0.05, rate={"left": 0.1, "right": 0.3}, seed=1)
    shedding = bt.Shedding(tags.round(1), position_effect="rate")
    simulation = bt.simulate(bt.TagModel(shedding=shedding, time_unit="year"), seed=2)
    summary = estimates(simulation.model)
    for row in simulation.truth.query("quantity == 'shedding_rate'").itertuples():
        assert_recovers(summary, row.quantity, row.value, row.group)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"population": 5000}, "cannot give the catch"),
        ({"reporting_rate": 60}, "out of range"),
        ({"recruitment": 1}, "not a parameter"),
    ],
)
def test_impossible_truths_are_refused(truth, words):
    with pytest.raises(bt.InputError, match=words):
        bt.simulate(PLAN, truth)


def test_design_follows_closed_forms():
    """With known losses cv falls as the root of releases; with few seeded tags it is theirs."""
    known = PLAN.replace(double_tags=0, seeded=0, held=0)
    table = bt.design(known, releases=[10_000, 40_000], replicates=10, seed=1, workers=1)
    cv = table.query("quantity == 'natural_mortality'").cv.to_numpy()
    assert cv[0] / cv[1] == pytest.approx(2, rel=0.05)
    # With no mixing period, the population is nearly in proportion to the reporting rate.
    seeding = known.replace(seeded=400, mixing_periods=0)
    table = bt.design(seeding, seeded=[400, 1_000_000], replicates=10, seed=1, workers=1)
    few, many = table.query("quantity == 'population'").cv
    assert np.sqrt(few**2 - many**2) == pytest.approx(np.sqrt(0.4 / 0.6 / 400), rel=0.15)


def test_design_expects_the_precision_that_the_real_study_has(skipjack_fit):
    table = bt.design(skipjack_fit, releases=[72_046], seed=1, workers=1).set_index("quantity")
    for name in ("natural_mortality", "population"):
        real = float(np.log(skipjack_fit.draws[name]).std())
        assert table.cv[name] == pytest.approx(real, rel=0.25)


def test_shares_match_a_fit_with_the_reporting_rate_known():
    model = bt.read_study("hampton-1992").model
    fits = [
        one.fit(seed=1, progress=False) for one in (model, model.replace(reporting={"rate": 0.7}))
    ]
    full, known = (float(np.log(fit.draws.population).var()) for fit in fits)
    shares = bt.uncertainty_shares(fits[0]).set_index(["quantity", "source"]).share["population"]
    assert shares["returns"] == pytest.approx(known / full, rel=0.2)
    assert shares["reporting"] == pytest.approx(1 - known / full, abs=0.02)
    assert shares["shedding"] == pytest.approx(0, abs=1e-9)


def test_the_commands(command, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_FILE)
    assert command("simulate", "plan.toml", "--true", "shape=9", "--seed", 1, "--out", "s")[0] == 0
    assert command("check", "s")[0] == 0
    options = "--seeded", "50,500", "--replicates", 5, "--seed", 1, "--out", "d"
    assert command("design", "plan.toml", *options)[0] == 0
    cv = pd.read_csv("d/design.csv").query("quantity == 'fishing_mortality'").cv
    assert cv.iloc[1] < cv.iloc[0]
    (tmp_path / "plan.toml").write_text(PLAN_FILE.replace("seeded", "seded"))
    status, text = command("design", "plan.toml")
    assert (status, "row 5" in text) == (2, True)


def test_a_plan_may_have_fewer_double_tags_than_periods():
    sparse = PLAN.replace(
        periods=48, double_tags=40, truth=TRUTH | {"natural_mortality": 0.02, "population": 1e6}
    )
    assert bt.simulate(sparse, seed=1).model.parts["shedding"].sample_size[0] == 40


def test_double_tags_need_some_shedding_to_measure():
    with pytest.raises(bt.InputError, match="no tag is shed"):
        PLAN.replace(truth={"natural_mortality": 0.15, "population": 1e5})
