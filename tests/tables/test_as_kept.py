"""Tables as programmes keep them: codes, subtotals, single fish, labels and gaps."""

import io

import numpy as np
import pandas as pd
import pytest
from tables.tagging_export import cells, inputs, programme

import bayestag as bt
from bayestag.core.errors import InputError
from bayestag.tables import read_table
from bayestag.tables.double_tags import read_double_tags
from bayestag.tables.holding import read_holding
from bayestag.tables.seeding import read_seeding


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def catch(name, second=(40, 95, 31, 77), off=0):
    rows = []
    for period, (a, b) in enumerate(zip((100, 220, 150, 90), second, strict=True), 1):
        rows += [(period, "PS", a), (period, "LL", b), (period, name, a + b + off)]
    return pd.DataFrame(rows, columns=["period", "fleet", "catch"])


@pytest.mark.parametrize("name", ["All", "Total", "Zusammen", "Whole fishery", "99", ""])
def test_subtotals_under_any_name_are_skipped(name):
    table = read_table(catch(name).sample(frac=1, random_state=1), "catch")
    assert table.numbers("catch").sum() == 803
    assert "as the totals of other rows" in " ".join(table.notes)
    assert len(read_table({"frame": catch(name), "totals": False}, "catch")) == 12


def test_a_subtotal_of_some_fleets_is_skipped():
    more = pd.DataFrame({"period": [1, 2, 3, 4], "fleet": "Troll", "catch": [7, 9, 4, 8]})
    rows = pd.concat([catch("Industrial"), more]).sort_values("period", kind="stable")
    assert read_table(rows, "catch").numbers("catch").sum() == 831


SLIP = catch("Zusammen").replace({"catch": {167: 176}})


@pytest.mark.parametrize("rows", [catch("Rest", (50, 110, 75, 45)), catch("All", off=9), SLIP])
def test_doubtful_subtotals_are_settled_by_a_key(rows):
    with pytest.raises(InputError, match="would count twice"):
        read_table(rows, "catch")
    assert len(read_table({"frame": rows, "exclude": {"fleet": rows.fleet[2]}}, "catch")) == 8


def test_a_fleet_is_not_taken_for_a_subtotal():
    table = read_table(catch("Other", off=9), "catch")
    assert (len(table), table.notes) == (12, [])


def test_a_file_with_no_header_and_its_own_codes(tmp_path):
    (file := tmp_path / "fish.dat").write_text("501  L  0.25\n502  0  0.5\n503  0  -99.0\n")
    with pytest.raises(InputError, match="header = false"):
        read_table(file, "double tags", ["time"])
    keys = {
        "header": False,
        "columns": {"retained": 2, "time": 3},
        "codes": {"retained": {0: "both", "l": "right"}},
        "missing": -99,
    }
    rows, _ = read_double_tags(read_table({"file": file, **keys}, "double tags"), "year")
    np.testing.assert_equal(
        rows[["time", "two_tags", "one_tag"]].to_numpy(),
        [[0.25, 0, 1], [0.5, 1, 0], [np.nan, 1, 0]],
    )


def test_a_selection_that_matches_nothing_is_refused():
    with pytest.raises(InputError, match=r"(?s)No row has 'pss'.*Did you mean 'ps'"):
        read_table({"frame": catch("X", off=9), "select": {"fleet": ["LL", "PSS"]}}, "catch")


def test_rows_that_are_single_fish():
    held = frame("treatment,died\nTagged,yes\ntagged,no\ntagged,no\nuntagged,no\n")
    assert read_holding(read_table(held, "holding")).to_numpy().tolist() == [[0, 3, 1], [1, 1, 0]]
    seeded = read_seeding(read_table(frame("trip,returned\na,1\na,0\nb,TRUE\n"), "seeding"), ())
    assert seeded.to_numpy().tolist() == [["", 1, 1, "a"], ["", 1, 0, "a"], ["", 1, 1, "b"]]
    with pytest.raises(InputError, match="no column 'seeded'"):
        read_seeding(read_table(frame("n_tags,returned\n5,1\n6,0\n"), "seeding"), ())


RETURNS = "release_period,period,returned,released\n"


def test_a_long_run_of_empty_periods_is_noted():
    _, notes = inputs("month", returns=frame(RETURNS + "1,1,9,90\n1,2,5,90\n1,40,1,90\n"))
    assert "The 37 periods between 2 and 40 have no release and no return" in notes


def test_a_blank_period_is_an_unplaced_return():
    found, notes = inputs(returns=frame(RETURNS + "1,1,9,90\n1,,5,90\n"))
    assert found.unplaced.returned.tolist() == [5]
    assert "5 returns have no period (row 2)" in notes


def test_a_period_is_used_before_a_date_beside_it():
    rows = frame(RETURNS + "1,2,9,90\n").assign(recapture_date="2001-05-05")
    assert cells(inputs(returns=rows)[0])[1] == {(0, 1, ""): 9}


def test_dashes_and_a_period_with_no_collection():
    matrix = frame("release_period,released,2001,2002,2003\n2001,90,9,NA,2\n2002,80,-,NA,4\n")
    found, _ = inputs(matrix=matrix)
    assert cells(found)[1] == {(0, 0, ""): 9, (0, 2, ""): 2, (1, 2, ""): 4}
    assert found.unobserved == [2002]


def test_regions_that_the_model_does_not_use_are_added_up():
    rows = "release_region,release_year,released,year,region,returned\n" + "".join(
        f"{home},2001,{fish},2002,{away},3\n" for home, fish in ("a7", "b9") for away in "ab"
    )
    assert cells(inputs(returns=frame(rows))[0]) == ({0: 16}, {(0, 1, ""): 12})


def test_timing_of_release():
    fish = programme(1)
    cohorts = inputs(fish=fish)[0].releases.frame
    days = fish.release_date.dt
    gone = ((days.day_of_year - 0.5) / (365 + days.is_leap_year)).groupby(days.year)
    np.testing.assert_allclose(cohorts.release_timing, gone.mean())
    np.testing.assert_allclose(cohorts.release_timing_sd, gone.std(ddof=0))


def test_yearly_catch_is_shared_among_seasons():
    yearly = pd.DataFrame({"date": [f"{year}-01-01" for year in (2021, 2022, 2023)]})
    yearly["catch"] = [365, 730, 1095]
    found, notes = inputs(fish=programme(1), catch=yearly, start_date="2019-03-01")
    shared = found.fishery.frame.groupby("period").amount.sum()
    assert shared.to_dict() == pytest.approx({3: 306 + 2 * 59, 4: 2 * 306 + 3 * 59})
    assert "shared among its periods by days" in notes


def test_numbered_catch_beside_dated_fish_is_one_problem():
    numbered = pd.DataFrame({"period": range(2019, 2025), "catch": 5})
    with pytest.raises(InputError, match="is a year, but time_unit is quarter") as error:
        inputs("quarter", fish=programme(1), catch=numbered)
    assert len(error.value.problems) == 1


def test_recaptures_alone_are_refused():
    with pytest.raises(InputError, match="never came back seem to be missing"):
        inputs(fish=programme(1).dropna())


def test_a_choice_in_any_letter_case():
    assert bt.Attrition(fishing="By_Period", likelihood="MULTINOMIAL").fishing == "by_period"
    assert bt.Shedding(curve="Immediate").curve == "immediate"


def test_two_equal_classes_are_not_each_others_totals():
    axes = {"period": range(1, 9), "age": [3, 4], "reward": [10, 100]}
    releases = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    table = read_table(releases.assign(released=500 + 10 * releases.period), "releases")
    assert (len(table), table.notes) == (32, [])
