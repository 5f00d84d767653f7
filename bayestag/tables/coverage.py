"""Signs that a dated table covers only part of a period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.tables.calendar import Calendar

# Four weekly rows against five, or February against July, are still a whole month.
_FEWEST_DAYS = 0.75
_UNLIKELY = 0.01


def in_thin_period(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Mark the days whose period has rows for fewer months, or far fewer days, than others."""
    by_day = calendar.unit in ("day", "month")
    steps = days.astype("datetime64[D]" if by_day else "datetime64[M]").astype(np.int64)
    listed = pd.Series(steps).groupby(calendar.periods(days)).transform("nunique").to_numpy()
    return listed < (_FEWEST_DAYS * np.median(listed) if by_day else listed.max())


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
