"""Choose the quantities to set side by side, and find each one in every model."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import pandas as pd

from bayestag.components.views import SheddingView, shedding_of
from bayestag.fit import Fit
from bayestag.tables.names import column_key

_RETENTION = ("retention_1yr", "retention_2yr")
_CURVE = ("immediate_shedding", "shedding_rate", *_RETENTION)


def _parts(fits: Mapping[str, Fit]) -> dict[str, SheddingView]:
    parts = {name: fit.model.parts for name, fit in fits.items()}
    return {name: shedding_of(own) for name, own in parts.items() if "shedding" in own}


def _by_curve(table: pd.DataFrame, parts: Mapping[str, SheddingView]) -> pd.DataFrame:
    """Return each model's rows for every group and position that any model tells apart.

    A model that pools them has the same value for each, so that all models can be averaged.
    """
    listed = {name: part.curve_labels() for name, part in parts.items()}
    labels = {
        axis: names
        for axis in ("group", "position")
        if (names := list(dict.fromkeys(n for own in listed.values() for n in own.get(axis, ()))))
    }
    rows = {(row["model"], row["quantity"], row["group"]): row for row in table.to_dict("records")}
    found = []
    for quantity, place in itertools.product(_CURVE, itertools.product(*labels.values())):
        for name, known in listed.items():
            own = {axis: one for axis, one in zip(labels, place, strict=True) if axis in known}
            if all(one in known[axis] for axis, one in own.items()):
                # A fixed value is listed only once, with no group.
                row = rows.get((name, quantity, " / ".join(own.values())))
                found.append((row or rows[name, quantity, ""]) | {"group": " / ".join(place)})
    return pd.DataFrame(found)


def headline_rows(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Return each model's rows for whatever is a headline quantity of any of them.

    ``own_group`` is the row's group in the model's own summary.
    """
    table = pd.concat([fit.tables["summary"].assign(model=name) for name, fit in fits.items()])
    table = table.assign(own_group=table.group).reset_index(drop=True)
    wanted = table.quantity.isin([*table.quantity[table.headline], *_RETENTION])
    if (table.component == "attrition").any():
        # Beside attrition, a loss is of interest only where the models estimate it.
        estimated = table.quantity[table.note != "fixed"]
        wanted &= (table.component == "attrition") | table.quantity.isin(estimated)
        wanted &= ~table.quantity.isin(_RETENTION)
    overall = table.quantity.isin(table.quantity[table.group == ""])
    wanted &= (table.group == "") | (table.headline & ~overall)
    parts = _parts(fits)
    rows = table[wanted]
    if not all(part.has_overall for part in parts.values()):
        others = rows[rows.component != "shedding"]
        rows = pd.concat([_by_curve(table, parts), others], ignore_index=True)
    if parts and not any(part.continuing for part in parts.values()):
        rows = rows[~rows.quantity.isin(["shedding_rate", *_RETENTION])]
    return rows


def grouping_differs(fits: Mapping[str, Fit]) -> bool:
    """Whether the models take their shedding groups from different columns."""
    grouped = [one for one in _parts(fits).values() if "group" in one.curve_labels()]
    return len({column_key(one.options.by or "") for one in grouped}) > 1


def overall_curves_differ(fits: Mapping[str, Fit]) -> bool:
    """Whether the models' overall shedding stands for different groups or positions."""
    groups, positions = set(), set()
    for part in _parts(fits).values():
        chosen = part.overall_labels()
        if "group" in chosen:
            groups.add(chosen["group"] and (column_key(part.options.by or ""), chosen["group"]))
        if "position" in chosen:
            positions.add(chosen["position"])
    return len(groups) > 1 or len(positions) > 1
