"""Returns pooled into batches, and Gaertner and Hallier's (2015) two filters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.classical.double_tagging.reading import checked_number, read_rows
from bayestag.core.errors import refuse
from bayestag.tables import Table, TableLike, label_key, read_table
from bayestag.tables.names import column_key

USUAL_BATCH = ("tagger", "cruise", "species")
_COUNTS = ["two_tags", "one_tag"]
_MOST_FISH = 2_000_000
_MOST_NAMED = 10


@dataclass(frozen=True)
class Batches:
    """The batches that passed the filters, and those that did not.

    Attributes
    ----------
    kept : DataFrame
        The columns that make a batch, ``two_tags`` and ``one_tag``. The index is the place
        of the batch's first row in the table.
    first_row : ndarray
        That place for each row of the table, or -1 if the row is not used.
    """

    table: Table
    columns: list[str]
    kept: pd.DataFrame
    dropped: pd.DataFrame
    first_row: np.ndarray
    notes: list[str]


def listed(names: Sequence[str]) -> str:
    """Return the first few names, for a note."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _columns(table: Table, batch: str | Sequence[str] | None) -> list[str]:
    if batch is None:
        batch = [name for name in USUAL_BATCH if table.has(name)]
    names = list(batch) if isinstance(batch, list | tuple) else [batch]
    columns = list(dict.fromkeys(column_key(str(name)) for name in names))
    if not columns or set(columns) & {*_COUNTS, "tags", "retained", "count"}:
        raise refuse(
            "Nothing says which fish form a batch.",
            'Name columns other than the outcome, such as batch=["tagger", "cruise", "species"].',
            file=table.label,
            key="batch",
        )
    table.require(*columns)
    return columns


def _released_by_tagger(
    table: Table, used: np.ndarray, releases: TableLike, notes: list[str]
) -> np.ndarray:
    """Return, for each row of the returns, all that its tagger released."""
    source = read_table(releases, "releases", ("tagger", "released"))
    source.require("tagger", "released")
    names, released = source.labels("tagger"), source.counts("released")
    if source.has("tags"):
        released = released * (source.numbers("tags", whole=True, minimum=1, maximum=2) == 2)
        notes.append(f"Only the double-tagged releases of {source.label} are counted.")
    source.finish()
    notes += source.notes
    totals = pd.Series(released).groupby(np.array([*map(label_key, names)])).sum()
    taggers = table.labels("tagger")
    found = totals.reindex([*map(label_key, taggers)]).to_numpy()
    table.reject(
        used & np.isnan(found) & ~pd.Series(taggers).where(used).duplicated().to_numpy(),
        "tagger",
        lambda place: f"{source.label} has no tagger '{taggers[place]}'.",
        "Add the tagger's releases, or correct the name.",
    )
    table.finish()
    return found


def _dropped_note(dropped: pd.DataFrame, why: str) -> str:
    fish = dropped[_COUNTS].to_numpy().sum()
    return (
        f"Dropped {len(dropped):,} {'batch' if len(dropped) == 1 else 'batches'} "
        f"({fish:,} fish, {dropped.one_tag.sum():,} with one tag) {why}."
    )


def read_batches(
    data: TableLike,
    batch: str | Sequence[str] | None,
    min_recoveries: float,
    min_releases: float,
    releases: TableLike | None,
) -> Batches:
    """Pool returns into batches, and drop small batches and those of novice taggers."""
    checked_number(min_recoveries, "min_recoveries")
    if (checked_number(min_releases, "min_releases") > 0) != (releases is not None):
        raise refuse(
            "The filter on taggers needs both min_releases and releases.",
            "Give a number such as 200, and a table with the columns 'tagger' and 'released'.",
            key="min_releases",
        )
    table, rows = read_rows(data)
    columns = _columns(table, batch)
    rows = rows[_COUNTS].assign(**{name: table.labels(name) for name in columns})
    table.finish()
    used = rows[_COUNTS].sum(axis=1).to_numpy() > 0
    if rows[_COUNTS].to_numpy().sum() > _MOST_FISH:
        cause = f"There are more than {_MOST_FISH:,} returns."
        raise refuse(cause, "Check the counts.", file=table.label)
    first_row = np.full(len(table), -1)
    places = pd.Series(np.flatnonzero(used), rows.index[used])
    first_row[used] = places.groupby(rows[used].groupby(columns).ngroup()).transform("first")
    counts = rows[used].groupby(first_row[used])[_COUNTS].sum()
    batches = rows.loc[counts.index, columns].join(counts)
    notes: list[str] = []
    reason = pd.Series("", index=batches.index)
    if releases is not None:
        if "tagger" not in columns:
            remedy = "Give a 'tagger' column, and include it in batch."
            raise refuse("The batches are not by tagger.", remedy, key="min_releases")
        novice = _released_by_tagger(table, used, releases, notes)[batches.index] < min_releases
        reason[novice] = why = f"tagger released under {min_releases:,g}"
        names = listed(sorted(set(batches.tagger[novice]))) or "none"
        notes.append(_dropped_note(batches[novice], f"whose {why}: {names}"))
    if min_recoveries:
        small = (counts.sum(axis=1) < min_recoveries) & (reason == "")
        reason[small] = why = f"under {min_recoveries:,g} recoveries"
        notes.append(_dropped_note(batches[small], f"with {why}"))
    kept = batches[reason == ""]
    if kept.empty:
        cause = f"No batch is left. {' '.join(notes)}"
        raise refuse(cause, "Lower the filters, or make larger batches.", file=table.label)
    notes.insert(
        0,
        f"Used {len(kept):,} batches by {', '.join(columns)}: "
        f"{kept[_COUNTS].to_numpy().sum():,} fish, {kept.one_tag.sum():,} with one tag.",
    )
    dropped = batches.assign(reason=reason)[reason != ""].sort_values(columns, ignore_index=True)
    first_row[~np.isin(first_row, kept.index)] = -1
    return Batches(table, columns, kept, dropped, first_row, notes)
