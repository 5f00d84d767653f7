"""Finding the header, the named columns and the data rows."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.tables import limits
from bayestag.tables.cells import Body, Column, Grid, cell_text, shown
from bayestag.tables.names import column_key, quoted, row_list, tidy
from bayestag.tables.numbers import looks_numeric

ROW_INDEX = "bayestag_row"  # an index of this name holds the row numbers of the original file


def _extent(record: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(record) if cell), default=0)


def _find_header(top: list[list[str]], expect: Set[str]) -> int:
    found = [(len(expect & set(map(column_key, row))), sum(map(bool, row))) for row in top]
    most, filled = max(found)
    if most:
        return found.index((most, filled))
    usual = Counter(map(_extent, reversed(top))).most_common(1)[0][0]
    for place, row in enumerate(top):
        if sum(map(looks_numeric, row)) == sum(map(bool, row)) > 1:
            break
        if _extent(row) >= usual and not any(map(looks_numeric, row)):
            margin = next(place for place, cell in enumerate(row) if cell)
            if all(row[margin:usual]):
                return place
    return next((place for place, row in enumerate(top) if sum(map(bool, row)) > 1), 0)


def _like_next(top: list[list[str]], at: int) -> bool:
    """Tell whether a row has numbers or dates in just the cells where the next row has them."""
    kinds = [[bool(re.match(r"[-+]?\d", cell)) for cell in row] for row in top[at : at + 2]]
    return len(kinds) == 2 and any(kinds[0]) and kinds[0] == kinds[1]


def _header(
    grid: Grid, top: list[list[str]], places: list[int], expect: Set[str], label: str
) -> int:
    """Return which of the first filled rows is the header. No data may lie above it."""
    at = _find_header(top, expect)
    header = top[at]
    for row, place in zip(top[: at + 1], places, strict=False):
        cells = [cell for cell in row if cell]
        numeric = sum(map(looks_numeric, cells))
        if row is header:
            unknown = not expect & set(map(column_key, row))
            is_data = numeric == len(cells) or (bool(expect) and unknown and _like_next(top, at))
        else:
            fills_row = len(cells) == sum(map(bool, header)) > 1 and not cells[0].endswith(":")
            is_data = numeric > 1 or (numeric == 1 and fills_row)
        if is_data:
            raise refuse(
                "This row looks like data, and there is no header above it.",
                "If the file has no header, add the key header = false, and give the columns by "
                "their places, such as columns = { time = 3 }. Otherwise name a header with the "
                "key columns, or delete this row if it is not data.",
                file=label,
                row=grid.rows[place],
            )
    return at


def grid_body(grid: Grid, expect: Set[str], label: str, has_header: bool = True) -> Body:
    """Return what lies under the header of a file's cells, or all of them if there is none."""
    filled = (place for place, record in enumerate(grid.records) if tidy("".join(record)))
    places = list(itertools.islice(filled, limits.HEADER_WITHIN))
    if not places:
        raise refuse("The file is empty.", "Save or export the table again.", file=label)
    top = [[tidy(cell) for cell in grid.records[place]] for place in places]
    at = _header(grid, top, places, expect, label) if has_header else 0
    header, header_row, notes = top[at], grid.rows[places[at]], list(grid.notes)
    if not has_header:
        header = [f"column {place + 1}" for place in range(max(map(_extent, top)))]
    if at:
        title = quoted(" ".join(filter(None, top[0])))
        skipped = row_list([grid.rows[place] for place in places[:at]])
        notes.append(f"Skipped {skipped} above the header, starting {title}.")

    start = places[at] + has_header
    records, rows = grid.records[start:], grid.rows[start:]
    width = len(header) if grid.delimiter else max(map(len, grid.records))
    limits.check_shape(len(records), width, label)
    needed, problems, whole = _extent(header), [], "header" if has_header else "table"
    for place, record in enumerate(records):
        if len(record) == width:
            continue
        content = tidy("".join(record))
        if content == "```":
            record = []
        elif grid.delimiter and content and (len(record) < needed or tidy("".join(record[width:]))):
            remedy = (
                "Give every row one cell for each column, and delete any notes below the table. "
                f"Put a cell that contains {grid.delimiter!r} in quotation marks. If that is not "
                "what separates the columns, give the key delimiter."
            )
            cause = f"The {whole} has {needed} cells, and this row has {len(record)}."
            problems.append(Problem(cause, remedy, label, rows[place]))
        records[place] = (record + [""] * width)[:width]
    if problems:
        raise InputError(*problems)
    names = header + [""] * (width - len(header))
    columns = [Column.of(shown(name), map(itemgetter(i), records)) for i, name in enumerate(names)]
    return Body(columns, np.array(rows, dtype=np.int64), notes, header_row)


