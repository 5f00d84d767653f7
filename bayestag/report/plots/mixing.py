"""The plot of how far tags are from being mixed."""

from __future__ import annotations

import pandas as pd

from bayestag.analysis import predictive
from bayestag.fit import Fit
from bayestag.report import style
from bayestag.report.plots.attrition import draw_bands
from bayestag.report.plots.common import finish, whole_numbers
from bayestag.report.rows import group_rows

_PERIODS_AFTER = 8
_FEWEST_EXPECTED = 5
_COUNTS = ["observed", "expected", "lower", "lower_50", "upper_50", "upper"]


def mixing_figure(fit: Fit, returns: pd.DataFrame) -> style.Figure:
    """Plot the mixing ratios beside a table from `predicted_returns` by time at liberty."""
    figure, ax = style.subplots()
    ratios, time = group_rows(fit, "mixing_ratio"), returns.periods_at_liberty
    last = time[returns.mixing.notna()].to_numpy().max(initial=-1)
    # A ratio of a few returns is noise that would set the scale.
    rows = returns[(time <= last + _PERIODS_AFTER) & (returns.expected >= _FEWEST_EXPECTED)]
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
    if last >= 0:
        ax.axvspan(-0.5, last + 0.5, color="#EEEEEE", linewidth=0, zorder=0)
    if len(ratios):
        # Cohorts with a shorter mixing period have a point of the other kind at the same time.
        place = ratios.group.astype(int)
        place = place - 0.2 * place.isin(rows.periods_at_liberty)
        ax.vlines(place, ratios.lower, ratios.upper, style.GREEN, zorder=3)
        label = "Mixing ratio (95%)"
        ax.plot(place, ratios.estimate, "s", color=style.GREEN, markersize=5, label=label, zorder=3)
    relative = rows[_COUNTS].div(rows.expected, axis=0)
    draw_bands(ax, rows.periods_at_liberty.to_numpy(), relative, middle="Mixed")
    ax.set_ylim(bottom=0)
    ax.set_xlim(left=-0.6)
    whole_numbers(ax.xaxis)
    ax.set_xlabel(f"Time at liberty ({fit.time_unit}s)")
    ax.set_ylabel("Rate of recapture, relative\nto that of mixed tags")
    return finish(figure, fit, 6)


def mixing(fit: Fit) -> style.Figure:
    """Plot how far each of the first periods at liberty is from being mixed.

    In the mixing period, which is shaded, this is the estimated mixing ratio, if those returns
    are fitted. After it, it is observed over expected returns, against their predictive bands.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition.

    Examples
    --------
    >>> figure = bt.plots.mixing(bt.read_study("hampton-1992").model.fit("ml"))
    """
    return mixing_figure(fit, predictive.predicted_returns(fit))
