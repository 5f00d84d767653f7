"""Plots of sensitivity analyses and projections."""

from __future__ import annotations

import pandas as pd

from bayestag.fit import Fit
from bayestag.model import TagModel
from bayestag.report import style
from bayestag.report.plots.common import check_table, finish
from bayestag.report.rows import flagged

_VARIED = {
    "catch_cv": "Coefficient of variation of the catch",
    "reporting_cv": "Coefficient of variation of the reporting rate",
    "mixing_periods": "Mixing periods",
}


def sensitivity(table: pd.DataFrame, of: Fit | TagModel | None = None) -> style.Figure:
    """Plot each quantity's estimate and 95% interval against the assumption that was varied.

    Parameters
    ----------
    table : DataFrame
        From `bayestag.sensitivity`. A fit that failed a check is drawn as a cross.
    of : Fit or TagModel, optional
        The table's source, so that the figure can say if it is simulated or failed a check.

    Examples
    --------
    >>> model = bt.read_study("hampton-1992").model
    >>> figure = bt.plots.sensitivity(bt.sensitivity(model, "mixing_periods", [2, 4], method="ml"))
    """
    columns = ["varied", "value", "quantity", "estimate", "lower", "upper", "unit", "failed_checks"]
    check_table(table, columns, "bt.sensitivity")
    groups = table.sort_values("value", kind="stable").groupby("quantity", sort=False)
    figure, axes = style.panels(len(groups))
    for ax, (quantity, rows) in zip(axes, groups, strict=True):
        failed = rows.failed_checks.fillna("") != ""
        ax.plot(rows.value, rows.estimate, color=style.BLUE, linewidth=0.8)
        for chosen, colour, marker, name in (
            (rows[~failed], style.BLUE, "o", "Estimate and 95% interval"),
            (rows[failed], style.VERMILION, "X", "Failed a check"),
        ):
            if len(chosen):
                ax.vlines(chosen.value, chosen.lower, chosen.upper, color=colour)
                ax.plot(chosen.value, chosen.estimate, marker, color=colour, label=name)
        ax.set_ylabel(style.label(str(quantity), rows.unit.iloc[0], 24))
        ax.set_ylim(bottom=min(0, rows.lower.min()), top=rows.upper.max() * 1.08)
        ax.margins(x=0.1)
        if table.varied.iloc[0] == "mixing_periods":
            ax.locator_params(axis="x", integer=True)
    varied = table.varied.iloc[0]
    figure.supxlabel(style.text(_VARIED.get(varied, varied)), fontsize=10)
    return finish(figure, of)


def _projection_by_region(table: pd.DataFrame, of: Fit | TagModel | None) -> style.Figure:
    groups = table.sort_values("multiple", kind="stable").groupby("region", sort=False)
    figure, (*axes, risk) = style.panels(len(groups) + 1)
    marked = table.assign(note=table.note.fillna("")).pipe(flagged)
    top = 1.08 * table.relative_upper[~marked | marked.all()].max()
    for ax, (region, rows) in zip(axes, groups, strict=True):
        colour, label = style.BLUE, "Median and 95% interval"
        if marked[rows.index[0]]:
            colour, label = style.VERMILION, rows.note.iloc[0].capitalize()
        # Where one region's catch cannot be taken, the table has 0 for the others too.
        kept = rows[rows.probability_unsustainable < 0.5]
        limits = kept.multiple, kept.relative_lower, kept.relative_upper
        ax.fill_between(*limits, color=colour, alpha=0.2, linewidth=0)
        ax.vlines(*limits, color=colour, linewidth=0.6)
        ax.plot(kept.multiple, kept.relative_estimate, "o-", color=colour, ms=3, label=label)
        ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
        ax.set_title(style.text(region, 30), fontsize=10)
        ax.set_ylim(0, max(top, 1.08))
        if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel("Population, relative to\nthat at the present catch", fontsize=9)
    for ax in axes:
        ax.sharex(risk)
    risk.plot(rows.multiple, rows.probability_unsustainable, "s-", color=style.BLACK, ms=3)
    risk.set_title("Probability that the catch\ncannot be sustained", fontsize=10)
    risk.set_ylim(-0.05, 1.05)
    changed = [name for name, rows in groups if rows["catch"].nunique() > 1]
    where = f" in {changed[0]}" if len(changed) == 1 else " in every region" if changed else ""
    figure.supxlabel(style.text(f"Multiple of the present catch{where}", 80), fontsize=10)
    return finish(figure, of)


def projection(table: pd.DataFrame, of: Fit | TagModel | None = None) -> style.Figure:
    """Plot the equilibrium population, and the risk of collapse, against a constant catch.

    With regions, each has a panel, relative to its equilibrium at the present catch. It ends
    where the catch probably cannot be sustained.

    Parameters
    ----------
    table : DataFrame
        From `bayestag.project`.
    of : Fit or TagModel, optional
        The table's source, so that the figure can say if it is simulated or failed a check.

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> figure = bt.plots.projection(bt.project(fit, [1, 2, 3]))
    """
    columns = ["multiple", "catch", "estimate", "lower", "upper", "probability_unsustainable"]
    check_table(table, [*columns, "unit", "time_unit"], "bt.project")
    if "region" in table:
        return _projection_by_region(table, of)
    rows = table.sort_values("catch")
    unit, catch = rows.unit.iloc[0], rows["catch"]
    figure, (size, risk) = style.subplots(2, 1, height=4.8, sharex=True, height_ratios=[2, 1])
    size.fill_between(catch, rows.lower, rows.upper, color=style.BLUE, alpha=0.2, linewidth=0)
    size.vlines(catch, rows.lower, rows.upper, color=style.BLUE, linewidth=0.6)
    size.plot(catch, rows.estimate, "o-", markersize=4, label="Median and 95% interval")
    size.set_ylabel(style.label("population at equilibrium", unit))
    size.set_ylim(bottom=0)
    risk.plot(catch, rows.probability_unsustainable, "s-", color=style.VERMILION, markersize=4)
    risk.set_ylabel("Probability that it\ncannot be sustained")
    risk.set_ylim(-0.05, 1.05)
    risk.set_xlabel(style.label("constant catch", f"{unit} per {rows.time_unit.iloc[0]}", 80))
    if rows.multiple.iloc[-1] > 0:
        recent = catch.iloc[-1] / rows.multiple.iloc[-1]
        for ax in (size, risk):
            ax.axvline(recent, color=style.GREY, linestyle="--", label="Catch in the study")
    figure.align_ylabels()
    return finish(figure, of)
