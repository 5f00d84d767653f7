"""The plot of tags lost by double-tagged fish."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayestag.classical.double_tagging.reading import Bins, bin_limits
from bayestag.components.views import SheddingView, cells_of, shedding_of
from bayestag.core.errors import choose_from, refuse
from bayestag.core.intervals import exact_limits
from bayestag.fit import Fit
from bayestag.report import style
from bayestag.report.plots.common import ESTIMATE_NAMES, PALE, finish
from bayestag.tables import double_tags, label_key

_MOST_PANELS = 12
_MOST_ROWS = 40
_DEFAULT_BINS = 8
_OBSERVED = "Observed, with 95% limits"


def _observed(sums: pd.DataFrame, side: int | None) -> np.ndarray:
    """Return each row's share lost, of all tags or those of one position, and its exact limits."""
    two, one = sums.two_tags.to_numpy(float), sums.one_tag.to_numpy(float)
    if side is not None:
        known = (sums.first_only + sums.second_only).to_numpy(float)
        other = (sums.first_only if side else sums.second_only).to_numpy(float)
        # Single tags of unknown position are shared out like the known ones, or else evenly.
        one = one * np.divide(other, known, out=np.full(len(sums), 0.5), where=known > 0)
    share = np.divide(one, one + two, out=np.full(len(sums), np.nan), where=one + two > 0)
    shares = np.array([share, *exact_limits(one, two)])
    return shares if side is not None else shares / (2 - shares)


def _fitted(
    fit: Fit, part: SheddingView, group: str, side: int | None, times: np.ndarray
) -> np.ndarray:
    """Return the median and 95% limits of what `_observed` estimates, at each time."""
    lost = part.apparent_loss(fit.draws, group, side, times)
    return np.quantile(lost, [0.5, 0.025, 0.975], axis=0)


def _binned(rows: pd.DataFrame, bins: Bins) -> pd.DataFrame:
    """Return the sums and mean time of each bin of dated rows."""
    fish = rows.two_tags + rows.one_tag
    if bins is None and len(rows) > _DEFAULT_BINS:
        # Half by numbers and half by time, so that neither the early nor the late fish blur.
        place = (fish.cumsum() - fish) / fish.sum() + rows.time / rows.time.max()
        start = (place * _DEFAULT_BINS / 2).astype(int).to_numpy()
    else:
        start = bin_limits(rows.time.to_numpy(), bins)[0]
    sums = rows[double_tags.COUNTS].assign(time=rows.time * fish, fish=fish).groupby(start).sum()
    return sums.assign(time=sums.time / sums.fish)


def _points(
    ax: Axes, place: np.ndarray, shares: np.ndarray, *, across: bool = False, **look: Any
) -> None:
    bars: dict[str, Any] = {"xerr" if across else "yerr": np.abs(shares[1:] - shares[0])}
    usual: dict[str, Any] = {"fmt": "o", "color": style.BLACK, "markersize": 4, "linewidth": 0.9}
    x, y = (shares[0], place) if across else (place, shares[0])
    ax.errorbar(x, y, clip_on=False, **(bars | usual | look))


def _draw_curve(
    ax: Axes, fit: Fit, part: SheddingView, rows: pd.DataFrame, side: int | None, bins: Bins
) -> int:
    """Draw one group's panel, and return the number of dated fish that fit no bin."""
    assert part.returns is not None
    dated, undated = rows[rows.time.notna()], rows[rows.time.isna()]
    ends = [*part.returns.time.dropna(), *(part.undated[0] if part.undated else ())]
    times = np.linspace(0, 1.04 * max(ends) or 1.0, 120)
    middle, lower, upper = _fitted(fit, part, rows.group.iloc[0], side, times)
    if fit.method != "ml":
        ax.fill_between(times, lower, upper, color=PALE, linewidth=0, label="95% band")
    ax.plot(times, middle, color=style.BLUE, label=ESTIMATE_NAMES[fit.method])
    sums, fish = _binned(dated, bins), dated.two_tags + dated.one_tag
    if len(sums):
        _points(ax, sums.time.to_numpy(), _observed(sums, side), label=_OBSERVED)
    if len(undated) and (part.undated or len(dated)):
        mean = part.borrowed_time(rows.group.iloc[0]) or np.average(dated.time, weights=fish)
        shares, label = _observed(undated, side), "Undated, at their assumed mean time"
        _points(ax, np.array([mean]), shares, fmt="s", color=style.VERMILION, label=label)
    ax.set_xlim(0, times[-1])
    ax.set_xlabel(f"Time at liberty ({fit.time_unit}s)")
    return int(fish.sum() - sums.fish.sum())


