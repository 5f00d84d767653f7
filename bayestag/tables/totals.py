"""Telling a row of totals from a row of data."""

from __future__ import annotations

import re

import numpy as np

from bayestag.core.errors import InputError, Problem
from bayestag.tables.cells import MISSING, Body, Column
from bayestag.tables.names import label_key, quoted
from bayestag.tables.numbers import looks_numeric, read_number

_TOTAL = re.compile(
    r"(grand |sub-? ?|sous-)?(totals?|totaux|totale|totales)( general| général)?( ?\(.*\))? ?:?"
    r"|(合計|合计|総計|总计|합계):?"
)
# These can also name a group, so they count only when the numbers add up.
_PERHAPS_TOTAL = re.compile(
    r"(sum|suma|summe|somme|gesamt|jumlah|overall|combined|pooled|all"
    r"|(all|total (all|of|for)) .+):?"
)
SMALLEST_TELLING_SUM = 20  # small counts add up by chance


def sounds_like_totals(key: str) -> bool:
    """Tell whether a name, as `label_key` gives it, is one that totals go under."""
    return bool(_TOTAL.fullmatch(key) or _PERHAPS_TOTAL.fullmatch(key) or key.endswith(" total"))


def _is_sum(column: Column, position: int) -> bool:
    """Tell whether one row of a column is the sum of the others, in either decimal notation."""
    for decimal in ".,":
        values = column.each([read_number(text, decimal) for text in column.texts], float)
        total, others = values[position], np.delete(values, position)
        with np.errstate(over="ignore", invalid="ignore"):  # absurd numbers are simply no sum
            if total > 0 and np.isclose(np.nansum(others), total, rtol=1e-6, atol=0):
                return True
    return False


def _mostly_numeric(column: Column) -> bool:
    return sum(not looks_numeric(text) for text in column.texts if text) <= 1 and any(
        map(looks_numeric, column.texts)
    )


def _is_alone(column: Column, position: int) -> bool:
    return bool((column.codes == column.codes[position]).sum() == 1)


def _might_be_totals(body: Body) -> bool:
    """Tell whether the last row has either the name or the numbers of a row of totals."""
    words = [c for c in body.columns if _is_alone(c, -1) and not looks_numeric(c.text(-1))]
    numeric = [column for column in body.columns if looks_numeric(column.text(-1))]
    if len(body.rows) < 3 or not words or not numeric:
        return False
    return any(_PERHAPS_TOTAL.fullmatch(label_key(column.text(-1))) for column in words) or all(
        _is_sum(column, -1) for column in numeric
    )


def _is_totals(body: Body, position: int) -> bool:
    numeric = [column for column in body.columns if looks_numeric(column.text(position))]
    others = [column for column in body.columns if not looks_numeric(column.text(position))]
    keys = [label_key(column.text(position)) for column in others]
    # A word that other rows have too, such as the gear "all", names a group.
    own = [key for column, key in zip(others, keys, strict=True) if _is_alone(column, position)]
    if any(map(_TOTAL.fullmatch, own)):
        if any(_is_sum(column, position) for column in numeric):
            return len(set(keys) - MISSING - {"-", "all"}) == 1
        words = [column for column, key in zip(others, keys, strict=True) if key]
        return len(words) == 1 and _mostly_numeric(words[0])
    if len(body.rows) < 3 or not numeric or not others:
        return False
    if any(map(_PERHAPS_TOTAL.fullmatch, own)):
        sums = sum(_is_sum(column, position) for column in numeric)
        return sums >= min(2, len(numeric))
    if any(keys) or position == 0:
        return False
    return (
        any(column.filled()[:-1].all() for column in others)
        and any(read_number(c.text(position), ".") >= SMALLEST_TELLING_SUM for c in numeric)
        and all(_is_sum(column, position) for column in numeric)
    )


def refuse_doubtful(body: Body, chosen: np.ndarray, label: str) -> None:
    """Refuse the `chosen` rows that are called a total, and would count twice if they are one."""
    problems = []
    for place, column in enumerate(body.columns):
        keys = {text: label_key(text) for text in column.texts if not text[-1:].isdigit()}
        groups = set(keys.values())
        suspects = {
            text
            for text, key in keys.items()
            if _TOTAL.fullmatch(key) or (key.endswith(" total") and key[:-6] in groups)
        }
        if not suspects or len(column.texts) == 1:
            continue
        suspect = column.each([text in suspects for text in column.texts])
        before = body.columns[:place]
        for position in np.flatnonzero(suspect & chosen).tolist():
            # In a column of remarks or conditions, "total" is only a word.
            texts = [other.text(position) for other in before]
            if len(before) > 1 and any(text and not looks_numeric(text) for text in texts):
                continue
            cause = (
                f"{quoted(column.text(position))} looks like a row of totals, but is not the "
                "sum of other rows."
            )
            remedy = (
                f'If it holds totals, add the key exclude = {{ "{column.header}" = '
                f'"{column.text(position)}" }}. If it is a group, add the key totals = false.'
            )
            problems.append(Problem(cause, remedy, label, int(body.rows[position]), column.header))
    if problems:
        raise InputError(*problems)


def drop_totals(body: Body) -> None:
    """Leave out a first or last row that is clearly the totals of all the others."""
    for position in (-1, 0):
        if len(body.rows) > 1 and _is_totals(body, position):
            body.notes.append(f"Skipped row {body.rows[position]}, which holds totals.")
            body.keep(slice(None, -1) if position else slice(1, None))
            break
    else:
        if _might_be_totals(body):
            body.notes.append(
                f"Row {body.rows[-1]} was read as data. If it holds totals, exclude it."
            )
