"""How models of the same double tags are scored, and when one nests another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayestag.components.base import Difference, DifferentData
from bayestag.components.shedding.data import SheddingData
from bayestag.components.units import Outcome, Units, paired, unit_label
from bayestag.core.units import DAYS_IN

_MOST_FISH = 5_000_000
_UNDATED = -1.0
ACCOUNTED_FOR = (
    *("data", "undated", "immediate", "rate", "shape", "published", "group_sd", "both_returned"),
    *("reporting_rate", "curve", "by", "pooling", "position_effect", "group", "position"),
)
_CURVES = {
    ("immediate", "constant"): Difference("boundary", "a rate of zero is on the boundary"),
    ("immediate", "gamma"): Difference("boundary", "a rate of zero is on the boundary"),
    ("immediate", "weibull"): Difference("boundary", "a rate of zero is on the boundary"),
    ("constant", "gamma"): Difference("boundary", "the constant rate is the gamma curve's limit"),
    ("constant", "weibull"): Difference(
        "inside", "the constant rate is a Weibull curve of shape 1"
    ),
}


def _fish(part: SheddingData) -> pd.DataFrame:
    """Return a row for each fish, in the order of the table."""
    rows, returns, keys = part.rows, part.returns, ["group", "time"]
    assert rows is not None and returns is not None
    if part.sample_size[0] > _MOST_FISH:
        raise DifferentData(f"more than {_MOST_FISH:,} double-tagged fish cannot be paired")
    placed = (returns.first_only + returns.second_only).to_numpy() > 0
    cells = returns[keys].assign(cell=range(len(returns)), position_cell=placed.cumsum() - 1)
    rows = rows[rows.two_tags + rows.one_tag > 0].merge(cells, "left", keys)
    unknown = rows.one_tag - rows.first_only - rows.second_only
    counts = np.column_stack([rows.two_tags, rows.first_only, rows.second_only, unknown]).ravel()
    row, kind = np.divmod(np.repeat(np.arange(counts.size), counts), 4)
    rows["days"] = (rows.time * DAYS_IN[part.context.time_unit]).round(5).fillna(_UNDATED)
    fish = rows[["days", "group", "cell", "position_cell"]].iloc[row].reset_index(drop=True)
    fish["lost"] = (kind > 0).astype(int)
    if "first_position" in part.cells:
        fish["position"] = np.array(["", *part.positions, ""], dtype=object)[kind]
    return fish


def shared_units(parts: Sequence[SheddingData]) -> Units:
    """Return the returned fish that all the models fit."""
    tables = paired([*map(_fish, parts)], ["days", "lost"], "double-tag returns")
    finest = next((table for table in tables if "position" in table), tables[0])
    position = finest.get("position", pd.Series("", finest.index))
    alike = [finest.lost, position.factorize()[0], *(table.cell for table in tables)]
    _, firsts, count = np.unique(alike, axis=1, return_index=True, return_counts=True)
    tables, finest = [table.iloc[firsts] for table in tables], finest.iloc[firsts]
    left = position.to_numpy()[firsts]
    cells: list[np.ndarray | None] = [table.cell.to_numpy() for table in tables]
    outcomes = {"one_tag": Outcome(finest.lost.to_numpy(), np.ones_like(count), cells)}
    if "position" in finest:
        names = {tuple(part.positions) for part in parts if "first_position" in part.cells}
        if len(names) > 1:
            raise DifferentData("it names the tag positions otherwise")
        # A fish of no known position has no trial, so any cell will do for it.
        cells = [t.position_cell.to_numpy().clip(0) if "position" in t else None for t in tables]
        outcomes["first_position"] = Outcome((left == names.pop()[0]) * 1, (left != "") * 1, cells)
    groups = [table.group.to_numpy() for table in tables]
    labels = [
        unit_label(
            (f"{name} tag only" if name else "one tag" if lost else "two tags")
            + (", undated" if days == _UNDATED else f" after {days:,.4g} days"),
            own,
        )
        for name, lost, days, *own in zip(left, finest.lost, finest.days, *groups, strict=True)
    ]
    return Units(labels, count, groups, outcomes)


def differences(null: SheddingData, larger: SheddingData) -> Iterator[Difference]:
    """Yield how a model differs from one that may nest it."""
    few, many = dict(null.options), dict(larger.options)
    if (curves := (few["curve"], many["curve"]))[0] != curves[1]:
        apart = Difference(
            "apart", "the {} curve is no special case of the {} curve".format(*curves)
        )
        yield _CURVES.get(curves, apart)
    same, varied = (set(one.options.by_position) for one in (null, larger))
    if same < varied:
        yield Difference("inside", "the positions are alike")
    elif same != varied:
        yield Difference("apart", "neither position effect includes the other")
    for key, matters in (("position", bool(same)), ("group", few.get("pooling") != "pooled")):
        if matters and few[key] is not None and few[key] != many.get(key):
            yield Difference("apart", f"they differ in shedding.{key}")
    if few["undated"] != many["undated"] and null.timed_by_attrition != larger.timed_by_attrition:
        yield Difference("apart", "they differ in shedding.undated")
    if few.get("by") != many.get("by") and null.cells:
        times = null.cells["one_tag"].time
        own = null.context.attrition is None or few["undated"] == "own_group"
        if few["curve"] != "immediate" and times.isna().any() and own:
            yield Difference("near", "each averages its undated fish over other times")
