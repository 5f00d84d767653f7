"""The tag parameters of a Stock Synthesis 3.30 control file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag.formats.ranges import as_ranges
from bayestag.formats.ss3_data import Ss3Data, read_ss3_data
from bayestag.formats.ss3_stream import ANY, WHOLE, check_ending, open_ss3, seek
from bayestag.formats.tokens import LARGEST, FilePath, NumberStream

BY_GROUP = ("TG_loss_init", "TG_loss_chronic", "TG_overdispersion")
BY_FLEET = ("TG_report_fleet", "TG_rpt_decay_fleet")
FIELDS = ("lo", "hi", "init", "prior", "pr_sd", "pr_type", "phase")
LINE_LENGTH = 14
MIRROR = -1000
NEARLY_ALL = 4.5  # The logit of 99%, above which a rate is a placeholder for all of the tags.
_BLOCK = "tag parameters"
# Decay comes first because some writers label it as a kind of reporting.
_LABELS = {
    "decay": "TG_rpt_decay_fleet",
    "report": "TG_report_fleet",
    "overdisp": "TG_overdispersion",
    "chronic": "TG_loss_chronic",
    "init": "TG_loss_init",
}


@dataclass(frozen=True, eq=False)
class Ss3Control:
    """The tag parameters in a Stock Synthesis control file.

    Attributes
    ----------
    path : Path
    custom : bool
        ``TG_custom``. If false, the file has no parameter lines.
    parameters : DataFrame
        ``parameter``, ``number`` (release group or catch fleet), ``line``, ``lo``, ``hi``,
        ``init``, ``prior``, ``pr_sd``, ``pr_type``, ``phase``, and ``source``: the number
        whose value is used once mirrors are followed, or 0 where that is unsafe to say.
    warnings : list of str
        Sentences that the user must be shown.

    Examples
    --------
    >>> len(bt.formats.read_ss3_control("control.ss").parameters)
    18
    """

    path: Path
    custom: bool
    parameters: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _stream: NumberStream = field(repr=False)
    _switch: int = field(repr=False)

    def values(self, parameter: str) -> pd.DataFrame:
        """Return the line that holds each release group's or fleet's value, following mirrors.

        The row is NaN where that is unsafe to say.
        """
        lines = self.parameters[self.parameters["parameter"] == parameter].set_index("number")
        return lines.reindex(lines["source"]).set_axis(lines.index)

    def losing(self, parameter: str) -> pd.Index:
        """Return the release groups in which a loss starts at more than about 1%."""
        lines = self.values(parameter)
        return lines.index[lines["init"] > -NEARLY_ALL]

    def neighbours(self) -> list[tuple[int, int]] | None:
        """Return the pairs of areas between which fish move, or None if no comment marks them."""
        stream, block = self._stream, "movement definitions"
        places = [
            index - 1
            for index, trailing, text in stream.comments
            if trailing and re.search(r"N_move(ment_)?def", text, re.IGNORECASE)
        ]
        if len(places) != 1:
            return None
        stream.position = places[0]
        count = stream.integer(block, "their number")
        stream.take(min(count, 1), block, "the first age that moves")
        area = (1, LARGEST, True)
        limits = {"season": WHOLE, "pattern": WHOLE, "from": area, "to": area}
        rows = stream.rows(count, block, limits | {"first age": ANY, "last age": ANY})
        pairs = np.sort(rows[["from", "to"]].to_numpy(), axis=1).tolist()
        return sorted({(low, high) for low, high in pairs if low != high})


def read_ss3_control(path: FilePath, data: Ss3Data | FilePath | None = None) -> Ss3Control:
    """Read the tag parameters of a Stock Synthesis 3.30 control file.

    Parameters
    ----------
    path : path
        The switch must carry the comment ``TG_custom``.
    data : Ss3Data or path, optional
        Gives the numbers of release groups and catch fleets. Without it, they are counted
        from the labels at the ends of the parameter lines.

    Raises
    ------
    InputError
        If a file is cut off or of another version, or the two do not match.

    Examples
    --------
    >>> list(bt.formats.read_ss3_control("control.ss", "data.ss").parameters)[:3]
    ['parameter', 'number', 'line']
    """
    stream = open_ss3(path)
    if data is not None and not isinstance(data, Ss3Data):
        data = read_ss3_data(data)
    switch = seek(stream, _BLOCK, r"TG_custom", "TG_custom")
    custom = stream.integer(_BLOCK, "TG_custom", 0, 1) == 1
    check_ending(stream, _BLOCK)
    layout = _layout(stream, data) if custom else []
    limits = dict.fromkeys(FIELDS[:5], ANY) | {"pr_type": (0, 6, True), "phase": WHOLE}
    limits |= {f"time-varying option {number}": WHOLE for number in range(1, 8)}
    table = stream.rows(len(layout), _BLOCK, limits)[list(FIELDS)]
    check_ending(stream, _BLOCK)
    table.insert(0, "parameter", [name for name, _ in layout])
    table.insert(1, "number", [number for _, number in layout])
    table.insert(2, "line", stream.lines[switch + 1 : stream.position : LINE_LENGTH])
    table["source"] = _sources(table)
    warnings = [
        f"{name} {as_ranges(rows['number'])} (line {as_ranges(rows['line'])} of "
        f"{stream.path.name}) has phase {phase}, which does not mirror another {name} line."
        for (name, phase), rows in table[table["source"] == 0].groupby(["parameter", "phase"])
    ]
    return Ss3Control(stream.path, custom, table, warnings, stream, switch)


def line_order(groups: int, fleets: int) -> list[tuple[str, int]]:
    """Return the parameter and number of each tag parameter line."""
    sizes = dict.fromkeys(BY_GROUP, groups) | dict.fromkeys(BY_FLEET, fleets)
    return [(name, number) for name, size in sizes.items() for number in range(1, size + 1)]


def _layout(stream: NumberStream, data: Ss3Data | None) -> list[tuple[str, int]]:
    first = stream.position
    ends = {index: text.lower() for index, trailing, text in stream.comments if trailing}
    labels: list[str] = []
    while "tg_" in (text := ends.get(first + LINE_LENGTH * (len(labels) + 1), "")):
        labels.append(next((name for word, name in _LABELS.items() if word in text), "unknown"))

    if data is not None:
        groups, fleets = len(data.releases), data.catch_fleets
        why = f"the {groups} release groups and {fleets} catch fleets of {data.path.name}"
        remedy = "Give files from the same model, with 14 numbers on each parameter line."
    else:
        groups, fleets = (max(labels.count(names[0]), 1) for names in (BY_GROUP, BY_FLEET))
        why = "the labels at the ends of the lines"
        remedy = "Give each parameter line 14 numbers and its usual label, or give the data file."
    layout = line_order(groups, fleets)
    expected = [name for name, _ in layout]
    # The data file sizes unlabelled lines; any labels that there are must still agree.
    checked = len(labels) if data is not None else max(len(labels), len(expected))
    for row in range(checked):
        if labels[row : row + 1] != expected[row : row + 1]:
            wanted = f"{expected[row]} {layout[row][1]}" if row < len(layout) else "no tag line"
            cause = f"{why} call for {wanted} here, which this line is not."
            raise stream.error(_BLOCK, first + LINE_LENGTH * row, cause, remedy)
    if len(labels) < len(layout):
        # Without labels, only line lengths show a block of another size.
        _, widths = np.unique(stream.lines[first:], return_counts=True)
        full = int(np.argmin(np.append(widths, 0) == LINE_LENGTH))
        if full != len(layout):
            cause = f"{why} need {len(layout)} lines of 14 numbers, but there are {full}."
            raise stream.error(_BLOCK, first + LINE_LENGTH * min(full, len(layout)), cause, remedy)
    return layout


def _sources(table: pd.DataFrame) -> list[int]:
    sizes = table["parameter"].value_counts()
    sources: list[int] = []
    for name, number, phase in zip(table.parameter, table.number, table.phase, strict=True):
        if phase > MIRROR:
            sources.append(number)
        elif phase == MIRROR:
            sources.append(sources[-1] if number > 1 else 0)
        else:
            # On a fleet line, -100x counts from the first tag parameter, not the first fleet.
            named = MIRROR - phase
            sources.append(named if name in BY_GROUP and named <= sizes[name] else 0)
    return sources
