"""The keys that change what a table's cells say, or choose among its rows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np

from bayestag.core.errors import choose_from, refuse
from bayestag.core.source import Code, Range, Source
from bayestag.tables.cells import Column, cell_text, shown
from bayestag.tables.names import column_key, label_key, quoted
from bayestag.tables.numbers import is_ambiguous, is_missing, looks_numeric, read_number

_WHOLE = re.compile(r"(-?\d+)[.,]00?")  # not three zeros, which may be a thousand


def _key(value: Code) -> str:
    key = label_key(shown(cell_text(value)))
    return whole[1] if (whole := _WHOLE.fullmatch(key)) else key


def _names(columns: Mapping[str, Column], given: str, key: str, label: str) -> list[str]:
    """Return the columns that a key means, by bayestag's name or by the table's own header."""
    wanted = column_key(given)
    if wanted in columns:
        return [wanted]
    if found := [name for name, one in columns.items() if column_key(one.header) == wanted]:
        return found
    cause = f"There is no column {quoted(given)}."
    raise refuse(cause, choose_from(wanted, columns), file=label, key=f"{key}.{given}")


def recode(columns: dict[str, Column], source: Source, label: str, notes: list[str]) -> None:
    """Apply the keys ``missing`` and ``codes`` to the named columns, and note what they change."""
    changes: dict[str, dict[str, str]] = {}
    if isinstance(source.missing, dict):
        for given, codes in source.missing.items():
            for name in _names(columns, given, "missing", label):
                changes[name] = dict.fromkeys(map(_key, codes), "")
    elif source.missing:
        changes = {name: dict.fromkeys(map(_key, source.missing), "") for name in columns}
    for given, meanings in source.codes.items():
        for name in _names(columns, given, "codes", label):
            own = {_key(code): cell_text(meaning) for code, meaning in meanings.items()}
            if len(own) < len(meanings):
                cause = "Two codes differ only in letter case or spaces, which make no difference."
                raise refuse(cause, "Give each code once.", file=label, key=f"codes.{given}")
            changes[name] = changes.get(name, {}) | own
    for name, change in changes.items():
        column = columns[name]
        keys = {text: _key(text) for text in column.texts}
        cells = dict.fromkeys(change, 0)
        for text, count in zip(column.texts, np.bincount(column.codes).tolist(), strict=True):
            if keys[text] in cells:
                cells[keys[text]] += count
        # A code for every column is in few of them. One for this column may be misspelt.
        told = [
            f"{quoted(code)} as {quoted(shown(change[code])) if change[code] else 'blank'} ({n:,})"
            for code, n in cells.items()
            if n or change[code] or isinstance(source.missing, dict)
        ]
        if told:
            listed = ", ".join(told[:12]) + (", ..." if len(told) > 12 else "")
            notes.append(f"In '{column.header}', read {listed}.")
            new = {text: change.get(key, text) for text, key in keys.items()}
            columns[name] = column.reworded(new.__getitem__)


def _in_range(column: Column, span: Range, decimal: str | None, key: str, label: str) -> np.ndarray:
    for text in column.texts:
        doubtful = decimal is None and is_ambiguous(text)
        if doubtful or not (looks_numeric(text) or is_missing(text)):
            raise refuse(
                f"A range needs plain numbers, and '{column.header}' has {quoted(text)}.",
                "Give the key decimal." if doubtful else "List the values instead of a range.",
                file=label,
                key=key,
            )
    marks = decimal or ".,"
    values = [np.fmax.reduce([read_number(text, one) for one in marks]) for text in column.texts]
    return column.each([span.min <= value <= span.max for value in values])


def _among(column: Column, values: Iterable[Code], key: str, label: str) -> np.ndarray:
    keys, wanted = [*map(_key, column.texts)], {*map(_key, values)}
    if absent := sorted(wanted.difference(keys)):
        remedy = choose_from(absent[0], sorted(set(keys))[:1000])
        cause = f"No row has {quoted(absent[0])} in '{column.header}'."
        raise refuse(cause, remedy, file=label, key=key)
    return column.each([one in wanted for one in keys])


def chosen_rows(
    columns: Mapping[str, Column], source: Source, label: str, notes: list[str]
) -> np.ndarray:
    """Return the rows that the keys ``select`` and ``exclude`` keep, by the table's own text."""
    keep = np.ones(len(next(iter(columns.values())).codes), dtype=bool)
    for key, rules in (("select", source.select), ("exclude", source.exclude)):
        for given, rule in rules.items():
            column, path = columns[_names(columns, given, key, label)[0]], f"{key}.{given}"
            if isinstance(rule, Range):
                hit = _in_range(column, rule, source.decimal, path, label)
            else:
                hit = _among(column, rule, path, label)
            out = keep & (hit == (key == "exclude"))
            notes.append(f"Left out {out.sum():,} of {keep.sum():,} rows by the key {path}.")
            keep &= ~out
            if not keep.any():
                raise refuse("No row is left.", "Choose more rows.", file=label, key=path)
    return keep
