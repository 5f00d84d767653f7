"""Allow for returns that lack their period, fleet, region or fate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.components.attrition.fisheries import PLACES, position_in
from bayestag.components.attrition.inputs import Inputs
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.checks import Caveat
from bayestag.tables.cohorts import same_spelling


def _located(options: AttritionOptions, inputs: Inputs) -> np.ndarray:
    """Mark the unplaced returns that are known to be from only some of the fisheries."""
    rows, placed = inputs.unplaced, inputs.returns.frame
    known = [(rows[key] != "").to_numpy() & (placed[key].nunique() > 1) for key in PLACES]
    return np.any(known, axis=0) & (options.unplaced == "correct")


def placed_shares(
    options: AttritionOptions, inputs: Inputs, classes: list[str], notes: list[str]
) -> pd.Series:
    """Return the share of each cohort whose returns would be placed, to scale its releases by."""
    cohorts, rows, placed = inputs.releases.frame, inputs.unplaced, inputs.returns.frame
    lost = np.bincount(rows.cohort, rows.returned * ~_located(options, inputs), len(cohorts))
    every = np.bincount(placed.cohort, placed.returned, len(cohorts)) + cohorts.unplaced
    kind = cohorts[classes].agg(" ".join, axis=1).str.strip()
    totals = pd.DataFrame({"lost": lost, "every": every}).groupby(kind).sum().query("lost > 0")
    share = 1 - totals.lost / totals.every
    for name, rest in share.items():
        start = f"{totals.lost[name]:,.0f} returns{f' of {name}' if name else ''} cannot be placed"
        if options.unplaced == "report":
            notes.append(
                Caveat(
                    f"{start} ({1 - rest:.1%}), and count as not returned: fishing mortality is "
                    "too low by about that share, unless the reporting rate allows for them."
                )
            )
        elif rest == 0:
            cause = f"{start}, and no other return is left to stand for them."
            raise options.refuse("unplaced", cause, "Place some, or remove those releases.")
        else:
            notes.append(
                f"{start}. They are taken to be like the rest, so the releases are multiplied "
                f"by the share that is placed, {rest:.4f}."
            )
    return kind.map({} if options.unplaced == "report" else share).astype(float).fillna(1.0)


def usable_shares(
    options: AttritionOptions,
    inputs: Inputs,
    kinds: pd.DataFrame,
    fisheries: pd.DataFrame,
    fishery_of: np.ndarray,
    group_of: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Return the share of each reporting group's reports that can be placed.

    A return that could be from several groups is shared as their placed returns are.
    """
    kind, placed = position_in(kinds, inputs.releases.frame), inputs.returns.frame
    rows = inputs.unplaced[_located(options, inputs)]
    rows = rows.assign(kind=kind[rows.cohort], fleet=same_spelling(rows.fleet, fisheries.fleet))
    group = np.where(kind[placed.cohort] < 0, -1, group_of[kind[placed.cohort], fishery_of])
    seen = np.bincount(group + 1, placed.returned, group_of.max() + 2)[1:]
    lost, stray = np.zeros(len(seen)), 0
    for (own, *places), count in (
        rows[rows.kind >= 0].groupby(["kind", *PLACES]).returned.sum().items()
    ):
        alike = [
            (fisheries[key] == place) | (not place)
            for key, place in zip(PLACES, places, strict=True)
        ]
        weights = seen * np.isin(np.arange(len(seen)), group_of[own, np.all(alike, axis=0)])
        lost += count * weights / max(weights.sum(), 1)
        stray += 0 if weights.any() else count
    usable = np.divide(seen, seen + lost, np.ones(len(seen)), where=seen > 0)
    if lost.any():
        notes.append(
            f"{lost.sum():,.0f} returns cannot be placed, but have a fleet, region or fate. "
            f"Each lowers that one's rate of usable reports, by at most {1 - usable.min():.1%}."
        )
    if stray:
        notes.append(
            Caveat(
                f"{stray:,} unplaced returns are from a fleet, region or fate that has no placed "
                "return, and count as not returned. Check their spelling."
            )
        )
    return usable
