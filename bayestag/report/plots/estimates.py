"""Plots of a fit's estimates: by group, in pairs, and beside another method's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayestag.analysis import predictive
from bayestag.components.views import cells_of, grouped_by
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit
from bayestag.model import TagModel
from bayestag.report import style
from bayestag.report.plots.common import (
    ESTIMATE_NAMES,
    check_table,
    draw_estimates,
    few_ticks,
    finish,
    horizontal_only,
)
from bayestag.report.rows import flagged, group_rows

_MOST_PAIRED = 5
_MOST_POINTS = 1000


def _draw_groups(fit: Fit, quantity: str) -> tuple[style.Figure, Axes, pd.DataFrame]:
    predictive.check_fit(fit)
    if (rows := group_rows(fit, quantity)).empty:
        grouped = [one for one in fit.summary().quantity.unique() if len(group_rows(fit, one))]
        remedy = choose_from(quantity, grouped) if grouped else "Fit a model with groups."
        raise refuse(f"This fit has no {quantity} by group.", remedy)
    rows = rows.sort_values("estimate", ascending=False, kind="stable", ignore_index=True)
    figure, ax = style.subplots(height=1.5 + 0.2 * min(len(rows), style.MOST_NAMED))
    fixed, name = rows.note == "fixed", f"{ESTIMATE_NAMES[fit.method]} and 95% interval"
    draw_estimates(ax, rows[rows.note == ""], "o", style.BLUE, name)
    for note, own in rows[flagged(rows)].groupby("note"):
        draw_estimates(ax, own, "X", style.VERMILION, str(note).capitalize())
    draw_estimates(ax, rows[fixed], "s", style.BLACK, "Fixed")
    overall = fit.summary().query("quantity == @quantity and group == ''")
    if len(overall):
        ax.axvline(overall.estimate.iloc[0], color=style.GREY, linestyle="--", label="Overall")
    style.name_rows(ax, list(rows.group), style.MOST_NAMED)
    ax.set_xlabel(style.label(quantity, rows.unit.iloc[0], 70))
    ax.set_ylabel(grouped_by(rows).iloc[0].capitalize())
    return figure, ax, rows


def by_group(fit: Fit, quantity: str) -> style.Figure:
    """Plot a quantity's estimate and 95% interval in each group, the largest first.

    Parameters
    ----------
    fit : Fit
    quantity : str
        As in the summary, such as "fishing_mortality_by_fleet" or "catchability".

    Examples
    --------
    >>> fit = bt.read_study("gaertner-2015").model.fit("ml")
    >>> figure = bt.plots.by_group(fit, "immediate_shedding")
    """
    return finish(_draw_groups(fit, quantity)[0], fit)


def reporting(fit: Fit) -> style.Figure:
    """Plot the reporting rate of each location or fleet, beside its seeded tags' return rate.

    Parameters
    ----------
    fit : Fit
        Of a model whose reporting has groups.

    Examples
    --------
    >>> trials = pd.DataFrame({"port": ["Noro", "Suva"], "seeded": 50, "returned": [40, 21]})
    >>> model = bt.TagModel(reporting=bt.Reporting(trials, by="port", pooling="separate"))
    >>> figure = bt.plots.reporting(model.fit("ml"))
    """
    figure, ax, rows = _draw_groups(fit, "reporting_rate")
    if len(trials := cells_of(fit.tables, "seeding")):
        sums = trials.groupby("group")[["observed", "trials"]].sum().reindex(rows.group)
        points = sums.observed / sums.trials, np.arange(len(rows))
        ax.plot(*points, "x", color=style.VERMILION, label="Share of seeded tags returned")
    ax.set_xlim(-0.02, max(1, ax.dataLim.x1) + 0.02)
    return finish(figure, fit)


def paired(fit: Fit) -> list[str]:
    """Return the quantities that `pairs` shows by default."""
    rows = predictive.overall_rows(fit)
    # These follow from the others, so their correlations say nothing new.
    derived = ["harvest_ratio", "total_mortality", "throughput"]
    if "initial_population" not in rows.index:
        derived.append("recruitment")
    if rows.index.isin(["population", "kept_fishing_mortality"]).any():
        derived.append("fishing_mortality")
    rows = rows[rows.headline & ~rows.index.isin(derived)]
    order = np.lexsort((rows.component != "reporting", rows.component != "attrition"))
    return list(rows.index[order][:_MOST_PAIRED])


def pairs(fit: Fit, quantities: Sequence[str] | None = None) -> style.Figure:
    """Plot draws of each pair of quantities, with their correlation (Pearson's).

    Parameters
    ----------
    fit : Fit
        A posterior or a bootstrap.
    quantities : list of str, optional
        Two to six overall quantities. By default, up to five of the main ones.

    Examples
    --------
    >>> figure = bt.plots.pairs(bt.read_study("laurs-1976").model.fit(seed=1))
    """
    draws, units = predictive.overall_draws(fit), predictive.overall_rows(fit).unit
    names = [quantities] if isinstance(quantities, str) else list(quantities or paired(fit))
    if unknown := [name for name in names if name not in draws]:
        cause = f"'{unknown[0]}' is not an overall quantity that varies in this fit."
        raise refuse(cause, choose_from(unknown[0], draws.columns))
    if not 2 <= len(names) <= 6:
        raise refuse("Pairs need two to six quantities that vary.", "Name them in quantities.")
    size, some = len(names) - 1, draws.iloc[:: -(-len(draws) // _MOST_POINTS)]
    height = min(2.2 + 1.3 * size, 7.4)
    figure = style.blank(height=height, width=min(height + 1.2, style.WIDTH))
    grid = figure.add_gridspec(size, size)
    for row, up in enumerate(names[1:]):
        for column, along in enumerate(names[: row + 1]):
            ax = style.tidy(figure.add_subplot(grid[row, column]))
            alpha = 0.35 if len(some) > 400 else 0.8
            ax.plot(some[along], some[up], ".", markeredgewidth=0, markersize=4, alpha=alpha)
            correlation = f"r = {draws[along].corr(draws[up]):.2f}".replace("-", "−")
            ax.set_title(correlation, fontsize=9, pad=2, y=1)
            for axis, name, shown in (
                (ax.xaxis, along, row == size - 1),
                (ax.yaxis, up, not column),
            ):
                few_ticks(axis)
                if shown:
                    axis.set_label_text(style.label(name, units[name], 19), fontsize=9)
                else:
                    axis.set_ticks([])
            if row == size - 1 and 1e4 < some[along].max() < 1e6:
                # There is room for only two labels such as 300,000.
                low, high = ax.get_xlim()
                inside = [tick for tick in ax.get_xticks() if low <= tick <= high]
                ax.set_xticks([inside[0], inside[-1]])
    figure.align_ylabels()
    return finish(figure, fit)


def intervals(comparison: pd.DataFrame, of: Fit | TagModel | None = None) -> style.Figure:
    """Plot the bootstrap's 95% intervals against the posterior's, and any published ones.

    Parameters
    ----------
    comparison : DataFrame
        From `bayestag.compare_intervals`. Its overall quantities are drawn.
    of : Fit or TagModel, optional
        The table's source, so that the figure can say if it is simulated or failed a check.

    Examples
    --------
    >>> model = bt.TagModel(reporting=bt.Reporting(pd.DataFrame({"seeded": [50], "returned": 30})))
    >>> both = bt.compare_intervals(bt.bootstrap(model, 50, seed=1), model.fit(seed=1))
    >>> figure = bt.plots.intervals(both)
    """
    sources = ("bootstrap", "posterior", "published")
    limits = {one: [f"{one}_{end}" for end in ("estimate", "lower", "upper")] for one in sources}
    columns = ["quantity", "group", "unit", *(name for one in limits.values() for name in one)]
    check_table(comparison, columns, "bt.compare_intervals")
    rows = comparison[comparison.group.fillna("") == ""]
    check_table(rows, columns, "bt.compare_intervals")
    shown = [one for one in sources if rows[f"{one}_lower"].notna().any()]
    figure, axes = style.panels(len(rows), height=1.4)
    figure.set_layout_engine("constrained", wspace=0.08)
    for ax, (_, row) in zip(axes, rows.iterrows(), strict=True):
        for place, source in enumerate(shown):
            estimate, lower, upper = row[limits[source]]
            colour, marker = style.PALETTE[place], style.MARKERS[place]
            ax.plot([lower, upper], [place, place], color=colour, linewidth=2)
            ax.plot(estimate, place, marker, color=colour, label=source.capitalize())
        horizontal_only(ax, 4)
        ax.set_ylim(len(shown) - 0.4, -0.6)
        ax.set_xlabel(style.label(row.quantity, row.unit), fontsize=9)
    return finish(figure, of)
