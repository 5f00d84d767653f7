"""The tag blocks of the MULTIFAN-CL ``.ini`` file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayestag.core.errors import InputError
from bayestag.formats.mfcl_blocks import (
    GROUP,
    PENALTY,
    SAME_RUN,
    SHED,
    START,
    TagBlocks,
    check_size,
    companions,
    find_headers,
    plain,
    read_matrices,
    read_mixing,
)
from bayestag.formats.mfcl_frq import FrqFile, check_highest
from bayestag.formats.mfcl_tag import TagFile
from bayestag.formats.tokens import FilePath, NumberStream

_MOST_FISHERIES_TRIED = 1000


@dataclass(frozen=True, eq=False)
class IniFile(TagBlocks):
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
        prior's mean (percent) and 1 / (2 SE²) with the SE as a fraction. Where the file
        groups no cells, `group` numbers them row by row.

    Examples
    --------
    >>> bt.formats.read_ini("run.ini", "run.tag").version
    1003
    """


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

    Examples
    --------
    >>> bt.formats.read_ini("run.ini", "run.tag").version
    1003
    """
    stream = NumberStream(path)
    version = stream.integer("ini version number", "the version")
    if not 1001 <= version <= 1007:
        remedy = "Give an .ini file whose first number is a version from 1001 to 1007."
        raise stream.error("ini version number", 0, f"version {version} is unknown.", remedy)
    ages = stream.integer("number of age classes", "the number", 1)
    tag, frq = companions(tag, frq)
    groups, headers = len(tag.releases), find_headers(stream)
    why = f"the {groups} release groups of {tag.path.name}"

    mixing = shed = None
    if version >= 1007:
        mixing = read_mixing(stream, headers, SHED, groups, why)
    if version >= 1004:
        check_size(stream, headers, SHED, START, groups, why)
        shed = stream.take(groups, SHED, low=0)
    if headers.get(START, stream.position) != stream.position:
        cause = f"this is not where the block starts in version {version} with {why}."
        raise stream.error(START, headers[START], cause, "Check the version and the .tag file.")

    if frq is None:
        fisheries = _count_fisheries(stream, headers, groups + 1, why)
        why += f", the pooled group and {fisheries} fisheries"
    else:
        fisheries = len(frq.fisheries)
        why += f", the pooled group and the {fisheries} fisheries of {frq.path.name}"
    matrices, firsts = read_matrices(stream, headers, (groups + 1, fisheries), why)
    if frq is None and version < 1004:
        _check_rows(stream, firsts, groups + 1, fisheries, tag)
    check_highest(tag, "fishery", fisheries, stream.path)
    _check_ending(stream, ages)
    if shed is not None:
        firsts["shed"] = firsts["start"] - groups
    return IniFile(
        stream.path, version, tag, mixing, shed, **matrices, _stream=stream, _firsts=firsts
    )


def _count_fisheries(stream: NumberStream, headers: dict[str, int], rows: int, why: str) -> int:
    first = stream.position
    if GROUP in headers:
        held = max(headers[GROUP] - first, 0)
        if held == 0 or held % rows:
            cause = (
                f"it holds {held:,} numbers from this line, which do not make {rows} equal rows "
                f"for {why} and the pooled group."
            )
            raise stream.error(START, first, cause, SAME_RUN)
        return held // rows

    rest = stream.values[first:]
    if (rest <= 1).all():
        raise stream.cut_off(START, "before the reporting groups")
    fitting = []
    # Start values are at most 1, so the first matrix ends before the first larger number.
    most = min(int(np.argmin(rest <= 1)) // rows, _MOST_FISHERIES_TRIED)
    for fisheries in range(1, most + 1):
        try:
            _, firsts = read_matrices(stream, headers, (rows, fisheries), why)
            # Any run of zeros would pass for ungrouped matrices, so those are no evidence.
            if stream.values[firsts["group"]]:
                fitting.append(fisheries)
        except InputError:
            pass
        stream.position = first
    if len(fitting) != 1:
        raise stream.error(
            START,
            first,
            f"{'more than one' if fitting else 'no'} number of fisheries makes five reporting "
            f"matrices for {why}.",
            "Check that the file is complete and from the same run as the .tag file. Then give "
            f"the .frq file too, or put the line '# {GROUP}' above the second matrix.",
        )
    return fitting[0]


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
            START,
            firsts["start"],
            f"the matrices are laid out in rows of {max(widths)}, but the {rows - 1} release "
            f"groups of {tag.path.name} would make them rows of {fisheries}.",
            "Give files from the same assessment run. If they are, and each row takes several "
            "lines, give the .frq file too.",
        )


def _check_ending(stream: NumberStream, ages: int) -> None:
    """Refuse a file cut off after the tag blocks, whose copy would not run either."""
    block = "biology, after " + PENALTY
    # Maturity and ten rows of parameters by age, then growth and its spread.
    if stream.left < 11 * ages + 18:
        raise stream.cut_off(block, f"too soon for {ages:,} age classes")
    later = [(index, plain(text)) for index, _, text in stream.comments]
    biology = [index for index, text in later if text in ("maturity at age", "age pars")]
    if biology and biology[0] < stream.position:
        cause = f"it is {stream.position - biology[0]:,} numbers short when this line starts."
        raise stream.error(PENALTY, biology[0], cause, SAME_RUN)
    if biology and not any(
        "constraint" in text and index < len(stream.values) for index, text in later
    ):
        raise stream.cut_off(block, "before the last block, '# The number of mean constraints'")
