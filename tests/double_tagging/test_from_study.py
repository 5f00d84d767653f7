"""The analyses as a study file asks for them."""

import pytest
from typer.testing import CliRunner

import bayestag as bt
from bayestag.cli import app
from bayestag.study import worked_studies


def test_the_simulated_study_recovers_its_truth_and_says_it_is_simulated():
    made = bt.double_tagging.from_study(
        worked_studies()["gaertner-2015"] / "simulated.toml", "ml", seed=1
    )
    assert made.results["compare_batch_effects"].table["mean"][0] == "species"
    corrected = made.results["corrected_estimates"].table.set_index(["quantity", "correction"])
    # Four errors of the mean retention of one side, from about 1,900 fish.
    assert corrected.estimate["exploitation_rate", "shedding and reporting"] == pytest.approx(
        0.18, rel=0.03
    )
    assert list(made.skipped) == ["souvenir_solution"]
    for result in made.results.values():
        assert "simulated" in repr(result)


def test_the_command_writes_what_the_data_allow_and_says_what_they_do_not(tmp_path):
    arguments = ["double-tags", "laurs-1976", "--method", "ml", "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0
    assert "No position_test" in done.output
    assert "0.0876" in (tmp_path / "out" / "tables" / "souvenir_solution.csv").read_text()


@pytest.mark.parametrize(
    ("line", "says"), [("bins = [3, 1]", "bins"), ('by = "gear"', "no column")]
)
def test_a_wrong_key_is_refused_and_not_skipped(tmp_path, line, says):
    data = worked_studies()["laurs-1976"] / "double_tags.csv"
    (tmp_path / "study.toml").write_text(f"[shedding]\ndata = '{data}'\n[double_tagging]\n{line}")
    with pytest.raises(bt.InputError, match=says):
        bt.double_tagging.from_study(tmp_path)


def with_pairs(folder, shedding, more=""):
    data = worked_studies()["laurs-1976"] / "double_tags.csv"
    (folder / "back.csv").write_text("days,count\n30,50\n200,30\n")
    text = f"time_unit = 'year'\n[shedding]\ndata = '{data}'\n{shedding}\n[double_tagging]\n{more}"
    (folder / "study.toml").write_text(text)
    return bt.double_tagging.from_study(folder, "ml", seed=1)


def test_the_souvenir_model_bounds_no_independence(tmp_path):
    made = with_pairs(tmp_path, "pairs = 'souvenir'", "reporting_rate = 0.6")
    assert "independence_bound" in made.skipped


def test_independent_pairs_are_noted_and_lend_their_reporting_rate(tmp_path):
    asked = "corrected = { returns = 'back.csv', released = 1000 }"
    made = with_pairs(tmp_path, "pairs = 'independent'\nreporting_rate = 0.95", asked)
    assert "reported whole" in repr(made.results["binned_regression"])
    table = made.results["corrected_estimates"].table.set_index(["quantity", "correction"])
    rate = table.estimate["exploitation_rate"]
    assert rate["shedding"] / rate["shedding and reporting"] == pytest.approx(0.95)


def test_fish_marked_as_not_returned_are_never_counted_as_returns(tmp_path):
    (tmp_path / "all.csv").write_text("days,returned,count\n30,1,50\n200,1,30\n,0,400\n")
    with pytest.raises(bt.InputError, match="miscounted"):
        with_pairs(tmp_path, "", "corrected = { returns = 'all.csv', released = 1000 }")


def test_double_tagged_fish_are_not_corrected_as_single(tmp_path):
    (tmp_path / "all.csv").write_text("days,tags\n30,1\n200,2\n")
    with pytest.raises(bt.InputError, match="has two tags"):
        with_pairs(tmp_path, "", "corrected = { returns = 'all.csv', released = 1000 }")
