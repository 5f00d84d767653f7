"""Dated totals, such as a calendar year's catch, that lie across the study's periods."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.tables.calendar import MONTHS_IN, Calendar
from bayestag.tables.table import Table
from bayestag.tables.times import Times

_DAY = np.timedelta64(1, "D")
_KEY = (
    'Set catch_dates to "start" or "end" if each date begins or ends the time that its row '
    'covers, or to "within" if all of a row belongs to the period of its date.'
)


def _spacing(days: np.ndarray) -> tuple[int, str]:
    """Return the step between distinct dates, in months ("M") or days ("D")."""
    for code in "MD":
        gaps = np.diff(days.astype(f"datetime64[{code}]")).astype(int)
        if len(gaps) and gaps.min() > 0 and (code == "D" or np.diff(days).min() >= 28 * _DAY):
            step = int(np.gcd.reduce(gaps))
            return (step if np.median(gaps) == step else 1), code
    return 1, "D"


def _stretch(first: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    after = (first.astype(int) + step).astype(first.dtype)
    return first.astype("datetime64[D]"), after.astype("datetime64[D]")


def _straddles(stretch: tuple[np.ndarray, np.ndarray], calendar: Calendar) -> bool:
    return bool((calendar.periods(stretch[0]) != calendar.periods(stretch[1] - _DAY)).any())


def covered_days(
    table: Table, times: Times, calendar: Calendar, meaning: str | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each row's first day and the day after its last, if some lie in two periods.

    `meaning` says whether a date is the "start" or "end" of its row's time, or lies "within" the
    one period that takes the whole row.
    """
    if times.kind != "day":
        stretch = times.first, times.after
        short = MONTHS_IN[times.kind] <= MONTHS_IN.get(calendar.unit, 0)
        return stretch if short and _straddles(stretch, calendar) else None
    days, distinct = times.first, np.unique(times.first)
    step, code = _spacing(distinct)
    if meaning == "within" or (step, code) == (1, "D"):
        return None
    at = days.astype(f"datetime64[{code}]")
    readings = {
        "start": _stretch(at, step),
        "end": _stretch((at.astype(int) - step + 1).astype(at.dtype), step),
    }
    if meaning is not None:
        return readings[meaning] if _straddles(readings[meaning], calendar) else None
    if code == "D" or len(distinct) < 3:
        if _straddles(readings["start"], calendar) and len(distinct) > 2:
            table.note(
                f"The dates are {step} days apart. Each row went to its date's period. {_KEY}"
            )
        return None
    # The calendar's own quarter or year that holds each date.
    block = _stretch((at.astype(int) // step * step).astype(at.dtype), step)
    fits = [
        one for one in readings.values() if (days == one[0]).all() or (days == one[1] - _DAY).all()
    ]
    if not any(_straddles(one, calendar) for one in fits or [block]):
        return None
    if step <= MONTHS_IN.get(calendar.unit, 0) and any((one[0] == block[0]).all() for one in fits):
        return block
    cause = f"and the other dates are {step} months apart, so a row may cover several periods"
    table.fault_once(np.arange(len(table)) == 0, times.column, cause, _KEY)
    return None


def share_out(
    table: Table, rows: pd.DataFrame, first: np.ndarray, after: np.ndarray, calendar: Calendar
) -> tuple[Table, pd.DataFrame]:
    """Share each row's ``amount`` among its periods by days, and keep the whole periods."""
    begins, ends = (calendar.periods(day).astype(int) for day in (first, after - _DAY))
    place = np.repeat(np.arange(len(rows)), ends - begins + 1)
    period = begins[place] + pd.Series(place).groupby(place).cumcount().to_numpy()
    start, end = calendar.bounds(period)
    days = (np.minimum(after[place], end) - np.maximum(first[place], start)) / _DAY
    parts = pd.DataFrame({"period": period, "first": first[place], "days": days})
    covered = parts.drop_duplicates().groupby("period").days.sum()[period].to_numpy()
    whole = covered >= (end - start) / _DAY
    shared = rows.iloc[place].assign(period=period)
    shared["amount"] *= days / ((after - first) / _DAY)[place]
    table.note(
        f"The rows lie across the study's periods: the first covers {first[0]} to "
        f"{after[0] - _DAY}. Each was shared among its periods by days, as if fishing were even "
        "through it. For a seasonal fishery, give the rows by month."
    )
    if partial := [calendar.span(one) for one in np.unique(period[~whole])[:5]]:
        table.note(f"Left out the periods that the rows cover only in part: {', '.join(partial)}.")
    if not whole.any():
        table.reject(np.arange(len(table)) == 0, None, "No period is wholly covered.", _KEY)
        table.finish()
    return table.take(place[whole]), shared[whole].reset_index(drop=True)
