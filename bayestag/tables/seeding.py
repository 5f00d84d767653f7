"""Tag-seeding trials, and the returns that weight their groups."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_GROUPS
from bayestag.tables.answers import one_each, read_successes
from bayestag.tables.table import Table

SEEDING_COLUMNS = ("seeded", "returned")
WEIGHT_COLUMNS = ("returned", "minimum_rate")


def group_labels(table: Table, by: Sequence[str]) -> np.ndarray:
    """Return each row's group: its values in the `by` columns, joined by " / "."""
    table.require(*by)
    columns = [table.labels(column) for column in by] or [np.full(len(table), "", dtype=object)]
    labels = np.array([" / ".join(parts) for parts in zip(*columns, strict=True)], dtype=object)
    if (count := len(set(labels))) > MOST_GROUPS:
        cause = f"There are {count:,} groups; the limit is {MOST_GROUPS:,}."
        raise refuse(cause, "Group by a coarser column.", file=table.label, column=by[0])
    return labels


def read_seeding(table: Table, by: Sequence[str]) -> pd.DataFrame:
    """Return group, seeded and returned for each row, and its trip if the table has trips.

    Without ``seeded``, a row is one tag. A trip that is not named is "".
    """
    table.require("returned")
    if table.has("seeded"):
        seeded, returned = table.counts("seeded"), read_successes(table, "returned")
    else:
        seeded = one_each(table, "seeded", (*by, "trip"), "returned")
        returned = read_successes(table, "returned")
    table.reject(
        returned > seeded,
        "returned",
        lambda row: f"{returned[row]:.0f} tags were returned, of {seeded[row]:.0f} seeded.",
        "Correct the counts.",
    )
    group = group_labels(table, by)
    trip = {"trip": table.labels("trip", blank=True)} if table.has("trip") else {}
    table.finish()
    return pd.DataFrame(
        {"group": group, "seeded": seeded.astype(int), "returned": returned.astype(int), **trip}
    )


def read_weights(table: Table, by: Sequence[str]) -> pd.DataFrame:
    """Return the programme's own returns, and the lowest possible rate, indexed by group."""
    table.require("returned")
    frame = pd.DataFrame({"returned": table.counts("returned"), "minimum_rate": 0.0})
    if table.has("minimum_rate"):
        lowest = table.numbers("minimum_rate", blank=True, minimum=0, maximum=1)
        frame["minimum_rate"] = np.nan_to_num(lowest)
    frame.index = pd.Index(group_labels(table, by))
    table.reject(frame.index.duplicated(), by[0], "This group is repeated.", "Give it one row.")
    table.finish()
    if not frame.returned.any():
        raise refuse("No tags were returned.", "Give the returns.", file=table.label)
    return frame
