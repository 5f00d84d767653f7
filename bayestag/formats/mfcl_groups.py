"""MULTIFAN-CL's reporting groups: list them, and give them new priors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, Problem, refuse
from bayestag.formats.mfcl_blocks import TagBlocks
from bayestag.formats.mfcl_ini import IniFile
from bayestag.formats.mfcl_par import ParFile
from bayestag.formats.ranges import as_ranges
from bayestag.formats.tokens import LARGEST, EditedFile, as_text

LOWEST_RATE = 0.001
USUAL_UPPER_BOUND = 0.99
_NEAR_BOUND = 0.001  # The search only approaches a bound, as in 0.8999999.
_EDITED = ("target", "penalty", "start")


def reporting_groups(ini: TagBlocks) -> pd.DataFrame:
    """List the reporting groups of an ``.ini`` or ``.par`` file with their present priors.

    Returns
    -------
    DataFrame
        ``group``; ``programmes`` and ``fisheries`` as text, with "pooled" for a group found
        only in the pooled row; ``returns`` (fish, mixing period included); ``active``;
        ``start`` (a fraction); ``target`` (percent) and ``penalty`` from the group's first
        cell with a positive penalty, which is the one that MULTIFAN-CL uses; and the same
        prior as ``mean`` and ``se`` (fractions; NaN where there is no penalty). A ``.par``
        adds ``fitted``, the same as ``start``, and ``on_bound``: whether an estimated rate is
        within 0.001 of a bound.

    Examples
    --------
    >>> list(bt.formats.reporting_groups(bt.formats.read_ini("run.ini", "run.tag")))[:4]
    ['group', 'programmes', 'fisheries', 'returns']
    """
    recaptures = ini.tag.recaptures
    landed = ini.group[recaptures["group"] - 1, recaptures["fishery"] - 1]
    returns = recaptures["returned"].groupby(landed).sum()
    programmes = ini.tag.releases["programme"].to_numpy()
    rows = []
    for group, cells in _cells(ini).items():
        release, fishery = cells
        used = np.argmax(ini.penalty[cells] > 0)
        target, penalty = ini.target[cells][used], ini.penalty[cells][used]
        held = programmes[release[release < len(programmes)]]
        rows.append(
            {
                "group": group,
                "programmes": ", ".join(dict.fromkeys(held)) or "pooled",
                "fisheries": ", ".join(map(str, np.unique(fishery) + 1)),
                "returns": int(returns.get(group, 0)),
                "active": bool(ini.active[cells][0]),
                "start": ini.start[cells][0],
                "target": target,
                "penalty": penalty,
                "mean": target / 100 if penalty else np.nan,
                "se": (2 * penalty) ** -0.5 if penalty else np.nan,
            }
        )
    table = pd.DataFrame(rows)
    if isinstance(ini, ParFile):
        table["fitted"] = rate = table["start"]
        room = np.minimum(rate - LOWEST_RATE, (ini.upper_bound or 1) - rate)
        table["on_bound"] = table["active"] & (room <= _NEAR_BOUND)
    return table


def _cells(file: TagBlocks) -> dict[int, tuple[np.ndarray, ...]]:
    """Return the rows and columns of each reporting group's cells, in the file's order."""
    order = np.argsort(file.group, axis=None, kind="stable")
    ends = np.cumsum(np.bincount(file.group.ravel())[1:-1])
    return {
        group: np.unravel_index(cells, file.group.shape)
        for group, cells in enumerate(np.split(order, ends), 1)
    }


def unequal_priors(ini: TagBlocks) -> dict[int, str]:
    """Return a warning for each reporting group whose cells hold different priors.

    Examples
    --------
    >>> list(bt.formats.unequal_priors(bt.formats.read_ini("run.ini", "run.tag")))
    [3]
    """
    warnings = {}
    rows = reporting_groups(ini).to_dict("records")
    for row, cells in zip(rows, _cells(ini).values(), strict=True):
        unequal = [
            f"{name} ({', '.join(map(as_text, values))})"
            for name, matrix in (("targets", ini.target), ("penalties", ini.penalty))
            if len(values := np.unique(matrix[cells])) > 1
        ]
        if unequal:
            warnings[row["group"]] = (
                f"Reporting group {row['group']} has unequal {' and '.join(unequal)} in "
                f"{ini.path.name}; MULTIFAN-CL uses only target {as_text(row['target'])} with "
                f"penalty {as_text(row['penalty'])}."
            )
    return warnings


def edit_ini(
    ini: IniFile,
    priors: Mapping[int, tuple[float, float]],
    *,
    set_start: bool = False,
    upper_bound: float = USUAL_UPPER_BOUND,
    shed_rate: float | None = None,
) -> EditedFile:
    """Return a copy of the ``.ini`` file with new priors for some reporting groups.

    Every cell of a group gets target = 100 × mean and penalty = 1 / (2 SE²), to six
    significant figures. All other bytes stay as they are.

    Parameters
    ----------
    ini : IniFile
    priors : mapping
        Reporting group to (mean, SE), both as fractions.
    set_start : bool
        Also set each group's start value to its mean.
    upper_bound : float
        The highest reporting rate that the run allows (parest flag 33 / 100), for warnings.
    shed_rate : float, optional
        An instantaneous rate of continuing tag loss *per model period*, for every release
        group's ``tagmort``.

    Returns
    -------
    EditedFile
        Its ``changes`` has ``group``, ``programmes``, ``fisheries``, ``returns``, and
        ``old_`` and ``new_`` columns for ``target``, ``penalty`` and ``start``.

    Examples
    --------
    >>> ini = bt.formats.read_ini("run.ini", "run.tag")
    >>> copy = bt.formats.edit_ini(ini, {1: (0.6, 0.05)})  # reporting group: (mean, SE)
    >>> copy.write("new/run.ini")
    """
    copy = _edit(ini, priors, set_start, upper_bound, shed_rate)
    restart = (
        f"MULTIFAN-CL reads {ini.path.name} only with -makepar, so the run must start again from "
        "there. A run that starts from a .par file keeps the priors in that file."
    )
    return replace(copy, notes=[restart, *copy.notes])


def edit_par(
    par: ParFile,
    priors: Mapping[int, tuple[float, float]],
    *,
    set_start: bool = False,
    upper_bound: float | None = None,
    shed_rate: float | None = None,
) -> EditedFile:
    """Return a copy of the ``.par`` file with new priors for some reporting groups.

    The arguments and result are those of `edit_ini`. `set_start` replaces the fitted rates,
    from which the next run starts, and `upper_bound` is by default the file's own. No flag is
    changed.

    Examples
    --------
    >>> par = bt.formats.read_par("run.par", "run.tag")
    >>> bt.formats.edit_par(par, {1: (0.6, 0.05)}).write("new/run.par")
    """
    bound = upper_bound or par.upper_bound or USUAL_UPPER_BOUND
    copy = _edit(par, priors, set_start, bound, shed_rate)
    warnings = list(copy.warnings)
    if shed_rate and not par.shedding_on:
        warnings.append(
            f"Parest flag 360 is off in {par.path.name}, so the new tagmort has no effect until "
            "the run script turns it on (1 360 1)."
        )
    refit = (
        f"The estimates in the copy of {par.path.name} were fitted under the old settings: run "
        "MULTIFAN-CL from it until it converges again."
    )
    return replace(copy, warnings=warnings, notes=[refit, *copy.notes])


def _new_shed_rates(file: TagBlocks, rate: float) -> tuple[dict[int, float], str]:
    """Return the numbers that change in ``tagmort``, and a sentence that says so."""
    if file.shed_rates is None:
        raise refuse(
            f"This file is of version {file.version}, which has no block 'tagmort'.",
            "Give a .par file that has the block, or an .ini of version 1004 or later.",
            file=str(file.path),
        )
    if not 0 <= rate < LARGEST:
        raise refuse(f"The shed rate is {rate}.", "Give a rate of 0 or more per model period.")
    old = " to ".join(dict.fromkeys(map(as_text, (file.shed_rates.min(), file.shed_rates.max()))))
    groups = range(len(file.shed_rates))
    return {file._firsts["shed"] + group: rate for group in groups}, (
        f"In {file.path.name}, tagmort of release groups {as_ranges(g + 1 for g in groups)} was "
        f"{old} and is now {as_text(rate)} a period. It counts only with parest flag 360 on."
    )


def _edit(
    ini: TagBlocks,
    priors: Mapping[int, tuple[float, float]],
    set_start: bool,
    upper_bound: float,
    shed_rate: float | None,
) -> EditedFile:
    groups = {row["group"]: row for row in reporting_groups(ini).to_dict("records")}
    _check_priors(ini, priors, upper_bound)
    warnings = [
        sentence + (" The copy has the new prior in every cell." if group in priors else "")
        for group, sentence in unequal_priors(ini).items()
    ]
    numbers: dict[int, float] = {}
    rows = []
    for group, (mean, se) in sorted(priors.items()):
        old = groups[group]
        new = {"target": 100 * mean, "penalty": 1 / (2 * se**2)}
        if set_start:
            new["start"] = mean
        new = {name: float(as_text(value)) for name, value in new.items()}
        cells = np.flatnonzero(ini.group == group)
        for name, value in new.items():
            numbers.update(dict.fromkeys((ini._firsts[name] + cells).tolist(), value))
        new.setdefault("start", old["start"])
        rows.append(
            [old[name] for name in ("group", "programmes", "fisheries", "returns")]
            + [value for name in _EDITED for value in (old[name], new[name])]
        )
        warnings += _cautions(group, old["active"], mean, new["start"], upper_bound)
    columns = ["group", "programmes", "fisheries", "returns"]
    columns += [f"{age}_{name}" for name in _EDITED for age in ("old", "new")]
    changes = pd.DataFrame(rows, columns=columns)
    notes = []
    if shed_rate is not None:
        shed, sentence = _new_shed_rates(ini, shed_rate)
        numbers |= shed
        notes.append(sentence)
    content = ini._stream.replaced(numbers)
    return EditedFile(ini.path, content, changes, ini.warnings + warnings, notes)


def _check_priors(
    ini: TagBlocks, priors: Mapping[int, tuple[float, float]], upper_bound: float
) -> None:
    if not LOWEST_RATE < upper_bound <= 1:
        cause = f"The upper bound of reporting rates is {upper_bound}."
        raise refuse(cause, "Give it as a fraction, such as 0.99.")
    problems, last = [], int(ini.group.max())
    for group, (mean, se) in priors.items():
        if group not in range(1, last + 1):
            cause = f"Block 'tag fish rep group flags' has no reporting group {group!r}."
            problems.append(Problem(cause, f"Choose from 1 to {last}.", str(ini.path)))
        elif not (0 < mean <= 1 and LARGEST**-0.5 < se <= 1):
            cause = f"The prior for reporting group {group} has mean {mean:g} and SE {se:g}."
            problems.append(Problem(cause, "Give both as fractions, above 0 and at most 1."))
    if problems:
        raise InputError(*problems)


def _cautions(group: int, active: bool, mean: float, start: float, upper: float) -> list[str]:
    warnings = []
    if not active:
        warnings.append(
            f"Reporting group {group} is switched off: its rate stays at its start value, "
            f"{start:g}, whatever the prior. Set its active flags to 1 to estimate it."
        )
    for name, value in (("start value", start), ("prior mean", mean)):
        if not LOWEST_RATE <= value <= upper:
            warnings.append(
                f"The {name} of reporting group {group}, {value:g}, is outside MULTIFAN-CL's "
                f"bounds of {LOWEST_RATE:g} to {upper:g}."
            )
    return warnings
