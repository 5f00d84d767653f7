"""The arguments and tables that the analyses share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayestag.core.errors import choose_from, refuse
from bayestag.core.units import DAYS_IN
from bayestag.tables import Table, TableLike, double_tags, read_table

Bins = float | Sequence[float] | None
SIMULATED = "The double-tag returns are simulated."


def checked_number(value: Any, key: str, lowest: float = 0, highest: float = math.inf) -> float:
    """Return an argument that must be one finite number between two inclusive limits."""
    if isinstance(value, Real) and math.isfinite(value) and lowest <= float(value) <= highest:
        return float(value)
    span = f"from {lowest:g} " + (f"to {highest:g}" if highest < math.inf else "up")
    raise refuse(f"{value!r:.60} is not valid here.", f"Give a number {span}.", key=key)


def checked_choice(value: Any, key: str, valid: Sequence[str]) -> str:
    """Return an argument that must be one of some words."""
    if not isinstance(value, str) or value not in valid:
        raise refuse(f"{value!r:.60} is not valid here.", choose_from(str(value), valid), key=key)
    return value


def group_labels(table: Table, by: str | None) -> np.ndarray:
    """Return each row's group, which is "" where there is no `by`."""
    if by is None:
        return np.full(len(table), "", dtype=object)
    if not isinstance(by, str):
        raise refuse(f"{by!r:.60} is not a column.", "Give the name of one column.", key="by")
    return table.labels(by)


def named(group: str) -> str:
    """Return the words that put a group into a sentence."""
    return f" of '{group}'" if group else ""


def read_rows(
    data: TableLike, by: str | None = None, time_unit: str | None = None
) -> tuple[Table, pd.DataFrame]:
    """Return a double-tag table and, row for row, group, two_tags, one_tag and perhaps time."""
    table = read_table(data, "double tags", double_tags.COLUMNS)
    two, one, *_ = double_tags.read_outcomes(table)
    rows = pd.DataFrame({"group": group_labels(table, by), "two_tags": two, "one_tag": one})
    if time_unit is not None:
        rows["time"] = double_tags.read_times(table, time_unit)
    table.finish()
    if table.has("simulated"):
        table.notes.append(SIMULATED)
    if not (two + one).any():
        raise refuse("No fish was returned.", "Give the returned fish.", file=table.label)
    return table, rows.astype({"two_tags": int, "one_tag": int})


def bin_limits(times: np.ndarray, bins: Bins) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end of each time's bin; NaN outside the edges."""
    if bins is None:
        return times, times
    remedy = "Give a width above 0, or two or more rising edges, in the time unit."
    try:
        edges = np.asarray(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.array(np.nan)
    # A time on an edge starts a bin, even if a change of unit has left it a shade short.
    times = times * (1 + 1e-12)
    if edges.ndim == 0 and 0 < edges < np.inf:
        place = np.floor(times / edges)
        return place * edges, (place + 1) * edges
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise refuse(f"{bins!r:.60} does not describe bins.", remedy, key="bins")
    place = np.searchsorted(edges, times, side="right")
    return np.r_[np.nan, edges[:-1], np.nan][place], np.r_[np.nan, edges[1:], np.nan][place]


def read_bins(
    data: TableLike, time_unit: str, bins: Bins, by: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return group, start, end, mean time, two_tags and one_tag of each bin, and notes."""
    checked_choice(time_unit, "time_unit", list(DAYS_IN))
    table, rows = read_rows(data, by, time_unit)
    rows["fish"] = rows.two_tags + rows.one_tag
    rows["start"], rows["end"] = bin_limits(rows.time.to_numpy(), bins)
    undated = rows.time.isna()
    notes = list(table.notes)
    for left_out, why in ((undated, "are undated"), (rows.start.isna() & ~undated, "fit no bin")):
        if count := rows.fish[left_out].sum():
            notes.append(f"Left out {count:,} of {rows.fish.sum():,} fish, which {why}.")
    rows = rows[rows.start.notna() & (rows.fish > 0)]
    if rows.empty:
        raise refuse(
            f"No returned fish has a time at liberty{'' if undated.all() else ' within the bins'}.",
            "Give 'time', 'days', or 'release_date' and 'recapture_date', and bins that cover "
            'them. Without times, Shedding(curve="immediate") estimates the average loss.',
            file=table.label,
        )
    rows = rows.assign(time=rows.time * rows.fish)
    binned = rows.groupby(["group", "start", "end"], as_index=False).sum()
    binned["time"] /= binned.fish
    return binned[["group", "start", "end", "time", "two_tags", "one_tag"]], notes
