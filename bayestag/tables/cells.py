"""Cells as text: the one form that files, workbooks and data frames are all brought to."""

from __future__ import annotations

import datetime
import decimal
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayestag.tables.names import tidy

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "#n/a"})

# A fraction that arrived as a number is written with the exponent "e0". That keeps it apart
# from the text "1.234", which some people write for a thousand and more.
EXACT = re.compile(r"-?[0-9]+\.[0-9]+e(?:0|[-+][0-9]+)")


def cell_text(value: Any) -> str:
    """Return the text of a workbook's or a data frame's cell, losing nothing."""
    if isinstance(value, str):
        return str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, decimal.Decimal) and value.is_nan():
        return ""
    if isinstance(value, float | np.floating | decimal.Decimal):
        number = float(value)
        if number != number:
            return ""
        if number.is_integer() and abs(number) < 1e16:
            return str(int(number))
        text = repr(number)
        return text if "e" in text or "inf" in text else text + "e0"
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="backslashreplace")
    return str(value)


def shown(text: str) -> str:
    """Return a cell as the user sees it."""
    return text[:-2] if text.endswith("e0") and EXACT.fullmatch(text) else text


@dataclass(frozen=True)
class Column:
    """A column's distinct texts, and which of them each row has. Parsing is done once a text."""

    header: str
    texts: list[str]
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, header: str, cells: Iterable[str]) -> Column:
        """Return the column of these cells, tidied."""
        # Not pandas.factorize, which takes a NUL for the end of a string.
        raw: dict[str, int] = {}
        codes = np.array([raw.setdefault(cell, len(raw)) for cell in cells], dtype=np.intp)
        texts: dict[str, int] = {}
        merged = np.array([texts.setdefault(tidy(text), len(texts)) for text in raw], dtype=np.intp)
        return cls(tidy(header), list(texts), merged[codes])

    def take(self, which: Any) -> Column:
        """Return some of the rows."""
        used, codes = np.unique(self.codes[which], return_inverse=True)
        return Column(self.header, [self.texts[code] for code in used.tolist()], codes)

    def padded(self, positions: NDArray[np.intp]) -> Column:
        """Return the rows at these positions, and a blank for each that is -1."""
        texts = self.texts if "" in self.texts else [*self.texts, ""]
        return Column(self.header, texts, np.append(self.codes, texts.index(""))).take(positions)

    def reworded(self, change: Callable[[str], str]) -> Column:
        """Return the column with each text changed."""
        changed = Column.of(self.header, map(change, self.texts))
        return Column(self.header, changed.texts, changed.codes[self.codes])

    def each(self, values: Any, dtype: Any = bool) -> NDArray[Any]:
        """Spread one value for each distinct text over the rows."""
        return np.array(values, dtype=dtype)[self.codes]

    def text(self, position: int) -> str:
        """Return one row's text."""
        return self.texts[self.codes[position]]

    def filled(self) -> NDArray[np.bool_]:
        """Return which rows hold anything."""
        return self.each([text != "" for text in self.texts])


@dataclass
class Grid:
    """A file's rows of cells, before the header is known."""

    records: list[list[str]]
    rows: list[int]
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None  # None for a workbook


@dataclass
class Body:
    """The columns under a header, and the number of each row."""

    columns: list[Column]
    rows: NDArray[np.int64]
    notes: list[str] = field(default_factory=list)
    header_row: int | None = None

    def keep(self, which: Any) -> None:
        """Keep only some rows."""
        self.columns = [column.take(which) for column in self.columns]
        self.rows = self.rows[which]
