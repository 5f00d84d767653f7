"""The steps from a source to a table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from bayestag.core.errors import InputError, Problem, choose_from
from bayestag.core.source import Source, TableLike
from bayestag.tables import layout
from bayestag.tables.cells import Grid
from bayestag.tables.delimited import split_text
from bayestag.tables.names import column_key
from bayestag.tables.table import Table
from bayestag.tables.text import decode, read_bytes
from bayestag.tables.totals import drop_totals
from bayestag.tables.workbook import is_workbook, read_sheet


def _as_source(source: TableLike, name: str) -> Source:
    try:
        return Source.model_validate(source)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            key = ".".join(map(str, item["loc"]))
            if item["type"] == "extra_forbidden":
                cause, remedy = "Unknown key.", choose_from(key, Source.model_fields)
            elif item["type"] == "value_error":
                cause, _, remedy = str(item["ctx"]["error"]).partition("\n")
            else:
                cause, remedy = f"{item['input']!r:.80} is not valid here.", f"{item['msg']}."
            problems.append(Problem(cause, remedy, f"{name} table", key=key or None))
        raise InputError(*problems) from None


def _read_file(file: Path, source: Source, name: str, headers: set[str], label: str) -> Grid:
    data = read_bytes(file, label)
    if is_workbook(data):
        return read_sheet(data, source.sheet, name, headers, label)
    text, guessed = decode(data, source.encoding, label)
    grid = split_text(text, source.delimiter, headers, label)
    if guessed:
        grid.notes.append(
            f"The file is not UTF-8, and was read in the Windows code page {guessed}. If names "
            "look wrong, give the key encoding."
        )
    if source.sheet is not None:
        grid.notes.append("The key sheet was not used, as the file is not a workbook.")
    return grid


def read_table(source: TableLike, name: str, expect: Sequence[str] = ()) -> Table:
    """Read a table from a text file, an Excel workbook or a data frame.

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
    source, delimiter = _as_source(source, name), None
    if source.file is None:
        label = source.label or f"{name} data frame"
        body = layout.frame_body(source.frame, label)
    else:
        label = source.label or source.file.name or str(source.file)
        headers = set(map(column_key, (*expect, *source.columns.values()))) - {""}
        grid = _read_file(source.file, source, name, headers, label)
        if source.sheet is not None and grid.delimiter is None and not source.label:
            label += f", sheet '{source.sheet}'"
        body, delimiter = layout.grid_body(grid, headers, label), grid.delimiter
    layout.drop_blanks(body, label)
    # A stored table has had its totals removed, and what is now its last row is data.
    if source.frame is None or source.frame.index.name != layout.ROW_INDEX:
        drop_totals(body, label)
    return Table(body, source, label, delimiter)
