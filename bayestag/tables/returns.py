"""Returned tags, matched to their cohorts and split into those that can be placed and the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.answers import FATES, TAG_COLUMNS, read_counts, read_words
from bayestag.tables.cohorts import Rows, reject_repeats, same_spelling
from bayestag.tables.names import label_key, row_list
from bayestag.tables.periods import Periods
from bayestag.tables.releases import (
    SIZES,
    Releases,
    read_trait,
    reject_repeated_tags,
    trait_column,
)
from bayestag.tables.table import Table
from bayestag.tables.times import RECAPTURE, read_times, time_column, time_columns

RETURN_COLUMNS = (
    *("release_period", "period", "returned", "cohort", "fleet", "fate"),
    *time_columns("release_", *RECAPTURE),
)
PLACES = ["fleet", "region", "fate"]

_BY_FATE = {"kept": ("kept", "harvested"), "released": ("released_alive", "let_go")}
_JOIN = "To match them by tag number, give the two tables as fish and recaptures."


@dataclass(frozen=True)
class Returns(Rows):
    """The returns that can be placed, as cohort, period, fleet, region, fate and returned.

    Attributes
    ----------
    unplaced : DataFrame
        The rest, as cohort, fleet, region, fate and returned, with "" for what is unknown.
    """

    unplaced: pd.DataFrame


def _comparable(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values.astype(float)
    codes, texts = pd.factorize(values)
    return np.array([label_key(text) for text in texts], dtype=object)[codes]


def cohort_of_returns(
    table: Table, releases: Releases, periods: Periods, released_in: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's cohort as a place in the releases, and its time of release as given."""
    cohorts, label = releases.frame, releases.table.label
    period = when = np.zeros(len(table))
    if released_in is not None:
        times = read_times(table, released_in, periods.unit)
        period, when = periods.place(table, times), times.values
    ours: dict[str, np.ndarray]
    theirs: dict[str, np.ndarray]
    if table.has("cohort") and releases.given_names is not None:
        column, ours = "cohort", {"cohort": releases.given_names}
        theirs = {"cohort": table.labels("cohort")}
    elif released_in is None:
        if table.first_of(*TAG_COLUMNS) and releases.table.first_of(*TAG_COLUMNS):
            raise refuse("No column says when these fish were released.", _JOIN, file=table.label)
        table.require("release_period")
    else:
        column, ours = released_in, {"period": cohorts.period.to_numpy()}
        theirs = {"period": period}
    own = pd.DataFrame(ours)
    for trait in releases.traits:
        shared = trait_column(table, trait, beside_returns=True)
        # Single fish are in classes of size, and their returns may give the size at recapture.
        if shared and own.duplicated().any() and not (releases.single_fish and trait in SIZES):
            own[trait] = ours[trait] = cohorts[trait].to_numpy()
            theirs[trait] = read_trait(table, trait, shared)
    if own.duplicated().any():
        apart = cohorts.groupby([own[key] for key in own])[list(releases.traits)].nunique().max()
        wanted = [f"'release_{trait}'" for trait in releases.traits if apart[trait] > 1]
        remedy = "Add a 'cohort' column to the returns, with the names used in the releases"
        remedy += f", or add {' and '.join(wanted)}." if wanted else "."
        raise refuse(
            f"Several cohorts were released in one period, so {column} cannot say which.",
            _JOIN if releases.single_fish else remedy,
            file=table.label,
            column=column,
        )
    known, given = (
        pd.MultiIndex.from_arrays([*map(_comparable, keys.values())]) for keys in (ours, theirs)
    )
    found = known.get_indexer(given)

    def described(place: int) -> str:
        return ", ".join(
            f"none in period {periods.label(values[place])}"
            if key == "period"
            else f"'{values[place]}'"
            if key == "cohort"
            else f"{key} {values[place]}"
            for key, values in theirs.items()
        )

    table.reject(
        (found < 0) & pd.DataFrame(theirs).notna().all(axis=1).to_numpy(),
        column,
        lambda place: f"{label} has no such cohort: {described(place)}.",
        "Add the cohort to the releases, or correct this row.",
    )
    if column == "cohort" and released_in is not None:
        table.reject(
            (found >= 0) & ~np.isnan(period) & (period != cohorts.period.to_numpy()[found]),
            released_in,
            f"{label} gives this cohort another release period.",
            "Correct the cohort or the period.",
        )
    return found, when


def read_places(table: Table, axes: Sequence[str], region: str | None) -> pd.DataFrame:
    """Return the columns among fleet, region and fate that are in use, with "" for a blank.

    `region` names the column of the region of recapture.
    """
    places = pd.DataFrame(index=range(len(table)))
    if table.has("fleet"):
        places["fleet"] = table.labels("fleet", blank=True)
    if "region" in axes:
        if region is None or not table.has(region):
            raise refuse(
                f"The model uses the region of recapture, but there is no column '{region}'.",
                f'Add it, or name it with the key columns = {{ {region} = "your header" }}.',
                file=table.label,
            )
        places["region"] = table.labels(region, blank=True)
    if table.has("fate"):
        places["fate"] = read_words(table, "fate", FATES)
    return places


def recapture_region(table: Table) -> str:
    """Return the name of the column of a table of returns that gives the region of recapture."""
    return table.first_of("recapture_region") or "region"


def note_unplaced(table: Table, returned: np.ndarray, reasons: dict[str, np.ndarray]) -> None:
    """Count the returns that cannot be placed, each under its first reason."""
    left = returned > 0
    for reason, mask in reasons.items():
        if (here := left & mask).any():
            rows = row_list(np.unique(table.rows[here]).tolist())
            table.note(f"{returned[here].sum():,.0f} returns have {reason} ({rows}).")
            left &= ~mask


