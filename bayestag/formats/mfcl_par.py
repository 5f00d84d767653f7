"""The flags and tag blocks of the MULTIFAN-CL ``.par`` file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayestag.formats.mfcl_blocks import (
    FLAGS,
    PENALTY,
    SAME_RUN,
    SHED,
    START,
    TagBlocks,
    check_same_groups,
    check_size,
    companions,
    find_headers,
    plain,
    read_matrices,
    read_mixing,
)
from bayestag.formats.mfcl_frq import FrqFile, check_highest
from bayestag.formats.mfcl_ini import IniFile, read_ini
from bayestag.formats.mfcl_tag import TagFile
from bayestag.formats.tokens import FilePath, NumberStream

_PAREST, _AGES, _AGE_FLAGS = "parest_flags", "The number of age classes", "age flags"
_FISH_FLAGS = "fish flags"
_PAREST_SIZE, _AGE_SIZE, _FLAGS_A_FISHERY = 400, 200, 100
# Flags by MULTIFAN-CL's own numbers, which start at 1.
_BOUND, _VERSION, _SHEDDING_ON, _PRIORS_ON = 33, 200, 360, 198
# If the first of a pair is in the file, the second must follow it.
_CLOSED_BY = {
    "tag flags": "The number of mean constraints",
    "the diffusion coefficients": "The grouped_catch_dev_coffs flag",
    "historical flags": "End_historical_flags",
}


@dataclass(frozen=True, eq=False)
class ParFile(TagBlocks):
    """The tag settings of a ``.par`` file, and the reporting rates that were fitted.

    It has the attributes of `IniFile`, with the fitted rates in ``start`` and the mixing
    periods that the run used, and those below.

    Attributes
    ----------
    upper_bound : float or None
        The highest reporting rate as a fraction (parest flag 33 / 100). None if the flag is 0.
    priors_on : bool
        Whether the reporting priors count (age flag 198).
    shedding_on : bool
        Whether ``shed_rates`` count (parest flag 360).

    Examples
    --------
    >>> bt.formats.read_par("run.par", "run.tag").upper_bound
    0.9
    """

    upper_bound: float | None
    priors_on: bool
    shedding_on: bool

    @property
    def warnings(self) -> list[str]:
        """Sentences that the user must be shown."""
        if self.priors_on:
            return super().warnings
        return [
            *super().warnings,
            f"Age flag 198 is off in {self.path.name}, so MULTIFAN-CL ignores its reporting "
            "groups and their priors until the run script turns it on (2 198 1).",
        ]


def read_par(
    path: FilePath, tag: TagFile | FilePath, frq: FrqFile | FilePath | None = None
) -> ParFile:
    """Read the flags and tag blocks of a MULTIFAN-CL ``.par`` file.

    Parameters
    ----------
    path : path
    tag : TagFile or path
        Gives the number of release groups.
    frq : FrqFile or path, optional
        Gives the number of fisheries. Needed only if the file has lost its headers.

    Raises
    ------
    InputError
        If a file is cut off or damaged, or the files do not match.

    Examples
    --------
    >>> bt.formats.read_par("run.par", "run.tag").upper_bound
    0.9
    """
    stream = NumberStream(path)
    headers = find_headers(stream, (_AGES, _AGE_FLAGS, _FISH_FLAGS))
    # A history of earlier flags repeats these headers near the end of the file.
    for name in (_AGES, _AGE_FLAGS, _FISH_FLAGS):
        if headers.get(name, 0) > headers.get(START, len(stream.values)):
            del headers[name]
    every = "the .par files that are read"
    check_size(stream, headers, _PAREST, _AGES, _PAREST_SIZE, every)
    parest = stream.take(_PAREST_SIZE, _PAREST, whole=True)
    stream.check(np.array([_BOUND - 1]), _PAREST, "flag 33, the bound on reporting,", 0, 100)
    stream.check(np.array([_VERSION - 1]), _PAREST, "flag 200, the version,", 1000, 9999)
    stream.integer(_AGES, "the number", 1)
    check_size(stream, headers, _AGE_FLAGS, _FISH_FLAGS, _AGE_SIZE, every)
    age_flags = stream.take(_AGE_SIZE, _AGE_FLAGS, whole=True)

    tag, frq = companions(tag, frq)
    fisheries, groups = _pass_fish_flags(stream, headers, frq), len(tag.releases)
    why = f"the {groups} release groups of {tag.path.name}"
    # Older versions go straight from the tag flags to the reporting rates.
    has_shed = SHED in headers or headers.get(START) != stream.position + 10 * groups
    mixing = read_mixing(stream, headers, SHED, groups, why)
    shed = None
    if has_shed:
        check_size(stream, headers, "tagmort", START, groups, why)
        shed = stream.take(groups, "tagmort", low=0)
    why += f", the pooled group and {fisheries} fisheries"
    matrices, firsts = read_matrices(stream, headers, (groups + 1, fisheries), why)
    if has_shed:
        firsts["shed"] = firsts["start"] - groups
    check_highest(tag, "fishery", fisheries, stream.path)
    _check_rest(stream)
    return ParFile(
        stream.path,
        int(parest[_VERSION - 1]),
        tag,
        mixing,
        shed,
        **matrices,
        _stream=stream,
        _firsts=firsts,
        upper_bound=float(parest[_BOUND - 1]) / 100 or None,
        priors_on=bool(age_flags[_PRIORS_ON - 1]),
        shedding_on=bool(parest[_SHEDDING_ON - 1]),
    )


def read_run(
    ini: FilePath | None, par: FilePath | None, tag: TagFile, frq: FrqFile | None
) -> tuple[IniFile | None, ParFile | None, IniFile | ParFile]:
    """Read a run's ``.ini``, its ``.par`` or both; return them, and the later of the two."""
    first = None if ini is None else read_ini(ini, tag, frq)
    fitted = None if par is None else read_par(par, tag, frq)
    if first and fitted:
        check_same_groups(first, fitted)
    latest = fitted or first
    assert latest is not None
    return first, fitted, latest


