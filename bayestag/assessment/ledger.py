"""Where each loss is counted, so that none is counted twice or forgotten."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayestag.assessment.losses import Losses
from bayestag.assessment.shapes import product_se, spread
from bayestag.formats import TagFile
from bayestag.sections.priors import OVERALL, AssessmentPriors

_RELATIVE = "relative return rate"
_ABSENT = "not in the study"
_COLUMNS = ["loss", "measure", "mean", "se", "mfcl", "ss3"]


def _in_tagmort(options: AssessmentPriors) -> bool:
    return bool(options.mfcl and options.mfcl.set_tagmort)


def included(losses: Losses, group: str, corrected: bool) -> list[str]:
    """Return the losses that a group's MULTIFAN-CL prior holds."""
    names = ["non-reporting"]
    if corrected:
        return names
    if programmes := losses.programmes_of(group):
        return [*names, *losses.immediate, f"{_RELATIVE} ({programmes[0]})"]
    return [*names, *losses.immediate] + [_RELATIVE] * (OVERALL in losses.relative_return)


def loss_table(losses: Losses, options: AssessmentPriors) -> pd.DataFrame:
    """Return each loss, its size, and where each assessment program gets it."""
    factor, corrected = "in the correction factor", options.releases_corrected
    at_once = (factor, factor) if corrected else ("in the prior", "TG_loss_init")
    if options.mfcl and options.mfcl.correct_releases:
        at_once = "in the corrected releases", at_once[1]
    later = "tagmort" if _in_tagmort(options) else "left out", "TG_loss_chronic"

    def row(name: str, measure: str, draws: np.ndarray | None, places: tuple[str, str]) -> tuple:
        if draws is None:
            return name, "", np.nan, np.nan, _ABSENT, _ABSENT
        found = spread(draws)
        return name, measure, found["mean"], found["se"], *places

    rows = [("non-reporting", "by group", np.nan, np.nan, "in the prior", "TG_report_fleet")]
    for name in ("immediate shedding", "tagging mortality"):
        passed = losses.immediate.get(name)
        rows.append(row(name, "proportion lost", None if passed is None else 1 - passed, at_once))
    for programme in losses.relative_return or [OVERALL]:
        name = _RELATIVE if programme == OVERALL else f"{_RELATIVE} ({programme})"
        places = at_once if corrected or programme == OVERALL else (at_once[0], "left out")
        rows.append(row(name, "ratio", losses.relative_return.get(programme), places))
    for name in ("continuing shedding", "continuing tagging mortality"):
        rows.append(row(name, "per year", losses.continuing.get(name), later))
    return pd.DataFrame(rows, columns=_COLUMNS)


def programme_factors(losses: Losses, tag: TagFile) -> pd.DataFrame:
    """Return for each release group the ``factor`` of its programme, and its ``se``."""
    programmes = tag.releases.programme
    found = {name: spread(losses.correction(name)) for name in programmes.unique()}
    return pd.DataFrame(list(programmes.map(found))).rename(columns={"mean": "factor"})


def correction_table(losses: Losses, tag: TagFile | None) -> pd.DataFrame:
    """Return effective over actual releases: overall, by programme and by release group."""

    def factor(draws: np.ndarray) -> tuple[float, float]:
        found = spread(draws)
        return found["mean"], found["se"]

    shared = {name: factor(losses.correction(name)) for name in (OVERALL, *losses.relative_return)}
    rows = [
        (name, "study" if name == OVERALL else "programme", *values)
        for name, values in shared.items()
    ]
    for programme, fitted in losses.regressions.items():
        base, table = factor(losses.base_survival), fitted.by_group
        level = "release group" + f" of {programme}" * (programme != OVERALL)
        own = zip(table["group"], table["estimate"], table["sd"], strict=True)
        rows += [
            (str(group), level, base[0] * mean, product_se(base, (mean, sd)))
            for group, mean, sd in own
        ]
    if tag is not None and not losses.regressions:
        # Numbers in a table of releases need not be the .tag file's, so the two are not joined.
        level, values = f"release group of {tag.path.name}", programme_factors(losses, tag)
        rows += [(str(n), level, mean, se) for n, (mean, se) in enumerate(values.to_numpy(), 1)]
    return pd.DataFrame(rows, columns=["group", "level", "factor", "se"])


def remarks(losses: Losses, options: AssessmentPriors) -> Iterator[str]:
    """Yield what the user must know to count each loss once."""
    if options.releases_corrected:
        yield (
            "The priors hold reporting alone. The assessment's releases must already be "
            "corrected for immediate shedding, tagging mortality and the relative return rate."
        )
    elif options.mfcl_corrected:
        yield "The MULTIFAN-CL priors hold reporting alone: use them with the corrected releases."
    else:
        yield (
            "The MULTIFAN-CL priors hold the immediate losses too, so do not also multiply the "
            "releases by the correction factor."
        )
    by_programme = losses.relative_return and OVERALL not in losses.relative_return
    if by_programme:
        yield (
            "Relative return rates are given only by programme, so the overall prior and "
            "correction factor, and those of groups that name no programme, leave them out."
        )
    if losses.continuing and not _in_tagmort(options):
        yield f"The MULTIFAN-CL priors leave out {' and '.join(losses.continuing)}."
    if "immediate shedding" in losses.immediate:
        yield "Shedding is that of a fish released with one tag."


def cautions(losses: Losses, options: AssessmentPriors) -> Iterator[str]:
    """Yield a warning for each loss that may be counted twice, or not at all."""
    beside = losses.relative_return and "immediate shedding" in losses.immediate
    if beside and not options.reference_shedding:
        yield (
            "Tags that less skilled taggers lose are part of the relative return rate, so "
            "shedding must be that of the reference taggers, or part of it counts twice. Use their "
            "double tags alone (or choose them with shedding_group), then set "
            "reference_shedding = true under [priors]."
        )
    if not (options.releases_corrected or losses.immediate or losses.relative_return):
        yield (
            "releases_corrected is false, but the study has no immediate shedding, tagging "
            "mortality or relative return rate, so these losses are counted nowhere."
        )
