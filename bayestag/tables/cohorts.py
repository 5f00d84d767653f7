"""The releases, returns and catch or effort of an attrition study, checked against each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_CELLS, MOST_PERIODS
from bayestag.tables.calendar import Calendar
from bayestag.tables.coverage import in_thin_period
from bayestag.tables.names import label_key
from bayestag.tables.table import Table

RELEASE_COLUMNS = (
    "period",
    "released",
    "cohort",
    "mixing_periods",
    "tags",
    "programme",
    "unplaced",
)
RETURN_COLUMNS = ("release_period", "period", "returned", "cohort", "fleet")
FISHERY_COLUMNS = ("period", "date", "catch", "effort", "fleet", "unit")
POOL_COLUMNS = ("programme", "fleet", "group")
IN_NUMBERS = ("fish", "number", "numbers")  # units of a catch that is counted, not weighed
NOT_REPORTED = "none"  # the reporting group of a fleet from which no tag can come back

_LARGEST_PERIOD = 10**12


@dataclass(frozen=True)
class Rows:
    """Checked values, with the table that they came from so that later checks can name rows."""

    frame: pd.DataFrame
    table: Table


def _periods(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, whole=True, minimum=-_LARGEST_PERIOD, maximum=_LARGEST_PERIOD)


def _labels(table: Table, column: str) -> np.ndarray:
    return table.labels(column) if table.has(column) else np.full(len(table), "", dtype=object)


def _reject_repeats(table: Table, keys: pd.DataFrame, column: str, what: str, remedy: str) -> None:
    group = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    first = table.rows[np.unique(group, return_index=True)[1]][group]
    table.reject(
        (first != table.rows) & keys.notna().all(axis=1).to_numpy(),
        column,
        lambda place: f"{what} is already given in row {first[place]}.",
        remedy,
    )


def reject_far_periods(
    table: Table, periods: np.ndarray, centre: float, column: str = "period"
) -> None:
    """Refuse a period so far from the rest that it must be a date or a slip."""
    table.reject(
        abs(periods - centre) > MOST_PERIODS / 2,
        column,
        lambda place: f"Period {periods[place]:.0f} is far from the others, near {centre:.0f}.",
        "Number the periods 1, 2, 3, ... and not as dates. For dated tables, correct the date or "
        f"choose a longer time_unit. At most {MOST_PERIODS:,} periods are allowed.",
    )


def read_releases(
    table: Table, mixing_periods: int, add_repeats: bool, within: str | None = None
) -> Rows:
    """Return a row for each cohort, with every one of `RELEASE_COLUMNS`.

    `within` is for a table of returns that repeats each cohort's release on all its rows,
    and names the column of release periods.
    """
    column = within or "period"
    table.require(column, "released")
    period = _periods(table, column)
    frame = pd.DataFrame(
        {
            "cohort": _labels(table, "cohort"),
            "period": period,
            "released": table.numbers("released", minimum=0, maximum=1e9),
            "mixing_periods": float(mixing_periods),
            "tags": 1.0,
            "programme": _labels(table, "programme"),
            "unplaced": table.counts("unplaced") if table.has("unplaced") else 0.0,
        }
    )
    if table.has("mixing_periods"):
        own = table.numbers(
            "mixing_periods", blank=True, whole=True, minimum=0, maximum=MOST_PERIODS
        )
        frame["mixing_periods"] = np.where(np.isnan(own), mixing_periods, own)
    if table.has("tags"):
        frame["tags"] = table.numbers("tags", whole=True, minimum=1, maximum=2)
    table.finish()
    reject_far_periods(table, period, np.sort(period)[(len(period) - 1) // 2], column)
    if not table.has("cohort"):
        frame["cohort"] = [f"{value:.0f}" for value in period]
    counts = ["released", "unplaced"]
    alike = [name for name in frame if name not in counts]
    if within:
        spare, column, what = frame.duplicated(), "released", "Another release of this cohort"
        remedy = "Repeat the same release on every row of a cohort, or add a 'cohort' column."
    else:
        spare, what = frame.duplicated(alike) & add_repeats, "This cohort"
        column = "cohort" if table.has("cohort") else "period"
        remedy = (
            "Give each cohort its own name in a 'cohort' column of the releases and the returns, "
            'or set repeated = "sum" to add up rows that are otherwise alike.'
        )
    _reject_repeats(table, frame[["cohort"]].mask(spare, axis=0), column, what, remedy)
    table.finish()
    whole = dict.fromkeys(("period", "mixing_periods", "tags", "unplaced"), int)
    frame = frame[~spare] if within else frame
    frame = frame.astype(whole).groupby(alike, as_index=False)[counts].sum()
    return Rows(frame.sort_values(["period", "cohort"], ignore_index=True), table)


def cohort_of_returns(
    table: Table, releases: Rows, released_in: str = "release_period"
) -> np.ndarray:
    """Return each row's cohort as a place in the releases, from its name or release period."""
    cohorts = releases.frame
    by_name = table.has("cohort") and releases.table.has("cohort")
    column = "cohort" if by_name else released_in
    table.require(column)
    if by_name:
        given = table.labels("cohort")
        found = pd.Index(cohorts.cohort.map(label_key)).get_indexer([*map(label_key, given)])
    elif cohorts.period.duplicated().any():
        raise refuse(
            "Several cohorts were released in one period, so release_period cannot say which.",
            "Add a 'cohort' column to the returns, with the names used in the releases.",
            file=table.label,
            column=column,
        )
    else:
        given = _periods(table, column)
        found = pd.Index(cohorts.period.astype(float)).get_indexer(given)
    table.reject(
        (found < 0) & pd.notna(given),
        column,
        lambda place: (
            f"{releases.table.label} has no such cohort: "
            + (f"'{given[place]}'." if by_name else f"none in period {given[place]:.0f}.")
        ),
        "Add the cohort to the releases, or correct this row.",
    )
    if by_name and table.has(released_in):
        table.reject(
            (found >= 0) & (_periods(table, released_in) != cohorts.period.to_numpy()[found]),
            released_in,
            f"{releases.table.label} gives this cohort another release period.",
            "Correct the cohort or the period.",
        )
    return found


