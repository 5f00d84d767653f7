"""Find the same returned fish, or seeding rows, in models that group them differently."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from bayestag.components.reporting.component import ReportingPart
from bayestag.core.units import DAYS_IN
from bayestag.model import TagModel
from bayestag.tables import label_key, seeding

_MOST_FISH = 5_000_000
_UNDATED = -1.0
_ORDERS = (["group", "position"], ["position", "group"])


class DifferentData(Exception):
    """Two models cannot be scored on the same data. The message says why."""


@dataclass(frozen=True)
class Outcome:
    """A binomial outcome of each unit.

    Attributes
    ----------
    cells : list
        For each model, the place of each unit in the observed variable; None if the model does
        not see this outcome.
    """

    successes: np.ndarray
    trials: np.ndarray
    cells: list[np.ndarray | None]


@dataclass(frozen=True)
class Units:
    """What is left out in turn. Units that no model tells apart share an entry, with a `count`.

    Attributes
    ----------
    groups : list of ndarray
        For each model, the group of each unit.
    outcomes : dict
        By the name of the observed variable.
    """

    labels: list[str]
    count: np.ndarray
    groups: list[np.ndarray]
    outcomes: dict[str, Outcome]


def _agree(tables: Sequence[pd.DataFrame], columns: list[str]) -> bool:
    """Whether the tables that have these columns hold the same values in them."""
    held = [table[columns].to_numpy() for table in tables if set(columns) <= set(table)]
    return all(np.array_equal(held[0], other) for other in held[1:])


def _paired(tables: list[pd.DataFrame], data: list[str], what: str) -> list[pd.DataFrame]:
    """Return the tables in an order in which each row is the same unit in all of them."""
    if _agree(tables, data) and _agree(tables, ["position"]):
        return tables
    # In tables of another order or layout, only the groups can tell like units apart.
    for order in _ORDERS:
        tables = [
            table.sort_values(data + [key for key in order if key in table], ignore_index=True)
            for table in tables
        ]
        if not _agree(tables, data):
            raise DifferentData(f"its {what} differ")
        grouped = [table for table in tables if table.group.nunique() > 1]
        crossed = any("position" in table for table in tables) and bool(grouped)
        linked = not crossed or any("position" in table for table in grouped)
        if linked and _agree(grouped, ["group"]) and _agree(tables, ["position"]):
            return tables
    raise DifferentData(
        f"its {what} are classified otherwise in another table, so they cannot be paired "
        "(give both models one table with all the columns)"
    )


def _fish(model: TagModel) -> pd.DataFrame:
    """Return a row for each fish, in the order of the table."""
    part: Any = model.parts["shedding"]
    rows, returns, keys = part.rows, part.returns, ["group", "time"]
    if part.sample_size[0] > _MOST_FISH:
        raise DifferentData(f"more than {_MOST_FISH:,} double-tagged fish cannot be paired")
    placed = (returns.first_only + returns.second_only).to_numpy() > 0
    cells = returns[keys].assign(cell=range(len(returns)), position_cell=placed.cumsum() - 1)
    rows = rows[rows.two_tags + rows.one_tag > 0].merge(cells, "left", keys)
    unknown = rows.one_tag - rows.first_only - rows.second_only
    counts = np.column_stack([rows.two_tags, rows.first_only, rows.second_only, unknown]).ravel()
    row, kind = np.divmod(np.repeat(np.arange(counts.size), counts), 4)
    rows["days"] = (rows.time * DAYS_IN[model.time_unit]).round(5).fillna(_UNDATED)
    fish = rows[["days", "group", "cell", "position_cell"]].iloc[row].reset_index(drop=True)
    fish["lost"] = (kind > 0).astype(int)
    if "first_position" in part.cells:
        fish["position"] = np.array(["", *part.positions, ""], dtype=object)[kind]
    return fish


def _label(unit: str, groups: Sequence[str]) -> str:
    names = ", ".join(dict.fromkeys(filter(None, groups)))
    return f"{unit} ({names})" if names else unit


def _fish_units(models: Sequence[TagModel]) -> Units:
    tables = _paired([*map(_fish, models)], ["days", "lost"], "double-tag returns")
    finest = next((table for table in tables if "position" in table), tables[0])
    position = finest.get("position", pd.Series("", finest.index))
    alike = [finest.lost, position.factorize()[0], *(table.cell for table in tables)]
    _, firsts, count = np.unique(alike, axis=1, return_index=True, return_counts=True)
    tables, finest = [table.iloc[firsts] for table in tables], finest.iloc[firsts]
    left = position.to_numpy()[firsts]
    cells: list[np.ndarray | None] = [table.cell.to_numpy() for table in tables]
    outcomes = {"one_tag": Outcome(finest.lost.to_numpy(), np.ones_like(count), cells)}
    if "position" in finest:
        parts: list[Any] = [model.parts["shedding"] for model in models]
        names = {tuple(part.positions) for part in parts if "first_position" in part.cells}
        if len(names) > 1:
            raise DifferentData("it names the tag positions otherwise")
        # A fish of no known position has no trial, so any cell will do for it.
        cells = [t.position_cell.to_numpy().clip(0) if "position" in t else None for t in tables]
        outcomes["first_position"] = Outcome((left == names.pop()[0]) * 1, (left != "") * 1, cells)
    groups = [table.group.to_numpy() for table in tables]
    labels = [
        _label(
            (f"{name} tag only" if name else "one tag" if lost else "two tags")
            + (", undated" if days == _UNDATED else f" after {days:,.4g} days"),
            own,
        )
        for name, lost, days, *own in zip(left, finest.lost, finest.days, *groups, strict=True)
    ]
    return Units(labels, count, groups, outcomes)


def _trials(model: TagModel) -> pd.DataFrame:
    """Return the seeding rows that are fitted, in the order of the table."""
    part = cast(ReportingPart, model.parts["reporting"])
    source, by = part.options.seeding, part.options.columns
    assert source is not None
    table = part.context.read(source, "seeding", ())

    def keyed(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[["seeded", "returned"]].assign(key=[*map(label_key, rows.group)])
        return rows.assign(repeat=rows.groupby(list(rows)).cumcount())

    fitted = keyed(part.trials).assign(group=part.trials.group, cell=range(len(part.trials)))
    return keyed(seeding.read_seeding(table, by)).assign(row=table.rows).merge(fitted)


def _seeding_units(models: Sequence[TagModel]) -> Units:
    tables = _paired([*map(_trials, models)], ["seeded", "returned"], "seeding rows")
    first, groups = tables[0], [table.group.to_numpy() for table in tables]
    labels = [
        _label(f"seeding row {row}", own) for row, *own in zip(first.row, *groups, strict=True)
    ]
    cells: list[np.ndarray | None] = [table.cell.to_numpy() for table in tables]
    outcome = Outcome(first.returned.to_numpy(), first.seeded.to_numpy(), cells)
    return Units(labels, np.ones(len(first), int), groups, {"seeded_returned": outcome})


UNITS: dict[str, Callable[[Sequence[TagModel]], Units]] = {
    "shedding": _fish_units,
    "reporting": _seeding_units,
}
