"""MULTIFAN-CL's reporting groups: list them, and give them new priors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, Problem, refuse
from bayestag.formats.mfcl_ini import IniFile
from bayestag.formats.tokens import LARGEST, EditedFile, as_text

LOWEST_RATE = 0.001
USUAL_UPPER_BOUND = 0.99
_EDITED = ("target", "penalty", "start")


def reporting_groups(ini: IniFile) -> pd.DataFrame:
    """List the reporting groups with their present priors.

    Returns
    -------
    DataFrame
        ``group``; ``programmes`` and ``fisheries`` as text, with "pooled" for a group found
        only in the pooled row; ``returns`` (fish, mixing period included); ``active``;
        ``start`` (a fraction); ``target`` (percent) and ``penalty`` from the group's first
        cell with a positive penalty, which is the one that MULTIFAN-CL uses; and the same
        prior as ``mean`` and ``se`` (fractions; NaN where there is no penalty).
    """
    recaptures = ini.tag.recaptures
    landed = ini.group[recaptures["group"] - 1, recaptures["fishery"] - 1]
    returns = recaptures["returned"].groupby(landed).sum()
    programmes = ini.tag.releases["programme"].to_numpy()
    rows = []
    for group in range(1, ini.group.max() + 1):
        cells = ini.group == group
        used = np.argmax(ini.penalty[cells] > 0)
        target, penalty = ini.target[cells][used], ini.penalty[cells][used]
        rows.append(
            {
                "group": group,
                "programmes": ", ".join(dict.fromkeys(programmes[cells[:-1].any(1)])) or "pooled",
                "fisheries": ", ".join(map(str, np.flatnonzero(cells.any(0)) + 1)),
                "returns": int(returns.get(group, 0)),
                "active": bool(ini.active[cells][0]),
                "start": ini.start[cells][0],
                "target": target,
                "penalty": penalty,
                "mean": target / 100 if penalty else np.nan,
                "se": (2 * penalty) ** -0.5 if penalty else np.nan,
            }
        )
    return pd.DataFrame(rows)


def unequal_priors(ini: IniFile) -> dict[int, str]:
    """Return a warning for each reporting group whose cells hold different priors."""
    warnings = {}
    for row in reporting_groups(ini).to_dict("records"):
        cells = ini.group == row["group"]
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

    Returns
    -------
    EditedFile
        Its ``changes`` has ``group``, ``programmes``, ``fisheries``, ``returns``, and
        ``old_`` and ``new_`` columns for ``target``, ``penalty`` and ``start``.
    """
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
    return EditedFile(ini.path, ini._stream.replaced(numbers), changes, warnings)


def _check_priors(
    ini: IniFile, priors: Mapping[int, tuple[float, float]], upper_bound: float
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
