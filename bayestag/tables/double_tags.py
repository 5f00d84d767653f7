"""Returns of double-tagged fish."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.core.units import DAYS_IN
from bayestag.tables.names import label_key, quoted
from bayestag.tables.table import Table

COLUMNS = (
    *("time", "days", "release_date", "recapture_date"),
    *("tags", "retained", "count", "two_tags", "one_tag"),
)
COUNTS = ["two_tags", "one_tag", "first_only", "second_only"]

_NO_OUTCOME = ("", "na", "n/a", "nan")
# Taken for a position, each of these would count as a fish that lost one tag.
_NOT_POSITIONS = ("none", "neither", "0", "two", "all", "lost", "yes", "no", "unknown", "?", "-")
_RETAINED = (
    "Write 'both', the position of the tag that is left, or 'one' if its position is unknown. "
    "Leave the cell blank if the outcome is unknown. Or translate the table's own codes, as in "
    'codes = { retained = { 0 = "both", L = "right", R = "left" } }.'
)


def read_times(table: Table, time_unit: str) -> np.ndarray:
    """Return each row's time at liberty in `time_unit`; NaN is undated."""
    time, in_days = (
        table.numbers(name, blank=True, minimum=0)
        if table.has(name)
        else np.full(len(table), np.nan)
        for name in ("time", "days")
    )
    from_days = in_days / DAYS_IN[time_unit]
    # The slack allows for a time that was rounded, or is the middle of a bin.
    table.reject(
        abs(time - from_days) > 1 + np.fmin(time, from_days),
        "time",
        lambda place: f"{time[place]:g} {time_unit}s is not {in_days[place]:g} days.",
        f"Give the time in {time_unit}s, the study's time_unit, or remove one of the columns.",
    )
    time = np.where(np.isnan(time), from_days, time)
    if not (table.has("release_date") and table.has("recapture_date") and np.isnan(time).any()):
        return time
    at_liberty = table.dates("recapture_date", blank=True) - table.dates("release_date", blank=True)
    days = at_liberty / np.timedelta64(1, "D")
    table.reject(
        (days < 0) & np.isnan(time),
        "recapture_date",
        "The recapture comes before the release.",
        "Correct the date, or leave the fish out with the key exclude.",
    )
    return np.where(np.isnan(time), days / DAYS_IN[time_unit], time)


