"""Checks of attrition against the study's losses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.base import Part
from bayestag.core.errors import InputError, Problem

_IMMEDIATE = {"shedding": "immediate_shedding", "tagging_mortality": "tagging_mortality"}
_NEARLY_ALL = 0.7
_VAGUE_WIDTH = 0.6  # of a reporting prior's 95% interval


def what_is_identified(reporting: Part | None) -> str:
    """Say what the returns can tell when no catch ties fishing mortality down."""
    known = (
        "The returns identify total mortality, and the product of fishing mortality and the "
        "reporting rate."
    )
    unknown = f"{known} Fishing and natural mortality are not identified apart"
    if reporting is None:
        return (
            f"{unknown}, and no reporting rate is given: with 1 in its place, fishing mortality "
            "is a lower limit and natural mortality an upper one."
        )
    widths = [np.ptp(prior.quantile([0.025, 0.975])) for prior in reporting.priors.values()]
    if not reporting.cells and max(widths, default=0) > _VAGUE_WIDTH:
        return (
            f"{unknown}, as the reporting rate has a vague prior and no data: their split may "
            "only repeat that prior. Give seeding trials, or a firmer rate."
        )
    return f"{known} The split between fishing and natural mortality rests on that rate."


def refuse_second_counting(options: AttritionOptions, parts: Mapping[str, Part]) -> None:
    """Refuse an immediate loss beside releases or reporting rates that already hold it."""
    for name, quantity in _IMMEDIATE.items():
        if name not in parts:
            continue
        prior = parts[name].priors.get(quantity)
        relative = getattr(parts[name].options, "relative_return", None) not in (None, 1)  # type: ignore[attr-defined]
        if relative or prior is None or not prior.fixed or prior.centre > 0:
            raise options.refuse(
                "immediate_losses_counted",
                "The releases or the reporting priors already allow for immediate losses, as an "
                f"assessment's do, so [{name}] would count that loss twice.",
                f"Remove [{name}], or give it only immediate = 0 and a rate. If the loss is truly "
                "in neither, set immediate_losses_counted = false.",
            )


def check_enough_fish(
    options: AttritionOptions,
    layout: Layout,
    parts: Mapping[str, Part],
    file: str,
    notes: list[str],
) -> None:
    """Refuse losses so heavy that the fish left could not give the returns seen."""
    reporting, kept, survived = (
        parts[name].most_passed() if name in parts else 1.0
        for name in ("reporting", "shedding", "tagging_mortality")
    )
    cohorts, cohort, seen = layout.cohorts, layout.cells[:, 0], layout.returned
    rates = np.broadcast_to(reporting, len(layout.groups))[layout.cells[:, 2]]
    if options.mixing_reporting != "estimated":
        rates = np.where(layout.mixed, rates, options.mixing_reporting)
    with np.errstate(divide="ignore"):
        each = np.divide(seen, rates, np.zeros(len(rates)), where=seen > 0)
    returned, recovered, early = (
        np.bincount(cohort, counts, len(cohorts))
        for counts in (seen, each, np.where(layout.mixed, 0, each))
    )
    tagged = (cohorts.released * survived * (1 - (1 - kept) ** cohorts.tags)).to_numpy()
    over = (recovered >= tagged) & (returned > 0)
    if options.likelihood == "negative_binomial" and recovered.sum() < tagged.sum():
        # A cohort's own effect scales its later returns, so only its early ones can be impossible.
        if len(lucky := cohorts.cohort[over & (early < tagged)]):
            notes.append(
                "At their reporting rates, these cohorts gave more recoveries than they had "
                f"fish: {', '.join(lucky[:20])}. Their cohort effects absorb that; check them."
            )
        over &= early >= tagged
    problems = [
        Problem(
            f"Cohort {cohorts.cohort[place]} gave {returned[place]:,.0f} returns. At a "
            f"reporting rate of {returned[place] / recovered[place]:.3g}, the highest that is "
            f"plausible, that means {recovered[place]:,.0f} recoveries from at most "
            f"{tagged[place]:,.1f} tagged fish: the reporting rate is too low, or the "
            "immediate losses too high, for the returns seen.",
            "Check the reporting rate (a proportion, not a percentage), the other losses, "
            "and this cohort's releases and returns. To leave out cohorts that were fished out "
            "while mixing, set max_mixing_share.",
            file=file,
            row=int(cohorts.first_row[place]),
            column="returned",
        )
        for place in np.flatnonzero(over)
    ]
    if problems:
        raise InputError(*problems)
    if len(near := cohorts.cohort[early > _NEARLY_ALL * tagged]):
        notes.append(
            f"Over {_NEARLY_ALL:.0%} of these cohorts was recovered while mixing: "
            f"{', '.join(near[:20])}. That alone bounds the reporting rate and natural mortality, "
            "and may cause divergences. See mixing_reporting and max_mixing_share."
        )
