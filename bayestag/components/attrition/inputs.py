"""Read the component's tables, in whichever form they are given, as the same checked rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.base import Context
from bayestag.core.errors import refuse
from bayestag.tables import Table, cohorts, label_key
from bayestag.tables.calendar import Calendar
from bayestag.tables.cohorts import Rows
from bayestag.tables.fish import FISH_COLUMNS, bin_fish
from bayestag.tables.matrix import MATRIX_COLUMNS, read_matrix, release_column

_FORMS = ("returns", "matrix", "fish", "mfcl", "ss3")
_SPELLINGS = (
    ("tonnes", "tonne", "t", "mt"),
    ("kg", "kilograms", "kilogram"),
    cohorts.IN_NUMBERS,
)
_HELD_BY = {
    "fish": ("releases",),
    "mfcl": ("releases", "catch", "effort", "reporting_groups", "start_date"),
    "ss3": ("releases", "catch", "effort", "reporting_groups", "start_date"),
}


@dataclass(frozen=True)
class Inputs:
    """The study's tables, each checked by itself."""

    releases: Rows
    returns: Rows
    fishery: Rows | None
    pools: dict[tuple[str, str], str] | None
    calendar: Calendar | None


def check_form(options: AttritionOptions) -> None:
    """Refuse a section that gives its tags in no form, or in two."""
    given = [key for key in _FORMS if getattr(options, key) is not None]
    if len(given) != 1:
        cause = f"Both {' and '.join(given[:2])} are given." if given else "No returns are given."
        remedy = f"Give one of: {', '.join(_FORMS)}."
        raise options.refuse(given[1] if given else "returns", cause, remedy)
    for key in _HELD_BY.get(given[0], ()):
        if getattr(options, key) is not None:
            raise options.refuse(key, f"{given[0]} already gives this.", "Remove this key.")
    if (options.mfcl or options.ss3) and options.fishing != "catch":
        cause = "An assessment's files are fitted with their catch."
        raise options.refuse("fishing", cause, "Remove this key.")


def _stated_calendar(options: AttritionOptions, time_unit: str) -> Calendar | None:
    if options.start_date is None:
        return None
    if time_unit != "day" and not options.start_date.endswith("-01"):
        cause = f"A {time_unit} starts on the first day of a month."
        raise options.refuse("start_date", cause, f"Give {options.start_date[:-2]}01.")
    return Calendar(np.datetime64(options.start_date, "D"), time_unit)


def _tags(options: AttritionOptions, context: Context) -> tuple[Rows, Rows, Calendar | None]:
    calendar, add = _stated_calendar(options, context.time_unit), options.repeated == "sum"
    within = None
    if options.fish is not None:
        table = context.read(options.fish, "fish", FISH_COLUMNS)
        keep = options.impossible_dates == "unplaced"
        released, returned, calendar = bin_fish(
            table, calendar, context.time_unit, keep, options.last_period
        )
    else:
        if options.releases is not None:
            released = context.read(options.releases, "releases", cohorts.RELEASE_COLUMNS)
        if options.matrix is not None:
            returned = context.read(options.matrix, "matrix", MATRIX_COLUMNS)
        elif options.returns is not None:
            returned = context.read(options.returns, "returns", cohorts.RETURN_COLUMNS)
        if options.releases is None:
            if not returned.has("released"):
                cause = f"No releases are given, and {returned.label} has no column 'released'."
                raise options.refuse("releases", cause, "Give the table of releases.")
            released = returned
            within = release_column(returned) if options.matrix else "release_period"
    releases = cohorts.read_releases(released, options.mixing_periods, add, within)
    if options.matrix is not None:
        returned = read_matrix(returned, releases)
    return releases, cohorts.read_returns(returned, releases, add, within is not None), calendar


def _by_date(options: AttritionOptions, table: Table, calendar: Calendar | None) -> Calendar | None:
    """Return the calendar if it is the table's dates that give its periods."""
    unnumbered = options.fish is not None and options.start_date is None
    if table.has("period") and not unnumbered:
        return None
    if table.has("date") and calendar is None:
        cause = f"{table.label} gives dates, but nothing says when period 1 begins."
        raise options.refuse("start_date", cause, "Give the first day of period 1.")
    if table.has("period") and not table.has("date"):
        raise refuse(
            "The fish have dates, and nothing says which dates these periods cover.",
            "Give a 'date' column here instead, or set start_date to the first day of period 1.",
            file=table.label,
            column="period",
        )
    return calendar if unnumbered or table.has("date") else None


def _check_unit(options: AttritionOptions, catch: Table) -> None:
    """Refuse a printed unit that the table contradicts."""

    def unit(name: str) -> str:
        key = label_key(name)
        return next((spellings[0] for spellings in _SPELLINGS if key in spellings), key)

    if options.catch_unit is None or not catch.has("unit"):
        return
    stated, given = unit(options.catch_unit), set(map(unit, catch.labels("unit")))
    given -= {"fish"} if options.mean_weights else set()
    if len(given) == 1 and given != {stated} and (given != {"weight"} or stated == "fish"):
        cause = f"{catch.label} gives the catch in {given.pop()}, and this key converts nothing."
        raise options.refuse("catch_unit", cause, "Spell the two alike, or convert the catch.")


def _fishery(
    options: AttritionOptions,
    context: Context,
    centre: float,
    calendar: Calendar | None,
    notes: list[str],
) -> Rows | None:
    tables = {
        key: context.read(source, key, cohorts.FISHERY_COLUMNS)
        for key in ("effort", "catch")
        if (source := getattr(options, key)) is not None
    }
    column: str | None = options.fishing if options.fishing in ("catch", "effort") else None
    if column and column not in tables:
        if not any(table.has(column) for table in tables.values()):
            raise options.refuse(
                column,
                f'fishing = "{column}" needs a table of {column}.',
                f'Give {column}, or set fishing to "constant" or "by_period".',
            )
        tables = {column: next(iter(tables.values()))}
    if not tables:
        return None
    key = column or next(iter(tables))
    notes += [f"The {other} table is not used." for other in tables if other != key]
    if key != options.fishing:
        notes.append(f"The {key} sets only the last period and closed seasons.")
    if key == "catch":
        _check_unit(options, tables[key])
    dated, add = _by_date(options, tables[key], calendar), options.repeated == "sum"
    return cohorts.read_fishery(tables[key], key, centre, add, options.mean_weights, dated)


def read_inputs(options: AttritionOptions, context: Context, notes: list[str]) -> Inputs:
    """Read every table that the options name; `notes` gains what is not used."""
    releases, returns, calendar = _tags(options, context)
    fishery = _fishery(options, context, releases.frame.period.median(), calendar, notes)
    pools = None
    if options.reporting_groups is not None:
        table = context.read(options.reporting_groups, "reporting groups", cohorts.POOL_COLUMNS)
        pools = cohorts.read_pools(table)
    return Inputs(releases, returns, fishery, pools, calendar)
