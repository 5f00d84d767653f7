"""The bias of each estimate in the simulated spatial experiment."""

from __future__ import annotations

import pandas as pd

from bayestag.core.display import number
from bayestag.core.errors import refuse
from bayestag.report import style
from bayestag.report.plots.common import whole_numbers


def spatial_bias(table: pd.DataFrame) -> style.Figure:
    """Plot the bias of each estimate against the mixing period.

    Parameters
    ----------
    table : DataFrame
        From `bayestag.spatial.Experiment.bias`.

    Examples
    --------
    >>> figure = bt.plots.spatial_bias(bt.spatial.Experiment(months=12).bias([0, 4]))
    """
    if not isinstance(table, pd.DataFrame) or "relative_bias" not in table or table.empty:
        raise refuse("This is not a table of biases.", "Give the result of Experiment.bias().")
    figure, axes = style.panels(table.quantity.nunique(), height=2.6)
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        months, true = rows.mixing_periods, rows.true.iloc[0]
        ax.axhline(0, color=style.GREY, linewidth=1)
        ax.plot(months, 100 * rows.relative_bias, "o-", color=style.BLUE)
        ax.vlines(months, 100 * (rows.lower / true - 1), 100 * (rows.upper / true - 1), style.BLUE)
        if len(failed := rows[~rows.converged]):
            points = failed.mixing_periods, 100 * failed.relative_bias
            label = "Fit failed its checks"
            ax.plot(*points, "x", color=style.VERMILION, markersize=12, label=label)
            ax.legend(frameon=False)
        title = f"{style.label(str(quantity))} (true: {number(true)} {rows.unit.iloc[0]})"
        ax.set_title(title, fontsize=9)
        ax.set(xlabel="Mixing period (months)", ylabel="Bias (% of true value)")
        whole_numbers(ax.xaxis)
    bars = "; bars are 95% intervals" if table.lower.notna().any() else ""
    figure.suptitle(
        style.text(f"Bias from ignoring space\n({table.source.iloc[0]}{bars})"), size=10
    )
    return figure
