"""What the tables of an attrition study share, and its reporting groups."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.tables.names import label_key
from bayestag.tables.table import Table

POOL_COLUMNS = ("programme", "fleet", "group")
NOT_REPORTED = "none"  # the reporting group of a fleet from which no tag can come back


@dataclass(frozen=True)
class Rows:
    """Checked values, with the table that they came from so that later checks can name rows."""

    frame: pd.DataFrame
    table: Table


def optional_labels(table: Table, column: str) -> np.ndarray:
    """Return a column of names, or "" for every row if there is no such column."""
    return table.labels(column) if table.has(column) else np.full(len(table), "", dtype=object)


def same_spelling(names: pd.Series, model: Iterable[str]) -> pd.Series:
    """Return names as another table spells them, where it has them."""
    spelling = {label_key(name): name for name in set(model)}
    return names.map({name: spelling.get(label_key(name), name) for name in set(names)})


def reject_repeats(table: Table, keys: pd.DataFrame, column: str, what: str, remedy: str) -> None:
    """Refuse each row whose keys an earlier row has. A row with a missing key is let pass."""
    group = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    first = table.rows[np.unique(group, return_index=True)[1]][group]
    table.reject(
        (first != table.rows) & keys.notna().all(axis=1).to_numpy(),
        column,
        lambda place: f"{what} is already given in row {first[place]}.",
        remedy,
    )


def read_pools(table: Table) -> dict[tuple[str, str], str]:
    """Return the reporting group of each (programme, fleet); no programme means every one."""
    table.require("fleet", "group")
    keys = pd.DataFrame(
        {"programme": optional_labels(table, "programme"), "fleet": table.labels("fleet")}
    )
    group = [
        NOT_REPORTED if label_key(one) == NOT_REPORTED else one for one in table.labels("group")
    ]
    reject_repeats(table, keys, "fleet", "This fleet's group", "Remove one row.")
    table.finish()
    pairs = zip(keys.programme.map(label_key), keys.fleet.map(label_key), strict=True)
    return dict(zip(pairs, group, strict=True))
