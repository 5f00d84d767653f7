"""The MULTIFAN-CL ``.tag`` file: releases and recaptures."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag.formats.ranges import as_ranges
from bayestag.formats.tokens import LARGEST, FilePath, Floats, Integers, NumberStream, is_fractional

UNNAMED = "unnamed"
# The last line of a corrected copy, whose numbers may all happen to be whole.
CORRECTED_MARK = "# Releases corrected for immediate losses by bayestag"
_PROGRAMME = re.compile(r"tag[_ ]program(?:me)?[\s:=]+(\S.*)", re.IGNORECASE)
_RECAPTURE = {
    "length": (0, LARGEST, False),
    "fishery": (1, LARGEST, True),
    "year": (0, 9999, True),
    "month": (1, 12, True),
    "returned": (0, 1e9, True),
}


@dataclass(frozen=True, eq=False)
class TagFile:
    """What a ``.tag`` file holds.

    Attributes
    ----------
    path : Path
    releases : DataFrame
        A row per release group: ``group`` (from 1), ``programme`` ("unnamed" where no
        comment names one), ``region``, ``year``, ``month``, ``released`` (fish).
    recaptures : DataFrame
        ``group``, ``fishery``, ``year``, ``month``, ``returned`` (fish); a row per combination.
    fractional : bool
        Whether any length bin's releases are not whole: a sign that they are corrected for losses.
    warnings : list of str
        Sentences that the user must be shown.
    bin_edges : ndarray
        The lower bound of each length bin and the upper bound of the last, in the file's unit.
    released_by_length : ndarray
        Fish, with a row per release group and a column per length bin.
    recapture_lines : DataFrame
        `recaptures` before they are summed, with the ``length`` at release.

    Examples
    --------
    >>> len(bt.formats.read_tag("run.tag").releases)
    3
    """

    path: Path
    releases: pd.DataFrame = field(repr=False)
    recaptures: pd.DataFrame = field(repr=False)
    fractional: bool
    warnings: list[str]
    _highest: dict[str, tuple[int, int]] = field(repr=False)
    bin_edges: Floats = field(repr=False)
    released_by_length: Floats = field(repr=False)
    recapture_lines: pd.DataFrame = field(repr=False)
    _stream: NumberStream = field(repr=False)
    _release_words: Integers = field(repr=False)

    @property
    def marked(self) -> bool:
        """Whether the file is a copy that `correct_releases` made."""
        return CORRECTED_MARK.encode() in self._stream.content

    @property
    def corrected(self) -> bool:
        """Whether the releases seem corrected for losses: fractional, or marked as corrected."""
        return self.fractional or self.marked

    def highest(self, column: str) -> tuple[int, int]:
        """Return the highest "region" or "fishery" in the file, and its line."""
        return self._highest[column]


def read_tag(path: FilePath) -> TagFile:
    """Read a MULTIFAN-CL ``.tag`` file.

    Raises
    ------
    InputError
        If the file is cut off or its numbers do not fit its layout.

    Examples
    --------
    >>> list(bt.formats.read_tag("run.tag").recaptures)
    ['group', 'fishery', 'year', 'month', 'returned']
    """
    stream = NumberStream(path)
    groups = stream.integer("header", "the number of release groups", 1)
    shortest = stream.take(1, "header", "the first length", 0)[0]
    bins = stream.integer("header", "the number of length bins", 1)
    width = stream.take(1, "header", "the bin width", 0)[0]
    counts = stream.take(groups, "tag recoveries", "a count of recapture lines", 0, whole=True)
    programmes = {
        index: found[1].strip()
        for index, _, text in stream.comments
        if (found := _PROGRAMME.search(text))
    }

    rows, firsts, words = [], [], []
    highest = {"region": (0, 1), "fishery": (0, 1)}
    for group, count in enumerate(counts, 1):
        block = f"release group {group}"
        first = stream.position
        region = stream.integer(block, "the region", 1)
        year = stream.integer(block, "the year", 0, 9999)
        month = stream.integer(block, "the month", 1, 12)
        released = stream.take(bins, block, "the releases in a length bin", 0)
        words.append(np.arange(stream.position - bins, stream.position))
        rows.append((group, programmes.get(first, UNNAMED), region, year, month, released.sum()))
        if region > highest["region"][0]:
            highest["region"] = region, stream.line(first)
        block = f"recaptures of release group {group}"
        first = stream.skip(int(count) * len(_RECAPTURE), block)
        firsts.append(np.arange(first, stream.position, len(_RECAPTURE)))
        stream.columns(firsts[-1], block, _RECAPTURE)  # Now, so that a fault names its group.
    stream.finish(block, "Check the number of release groups and the counts of recapture lines.")

    releases = pd.DataFrame(
        rows, columns=["group", "programme", "region", "year", "month", "released"]
    )
    starts = np.concatenate(firsts)
    lines = pd.DataFrame(stream.columns(starts, "recaptures", _RECAPTURE))
    lines["group"] = np.repeat(releases["group"].to_numpy(), counts.astype(np.int64))
    if len(lines):
        row = int(lines["fishery"].argmax())
        highest["fishery"] = int(lines["fishery"].max()), stream.line(starts[row])
    keys = ["group", "fishery", "year", "month"]
    recaptures = lines.groupby(keys)["returned"].sum().reset_index()
    warnings = _oddities(stream.path.name, releases, recaptures)
    by_length = stream.values[np.array(words)]
    return TagFile(
        stream.path,
        releases,
        recaptures,
        bool(is_fractional(by_length).any()),
        warnings,
        highest,
        shortest + width * np.arange(bins + 1),
        by_length,
        lines,
        stream,
        np.array(words),
    )


def _oddities(name: str, releases: pd.DataFrame, recaptures: pd.DataFrame) -> list[str]:
    both = recaptures.merge(releases, on="group", suffixes=("", "_released"))
    early = both[12 * (both["year"] - both["year_released"]) < both.month_released - both.month]
    totals = both.groupby("group").agg(back=("returned", "sum"), out=("released", "first"))
    over = totals.index[totals["back"] > totals["out"] + 1e-6]
    warnings = []
    if len(early):
        warnings.append(
            f"{name} has {early['returned'].sum():,} recaptures dated before their release, "
            f"in release groups {as_ranges(early['group'])}. MULTIFAN-CL will stop on them: "
            "correct their dates, or remove those lines."
        )
    if len(over):
        warnings.append(
            f"{name} has more recaptures than releases in release groups {as_ranges(over)}."
        )
    return warnings
