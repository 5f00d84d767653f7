"""Plots of a comparison of models."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.analysis.comparison import Comparison
from bayestag.core.errors import refuse
from bayestag.report import style
from bayestag.report.plots.common import draw_estimates, finish

_MOST_INCHES = 10
_MOST_COHORT_LABELS = 26
_ROW_INCHES = 0.26


def ranked(comparison: Comparison) -> pd.DataFrame:
    """Return the rows of the models that are ranked."""
    return comparison.ranking[comparison.ranking["rank"].notna()]


def ranking(comparison: Comparison) -> style.Figure:
    """Plot how far each ranked model lies from the best, and its weight.

    Parameters
    ----------
    comparison : Comparison
        From `bayestag.compare`.

    Examples
    --------
    >>> model = bt.read_study("laurs-1976").model
    >>> simpler = model.replace(shedding={"curve": "immediate"})
    >>> figure = bt.plots.ranking(bt.compare(model, simpler, method="ml", replicates=0))
    """
    table = ranked(comparison)
    if table.empty:
        raise refuse("No model is ranked.", "Compare models of the same data.")
    rows, height = np.arange(len(table)), 1.3 + 0.36 * len(table)
    figure, (gap, weight) = style.subplots(1, 2, height=height, sharey=True, width_ratios=[3, 2])
    gap.axvline(0, color=style.GREY, linewidth=0.8)
    if comparison.method == "posterior":
        keys = {"fmt": "o", "label": "Difference ± 2 standard errors"}
        gap.errorbar(table.elpd_difference, rows, xerr=2 * table.difference_se, **keys)
        gap.set_xlabel("Log score less the best model's")
        weight.bar_label(weight.barh(rows, table.weight, 0.5), fmt="%.2f", padding=3, fontsize=8)
        weight.set_xlabel("Stacking weight")
    else:
        for place, (name, shift) in enumerate((("AICc", -0.19), ("BIC", 0.19))):
            own, colour = table[f"{name.lower()}_weight"], style.PALETTE[place]
            if own.notna().any():
                above = table[f"{name.lower()}_difference"]
                gap.plot(above, rows + shift, style.MARKERS[place], color=colour, label=name)
                bars = weight.barh(rows + shift, own, 0.34, color=colour)
                weight.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
        gap.set_xlabel("Criterion less the best model's")
        weight.set_xlabel("Weight")
    gap.locator_params(axis="x", nbins=5)
    weight.set(xlim=(0, 1.18), xticks=[0, 0.5, 1])
    weight.tick_params(axis="y", length=0)
    style.name_rows(gap, list(table.model))
    return finish(figure, comparison)


def model_estimates(comparison: Comparison) -> style.Figure:
    """Plot each model's estimates and 95% intervals, and their averages.

    The figure holds as many of the quantities as fit on a page.

    Parameters
    ----------
    comparison : Comparison
        From `bayestag.compare`.

    Examples
    --------
    >>> model = bt.read_study("laurs-1976").model
    >>> simpler = model.replace(shedding={"curve": "immediate"})
    >>> figure = bt.plots.model_estimates(bt.compare(model, simpler, method="ml", replicates=0))
    """
    table = comparison.estimates[np.isfinite(comparison.estimates.estimate)]
    present = set(table.model)
    names = [name for name in comparison.ranking.model if name in present]
    names += list(dict.fromkeys(table.model[~table.model.isin(names)]))
    table = table.set_index(table.model.map(names.index).to_numpy())
    height = 0.8 + _ROW_INCHES * len(names)
    groups = list(table.groupby(["quantity", "group", "unit"], sort=False))
    groups = groups[: 2 * max(int(_MOST_INCHES / height), 1)]
    figure, axes = style.panels(len(groups), 2, height=height)
    for place, (ax, ((quantity, group, unit), rows)) in enumerate(zip(axes, groups, strict=True)):
        scored, single = rows.model.isin(ranked(comparison).model), rows.model.isin(comparison.fits)
        draw_estimates(ax, rows[scored], "o", style.BLUE, "Ranked model")
        draw_estimates(ax, rows[single & ~scored], "s", style.GREY, "Not ranked")
        draw_estimates(ax, rows[~single], "D", style.VERMILION, "Average")
        lines = [style.label(str(quantity), str(unit), 34), style.text(group, 34, lines=1)]
        ax.set_xlabel("\n".join(filter(None, lines)))
        ax.locator_params(axis="x", nbins=4)
        style.name_rows(ax, names)
        ax.tick_params(labelleft=place % 2 == 0)
    return finish(figure, comparison)


def cohort_scores(comparison: Comparison, cohorts: pd.DataFrame) -> style.Figure:
    """Plot each cohort's score under each model, less that under the best."""
    best, *others = ranked(comparison).model
    scores = dict(list(cohorts.groupby("model")))
    names = scores[best].unit.str.removeprefix("cohort ").tolist()
    figure, ax = style.subplots()
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for name, marker in zip(others, style.MARKERS, strict=False):
        gaps = scores[name].elpd_loo.to_numpy() - scores[best].elpd_loo.to_numpy()
        ax.plot(gaps, marker, markersize=5 if len(gaps) < 60 else 2.5, label=style.text(name, 40))
    rotation = 90 if max(map(len, names)) > 2 else 0
    ax.set_xticks(*style.some_names(names, _MOST_COHORT_LABELS, 14), rotation=rotation)
    ax.set(xlabel="Release cohort", ylabel="Log score less\nthe best model's")
    return finish(figure, comparison, 2)
