"""The tag blocks of the MULTIFAN-CL ``.ini`` file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bayestag.core.errors import InputError
from bayestag.formats.mfcl_frq import FrqFile, check_highest, check_match, read_frq
from bayestag.formats.mfcl_tag import TagFile, read_tag
from bayestag.formats.tokens import LARGEST, FilePath, Floats, Integers, NumberStream

_FLAGS, _SHED, _AFTER = "tag flags", "tag shed rate", "region_flags"
# Header: (name here, lowest, highest, whole).
_MATRICES = {
    "tag fish rep": ("start", 0, 1, False),
    "tag fish rep group flags": ("group", 1, LARGEST, True),
    "tag_fish_rep active flags": ("active", 0, 1, True),
    "tag_fish_rep target": ("target", 0, 100, False),
    "tag_fish_rep penalty": ("penalty", 0, LARGEST, False),
}
_START, _GROUP, _ACTIVE, _, _PENALTY = _MATRICES
_MOST_FISHERIES_TRIED = 1000
_SAME_RUN = "Give files from the same assessment run; if they are, check this block's size."


@dataclass(frozen=True, eq=False)
class IniFile:
    """The tag settings of an ``.ini`` file.

    The five matrices have a row per release group, a last row for the pooled group, and a
    column per fishery.

    Attributes
    ----------
    path : Path
    version : int
    tag : TagFile
        The ``.tag`` file that it was read with.
    mixing_periods : ndarray or None
        Model periods, by release group. None before version 1007.
    shed_rates : ndarray or None
        By release group, as in the file. None before version 1004.
    start, group, active, target, penalty : ndarray
        Start value (a fraction), reporting group (from 1), whether it is estimated, the
        prior's mean (percent) and 1 / (2 SE²) with the SE as a fraction.
    """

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


def read_ini(
    path: FilePath, tag: TagFile | FilePath, frq: FrqFile | FilePath | None = None
) -> IniFile:
    """Read the tag blocks of a MULTIFAN-CL ``.ini`` file of version 1001 to 1007.

    Parameters
    ----------
    path : path
    tag : TagFile or path
        Gives the number of release groups.
    frq : FrqFile or path, optional
        Gives the number of fisheries, which is otherwise worked out from the matrices.

    Raises
    ------
    InputError
        If a file is cut off or of an unknown version, the files do not match, or the
        reporting groups are ones on which MULTIFAN-CL would stop.
    """
    stream = NumberStream(path)
    version = stream.integer("ini version number", "the version")
    if not 1001 <= version <= 1007:
        remedy = "Give an .ini file whose first number is a version from 1001 to 1007."
        raise stream.error("ini version number", 0, f"version {version} is unknown.", remedy)
    ages = stream.integer("number of age classes", "the number", 1)
    tag = tag if isinstance(tag, TagFile) else read_tag(tag)
    if frq is not None:
        frq = frq if isinstance(frq, FrqFile) else read_frq(frq)
        check_match(tag, frq)
    groups, headers = len(tag.releases), _headers(stream)
    why = f"the {groups} release groups of {tag.path.name}"

    mixing = shed = None
    if version >= 1007:
        _check_size(stream, headers, _FLAGS, _SHED, 10 * groups, why)
        stream.take(10 * groups, _FLAGS, whole=True)
        column = np.arange(stream.position - 10 * groups, stream.position, 10)
        mixing = stream.check(column, _FLAGS, "a mixing period", 0).astype(np.int64)
    if version >= 1004:
        _check_size(stream, headers, _SHED, _START, groups, why)
        shed = stream.take(groups, _SHED, low=0)
    if headers.get(_START, stream.position) != stream.position:
        cause = f"this is not where the block starts in version {version} with {why}."
        raise stream.error(_START, headers[_START], cause, "Check the version and the .tag file.")

    if frq is None:
        fisheries = _count_fisheries(stream, headers, groups + 1, why)
        why += f", the pooled group and {fisheries} fisheries"
    else:
        fisheries = len(frq.fisheries)
        why += f", the pooled group and the {fisheries} fisheries of {frq.path.name}"
    matrices, firsts = _read_matrices(stream, headers, (groups + 1, fisheries), why)
    if frq is None and version < 1004:
        _check_rows(stream, firsts, groups + 1, fisheries, tag)
    check_highest(tag, "fishery", fisheries, stream.path)
    _check_ending(stream, ages)
    return IniFile(
        stream.path,
        version,
        tag,
        mixing,
        shed,
        matrices["start"],
        matrices["group"].astype(np.int64),
        matrices["active"] == 1,
        matrices["target"],
        matrices["penalty"],
        stream,
        firsts,
    )


def _plain(comment: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", comment.lower()))


def _headers(stream: NumberStream) -> dict[str, int]:
    """Return the index of the first number under each usual header that the file has."""
    # Whole comments are compared, because one header is the beginning of the next.
    usual = {_plain(name): name for name in (_FLAGS, _SHED, *_MATRICES, _AFTER)}
    usual["tagmort"] = _SHED
    found: dict[str, int] = {}
    for index, trailing, text in stream.comments:
        if not trailing and _plain(text) in usual:
            found.setdefault(usual[_plain(text)], index)
    return found


def _check_size(
    stream: NumberStream, headers: dict[str, int], block: str, following: str, size: int, why: str
) -> None:
    held = headers.get(following, stream.position + size) - stream.position
    if held != size:
        cause = f"it holds {max(held, 0):,} numbers from this line, but {why} need {size:,}."
        raise stream.error(block, stream.position, cause, _SAME_RUN)


def _count_fisheries(stream: NumberStream, headers: dict[str, int], rows: int, why: str) -> int:
    first = stream.position
    if _GROUP in headers:
        held = max(headers[_GROUP] - first, 0)
        if held == 0 or held % rows:
            cause = (
                f"it holds {held:,} numbers from this line, which do not make {rows} equal rows "
                f"for {why} and the pooled group."
            )
            raise stream.error(_START, first, cause, _SAME_RUN)
        return held // rows

    rest = stream.values[first:]
    if (rest <= 1).all():
        raise stream.cut_off(_START, "before the reporting groups")
    fitting = []
    # Start values are at most 1, so the first matrix ends before the first larger number.
    most = min(int(np.argmin(rest <= 1)) // rows, _MOST_FISHERIES_TRIED)
    for fisheries in range(1, most + 1):
        try:
            _read_matrices(stream, headers, (rows, fisheries), why)
            fitting.append(fisheries)
        except InputError:
            pass
        stream.position = first
    if len(fitting) != 1:
        raise stream.error(
            _START,
            first,
            f"{'more than one' if fitting else 'no'} number of fisheries makes five reporting "
            f"matrices for {why}.",
            "Check that the file is complete and from the same run as the .tag file. Then give "
            f"the .frq file too, or put the line '# {_GROUP}' above the second matrix.",
        )
    return fitting[0]


def _read_matrices(
    stream: NumberStream, headers: dict[str, int], shape: tuple[int, int], why: str
) -> tuple[dict[str, Floats], dict[str, int]]:
    matrices, firsts, size = {}, {}, shape[0] * shape[1]
    for block, following in zip(_MATRICES, [*list(_MATRICES)[1:], _AFTER], strict=True):
        name, low, high, whole = _MATRICES[block]
        _check_size(stream, headers, block, following, size, why)
        firsts[name] = stream.position
        matrices[name] = stream.take(size, block, f"each {name} value", low, high, whole=whole)

    group = matrices["group"]
    numbers, leaders, member = np.unique(group, return_index=True, return_inverse=True)
    if numbers[-1] != len(numbers):
        gap = int(np.argmax(numbers != np.arange(1, len(numbers) + 1)))
        raise stream.error(
            _GROUP,
            firsts["group"] + leaders[gap],
            f"this line has reporting group {numbers[gap]:.0f}, but there is no group {gap + 1}.",
            "Number the groups from 1 without a gap, or MULTIFAN-CL will stop.",
        )
    for block, name in ((_START, "start"), (_ACTIVE, "active")):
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
    return {name: values.reshape(shape) for name, values in matrices.items()}, firsts


def _check_rows(
    stream: NumberStream, firsts: dict[str, int], rows: int, fisheries: int, tag: TagFile
) -> None:
    """Refuse a wrong number of release groups that happens to divide the matrices."""
    widths = set()
    for first in firsts.values():
        _, counts = np.unique(stream.lines[first : first + rows * fisheries], return_counts=True)
        if len(counts) > 1 and counts.min() == counts.max() > 1:
            widths.add(int(counts[0]))
    if widths and fisheries not in widths:
        raise stream.error(
            _START,
            firsts["start"],
            f"the matrices are laid out in rows of {max(widths)}, but the {rows - 1} release "
            f"groups of {tag.path.name} would make them rows of {fisheries}.",
            "Give files from the same assessment run. If they are, and each row takes several "
            "lines, give the .frq file too.",
        )


def _check_ending(stream: NumberStream, ages: int) -> None:
    """Refuse a file cut off after the tag blocks, whose copy would not run either."""
    block = "biology, after " + _PENALTY
    # Maturity and ten rows of parameters by age, then growth and its spread.
    if stream.left < 11 * ages + 18:
        raise stream.cut_off(block, f"too soon for {ages:,} age classes")
    later = [(index, _plain(text)) for index, _, text in stream.comments]
    biology = [index for index, text in later if text in ("maturity at age", "age pars")]
    if biology and biology[0] < stream.position:
        cause = f"it is {stream.position - biology[0]:,} numbers short when this line starts."
        raise stream.error(_PENALTY, biology[0], cause, _SAME_RUN)
    if biology and not any(
        "constraint" in text and index < len(stream.values) for index, text in later
    ):
        raise stream.cut_off(block, "before the last block, '# The number of mean constraints'")