def blank_places(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the rows that lack each of the fleet, region and fate that are in use."""
    return {f"no {key}": (rows[key] == "").to_numpy() for key in PLACES if key in rows}


def gather_returns(
    table: Table, rows: pd.DataFrame, releases: Releases, periods: Periods, column: str
) -> Returns:
    """Check returns against their releases, and set apart those that cannot be placed.

    `rows` has cohort, period (NaN if unknown), returned, and any of `PLACES`. `table` has one row
    for each of them, and `column` gave their periods.
    """
    cohorts, cohort = releases.frame, rows.cohort.to_numpy()
    period, returned = rows.period.to_numpy(float), rows.returned.to_numpy(float)
    release = np.where(cohort >= 0, cohorts.period.to_numpy()[cohort], np.nan)
    table.reject(
        (period < release) & (returned > 0),
        column,
        lambda place: (
            f"These returns, in period {periods.label(period[place])}, come before their release "
            f"in period {periods.label(release[place])}."
        ),
        "Correct the period; it counts from the start of the study, not from release.",
    )
    periods.reject_far(table, period, cohorts.period.median(), column)
    table.finish()
    periods.check_gaps(table, period, column)
    released = cohorts.released.to_numpy()[cohort]
    running = rows.groupby("cohort").returned.cumsum().to_numpy()
    table.reject(
        (running > released) & (running - returned <= released),
        "returned",
        lambda place: (
            f"With this row, cohort {cohorts.cohort[cohort[place]]} has "
            f"{running[place]:,.0f} returns from {released[place]:,.10g} releases."
        ),
        f"Correct the returns, or the number released in {releases.table.label}.",
    )
    table.finish()

    lost = np.any([np.isnan(period), *blank_places(rows).values()], axis=0)
    if lost.all():
        cause = "No return can be placed: each lacks its period, fleet, region or fate."
        raise refuse(cause, "Give these, or remove a column that is empty.", file=table.label)
    unused = {"fleet": "", "region": "", "fate": "kept"}
    unknown = unused | ({"fate": ""} if "fate" in rows else {})
    rows = rows.assign(**{key: value for key, value in unused.items() if key not in rows})
    rows = rows.assign(
        region=same_spelling(rows.region, cohorts.region), returned=returned.astype(int)
    )
    counted = pd.DataFrame({"cohort": cohorts.index, **unknown, "returned": cohorts.unplaced})
    unplaced = pd.concat([rows.loc[lost, list(counted)], counted]).query("returned > 0")
    unplaced = unplaced.groupby(["cohort", *PLACES], as_index=False).returned.sum()
    placed = rows.loc[~lost, ["cohort", "period", "fleet", "returned", "region", "fate"]]
    placed = placed.astype({"period": int}).reset_index(drop=True)
    return Returns(placed, table.take(np.flatnonzero(~lost), period=column), unplaced)


def added_up(table: Table, rows: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
    """Return one row for each cell, and the table with the first of each cell's rows."""
    keys = [key for key in rows if key != "returned"]
    cells = rows.assign(first=np.arange(len(rows))).groupby(keys, dropna=False, as_index=False)
    sums = cells.agg(returned=("returned", "sum"), first=("first", "min")).sort_values("first")
    return table.take(sums.pop("first").to_numpy()), sums.reset_index(drop=True)


def reject_repeated_cells(table: Table, keys: pd.DataFrame, column: str, shared: bool) -> None:
    """Refuse a cell given twice. In a table `shared` with the releases, it may be another's."""
    remedy = 'Remove one row, or set repeated = "sum" to add them up.'
    if shared:
        remedy = (
            "If these are separate releases, name them in a 'cohort' column. If they are one, "
            'give the releases in a table of their own, and set repeated = "sum".'
        )
    reject_repeats(table, keys.mask(keys.cohort < 0, axis=0), column, "This cell", remedy)


def read_returns(
    table: Table, releases: Releases, periods: Periods, axes: Sequence[str], add_repeats: bool
) -> Returns:
    """Read a table with a row for each cell, or for each returned fish."""
    column = time_column(table, *RECAPTURE) or "period"
    table.require(column)
    cohort, when = cohort_of_returns(table, releases, periods, time_column(table, "release_"))
    times = read_times(table, column, periods.unit, blank=True)
    rows = read_places(table, axes, recapture_region(table))
    rows = rows.assign(cohort=cohort, period=periods.place(table, times))
    by_fate = {fate: table.first_of(*names) for fate, names in _BY_FATE.items()}
    wide = all(by_fate.values()) and not table.first_of("returned", "fate")
    single = not wide and not table.first_of("returned", "count")
    shared = table is releases.table
    if single:
        reject_repeated_tags(table)
    elif shared or not add_repeats:
        reject_repeated_cells(table, rows.assign(period=times.values, when=when), column, shared)
    if wide:
        parts = [
            rows.assign(fate=fate, returned=table.counts(str(name)))
            for fate, name in by_fate.items()
        ]
        rows = pd.concat(parts).sort_index(kind="stable")
        table, rows = table.take(rows.index.to_numpy()), rows.reset_index(drop=True)
    else:
        rows["returned"] = read_counts(table, "returned", (*RETURN_COLUMNS, *axes))
    reasons = {"no period": rows.period.isna().to_numpy()} | blank_places(rows)
    note_unplaced(table, rows.returned.to_numpy(), reasons)
    table.finish()
    if single:
        table, rows = added_up(table, rows)
    return gather_returns(table, rows, releases, periods, times.column)
