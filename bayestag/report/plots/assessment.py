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


def mapped(priors: PriorSet) -> list[str]:
    """Return the groups whose priors go into the ``.ini`` file."""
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
        _panel(ax, draws, rows.loc[group], priors.options.upper_bound)
    left_out = groups is None and len(every) > len(chosen)
    some = f"; {len(chosen)} of {len(every)} priors are shown" * left_out
    figure.supxlabel(f"Rate ({priors.holds}){some}", fontsize=10)
    figure.supylabel("Probability density", fontsize=10)
    style.legend(figure)
    return figure


def seeding_design(plan: SeedingPlan) -> style.Figure:
    """Plot the SE to expect against the number of seeding trips, for up to twelve groups.

    Parameters
    ----------
    plan : SeedingPlan
        From the ``design`` method of a seeding regression.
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
