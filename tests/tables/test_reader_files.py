"""Files as people save them give the clean file's values, or a message that names the cause."""

import datetime
import gzip
import zipfile

import openpyxl
import pytest

from bayestag.core.errors import BayestagWarning, InputError
from bayestag.tables import limits, read_table, read_text

EXPECT = ("location", "seeded", "returned")
CLEAN = "location,seeded,returned\nCôte,1200,30\nNA,80,9\nOther,40,7\n"
VALUES = (["Côte", "NA", "Other"], [1200, 80, 40], [30, 9, 7])
ROWS = [EXPECT, *zip(*VALUES, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(content, expect=EXPECT, **keys):
        path = tmp_path / "seeding.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table({"file": path, **keys}, "seeding", expect)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def values(table):
    found = table.labels("location"), table.counts("seeded"), table.counts("returned")
    table.finish()
    return tuple(column.tolist() for column in found)


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "old Mac": CLEAN.replace("\n", "\r"),
    "separate accent": CLEAN.replace("ô", "o\u0302"),
    "semicolons": CLEAN.replace(",", ";").replace("1200", "1.200,0"),
    "thousands space": CLEAN.replace("1200", "1\u202f200"),
    "separator hint": "sep=|\r\n" + CLEAN.replace(",", "|"),
    "spaces and case": CLEAN.replace("seeded", "SEEDED").replace(",", " , "),
    "title": "Seeding, by port\nExported:,2012\n\n" + CLEAN,
    "blank rows": CLEAN.replace("NA", "\n,,\n  \nNA") + ",,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "totals": CLEAN + "Total,1320,46\n",
    "totals first": CLEAN.replace("Côte", "All ports,1320,46\nCôte"),
    "totals with no name": CLEAN + ",1320,46\n",
    "write.csv": '"",location,seeded,returned\n"1",Côte,1200,30\n"2",NA,80,9\n"3",Other,40,7\n',
    "write.table": '"location" "seeded" "returned"\n"1" "Côte" 1200 30\n"2" "NA" 80 9\n'
    '"3" "Other" 40 7\n',
}


@pytest.mark.parametrize("expect", [EXPECT, ()], ids=["expected headers", "no hint"])
@pytest.mark.parametrize("how", SAVED)
def test_saved_forms_give_the_clean_values(read, how, expect):
    table = read(SAVED[how], expect)
    assert table.columns == EXPECT
    assert values(table) == values(read_table(table.stored(), "seeding")) == VALUES


@pytest.mark.parametrize(
    ("how", "note"),
    [
        ("code page", "cp1252"),
        ("title", "rows 1, 2 above"),
        ("blank rows", "blank rows 3, 4, 5"),
        ("totals", "row 5, which holds totals"),
        ("write.csv", "row names"),
    ],
)
def test_what_is_skipped_or_assumed_is_noted(read, how, note):
    assert read(CLEAN).notes == []
    assert note in " ".join(read(SAVED[how]).notes)


def test_rows_are_the_lines_of_the_file(read):
    table = read("Title\n\n" + CLEAN.replace("NA,", '\n"N\nA",'))
    assert table.rows.tolist() == read_table(table.stored(), "x").rows.tolist() == [4, 6, 8]


@pytest.mark.parametrize("last", ["Total Bay,1320,46", "Other port,1320,46", "All,50,5"])
def test_a_group_is_not_taken_for_totals(read, last):
    table = read(CLEAN + last)
    assert len(table) == 4
    assert "Row 5 was read as data" in table.notes[0]


@pytest.mark.parametrize("gear", ["all", "Total"])
def test_a_word_in_every_row_is_a_group(read, gear):
    assert len(read(f"gear,period,catch\n{gear},1,100\n{gear},2,200\n{gear},3,300\n")) == 3


@pytest.mark.parametrize(
    ("content", "cause", "row"),
    [
        (CLEAN + "Total,999,5\n", "looks like a row of totals", 5),
        (CLEAN.replace("NA", "Côte Total,1300,31\nNA"), "looks like a row of totals", 3),
        (CLEAN + "Fiji,3\n", "this row has 2", 5),
        ("period,catch\n1,64,5\n2,63,2\n", "this row has 3", 2),
        ("period,catch,\n1,64,\n2,63,2\n", "values but no name", 3),
        (CLEAN.replace("returned", "Seeded "), "Two columns", 1),
        (CLEAN.replace("NA", '"NA'), "not closed", 3),
        (CLEAN.replace("NA", '"').replace("Other", '"'), "joins this row", 3),
        ("Fiji,5,2\n" + CLEAN, "no header above", 1),
        ("1,876\n2,3159\n", "no header above", 1),
        (CLEAN.encode() + b"R\xe9union,3,1\n", "encoding", 5),
        (CLEAN.replace("Côte", "焼津港").encode("cp932"), "encoding", 2),
        ("", "empty", None),
        ("location,seeded\n", "no data rows", None),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged", None),
        (b"PK\x03\x04 and no more", "not an Excel workbook", None),
    ],
)
def test_refusals_name_the_cause_and_row(read, content, cause, row):
    with pytest.raises(InputError, match=cause) as error:
        read(content)
    assert (error.value.problems[0].file, error.value.problems[0].row) == ("seeding.csv", row)


def test_keys_settle_encoding_delimiter_and_columns(read):
    content = "港:seeded:returned\n焼津:3:1\n".encode("cp932")
    table = read(content, encoding="cp932", delimiter=":", columns={"location": "港"})
    assert values(table) == (["焼津"], [3], [1])
    with pytest.raises(InputError, match="not a known encoding"):
        read(CLEAN, encoding="base64")
    with pytest.raises(InputError, match="Did you mean 'location'"):
        read(CLEAN, columns={"port": "locaton"})


def test_read_text(tmp_path):
    path = tmp_path / "study.toml"
    for unreadable in (path, tmp_path, "a\0b"):
        with pytest.raises(InputError):
            read_text(unreadable)
    path.write_bytes("é = 1\r\n".encode("utf-16"))
    assert read_text(path) == "é = 1\n"
    path.write_bytes("é = 1\r\n".encode("cp1252"))
    with pytest.warns(BayestagWarning, match="cp1252"):
        assert read_text(path) == "é = 1\n"


def test_workbook_with_a_title_and_a_margin(workbook):
    path = workbook(Sheet1=[["Title"], [], *([None, *row] for row in ROWS)], Sheet2=[])
    table = read_table(path, "seeding", EXPECT)
    assert values(table) == VALUES
    assert table.rows.tolist() == [4, 5, 6]


def test_choice_of_sheet(workbook):
    path = workbook(Notes=[["Read me"]], Seeding=ROWS)
    assert values(read_table(path, "seeding")) == VALUES
    assert values(read_table(path, "other", EXPECT)) == VALUES
    for sheet in ("seeding ", 2):
        assert values(read_table({"file": path, "sheet": sheet}, "other")) == VALUES
    with pytest.raises(InputError, match=r"key 'sheet'.*Notes, Seeding"):
        read_table(path, "other")
    with pytest.raises(InputError, match="Did you mean 'Seeding'"):
        read_table({"file": path, "sheet": "Seedng"}, "other")
    with pytest.raises(InputError, match="several sheets"):
        read_table(workbook(First=ROWS, Second=ROWS), "seeding", EXPECT)


def test_workbook_numbers_and_dates_are_not_ambiguous(workbook):
    day = datetime.datetime(2012, 4, 3, 14, 30)
    rows = [["x", "date", "tag"], [1.234, day, "007"], ["1,5", day.date(), 1990.0]]
    table = read_table(workbook(Sheet1=rows), "tags")
    for each in (table, read_table(table.stored(), "tags")):
        assert each.numbers("x").tolist() == [1.234, 1.5]
        assert each.dates("date").tolist() == [day.date()] * 2
        assert each.labels("tag").tolist() == ["007", "1990"]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_failed_or_uncalculated_formula_is_not_a_blank(workbook, cell):
    table = read_table(workbook(Sheet1=[["tags", "days"], [1, cell], [2, 5]]), "tags")
    table.numbers("days", blank=True)
    with pytest.raises(InputError, match="row 2, column 'days': '#"):
        table.finish()


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(workbook, tmp_path):
    far = tmp_path / "far.xlsx"
    with zipfile.ZipFile(workbook(Sheet1=ROWS)) as old, zipfile.ZipFile(far, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="C4"', b'r="XFD1048576"'))
    with pytest.raises(InputError, match="16,384 columns"):
        read_table(far, "seeding")


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MOST_BYTES", 20, CLEAN),
        ("MOST_BYTES", 500, gzip.compress(CLEAN.encode() + b"\n" * 5000, mtime=0)),
        ("MOST_ROWS", 2, CLEAN),
        ("MOST_COLUMNS", 2, CLEAN),
        ("MOST_CELLS", 8, CLEAN),
    ],
    ids=["bytes", "unpacked bytes", "rows", "columns", "cells"],
)
def test_limits(read, monkeypatch, limit, value, content):
    assert len(read(content)) == 3
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read(content)