def _pass_fish_flags(stream: NumberStream, headers: dict[str, int], frq: FrqFile | None) -> int:
    """Move past the fish flags, and return the number of fisheries."""
    if frq is not None:
        fisheries = len(frq.fisheries)
        why = f"the {fisheries} fisheries of {frq.path.name}"
        check_size(stream, headers, _FISH_FLAGS, FLAGS, _FLAGS_A_FISHERY * fisheries, why)
    elif FLAGS not in headers:
        cause = f"no line '# {FLAGS}' shows where the block that starts on this line ends."
        remedy = "Check that the file is complete. Then give the .frq file too."
        raise stream.error(_FISH_FLAGS, stream.position, cause, remedy)
    else:
        held = max(headers[FLAGS] - stream.position, 0)
        fisheries, spare = divmod(held, _FLAGS_A_FISHERY)
        if spare or not fisheries:
            cause = f"it holds {held:,} numbers from this line, which is not 100 a fishery."
            raise stream.error(_FISH_FLAGS, stream.position, cause, SAME_RUN)
    stream.take(_FLAGS_A_FISHERY * fisheries, _FISH_FLAGS, whole=True)
    return fisheries


def _check_rest(stream: NumberStream) -> None:
    """Refuse damage after the tag blocks, since the copy would not run either."""
    block = f"estimates, after {PENALTY}"
    if not stream.left:
        raise stream.cut_off(block, "before the other estimates")
    words = np.arange(stream.position, len(stream.values))
    if (bad := words[np.isnan(stream.values[words])]).size:
        above = [text for index, _, text in stream.comments if index <= bad[0] and plain(text)]
        stream.check(bad, above[-1].strip("# \t") if above else block)
    found = {plain(text): index for index, _, text in stream.comments}
    for opening, closing in _CLOSED_BY.items():
        if opening in found and found.get(plain(closing), len(stream.values)) >= len(stream.values):
            raise stream.cut_off(block, f"before the numbers that follow '# {closing}'")
