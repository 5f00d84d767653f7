"""Find the same returned fish, or seeding rows, in models that group them differently."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.components.base import DifferentData

_ORDERS = (["group", "position"], ["position", "group"])


@dataclass(frozen=True)
class Outcome:
    """A binomial outcome of each unit.

    Attributes
    ----------
    cells : list
        For each model, the place of each unit in the observed variable; None if the model does
        not see this outcome.
    by_row : bool
        Whether each unit is a whole row of the observed variable, and not some of its trials.
    """

    successes: np.ndarray
    trials: np.ndarray
    cells: list[np.ndarray | None]
    by_row: bool = False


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


def paired(tables: list[pd.DataFrame], data: list[str], what: str) -> list[pd.DataFrame]:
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


def unit_label(unit: str, groups: Sequence[str]) -> str:
    """Return a unit's name, with its group in each model."""
    names = ", ".join(dict.fromkeys(filter(None, groups)))
    return f"{unit} ({names})" if names else unit
