"""Plots of the priors: what they predict, what the data add, and what rests on them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.analysis import predictive, prior_checks
from bayestag.analysis.prior_checks import PriorPredictive
from bayestag.core.display import quantity_name
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.model import TagModel
from bayestag.report import style
from bayestag.report.plots.attrition import count_scale, draw_bands
from bayestag.report.plots.common import (
    check_table,
    few_ticks,
    finish,
    horizontal_only,
    whole_numbers,
)

_MOST_PRIORS = 16


def _shape(values: np.ndarray, log: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return a histogram of the central 99% whose highest bar is 1."""
    values = np.log(values[values > 0]) if log else values
    counts, edges = np.histogram(values, 24, tuple(np.quantile(values, [0.005, 0.995])))
    return counts / counts.max(), np.exp(edges) if log else edges


def prior_posterior(fit: Fit, *, seed: int = 0) -> style.Figure:
    """Plot the posterior of each main quantity over its prior, both scaled to one height.

    A derived quantity, such as fishing mortality, has the prior that the others imply.

    Parameters
    ----------
    fit : Fit
        A posterior.
    seed : int
        For the draws from the priors.

    Examples
    --------
    >>> figure = bt.plots.prior_posterior(bt.read_study("laurs-1976").model.fit(seed=1))
    """
    rows = predictive.overall_rows(fit)
    if fit.method == "bootstrap" or rows.empty:
        raise refuse("This fit has no posterior to draw.", "Fit a posterior that has an unknown.")
    before, after = prior_checks.prior_quantities(fit, seed=seed), predictive.overall_draws(fit)
    if len(before) < 100:
        raise refuse("Almost no prior draw could give the catch.", "Check the priors' units.")
    own = rows.headline | rows.variable.isin(fit.model.graph.unknowns)
    rows = rows[own].drop("harvest_ratio", errors="ignore") if own.any() else rows
    figure, axes = style.panels(len(rows), 4 if len(rows) > 9 else 3, height=1.5)
    for ax, (name, row) in zip(axes, rows.iterrows(), strict=True):
        prior, posterior = before[name].to_numpy(), after[name].to_numpy()
        low, middle, high = np.quantile(prior, [0.005, 0.5, 0.995])
        log = bool(low > 0 and high > 10 * middle and row.unit != "proportion")
        ax.stairs(*_shape(prior, log), fill=True, color="#D0D0D0", label="Prior")
        # The outline keeps a very narrow posterior in sight.
        shape, inside = _shape(posterior, log), (style.BLUE, 0.6)
        ax.stairs(*shape, fill=True, label="Posterior", fc=inside, ec=style.BLUE, linewidth=0.8)
        horizontal_only(ax)
        if log:
            ax.set_xscale("log")
            style.plain_numbers(ax.xaxis, log=True)
            # Only whole powers of ten fit under so narrow a panel.
            powers = np.log10(ax.get_xlim())
            powers = np.arange(np.ceil(powers[0]), powers[1])
            if len(powers) > 1:
                ax.set_xticks(10 ** powers[:: -(-len(powers) // 3)])
            else:
                ax.set_xticks([float(f"{end:.1g}") for end in (2 * low, high / 2)])
        # "Log scale" would be read as describing the axis.
        unit = row.unit.replace("log scale", "of logarithms")
        ax.set_xlabel(style.label(str(name), unit, 24), fontsize=9)
    figure.supylabel("Density, scaled to its peak", fontsize=9)
    return finish(figure, fit)


def prior_predictive(check: PriorPredictive | TagModel | Fit) -> style.Figure:
    """Plot the data against data simulated from the priors alone.

    Parameters
    ----------
    check : PriorPredictive, TagModel or Fit
        From `bayestag.prior_predictive`, which is called if it is given a model or a fit.

    Examples
    --------
    >>> figure = bt.plots.prior_predictive(bt.prior_predictive(bt.read_study("laurs-1976").model))
    """
    if not isinstance(check, PriorPredictive):
        check = prior_checks.prior_predictive(check)
    rows = check.by_time_at_liberty
    others = check.totals.iloc[: -1 if rows is not None else None]
    layout, heights = ([list(others.data)], [1.0]) if len(others) else ([], [])
    if rows is not None:
        layout.append(["returns"] * max(len(others), 1))
        heights.append(2.0)
    figure = style.blank(height=1.6 + 1.1 * sum(heights))
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    for row in others.itertuples():
        ax, totals = style.tidy(axes[row.data]), check.simulated[row.data]
        # A few draws from a heavy tail would squeeze all the rest into one bar.
        totals = totals[totals <= 2 * max(row.upper, row.observed)]
        step = -(-(np.ptp(totals) + 1) // 24)
        counts, edges = np.histogram(totals, np.arange(totals.min(), totals.max() + step + 1, step))
        ax.stairs(counts, edges - 0.5, fill=True, color="#D0D0D0", label="Simulated totals")
        ax.axvline(row.observed, color=style.BLACK, label="Observed total")
        few_ticks(ax.xaxis)
        ax.set_ylabel("Data sets", fontsize=9)
        ax.set_xlabel(style.label(row.data, width=120 // (len(others) + 1)), fontsize=9)
    if rows is not None:
        ax = style.tidy(axes["returns"])
        draw_bands(ax, rows.periods_at_liberty.to_numpy(), rows, middle="Median")
        count_scale(ax, ax.yaxis, rows[["observed", "lower", "upper"]])
        whole_numbers(ax.xaxis)
        ax.set_xlabel(f"Time at liberty ({check.model.time_unit}s)")
        ax.set_ylabel("Tags returned (log scale)")
    return finish(figure, check.model, 6)


def prior_sensitivity(table: pd.DataFrame, of: Fit | TagModel | None = None) -> style.Figure:
    """Map how each quantity moves, and widens, as each prior is made firmer.

    Parameters
    ----------
    table : DataFrame
        From `bayestag.prior_sensitivity`, or some of its rows. Of many priors, the 16 with the
        largest effects are drawn.
    of : Fit or TagModel, optional
        The table's source, so that the figure can say if it is simulated or failed a check.

    Examples
    --------
    >>> fit = bt.read_study("laurs-1976").model.fit(seed=1)
    >>> figure = bt.plots.prior_sensitivity(bt.prior_sensitivity(fit))
    """
    measures = {"shift": "Shift (posterior sd)", "width_change": "Change in width (proportion)"}
    check_table(table, ["prior", "quantity", "sensitive", *measures], "bt.prior_sensitivity")
    largest = table[list(measures)].abs().max(axis=1).groupby(table.prior, sort=False).max()
    priors = largest.index[largest.index.isin(largest.nlargest(_MOST_PRIORS).index)]
    quantities = table.quantity.unique()
    figure, axes = style.subplots(2, height=2.0 + 0.42 * len(priors), sharex=True)
    size = 8 if len(quantities) < 14 else 5.5
    for ax, (measure, title) in zip(axes, measures.items(), strict=True):
        grid = table.pivot(index="prior", columns="quantity", values=measure)
        values = grid.reindex(index=priors, columns=quantities).to_numpy()
        ax.imshow(values, cmap=style.DIVERGING, vmin=-0.8, vmax=0.8, aspect="auto")
        for row, column in np.argwhere(abs(values) >= 0.05):
            words = f"{values[row, column]:.2f}".replace("-", "−")
            colour = "white" if abs(values[row, column]) > 0.5 else style.BLACK
            ax.text(
                column, row, words, ha="center", va="center", size=size, c=colour, in_layout=False
            )
        ax.set_yticks(range(len(priors)), [style.text(quantity_name(p), 36, 1) for p in priors])
        every = len(priors) == len(largest)
        ax.set_ylabel("Prior" if every else f"Prior ({len(priors)} of {len(largest)})")
        ax.set_title(title, fontsize=10, y=1)
    names = [style.text(quantity_name(name), 24, lines=1) for name in quantities]
    ax.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
    ax.set_xlabel("Quantity")
    return finish(figure, of)
