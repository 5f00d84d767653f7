"""What ``bayestag check`` shows of the sections that are not components of the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bayestag.core.checks import prefixed
from bayestag.core.options import to_plain
from bayestag.core.source import Source
from bayestag.model import COMPONENTS
from bayestag.study import Study, in_study_file
from bayestag.tables import Table, read_table

# Enough to find the header of any table that such a section names.
_HEADERS = ("seeded", "returned", "released", "catch", "share", "tags", "tagger", "time", "days")


def _flat(keys: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if isinstance(value, Mapping) and not all(
            isinstance(v, int | float) for v in value.values()
        ):
            yield from _flat(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def _shown(value: Any) -> str:
    if isinstance(value, Table):
        counts = [name for name in _HEADERS[:3] if value.has(name) and value.is_numeric(name)]
        sums = [f"{pd.Series(value.numbers(one, blank=True)).sum():,.0f} {one}" for one in counts]
        return ", ".join([f"{value.label}: {len(value):,} rows", *sums])
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {item}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def understood(study: Study) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return what was understood of every section, every table that was read, and the notes."""
    model, rows, tables = study.model, [], []
    for name, section in study.sections.items():
        if name in COMPONENTS:
            continue
        for key, value in _flat(to_plain(section, lambda source: source)):
            if isinstance(value, Source):
                with in_study_file(study):
                    tables.append(value := read_table(value, key.split(".")[0], _HEADERS))
            rows.append((name, "data" if isinstance(value, Table) else "key", key, _shown(value)))
    facts, listed, notes = model.describe(), model.tables(), model.notes
    if not study.sections.keys() & COMPONENTS:  # the model only stands in for none
        facts, notes = facts[:0], []
    sizes = [(table.label, len(table), ", ".join(table.columns)) for table in tables]
    return (
        pd.DataFrame([*facts.to_numpy(), *rows], columns=facts.columns),
        pd.DataFrame([*listed.to_numpy(), *sizes], columns=listed.columns).drop_duplicates(),
        notes + [note for table in tables for note in prefixed(f"{table.label}: ", table.notes)],
    )
