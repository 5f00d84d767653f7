"""Splitting CSV, TSV and similar text into cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Set

from bayestag.core.errors import refuse
from bayestag.tables import limits
from bayestag.tables.cells import Grid
from bayestag.tables.names import column_key
from bayestag.tables.numbers import looks_numeric

_QUOTE_REMEDY = (
    "Remove the stray quotation mark. To keep one in a cell, put the cell in quotation marks "
    "and double the one inside."
)


def _sniff(text: str, expect: Set[str], header: bool) -> str:
    """Choose the delimiter that shows the most expected headers, then the most even rows."""
    head = text[:100_000]

    def merit(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter)
        try:
            records = list(itertools.islice(filter(None, reader), 60))
        except csv.Error:
            return 0, 0
        found = max((len(expect & set(map(column_key, record))) for record in records), default=0)
        widths = Counter(len(record) for record in records if len(record) > 1)
        # Spaces are in every sentence, so they separate only on good evidence.
        cells = [cell for record in records[:3] for cell in record if cell]
        evident = found >= 2 or not header or 2 * sum(map(looks_numeric, cells)) > len(cells)
        if delimiter == " " and not evident and not re.match(r'"[^"\n]*" "', head):
            return -1, 0
        return found, max(widths.values(), default=0)

    # The first wins a tie, and commas turn up in numbers and names more than the others do.
    best = max("\t;,| ", key=merit)
    return best if best in head else ","


def _check_quotes(record: list[str], delimiter: str, row: int, label: str) -> None:
    """Refuse a cell that is really whole rows caught between two stray quotation marks."""
    for place, cell in enumerate(record):
        counts = [line.count(delimiter) for line in re.split(r"\r\n?|\n", cell)]
        if len(counts) > 1 and (counts[0], counts[-1]) == (len(record) - 1 - place, place):
            cause = "A quotation mark joins this row and the next into one cell."
            raise refuse(cause, _QUOTE_REMEDY, file=label, row=row)


def split_text(
    text: str, delimiter: str | None, expect: Set[str], label: str, header: bool = True
) -> Grid:
    """Return the cells of delimited text, with the line on which each row starts."""
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:2000])) > 20 + text[:2000].count("\n") * 20:
        raise refuse("This is not a text file.", "Save the table as CSV or .xlsx.", file=label)
    limits.check_shape(max(text.count("\n"), text.count("\r")), 1, label)
    hint = re.match(r'"?sep=([^\w"\r\n\0])"?[,;\t]*(?=[\r\n])', text, flags=re.IGNORECASE)
    if hint:
        text = text[hint.end() :]
    delimiter = delimiter or (hint[1] if hint else _sniff(text, expect, header))
    if text.count(delimiter) > limits.MOST_CELLS:
        cause = f"The table has more than the limit of {limits.MOST_CELLS:,} cells."
        raise refuse(cause, limits.SHRINK, file=label)
    if delimiter == " ":
        text = re.sub(r"(?<! ) +(?=[\r\n]|\Z)", "", text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    grid, row, widest = Grid([], [], delimiter=delimiter), 1, 0
    try:
        for record in reader:
            if len(record) > widest:
                widest = len(record)
                limits.check_shape(1, widest, label)
            if reader.line_num > row:
                _check_quotes(record, delimiter, row, label)
            grid.records.append(record)
            grid.rows.append(row)
            row = reader.line_num + 1
    except csv.Error:
        cause = "A quotation mark is not closed where its cell ends, or the cell is far too long."
        raise refuse(cause, _QUOTE_REMEDY, file=label, row=row) from None
    _name_row_names(grid, text)
    return grid


def _name_row_names(grid: Grid, text: str) -> None:
    """Add the empty header that R's write.table leaves out above its row names."""
    records = [record for record in grid.records if record]
    if len(records) < 2 or any(len(record) != len(records[0]) + 1 for record in records[1:]):
        return
    # Decimal commas also make every row one cell too long. R's quotation marks tell them apart.
    all_quoted = text.startswith('"') and not re.search(r'\n[^"\r\n]', text)
    if all_quoted and len({record[0] for record in records[1:]}) == len(records) - 1:
        records[0].insert(0, "")
