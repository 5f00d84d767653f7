"""Reading one sheet of an Excel workbook into cells."""

from __future__ import annotations

import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Set
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

from bayestag.core.errors import InputError, choose_from, refuse
from bayestag.tables import limits
from bayestag.tables.cells import Grid, cell_text
from bayestag.tables.names import column_key, label_key

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*/>|<f[^<]*</f>)?<v>([^<]*)'
)
_UNCALCULATED_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^<>]*t="str")[^<>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(data: bytes) -> bool:
    """Tell a workbook by its content, whatever the file is called."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _load(book: Any, archive: zipfile.ZipFile | None, name: str, label: str) -> Grid:
    xml = b"" if archive is None else _sheet_xml(archive, name)
    # calamine allocates the whole rectangle, so one stray far cell could exhaust the memory.
    last_row, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    limits.check_shape(last_row, max(map(_column_number, letters), default=0), label)
    sheet = book.get_sheet_by_name(name)
    if sheet.end is not None:
        limits.check_shape(sheet.end[0] + 1, sheet.end[1] + 1, label)
    records = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    # calamine gives these as empty cells, which would pass for "not recorded".
    faults = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
    if b"</f>" in xml:
        faults += [(*cell, b"#UNCALCULATED!") for cell in _UNCALCULATED_CELL.findall(xml)]
    for column, row, fault in faults:
        records.extend([] for _ in range(int(row) - len(records)))
        record, place = records[int(row) - 1], _column_number(column)
        record.extend([""] * (place - len(record)))
        record[place - 1] = fault.decode()
    grid = Grid(records, list(range(1, len(records) + 1)))
    merged = getattr(sheet, "merged_cell_ranges", None) or []
    if tall := [first[0] + 1 for first, last in merged if last[0] > first[0]]:
        grid.notes.append(
            f"Cells are merged over several rows, first at row {min(tall)}. Only the top row "
            "of a merged cell has its value, and the others are blank."
        )
    return grid


def _choose(names: list[str], sheet: str | int, label: str) -> str:
    for name in names:
        if label_key(name) == label_key(str(sheet)):
            return name
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    cause = f"The workbook has no sheet '{sheet}'."
    raise refuse(cause, choose_from(str(sheet), names), file=label, key="sheet")


def _open(data: bytes, label: str) -> tuple[Any, zipfile.ZipFile | None, list[str], list[str]]:
    """Return the workbook, its archive, and the names of all its sheets and the visible ones."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
    if archive is not None:
        size = sum(part.file_size for part in archive.infolist())
        limits.check_bytes(size, limits.MOST_WORKBOOK_BYTES, label)
        archive.getinfo("xl/workbook.xml")  # other zipped formats cannot be sized in advance
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    return book, archive, [item.name for item in sheets], visible


def _read(data: bytes, sheet: str | int | None, kind: str, expect: Set[str], label: str) -> Grid:
    book, archive, sheets, visible = _open(data, label)
    if sheet is not None:
        return _load(book, archive, _choose(sheets, sheet, label), label)
    named = [name for name in visible if column_key(name) == column_key(kind)]
    chosen, filled, matching = Grid([], []), [], []
    for name in named or visible:
        grid = _load(book, archive, name, label)
        top = list(itertools.islice(filter(any, grid.records), limits.HEADER_WITHIN))
        if not top:
            continue
        filled.append(name)
        if any(column_key(cell) in expect for row in top for cell in row):
            matching.append(name)
        if name in matching or len(filled) == 1:
            chosen = grid
        if len(matching) > 1:
            break
    candidates = matching or filled
    if len(candidates) > 1:
        raise refuse(
            f"The workbook has several sheets: {', '.join(visible)}.",
            f'Say which to read, as in {{ file = "{label}", sheet = "{candidates[0]}" }}.',
            file=label,
            key="sheet",
        )
    if candidates and len(sheets) > 1:
        chosen.notes.append(f"Read the sheet '{candidates[0]}'.")
    return chosen


@contextmanager
def _refusing_damage(label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic inside calamine is not an Exception
        raise refuse(
            "The file is not an Excel workbook, or is damaged or protected by a password.",
            "Save the table as .xlsx or CSV, with no password and not in a zip archive.",
            file=label,
        ) from error


def sheet_names(data: bytes, label: str) -> list[str]:
    """Return the names of a workbook's visible sheets."""
    with _refusing_damage(label):
        return _open(data, label)[3]


def read_sheet(
    data: bytes, sheet: str | int | None, kind: str, expect: Set[str], label: str
) -> Grid:
    """Return the cells of `sheet`, or of the one named `kind`, or with an expected header."""
    with _refusing_damage(label):
        return _read(data, sheet, kind, expect, label)
