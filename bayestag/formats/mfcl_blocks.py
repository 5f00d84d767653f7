"""The tag blocks that MULTIFAN-CL's ``.ini`` and ``.par`` files have in common."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayestag.formats.mfcl_frq import FrqFile, check_match, read_frq
from bayestag.formats.mfcl_tag import TagFile, read_tag
from bayestag.formats.tokens import LARGEST, FilePath, Floats, Integers, NumberStream

FLAGS, SHED, AFTER = "tag flags", "tag shed rate", "region_flags"
# Header: (name here, lowest, highest, whole).
_MATRICES = {
    "tag fish rep": ("start", 0, 1, False),
    "tag fish rep group flags": ("group", 0, LARGEST, True),
    "tag_fish_rep active flags": ("active", 0, 1, True),
    "tag_fish_rep target": ("target", 0, 100, False),
    "tag_fish_rep penalty": ("penalty", 0, LARGEST, False),
}
START, GROUP, ACTIVE, _, PENALTY = _MATRICES
SAME_RUN = "Give files from the same assessment run; if they are, check this block's size."
_FLAGS_A_GROUP = 10


@dataclass(frozen=True, eq=False)
class TagBlocks:
    """The tag settings of an ``.ini`` or ``.par`` file; `IniFile` describes them."""

    path: Path
    version: int
    tag: TagFile = field(repr=False)
    mixing_periods: Integers | None = field(repr=False)
    shed_rates: Floats | None = field(repr=False)
    start: Floats = field(repr=False)
    group: Integers = field(repr=False)
    active: NDArray[np.bool_] = field(repr=False)
    target: Floats = field(repr=False)
    penalty: Floats = field(repr=False)
    _stream: NumberStream = field(repr=False)
    _firsts: dict[str, int] = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """Sentences that the user must be shown."""
        if self._stream.values[self._firsts["group"]]:
            return []
        return [
            f"Every group flag in {self.path.name} is 0, so each release group has a reporting "
            "rate of its own in each fishery. They are numbered here from 1, row by row."
        ]


def companions(
    tag: TagFile | FilePath, frq: FrqFile | FilePath | None
) -> tuple[TagFile, FrqFile | None]:
    """Return the files that give the blocks their sizes, read and matched."""
    tag = tag if isinstance(tag, TagFile) else read_tag(tag)
    if frq is not None:
        frq = frq if isinstance(frq, FrqFile) else read_frq(frq)
        check_match(tag, frq)
    return tag, frq


def plain(comment: str) -> str:
    """Return a comment's words in lower case, without punctuation."""
    return " ".join(re.findall(r"[a-z0-9]+", comment.lower()))


def find_headers(stream: NumberStream, others: Iterable[str] = ()) -> dict[str, int]:
    """Return the index of the first number under each usual header that the file has."""
    # Whole comments are compared, because one header is the beginning of the next.
    usual = {plain(name): name for name in (FLAGS, SHED, *_MATRICES, AFTER, *others)}
    usual |= {"tagmort": SHED, "region control flags": AFTER}
    found: dict[str, int] = {}
    for index, trailing, text in stream.comments:
        if not trailing and plain(text) in usual:
            found.setdefault(usual[plain(text)], index)
    return found


def check_size(
    stream: NumberStream, headers: dict[str, int], block: str, following: str, size: int, why: str
) -> None:
    """Refuse a block that does not end where the header of the following one stands."""
    held = headers.get(following, stream.position + size) - stream.position
    if held != size:
        cause = f"it holds {max(held, 0):,} numbers from this line, but {why} need {size:,}."
        raise stream.error(block, stream.position, cause, SAME_RUN)


def read_mixing(
    stream: NumberStream, headers: dict[str, int], following: str, groups: int, why: str
) -> Integers:
    """Read the tag flags, and return each release group's mixing period."""
    first, size = stream.position, _FLAGS_A_GROUP * groups
    check_size(stream, headers, FLAGS, following, size, why)
    stream.take(size, FLAGS, whole=True)
    column = np.arange(first, stream.position, _FLAGS_A_GROUP)
    return stream.check(column, FLAGS, "a mixing period", 0).astype(np.int64)


def read_matrices(
    stream: NumberStream, headers: dict[str, int], shape: tuple[int, int], why: str
) -> tuple[dict[str, Any], dict[str, int]]:
    """Read the five reporting matrices; return them, and the index at which each starts."""
    matrices, firsts, size = {}, {}, shape[0] * shape[1]
    for block, following in zip(_MATRICES, [*list(_MATRICES)[1:], AFTER], strict=True):
        name, low, high, whole = _MATRICES[block]
        check_size(stream, headers, block, following, size, why)
        firsts[name] = stream.position
        matrices[name] = stream.take(size, block, f"each {name} value", low, high, whole=whole)

    if not matrices["group"].any():
        matrices["group"] = np.arange(1.0, size + 1)
    group = matrices["group"]
    if not group.all():
        raise stream.error(
            GROUP,
            firsts["group"] + int(np.argmin(group)),
            "this line has reporting group 0, but other cells are grouped.",
            "Number every cell's group from 1, or set them all to 0 for no grouping.",
        )
    numbers, leaders, member = np.unique(group, return_index=True, return_inverse=True)
    if numbers[-1] != len(numbers):
        gap = int(np.argmax(numbers != np.arange(1, len(numbers) + 1)))
        raise stream.error(
            GROUP,
            firsts["group"] + leaders[gap],
            f"this line has reporting group {numbers[gap]:.0f}, but there is no group {gap + 1}.",
            "Number the groups from 1 without a gap, or MULTIFAN-CL will stop.",
        )
    for block, name in ((START, "start"), (ACTIVE, "active")):
        values, leader = matrices[name], leaders[member]
        if (unequal := np.flatnonzero(values != values[leader])).size:
            cell = unequal[0]
            raise stream.error(
                block,
                firsts[name] + cell,
                f"reporting group {group[cell]:.0f} has {values[cell]} on this line but "
                f"{values[leader[cell]]} on line {stream.line(firsts[name] + leader[cell])}.",
                "Give every cell of a group the same value, or MULTIFAN-CL will stop.",
            )
    typed = matrices | {"group": group.astype(np.int64), "active": matrices["active"] == 1}
    return {name: values.reshape(shape) for name, values in typed.items()}, firsts


def check_same_groups(first: TagBlocks, second: TagBlocks) -> None:
    """Refuse two files in which a reporting group's number would mean different cells."""
    if first.group.shape != second.group.shape:
        cell = 0
        cause = (
            f"it has {second.group.shape[1]} fisheries, but {first.path.name} has "
            f"{first.group.shape[1]}."
        )
    elif (unequal := np.flatnonzero(first.group != second.group)).size:
        cell = int(unequal[0])
        cause = (
            f"this line has reporting group {second.group.flat[cell]} where {first.path.name} "
            f"has {first.group.flat[cell]}."
        )
    else:
        return
    remedy = "Give files from the same assessment run, or only the one that the run starts from."
    raise second._stream.error(GROUP, second._firsts["group"] + cell, cause, remedy)
