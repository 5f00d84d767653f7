"""Returns as a matrix, with a row for each cohort and a column for each period of recapture."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.cohorts import RELEASE_COLUMNS, Rows, cohort_of_returns
from bayestag.tables.derived import derived_table
from bayestag.tables.limits import LARGEST_COUNT
from bayestag.tables.table import Table

MATRIX_COLUMNS = ("release_period", "fleet", *RELEASE_COLUMNS)

# R writes the header 1960 as X1960, and a data frame may hold it as 1960.0.
_PERIOD = re.compile(r"(?:x|period_?)?([0-9]{1,9})(?:_0)?")


def release_column(table: Table) -> str:
    """Return the name of the column that holds each row's release period."""
    return "period" if table.has("period") and not table.has("release_period") else "release_period"


def _period_columns(table: Table) -> dict[int, str]:
    found = [(int(match[1]), name) for name in table.columns if (match := _PERIOD.fullmatch(name))]
    periods = sorted(period for period, _ in found)
    if not periods:
        cause = "No column is headed by a period of recapture."
    elif (np.diff(periods) != 1).any():
        place = int(np.argmax(np.diff(periods) != 1))
        cause = f"After the column for period {periods[place]} comes {periods[place + 1]}."
    else:
        return dict(sorted(found))
    remedy = "Give every period one column, headed by its number alone, such as 1, 2, 3 or 1960."
    raise refuse(cause, remedy, file=table.label)


def read_matrix(table: Table, releases: Rows) -> Table:
    """Return the matrix's possible cells as a table of returns."""
    columns = _period_columns(table)
    cohort = cohort_of_returns(table, releases, release_column(table))
    table.finish()
    release = releases.frame.period.to_numpy()[cohort]
    name = "cohort" if releases.table.has("cohort") else "release_period"
    rows = pd.DataFrame({"row": table.rows, name: releases.frame.cohort.to_numpy()[cohort]})
    if table.has("fleet"):
        rows["fleet"] = table.labels("fleet")
    table.reject(
        release < min(columns),
        release_column(table),
        f"This cohort was released before period {min(columns)}, where the columns start.",
        "Head the columns by the period of recapture, numbered as the releases are, "
        "and give a column for every period from the first release.",
    )
    cells, blanks = [], 0
    for period, column in columns.items():
        returned = table.numbers(column, blank=True, whole=True, minimum=-1, maximum=LARGEST_COUNT)
        possible = release <= period
        table.reject(
            ~possible & (returned > 0),
            column,
            "These returns come before their release.",
            "Head the columns by the period of recapture, not by the time at liberty. "
            "An impossible cell is blank, NA, 0 or -1.",
        )
        cause = "-1 marks an impossible cell, but this cohort was already at liberty."
        table.reject(possible & (returned < 0), column, cause, "Give the returns, or 0.")
        blanks += int((possible & np.isnan(returned)).sum())
        cells.append(rows.assign(period=period, returned=np.nan_to_num(returned))[possible])
    table.finish()
    if blanks:
        table.notes.append(f"{blanks:,} cells after release are blank or NA: taken as no returns.")
    returns = pd.concat(cells).sort_values(["row", "period"])
    if returns.empty:
        cause = f"Every release comes after period {max(columns)}, where the columns end."
        raise refuse(cause, "Number releases and recaptures in the same way.", file=table.label)
    return derived_table(returns, table)
