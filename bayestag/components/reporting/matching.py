"""Name the reporting group of each of attrition's groups of returns, in each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayestag.components.base import Needs
from bayestag.components.reporting.options import ReportingOptions
from bayestag.core.checks import Caveat
from bayestag.tables import label_key
from bayestag.tables.names import column_key

_OF_TIME = {"period", "year", "season", "quarter", "month", "date"}
_OF_FLEETS = {"fleet", "fishery"}


def with_period(name: str, period: str, position: int) -> str:
    """Put a period among the parts of a group's name."""
    parts = name.split(" / ", position) if name else []
    return " / ".join([*parts[:position], period, *parts[position:]])


def _candidates(source: Any, columns: list[str], fleets: set[str]) -> list[str]:
    """Return the groups that could stand for some returns, the most specific first.

    Fleets and programmes are often numbered, so a name that could mean the other is left out.
    """
    label, programme = source.label, source.programme
    of_programmes = [name.startswith("program") for name in columns]
    names = [label] * bool(label)
    if label and programme and (len(columns) < 2 or any(of_programmes)):
        names.insert(
            0, " / ".join([programme, label] if any(of_programmes[:1]) else [label, programme])
        )
    if programme and _OF_FLEETS.isdisjoint(columns) and label_key(programme) not in fleets:
        names.append(programme)
    return names


def _by_name(
    options: ReportingOptions, columns: list[str], sources: tuple[Any, ...], known: dict[str, str]
) -> list[str] | None:
    """Return the group of each set of returns, or None where the groups are not fleets."""
    if columns == ["programme"]:
        if any(label_key(one.programme) in known for one in sources):
            return [one.programme for one in sources]
        if options.returns is None:
            cause = "No reporting group is named as a programme of the releases is."
            raise options.refuse(
                "by", cause, "Give the releases a 'programme' column, spelt alike."
            )
        return None
    pools = [one.label for one in sources if one.pooled]
    if pools and _OF_FLEETS & set(columns):
        raise options.refuse(
            "by",
            f"The returns are pooled by reporting group, such as '{pools[0]}', so a rate by fleet "
            "has nothing to apply to.",
            'Name each row\'s reporting group in a column, and give that: by = "group".',
        )
    fleets = {label_key(one.label) for one in sources}
    candidates = [_candidates(one, columns, fleets) for one in sources]
    found = [
        next((known[key] for key in map(label_key, names) if key in known), None)
        for names in candidates
    ]
    if not any(found):
        if not ("fleet" in columns and any(fleets)):
            return None
        raise options.refuse(
            "by",
            f"No reporting group is named as a fleet of the returns is: '{candidates[0][0]}'.",
            "Spell the fleets alike; for rates by fleet and programme, give "
            'by = ["fleet", "programme"].',
        )
    return [
        name or (names[0] if names and len(columns) > 1 else one.label or one.programme)
        for name, names, one in zip(found, candidates, sources, strict=True)
    ]


def _note_chance_match(
    options: ReportingOptions, sources: tuple[Any, ...], example: str
) -> Iterator[str]:
    columns, pooled = {*map(label_key, options.columns)}, any(one.pooled for one in sources)
    if columns - {"programme", "group" if pooled else "fleet"}:
        yield (
            f"The reporting groups are by {', '.join(options.columns)}, and each "
            f"{'pool of fleets' if pooled else 'fleet'} or programme takes the rate of the group "
            f"of its own name, such as '{example}'. If the names agree only by chance, rename one "
            "set: all then take the overall rate."
        )


def _in_any_period(
    options: ReportingOptions,
    columns: list[str],
    needs: Needs,
    known: dict[str, str],
    notes: list[str],
) -> Sequence[str] | None:
    groups, sources = needs.groups, tuple(needs.groups.itertuples())
    keys = [*map(column_key, columns)]
    on_axes = set(keys) - {"programme"} & set(needs.axes) and not options.overall
    pools = {"group"} if groups.pooled.any() else {"fleet", "fishery", "group"}
    if on_axes and (unknown := set(keys) - {*needs.axes, *pools}):
        cause = f"Nothing gives the {unknown.pop()} of a return, so it cannot be given its rate."
        raise options.refuse("by", cause, "Remove that column, or set overall = true.")
    if on_axes:
        own = [groups[key if key in needs.axes else "label"] for key in keys]
        return [" / ".join(str(column[row]) for column in own) for row in groups.index]
    names = _by_name(options, [*map(label_key, columns)], sources, known)
    if names is not None:
        notes += _note_chance_match(options.replace(by=columns), sources, names[0])
    return names


def names_of_returns(
    options: ReportingOptions,
    needs: Needs,
    known: dict[str, str],
    periods: Sequence[str],
    notes: list[str],
) -> np.ndarray | None:
    """Return names by period and group of returns; None where all take the overall rate.

    `periods` holds the block of each period, if that is a part of the names.
    """
    position = options.period_position(needs.numbering.unit)
    position = position if len(periods) and position is not None else len(options.columns)
    columns = [name for at, name in enumerate(options.columns) if at != position]
    if len(periods):
        parts = [name.split(" / ") for name in known.values()]
        shorter = [
            " / ".join(one[:position] + one[position + 1 :])
            for one in parts
            if len(one) > len(columns)
        ]
        known = {label_key(name): name for name in shorter} | known
    names = _in_any_period(options, columns, needs, known, notes)
    if names is None and not columns and len(periods):
        names = [""] * len(needs.groups)
    if names is None:
        if not len(periods) and (timed := _OF_TIME & {*map(column_key, columns)}):
            notes.append(
                Caveat(
                    f"Rates by {min(timed)} are only listed: all returns take the overall rate. "
                    "To give each period its own, list the first of each block under periods."
                )
            )
        elif len(periods):
            notes.append(
                Caveat("The groups name no fleet, so every period takes the overall rate.")
            )
        elif len(needs.groups) > 1:
            notes.append(
                "No reporting group names a fleet or programme: all take the overall rate."
            )
        return None
    # A rate that is stated with no period holds in all of them.
    steady = {*map(label_key, options.groups)}
    table = np.array(
        [[with_period(name, one, position) for name in names] for one in periods] or [list(names)],
        dtype=object,
    )
    for column, name in enumerate(names):
        if len(periods) and label_key(name) in steady:
            own = np.isin([*map(label_key, table[:, column])], list(steady))
            table[~own, column] = name
    return table
