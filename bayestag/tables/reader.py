"""The steps from a source to a table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.core.source import Source, TableLike
from bayestag.tables import layout
from bayestag.tables.answers import SECOND_TAG_COLUMNS, TAG_COLUMNS
from bayestag.tables.cells import Body, Column
from bayestag.tables.delimited import split_text
from bayestag.tables.joining import join
from bayestag.tables.names import column_key
from bayestag.tables.r_files import is_r_file, read_r_file
from bayestag.tables.recoding import chosen_rows, recode
from bayestag.tables.subtotals import subtotal_rows
from bayestag.tables.table import Table
from bayestag.tables.text import decode, read_bytes
from bayestag.tables.times import WORDS
from bayestag.tables.totals import drop_totals, refuse_doubtful
from bayestag.tables.workbook import is_workbook, read_sheet


def _as_source(source: TableLike, name: str) -> Source:
    try:
        return Source.model_validate(source)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            key = ".".join(str(step) for step in item["loc"] if not str(step).startswith("<"))
            if item["type"] == "extra_forbidden":
                cause, remedy = "Unknown key.", choose_from(key, Source.model_fields)
            elif item["type"] == "value_error":
                cause, _, remedy = str(item["ctx"]["error"]).partition("\n")
            else:
                cause, remedy = f"{item['input']!r:.80} is not valid here.", f"{item['msg']}."
            problems.append(Problem(cause, remedy, f"{name} table", key=key or None))
        raise InputError(*problems) from None


def _read_file(
    file: Path, source: Source, name: str, expect: Sequence[str]
) -> tuple[Body, str, str | None]:
    """Return a file's columns, its name in messages, and its delimiter if it is text."""
    label = source.label or file.name or str(file)
    named = [header for header in source.columns.values() if isinstance(header, str)]
    headers = set(map(column_key, (*expect, *named, *source.select))) - {""}
    data = read_bytes(file, label)
    delimiter, unused = None, ["sheet", "object", "time_zone"]
    if is_r_file(data):
        if source.object is not None and not source.label:
            label += f", object '{source.object}'"
        body, unused = read_r_file(data, source, name, label), ["sheet"]
    elif is_workbook(data):
        grid = read_sheet(data, source.sheet, name, headers, label)
        if source.sheet is not None and not source.label:
            label += f", sheet '{source.sheet}'"
        body, unused = layout.grid_body(grid, headers, label, source.header), unused[1:]
    else:
        text, guessed = decode(data, source.encoding, label)
        grid = split_text(text, source.delimiter, headers, label, source.header)
        if guessed:
            grid.notes.append(
                f"The file is not UTF-8, and was read in the Windows code page {guessed}. If names "
                "look wrong, give the key encoding."
            )
        body, delimiter = layout.grid_body(grid, headers, label, source.header), grid.delimiter
    for key in (key for key in unused if getattr(source, key) is not None):
        kind = "a workbook" if key == "sheet" else "an R file"
        body.notes.append(f"The key {key} was not used, as the file is not {kind}.")
    first = (
        [column.header for column in body.columns if column_key(column.text(0)) in headers]
        if len(body.rows)
        else []
    )
    if not source.header and first:
        cause = "This row looks like a header, and header = false would read it as data."
        raise refuse(cause, "Remove that key.", file=label, row=int(body.rows[0]), key="header")
    return body, label, delimiter


def _read(source: Source, name: str, expect: Sequence[str]) -> tuple[Table, np.ndarray]:
    """Return a table, and its chosen rows. Only one that is to be joined keeps the others."""
    if source.file is None:
        label, delimiter = source.label or f"{name} data frame", None
        body = layout.frame_body(source.frame, label)
    else:
        body, label, delimiter = _read_file(source.file, source, name, expect)
    renames = layout.headers_of(body, source.columns, label)
    layout.drop_blanks(body, label)

    def named() -> dict[str, Column]:
        return layout.name_columns(body, renames, label)

    keep = chosen_rows(named(), source, label, body.notes)
    chosen = body.rows[keep]
    if source.recaptures is None and not keep.all():
        body.keep(keep)
    # A stored table has had its totals removed, and what is now its last row is data.
    if source.totals and (source.frame is None or source.frame.index.name != layout.ROW_INDEX):
        drop_totals(body)
        if (sums := subtotal_rows(body, named(), delimiter, label)).any():
            body.keep(~sums)
            drop_totals(body)
        refuse_doubtful(body, np.isin(body.rows, chosen), label)
    columns = named()
    recode(columns, source, label, body.notes)
    return Table(columns, body, source, label, delimiter), np.isin(body.rows, chosen)


def read_table(source: TableLike, name: str, expect: Sequence[str] = ()) -> Table:
    """Read a table from a text file, an Excel workbook, an R file or a data frame.

    Parameters
    ----------
    source : Source, path, DataFrame or dict
        The table, or the keys of a `Source`.
    name : str
        The kind of table, such as "releases". It names a data frame in messages.
    expect : sequence of str
        Columns that this kind of table may have. They help to find the header under a title.

    Raises
    ------
    InputError
        If the source cannot be read as a header with rows of data under it.
    """
    source = _as_source(source, name)
    if source.recaptures is None:
        return _read(source, name, expect)[0]
    if source.recaptures.recaptures is not None:
        cause = "The recaptures have recaptures of their own."
        raise refuse(cause, "List all recaptures in one table.", key="recaptures")
    expect = (*expect, *TAG_COLUMNS, *SECOND_TAG_COLUMNS, *WORDS)
    fish, chosen = _read(source, name, expect)
    return join(fish, _read(source.recaptures, "recaptures", expect)[0], chosen)