def _retained(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's number of tags, and the position left, which may be ""."""
    labels = table.labels("retained", blank=True)
    keys = pd.Series(labels).map({label: label_key(label) for label in set(labels)})
    blank, both = keys.isin(_NO_OUTCOME).to_numpy(), (keys == "both").to_numpy()
    unclear = keys.isin(_NOT_POSITIONS).to_numpy()
    table.reject(
        unclear, "retained", lambda at: f"{quoted(labels[at])} is not a tag position.", _RETAINED
    )
    position = np.where(blank | both | unclear | (keys == "one").to_numpy(), "", labels)
    seen = Counter(position[position != ""])
    usual = sorted(seen, key=lambda name: (-seen[name], name))[:2]
    table.reject(
        ~np.isin(position, ["", *usual]),
        "retained",
        lambda at: (
            f"{quoted(labels[at])} is a third position, beside {' and '.join(map(quoted, usual))}."
        ),
        _RETAINED,
    )
    return np.select([blank | unclear, both], [np.nan, 2], 1), position


def _wide(table: Table) -> tuple[np.ndarray, np.ndarray]:
    table.require("two_tags", "one_tag")
    two, one = table.counts("two_tags", blank=True), table.counts("one_tag", blank=True)
    for name, own, other in (("two_tags", two, one), ("one_tag", one, two)):
        table.reject(
            np.isnan(own) & ~np.isnan(other), name, "The cell is blank.", "Write 0 for none."
        )
    table.leave_out(np.isnan(two) & np.isnan(one), "no outcome")
    return np.nan_to_num(two), np.nan_to_num(one)


def read_outcomes(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's fish with two tags and with one, and the position left, or ""."""
    position = np.full(len(table), "", dtype=object)
    if table.has("two_tags") or table.has("one_tag"):
        return *_wide(table), position
    counted_in = table.first_of("recapture_tags", "tags")
    if not (counted_in or table.has("retained")):
        raise refuse(
            "No column says how many tags each fish came back with.",
            "Give 'tags' (1 or 2), 'retained' (both, or the position left), "
            "or the two columns 'two_tags' and 'one_tag'. "
            'For another header, add the key columns = { tags = "your header" }, and for codes of '
            "your own the key codes. Joined tables can each have 'tag' and 'tag2' instead.",
            file=table.label,
        )
    tags = np.full(len(table), np.nan)
    if table.has("retained"):
        tags, position = _retained(table)
    if counted_in:
        counted = table.numbers(counted_in, blank=True, whole=True, minimum=1, maximum=2)
        cause = "The number of tags contradicts the column 'retained'."
        table.reject(np.abs(counted - tags) > 0, counted_in, cause, "Correct one of them.")
        tags = np.where(np.isnan(tags), counted, tags)
    table.leave_out(
        np.isnan(tags), "not returned, or no outcome" if table.has("returned") else "no outcome"
    )
    count = table.counts("count", blank=True) if table.has("count") else np.ones(len(table))
    table.reject(np.isnan(count) & ~np.isnan(tags), "count", "The cell is blank.", "Fill it in.")
    count = np.nan_to_num(count)
    return count * (tags == 2), count * (tags == 1), position


def _double_tagged(table: Table) -> Table:
    """Return the fish that were released with two tags, from a table that may list every fish."""
    if not table.has("release_tags"):
        if table.has("recapture_tags"):
            table.note("Nothing says how many tags each fish was given: all are taken to have two.")
        return table
    double = table.numbers("release_tags", whole=True, minimum=1, maximum=2) == 2
    table.finish()
    if not double.any():
        raise refuse("No fish was given two tags.", "Give double-tagged fish.", file=table.label)
    table.leave_out(~double, "released with one tag, so silent on shedding")
    return table.take(np.flatnonzero(double))


def read_double_tags(
    table: Table, time_unit: str, by: str | None = None, *, keep_undated: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows that hold fish, and the names of the tag positions.

    The columns are ``group`` ("" without `by`), ``time`` (in `time_unit`; NaN is undated) and
    `COUNTS`. ``first_only`` and ``second_only`` are those of ``one_tag`` with a known position.
    """
    table = _double_tagged(table)
    time = read_times(table, time_unit)
    two, one, position = read_outcomes(table)
    used, group = two + one > 0, np.full(len(table), "", dtype=object)
    if by is not None:
        group = table.labels(by, blank=True)
        table.reject(used & (group == ""), by, "The cell is blank.", "Give the fish's group.")
    table.finish()
    if not used.any():
        raise refuse("No fish was returned.", "Give the returned fish.", file=table.label)
    if not keep_undated:
        undated = used & np.isnan(time)
        table.leave_out(undated, f"{(two + one)[undated].sum():,.0f} undated fish")
        if not (used := used & ~undated).any():
            remedy = 'Remove undated = "leave_out", and set curve = "immediate".'
            raise refuse("Every fish is undated.", remedy, file=table.label)
    positions = sorted(set(position) - {""})
    first, second = (one * (position == name) for name in [*positions, None, None][:2])
    counts = dict(zip(COUNTS, np.array([two, one, first, second], dtype=np.int64), strict=True))
    rows = pd.DataFrame({"group": group, "time": time, **counts})
    return rows[used].reset_index(drop=True), positions


def added_up(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each group and time, with the undated ones last."""
    sums = rows.groupby(["group", "time"], dropna=False, as_index=False)[COUNTS].sum()
    return sums.sort_values("time", key=pd.isna, kind="stable", ignore_index=True)
