"""The recaptures in a tagging database's export, which has a row for each fish."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayestag.core.checks import Caveat
from bayestag.core.errors import refuse
from bayestag.tables.answers import YES_OR_NO, read_words
from bayestag.tables.coverage import stops_early
from bayestag.tables.periods import Periods
from bayestag.tables.releases import Releases
from bayestag.tables.returns import (
    Returns,
    added_up,
    blank_places,
    gather_returns,
    note_unplaced,
    read_places,
)
from bayestag.tables.table import Table
from bayestag.tables.times import Times, read_times, time_column, time_columns

FISH_COLUMNS = (
    *("release_date", "recapture_date", "days", "returned", "mixing_periods"),
    *("fleet", "fate", "programme", "tags", "count", *time_columns("release_", "recapture_")),
)

_LONGEST_DAYS = 100 * 365
_FEWEST_TO_DOUBT = 10  # fish, of which every one came back


def fish_column(table: Table, event: str) -> str:
    """Return the column that says when each fish was released, or recaptured."""
    if table.has(f"{event}_date") or not (other := time_column(table, f"{event}_")):
        return f"{event}_date"
    return other


def _recaptures(table: Table, released: Times, unit: str) -> Times:
    column = fish_column(table, "recapture")
    from_days = table.has("days") and released.kind == "day"
    if table.has("recapture_date") or not from_days:
        if not table.has(column) and not table.has("returned") and table.first_of("tag"):
            remedy = "Name their table with the key recaptures, or add a column 'recapture_date'."
            raise refuse("No column gives the recaptures.", remedy, file=table.label)
        caught = read_times(table, column, unit, blank=True)
        if table.has("days"):
            table.reject(
                ~caught.known & ~np.isnan(table.numbers("days", blank=True)),
                column,
                "This fish has days at liberty, but no recapture date.",
                "Give every recapture in one of the two columns, and remove the other.",
            )
        return caught
    days = table.numbers("days", blank=True, minimum=-_LONGEST_DAYS, maximum=_LONGEST_DAYS)
    return Times("days", "day", released.values + np.floor(days))


def _came_back(table: Table, evidence: np.ndarray) -> np.ndarray:
    """Tell which fish were returned. `evidence` marks those with a recapture date or a fleet."""
    if not table.has("returned"):
        return evidence
    answer = read_words(table, "returned", YES_OR_NO)
    table.reject(
        (answer == "no") & evidence,
        "returned",
        "This fish is marked as not returned, but it has a recapture date or a fleet.",
        "Correct one or the other.",
    )
    return evidence | (answer == "yes")


def _note_early_end(
    table: Table, days: np.ndarray, fish: np.ndarray, periods: Periods, last_period: int | None
) -> None:
    end = int(periods.dates.periods(days).max())
    if (last_period is None or end <= last_period) and stops_early(days, fish, periods.dates):
        table.note(
            Caveat(
                f"Recaptures stop on {days.max()}, early in period {periods.label(end)}, and the "
                "rest of it is fitted as having none. If the table ends there, set last_period to "
                "the period before, or the estimates will be biased."
            )
        )


def read_recaptures(
    releases: Releases,
    released: Times,
    periods: Periods,
    axes: Sequence[str],
    keep_impossible: bool,
    last_period: int | None,
) -> Returns:
    """Return the recaptures of the fish that make up `releases`, added up by cell.

    With `keep_impossible`, a recapture dated before its release is a return without a date.
    """
    table, cohort = releases.table, releases.of_row
    caught = _recaptures(table, released, periods.unit)
    period = periods.place(table, caught)
    fish = table.counts("count") if table.has("count") else np.ones(len(table))
    by_release = table.has("release_region") and table.has("region")
    region = "region" if by_release and not table.has("recapture_region") else "recapture_region"
    rows, evidence = read_places(table, axes, region), caught.known
    for key in ("fleet", "region"):
        if key in rows:
            # R writes NA for the fleet of every fish that is still at liberty.
            rows[key] = rows[key].mask((rows[key] == "NA") & ~caught.known, "")
            evidence = evidence | (rows[key] != "").to_numpy()
    back = _came_back(table, evidence) & (cohort >= 0)
    early = back & (period < releases.frame.period.to_numpy()[cohort])
    if caught.dated and released.dated:
        early |= back & (caught.after <= released.first)
    table.reject(
        early & (not keep_impossible),
        caught.column,
        "The recapture comes before the release.",
        'Correct it, or set impossible_dates = "unplaced" to count these as undated returns.',
    )
    table.finish()
    if back[cohort >= 0].all() and fish[back].sum() >= _FEWEST_TO_DOUBT:
        raise refuse(
            f"All {fish[back].sum():,.0f} fish were recaptured, so the fish that never came back "
            "seem to be missing.",
            "List every released fish, with a blank recapture for those not returned. Or give the "
            "releases as fish and this table as recaptures, each with a column 'tag'.",
            file=table.label,
        )
    recaptured = table.as_seen_in(caught.column)
    reasons = {"no recapture date": ~caught.known, "a recapture before the release": early}
    note_unplaced(recaptured, fish * back, reasons := reasons | blank_places(rows))
    placed = back & ~np.any(list(reasons.values()), axis=0)
    if not placed.any():
        cause = "No fish has a recapture that can be placed in a period."
        raise refuse(cause, "Give the recaptures.", file=table.label, column=caught.column)
    if caught.kind == "day" and (seen := placed & (fish > 0)).any():
        _note_early_end(table, caught.first[seen], fish[seen], periods, last_period)
    rows = rows.assign(cohort=cohort, period=np.where(early, np.nan, period), returned=fish)
    cells = added_up(recaptured.take(np.flatnonzero(back)), rows[back])
    return gather_returns(*cells, releases, periods, caught.column)
