"""Checks of what a double-tagging experiment assumes."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayestag.classical.double_tagging.reading import checked_number, named, read_rows
from bayestag.classical.double_tagging.result import Result
from bayestag.core.errors import refuse
from bayestag.tables import TableLike, double_tags, read_table

_SMALL_EXPECTED = 5


def homogeneity_test(data: TableLike, by: str) -> Result:
    """Test whether groups, such as gears, differ in the share of returns with one tag.

    Times at liberty play no part, so give returns of similar age (Laurs et al. 1976).

    Parameters
    ----------
    data : table
        Returns of double-tagged fish.
    by : str
        The column of groups.

    Returns
    -------
    Result
        One row: Pearson's ``chi_square`` with no continuity correction, ``df``, ``p_value``
        and, for two groups, Fisher's ``exact_p_value``.

    Examples
    --------
    >>> gears = pd.DataFrame({"gear": ["jig", "bait"], "two_tags": [10, 22], "one_tag": 5})
    >>> bt.double_tagging.homogeneity_test(gears, by="gear").to_frame().p_value.round(2).tolist()
    [0.28]
    """
    table, rows = read_rows(data, by)
    counts = rows.groupby("group").sum()
    counts = counts[counts.sum(axis=1) > 0]
    if len(counts) < 2 or not counts.any().all():
        raise refuse(
            "The test needs two or more groups, and returns with one tag and with two.",
            'Name another column, or fit Shedding(curve="immediate") to all the returns.',
            file=table.label,
            column=by,
        )
    from scipy import stats

    test = stats.chi2_contingency(counts, correction=False)
    exact = stats.fisher_exact(counts).pvalue if len(counts) == 2 else math.nan
    notes = list(table.notes)
    if small := (test.expected_freq < _SMALL_EXPECTED).sum():
        notes.append(
            f"{small} of {counts.size} expected counts are under {_SMALL_EXPECTED}, so the "
            "chi-square p-value is rough."
        )
    row = {"groups": len(counts), "fish": counts.to_numpy().sum(), "chi_square": test.statistic}
    row |= {"df": test.dof, "p_value": test.pvalue, "exact_p_value": exact}
    return Result(f"Returns with one tag and with two, by {by}", pd.DataFrame([row]), notes)


def position_test(data: TableLike, by: str | None = None) -> Result:
    """Test whether a fish with one tag left is as likely to have either (Hampton 1997).

    Parameters
    ----------
    data : table
        Returns whose ``retained`` column holds ``both`` or one of two names, such as
        ``primary`` and ``companion``.
    by : str, optional
        A column of groups.

    Returns
    -------
    Result
        For each group and position: the fish that ``kept`` that tag alone, of ``one_tag`` in
        all; their ``share`` with exact 95% limits; and the two-sided binomial ``p_value``.

    Examples
    --------
    >>> fish = pd.DataFrame({"retained": ["left", "right"], "count": [29, 39]})
    >>> bt.double_tagging.position_test(fish).to_frame().p_value.round(2).tolist()
    [0.27, 0.27]
    """
    table, rows = read_rows(data, by)
    if not table.has("retained") or table.has("one_tag"):
        raise refuse(
            "The table does not say which tag each fish kept.",
            "Give a 'retained' column (both, or the position left) in place of counts of tags.",
            file=table.label,
        )
    rows["position"] = double_tags.read_outcomes(table)[2]
    unknown = rows.one_tag[rows.position == ""].sum()
    placed = rows[(rows.one_tag > 0) & (rows.position != "")]
    kept = placed.groupby(["group", "position"]).one_tag.sum().unstack(fill_value=0)
    if kept.empty:
        raise refuse(
            "The test needs two positions, and the fish with one tag have none.",
            "Write 'both' or one of two names.",
            file=table.label,
            column="retained",
        )
    from scipy import stats

    lines = []
    for (group, position), count in kept.stack().items():
        test = stats.binomtest(int(count), int(kept.loc[group].sum()))
        limits = test.proportion_ci()
        lines.append((group, position, count, test.n, test.statistic, *limits, test.pvalue))
    notes = table.notes + [
        f"No fish{named(group)} came back with one tag of known position, so it has no test."
        for group in sorted(set(rows.group) - set(kept.index))
    ]
    if unknown:
        notes.append(f"Left out {unknown:,} fish with one tag of unknown position.")
    if kept.shape[1] == 1:
        notes.append(
            f"Every fish with one tag kept '{kept.columns[0]}'. Check that it is a position."
        )
    columns = ["group", "position", "kept", "one_tag", "share", "lower", "upper", "p_value"]
    return Result("Which tag is left", pd.DataFrame(lines, columns=columns), notes)


def return_rates(data: TableLike, immediate_shedding: float) -> Result:
    """Set the return rates of single- and double-tagged fish side by side (Laurs et al. 1976).

    Once corrected for immediate loss, a lower rate for single tags points to continuing
    shedding, provided that the releases met the same mortality.

    Parameters
    ----------
    data : table
        A row for each release: ``tags`` on each fish (1 or 2), ``released``, and the number
        ``returned`` within the same time at liberty for every row.
    immediate_shedding : float
        The proportion of tags shed at once.

    Returns
    -------
    Result
        A row for each number of ``tags``. ``rate`` is the plain mean of the releases' rates and
        ``pooled_rate`` is all returns over all releases. ``corrected_rate`` is ``rate`` over
        the chance that a fish keeps a tag at first.

    Examples
    --------
    >>> fish = pd.DataFrame({"tags": [1, 2], "released": [1806, 778], "returned": [59, 22]})
    >>> bt.double_tagging.return_rates(fish, immediate_shedding=0.12).to_frame().tags.tolist()
    [1, 2]
    """
    lost = checked_number(immediate_shedding, "immediate_shedding", 0, 0.999)
    table = read_table(data, "return rates", ("tags", "released", "returned"))
    table.require("tags", "released", "returned")
    tags = table.numbers("tags", whole=True, minimum=1, maximum=2)
    released, returned = table.counts("released"), table.counts("returned")
    table.reject(released == 0, "released", "No fish was released.", "Remove the row.")
    table.reject(returned > released, "returned", "More came back than went out.", "Correct it.")
    table.finish()
    if len(np.unique(tags)) < 2:
        cause = "The comparison needs releases with one tag and with two."
        raise refuse(cause, "Add the other kind.", file=table.label, column="tags")
    rows = pd.DataFrame({"tags": tags, "released": released, "returned": returned}).astype(int)
    rates = rows.assign(rate=returned / released).groupby("tags", as_index=False)
    rates = rates.agg({"released": "sum", "returned": "sum", "rate": "mean"})
    rates["pooled_rate"] = rates.returned / rates.released
    rates["corrected_rate"] = rates.rate / (1 - lost**rates.tags)
    return Result("Return rates of single- and double-tagged fish", rates, table.notes)


def independence_bound(immediate_shedding: float, reporting_rate: float) -> float:
    """Return the largest coefficient of independence that the estimates allow (Hampton 1997).

    The coefficient is 0 if a fish's two tags are reported together, and 1 if independently.
    Double tags cannot tell it from immediate shedding. Above the bound, the true immediate
    shedding would be negative. A bound of 1 rules nothing out.

    Parameters
    ----------
    immediate_shedding : float
        The proportion estimated with pairs taken to be reported together.
    reporting_rate : float
        From other data, such as tag seeding.

    Examples
    --------
    >>> round(bt.double_tagging.independence_bound(0.05861, 0.586), 3)
    0.088
    """
    lost = checked_number(immediate_shedding, "immediate_shedding", 0, 1)
    reported = checked_number(reporting_rate, "reporting_rate", 0, 1)
    if lost >= 1 - reported:
        return 1.0
    return reported * lost / ((1 - reported) * (1 - lost))
