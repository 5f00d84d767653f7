"""How large a table may be."""

from __future__ import annotations

from bayestag.core.errors import refuse

MOST_BYTES = 100_000_000
MOST_WORKBOOK_BYTES = 400_000_000  # unpacked; a workbook spends about 40 bytes on a cell
MOST_ROWS = 4_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 20_000_000
MOST_R_OBJECTS = 200_000  # vectors and lists, not their values
LARGEST_COUNT = 1_000_000_000
HEADER_WITHIN = 100  # rows that are not blank

SHRINK = "Keep only the rows and columns that the analysis needs, or sum like rows into counts."


def check_bytes(size: int, most: int, label: str) -> None:
    """Refuse a file that holds more than `most` bytes."""
    if size > most:
        raise refuse(
            f"The file holds more than the limit of {most / 1e6:g} MB.", SHRINK, file=label
        )


def check_shape(rows: int, columns: int, label: str) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for size, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if size > most:
            raise refuse(
                f"The table spans {size:,} {what} or more, and the limit is {most:,}.",
                f"Delete any stray cells beyond the table. {SHRINK}",
                file=label,
            )
