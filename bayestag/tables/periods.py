"""One numbering of periods for all the tables of a study, and the user's labels for it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, refuse
from bayestag.core.limits import MOST_PERIODS
from bayestag.tables.calendar import MONTHS_IN, Calendar
from bayestag.tables.dates import FIRST_YEAR, LAST_YEAR
from bayestag.tables.period_labels import write_label
from bayestag.tables.reader import read_table
from bayestag.tables.table import Table
from bayestag.tables.times import SPELLINGS, Times, read_times, time_column

_YEAR_ONE = np.datetime64("0001-01", "M")  # a calendar from here numbers each year as itself
_ONE_DAY = np.timedelta64(1, "D")


def _year_and_month(day: np.datetime64) -> tuple[int, int]:
    years, month = divmod(int(day.astype("datetime64[M]").astype(int)), 12)
    return 1970 + years, month + 1


@dataclass(frozen=True)
class Periods:
    """Turns periods, however they are written, into consecutive numbers, and back.

    Attributes
    ----------
    unit : str
        The study's time unit.
    kind : str
        How the releases give their periods: a kind of `Times`.
    calendar : Calendar, optional
        The dates of each period, where they are known.
    style : str
        How the user writes a label, or "".
    stated : bool
        Whether the study says when period 1 begins.
    """

    unit: str
    kind: str = "number"
    calendar: Calendar | None = None
    style: str = ""
    stated: bool = False

    @classmethod
    def of(cls, times: Times, unit: str, calendar: Calendar | None = None) -> Periods:
        """Return the numbering that the releases' times set, with any stated calendar."""
        stated = calendar is not None
        if times.kind in ("year", "season") and calendar is not None and unit == "year":
            start = _YEAR_ONE + np.timedelta64(_year_and_month(calendar.start)[1] - 1, "M")
            calendar = Calendar(start.astype("datetime64[D]"), unit)
        elif times.dated and calendar is None and times.known.any():
            calendar = Calendar.around(times.first[times.known].min(), unit)
        own = times.kind == unit or times.kind == "season"
        return cls(unit, times.kind, calendar, times.style if own else "", stated)

    def label(self, period: int) -> int | str:
        """Return a period as the user writes it; the number itself if periods are numbered."""
        if self.kind == "season":
            return write_label(self.style, int(period), 1)
        if self.calendar is None or self.kind in ("number", "year"):
            return int(period)
        day = self.calendar.first_day(period)
        if self.unit == "day":
            return str(day)
        year, month = _year_and_month(day)
        whole, rest = divmod(month - 1, MONTHS_IN[self.unit])
        if self.unit == "year":
            return write_label("{year}/{next_short}" if rest else "{year}", year, 1)
        if self.unit == "quarter" and not rest:
            return write_label(self.style or "{year}Q{part}", year, whole + 1)
        return write_label(self.style or "{year}-{part:02d}", year, month)

    def number(self, value: object, key: str) -> int:
        """Return the period that a study's `key` names by its label or its number.

        Raises
        ------
        InputError
            If the value is no period of this study.
        """
        # Periods made from dates have always been open to their numbers, counted from 1.
        own = replace(self, stated=self.stated or self.kind == "day")
        try:
            table = read_table(pd.DataFrame({"period": [value]}, dtype=object), key)
            return int(own.read(table)[0])
        except InputError as error:
            cause, remedy = error.problems[0].cause, error.problems[0].remedy
            if self.kind != "number":
                first = 2020 if self.kind in ("year", "season") else 1
                remedy = f'Write the period as the tables do, such as "{self.label(first)}".'
            raise refuse(cause, remedy, key=key) from None

    def read(self, table: Table, column: str = "period") -> np.ndarray:
        """Return the period of each row of a table, as whole numbers.

        Where `column` is absent, a date, or a year with any month or quarter, stands for it.

        Raises
        ------
        InputError
            If a row has no period of this study.
        """
        if not table.has(column) and column.endswith("period"):
            column = time_column(table, column.removesuffix("period")) or column
        periods = self.place(table, read_times(table, column, self.unit))
        table.finish()
        return periods.astype(int)

    def place(self, table: Table, times: Times) -> np.ndarray:
        """Return the period of each time. It is NaN where blank, or where `table` gains a fault."""
        if not times.known.any():
            return times.values
        if objection := self._objection(times):
            table.fault_once(times.known, times.column, *objection)
            return np.full(len(table), np.nan)
        if times.kind == "number":
            return times.values
        if not times.dated:
            return times.values - (self._start[0] - 1)
        if self.calendar is None:
            table.note("Dates were put in calendar years. For other years, set start_date.")
        calendar = self.dates
        periods = calendar.periods(times.first)
        across = times.known & (periods != calendar.periods(times.after - _ONE_DAY))
        remedy = f"Set start_date to the first day of a {times.kind}, or give dates."
        table.fault_once(across, times.column, "lies in two of the study's periods", remedy)
        return np.where(across, np.nan, periods)

    @property
    def dates(self) -> Calendar:
        """The study's calendar. Years with no stated start are calendar years."""
        return self.calendar or Calendar(_YEAR_ONE.astype("datetime64[D]"), "year")

    @property
    def _start(self) -> tuple[int, int]:
        return _year_and_month(self.dates.start)

    def _objection(self, times: Times) -> tuple[str, str] | None:
        """Return why such times cannot be put in these periods, and the remedy."""
        kind, middle = times.kind, np.nanmedian(times.values)
        by_year = self.kind in ("year", "season")
        like_years = FIRST_YEAR <= middle <= LAST_YEAR and self.unit != "day"
        if kind == "number" and like_years and self.kind != "number":
            kind = "year"
        length = "year" if kind == "season" else kind
        if MONTHS_IN.get(length, 0) > MONTHS_IN.get(self.unit, 0):
            return (
                f"is a {kind}, but time_unit is {self.unit}",
                f'Set time_unit = "{length}", or give this table by {self.unit}.',
            )
        if kind == "number":
            if self.kind == "number" or (self.stated and not by_year):
                return None
            return (
                "is a plain number, and nothing says which of the releases' periods it is",
                "Write these periods as the releases do, or give a 'date' column here instead. "
                "Beside dated releases, start_date can give the first day of period 1.",
            )
        if self.calendar is None and self.kind == "number":
            return (
                "is a time of the calendar, but nothing says when period 1 begins",
                "Set start_date to the first day of period 1, or write all periods alike.",
            )
        if kind == self.kind:
            return None
        in_january = self._start[1] == 1
        if (self.kind == "season" and self.calendar is None) or (kind == "season" and in_january):
            return (
                "cannot be matched to the releases, as nothing says when a season begins",
                "Write all periods alike. Beside dates, set start_date to a season's first day.",
            )
        if kind == "year" and not in_january:
            return (
                "could be a calendar year, or a season that begins or ends in it",
                "Write seasons as 2016/17. Give the catch of calendar years by 'date' instead.",
            )
        return None

    def reject_far(self, table: Table, periods: np.ndarray, centre: float, column: str) -> None:
        """Refuse a period so far from the rest that it must be a slip."""
        table.reject(
            abs(periods - centre) > MOST_PERIODS / 2,
            column,
            lambda place: (
                f"Period {self.label(periods[place])} is far from the others, near "
                f"{self.label(int(centre))}."
            ),
            f"Correct it, or choose a longer time_unit. Write periods as {SPELLINGS}, all alike. "
            f"At most {MOST_PERIODS:,} periods are allowed.",
        )

    def check_gaps(self, table: Table, periods: np.ndarray, column: str) -> None:
        """Refuse plain numbers whose gaps show them to be labels, such as 2212 and 2301."""
        codes = {"month": (100, 12), "quarter": (10, 4), "day": (1000, 366)}
        if self.kind != "number" or self.unit not in codes:
            return
        (base, parts), seen = codes[self.unit], np.unique(periods[~np.isnan(periods)]).astype(int)
        year, part = np.divmod(seen, base)
        if (
            len(seen) < 4
            or year[0] < 1
            or year[0] == year[-1]
            or not all((part - 1) % base < parts)
        ):
            return
        last = int(np.argmax(np.diff(year) > 0))
        cause = (
            f"The periods jump from {seen[last]} to {seen[last + 1]}, as if they were a year "
            f"followed by a {self.unit}. As numbers, they are {seen[last + 1] - seen[last]:,} "
            f"{self.unit}s apart."
        )
        remedy = f"If they are labels, write them as {SPELLINGS}."
        if year[0] < 10:
            table.note(f"{cause} {remedy}")
            return
        remedy += (
            f" If they are numbers, add a row of 0 returns in period {(year[last] + 1) * base}."
        )
        table.reject(
            np.arange(len(table)) == np.argmax(periods == seen[last + 1]), column, cause, remedy
        )

    def timing(self, times: Times, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and sd of the fraction of its period that is gone at each time."""
        if not times.dated or (times.kind == self.unit != "day"):
            return np.full(len(periods), np.nan), np.zeros(len(periods))
        start, end = self.dates.bounds(periods)
        if times.kind == "day" and (times.first == start).all():
            return np.zeros(len(periods)), np.zeros(len(periods))
        gone, width = (
            (times.first - start) / (end - start),
            (times.after - times.first) / (end - start),
        )
        # A dated fish is released at midday, and a month's fish evenly through it.
        return gone + width / 2, np.zeros(len(periods)) if times.kind == "day" else width / 12**0.5
