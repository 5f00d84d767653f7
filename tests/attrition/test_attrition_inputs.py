"""Every form of input gives the same cells, and nothing is lost without a word."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from attrition.attrition_checks import cells, noted, refusal, study

import bayestag as bt

RELEASES = pd.DataFrame({"period": [1, 2, 3], "released": [30, 20, 25]})
RETURNS = pd.DataFrame(
    [(1, 1, 4), (1, 2, 3), (1, 3, 1), (2, 2, 2), (2, 3, 2), (3, 3, 5)],
    columns=["release_period", "period", "returned"],
)
MADE_UP = Path(__file__).parents[1] / "formats" / "made_up"


def one_row_a_fish():
    rows = []
    for period, released in RELEASES.itertuples(index=False):
        own = RETURNS[RETURNS.release_period == period]
        back = [f"2020-0{month}-28" for month in np.repeat(own.period, own.returned)]
        rows += [(f"2020-0{period}-03", day) for day in back + [None] * (released - len(back))]
    return pd.DataFrame(rows, columns=["release_date", "recapture_date"])


@pytest.fixture(scope="module")
def plain():
    return cells(study(RELEASES, RETURNS, fishing="constant"))


def test_one_row_a_fish(plain):
    model = study(fish=one_row_a_fish(), fishing="constant")
    assert cells(model) == [(f"2020-{a:02}", f"2020-{b:02}", *rest) for a, b, *rest in plain]
    assert list(model.parts["attrition"].layout.cohorts.released) == [30, 20, 25]


@pytest.mark.parametrize("impossible", ["", "NA", "0", "-1"])
def test_a_matrix(plain, impossible, tmp_path):
    text = "release_period,released,1,2,3\n1,30,4,3,1\n2,20,?,2,2\n3,25,?,?,5\n"
    (tmp_path / "matrix.csv").write_text(text.replace("?", impossible))
    assert cells(study(matrix=tmp_path / "matrix.csv", fishing="constant")) == plain


def test_a_matrix_by_time_at_liberty_is_refused():
    matrix = pd.DataFrame({"period": [1, 2], "released": 30, 1: [4, 2], 2: [3, 2]})
    problem = refusal(matrix=matrix, fishing="constant")
    assert (problem.row, "before their release" in problem.cause) == (2, True)


def test_an_undated_return_is_counted_and_corrected_for():
    fish = one_row_a_fish()
    fish["returned"] = fish.recapture_date.notna() * 1
    fish.loc[29, "returned"] = 1
    model = study(fish=fish, fishing="constant")
    assert noted(model, "1 returns cannot be placed")
    assert model.parts["attrition"].layout.cohorts.released.sum() == pytest.approx(75 * 17 / 18)


def test_a_recapture_before_its_release_names_its_row():
    fish = one_row_a_fish()
    fish.loc[40, "recapture_date"] = "2019-12-01"
    assert refusal(fish=fish, fishing="constant").row == 41


def test_catch_in_mixed_units_needs_mean_weights():
    catch = pd.DataFrame(
        {
            "period": [1, 2, 3] * 2,
            "fleet": [*"aaabbb"],
            "catch": 100,
            "unit": ["t"] * 3 + ["fish"] * 3,
        }
    )
    assert "mixed units" in refusal(RELEASES, RETURNS, catch).cause
    model = study(RELEASES, RETURNS, catch, mean_weights={"b": 0.04})
    assert list(model.parts["attrition"].layout.amount[:, 0]) == [104] * 3


def assessment(folder, tag, frq, ini, losses=None, **keys):
    files = {"tag": folder / tag, "frq": folder / frq, "ini": folder / ini} | keys.pop("part", {})
    keys |= {"time_unit": "quarter", "likelihood": "negative_binomial"}
    return study(mfcl=files, losses=losses or {}, **keys)


def accounted_for(model):
    """Return the returns that are fitted, plus those that a note counts."""
    counts = [
        note.split()[0] for note in model.notes if " returns " in note and " of " in note[:12]
    ]
    return model.parts["attrition"].layout.returned.sum() + sum(
        int(n.replace(",", "")) for n in counts
    )


def test_an_assessment_s_losses_are_counted_once(tmp_path):
    files = shutil.copytree(MADE_UP, tmp_path / "files"), "small.tag", "small.frq", "v1007_crlf.ini"
    keys = {"mean_weights": {"all": 0.04}, "mixing_periods": 0}
    with pytest.raises(bt.InputError, match="missing catch"):
        assessment(*files, **keys)
    frq = files[0] / "small.frq"
    frq.write_text(frq.read_text().replace("2001 5 1 1 -1", "2001 5 1 1 90"))
    model = assessment(*files, **keys)
    assert "reporting" in model.parts
    assert cells(bt.TagModel.from_settings(model.settings())) == cells(model)
    twice = {"shedding": bt.Shedding(immediate=0.05)}
    with pytest.raises(bt.InputError, match="count that loss twice"):
        assessment(*files, twice, **keys)
    assert "shedding" in assessment(*files, twice, immediate_losses_counted=False, **keys).parts
    with pytest.raises(bt.InputError, match="count that loss twice"):
        assessment(*files, {"tagging_mortality": bt.TaggingMortality(relative_return=0.7)}, **keys)

    tag, own = files[0] / "small.tag", {"reporting": bt.Reporting(rate=0.6)}
    assert noted(assessment(*files, own, **keys), "Seeding does not measure them")
    tag.write_text(re.sub(r"(\d)\.\d+", r"\1", tag.read_text()))
    with pytest.raises(bt.InputError, match="releases are whole numbers"):
        assessment(*files, own, **keys)
    assert assessment(*files, own | twice, immediate_losses_counted=False, **keys).parts["shedding"]


@pytest.mark.parametrize(
    ("name", "total", "keys"),
    [
        ("skj2022", 63_305, {"mixing_periods": 1}),
        ("bet2026", 8_259, {"mean_weights": {"all": 0.04}}),
    ],
)
def test_every_return_of_a_real_assessment_is_accounted_for(outside, name, total, keys):
    files = outside / "mfcl", f"{name}.tag", f"{name}.frq", f"{name}.ini"
    assert accounted_for(assessment(*files, **keys)) == total
    one_region = assessment(*files, part={"regions": [4, 5]}, **keys)
    assert noted(one_region, "outside the chosen regions")


def test_a_misspelt_optional_column_is_named():
    model = study(RELEASES.assign(n_tags=2), RETURNS, fishing="constant")
    assert noted(model, "'n_tags' (rename it if it means 'tags')")


def test_days_without_a_recapture_date_are_not_lost():
    fish = one_row_a_fish()
    fish.loc[29, "days"] = 40
    assert refusal(fish=fish, fishing="constant").row == 30


def test_one_table_cannot_count_tags_at_release_and_at_recapture():
    fish = one_row_a_fish().assign(tags=[1, 2, 2] * 25)
    losses = {"shedding": bt.Shedding(fish, curve="immediate")}
    assert "at recapture" in refusal(fish=fish, fishing="constant", losses=losses).cause


def test_the_printed_unit_must_agree_with_the_table():
    catch = pd.DataFrame({"period": [1, 2, 3], "catch": 100, "unit": "t"})
    assert "converts nothing" in refusal(RELEASES, RETURNS, catch, catch_unit="kg").cause
    assert "tonnes" in repr(study(RELEASES, RETURNS, catch, catch_unit="tonnes"))


def test_a_fleet_that_returned_nothing_is_named():
    catch = pd.DataFrame({"period": [1, 2, 3] * 2, "fleet": [*"aaabbb"], "catch": 100})
    assert noted(study(RELEASES, RETURNS.assign(fleet="a"), catch), "returned no tag: b.")


@pytest.mark.parametrize(
    "reporting",
    [
        bt.Reporting(groups={"p": 0.9, "q": 0.5}),
        bt.Reporting(
            pd.DataFrame({"programme": [*"pq"], "seeded": 10, "returned": 5}), by="programme"
        ),
    ],
)
def test_reporting_by_programme_holds_beside_fleets(reporting):
    tables = RELEASES.assign(programme=[*"ppq"]), RETURNS.assign(fleet=[*"ababab"])
    model = study(*tables, fishing="constant", losses={"reporting": reporting})
    assert list(model.parts["reporting"].groups.of_returns[0]) == [0, 0, 1, 1]


def test_the_bootstrap_centres_on_the_estimate_with_a_fixed_rate_while_mixing():
    model = bt.read_study("hampton-1992").model
    model = model.replace(reporting={"rate": 0.4}, attrition={"mixing_reporting": 1.0})
    row = bt.bootstrap(model, 200, seed=1, workers=1).summary().iloc[1]
    assert row["mean"] == pytest.approx(row.ml_estimate, abs=4 * row.sd / np.sqrt(200))


def dated_study(months=range(36), recaptures=range(36), **keys):
    """One release, ten recaptures in each of some months, and catch in some; periods are years."""
    days = pd.date_range("2018-01-01", periods=36, freq="MS")
    back = [*days[list(recaptures)] + pd.Timedelta(days=14), pd.NaT]
    fish = pd.DataFrame({"release_date": days[0], "recapture_date": back})
    fish["count"] = np.where(fish.recapture_date.isna(), 5000, 10)
    catch = pd.DataFrame({"date": days[list(months)], "catch": 100})
    return study(fish=fish, catch=catch, time_unit="year", **keys)


def test_months_missing_from_a_year_of_catch_are_noted():
    assert not noted(dated_study(), "fewer dates")
    assert noted(dated_study(months=set(range(36)) - {17}), "Period 2019 has rows for fewer dates")
    assert noted(dated_study(months=range(27)), "Period 2020 has rows for fewer dates")
    assert not noted(dated_study(months=range(27), last_period=2), "fewer dates")


def test_an_export_that_ends_inside_a_period_is_noted():
    assert not noted(dated_study(), "Recaptures stop")
    assert noted(dated_study(recaptures=range(27)), "Recaptures stop on 2020-03-15")
    assert not noted(dated_study(recaptures=range(27), last_period=2), "Recaptures stop")
    winters = [month for month in range(36) if month % 12 < 3]
    assert not noted(dated_study(recaptures=winters), "Recaptures stop")


def test_rows_that_may_be_separate_releases_are_never_added_up():
    matrix = pd.DataFrame({"release_period": [1, 1], "released": 30, 1: [4, 2], 2: [3, 2]})
    long = matrix.melt(["release_period", "released"], var_name="period", value_name="returned")
    for table in ({"matrix": matrix}, {"returns": long}):
        assert "'cohort' column" in refusal(**table, fishing="constant", repeated="sum").remedy
    named = study(matrix=matrix.assign(cohort=["a", "b"]), fishing="constant")
    assert named.parts["attrition"].layout.released.sum() == 60
