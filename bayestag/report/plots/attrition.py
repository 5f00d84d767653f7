"""Plots of the returns from release cohorts, and of what they say about the stock."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from bayestag.analysis import predictive
from bayestag.components.views import grouped_by
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.report import style
from bayestag.report.plots.common import ESTIMATE_NAMES, PALE, finish, period_axis

_MIXING = "#CFCFCF"
_ROWS = {"fleet": "Fleet", "fate": "Fate", "regions": "Region of release → of recapture"}


def count_scale(ax: Axes, axis: Axis, counts: pd.DataFrame) -> None:
    """Make an axis of counts logarithmic above 1, so that it still has a place for 0."""
    name, top = "x" if axis is ax.xaxis else "y", max(counts.max().max(), 2) * 1.5
    bottom = lowest / 1.6 if (lowest := counts.min().min()) > 1 else -0.35
    getattr(ax, f"set_{name}scale")("symlog", linthresh=1, linscale=0.3)
    getattr(ax, f"set_{name}lim")(bottom, top)
    span = top / max(bottom, 1)
    steps = (
        (1, 2, 3, 5) if span < 8 else (1, 2, 5) if span < 200 else (1, 3) if span < 5e3 else (1,)
    )
    ticks = [0, *(step * 10**power for power in range(12) for step in steps)]
    axis.set_major_locator(ticker.FixedLocator([one for one in ticks if bottom <= one <= top]))
    axis.set_minor_locator(ticker.NullLocator())
    style.plain_numbers(axis)


def draw_bands(
    ax: Axes,
    place: np.ndarray,
    rows: pd.DataFrame,
    *,
    across: bool = False,
    middle: str = "Expected",
) -> None:
    """Draw each row's predictive bands as bars, its ``expected`` value and the ``observed``."""
    kept = rows.lower.notna().to_numpy()
    place, rows = place[kept], rows[kept]
    half = 0.36 if across or len(place) < 8 else 0.5

    def stepped(*columns: str) -> list[np.ndarray]:
        # One artist for all rows; the gap after each keeps a closed season empty.
        pairs = [(place - half, place + half), *((rows[name], rows[name]) for name in columns)]
        return [np.column_stack([*pair, np.full(len(rows), np.nan)]).ravel() for pair in pairs]

    fill: Any = ax.fill_betweenx if across else ax.fill_between
    for name, end, colour in (("95%", "", PALE), ("50%", "_50", "#8CC0DC")):
        limits = stepped(f"lower{end}", f"upper{end}")
        fill(*limits, color=colour, linewidth=0, antialiased=False, label=f"{name} band")
    order = -1 if across else 1
    ax.plot(*stepped("expected")[::order], color=style.BLUE, linewidth=1.3, label=middle)
    size = 4.5 if len(place) <= style.MOST_NAMED else 2.2
    outside = predictive.outside_band(rows)
    for chosen, marker, colour, name in (
        (~outside, "o", style.BLACK, "Observed"),
        (outside, "D", style.VERMILION, "Outside the band"),
    ):
        if chosen.any():
            points = [place[chosen], rows.observed[chosen]][::order]
            ax.plot(*points, marker, color=colour, markersize=size, label=name)


def returns_figure(fit: Fit, by: predictive.By, rows: pd.DataFrame) -> style.Figure:
    """Plot a table from `predicted_returns`."""
    across, height = by in _ROWS, 3.6
    if across:
        height = 1.7 + 0.2 * min(len(rows), style.MOST_NAMED)
    elif by == "cohort":
        height += 0.07 * min(rows.cohort.str.len().max(), 22)
    figure, ax = style.subplots(height=height)
    place = np.arange(len(rows))
    if by in ("period", "periods_at_liberty"):
        place = rows["period_number" if by == "period" else by].to_numpy()
    draw_bands(ax, place, rows, across=across)
    if (early := rows.mixing.notna().to_numpy()).any():
        points = [place[early], rows.mixing[early]][:: -1 if across else 1]
        size, label = 4.5 if len(rows) <= style.MOST_NAMED else 2.2, "While mixing"
        if "mixing_lower" in rows:
            lines = ax.hlines if across else ax.vlines
            limits = rows.mixing_lower[early], rows.mixing_upper[early]
            lines(place[early], *limits, color="#999999", linewidth=size / 4.5, zorder=1.8)
        ax.plot(*points, "s", color="#666666", zorder=1.9, label=label, ms=size, mfc="none")
        if by == "periods_at_liberty":
            ax.axvspan(-0.5, place[early].max() + 0.5, color="#EEEEEE", linewidth=0, zorder=0)
            words = (
                "Mixing period" if rows.observed[early].isna().all() else "Longest mixing period"
            )
            above = ax.get_xaxis_transform()
            ax.text(-0.5, 1.01, words, va="bottom", transform=above, size=8, color="#555555")
    counts = ax.xaxis if across else ax.yaxis
    count_scale(ax, counts, rows.filter(regex="^(observed|mixing)$|(lower|upper)$"))
    counts.set_label_text("Tags returned (log scale)")
    if across:
        names = rows.release_region + " → " + rows.region if by == "regions" else rows[by]
        style.name_rows(ax, [name or "All fleets" for name in names], style.MOST_NAMED)
        ax.set_ylabel(style.text(_ROWS[by], 18))
        return finish(figure, fit, 6)
    ax.set_xlim(place.min() - 0.7, place.max() + 0.7)
    if by == "cohort":
        places, names = style.some_names(list(rows.cohort), 30)
        upright = max(map(len, names)) * len(names) > 75
        ax.set_xticks(places, names, rotation=90 if upright else 0)
        ax.set_xlabel("Cohort, in order of release")
    else:
        period_axis(ax, predictive.period_labels(fit) if by == "period" else {})
        words = "Period of recapture ({})" if by == "period" else "Time at liberty ({}s)"
        ax.set_xlabel(words.format(fit.time_unit))
    return finish(figure, fit, 6)


