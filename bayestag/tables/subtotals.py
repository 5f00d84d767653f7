"""Rows that sum other rows inside a table, such as each period's catch by all fleets."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.cells import Body, Column
from bayestag.tables.names import label_key, quoted, row_list
from bayestag.tables.numbers import looks_numeric, read_number, settle_decimal
from bayestag.tables.totals import SMALLEST_TELLING_SUM, sounds_like_totals

_MEASURED = ("catch", "effort")
_PLANNED = ("released", "seeded", "held")  # half of a release may get one tag, by design
_COUNTED = ("returned", "count", "two_tags", "one_tag", "died", "kept", "harvested")
_MATRIX = re.compile(r"(x|period_?)?\d[\d_/qm]*")
_TIME = re.compile(r"((release|recapture)_)?(period|date|year|month|quarter)|time|days")
_ROUNDING = 0.005
_MOSTLY = 0.75  # a slip or two must not hide the rest
_MOST_NAMES = 200


class _Sums(NamedTuple):
    """The rows under one name, with the evidence that they are sums."""

    rows: np.ndarray
    total: np.ndarray  # this and the next two have a value for each sum
    rest: np.ndarray
    largest: np.ndarray  # the greatest part of the rest
    last: bool  # whether they come after their parts
    fewer: bool = True  # whether they are fewer than their parts, as one of two halves is not


def _amounts(columns: Mapping[str, Column], delimiter: str | None) -> dict[str, np.ndarray]:
    named = (*_MEASURED, *_PLANNED, *_COUNTED)
    chosen = {name: one for name, one in columns.items() if name in named}
    matrix = [one for name, one in columns.items() if _MATRIX.fullmatch(name)]
    mark = settle_decimal([*chosen.values(), *matrix], delimiter) or ","

    def values(column: Column) -> np.ndarray:
        found = column.each([read_number(text, mark) for text in column.texts], float)
        return np.where((found > 0) & (found < 1e18), found, 0.0)

    found = {name: values(column) for name, column in chosen.items()}
    if matrix:
        found["matrix"] = np.sum([values(column) for column in matrix], axis=0)
    return {name: one for name, one in found.items() if one.max() > 1}


def _of_their_time(rows: np.ndarray, amount: np.ndarray, time: np.ndarray) -> _Sums:
    """Set the rows beside all the others of the same time."""
    own = np.unique(time[rows])
    others = np.where(rows, 0.0, amount)
    largest, final = np.zeros(time.max() + 1), np.zeros(time.max() + 1, dtype=int)
    np.maximum.at(final, time, np.arange(len(time)))
    np.maximum.at(largest, time, others)
    sums = np.bincount(time, amount * rows), np.bincount(time, others), largest
    return _Sums(
        rows,
        sums[0][own],
        sums[1][own],
        sums[2][own],
        bool(rows[final[own]].all()),
        2 * rows.sum() <= (np.isin(time, own) & ~rows).sum(),
    )


def _of_those_above(rows: np.ndarray, amount: np.ndarray, fewest: int) -> _Sums | None:
    """Set each row beside the run of rows above it that comes nearest to it."""
    at, running = np.flatnonzero(rows), np.concatenate([[0.0], np.cumsum(amount)])
    length = at[0] - int(np.abs(running[at[0]] - running[: at[0] + 1] - amount[at[0]]).argmin())
    if length < fewest or (np.diff(at) <= length).any():
        return None
    parts = amount[at[:, None] - np.arange(1, length + 1)]
    return _Sums(rows, amount[at], parts.sum(axis=1), parts.max(axis=1), True)


def _verdict(name: str, measure: str, sums: _Sums, times: int) -> str | None:
    """Return "drop", "ask" or "note" for rows that may be totals."""
    slack = _ROUNDING if measure in _MEASURED else 1e-9
    equal = np.abs(sums.total - sums.rest) <= slack * sums.total
    several = sums.largest < sums.rest * (1 - 1e-9)
    telling = int((equal & several & (sums.total >= SMALLEST_TELLING_SUM)).sum())
    if sounds_like_totals(name) and (sums.rows.sum() > 1 or times > 1 or name.endswith("total")):
        if equal.all() and sums.total.any() and (several.any() or "total" in name):
            return "drop"
        near = several & (sums.total >= 0.9 * sums.rest)
        return "ask" if near.sum() >= 2 and near.sum() >= several.sum() / 2 else None
    if not sums.fewer or len(sums.total) < times / 2 or equal.mean() < _MOSTLY:
        return None
    if telling < 3 and (equal & several).sum() < 6:
        return "note" if telling and sums.rows.sum() > 1 else None
    # Fleets with fixed shares of a half, a third and a sixth also add up.
    shares = sums.largest[equal & several] / sums.rest[equal & several]
    if not name or (measure not in _PLANNED and np.ptp(shares) > 4 * _ROUNDING):
        return "drop" if equal.all() else "ask"
    return "ask" if sums.last else "note"


def _suspects(
    columns: Mapping[str, Column], amounts: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, str, np.ndarray, str]]:
    """Yield the column, the name and the rows of whatever may be totals, with a verdict."""
    for key, column in columns.items():
        if key in (*_MEASURED, *_PLANNED, *_COUNTED) or _MATRIX.fullmatch(key):
            continue
        names = [label_key(text) if not text.isdigit() else text for text in column.texts]
        distinct, is_time = dict.fromkeys(names), _TIME.fullmatch(key)
        if len(distinct) < 2:
            continue
        if is_time or len(distinct) > _MOST_NAMES:
            wanted = [one for one in distinct if not one or sounds_like_totals(one)]
            wanted = [one for one in wanted if not looks_numeric(one)][:_MOST_NAMES]
        else:
            wanted = list(distinct)
        if not wanted:
            continue
        when = {n: one.codes for n, one in columns.items() if _TIME.fullmatch(n) and n != key}
        time = np.zeros(len(column.codes), dtype=int)
        if when:
            time = pd.DataFrame(when).groupby(list(when)).ngroup().to_numpy()
        for name in wanted:
            rows = column.each([one == name for one in names])
            for measure, amount in amounts.items():
                sums = _of_their_time(rows, amount, time)
                verdict = _verdict(name, measure, sums, time.max() + 1)
                run = _of_those_above(rows, amount, 1 if "total" in name else 2)
                if verdict != "drop" and run and np.allclose(run.total, run.rest, rtol=_ROUNDING):
                    verdict = _verdict(name, measure, run, time.max() + 1) or verdict
                if verdict:
                    yield key, column.text(int(rows.argmax())), rows, verdict


def subtotal_rows(
    body: Body, columns: Mapping[str, Column], delimiter: str | None, label: str
) -> np.ndarray:
    """Return the rows that are clearly subtotals, and refuse those that probably are."""
    dropped = np.zeros(len(body.rows), dtype=bool)
    amounts = _amounts(columns, delimiter)
    found = list(_suspects(columns, amounts)) if amounts else []
    for key, name, rows, verdict in sorted(found, key=lambda one: one[3] != "drop"):
        if dropped[rows].all():
            continue
        what = f"{quoted(name) if name else 'a blank'} in '{columns[key].header}'"
        leave = f'add the key exclude = {{ {key} = "{name}" }}'
        if verdict == "drop":
            dropped |= rows
            listed = row_list(body.rows[rows].tolist())
            note = f"Skipped {listed}, with {what}, as the totals of other rows."
            note += " If they are data, add the key totals = false."
        elif verdict == "ask":
            raise refuse(
                f"The rows with {what} seem to be totals of other rows, and would count twice.",
                f"If they are, {leave}. If they are data, add the key totals = false.",
                file=label,
                row=int(body.rows[rows.argmax()]),
                column=columns[key].header,
            )
        else:
            note = f"The rows with {what} equal the sum of others. If they are totals, {leave}."
        if note not in body.notes:
            body.notes.append(note)
    return dropped