def _frame_column(name: object, values: pd.Series | pd.Index) -> Column:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufbM":
        codes, distinct = pd.factorize(values.to_numpy(), use_na_sentinel=False)
        cells = pd.Series(distinct).tolist()
        column = Column.of(shown(cell_text(name)), map(cell_text, cells))
        return Column(column.header, column.texts, column.codes[codes])
    return Column.of(shown(cell_text(name)), map(cell_text, values.tolist()))


def frame_body(frame: pd.DataFrame, label: str) -> Body:
    """Return the columns of a data frame, after those of its named index."""
    limits.check_shape(len(frame), len(frame.columns), label)
    if frame.columns.nlevels > 1:
        raise refuse("The columns have several levels.", "Give each column one name.", file=label)
    columns = [_frame_column(name, values) for name, values in frame.items()]
    if frame.index.name == ROW_INDEX and frame.index.dtype == np.int64:
        return Body(columns, frame.index.to_numpy(copy=True))
    index = [
        _frame_column(name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in list(frame.columns)
    ]
    return Body(index + columns, np.arange(1, len(frame) + 1, dtype=np.int64))


def headers_of(body: Body, renames: Mapping[str, str | int], label: str) -> dict[str, str]:
    """Return the key ``columns`` with a header for each place. An unnamed column gains one."""
    headers = {}
    for name, given in renames.items():
        if isinstance(given, int):
            if given > len(body.columns):
                raise refuse(
                    f"There is no column {given}: the table has {len(body.columns)}.",
                    "Count from 1. If the columns are split wrongly, give the key delimiter.",
                    file=label,
                    key=f"columns.{name}",
                )
            column = body.columns[given - 1]
            body.columns[given - 1] = replace(column, header=column.header or f"column {given}")
            given = body.columns[given - 1].header
        headers[name] = given
    return headers


def drop_blanks(body: Body, label: str) -> None:
    """Leave out the columns that have no name and the rows that have no values."""
    named: list[Column] = []
    for place, column in enumerate(body.columns, start=1):
        if column.header and not re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", column.header):
            named.append(column)
        elif not any(column.texts):
            continue
        elif not named and column.filled().sum() == sum(map(bool, column.texts)):
            body.notes.append(f"Column {place} has no name, and was skipped as row names.")
        elif named and not any(map(looks_numeric, column.texts)):
            body.notes.append(f"Column {place} has no name, and its text was skipped.")
        else:
            raise refuse(
                f"Column {place} has values but no name.",
                "Name the column or delete it, and check that this row's cells have not shifted.",
                file=label,
                row=int(body.rows[column.filled().argmax()]),
            )
    body.columns = named
    filled = np.zeros(len(body.rows), dtype=bool)
    for column in named:
        filled |= column.filled()
    if not filled.any():
        raise refuse("The table has no data rows.", "Put the data under the header.", file=label)
    if inside := body.rows[~filled & (body.rows < body.rows[filled][-1])].tolist():
        body.notes.append(f"Skipped blank {row_list(inside)}.")
    if not filled.all():
        body.keep(filled)


def name_columns(body: Body, renames: Mapping[str, str], label: str) -> dict[str, Column]:
    """Return the columns by bayestag's names for them."""
    found: dict[str, Column] = {}
    problems = []
    for column in body.columns:
        if found.setdefault(column_key(column.header), column) is not column:
            cause, remedy = "Two columns have this name.", "Rename or delete one of them."
            problems.append(Problem(cause, remedy, label, body.header_row, column.header))
    for name, header in renames.items():
        if column_key(header) not in found:
            remedy = choose_from(header, [column.header for column in body.columns])
            cause = f"There is no column {quoted(header)}."
            problems.append(Problem(cause, remedy, label, key=f"columns.{name}"))
    ours = {column_key(name): column_key(header) for name, header in renames.items()}
    if len(ours) < len(renames) or "" in ours:
        cause = "A name is blank or given twice."
        problems.append(Problem(cause, "Give each name once.", label, key="columns"))
    if problems:
        raise InputError(*problems)
    columns = {}
    for key, column in found.items():
        names = [name for name, header in ours.items() if header == key]
        if not names and key in ours:
            taker = found[ours[key]].header
            note = f"The column '{column.header}' is not used: '{taker}' takes its name."
            body.notes += [] if note in body.notes else [note]
        else:
            columns.update(dict.fromkeys(names or [key], column))
    return columns