def _chosen(returns: pd.DataFrame, groups: Sequence[str] | None, most: int) -> set[str]:
    sizes = (returns.two_tags + returns.one_tag).groupby(returns.group).sum()
    if groups is None:
        return set(sizes.nlargest(most).index)
    known = {label_key(name): name for name in sizes.index if name}
    groups = [groups] if isinstance(groups, str) else list(groups) or [""]
    for name in groups:
        if label_key(name) not in known:
            remedy = choose_from(str(name), known.values()) if known else "Leave out groups."
            raise refuse(f"The double tags have no group '{name}'.", remedy, key="groups")
    return {known[label_key(name)] for name in groups}


def retention(fit: Fit, bins: Bins = None, groups: Sequence[str] | None = None) -> style.Figure:
    """Plot the observed proportion of tags lost by time bin, with the fitted curve and its band.

    Each group and position has a panel, or a row if the returns have no times. Where tags of a
    pair may go unreported, the curve includes those tags, as the observations do. Maximum
    likelihood gives no band.

    Parameters
    ----------
    fit : Fit
        Of a model whose shedding has data.
    bins : float or sequence of float, optional
        A width, or edges, in the fit's time unit. By default up to eight bins.
    groups : sequence of str, optional
        The groups to show. By default the largest, as many as fit.

    Examples
    --------
    >>> figure = bt.plots.retention(bt.read_study("laurs-1976").model.fit("ml"))
    """
    if not isinstance(fit, Fit) or cells_of(fit.tables, "double_tags").empty:
        remedy = "Give a fit of a model with Shedding(data)."
        raise refuse("This is not a fit to double-tag returns.", remedy, key="fit")
    part = shedding_of(fit.model.parts)
    assert part.returns is not None
    returns, timed = part.returns, part.returns.time.notna().any() or part.undated is not None
    positions = part.curve_labels().get("position", [])
    sides: list[int | None] = [0, 1] if positions else [None]
    chosen = _chosen(returns, groups, (_MOST_PANELS if timed else _MOST_ROWS) // len(sides))
    shown = [(name, side) for name in part.groups or [""] if name in chosen for side in sides]
    names = [
        " / ".join(filter(None, [name, "" if side is None else positions[side]]))
        for name, side in shown
    ]
    apparent = part.reported_singly or part.options.pairs == "souvenir"
    words = "Proportion of tags " + ("lost or not returned" if apparent else "lost")
    remarks = []
    if groups is None and len(chosen) < len(part.groups):
        remarks.append(f"The {len(chosen)} largest of {len(part.groups):,} groups.")
    if timed:
        figure, axes = style.panels(len(shown), 3 if sides == [None] else 2)
        unbinned = {}
        for ax, title, (name, side) in zip(axes, names, shown, strict=True):
            unbinned[name] = _draw_curve(ax, fit, part, returns[returns.group == name], side, bins)
            ax.set_title(style.text(title, 30), fontsize=10)
        top = min(max(ax.get_ylim()[1] for ax in axes), 1.0)
        for ax in axes:
            ax.set_ylim(0, top)
        figure.supylabel(words, fontsize=10)
        if outside := sum(unbinned.values()):
            remarks.append(f"{outside:,} fish are outside the bins.")
    else:
        figure, ax = style.subplots(height=1.5 + 0.35 * len(shown))
        place = np.arange(len(shown))
        middle, lower, upper = np.hstack([_fitted(fit, part, *one, np.zeros(1)) for one in shown])
        if fit.method != "ml":
            ax.barh(place, upper - lower, 0.7, lower, color=PALE, label="95% band")
        label = ESTIMATE_NAMES[fit.method]
        ax.vlines(middle, place - 0.35, place + 0.35, color=style.BLUE, label=label)
        seen = [_observed(returns[returns.group == name], side) for name, side in shown]
        _points(ax, place, np.hstack(seen), across=True, label=_OBSERVED)
        style.name_rows(ax, [name or "All fish" for name in names])
        ax.set_xlim(left=0)
        ax.set_xlabel(f"{words}, at unknown times")
    if remarks:
        figure.supxlabel(" ".join(remarks), fontsize=9)
    return finish(figure, fit)