def read_returns(table: Table, releases: Rows, add_repeats: bool, with_releases: bool) -> Rows:
    """Return the table's rows as cohort (a place in the releases), period, fleet, returned.

    If the rows came `with_releases`, a repeated cell may be another release, and is refused.
    """
    table.require("period", "returned")
    cohort = cohort_of_returns(table, releases)
    period, returned = _periods(table, "period"), table.counts("returned")
    release = np.where(cohort >= 0, releases.frame.period.to_numpy()[cohort], np.nan)
    table.reject(
        (period < release) & (returned > 0),
        "period",
        lambda place: (
            f"These returns, in period {period[place]:.0f}, come before their release "
            f"in period {release[place]:.0f}."
        ),
        "Correct the period; it counts from the start of the study, not from release.",
    )
    reject_far_periods(table, period, releases.frame.period.median())
    frame = pd.DataFrame({"cohort": cohort, "period": period, "fleet": _labels(table, "fleet")})
    if with_releases or not add_repeats:
        remedy = (
            "If these are separate releases, name them in a 'cohort' column. If they are one, "
            'give the releases in a table of their own, and set repeated = "sum".'
            if with_releases
            else 'Remove one row, or set repeated = "sum" to add them up.'
        )
        _reject_repeats(table, frame.mask(frame.cohort < 0, axis=0), "period", "This cell", remedy)
    table.finish()
    frame = frame.assign(period=period.astype(int), returned=returned.astype(int))
    released = releases.frame.released.to_numpy()[cohort]
    running = frame.groupby("cohort").returned.cumsum().to_numpy()
    table.reject(
        (running > released) & (running - returned <= released),
        "returned",
        lambda place: (
            f"With this row, cohort {releases.frame.cohort[cohort[place]]} has "
            f"{running[place]:,} returns from {released[place]:,.10g} releases."
        ),
        f"Correct the returns, or the number released in {releases.table.label}.",
    )
    table.finish()
    return Rows(frame, table)


