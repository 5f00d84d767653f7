"""Plots of regions, and of movement among them."""

from __future__ import annotations

import numpy as np

from bayestag.analysis import predictive
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.report import style
from bayestag.report.plots.common import ESTIMATE_NAMES, draw_estimates, few_ticks, finish
from bayestag.report.rows import flagged, group_rows, region_rows, regions

_MOST_WITH_NUMBERS = 12


def _regions(fit: Fit) -> list[str]:
    predictive.check_fit(fit)
    if not (names := regions(fit)):
        raise refuse("This fit has no regions.", "Fit a model with [attrition.movement].")
    return names


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if 0.0995 <= share < 0.99 else 1}f}"


def movement(fit: Fit) -> style.Figure:
    """Map the chance of each move in one period, staying included, with its 95% interval.

    A move that the tags cannot measure is hatched. Seasonal movement is averaged over the year.

    Parameters
    ----------
    fit : Fit
        Of a model with regions.

    Examples
    --------
    >>> figure = bt.plots.movement(bt.read_study("simulated-regions").model.fit("ml"))
    """
    names, rows = _regions(fit), group_rows(fit, "movement")
    if rows.empty:
        raise refuse("No fish move in this fit.", "Give some neighbours.")
    count, moves = len(names), rows.assign(flagged=flagged(rows)).set_index("group")
    figure, ax = style.subplots(height=min(2.2 + 0.55 * count, 7.6))
    chances, size = np.full((count, count), np.nan), min(10, 66 / count)
    for row, column in np.ndindex(count, count):
        if (label := f"{names[row]} -> {names[column]}") not in moves.index:
            continue
        move = moves.loc[label]
        chances[row, column] = 0 if move.flagged else 100 * move.estimate
        if move.flagged:
            corners = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2 + [[column], [row]]
            ax.fill(*corners, fc="white", ec="#F2C9AA", hatch="//", label=move.note.capitalize())
        if count <= _MOST_WITH_NUMBERS:
            words = f"{_percent(move.estimate)}%"
            if move.upper > move.lower:
                words += f"\n{_percent(move.lower)} to {_percent(move.upper)}"
            colour = "white" if chances[row, column] > 60 else style.BLACK
            ax.text(column, row, words, ha="center", va="center", size=size, color=colour)
    image = ax.imshow(chances, cmap="Blues", vmin=-8, vmax=100, aspect="auto")
    bar = figure.colorbar(image, ax=ax, aspect=30, pad=0.02, boundaries=np.arange(101))
    bar.set_ticks(list(range(0, 101, 20)))
    bar.set_label(f"Chance per {fit.time_unit} (%)", fontsize=9)
    ax.set_xticks(range(count), [style.text(name, max(60 // count, 3)) for name in names])
    ax.set_yticks(*style.some_names(names, count))
    ax.set(xlabel="To region", ylabel="From region")
    return finish(figure, fit)


def by_region(fit: Fit) -> style.Figure:
    """Plot each region's population, where the model has one, and its fishing mortality.

    A region that the tags cannot measure is marked, and does not set the scale.

    Parameters
    ----------
    fit : Fit
        Of a model with regions.

    Examples
    --------
    >>> figure = bt.plots.by_region(bt.read_study("simulated-regions").model.fit("ml"))
    """
    names, tables = _regions(fit), region_rows(fit)
    height = 1.7 + 0.28 * len(names)
    figure, axes = style.subplots(1, len(tables), height=height, sharey=True, squeeze=False)
    for ax, (quantity, table) in zip(axes.flat, tables.items(), strict=True):
        rows = table.set_axis([names.index(name) for name in table.index])
        marked = flagged(rows)
        sound = rows if marked.all() else rows[~marked]
        limits = sound[["estimate", "upper"]].to_numpy()
        edge = limits[np.isfinite(limits)].max(initial=0) * (1.5 if marked.any() else 1.05) or 1
        label = f"{ESTIMATE_NAMES[fit.method]} and 95% interval"
        draw_estimates(ax, rows[~marked], "o", style.BLUE, label)
        for note, own in rows[marked].groupby("note"):
            beyond, words = own.estimate > edge, str(note).capitalize()
            draw_estimates(ax, own[~beyond], "X", style.VERMILION, words)
            outside = own[beyond].assign(estimate=0.985 * edge)
            draw_estimates(ax, outside, ">", style.VERMILION, f"{words}; off the scale")
        ax.set_xlim(0, edge)
        few_ticks(ax.xaxis, 4)
        ax.set_xlabel(style.label(quantity, rows.unit.iloc[0], 40))
    style.name_rows(axes[0, 0], names)
    axes[0, 0].set_ylabel("Region")
    return finish(figure, fit, 2)
