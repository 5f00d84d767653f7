"""Sources, data frames, and columns read as numbers, labels and dates."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from bayestag.core.errors import InputError
from bayestag.tables import Source, label_key, read_table

APRIL_3 = datetime.date(2012, 4, 3)


def table_of(keys=None, **columns):
    return read_table({"frame": pd.DataFrame(columns), **(keys or {})}, "tags")


def problems(table):
    with pytest.raises(InputError) as error:
        table.finish()
    return error.value.problems


def test_a_source_field_takes_every_form():
    class Section(BaseModel):
        data: Source

    def parse(data):
        return Section.model_validate({"data": data}, context={"folder": Path("study")}).data

    assert parse("data\\x.csv").file == Path("study/data/x.csv")
    assert parse({"file": "x.csv", "decimal": ","}) == Source(file="study/x.csv", decimal=",")
    assert parse(Path.cwd() / "x.csv").file == Path.cwd() / "x.csv"
    frame = pd.DataFrame({"a": [1, 2]})
    assert parse(frame) == parse(Source(frame=frame.copy())) != parse(frame + 1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (3, "not a table"),
        ({}, "either a file"),
        ({"file": "x", "decimals": ","}, "Did you mean 'decimal'"),
        ({"file": "x", "delimiter": "ab"}, "key 'delimiter'"),
        ({"file": "x", "date_order": "ydm"}, "key 'date_order'"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source, "tags")


def test_a_frame_is_read_exactly_and_left_alone():
    days = [1.234, 0.1 + 0.2, 1e-300, np.nan]
    frame = pd.DataFrame(
        {"Days At-Liberty": days, "n": pd.array([1, None, 3, 4]), "text": ["1,5"] * 4},
        index=pd.Index([1990.0, 1991.0, 1992.0, np.nan], name="Year"),
    )
    before = frame.copy()
    table = read_table(frame, "tags")
    assert (table.label, table.rows.tolist()) == ("tags data frame", [1, 2, 3, 4])
    assert all(isinstance(cell, str) for cell in table.stored().frame.to_numpy().ravel())
    for each in (table, read_table(table.stored(), "other")):
        np.testing.assert_array_equal(each.numbers("days.at liberty", blank=True), days)
        np.testing.assert_array_equal(each.counts("n", blank=True), [1, np.nan, 3, 4])
        assert each.labels("year", blank=True).tolist() == ["1990", "1991", "1992", ""]
        assert each.label == "tags data frame"
        each.finish()
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,123", "1 234,5", "1,5E+03"], [0.123, 1234.5, 1500]),
        (["1'234.5", "12,34,567", "−２", "1e+05"], [1234.5, 1234567, -2, 1e5]),
    ],
)
def test_numbers(cells, expected):
    table = table_of(x=cells)
    assert table.numbers("x").tolist() == expected
    table.finish()


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_an_ambiguous_number_needs_the_key_or_another_column(cell):
    table = table_of(x=["876", cell])
    assert np.isnan(table.numbers("x")[1])
    assert [(p.row, p.key) for p in problems(table)] == [(2, "decimal")]
    assert table_of({"decimal": cell[1]}, x=[cell]).numbers("x")[0] == 1.234
    table = table_of(x=[cell], y=["0.5" if "," in cell else "0,5"])
    assert table.numbers("x")[0] == 1234
    assert "was read as 1234" in table.notes[0]


def test_commas_between_cells_suggest_a_decimal_point(tmp_path):
    path = tmp_path / "catch.csv"
    path.write_text("period,catch\n1,876\n2,3.159\n")
    assert read_table(path, "catch").numbers("catch").tolist() == [876, 3.159]
    path.write_text("period,catch\n1,876\n2,64.000\n")
    assert np.isnan(read_table(path, "catch").numbers("catch")[1])


def test_every_bad_cell_is_listed_once_in_row_order():
    bad = ["inf", "1e999", "12 kg", "1_000", "10²", "-", "-1", "1.5", "2,5", "1e12", "NA", ""]
    table = table_of(N=[*bad, "3"], y=["x"] + ["1"] * len(bad))
    for _ in range(2):
        counts = table.counts("n")
    assert np.isnan(counts[:-1]).all()
    table.numbers("y")
    table.reject(~(counts > 3), "n", lambda at: f"{counts[at]:g} is few.", "Add more.")
    found = problems(table)
    assert [(p.row, p.column) for p in found] == [(1, "N"), (1, "y")] + [
        (row, "N") for row in range(2, 14)
    ]
    assert found[-1].cause == "3 is few."
    assert problems(table) == found


def test_require_and_leave_out():
    table = table_of(Times=[1, 2, 3])
    with pytest.raises(InputError, match=r'columns = { time = "Times" }'):
        table.require("time")
    table.leave_out([False, True, True], "they are undated")
    assert table.notes == ["Left out 2 rows (rows 2, 3): they are undated."]
    assert len(table) == 3


def test_labels_keep_codes_and_merge_spellings_in_any_row_order():
    cells = ["NA", "007", "7", "Pago  Pago ", "pago pago", "japan", "Japan", "japan."]
    expected = ["NA", "007", "7", "Pago Pago", "Pago Pago", "Japan", "Japan", "Japan"]
    table = table_of(x=cells)
    assert table.labels("x").tolist() == expected
    assert table_of(x=cells[::-1]).labels("x").tolist() == expected[::-1]
    assert "In 'x', read 'pago pago' as 'Pago Pago'." in table.notes
    assert label_key(" ＰＡＧＯ\xa0pago") == label_key("Pago Pago") != label_key("Pago")


def test_is_numeric():
    table = table_of(a=["1,5", "NA"], b=["007", "012"], c=["1", "x"], d=["", "NA"])
    assert [table.is_numeric(name) for name in "abcd"] == [True, False, False, False]


@pytest.mark.parametrize(
    "cell",
    [
        *("2012-04-03", "2012/4/3", "20120403", "2012-04-03T23:30:00+11:00", "2012年4月3日"),
        *("3 April 2012", "03-Apr-12", "03APR2012", "Tuesday, April 3rd, 2012 2:05 PM"),
        *("41002", 41002.75, pd.Timestamp("2012-04-03 23:00", tz="Pacific/Noumea"), APRIL_3),
    ],
)
def test_spellings_of_a_date(cell):
    assert table_of(date=[cell]).dates("date").tolist() == [APRIL_3]


def test_day_and_month_are_settled_by_any_date_column_or_the_key():
    table = table_of(a=["03/04/2012", "05/05/2012"])
    assert np.isnat(table.dates("a")).tolist() == [True, False]
    assert [(p.row, p.key) for p in problems(table)] == [(1, "date_order")]
    assert table_of(a=["03/04/2012"], b=["25/04/2012"]).dates("a")[0] == APRIL_3
    assert table_of(a=["4/3/2012 9:15"], b=["4/25/2012"]).dates("a")[0] == APRIL_3
    assert table_of({"date_order": "ymd"}, a=["12.04.03"]).dates("a")[0] == APRIL_3


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["25/04/2012", "04/25/2012"], "no one order"),
        (["25/04/12"], "or year, month, day"),
        (["2012-02-30"], "is not a date"),
        (["2012"], "is not a date"),
        (["April 2012"], "is not a date"),
        (["45-Apr-12"], "is not a date"),
        (["2012-03-04", "2012-05-04", "2012-09-04", "17/04/2012", "25/04/2012"], "swapped"),
    ],
)
def test_doubtful_dates_are_problems(cells, cause):
    table = table_of(date=cells)
    table.dates("date")
    assert cause in problems(table)[0].cause
