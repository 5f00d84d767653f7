"""Plots of assessment priors, and of a plan for seeding."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayestag.assessment import shapes
from bayestag.assessment.result import PriorSet
from bayestag.classical.seeding.allocation import SeedingPlan
from bayestag.core.display import number
from bayestag.core.errors import refuse
from bayestag.formats.mfcl_groups import LOWEST_RATE
from bayestag.report import style

PANELS = 12
_MOST_RATES = 60


def mapped(priors: PriorSet) -> list[str]:
    """Return the groups whose priors go into MULTIFAN-CL's files."""
    return list(dict.fromkeys(priors.mfcl.changes.prior)) if priors.mfcl else []


def uncertain(priors: PriorSet) -> list[str]:
    """Return the groups that have a distribution to draw, the mapped ones first."""
    return list(dict.fromkeys([*mapped(priors), *priors.table.group[priors.table.se > 0]]))


def _panel(ax: Axes, draws: np.ndarray, row: pd.Series, upper_bound: float) -> None:
    density, edges = shapes.histogram(draws)
    mean, se = row["mean"], row.se
    x = np.linspace(min(edges[0], mean - 3.5 * se), max(edges[-1], mean + 3.5 * se), 300)
    normal = np.exp(-0.5 * ((x - mean) / se) ** 2) / (se * math.sqrt(2 * math.pi))
    ax.stairs(density, edges, fill=True, color=style.SKY, label="Real distribution")
    ax.plot(x, normal, color=style.VERMILION, label="MULTIFAN-CL's normal")
    for bound in (LOWEST_RATE, upper_bound):
        if x[0] < bound < x[-1]:
            ax.axvline(bound, color=style.BLACK, linestyle=":", label="Bound")
    faults = ["poor match"] * bool(row.normal_gap > shapes.MOST_GAP)
    faults += ["presses on a bound"] * bool(row.beyond_bounds > shapes.MOST_BEYOND)
    lines = [
        style.text(row.name, 32),
        f"target {number(row.target)}, penalty {number(row.penalty)}",
    ]
    ax.set_title("\n".join(lines + [f"({', '.join(faults)})"] * bool(faults)), fontsize=9)
    ax.set(yticks=[], ylim=(0, None))
    ax.locator_params(axis="x", nbins=4)


def assessment_priors(priors: PriorSet, groups: Sequence[str] | None = None) -> style.Figure:
    """Plot MULTIFAN-CL's normal over the real distribution of each group's prior.

    Parameters
    ----------
    priors : PriorSet
        From `bayestag.assessment_priors`.
    groups : list of str, optional
        By default those that go into the ``.ini`` file and then the others, up to twelve.

    Examples
    --------
    >>> model = bt.TagModel(reporting=bt.Reporting(rate=bt.Prior(mean=0.6, sd=0.05)))
    >>> priors = bt.assessment_priors(model, releases_corrected=True, draws=10_000)
    >>> figure = bt.plots.assessment_priors(priors)
    """
    if not isinstance(priors, PriorSet):
        raise refuse("These are not assessment priors.", "Give the result of assessment_priors.")
    every, rows = uncertain(priors), priors.table.set_index("group")
    chosen = every[:PANELS] if groups is None else [groups] if isinstance(groups, str) else groups
    if not len(chosen):
        raise refuse("There is no distribution to plot.", "Name a prior that has an uncertainty.")
    figure, axes = style.panels(len(chosen), height=2.0)
    for ax, group in zip(axes, chosen, strict=True):
        draws = priors.draws(group)
        if group not in every:
            raise refuse(f"The prior '{group}' is one fixed number.", "Leave it out of the plot.")
        _panel(ax, draws, rows.loc[group], priors.upper_bound)
    left_out = groups is None and len(every) > len(chosen)
    some = f"; {len(chosen)} of {len(every)} priors are shown" * left_out
    figure.supxlabel(f"Rate ({priors.holds}){some}", fontsize=10)
    figure.supylabel("Probability density", fontsize=10)
    style.legend(figure)
    return figure


