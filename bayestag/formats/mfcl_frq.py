"""The MULTIFAN-CL ``.frq`` file, version 6: fisheries, catch and effort."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations, compress
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.formats.mfcl_tag import TagFile
from bayestag.formats.tokens import LARGEST, FilePath, NumberStream

_MISSING = -1
_RECORDS = "fishery data"


@dataclass(frozen=True, eq=False)
class FrqFile:
    """What a ``.frq`` file holds, apart from size frequencies.

    Attributes
    ----------
    path : Path
    regions, release_groups, first_year : int
    fisheries : DataFrame
        A row per fishery: ``fishery`` (from 1), ``region``, ``catch_unit`` ("numbers" or
        "weight") and ``dummy``: whether two or more catches are given, all the same and above 0.
    records : DataFrame
        ``year``, ``month``, ``week``, ``fishery``, ``catch`` (in the fishery's unit) and
        ``effort``, in the file's order. Missing values are NaN.
    neighbours : list of tuple
        The pairs of regions between which fish can move.

    Examples
    --------
    >>> bt.formats.read_frq("run.frq").regions
    2
    """

    path: Path
    regions: int
    release_groups: int
    first_year: int
    fisheries: pd.DataFrame = field(repr=False)
    records: pd.DataFrame = field(repr=False)
    _header_line: int = field(repr=False)
    neighbours: list[tuple[int, int]] = field(default_factory=list, repr=False)

    @property
    def periods_a_year(self) -> int:
        """The number of dates in the year on which there are records."""
        return len(self.records[["month", "week"]].drop_duplicates())

    @property
    def time_step(self) -> str:
        """The model's period, as the months of the records show it: year, quarter or month."""
        months = self.records["month"].unique()
        if len(months) == 1:
            return "year"
        return "quarter" if len(set((months - 1) // 3)) == len(months) else "month"


def read_frq(path: FilePath, tag: TagFile | None = None) -> FrqFile:
    """Read a MULTIFAN-CL ``.frq`` file of version 6.

    Parameters
    ----------
    path : path
    tag : TagFile, optional
        If given, the two files must agree on release groups, regions and fisheries.

    Raises
    ------
    InputError
        If the file is cut off, of another version, or does not match `tag`.

    Examples
    --------
    >>> list(bt.formats.read_frq("run.frq").fisheries)
    ['fishery', 'region', 'catch_unit', 'dummy']
    """
    stream = NumberStream(path)
    header = [int(value) for value in stream.take(10, "header", low=0, whole=True)]
    regions, fisheries, _, groups, first_year, species, ages, seasons, _, version = header
    only = "Give a single-species file of version 6 without age data."
    if version != 6:
        kind = "allows several species or sexes and is not read" if version >= 8 else "is unknown"
        raise stream.error("header", 9, f"version {version} {kind}.", only)
    if species > 1 or ages:
        raise stream.error("header", 5, "the file holds several species, or age data.", only)
    stream.check(np.arange(2), "header", "the number of regions or fisheries", 1)

    stream.take(regions, "relative region size", low=0)
    located = stream.take(fisheries, "region of each fishery", "a region", 1, regions, whole=True)
    adjacent = stream.take(regions * (regions - 1) // 2, "incidence matrix", low=0, whole=True)
    neighbours = list(compress(combinations(range(1, regions + 1), 2), adjacent))
    in_weight = stream.take(fisheries, "data flags", "the catch unit", 0, 1, whole=True)
    stream.take(4 * fisheries, "data flags", whole=True)
    stream.take(seasons * regions, "season-region flags", whole=True)
    stream.take(stream.integer("movements", "the number a year"), "movements", "a week", 0, 53)
    records = _read_records(stream, fisheries)

    numbers = np.arange(1, fisheries + 1)
    table = pd.DataFrame(
        {
            "fishery": numbers,
            "region": located.astype(np.int64),
            "catch_unit": np.where(in_weight == 1, "weight", "numbers"),
            "dummy": np.isin(numbers, _dummy_fisheries(records["fishery"], records["catch"])),
        }
    )
    frq = FrqFile(
        stream.path, regions, groups, first_year, table, records, stream.line(3), neighbours
    )
    if tag is not None:
        check_match(tag, frq)
    return frq


def _dummy_fisheries(fishery: pd.Series, catch: pd.Series) -> pd.Index:
    """Return the fisheries with two or more catches, all the same and above 0."""
    own = catch.groupby(fishery).agg(["count", "min", "max"])
    return own.index[(own["count"] > 1) & (own["min"] == own["max"]) & (own["min"] > 0)]


def _read_records(stream: NumberStream, fisheries: int) -> pd.DataFrame:
    count = stream.integer("datasets", "the number of records")
    bins = []
    for kind in ("length", "weight"):
        bins.append(stream.integer("datasets", f"the number of {kind} bins"))
        stream.take(3, "datasets")
    if stream.take(2, "age numbers")[0] > 0:
        cause = "the records hold age frequencies, which are not read."
        raise stream.error("age numbers", stream.position - 2, cause, "Give a file without them.")

    limits = {
        "year": (0, 9999, True),
        "month": (1, 12, True),
        "week": (0, 53, True),
        "fishery": (1, fisheries, True),
        "catch": (_MISSING, LARGEST, False),
        "effort": (_MISSING, LARGEST, False),
    }
    first, firsts = stream.position, []
    try:
        for record in range(1, count + 1):
            block = f"{_RECORDS}, record {record:,} of {count:,}"
            firsts.append(stream.skip(7, block))
            for size in filter(None, bins):
                if stream.values[stream.skip(1, block)] != _MISSING:
                    stream.skip(size - 1, block)
    finally:
        # A short record puts all later ones out of step: name it, not the end of the file.
        starts = np.array(firsts, dtype=np.int64)
        records = pd.DataFrame(stream.columns(starts, _RECORDS, limits))
    stream.check(np.arange(first, stream.position), _RECORDS)
    stream.finish(_RECORDS, "Check the number of records and of length and weight bins.")
    for offset, name in ((4, "catch"), (5, "effort")):
        known = records[name].to_numpy() != _MISSING
        stream.check(starts[known] + offset, _RECORDS, f"'{name}', unless -1 for missing,", 0)
        records[name] = records[name].where(known)
    return records


def check_match(tag: TagFile, frq: FrqFile) -> None:
    """Refuse a ``.tag`` and a ``.frq`` that cannot be from one assessment."""
    if len(tag.releases) != frq.release_groups:
        raise refuse(
            f"Block 'header': this file has {frq.release_groups} release groups, "
            f"but {tag.path.name} has {len(tag.releases)}.",
            "Give files from the same assessment run.",
            file=str(frq.path),
            row=frq._header_line,
        )
    check_highest(tag, "region", frq.regions, frq.path)
    check_highest(tag, "fishery", len(frq.fisheries), frq.path)


def check_highest(tag: TagFile, column: str, most: int, other: Path) -> None:
    """Refuse a ``.tag`` with a region or fishery that the file `other` lacks."""
    highest, line = tag.highest(column)
    if highest > most:
        raise refuse(
            f"Block '{'releases' if column == 'region' else 'recaptures'}': this line has "
            f"{column} {highest}, but the last {column} in {other.name} is {most}.",
            "Give files from the same assessment run.",
            file=str(tag.path),
            row=line,
        )
