"""Whatever it is given, the reader gives values or an InputError, and stores what it read."""

import contextlib
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayestag.core.errors import InputError
from bayestag.tables import read_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

AWKWARD = [
    *("", " ", "NA", "Total", "all", "a", "A ", "007", "1", "2", "30", "1,234", "1.234", "2,5"),
    *("1e999", "1e308", "03/04/2012", "25/04/12", "2012-04-03", "41002", '"', "\n", "\0", "é"),
]
cells = st.sampled_from(AWKWARD) | st.text(max_size=4)
keys = st.fixed_dictionaries(
    {},
    optional={
        "decimal": st.sampled_from(".,"),
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "encoding": st.sampled_from(["utf-8", "cp1252", "utf-16"]),
    },
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def everything(table):
    found = [table.columns, table.rows.tolist()]
    for name in table.columns:
        found.append(table.is_numeric(name))
        for read in (table.numbers, table.counts, table.labels, table.dates):
            found.append([str(value) for value in read(name)])
    with contextlib.suppress(InputError):
        table.finish()
    return found


def check(source):
    try:
        table = read_table(source, "tags", ["a", "b"])
    except InputError as error:
        assert all(problem.cause and problem.remedy for problem in error.problems)
        return
    assert everything(read_table(table.stored(), "tags")) == everything(table)


@seeded
@given(st.sampled_from([b"", b"a,b\n", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04"]), st.binary(), keys)
def test_any_bytes(path, start, rest, keys):
    path.write_bytes(start + rest)
    check({"file": path, **keys})


@seeded
@given(st.lists(st.tuples(cells, cells), max_size=5), st.sampled_from(",;\t "), keys)
def test_any_cells(path, rows, delimiter, keys):
    path.write_bytes("\n".join(map(delimiter.join, [("a", "b"), *rows])).encode())
    check({"file": path, **keys})


anything = (
    cells | st.none() | st.floats() | st.integers() | st.datetimes() | st.decimals() | st.binary()
)


@seeded
@given(st.lists(st.tuples(anything, st.floats(), cells), max_size=4), cells | st.integers(), keys)
def test_any_frame(rows, name, keys):
    check({"frame": pd.DataFrame(rows, columns=["a", "b", name], dtype=object), **keys})


def test_a_damaged_workbook(path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["a", "b"])
    book.active.append([1, 2.5])
    book.save(saved)
    random = np.random.default_rng(1)
    for _ in range(40):
        data = bytearray(saved.getvalue())
        data[random.integers(len(data))] ^= 0xFF
        path.write_bytes(data)
        check(path)


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5), keys)
def test_floats_come_back_exactly(numbers, keys):
    table = read_table({"frame": pd.DataFrame({"a": numbers}), **keys}, "tags")
    assert table.numbers("a").tolist() == numbers
    assert read_table(table.stored(), "tags").numbers("a").tolist() == numbers
