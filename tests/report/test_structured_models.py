"""What users see of fitted mixing returns, rates that vary, fates and regions."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report.reading import drawn_texts, faults, words

import bayestag as bt
from bayestag.analysis import predictive
from bayestag.analysis.comparison import wording
from bayestag.analysis.comparison.averaging import side_by_side
from bayestag.cli.planning import _truth
from bayestag.report.opening import answer
from bayestag.report.plots.attrition import by_period
from bayestag.study import worked_studies

REGIONS, ANGLING = (worked_studies()[f"simulated-{name}"] for name in ("regions", "recreational"))
EAST = "$x_$ <b>"
MONTHS = list(pd.period_range("2020-01", periods=16, freq="M").strftime("%b %Y"))


def table(folder, name):
    return pd.read_csv(folder / f"simulated_{name}.csv")


def value(fit, quantity, group=""):
    return fit.summary().set_index(["quantity", "group"]).loc[quantity, group]


def opening(fit):
    return " ".join(sentence for paragraph in answer(fit) for sentence in paragraph)


def month(quarter):
    """Return a label whose order as text is not its order in time."""
    return MONTHS[(pd.Period(quarter) - pd.Period("2020Q1")).n]


@pytest.fixture(scope="module")
def regional():
    """No release in one region, whose name is awkward, and no tags collected in one month."""
    releases, returns, catch = (
        table(REGIONS, name)
        .replace("East", EAST)
        .assign(period=lambda rows: rows.period.map(month))
        for name in ("releases", "returns", "catch")
    )
    releases = releases[releases.region != EAST]
    returns = returns[returns.cohort.isin(releases.cohort) & (returns.period != "Apr 2020")]
    attrition = bt.Attrition(
        releases,
        returns,
        catch,
        likelihood="multinomial",
        mixing="fitted",
        mixing_periods=1,
        unobserved_periods=["Apr 2020"],
        movement={"neighbours": [["West", "Central"], ["Central", EAST]]},
    )
    model = bt.TagModel(attrition=attrition, reporting=bt.Reporting(rate=0.7), time_unit="month")
    return model.fit("ml", seed=1)


@pytest.fixture(scope="module")
def angling():
    model = bt.read_study("simulated-recreational").model
    return model.replace(attrition={"likelihood": "multinomial"}).fit("ml", seed=1)


def test_the_worked_studies_give_their_true_values(angling, regional):
    for fit, quantity, group, true in (
        (angling, "natural_mortality", "2010 to 2015", 0.15),
        (angling, "natural_mortality", "2016 to 2021", 0.35),
        (angling, "released_fishing_mortality", "", 0.10),
        (angling, "reporting_rate", "standard", 0.45),
        (regional, "population", "West", 400_000),
        (regional, "movement", "Central -> West", 0.12),
    ):
        row = value(fit, quantity, group)
        assert row.estimate == pytest.approx(true, abs=3 * row.sd)


def test_text_periods_are_in_order_of_time_even_where_one_has_no_cell(regional):
    labels = predictive.period_labels(regional)
    assert [labels[min(labels) + later] for later in range(16)] == MONTHS
    assert list(by_period(regional)["fishing_mortality"].period) == sorted(labels)
    rows = bt.predicted_returns(regional, "period")
    assert list(rows.period) == [one for one in MONTHS if one != "Apr 2020"]
    assert predictive.cohort_order(regional)[:3] == [
        "2020Q1 Central",
        "2020Q1 West",
        "2020Q3 Central",
    ]
    assert "Jan 2021" in drawn_texts(bt.plots.through_time(regional))


def test_returns_by_region_are_the_tables_own_and_mixing_returns_are_predicted(regional):
    rows = bt.predicted_returns(regional, "regions").set_index(["release_region", "region"])
    given = table(REGIONS, "returns").query("period != '2020Q4' and cohort.str.endswith('West')")
    assert rows.observed["West", "Central"] == given.returned[given.region == "Central"].sum()
    west = rows.loc["West", "West"]
    assert west.observed + west.mixing == given.returned[given.region == "West"].sum()
    assert west.mixing_lower < west.mixing_expected < west.mixing_upper
    assert rows.mixing_expected.sum() == pytest.approx(rows.mixing.sum(), rel=0.15)
    residuals = bt.residuals(regional)
    assert residuals.observed[residuals.mixing].sum() == rows.mixing.sum()
    assert residuals.observed[~residuals.mixing].sum() == rows.observed.sum()


def test_a_fit_of_format_1_has_no_prediction_while_mixing():
    old = bt.load(Path(__file__).parents[1] / "core" / "format_1.nc")
    rows = bt.predicted_returns(old, "period")
    assert list(rows.period) == list(rows.period_number) == list(range(1, 31))
    assert "mixing_expected" not in rows
    assert not bt.residuals(old).mixing.any()
    assert "Mixing period" in drawn_texts(bt.plots.residuals(old))


def test_the_report_of_regions_puts_caveats_first_and_flags_what_is_not_measured(
    regional, tmp_path
):
    report = bt.write_report(regional, tmp_path)
    text = words(report)
    assert "<b>" not in report.read_text(encoding="utf-8") + regional._repr_html_()
    assert text.index("cannot measure region") < text.index("Natural mortality, which")
    assert "population of the regions that the tags can measure" in text
    assert f"Do not use the population of {EAST}" in text
    assert "are fitted too" in text and "not fitted" not in text
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn >= {"mixing", "movement", "by_region", "returns_by_regions"}


def test_the_new_figures_are_legible_and_mark_what_is_not_measured(regional, angling):
    plots, projected = bt.plots, bt.project(regional, [0, 1, 2], region="West")
    marked = plots.movement(regional), plots.by_region(regional), plots.projection(projected)
    for figure in marked:
        drawn = drawn_texts(figure)
        assert "Not measured by the tags" in drawn and EAST in drawn
    assert "present catch in West" in drawn
    others = plots.mixing(regional), plots.returns(regional, "period"), plots.varying_rate(angling)
    assert [faults(figure) for figure in marked + others] == [[]] * 6
    # Rows are the region left, and columns the region reached.
    names = [EAST, "Central", "West"]
    shown = marked[0].axes[0].images[0].get_array()[names.index("West"), names.index("Central")]
    assert shown == pytest.approx(100 * value(regional, "movement", "West -> Central").estimate)


def test_a_varying_rate_is_drawn_and_worded_in_its_blocks(angling):
    (line,) = bt.plots.varying_rate(angling).axes[0].lines
    assert list(line.get_xdata()) == [2009.5, 2015.5, 2015.5, 2021.5]
    assert line.get_ydata()[-1] == value(angling, "natural_mortality", "2016 to 2021").estimate
    said = opening(angling)
    assert "averaged over the periods" in said and "2016 to 2021, 0.35" in said
    assert "no data of its own" not in said
    given = table(ANGLING, "returns").groupby("fate").returned.sum()
    assert list(bt.predicted_returns(angling, "fate").observed) == list(given)


def test_what_a_fit_lacks_is_refused(hampton_ml):
    for plot in (bt.plots.movement, bt.plots.by_region, bt.plots.varying_rate):
        with pytest.raises(bt.InputError, match="has no"):
            plot(hampton_ml)
    with pytest.raises(bt.InputError, match="movement"):
        bt.predicted_returns(hampton_ml, "regions")


def test_failures_come_before_warnings_caveats_the_table_and_the_notes(angling):
    checks = angling.tables["checks"].assign(status="ok")
    checks.loc[:1, "status"] = ["warning", "failed"]
    fit = dataclasses.replace(angling, tables=angling.tables | {"checks": checks})
    passed = f"Checks passed: {len(checks) - 2} of {len(checks)}."
    for shown in (repr(fit), fit._repr_html_()):
        order = ["FAILED", "WARNING", "CAUTION", "harvest ratio", passed, "Note: No shedding"]
        assert [*map(shown.index, order)] == sorted(map(shown.index, order))
        assert shown.count("CAUTION") == len(fit.caveats)


@pytest.mark.parametrize(
    ("gap", "weights", "explained"),
    [(1, [1, 0], True), (1, [0.6, 0.4], False), (30, [1, 0], False)],
)
def test_a_weight_of_0_for_a_model_that_is_not_ruled_out_is_explained(gap, weights, explained):
    ranked = pd.DataFrame({"model": ["a", "b"], "elpd_difference": [0, -gap], "weight": weights})
    said = wording._uneven_weights(ranked.assign(difference_se=[0, 2]))
    assert any("'b' 0.00" in one for one in said) == explained


def test_run_writes_mortality_at_age_and_compare_keeps_selected_fish_apart(
    command, tmp_path, angling
):
    releases = table(ANGLING, "releases")
    releases.assign(age=2 + releases.period % 3).to_csv("simulated_releases.csv", index=False)
    table(ANGLING, "returns").to_csv("simulated_returns.csv", index=False)
    study = (
        ANGLING / "study.toml"
    ).read_text() + "ages = [5]\n[attrition.selectivity]\nfull_from = 3"
    study = study.replace("[attrition]", '[attrition]\nlikelihood = "multinomial"')
    (tmp_path / "study.toml").write_text(study)
    status, printed = command("run", "study.toml", "--method", "ml", "--out", "out")
    assert status == 0
    assert (
        printed.index("CAUTION") < printed.index("harvest ratio") < printed.index("Checks passed")
    )
    fit, rows = bt.load("out/fit.nc"), pd.read_csv("out/natural_mortality_at_age.csv")
    for age, name in ((4, "under 5"), (5, "5 and over")):
        row = rows.set_index(["block", "age"]).loc["2016 to 2021", age]
        wanted = value(fit, "natural_mortality", f"2016 to 2021 / age {name}")
        assert [row.estimate, row.upper_per_year] == pytest.approx([wanted.estimate, wanted.upper])
    assert "of fully selected fish" in opening(fit)
    ranking = pd.DataFrame({"model": ["a", "b"], "aicc_weight": 0.5})
    average = side_by_side({"a": fit, "b": angling}, ranking).query("model == 'average (AICc)'")
    average = average.set_index("quantity").estimate
    assert np.isnan(average["fishing_mortality"]) and average["natural_mortality"] > 0


def test_project_and_design_take_regions(command, regional):
    regional.save("fit.nc")
    assert (
        command("project", "fit.nc", "--region", "West", "--multiples", "2", "--out", "p")[0] == 0
    )
    rows = pd.read_csv("p/projection.csv").set_index("region").relative_estimate
    assert rows["West"] < rows["Central"] < 1
    options = "--replicates", 2, "--workers", 1, "--seed", 1, "--out", "d"
    assert command("design", "fit.nc", "--regions", "West, Central", *options)[0] == 0
    assert set(pd.read_csv("d/design.csv").region) == {"West", "Central"}


def test_project_and_sensitivity_take_maximum_likelihood(command, hampton_ml):
    options = "--method", "ml", "--out", "out"
    assert command("project", "hampton-1992", "--multiples", "2", *options)[0] == 0
    assert pd.read_csv("out/projection.csv").relative_estimate[0] == pytest.approx(0.84, abs=0.01)
    assert command("sensitivity", "hampton-1992", "mixing-periods", "--values", 4, *options)[0] == 0
    rows = pd.read_csv("out/sensitivity.csv").set_index("quantity").estimate
    assert rows["population"] == pytest.approx(value(hampton_ml, "population").estimate, rel=1e-3)


def test_a_true_value_may_be_a_list():
    assert _truth(["a=0.1", "b=0.1,0.3", "c=[1, 2]"]) == {"a": 0.1, "b": [0.1, 0.3], "c": [1, 2]}
    with pytest.raises(bt.InputError, match="commas"):
        _truth(["a=0.1,"])
