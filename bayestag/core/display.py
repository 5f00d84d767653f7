"""Numbers and tables as people read them."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence

import pandas as pd


def number(value: float, digits: int = 3) -> str:
    """Return a number to some significant digits, with thousands separated; NaN is blank."""
    if math.isnan(value):
        return ""
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def decimals(values: pd.Series, places: int) -> list[str]:
    """Return numbers that are read by their differences, so significant digits would not do."""
    return ["" if pd.isna(one) else f"{round(one, places) + 0:,.{places}f}" for one in values]


def interval(lower: float, upper: float) -> str:
    """Return "lower to upper", or nothing if the interval is missing or has no width."""
    return f"{number(lower)} to {number(upper)}" if upper > lower else ""


def quantity_name(quantity: str, group: str = "") -> str:
    """Return a quantity in words, with any group in brackets. What follows a colon is kept."""
    name, colon, label = quantity.partition(": ")
    name = name.replace("_1yr", " at 1 year").replace("_2yr", " at 2 years")
    return name.replace("_", " ") + colon + label + (f" ({group})" if group else "")


def as_text(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """Return a titled table with notes for a terminal. A named index is shown."""
    body = table.to_string(index=any(table.index.names), float_format=number, na_rep="")
    return "\n".join([title, body, *notes] if len(table.columns) else [title, *notes])


def as_html(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """Return a titled table with notes for Jupyter, with all text escaped."""
    if names := [name for name in table.index.names if name is not None]:
        table = table.reset_index(allow_duplicates=True)
        if len(names) > 1:
            outer = table[names[0]]
            table[names[0]] = outer.where(outer != outer.shift(), "")
    with pd.option_context("display.max_colwidth", None):
        body = table.to_html(index=False, float_format=number, na_rep="", border=0)
    body = re.sub("<(t[dh])>", r'<\1 style="text-align:left">', body) if len(table.columns) else ""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    # The classes stop Jupyter from reading a user's dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong></p>{body}{items and f'<ul>{items}</ul>'}</div>"
    )


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """Return rows of a summary as text: quantity, estimate, interval, unit and any note."""
    table = pd.DataFrame(
        {
            "quantity": list(map(quantity_name, summary.quantity, summary.group)),
            "estimate": [number(value) for value in summary.estimate],
            "95% interval": list(map(interval, summary.lower, summary.upper)),
            "unit": list(summary.unit),
        }
    )
    return table.assign(note=list(summary.note)) if any(summary.note) else table
