"""Returns of double-tagged fish."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.errors import refuse
from bayestag.tables.names import label_key
from bayestag.tables.table import Table
from bayestag.units import DAYS_IN

COLUMNS = (
    *("time", "days", "release_date", "recapture_date"),
    *("tags", "retained", "count", "two_tags", "one_tag"),
)


def _times(table: Table, time_unit: str) -> np.ndarray:
    if table.has("time"):
        return table.numbers("time", blank=True, minimum=0)
    if table.has("days"):
        return table.numbers("days", blank=True, minimum=0) / DAYS_IN[time_unit]
    if not (table.has("release_date") and table.has("recapture_date")):
        return np.full(len(table), np.nan)
    at_liberty = table.dates("recapture_date", blank=True) - table.dates("release_date", blank=True)
    days = at_liberty / np.timedelta64(1, "D")
    table.reject(
        days < 0,
        "recapture_date",
        "The recapture comes before the release.",
        "Correct the date, or leave it blank if it is unknown.",
    )
    return days / DAYS_IN[time_unit]


def _outcomes(table: Table) -> tuple[np.ndarray, np.ndarray]:
    if table.has("two_tags") or table.has("one_tag"):
        table.require("two_tags", "one_tag")
        return table.counts("two_tags"), table.counts("one_tag")
    if table.has("retained"):
        kept = np.array([label_key(label) for label in table.labels("retained", blank=True)])
        tags = np.select([kept == "both", kept != ""], [2, 1], np.nan)
    elif table.has("tags"):
        tags = table.numbers("tags", blank=True, whole=True, minimum=1, maximum=2)
    else:
        raise refuse(
            "No column says how many tags each fish came back with.",
            "Give 'tags' (1 or 2), 'retained' (both, or the position left), "
            "or the two columns 'two_tags' and 'one_tag'.",
            file=table.label,
        )
    table.leave_out(np.isnan(tags), "no outcome")
    count = table.counts("count") if table.has("count") else np.ones(len(table))
    return count * (tags == 2), count * (tags == 1)


def read_double_tags(table: Table, time_unit: str) -> pd.DataFrame:
    """Return two_tags and one_tag for each time at liberty in `time_unit`; NaN is undated."""
    time = _times(table, time_unit)
    two, one = _outcomes(table)
    table.finish()
    frame = pd.DataFrame({"time": time, "two_tags": two.astype(int), "one_tag": one.astype(int)})
    frame = frame[two + one > 0].groupby("time", dropna=False, as_index=False).sum()
    if frame.empty:
        raise refuse("No fish was returned.", "Give the returned fish.", file=table.label)
    return frame
