"""How each tagger's returns compare with the reference tagger's."""

from __future__ import annotations

import numpy as np

from bayestag.components.tagging_mortality.regression import RelativeReturns
from bayestag.core.errors import refuse
from bayestag.report import style

_MOST_NAMED = 100


def taggers(result: RelativeReturns) -> style.Figure:
    """Plot each tagger's partially pooled odds of a return, as a ratio to the reference's.

    Parameters
    ----------
    result : RelativeReturns
        From `bayestag.relative_returns`. Above 100 taggers, they are ranked and not named.

    Examples
    --------
    >>> fish = pd.DataFrame({"event": [1, 1, 2, 2], "tagger": [*"ABAB"], "released": 500})
    >>> fish["returned"] = [100, 80, 60, 48]
    >>> figure = bt.plots.taggers(bt.relative_returns(fish, method="ml"))
    """
    if not isinstance(result, RelativeReturns) or (result.effects.term == "tagger").sum() < 2:
        remedy = "Give the result of relative_returns, from releases with two or more taggers."
        raise refuse("There are no taggers to compare.", remedy)
    rows = result.effects.query("term == 'tagger'").sort_values("estimate", ascending=False)
    place, named = np.arange(len(rows)), len(rows) <= _MOST_NAMED
    reference = (rows.level == result.reference["tagger"]).to_numpy()
    figure, ax = style.subplots(height=1.6 + 0.2 * len(rows) if named else 8)
    ax.axvline(1, color=style.GREY, linewidth=1)
    ax.hlines(place, rows.lower, rows.upper, style.BLUE, linewidth=1.5 if named else 0.5)
    estimate = rows.estimate.to_numpy()
    others = "Partially pooled, with 95% interval" if len(rows) > 2 else "With 95% interval"
    ax.plot(estimate[~reference], place[~reference], "o", markersize=4, label=others)
    ax.plot(estimate[reference], place[reference], "D", label="Reference")
    ax.set_xscale("log")
    style.plain_numbers(ax.xaxis, log=True)
    ax.set_xlabel("Odds of a return, relative to the reference tagger")
    if named:
        style.name_rows(ax, [f"{row.level} ({row.released:,})" for row in rows.itertuples()])
        ax.set_ylabel("Tagger (fish released)")
    else:
        ax.set(ylabel="Taggers, in order", yticks=[], ylim=(len(rows), -1))
    style.legend(figure)
    return figure
