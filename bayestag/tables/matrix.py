"""Returns as a matrix, with a row for each cohort and a column for each period of recapture."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, refuse
from bayestag.tables.limits import LARGEST_COUNT
from bayestag.tables.numbers import is_missing
from bayestag.tables.periods import Periods
from bayestag.tables.reader import read_table
from bayestag.tables.releases import RELEASE_COLUMNS, Releases
from bayestag.tables.returns import (
    Returns,
    blank_places,
    cohort_of_returns,
    gather_returns,
    note_unplaced,
    read_places,
    recapture_region,
    reject_repeated_cells,
)
from bayestag.tables.table import Table
from bayestag.tables.times import RELEASE, time_column

MATRIX_COLUMNS = ("release_period", "fleet", "fate", *RELEASE_COLUMNS)

# R writes the header 1960 as X1960 and 2016/17 as X2016.17. A data frame may hold 1960.0.
_PERIOD = re.compile(
    r"(?:x|period_?)?([0-9][0-9_/:qm\N{EN DASH}]*?"
    r"|(?:q[1-4]|[0-9]*_?[a-z]{3,9})_?[0-9]{2,4})(?:_0)?"
)
_WORDED = re.compile(r"(?:[0-9]*_?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|q?[0-9])")
_DASHES = re.compile(r"[-.\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]+")
_REMEDY = "Give every period one column, headed by the period alone, such as 1, 1960 or 2016/17."


def _period_columns(table: Table, periods: Periods) -> dict[int, str]:
    labels = {
        name: match[1].replace("_", "-")
        for name in table.columns
        if (match := _PERIOD.fullmatch(name)) and _WORDED.match(match[1])
    }
    if not labels:
        raise refuse("No column is headed by a period of recapture.", _REMEDY, file=table.label)
    try:
        numbers = periods.read(
            read_table(pd.DataFrame({"period": list(labels.values())}), "header")
        )
    except InputError as error:
        cause, remedy = error.problems[0].cause, error.problems[0].remedy
        raise refuse(f"In the header, {cause}", remedy, file=table.label) from None
    ordered = np.sort(numbers)
    if (gaps := np.diff(ordered) != 1).any():
        before, after = (periods.label(ordered[gaps.argmax() + step]) for step in (0, 1))
        cause = f"After the column for period {before} comes {after}."
        raise refuse(cause, _REMEDY, file=table.label)
    return dict(sorted(zip(numbers.tolist(), labels, strict=True)))


def _read_column(table: Table, column: str, possible: np.ndarray) -> np.ndarray:
    cells = table.cells(column)
    table.reject(
        possible & cells.each([bool(_DASHES.fullmatch(text)) for text in cells.texts]),
        column,
        "A dash marks an impossible cell, but this cohort was already at liberty.",
        'Give the returns, or 0. To read every dash as a blank, add the key missing = ["-"].',
    )
    undashed = table.reworded(column, lambda text: "" if _DASHES.fullmatch(text) else text)
    returned = undashed.numbers(column, blank=True, whole=True, minimum=-1, maximum=LARGEST_COUNT)
    table.reject(
        ~possible & (returned > 0),
        column,
        "These returns come before their release.",
        "Head the columns by the period of recapture, not by the time at liberty. "
        "An impossible cell is blank, NA, a dash, 0 or -1.",
    )
    cause = "-1 marks an impossible cell, but this cohort was already at liberty."
    table.reject(possible & (returned < 0), column, cause, "Give the returns, or 0.")
    return returned


def read_matrix(
    table: Table, releases: Releases, periods: Periods, axes: Sequence[str], add_repeats: bool
) -> tuple[Returns, list[int]]:
    """Return the matrix's possible cells, and the periods in which no tags were collected."""
    columns, released_in = _period_columns(table, periods), time_column(table, *RELEASE)
    cohort, when = cohort_of_returns(table, releases, periods, released_in)
    rows = read_places(table, axes, recapture_region(table)).assign(cohort=cohort)
    table.finish()
    if (shared := table is releases.table) or not add_repeats:
        reject_repeated_cells(table, rows.assign(when=when), released_in or "cohort", shared)
    release = releases.frame.period.to_numpy()[cohort]
    table.reject(
        release < min(columns),
        released_in,
        f"This cohort was released before period {periods.label(min(columns))}, where the "
        "columns start.",
        "Head the columns by the period of recapture, numbered as the releases are, "
        "and give a column for every period from the first release.",
    )
    parts, unobserved, blanks = [], [], 0
    for period, column in columns.items():
        possible, cells = release <= period, table.cells(column)
        returned = _read_column(table, column, possible)
        empty = np.isnan(returned[possible])
        written = cells.each([is_missing(text) and text != "" for text in cells.texts])
        if empty.all() and (len(empty) > 1 or written[possible].any()):
            unobserved.append(period)
        else:
            blanks += int(empty.sum())
        parts.append(rows.assign(period=period, returned=np.nan_to_num(returned))[possible])
    table.finish()
    if blanks:
        table.note(f"{blanks:,} cells after release are blank or NA: taken as no returns.")
    if unobserved:
        listed = ", ".join(str(periods.label(period)) for period in unobserved)
        table.note(
            f"Every cell of period {listed} is blank or NA: taken to mean that no tags were "
            "collected then. If they were, and none came back, write 0."
        )
    returns = pd.concat(parts).sort_index(kind="stable")
    if returns.empty:
        last = periods.label(max(columns))
        cause = f"Every release comes after period {last}, where the columns end."
        raise refuse(cause, "Number releases and recaptures in the same way.", file=table.label)
    table, returns = table.take(returns.index.to_numpy()), returns.reset_index(drop=True)
    note_unplaced(table, returns.returned.to_numpy(), blank_places(returns))
    return gather_returns(table, returns, releases, periods, "period"), unobserved
