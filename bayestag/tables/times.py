"""When each row of a table happened, from whichever columns say so."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayestag.tables import dates
from bayestag.tables.calendar import MONTHS_IN
from bayestag.tables.cells import shown
from bayestag.tables.names import label_key, quoted
from bayestag.tables.numbers import is_missing, looks_numeric
from bayestag.tables.period_labels import kind_of, other_meaning, read_label
from bayestag.tables.table import Table

# What may stand before "period", "date", "year", "month" or "quarter", in order of preference.
RELEASE, RECAPTURE = ("release_", ""), ("recapture_", "")
WORDS = ("period", "date", "year", "month", "quarter")
SPELLINGS = "7, 2016, 2016/17, 2022-09, 2020Q1 or 2022-09-30"

_LARGEST_PERIOD = 10**12
_QUARTERS = {f"{word}{part}": part for word in ("q", "q ", "0", "") for part in range(1, 5)}
_MONTHS = dates.MONTHS | {f"{part:{pad}d}": part for pad in ("", "02") for part in range(1, 13)}


@dataclass(frozen=True)
class Times:
    """A table's periods or dates, before they are numbered.

    Attributes
    ----------
    kind : {"number", "year", "season", "quarter", "month", "day"}
    values : ndarray
        The number, the year, or the first day counted from 1970. NaN is blank or bad.
    style : str
        How the user writes such a label, or "".
    """

    column: str
    kind: str
    values: np.ndarray
    style: str = ""

    @classmethod
    def of_days(cls, column: str, days: np.ndarray, kind: str = "day", style: str = "") -> Times:
        """Return the times that begin on these days."""
        counted = days.astype("datetime64[D]").astype(np.int64)
        return cls(column, kind, np.where(np.isnat(days), np.nan, counted), style)

    @property
    def known(self) -> np.ndarray:
        """Which rows have a time."""
        return ~np.isnan(self.values)

    @property
    def dated(self) -> bool:
        """Whether each time is a known stretch of the calendar."""
        return self.kind in ("day", "month", "quarter")

    @property
    def first(self) -> np.ndarray:
        """The first day of each dated time."""
        days = np.nan_to_num(self.values).astype(np.int64).astype("datetime64[D]")
        return np.where(self.known, days, np.datetime64("NaT", "D"))

    @property
    def after(self) -> np.ndarray:
        """The day after each dated time."""
        if self.kind == "day":
            return self.first + np.timedelta64(1, "D")
        months = self.first.astype("datetime64[M]") + np.timedelta64(MONTHS_IN[self.kind], "M")
        return months.astype("datetime64[D]")


def time_columns(*prefixes: str) -> tuple[str, ...]:
    """Return every name under which a table may give these times."""
    return tuple(prefix + word for prefix in prefixes for word in WORDS)


def time_column(table: Table, *prefixes: str) -> str | None:
    """Return the column that gives the rows' periods, dates or years, if there is one."""
    return table.first_of(*(prefix + word for prefix in prefixes for word in WORDS[:3]))


def months_of(column: str, kind: str, year: Any, part: Any, style: str = "") -> Times:
    """Return the months or quarters that are these parts of these years."""
    months = np.asarray((year - 1970) * 12 + (part - 1) * MONTHS_IN[kind], dtype=float)
    first = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")
    return Times.of_days(
        column, np.where(np.isnan(months), np.datetime64("NaT", "M"), first), kind, style
    )


def _year_with(table: Table, year: str, column: str, blank: bool) -> Times:
    kind, names = ("month", _MONTHS) if column.endswith("month") else ("quarter", _QUARTERS)
    years = table.numbers(
        year, blank=blank, whole=True, minimum=dates.FIRST_YEAR, maximum=dates.LAST_YEAR
    )
    cells = table.cells(column)
    keys = [label_key(shown(text)).removesuffix(".0") for text in cells.texts]
    part = cells.each([names.get(key, np.nan) for key in keys], float)
    remedy = f"Write the {kind} of the year, from 1 to {12 // MONTHS_IN[kind]}."
    table.fault(np.isnan(part) & ~table.missing(column, blank), column, f"is not a {kind}", remedy)
    return months_of(column, kind, years, part)


def _labelled(table: Table, column: str, kind: str, unit: str, blank: bool) -> Times:
    cells = table.cells(column)
    labels = [read_label(_digits(text), kind) for text in cells.texts]
    year = cells.each([label.year if label else np.nan for label in labels], float)
    part = cells.each([label.part if label else np.nan for label in labels], float)
    sample = min(filter(None, labels), key=lambda label: (label.part, label.style))
    example = quoted(cells.texts[labels.index(sample)])
    table.fault(
        np.isnan(year) & ~table.missing(column, blank),
        column,
        f"is not a {kind}, as {example} is",
        "Write every period of the column in the same way.",
    )
    texts = [_digits(text) for text, label in zip(cells.texts, labels, strict=True) if label]
    if kind == "month" and len(table) > 1 and (other := other_meaning(texts, unit)):
        remedy = (
            'For seasons, set time_unit = "year". For quarters, set time_unit = "quarter" and '
            "write 2020Q1. For months, write 2020M01, or give the columns 'year' and 'month'."
        )
        table.fault_once(~np.isnan(year), column, f"could be one of the months or {other}", remedy)
    if "short}" in sample.style.replace("next_short}", ""):
        table.note(f"In '{cells.header}', {example} was read as a month of {sample.year}.")
    if kind == "season":
        return Times(column, kind, year, sample.style)
    return months_of(column, kind, year, part, sample.style)


def _digits(text: str) -> str:
    """Undo what pandas makes of whole numbers in a column with a gap: 202209.0."""
    return text.removesuffix(".0")


def _are_dates(texts: list[str]) -> bool:
    worded = [text for text in texts if not looks_numeric(text) or re.fullmatch(r"\d{8}", text)]
    found = sum(bool(one.dates(dates.ORDERS)) for one in dates.read_dates(worded, None))
    return 2 * found >= max(len(texts), 1)


def read_times(table: Table, column: str, unit: str, *, blank: bool = False) -> Times:
    """Read a column of periods, dates or years. A year takes the month or quarter beside it."""
    if column.endswith("year"):
        prefix = column.removesuffix("year")
        within = table.first_of(f"{prefix}month", f"{prefix}quarter")
        # Beside seasons, a month does not say which of the two years it is in.
        if within and (unit != "year" or table.is_numeric(column)):
            return _year_with(table, column, within, blank)
    texts = [_digits(text) for text in table.cells(column).texts if not is_missing(text)]
    if column.endswith("date") or _are_dates(texts):
        return Times.of_days(column, table.dates(column, blank=blank))
    if kind := kind_of(texts, unit):
        return _labelled(table, column, kind, unit, blank)
    cells = table.cells(column)
    worded = cells.each([not (looks_numeric(text) or is_missing(text)) for text in cells.texts])
    table.fault(worded, column, "is not a period", f"Write periods as {SPELLINGS}, all alike.")
    values = table.numbers(
        column, blank=blank, whole=True, minimum=-_LARGEST_PERIOD, maximum=_LARGEST_PERIOD
    )
    known = values[~np.isnan(values)]
    in_range = len(known) and dates.FIRST_YEAR <= np.median(known) <= dates.LAST_YEAR
    years = in_range and (unit == "year" or column.endswith("year"))
    return Times(column, "year" if years else "number", values)
