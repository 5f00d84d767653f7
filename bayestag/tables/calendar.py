"""Periods as stretches of the calendar."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Calendar:
    """Days, months, quarters or years, numbered from 1 at `start`."""

    start: np.datetime64
    unit: str

    @classmethod
    def around(cls, day: np.datetime64, unit: str) -> Calendar:
        """Return the calendar whose period 1 is the ordinary month, quarter or year of `day`."""
        if unit == "day":
            return cls(day, unit)
        month = day.astype("datetime64[M]")
        return cls(
            (month - (month.astype(int) % MONTHS_IN[unit]).astype("timedelta64[M]")).astype(
                "datetime64[D]"
            ),
            unit,
        )

    @property
    def _step(self) -> tuple[str, int]:
        return (
            ("datetime64[D]", 1) if self.unit == "day" else ("datetime64[M]", MONTHS_IN[self.unit])
        )

    def periods(self, days: np.ndarray) -> np.ndarray:
        """Return the period of each day, NaN where there is no date."""
        kind, length = self._step
        since = (days.astype(kind) - self.start.astype(kind)).astype(np.int64)
        return np.where(np.isnat(days), np.nan, since // length + 1)

    def first_day(self, period: int) -> np.datetime64:
        """Return the day on which a period begins."""
        kind, length = self._step
        steps = np.array((int(period) - 1) * length).astype(kind.replace("datetime", "timedelta"))
        return (self.start.astype(kind) + steps).astype("datetime64[D]")

    def bounds(self, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first day of each period, and the day after its last."""
        listed, place = np.unique(periods, return_inverse=True)
        starts, ends = (np.array([self.first_day(one + n) for one in listed]) for n in (0, 1))
        return starts[place], ends[place]

    def span(self, period: int) -> str:
        """Return a period's dates, for the user to read."""
        first, last = self.first_day(period), self.first_day(period + 1) - np.timedelta64(1, "D")
        return str(first) if first == last else f"{first} to {last}"
