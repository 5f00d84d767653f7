"""Signs that a table covers only part of a period, or of the study."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayestag.tables.calendar import Calendar
from bayestag.tables.table import Table

# Four weekly rows against five, or February against July, are still a whole month.
_FEWEST_DAYS = 0.75
_UNLIKELY = 0.01
_LONG_RUN = 3  # periods


def in_thin_period(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Mark the days whose period has rows for fewer months, or far fewer days, than others."""
    by_day = calendar.unit in ("day", "month")
    steps = days.astype("datetime64[D]" if by_day else "datetime64[M]").astype(np.int64)
    listed = pd.Series(steps).groupby(calendar.periods(days)).transform("nunique").to_numpy()
    return listed < (_FEWEST_DAYS * np.median(listed) if by_day else listed.max())


def note_empty_run(table: Table, seen: np.ndarray, label: Callable[[int], int | str]) -> None:
    """Note the longest run of periods between those `seen`, which have releases or returns."""
    empty = np.diff(seen) - 1
    if long := int((empty >= _LONG_RUN).sum()):
        at = int(empty.argmax())
        table.note(
            f"The {empty[at]:,} periods between {label(seen[at])} and {label(seen[at + 1])} have "
            f"no release and no return{f', the longest of {long:,} such runs' if long > 1 else ''}"
            ". They are fitted as time that passed with no tag returned. If they are not, check "
            "the periods and time_unit, or list them in unobserved_periods."
        )


def stops_early(days: np.ndarray, fish: np.ndarray, calendar: Calendar) -> bool:
    """Tell whether recaptures end too soon in their last period, judging by the earlier ones."""
    periods = calendar.periods(days)
    starts, ends = calendar.bounds(periods)
    elapsed = (days - starts) / (ends - starts)
    last = periods == periods.max()
    if last.all():
        return False
    # Periods differ in length, so the same date can be a few days further into another.
    later = np.average(elapsed[~last] > elapsed[last].max() + 0.1, weights=fish[~last])
    return bool((1 - later) ** fish[last].sum() < _UNLIKELY)
