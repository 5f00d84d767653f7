"""The report of assessment priors."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from bayestag.assessment import shapes
from bayestag.assessment.result import PriorSet, old_against_new
from bayestag.assessment.targets import SS3_BLOCK, check_folder
from bayestag.core.display import number
from bayestag.core.files import staged_folder
from bayestag.formats.ranges import collapsed
from bayestag.report.page import Page
from bayestag.report.plots.assessment import (
    PANELS,
    assessment_priors,
    fitted_rates,
    mapped,
    uncertain,
)
from bayestag.report.plots.taggers import taggers
from bayestag.sections.priors import OVERALL

_MOST_FIGURES = 4


def _opening(page: Page, priors: PriorSet) -> None:
    rows = priors.table.set_index("group")
    used = rows.loc[mapped(priors)] if mapped(priors) else rows
    if len(used) == 1:
        row = used.iloc[0]
        answer = f"The prior '{used.index[0]}' has mean {number(row['mean'])}" + (
            f" and SE {number(row.se)}: target {number(row.target)}, penalty {number(row.penalty)}."
            if row.se
            else " and no uncertainty, so it has no penalty."
        )
    else:
        low, high = number(used["mean"].min()), number(used["mean"].max())
        which = " that go into the assessment" * bool(mapped(priors))
        answer = f"The {len(used)} priors{which} have means from {low} to {high}."
    said = "are already" if priors.options.releases_corrected else "are not"
    page.opening(
        answer,
        f"The study says that the assessment's releases {said} corrected for immediate losses.",
        f"A MULTIFAN-CL prior here holds {priors.holds}.",
    )
    if names := [copy.source.name for copy in priors.copies.values()]:
        copies = "A copy of {} is" if len(names) == 1 else "Copies of {} are"
        page.opening(copies.format(", ".join(names)), "in the folder of this report.")


def _priors(page: Page, priors: PriorSet) -> None:
    page.section("Priors")
    table, every = priors.table, uncertain(priors)
    limits = zip(table.lower, table.upper, strict=True)
    shown = priors.headline()[1].rename(columns={"se": "SE"})
    shown.insert(5, "95% interval", [f"{number(a)} to {number(b)}" * (b > a) for a, b in limits])
    caption = (
        "Each prior as a proportion, as MULTIFAN-CL's target (100 × mean) and penalty "
        "(1 / (2 SE²)), and as the beta with the same mean and SE. A fixed rate has no penalty."
    )
    page.table("priors_detail", table, caption, shown=shown)
    drawn = every[: PANELS * _MOST_FIGURES]
    caption = (
        "Each prior's draws, and MULTIFAN-CL's normal for them. A poor match is a gap "
        f"of more than {shapes.MOST_GAP:g} in cumulative probability; a prior presses on a bound "
        f"if more than {shapes.MOST_BEYOND:.1%} of either distribution is beyond it."
    )
    for first in range(0, len(drawn), PANELS):
        figure = assessment_priors(priors, drawn[first : first + PANELS])
        page.figure(
            "priors", figure, "Further priors, drawn in the same way." if first else caption
        )
    if len(every) > len(drawn):
        page.paragraph(f"{len(every) - len(drawn):,} more priors are not drawn.")


def _files(page: Page, priors: PriorSet) -> None:
    page.section("Changes to the assessment")
    for name, copy in priors.copies.items():
        if len(copy.changes):
            caption = f"Old against new in {copy.source.name}."
            page.table(f"{name}_changes", copy.changes, caption, shown=old_against_new(copy, "→"))
        else:
            page.paragraph(f"No prior is changed in {copy.source.name}.")
        page.notes(copy.notes)
    if priors.ss3_block is not None:
        page.paragraph(f"The Stock Synthesis parameter lines are in {SS3_BLOCK}, as logits.")


def _fitted(page: Page, priors: PriorSet) -> None:
    if priors.par is None or (rates := priors.fitted_rates) is None or rates.empty:
        return
    page.section("The assessment's fitted rates")
    caption = (
        f"Each reporting rate in {priors.par.source.name}, as fitted under its old prior, with "
        "95% of each prior (cut off at 0 and 1). A rate on its bound, or far from a firm prior, "
        "may be making up for tags that have not mixed or for a population of the wrong size."
    )
    page.figure("fitted_rates", fitted_rates(priors), caption)
    shown = rates.rename(columns={"old_se": "old SE", "new_se": "new SE"})
    page.table("fitted_rates", rates, "The same in figures.", shown=shown)


def _losses(page: Page, priors: PriorSet) -> None:
    page.section("Where each loss is counted")
    names = {"se": "SE", "mfcl": "MULTIFAN-CL", "ss3": "Stock Synthesis"}
    shown = priors.losses.rename(columns=names)
    page.table("losses", priors.losses, "Each loss is counted once.", shown=shown)
    advice = "Do not apply it as well as these priors."
    if priors.tag is not None:
        advice = f"The copy of {priors.tag.source.name} holds it: do not apply it again."
    elif priors.options.releases_corrected:
        advice = "The assessment's releases should already hold it."
    caption = (
        f"The correction factor: effective over actual releases of fish with one tag. {advice}"
    )
    table = priors.corrections
    numbered = table.group.str.isdecimal() & table.level.str.startswith("release group")
    shown = pd.concat([table[~numbered], collapsed(table[numbered], "group")])
    page.table("corrections", table, caption, shown=shown.rename(columns=names))


def _seeding(page: Page, priors: PriorSet) -> None:
    if (fit := priors._losses.seeding) is None:
        return
    page.section("Tag seeding")
    caption = "The reporting rate of each stratum before it is weighted by catch (95% intervals)."
    rates = fit.predict().reset_index()
    page.table("seeding_rates", rates, caption, shown=rates.drop(columns="mean"))
    page.table("seeding_coefficients", fit.coefficients.reset_index(), f"{fit.heading()}.")
    if fit.deviance is not None:
        caption = f"Each term after the others, at a dispersion of {fit.dispersion:.4g}."
        table = fit.deviance.reset_index()
        names = {"chi_square": "χ²", "p_chi_square": "P (χ²)", "f": "F", "p_f": "P (F)"}
        page.table("seeding_deviance", table, caption, shown=table.rename(columns=names))


def _relative_returns(page: Page, priors: PriorSet) -> None:
    page.section("Taggers and handling")
    for programme, fit in priors._losses.regressions.items():
        page.paragraph(f"{programme}: " * (programme != OVERALL) + f"{fit.heading()}.")
        if (fit.effects.term == "tagger").sum() > 1:
            caption = "Each tagger against the reference, within the same events."
            page.figure("taggers", taggers(fit), caption)
        effects = fit.effects.sort_values("term", key=lambda term: term == "tagger", kind="stable")
        caption = "The odds of a return, as a ratio to the reference's (95% intervals)."
        page.table("handling", effects, caption)
        if len(fit.excluded):
            page.table("excluded", fit.excluded, "The fish that were left out.")


def write_priors(priors: PriorSet, folder: str | os.PathLike[str]) -> Path:
    """Write all that `PriorSet.write` does, and report.html with its tables and figures.

    Parameters
    ----------
    priors : PriorSet
        From `bayestag.assessment_priors`.
    folder : path

    Returns
    -------
    Path
        The report.
    """
    from bayestag.inference.gather import versions

    check_folder(Path(folder), priors.options, priors._inputs)
    page = Page(priors.title or "Tagging study", "Priors for a stock assessment")
    page.checks(priors.check())
    for add in (_opening, _priors, _files, _fitted, _losses, _seeding, _relative_returns):
        add(page, priors)
    page.section("Assumptions")
    table = priors._described
    shown = table.replace({"component": "_", "item": "_"}, " ", regex=True)
    page.table("model", table, "The data and priors behind the losses.", shown=shown)
    shown_above = {note for copy in priors.copies.values() for note in copy.notes}
    page.notes(note for note in priors.notes if note not in shown_above)
    keys = priors.options.model_dump(include={"releases_corrected", "method", "draws"})
    page.repeat({"seed": priors.seed, **keys, "versions": versions()})
    with staged_folder(Path(folder)) as scratch:
        priors.write(scratch)
        page.write(scratch)
    return Path(folder) / "report.html"