def fitted_rates(priors: PriorSet) -> style.Figure:
    """Plot each reporting rate of a ``.par`` file against its old and new prior.

    Parameters
    ----------
    priors : PriorSet
        From `bayestag.assessment_priors` with a ``par`` file. Of more than sixty groups, those
        with a new prior and then those with the most returns are shown.

    Examples
    --------
    >>> model = bt.TagModel(reporting=bt.Reporting(rate=bt.Prior(mean=0.6, sd=0.05)))
    >>> files = {"par": "run.par", "tag": "run.tag", "groups": {1: "overall"}}
    >>> priors = bt.assessment_priors(model, releases_corrected=True, draws=10_000, mfcl=files)
    >>> figure = bt.plots.fitted_rates(priors)
    """
    if not isinstance(priors, PriorSet) or (every := priors.fitted_rates) is None or every.empty:
        remedy = "Give assessment priors made with par under [priors.mfcl]."
        raise refuse("There are no fitted reporting rates to plot.", remedy)
    ranked = every.assign(new=every.new_mean.notna()).sort_values(["new", "returns"])
    rates = every.loc[ranked.index[-_MOST_RATES:]].sort_index()
    figure, ax = style.subplots(height=1.3 + 0.26 * max(len(rates), 4))
    row = np.arange(len(rates))
    for age, colour, shift in (("old", style.GREY, -0.2), ("new", style.BLUE, 0.2)):
        mean, se = rates[f"{age}_mean"], rates[f"{age}_se"]
        if mean.notna().any():
            ends = np.clip([mean - 1.96 * se, mean + 1.96 * se], 0, 1)
            ax.hlines(row + shift, *ends, color=colour, label=f"{age.title()} prior (95%)")
            ax.plot(mean, row + shift, "|", color=colour, markeredgewidth=1.5)
    for chosen, marker, colour, label in (
        (~rates.on_bound, "o", style.BLACK, "Fitted"),
        (rates.on_bound, "D", style.VERMILION, "Fitted, on a bound"),
    ):
        if chosen.any():
            ax.plot(rates.fitted[chosen], row[chosen], marker, ms=5, color=colour, label=label)
    for bound in (LOWEST_RATE, priors.upper_bound):
        ax.axvline(bound, color=style.BLACK, linestyle=":", linewidth=1, label="Bound")
    names = zip(rates.group, rates.programmes, rates.returns, strict=True)
    style.name_rows(ax, [f"{group}: {held} ({back:,})" for group, held, back in names])
    some = f"; {len(rates)} of {len(every):,} groups are shown" if len(every) > len(rates) else ""
    ax.set(xlim=(-0.02, 1.02), xlabel=f"Reporting rate{some}", ylabel="Group (tags returned)")
    style.legend(figure, columns=5)
    return figure


def seeding_design(plan: SeedingPlan) -> style.Figure:
    """Plot the SE to expect against the number of seeding trips, for up to twelve groups.

    Parameters
    ----------
    plan : SeedingPlan
        From the ``design`` method of a seeding regression.

    Examples
    --------
    >>> plan = bt.seeding.from_study("hoyle-2011", seed=1).design(trips=10, tags_per_trip=25)
    >>> figure = bt.plots.seeding_design(plan)
    """
    if not isinstance(plan, SeedingPlan):
        raise refuse("This is not a seeding plan.", "Give the result of a regression's design.")
    curve = plan.curve
    groups = list(curve.groupby("group", sort=False))
    figure, axes = style.panels(min(len(groups), PANELS), height=2.0)
    for ax, (group, rows) in zip(axes, groups, strict=False):
        ax.plot(rows.trips, rows.se, label="Best allocation")
        ax.plot(rows.trips, rows.se_by_catch, "--", label="In proportion to catch")
        ax.set_title(style.text(group, 32), fontsize=9)
        ax.set_ylim(0, 1.05 * curve.se.max())
        ax.locator_params(axis="x", nbins=4, integer=True)
    some = f"; {len(axes)} of {len(groups)} groups are shown" * (len(groups) > len(axes))
    figure.supxlabel(f"New seeding trips, all groups together{some}", fontsize=10)
    figure.supylabel("Expected SE of the reporting rate", fontsize=10)
    style.legend(figure)
    return figure
