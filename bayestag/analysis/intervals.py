"""Bootstrap, posterior and published intervals side by side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayestag.core.display import number
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit

_LIMITS = ["estimate", "lower", "upper"]
_SOURCES = ("bootstrap", "posterior", "published")


def _agreement(table: pd.DataFrame, one: str, other: str) -> tuple[pd.Series, pd.Series]:
    lowers, uppers = (table[[f"{one}_{end}", f"{other}_{end}"]] for end in ("lower", "upper"))
    widths = uppers.to_numpy() - lowers.to_numpy()
    shared = (uppers.min(axis=1, skipna=False) - lowers.max(axis=1, skipna=False)).clip(lower=0)
    ratio = pd.Series(widths[:, 0]) / pd.Series(widths[:, 1]).replace(0, np.nan)
    return ratio, shared / (uppers.max(axis=1) - lowers.min(axis=1))


def compare_intervals(
    bootstrap: Fit, posterior: Fit, published: Mapping[str, Mapping[str, float]] | None = None
) -> pd.DataFrame:
    """Set a bootstrap's 95% intervals beside a posterior's, and beside published ones.

    Parameters
    ----------
    bootstrap, posterior : Fit
    published : dict, optional
        ``lower``, ``upper`` and optionally ``estimate`` for each overall quantity, in its unit.

    Returns
    -------
    DataFrame
        ``quantity``, ``group``, ``unit``; then ``estimate``, ``lower`` and ``upper`` prefixed
        by each source. ``width_ratio`` is the posterior's width over the bootstrap's, and
        ``overlap`` is the length that they share over the length that they span.
        ``published_width_ratio`` and ``published_overlap`` set the bootstrap against the print.

    Examples
    --------
    >>> model = bt.TagModel(reporting=bt.Reporting(pd.DataFrame({"seeded": [50], "returned": 30})))
    >>> both = bt.compare_intervals(bt.bootstrap(model, 50, seed=1), model.fit(seed=1))
    >>> both.quantity.tolist()
    ['reporting_rate']
    """
    keys = ["quantity", "group", "unit"]
    first, second = (
        fit.summary().set_index(keys)[_LIMITS].add_prefix(f"{name}_")
        for name, fit in (("bootstrap", bootstrap), ("posterior", posterior))
    )
    table = first.join(second, how="inner").reset_index()
    overall = table.quantity.where(table.group == "")
    for name in (published or {}).keys() - set(overall):
        remedy = choose_from(name, overall.dropna())
        raise refuse("The fits have no such quantity.", remedy, key=f"published.intervals.{name}")
    for limit in _LIMITS:
        printed = {name: one.get(limit, np.nan) for name, one in (published or {}).items()}
        table[f"published_{limit}"] = overall.map(printed).astype(float)
    table["width_ratio"], table["overlap"] = _agreement(table, "posterior", "bootstrap")
    table["published_width_ratio"], table["published_overlap"] = _agreement(
        table, "bootstrap", "published"
    )
    return table[table.posterior_upper > table.posterior_lower].reset_index(drop=True)


def readable_intervals(comparison: pd.DataFrame) -> pd.DataFrame:
    """Return the overall rows of `compare_intervals` as text."""
    rows = comparison[comparison.group == ""]
    table = pd.DataFrame({"quantity": rows.quantity.str.replace("_", " ")})
    for source in _SOURCES:
        limits = rows[[f"{source}_{limit}" for limit in _LIMITS]].to_numpy()
        if not np.isnan(limits).all():
            table[source] = [
                "" if np.isnan(low) else f"{number(mid)} ({number(low)} to {number(high)})".strip()
                for mid, low, high in limits
            ]
    return table.assign(
        **{"width ratio": rows.width_ratio.map(number), "overlap": rows.overlap.map(number)}
    )
