"""The tag sections of Stock Synthesis 3.30 data and control files."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag.formats.tokens import LARGEST, FilePath, NumberStream

BY_GROUP = ("TG_loss_init", "TG_loss_chronic", "TG_overdispersion")
BY_FLEET = ("TG_report_fleet", "TG_rpt_decay_fleet")
FIELDS = ("lo", "hi", "init", "prior", "pr_sd", "pr_type", "phase")
LINE_LENGTH = 14
MIRROR = -1000
_BLOCK = "tag parameters"
_ANY, _WHOLE = (-LARGEST, LARGEST, False), (-LARGEST, LARGEST, True)
# Decay comes first because some writers label it as a kind of reporting.
_LABELS = {
    "decay": "TG_rpt_decay_fleet",
    "report": "TG_report_fleet",
    "overdisp": "TG_overdispersion",
    "chronic": "TG_loss_chronic",
    "init": "TG_loss_init",
}


@dataclass(frozen=True, eq=False)
class Ss3Data:
    """The tags in a Stock Synthesis data file.

    Attributes
    ----------
    path : Path
    catch_fleets : int
        Catch and bycatch fleets; surveys and predators have no reporting rate.
    mixing_period, max_periods : int
        In seasons.
    releases : DataFrame
        ``group``, ``area``, ``year``, ``season``, ``sex``, ``age``, ``released`` (fish).
    recaptures : DataFrame
        ``group``, ``year``, ``season``, ``fleet``, ``returned`` (fish).
    """

    path: Path
    catch_fleets: int
    mixing_period: int
    max_periods: int
    releases: pd.DataFrame = field(repr=False)
    recaptures: pd.DataFrame = field(repr=False)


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
    """

    path: Path
    custom: bool
    parameters: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _stream: NumberStream = field(repr=False)
    _switch: int = field(repr=False)


def read_ss3_data(path: FilePath) -> Ss3Data:
    """Read the tags of a Stock Synthesis 3.30 data file, found by the comment ``do tags``.

    Raises
    ------
    InputError
        If the file is cut off, of another version, or holds no tags.
    """
    stream = _open(path)
    block = "model dimensions"
    stream.take(2, block, "a year", whole=True)
    stream.take(stream.integer(block, "the number of seasons", 1) + 5, block)
    fleets, catch_fleets = stream.integer(block, "the number of fleets", 1), 0
    for _ in range(fleets):
        catch_fleets += stream.integer("fleets", "the fleet type", 1, 4) <= 2
        stream.take(4, "fleets")
        stream.skip(1, "fleets")

    block = "tag data"
    switch = _seek(stream, block, r"do[ _]tags", "do tags")
    mode = stream.integer(block, "the switch", 0, 2)
    if mode == 0:
        raise stream.error(block, switch, "the model has no tags.", "Give a file with tag data.")
    groups = stream.integer(block, "the number of release groups", 1)
    events = stream.integer(block, "the number of recapture lines")
    mixing = stream.integer(block, "the mixing period")
    periods = stream.integer(block, "the number of periods")
    stream.take(mode - 1, block, "the least number of recaptures")
    when = {"year": _WHOLE, "season": (1, LARGEST, True)}
    fish = (0, LARGEST, False)
    columns = {"group": _ANY, "area": (1, LARGEST, True), **when, "tfill": _ANY}
    columns |= {"sex": (0, 2, True), "age": (0, LARGEST, True), "released": fish}
    releases = stream.rows(groups, "tag releases", columns).drop(columns="tfill")
    releases["group"] = np.arange(1, groups + 1)  # The file's own numbers are placeholders.
    columns = {"group": (1, groups, True), **when, "fleet": (1, fleets, True), "returned": fish}
    recaptures = stream.rows(events, "tag recaptures", columns)
    stream.integer("after the tag recaptures", "the switch for morph composition", 0, 1)
    _check_ending(stream, block)
    return Ss3Data(stream.path, catch_fleets, mixing, periods, releases, recaptures)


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
    """
    stream = _open(path)
    if data is not None and not isinstance(data, Ss3Data):
        data = read_ss3_data(data)
    switch = _seek(stream, _BLOCK, r"TG_custom", "TG_custom")
    custom = stream.integer(_BLOCK, "TG_custom", 0, 1) == 1
    _check_ending(stream, _BLOCK)
    layout = _layout(stream, data) if custom else []
    limits = dict.fromkeys(FIELDS[:5], _ANY) | {"pr_type": (0, 6, True), "phase": _WHOLE}
    limits |= {f"time-varying option {number}": _WHOLE for number in range(1, 8)}
    table = stream.rows(len(layout), _BLOCK, limits)[list(FIELDS)]
    _check_ending(stream, _BLOCK)
    table.insert(0, "parameter", [name for name, _ in layout])
    table.insert(1, "number", [number for _, number in layout])
    table.insert(2, "line", stream.lines[switch + 1 : stream.position : LINE_LENGTH])
    table["source"] = _sources(table)
    warnings = [
        f"{row.parameter} {row.number} (line {row.line} of {stream.path.name}) has phase "
        f"{row.phase}, which does not mirror another {row.parameter} line."
        for row in table[table["source"] == 0].itertuples()
    ]
    return Ss3Control(stream.path, custom, table, warnings, stream, switch)


def line_order(groups: int, fleets: int) -> list[tuple[str, int]]:
    """Return the parameter and number of each tag parameter line."""
    sizes = dict.fromkeys(BY_GROUP, groups) | dict.fromkeys(BY_FLEET, fleets)
    return [(name, number) for name, size in sizes.items() for number in range(1, size + 1)]


def _open(path: FilePath) -> NumberStream:
    stream = NumberStream(path)
    for index, _, text in stream.comments:
        found = re.match(r"#V(\d+\.\d+)", text)
        if index == 0 and found and found[1] != "3.30":
            cause = f"the comment above this line gives version {found[1]}, which is not read."
            raise stream.error("version", 0, cause, "Convert the model to version 3.30.")
    return stream


def _seek(stream: NumberStream, block: str, pattern: str, label: str) -> int:
    """Move to the number that a comment labels, from beside it or else from above."""
    found = [
        (index, trailing)
        for index, trailing, text in stream.comments
        if re.search(pattern, text, re.IGNORECASE)
    ]
    places = {index - 1 for index, trailing in found if trailing} or {index for index, _ in found}
    if len(places) != 1:
        raise stream.error(
            block,
            max(places, default=len(stream.values)),
            f"{'more than one' if places else 'no'} number up to this line is labelled '{label}'.",
            f"Check that the file is complete, and put '# {label}' after that switch alone.",
        )
    stream.position = places.pop()
    return stream.position


def _check_ending(stream: NumberStream, block: str) -> None:
    if 999 not in stream.values[stream.position :]:
        raise stream.cut_off(block, "without the closing 999")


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
