"""Shedding from returns that are pooled by time at liberty."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.classical.double_tagging.reading import Bins, named, read_bins
from bayestag.classical.double_tagging.result import Result
from bayestag.core.errors import refuse
from bayestag.core.intervals import exact_limits
from bayestag.core.units import TimeUnit
from bayestag.tables import TableLike

_FEW_IN_A_BIN = 5


def proportion_lost(
    data: TableLike, *, time_unit: TimeUnit, bins: Bins = None, by: str | None = None
) -> Result:
    """Return the observed proportion of tags lost by time bin, one / (one + 2 two).

    Parameters
    ----------
    data : table
        Returns of double-tagged fish, with their times at liberty.
    time_unit : {"day", "month", "quarter", "year"}
        The unit of `bins`, of a ``time`` column and of the result.
    bins : float or sequence of float, optional
        A width, or edges. A bin holds its start but not its end. By default each distinct
        time is a bin, which suits a table that is already binned.
    by : str, optional
        A column of groups.

    Returns
    -------
    Result
        ``group``, ``start``, ``end``, ``time`` (the fish's mean), ``two_tags``, ``one_tag``,
        ``lost``, and its exact (Clopper-Pearson) 95% limits ``lower`` and ``upper``.

    Examples
    --------
    >>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
    >>> lost = bt.double_tagging.proportion_lost(fish, time_unit="day").to_frame()
    >>> lost.lost.round(3).tolist()
    [0.135, 0.222]
    """
    table, notes = read_bins(data, time_unit, bins, by)
    fish = table.two_tags + table.one_tag
    shares = table.one_tag / fish, *exact_limits(table.one_tag, table.two_tags)
    for name, share in zip(("lost", "lower", "upper"), shares, strict=True):
        table[name] = share / (2 - share)
    return Result(f"Proportion of tags lost, by {time_unit}s at liberty", table, notes)


def _check_bins(group: str, bins: pd.DataFrame, *, exactly_two: bool) -> None:
    if len(bins) == 1:
        raise refuse(
            f"The returns{named(group)} are in one time bin, which cannot separate immediate "
            "from continuing loss.",
            'Use narrower bins, or fit Shedding(curve="immediate") for the average loss.',
            key="bins",
        )
    if exactly_two and len(bins) > 2:
        raise refuse(
            f"The returns{named(group)} are in {len(bins):,} time bins, and this needs two.",
            "Give three edges, or fit the souvenir model to all the times with Shedding.",
            key="bins",
        )
    if not bins.one_tag.any():
        raise refuse(
            f"No tag{named(group)} was lost, so there is no trend in loss to estimate.",
            'The posterior of Shedding(curve="immediate") gives an upper limit.',
        )
    if len(empty := bins[bins.two_tags == 0]):
        raise refuse(
            f"No fish{named(group)} has two tags in the bin at time {empty.time.iloc[0]:.4g}, "
            "so its retention is 0 and has no logarithm.",
            "Use wider bins, or fit Shedding, which needs no bins.",
            key="bins",
        )


def _result(title: str, rows: list[tuple], bins: pd.DataFrame, notes: list[str]) -> Result:
    table = pd.DataFrame(rows, columns=["quantity", "group", "estimate", "sd", "unit"])
    above_one = (table.unit == "proportion") & (table.estimate > 1)
    for row in table[(table.estimate < 0) | above_one].itertuples():
        notes.append(
            f"The estimate of {row.quantity}{named(row.group)} is outside its possible range, "
            "and is shown as calculated. A fit of Shedding keeps to the range."
        )
    if few := (bins[["two_tags", "one_tag"]].min(axis=1) < _FEW_IN_A_BIN).sum():
        notes.append(
            f"In {few:,} of {len(bins):,} bins an outcome has under {_FEW_IN_A_BIN} fish, so the "
            "estimates and their sd are rough."
        )
    return Result(title, table, notes)


def binned_regression(
    data: TableLike, *, time_unit: TimeUnit, bins: Bins = None, by: str | None = None
) -> Result:
    """Regress log retention on time at liberty, as in Bayliff and Mobrand (1972).

    Retention in a bin is 2 two / (one + 2 two). Every bin has the same weight.

    Parameters
    ----------
    data, time_unit, bins, by
        As in `proportion_lost`.

    Returns
    -------
    Result
        ``immediate_shedding`` and ``shedding_rate`` (per `time_unit`) for each group. ``sd``
        comes from the binomial variance of each bin, so two bins are enough.

    Examples
    --------
    >>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
    >>> line = bt.double_tagging.binned_regression(fish, time_unit="year").to_frame()
    >>> line.set_index("quantity").estimate.round(3).to_dict()
    {'immediate_shedding': 0.122, 'shedding_rate': 0.098}
    """
    binned, notes = read_bins(data, time_unit, bins, by)
    rows: list[tuple] = []
    for group, own in binned.groupby("group"):
        _check_bins(group, own, exactly_two=False)
        time, two, one = own[["time", "two_tags", "one_tag"]].to_numpy(float).T
        weights = np.linalg.pinv(np.column_stack([np.ones(len(own)), -time]))
        log_kept, rate = weights @ np.log(2 * two / (one + 2 * two))
        sd = np.sqrt(weights**2 @ (one * (one + two) / (two * (one + 2 * two) ** 2)))
        lost, lost_sd = -np.expm1(log_kept), np.exp(log_kept) * sd[0]
        rows.append(("immediate_shedding", group, lost, lost_sd, "proportion"))
        rows.append(("shedding_rate", group, rate, sd[1], f"per {time_unit}"))
    return _result("Bayliff and Mobrand's regression on binned returns", rows, binned, notes)


def _souvenirs(group: str, own: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the rate and the share of pairs reported whole, and their sds."""
    from scipy.optimize import brentq

    time, two, one = own[["time", "two_tags", "one_tag"]].to_numpy(float).T
    log_share = np.log(two / (one + two))
    fall = log_share[0] - log_share[1]
    if fall < 0:
        raise refuse(
            f"The later returns{named(group)} have lost fewer tags than the earlier, so no "
            "shedding rate fits both.",
            'Fit Shedding(curve="immediate") for the average loss.',
        )

    def log_ratio(rate: float) -> np.ndarray:
        return rate * time + np.log(2 - np.exp(-rate * time))

    # The ratio rises at least as fast as the rate times the gap, which brackets the root.
    scale = (fall + 1) / (time[1] - time[0])
    rate = scale * brentq(lambda part: np.diff(log_ratio(part * scale))[0] - fall, 0, 1)
    whole = np.exp(log_share[0] + log_ratio(rate)[0])
    slopes = np.column_stack([-2 * time / (2 - np.exp(-rate * time)), np.full(2, 1 / whole)])
    return np.array([rate, whole]), np.sqrt(np.linalg.inv(slopes) ** 2 @ (one / two / (one + two)))


def souvenir_solution(
    data: TableLike, *, time_unit: TimeUnit, bins: Bins = None, by: str | None = None
) -> Result:
    """Solve two time bins for shedding when finders keep one tag of a pair (Laurs et al. 1976).

    No tag is taken to be shed at once. The share of returns with two tags is then
    B / (2 exp(rate t) - 1), where B is the share of pairs that are reported as pairs.

    Parameters
    ----------
    data, time_unit, bins, by
        As in `proportion_lost`. Each group must have exactly two bins.

    Returns
    -------
    Result
        ``shedding_rate`` (per `time_unit`) and ``both_returned`` (B) for each group.

    Examples
    --------
    >>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
    >>> found = bt.double_tagging.souvenir_solution(fish, time_unit="year").to_frame()
    >>> found.set_index("quantity").estimate.round(3).to_dict()
    {'shedding_rate': 0.088, 'both_returned': 0.782}
    """
    binned, notes = read_bins(data, time_unit, bins, by)
    rows: list[tuple] = []
    for group, own in binned.groupby("group"):
        _check_bins(group, own, exactly_two=True)
        (rate, whole), sd = _souvenirs(group, own)
        rows += [
            ("shedding_rate", group, rate, sd[0], f"per {time_unit}"),
            ("both_returned", group, whole, sd[1], "proportion"),
        ]
    notes.append("No tag is taken to be shed at once, so both_returned is a lower bound.")
    return _result("Laurs's solution with souvenir tags", rows, binned, notes)
