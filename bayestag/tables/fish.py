"""A tagging database's export, with a row for each fish, binned into releases and returns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.calendar import Calendar
from bayestag.tables.coverage import stops_early
from bayestag.tables.derived import derived_table
from bayestag.tables.names import label_key, quoted, row_list
from bayestag.tables.table import Table

FISH_COLUMNS = (
    *("release_date", "recapture_date", "days", "returned"),
    *("fleet", "programme", "tags", "count"),
)

_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "t"), 1.0)
_ANSWERS |= dict.fromkeys(("0", "no", "n", "false", "f"), 0.0)
_LONGEST_DAYS = 100 * 365


def _recaptures(table: Table, released: np.ndarray) -> tuple[np.ndarray, str]:
    """Return each fish's day of recapture, and the column that gave it."""
    if table.has("recapture_date") or not table.has("days"):
        caught = table.dates("recapture_date", blank=True)
        if table.has("days"):
            table.reject(
                np.isnat(caught) & ~np.isnan(table.numbers("days", blank=True)),
                "recapture_date",
                "This fish has days at liberty, but no recapture date.",
                "Give every recapture in one of the two columns, and remove the other.",
            )
        return caught, "recapture_date"
    days = table.numbers("days", blank=True, minimum=-_LONGEST_DAYS, maximum=_LONGEST_DAYS)
    whole = np.floor(np.nan_to_num(days)).astype("timedelta64[D]")
    return np.where(np.isnan(days), np.datetime64("NaT", "D"), released + whole), "days"


def _came_back(table: Table, evidence: np.ndarray) -> np.ndarray:
    """Tell which fish were returned. `evidence` marks those with a recapture date or a fleet."""
    if not table.has("returned"):
        return evidence
    given = table.labels("returned", blank=True)
    known = {text: _ANSWERS.get(label_key(text), np.nan) for text in set(given)}
    answer = np.array([known[text] for text in given])
    table.reject(
        np.isnan(answer) & ~np.isin(given, ("", "NA")),
        "returned",
        lambda place: f"{quoted(given[place])} does not say whether the fish was returned.",
        "Write 1 or 0, or yes or no.",
    )
    table.reject(
        (answer == 0) & evidence,
        "returned",
        "This fish is marked as not returned, but it has a recapture date or a fleet.",
        "Correct one or the other.",
    )
    return evidence | (answer == 1)


def _cohorts(fish: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each period, programme and number of tags, with a name."""
    keys = [key for key in ("release_period", "programme", "tags") if key in fish]
    cohorts = fish.groupby(keys, as_index=False).agg(
        released=("fish", "sum"), unplaced=("unplaced", "sum"), row=("row", "min")
    )
    name = cohorts.release_period.astype(str)
    if "programme" in keys:
        name += " " + cohorts.programme
    if "tags" in keys:
        name += np.where(cohorts.tags == 2, " double", " single")
    return cohorts.assign(cohort=name)


def bin_fish(
    table: Table,
    calendar: Calendar | None,
    time_unit: str,
    keep_impossible: bool,
    last_period: int | None,
) -> tuple[Table, Table, Calendar]:
    """Return the releases, the returns, and the calendar that numbers their periods.

    With `keep_impossible`, a recapture dated before its release is a return without a date.
    """
    table.require("release_date", *(() if table.has("days") else ("recapture_date",)))
    released = table.dates("release_date")
    caught, column = _recaptures(table, released)
    fish = pd.DataFrame({"row": table.rows, "fish": 1.0})
    if table.has("count"):
        fish["fish"] = table.counts("count")
    if table.has("programme"):
        fish["programme"] = table.labels("programme")
    if table.has("tags"):
        fish["tags"] = table.numbers("tags", whole=True, minimum=1, maximum=2)
    dated = placed = evidence = ~np.isnat(caught)
    if table.has("fleet"):
        fish["fleet"] = table.labels("fleet", blank=True)
        # R writes NA for the fleet of every fish that is still at liberty.
        named = ((fish.fleet != "") & ((fish.fleet != "NA") | dated)).to_numpy()
        placed, evidence = dated & named, dated | named
    back, early = _came_back(table, evidence), caught < released
    table.reject(
        early & (not keep_impossible),
        column,
        "The recapture comes before the release.",
        'Correct it, or set impossible_dates = "unplaced" to count these as undated returns.',
    )
    table.finish()
    for mask, what in (
        (back & ~dated, "no recapture date"),
        (early, "a recapture before the release"),
        (dated & ~placed & ~early, "no fleet"),
    ):
        if mask.any():
            rows = row_list(table.rows[mask].tolist())
            table.notes.append(f"{fish.fish[mask].sum():,.0f} returns have {what} ({rows}).")
    placed = placed & ~early
    if not placed.any():
        cause = "No fish has a recapture that can be placed in a period."
        raise refuse(cause, "Give the recaptures.", file=table.label, column=column)

    calendar = calendar or Calendar.around(released.min(), time_unit)
    fish["release_period"] = calendar.periods(released).astype(int)
    fish["period"], fish["unplaced"] = calendar.periods(caught), fish.fish * (back & ~placed)
    seen = placed & (fish.fish > 0).to_numpy()
    end = int(fish.period[seen].max()) if seen.any() else None
    fitted = end is not None and (last_period is None or end <= last_period)
    if fitted and stops_early(caught[seen], fish.fish[seen].to_numpy(), calendar):
        table.notes.append(
            f"Recaptures stop on {caught[seen].max()}, early in period {end}, and the rest of it "
            "is fitted as having none. If the table ends there, set last_period to the period "
            "before, or the estimates will be biased."
        )
    cohorts = _cohorts(fish)
    keys = [key for key in ("release_period", "programme", "tags") if key in fish]
    returns = (
        fish[placed]
        .merge(cohorts[[*keys, "cohort"]], on=keys)
        .groupby(["cohort", "period", *(["fleet"] * table.has("fleet"))], as_index=False)
        .agg(returned=("fish", "sum"), row=("row", "min"))
    )
    cohorts = cohorts.rename(columns={"release_period": "period"})
    return (
        derived_table(cohorts, table, period="release_date"),
        derived_table(returns.sort_values("row"), table, period=column),
        calendar,
    )
