"""Read the component's tables, in whichever form they are given, as the same checked rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.attrition.sizes import selectivity_bounds
from bayestag.components.attrition.timing import stated_timing
from bayestag.components.base import Context
from bayestag.tables import Table, cohorts, label_key
from bayestag.tables.calendar import Calendar
from bayestag.tables.cohorts import Rows, same_spelling
from bayestag.tables.coverage import note_empty_run
from bayestag.tables.fish import FISH_COLUMNS, fish_column, read_recaptures
from bayestag.tables.fishery import FISHERY_COLUMNS, IN_NUMBERS, read_fishery
from bayestag.tables.matrix import MATRIX_COLUMNS, read_matrix
from bayestag.tables.names import column_key
from bayestag.tables.periods import Periods
from bayestag.tables.releases import RELEASE_COLUMNS, Releases, read_releases
from bayestag.tables.returns import RETURN_COLUMNS, Returns, read_returns
from bayestag.tables.times import RELEASE, read_times, time_column

_FORMS = ("returns", "matrix", "fish", "mfcl", "ss3")
_SPELLINGS = (
    ("tonnes", "tonne", "t", "mt"),
    ("kg", "kilograms", "kilogram"),
    IN_NUMBERS,
)
_HELD_BY = {
    "fish": ("releases",),
    "mfcl": ("releases", "catch", "effort", "reporting_groups", "start_date"),
    "ss3": ("releases", "catch", "effort", "reporting_groups", "start_date"),
}


@dataclass(frozen=True)
class Inputs:
    """The study's tables, each checked by itself.

    Attributes
    ----------
    releases : Rows
        A row for each cohort. ``unplaced`` is its total in `unplaced`.
    returns : Rows
        The returns that can be placed: cohort (a place in `releases`), period, fleet, region,
        fate and returned.
    unplaced : DataFrame
        All other returns: cohort, fleet, region, fate and returned, with "" for what is unknown.
    unobserved : list of int
        The periods in which, by the matrix, no tags were collected.
    periods : Periods
        The user's labels for the consecutive numbers that the frames hold.
    """

    releases: Rows
    returns: Rows
    fishery: Rows | None
    pools: dict[tuple[str, str], str] | None
    calendar: Calendar | None
    unplaced: pd.DataFrame
    unobserved: list[int]
    periods: Periods


def check_form(options: AttritionOptions) -> None:
    """Refuse a section that gives its tags in no form, or in two."""
    if options.recaptures is not None:  # beside fish, it has become a key of that table
        cause = "The recaptures are joined by tag to the table fish, which is not given."
        raise options.refuse("recaptures", cause, "Give the released fish with the key fish.")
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


def _tag_tables(
    options: AttritionOptions, context: Context, axes: Sequence[str]
) -> tuple[Table, Table]:
    """Return the tables of releases and of returns, which may be one."""
    if options.fish is not None:
        fish = context.read(options.fish, "fish", (*FISH_COLUMNS, *axes))
        return fish, fish
    released = None
    if options.releases is not None:
        released = context.read(options.releases, "releases", (*RELEASE_COLUMNS, *axes))
    if options.matrix is not None:
        returned = context.read(options.matrix, "matrix", (*MATRIX_COLUMNS, *axes))
    else:
        assert options.returns is not None
        returned = context.read(options.returns, "returns", (*RETURN_COLUMNS, *axes))
    if released is None and not returned.has("released"):
        cause = f"No releases are given, and {returned.label} has no column 'released'."
        raise options.refuse("releases", cause, "Give the table of releases.")
    return released or returned, returned


def _release_column(options: AttritionOptions, table: Table, form: str) -> str:
    if form == "fish":
        return fish_column(table, "release")
    if form == "releases":
        return table.first_of("period") or time_column(table, *RELEASE) or "period"
    prefixes = RELEASE if options.matrix is not None else ("release_",)
    return time_column(table, *prefixes) or "release_period"


def _tags(
    options: AttritionOptions, context: Context, axes: Sequence[str]
) -> tuple[Releases, Returns, list[int], Periods]:
    unit, add = context.time_unit, options.repeated == "sum"
    calendar = _stated_calendar(options, unit)
    released, returned = _tag_tables(options, context, axes)
    form = "fish" if options.fish is not None else "releases" if options.releases else "returns"
    times = read_times(released, _release_column(options, released, form), unit)
    periods = Periods.of(times, unit, calendar)
    releases = read_releases(
        released,
        times,
        periods,
        form,
        axes=axes,
        mixing_periods=options.mixing_periods,
        add_repeats=add,
        aged_at=stated_timing(options)[0] if options.age_at == "release" else 0.0,
        age_bounds=[*options.natural_mortality.ages, *selectivity_bounds(options)],
    )
    unobserved: list[int] = []
    if form == "fish":
        last, keep = options.last_period, options.impossible_dates == "unplaced"
        end = None if last is None else periods.number(last, "attrition.last_period")
        returns = read_recaptures(releases, times, periods, axes, keep, end)
    elif options.matrix is not None:
        returns, unobserved = read_matrix(returned, releases, periods, axes, add)
    else:
        returns = read_returns(returned, releases, periods, axes, add)
    seen = {*releases.frame.period, *returns.frame.query("returned > 0").period, *unobserved}
    note_empty_run(returned, np.array(sorted(seen)), periods.label)
    totals = np.bincount(returns.unplaced.cohort, returns.unplaced.returned, len(releases.frame))
    releases = replace(releases, frame=releases.frame.assign(unplaced=totals.astype(int)))
    return releases, returns, unobserved, periods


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
    periods: Periods,
    axes: Sequence[str],
    notes: list[str],
) -> Rows | None:
    tables = {
        key: context.read(source, key, (*FISHERY_COLUMNS, *axes))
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
    return read_fishery(
        tables[key],
        key,
        periods,
        centre,
        axes=axes,
        add_repeats=options.repeated == "sum",
        mean_weights=options.mean_weights,
        dates_mark=options.catch_dates,
    )


def read_inputs(
    options: AttritionOptions, context: Context, notes: list[str], axes: Sequence[str] = ()
) -> Inputs:
    """Read every table that the options name.

    Parameters
    ----------
    notes : list of str
        Gains what is not used.
    axes : sequence of str
        The optional columns that the model uses: "age", "length", "region", and classes of the
        releases such as "reward". A class that the releases lack is left out.
    """
    axes = [column_key(axis) for axis in axes]
    releases, returns, unobserved, periods = _tags(options, context, axes)
    in_space = [axis for axis in axes if axis == "region"]
    fishery = _fishery(options, context, releases.frame.period.median(), periods, in_space, notes)
    if fishery is not None and in_space:
        regions = same_spelling(
            fishery.frame.region, [*returns.frame.region, *releases.frame.region]
        )
        fishery = replace(fishery, frame=fishery.frame.assign(region=regions))
    pools = None
    if options.reporting_groups is not None:
        table = context.read(options.reporting_groups, "reporting groups", cohorts.POOL_COLUMNS)
        pools = cohorts.read_pools(table)
    return Inputs(
        releases, returns, fishery, pools, periods.calendar, returns.unplaced, unobserved, periods
    )
