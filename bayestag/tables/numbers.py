"""Numbers, with either decimal mark and any usual thousands separator."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from bayestag.tables.cells import EXACT, MISSING, Column
from bayestag.tables.names import plain


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    bare = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{bare}|(?:{grouped}|{lakhs})(?:[{decimal}]\d*)?)", re.ASCII)


_NOTATION = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_SIMPLE = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)  # most cells, and quick to read
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def _ascii(text: str) -> str:
    # Not NFKC, which would turn 10 with a footnote mark ² into 102.
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_missing(text: str) -> bool:
    """Tell whether a cell of numbers or dates says that there is no value."""
    return plain(text).lower() in MISSING


def read_number(text: str, decimal: str) -> float:
    """Return the number that a cell holds with this decimal mark, or NaN."""
    text = _ascii(text)
    if (decimal == "." and _SIMPLE.fullmatch(text)) or EXACT.fullmatch(text):
        return float(text)
    if _NOTATION[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.nan


def looks_numeric(text: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    text = _ascii(text)
    return bool(
        _SIMPLE.fullmatch(text) or _NOTATION["."].fullmatch(text) or _NOTATION[","].fullmatch(text)
    )


def is_numeric(column: Column) -> bool:
    """Tell whether a column holds numbers and nothing else but blanks. 007 is a code."""
    texts = [text for text in column.texts if not is_missing(text)]
    return bool(texts) and all(
        looks_numeric(text) and not re.fullmatch(r"0\d+", text) for text in texts
    )


def is_ambiguous(text: str) -> bool:
    """Tell whether a cell, such as 1,234, is a different number with each decimal mark."""
    return bool(_EITHER.fullmatch(_ascii(text)))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells can only be read with."""
    marks: set[str] = set()
    for text in map(_ascii, texts):
        if "." in marks and _SIMPLE.fullmatch(text):
            continue
        if ("." in text or "," in text) and not EXACT.fullmatch(text):
            fits = [mark for mark, notation in _NOTATION.items() if notation.fullmatch(text)]
            if len(fits) == 1:
                marks.update(fits)
    return marks


def settle_decimal(columns: Sequence[Column], delimiter: str | None) -> str | None:
    """Return the decimal mark of a whole table, or None if the table does not settle it."""
    numeric = [
        column.texts
        for column in columns
        if any("." in text or "," in text for text in column.texts)
        and sum(not looks_numeric(text) and not is_missing(text) for text in column.texts)
        <= len(column.texts) / 4
    ]
    if marks := {mark for texts in numeric for mark in decimal_marks(texts)}:
        return marks.pop() if len(marks) == 1 else None
    for texts in numeric:
        doubtful = [_ascii(text) for text in texts if is_ambiguous(text)]
        if doubtful and (delimiter != "," or any("," in text for text in doubtful)):
            return None
        # Commas between cells suggest a decimal point, but no program writes 876 beside 64.000.
        if any(text.endswith("0") for text in doubtful) and any(map(str.isdigit, texts)):
            return None
    # Cells outside the numeric columns were not weighed, and are not settled by default.
    rest = (text for column in columns for text in column.texts if "," in text)
    return None if any(map(looks_numeric, rest)) else "."
