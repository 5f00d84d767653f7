"""Priors for Stock Synthesis tag parameters, as text or in a copy of a control file."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayestag.core.errors import choose_from, refuse
from bayestag.formats.ranges import as_ranges
from bayestag.formats.ss3 import FIELDS, LINE_LENGTH, MIRROR, Ss3Control, line_order
from bayestag.formats.ss3_data import Ss3Data
from bayestag.formats.tokens import EditedFile, as_text

NORMAL = 6
RESTART = (
    "With init_values_src = 1 in the starter file, Stock Synthesis takes its values from ss3.par "
    "and ignores every INIT in the control file, fixed ones too. Set it to 0."
)
_MEANING = {
    "TG_loss_init": "the fraction of tags lost at release",
    "TG_loss_chronic": "the instantaneous rate of tag loss per model year",
    "TG_report_fleet": "the fraction of recaptured tags that is reported",
}
# LO, HI, INIT of a line without a prior: next to no loss or decay, and Stock Synthesis's own
# default for overdispersion.
_NEUTRAL = {
    "TG_loss_init": (-10, 10, -9),
    "TG_loss_chronic": (-10, 10, -9),
    "TG_overdispersion": (1, 100, 2),
    "TG_report_fleet": (-10, 10, 9),
    "TG_rpt_decay_fleet": (-10, 10, 0),
}
_EDITED = FIELDS[2:]


@dataclass(frozen=True)
class Ss3Prior:
    """A normal prior on the logit scale, on which Stock Synthesis takes these parameters.

    Attributes
    ----------
    parameter : {"TG_loss_init", "TG_loss_chronic", "TG_report_fleet"}
    mean, sd : float
        Of the logit. An sd of 0 stands for a known value.
    numbers : tuple of int, optional
        Release groups, or catch fleets for reporting, from 1. By default, all.

    Examples
    --------
    >>> round(bt.formats.ss3_prior("TG_report_fleet", [0.5, 0.6, 0.7]).mean, 2)
    0.42
    """

    parameter: str
    mean: float
    sd: float
    numbers: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        _check_name(self.parameter)
        if not (math.isfinite(self.mean) and 0 <= self.sd < math.inf):
            cause = f"The prior for {self.parameter} has mean {self.mean} and sd {self.sd}."
            raise refuse(cause, "Give a finite mean and an sd of 0 or more.")
        if self.numbers is not None and not (
            len(self.numbers)
            and all(isinstance(n, int | np.integer) and n > 0 for n in self.numbers)
        ):
            cause = f"The prior for {self.parameter} is for numbers {list(self.numbers)}."
            raise refuse(cause, "List release groups or fleets as whole numbers from 1.")


def _check_name(parameter: str) -> None:
    if parameter not in _MEANING:
        raise refuse(f"No prior is made for '{parameter}'.", choose_from(parameter, _MEANING))


def ss3_prior(parameter: str, draws: ArrayLike, numbers: Iterable[int] | None = None) -> Ss3Prior:
    """Return the prior with the mean and sd of the logits of `draws`.

    Parameters
    ----------
    parameter : {"TG_loss_init", "TG_loss_chronic", "TG_report_fleet"}
    draws : array
        Respectively the fraction *lost* at release, the instantaneous rate of loss *per model
        year*, or the fraction reported. All must lie strictly between 0 and 1. Where quarters
        are coded as years of 12 months, give the rate per quarter.
    numbers : iterable of int, optional
        Release groups, or catch fleets for reporting, from 1. By default, all.

    Examples
    --------
    >>> prior = bt.formats.ss3_prior("TG_report_fleet", [0.5, 0.6, 0.7], numbers=[1, 2])
    >>> round(prior.mean, 2), round(prior.sd, 2)
    (0.42, 0.42)
    """
    _check_name(parameter)
    values = np.asarray(draws, dtype=float).ravel()
    outside = np.count_nonzero(~((values > 0) & (values < 1)))
    if outside or not values.size:
        raise refuse(
            f"{outside:,} of {values.size:,} draws for {parameter} are not strictly between 0 "
            "and 1, and Stock Synthesis takes this parameter as a logit.",
            f"Give draws of {_MEANING[parameter]}, or leave this parameter out.",
        )
    logits = np.log(values) - np.log1p(-values)
    sd = float(logits.std(ddof=1)) if np.ptp(logits) else 0.0
    chosen = None if numbers is None else tuple(numbers)
    return Ss3Prior(parameter, float(logits.mean()), sd, chosen)


def _assign(
    priors: Iterable[Ss3Prior], layout: list[tuple[str, int]], file: str | None
) -> dict[tuple[str, int], Ss3Prior]:
    assigned = {}
    for prior in priors:
        name = prior.parameter
        known = [number for parameter, number in layout if parameter == name]
        for number in known if prior.numbers is None else prior.numbers:
            if number not in known:
                remedy = f"Choose from 1 to {len(known)}."
                raise refuse(f"There is no {name} {number}.", remedy, file=file)
            if (name, number) in assigned:
                remedy = "List each release group or fleet under one prior only."
                raise refuse(f"{name} {number} is given two priors.", remedy, file=file)
            assigned[name, number] = prior
    return assigned


def _check_phase(phase: int | None) -> None:
    if phase is not None and phase not in range(1, 1000):
        raise refuse(f"The phase is {phase}.", "Give a whole number from 1 to 999.")


def ss3_block(priors: Iterable[Ss3Prior], data: Ss3Data | None = None, *, phase: int = 4) -> str:
    """Return tag parameter lines for a control file.

    Parameters
    ----------
    priors : iterable of Ss3Prior
    data : Ss3Data, optional
        With it, the block is whole, from the ``TG_custom`` switch on, and lines without a
        prior are fixed at neutral values and marked as placeholders. Without it, only the
        priors' own lines are given, and a prior for all groups or fleets is shown as number 1.
    phase : int
        The phase in which the parameters are estimated.

    Notes
    -----
    Lines under one prior mirror its first, so that the prior counts once. A fleet can only
    mirror the fleet before it; any other gets its own copy of the prior, and a comment.

    Examples
    --------
    >>> prior = bt.formats.ss3_prior("TG_report_fleet", [0.5, 0.6, 0.7], numbers=[1])
    >>> "TG_report_fleet" in bt.formats.ss3_block([prior])
    True
    """
    _check_phase(phase)
    priors = list(priors)
    if data is None:
        given = {(prior.parameter, n) for prior in priors for n in prior.numbers or (1,)}
        layout = sorted(given, key=lambda line: (list(_NEUTRAL).index(line[0]), line[1]))
    else:
        layout = line_order(len(data.releases), data.catch_fleets)
    assigned = _assign(priors, layout, None if data is None else str(data.path))
    lines = [] if data is None else ["1 # TG_custom"]
    lines.append("#_LO HI INIT PRIOR PR_SD PR_type PHASE, and seven unused options")
    leaders: dict[int, int] = {}
    for name, number in layout:
        prior = assigned.get((name, number))
        values: list[float] = [*_NEUTRAL[name], _NEUTRAL[name][2], 99, 0, -phase]
        note = " (placeholder)"
        if prior is not None:
            reach, note = max(10, math.ceil(abs(prior.mean) + 4 * prior.sd)), ""
            values[:4] = -reach, reach, prior.mean, prior.mean
            if prior.sd:
                values[4:] = prior.sd, NORMAL, phase
            leader = leaders.setdefault(id(prior), number)
            if assigned.get((name, number - 1)) is prior:
                values[6] = MIRROR
            elif leader != number and name != "TG_report_fleet":
                values[6] = MIRROR - leader
            elif leader != number:
                note = f" (same prior as fleet {leader}, but a separate parameter)"
        lines.append(f" {' '.join(map(as_text, values))}{' 0' * 7} # {name}_{number}{note}")
    return "\n".join(lines) + "\n"


def edit_ss3_control(
    control: Ss3Control,
    priors: Iterable[Ss3Prior],
    *,
    set_start: bool = False,
    phase: int | None = None,
) -> EditedFile:
    """Return a copy of the control file with new priors on some tag parameters.

    PRIOR, PR_SD and PR_type change on the lines that hold a value; lines that mirror them
    stay as they are. A fixed parameter ignores its prior, so there INIT changes too.

    Parameters
    ----------
    control : Ss3Control
    priors : iterable of Ss3Prior
    set_start : bool
        Also set INIT to the prior mean where the parameter is estimated.
    phase : int, optional
        Estimate in this phase the parameters that are now fixed, so that their priors count.

    Returns
    -------
    EditedFile
        Its ``changes`` has ``parameter``, ``number``, ``line``, and ``old_`` and ``new_``
        columns for ``init``, ``prior``, ``pr_sd``, ``pr_type`` and ``phase``.

    Examples
    --------
    >>> control = bt.formats.read_ss3_control("control.ss", "data.ss")
    >>> prior = bt.formats.ss3_prior("TG_loss_init", [0.1, 0.12, 0.15], numbers=[3])
    >>> bt.formats.edit_ss3_control(control, [prior]).write("new/control.ss")
    """
    _check_phase(phase)
    priors, stream = list(priors), control._stream
    if priors and not control.custom:
        raise stream.error(
            "tag parameters",
            control._switch,
            "TG_custom is 0, so the file has no tag parameter lines to change.",
            "Replace this line with a whole block of tag parameter lines, which starts with "
            "TG_custom = 1, and review its placeholders.",
        )
    lines = {
        (row["parameter"], row["number"]): row | {"at": control._switch + 1 + LINE_LENGTH * place}
        for place, row in enumerate(control.parameters.to_dict("records"))
    }
    assigned = _assign(priors, list(lines), str(control.path))
    sources, warnings = _follow_mirrors(control, lines, assigned)
    numbers: dict[int, float] = {}
    rows = []
    cautioned: dict[tuple[str, str], list[dict]] = {}
    estimated: dict[Ss3Prior, list[int]] = {}
    for key in sorted(sources, key=lambda key: lines[key]["at"]):
        old, prior = lines[key], assigned[key]
        new = _new_line(old, prior, set_start, phase)
        numbers |= {old["at"] + FIELDS.index(name): new[name] for name in _EDITED}
        rows.append([*key, old["line"], *(row[name] for name in _EDITED for row in (old, new))])
        for caution in _cautions(new, prior):
            cautioned.setdefault((key[0], caution), []).append(new)
        if new["phase"] > 0 and prior.sd:
            estimated.setdefault(prior, []).append(key[1])
    for (name, caution), alike in cautioned.items():
        which, where = (as_ranges(line[column] for line in alike) for column in ("number", "line"))
        warnings.append(caution.format(f"{name} {which} (line {where})"))
    warnings += [
        f"{prior.parameter} {as_ranges(group)} are estimated separately, so their "
        f"prior counts {len(group)} times. If they share one rate, make the rest mirror the first."
        for prior, group in estimated.items()
        if len(group) > 1
    ]
    columns = ["parameter", "number", "line"]
    columns += [f"{age}_{name}" for name in _EDITED for age in ("old", "new")]
    changes = pd.DataFrame(rows, columns=columns)
    content = stream.replaced(numbers)
    return EditedFile(control.path, content, changes, control.warnings + warnings, [RESTART])


def _follow_mirrors(
    control: Ss3Control,
    lines: dict[tuple[str, int], dict],
    assigned: dict[tuple[str, int], Ss3Prior],
) -> tuple[set[tuple[str, int]], list[str]]:
    """Return the lines that hold the chosen values, and warnings of others that follow them."""
    sources = set()
    for (name, number), prior in assigned.items():
        row = lines[name, number]
        source = name, row["source"]
        theirs = assigned.get(source)
        if theirs is None or (theirs.mean, theirs.sd) != (prior.mean, prior.sd):
            other = f"number {source[1]}, which is not given the same prior"
            raise control._stream.error(
                "tag parameters",
                row["at"],
                f"{name} {number} has phase {row['phase']} and takes its value from "
                f"{other if source[1] else 'outside its own block'}.",
                "Give this line a phase above -1000, or give one prior to all that share a value.",
            )
        sources.add(source)
    followers: dict[tuple[str, int], list[int]] = {}
    for (name, number), row in lines.items():
        if (name, row["source"]) in sources and (name, number) not in assigned:
            followers.setdefault((name, row["source"]), []).append(number)
    return sources, [
        f"{name} {source} is mirrored by {as_ranges(others)}, which will take its new value too."
        for (name, source), others in followers.items()
    ]


def _new_line(old: dict, prior: Ss3Prior, set_start: bool, phase: int | None) -> dict:
    new, mean = dict(old), float(as_text(prior.mean))
    if prior.sd:
        new |= {"prior": mean, "pr_sd": float(as_text(prior.sd)), "pr_type": NORMAL}
        if phase is not None and MIRROR < old["phase"] <= 0:
            new["phase"] = phase
    if set_start or new["phase"] <= 0 or not prior.sd:
        new["init"] = mean
    return new


def _cautions(line: dict, prior: Ss3Prior) -> list[str]:
    """Return warnings with {} for the line's name, so that lines which are alike share one."""
    warnings = []
    if line["phase"] <= 0 and prior.sd:
        warnings.append(
            "Without a positive phase, a parameter is fixed at the prior's mean and its "
            "uncertainty is ignored: {}. Give phase for the prior to count."
        )
    if line["phase"] > 0 and not prior.sd:
        warnings.append(
            "{} was given a known value, but is estimated under its old prior. "
            "Give it a negative phase to fix it."
        )
    for what, value in (("start value", line["init"]), ("prior mean", prior.mean)):
        if not line["lo"] <= value <= line["hi"]:
            warnings.append(
                f"The {what} of {{}}, {value:g}, is outside its bounds of {line['lo']:g} to "
                f"{line['hi']:g}."
            )
    return warnings