def returns(fit: Fit, by: predictive.By = "periods_at_liberty") -> style.Figure:
    """Plot observed returns against the 50% and 95% bands of returns simulated from the fit.

    Returns in the mixing period are marked apart, since they need not follow the usual fishing.
    Where they are fitted, they have a 95% band of their own.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition.
    by : {"periods_at_liberty", "period", "cohort", "fleet", "fate", "regions"}
        How the returns are added up. `bayestag.predicted_returns` gives the numbers.

    Examples
    --------
    >>> figure = bt.plots.returns(bt.read_study("hampton-1992").model.fit("ml"), by="period")
    """
    return returns_figure(fit, by, predictive.predicted_returns(fit, by))


def residuals(fit: Fit) -> style.Figure:
    """Map the randomised quantile residuals by cohort and period.

    A model that suits the data leaves no stripe or patch of one colour. Fleets, regions and fates
    are added together. The mixing period is dotted if its returns are fitted, and otherwise grey.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition. `bayestag.residuals` gives the numbers.

    Examples
    --------
    >>> figure = bt.plots.residuals(bt.read_study("hampton-1992").model.fit("ml"))
    """
    return residuals_figure(fit, predictive.residuals(fit))


def residuals_figure(fit: Fit, rows: pd.DataFrame) -> style.Figure:
    """Map a table from `bayestag.residuals`."""
    cohorts = pd.Index(predictive.cohort_order(fit))
    early = predictive.mixing_cells(fit)
    periods = pd.concat([rows.period_number, early.period_number])
    first, last = periods.min(), periods.max()
    figure, ax = style.subplots(height=float(np.clip(1.8 + 0.15 * len(cohorts), 2.8, 7)))
    keys: dict[str, Any] = {
        "extent": (first - 0.5, last + 0.5, len(cohorts) - 0.5, -0.5),
        "aspect": "auto",
        "interpolation": "nearest",
    }

    def grid(cells: pd.DataFrame, values: pd.Series | float) -> np.ndarray:
        filled = np.full((len(cohorts), last - first + 1), np.nan)
        filled[cohorts.get_indexer(cells.cohort), cells.period_number - first] = values
        return filled

    if len(fitted := rows[rows.mixing]):
        points = fitted.period_number, cohorts.get_indexer(fitted.cohort)
        size = 4 if max(len(cohorts), last - first) <= style.MOST_NAMED else 1
        ax.plot(*points, ".", color=style.BLACK, markersize=size, label="Mixing period")
    elif len(early):
        ax.imshow(grid(early, 1.0), cmap=colors.ListedColormap([_MIXING]), **keys)
        ax.fill([], [], color=_MIXING, label="Mixing period")
    image = ax.imshow(grid(rows, rows.residual), cmap=style.DIVERGING, vmin=-3, vmax=3, **keys)
    bar = figure.colorbar(image, ax=ax, aspect=30, pad=0.02)
    bar.set_label("Residual (standard deviations)\nabove 0: more than predicted", fontsize=9)
    bar.ax.tick_params(labelsize=9)
    ax.set_yticks(*style.some_names(list(cohorts), 30))
    period_axis(ax, predictive.period_labels(fit), 55)
    ax.set(xlabel=f"Period of recapture ({fit.time_unit})", ylabel="Cohort, in order of release")
    return finish(figure, fit)


def by_period(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return the summary's population and fishing mortality by the number of each ``period``."""
    summary, found = fit.tables["summary"], {}
    periods = summary[grouped_by(summary) == "period"]
    numbers = {label: number for number, label in predictive.period_labels(fit).items()}
    for quantity in ("population", "fishing_mortality"):
        if len(rows := periods[periods.quantity == quantity]):
            found[quantity] = rows.assign(period=rows.group.map(numbers))
    level = summary.query("quantity == 'population' and group == ''")
    if len(level) and "population" not in found:
        found = {"population": level.merge(found["fishing_mortality"].period, "cross")} | found
    return found


def through_time(fit: Fit) -> style.Figure:
    """Plot the population, where the model has one, and fishing mortality in each period.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition. An equilibrium model holds the population constant.

    Examples
    --------
    >>> figure = bt.plots.through_time(bt.read_study("hampton-1992").model.fit("ml"))
    """
    predictive.check_fit(fit)
    if not (series := by_period(fit)):
        raise refuse("This fit has no fishing mortality.", "Fit a model with attrition.")
    height = 1.1 + 1.9 * len(series)
    figure, axes = style.subplots(len(series), height=height, sharex=True, squeeze=False)
    for ax, (quantity, rows) in zip(axes.flat, series.items(), strict=True):
        unit, span = rows.unit.iloc[0], range(rows.period.min(), rows.period.max() + 1)
        rows = rows.set_index("period")[["estimate", "lower", "upper"]].reindex(span)
        rows = rows.where(np.isfinite(rows))
        edges = np.add.outer(rows.index.to_numpy(), [-0.5, 0.5]).ravel()
        estimate, lower, upper = np.repeat(rows.to_numpy(), 2, axis=0).T
        ax.fill_between(edges, lower, upper, color=PALE, linewidth=0, label="95% interval")
        ax.plot(edges, estimate, label=ESTIMATE_NAMES[fit.method])
        ax.set_ylabel(style.label(quantity, unit, 20))
        ax.set_ylim(0, 1.1 * rows.max().max() or 1)
        ax.margins(x=0)
    period_axis(ax, predictive.period_labels(fit))
    ax.set_xlabel(f"Period ({fit.time_unit})")
    figure.align_ylabels()
    return finish(figure, fit)