def _in_one_unit(table: Table, catch: np.ndarray, mean_weights: dict[str, float]) -> np.ndarray:
    if table.has("unit"):
        unit = np.array([label_key(label) for label in table.labels("unit")])
    else:
        unit = np.full(len(table), "")
    counted = np.isin(unit, IN_NUMBERS)
    if mean_weights:
        weights = {label_key(fleet): weight for fleet, weight in mean_weights.items()}
        fleets = [*map(label_key, _labels(table, "fleet"))]
        if unknown := sorted(weights.keys() - {"all", *np.array(fleets)[counted]}):
            raise refuse(
                f"mean_weights names the fleet '{unknown[0]}', which has no catch counted in fish.",
                "Correct the name, or remove it.",
                file=table.label,
                column="fleet",
            )
        weight = np.array([weights.get(fleet, weights.get("all", np.nan)) for fleet in fleets])
        if not counted.any():
            raise refuse(
                "Mean weights are given, but no catch is marked as counted in fish.",
                "Add a 'unit' column that says 'fish' in those rows, or remove mean_weights.",
                file=table.label,
                column="unit",
            )
        remedy = "Add the fleet, or 'all', to mean_weights."
        table.reject(counted & np.isnan(weight), "unit", "This fleet has no mean weight.", remedy)
        table.notes.append(f"{counted.sum():,} rows of catch in fish were turned into weight.")
        catch = np.where(counted, catch * weight, catch)
    if len(units := sorted(set(unit[~counted] if mean_weights else unit))) > 1:
        raise refuse(
            f"The catch is in mixed units: {', '.join(units)}.",
            "Use one unit of weight. For catch in fish, give mean_weights by fleet in that unit.",
            file=table.label,
            column="unit",
        )
    return catch


def read_fishery(
    table: Table,
    column: str,
    centre: float,
    add_repeats: bool,
    mean_weights: dict[str, float],
    calendar: Calendar | None = None,
) -> Rows:
    """Return the rows of a catch or effort table as period, fleet, amount (NaN where blank).

    With a `calendar`, the table's dates give the periods, and several rows may share one.
    ``thin`` marks the rows of a period that seems to be listed only in part.
    """
    when = "date" if calendar else "period"
    table.require(when, column)
    given = table.dates(when) if calendar else _periods(table, when)
    period = calendar.periods(given) if calendar else given
    reject_far_periods(table, period, centre, when)
    amount = table.numbers(column, blank=True, minimum=0, maximum=1e18)
    if column == "catch":
        amount = _in_one_unit(table, amount, mean_weights)
    frame = pd.DataFrame({"period": period, "fleet": _labels(table, "fleet")})
    if not add_repeats:
        remedy = "Remove one row, add a 'fleet' column, or set repeated = \"sum\" to add them up."
        _reject_repeats(table, frame.assign(period=given), when, f"This {when}'s {column}", remedy)
    table.finish()
    if (np.ptp(period) + 1) * frame.fleet.nunique() > MOST_CELLS:
        raise refuse(
            f"Periods times fleets come to more than {MOST_CELLS:,}.",
            "Use longer periods or fewer fleets.",
            file=table.label,
        )
    thin = in_thin_period(given, calendar) if calendar else False
    return Rows(frame.assign(period=period.astype(int), amount=amount, thin=thin), table)


def read_pools(table: Table) -> dict[tuple[str, str], str]:
    """Return the reporting group of each (programme, fleet); no programme means every one."""
    table.require("fleet", "group")
    keys = pd.DataFrame({"programme": _labels(table, "programme"), "fleet": table.labels("fleet")})
    group = [
        NOT_REPORTED if label_key(one) == NOT_REPORTED else one for one in table.labels("group")
    ]
    _reject_repeats(table, keys, "fleet", "This fleet's group", "Remove one row.")
    table.finish()
    pairs = zip(keys.programme.map(label_key), keys.fleet.map(label_key), strict=True)
    return dict(zip(pairs, group, strict=True))
