"""The rows of a fit's summary that belong to groups, regions, periods and ages."""

from __future__ import annotations

import pandas as pd

from bayestag.components.views import grouped_by
from bayestag.core.units import periods_per_year
from bayestag.fit import Fit

_VALUES = ["estimate", "sd", "lower", "upper"]


def curves(fit: Fit) -> pd.DataFrame:
    """Return the points and blocks of every rate that varies; none if no rate does."""
    return fit.tables.get("curves", pd.DataFrame(columns=["quantity", "group", "axis"]))


def on_curve(fit: Fit, rows: pd.DataFrame) -> pd.Series:
    """Mark those rows of the summary that are also in `curves`."""
    points = curves(fit)
    known = set(zip(points.quantity, points.group, strict=True))
    marks = [pair in known for pair in zip(rows.quantity, rows.group, strict=True)]
    return pd.Series(marks, rows.index, dtype=bool)


def _grouped(fit: Fit, quantity: str) -> pd.DataFrame:
    rows = fit.tables["summary"]
    return rows[(rows.quantity == quantity) & ~grouped_by(rows).isin(["", "period"])]


def group_rows(fit: Fit, quantity: str) -> pd.DataFrame:
    """Return the rows for the groups of a quantity, without their changes through time."""
    rows = _grouped(fit, quantity)
    points = on_curve(fit, rows)
    return rows if points.all() else rows[~points]


def region_rows(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return the population and fishing mortality by region, as far as the fit has them."""
    found = {
        "population": _grouped(fit, "population"),
        "fishing_mortality": _grouped(fit, "fishing_mortality_by_region"),
    }
    return {name: rows.set_index("group") for name, rows in found.items() if len(rows)}


def regions(fit: Fit) -> list[str]:
    """Return the regions' names; none for one pool."""
    return list(_grouped(fit, "fishing_mortality_by_region").group)


def flagged(rows: pd.DataFrame) -> pd.Series:
    """Mark the rows whose note is a reason not to use them."""
    return ~rows.note.isin(["", "fixed"])


def mortality_at_age(fit: Fit) -> pd.DataFrame:
    """Return natural mortality by age in years and block of periods, per period and per year."""
    rows = _grouped(fit, "natural_mortality_at_age")
    parts = [group.rpartition(" / ") for group in rows.group]
    table = rows.assign(age=[float(one[2]) for one in parts], block=[one[0] for one in parts])
    yearly = (rows[_VALUES] * periods_per_year(fit.time_unit)).add_suffix("_per_year")
    return pd.concat([table[["age", "block", *_VALUES, "unit"]], yearly, rows.note], axis=1)
