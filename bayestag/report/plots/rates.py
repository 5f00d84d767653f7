"""Plots of the rates that vary with time, age or length."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayestag.analysis import predictive
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit
from bayestag.report import style
from bayestag.report.plots.common import ESTIMATE_NAMES, PALE, finish, period_axis
from bayestag.report.rows import curves

MOST_PANELS = 18
_MOST_APART = 6
_SIZES = {"age": "Age (years)", "length": "Length"}


def _own_part(rows: pd.DataFrame) -> list[str]:
    """Return what is left of each row's group without the name of its series."""
    series = rows.series.iloc[0].split(" / ")
    return [" / ".join(x for x in group.split(" / ") if x not in series) for group in rows.group]


def _period_labels(rows: pd.DataFrame) -> dict[int, str]:
    """Return the labels of the blocks' ends, since seeding may reach beyond the returns."""
    ends = [name.split(" to ") for name in _own_part(rows)]
    return {
        int(number): label
        for names, start, end in zip(ends, rows.start, rows.end, strict=True)
        for number, label in ((start, names[0]), (end, names[-1]))
        if label
    }


def _draw(ax: Axes, rows: pd.DataFrame, name: str) -> None:
    values = rows[["estimate", "lower", "upper"]]
    values, place = values.where(np.isfinite(values)).to_numpy(), rows.start.to_numpy()
    timed, blocks = rows.axis.iloc[0] == "period", (rows.end > rows.start).any()
    if not timed and len(rows) <= _MOST_APART:
        # A few classes of size, some open at one end: a line would invent values between them.
        place = np.arange(len(rows))
        ax.bar(place, values[:, 2] - values[:, 1], 0.7, values[:, 1], color=PALE)
        ax.hlines(values[:, 0], place - 0.35, place + 0.35, style.BLUE, label=name)
        words = [one.removeprefix(rows.axis.iloc[0]) for one in _own_part(rows)]
        ax.set_xticks(place, [style.text(one, 9, 3) for one in words])
        ax.fill([], [], color=PALE, label="95% interval")
        return
    if timed or blocks:
        place = np.column_stack([rows.start - timed / 2, rows.end + timed / 2]).ravel()
        values = values.repeat(2, axis=0)
    ax.plot(place, values[:, 0], label=name)
    ax.fill_between(place, *values.T[1:], color=PALE, linewidth=0, label="95% interval")
    ax.margins(x=0)


def varying_rate(fit: Fit, quantity: str = "natural_mortality") -> style.Figure:
    """Plot a rate that varies with time, age or length, with its 95% band.

    Each fleet, class of tag or class of size has a panel, up to 18.

    Parameters
    ----------
    fit : Fit
        ``fit.tables["curves"]`` gives the numbers.
    quantity : {"natural_mortality", "selectivity", "reporting_rate", "population"}

    Examples
    --------
    >>> figure = bt.plots.varying_rate(bt.read_study("simulated-recreational").model.fit("ml"))
    """
    predictive.check_fit(fit)
    table = curves(fit)
    if (rows := table[table.quantity == quantity]).empty:
        remedy = "Give it periods, ages or lengths in the model."
        remedy = choose_from(quantity, table.quantity.unique()) if len(table) else remedy
        raise refuse(f"This fit has no {quantity} that varies.", remedy)
    series = list(rows.groupby(["axis", "series"], sort=False))[:MOST_PANELS]
    columns = 2 if len(series) <= 4 else 3
    figure, axes = style.panels(len(series), columns)
    known = predictive.period_labels(fit)
    limits = rows[["estimate", "upper"]].to_numpy()
    top = 1.08 * limits[np.isfinite(limits)].max(initial=0) or 1
    for place, (ax, ((axis, name), own)) in enumerate(zip(axes, series, strict=True)):
        own = own.sort_values("start", kind="stable")
        _draw(ax, own, ESTIMATE_NAMES[fit.method])
        ax.set_ylim(0, top)
        ax.set_title(style.text(name, 30), fontsize=10)
        if not place % columns:
            ax.set_ylabel(style.label(quantity, own.unit.iloc[0], 26))
        if axis == "period":
            period_axis(ax, _period_labels(own) | known, 70 // min(columns, len(series)))
        ax.set_xlabel(_SIZES.get(str(axis), f"Period ({fit.time_unit})"))
    return finish(figure, fit)
