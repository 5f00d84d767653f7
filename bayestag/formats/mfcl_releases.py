"""A copy of the MULTIFAN-CL ``.tag`` file with its releases corrected for the immediate losses."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import ArrayLike

from bayestag.core.errors import refuse
from bayestag.formats.mfcl_tag import CORRECTED_MARK, TagFile
from bayestag.formats.ranges import as_ranges
from bayestag.formats.tokens import EditedFile, as_text, is_fractional


def check_uncorrected(tag: TagFile) -> None:
    """Refuse to correct releases that already seem to be corrected."""
    if not tag.corrected:
        return
    stream = tag._stream
    if tag.fractional:
        sign = "this line has fractional releases"
        index = int(tag._release_words[is_fractional(tag.released_by_length)][0])
    else:
        sign, index = "a comment in the file marks the releases as corrected", len(stream.values)
    raise stream.error(
        "releases",
        index,
        f"{sign}, so correcting them would count the immediate losses twice.",
        "Give the .tag file of the numbers that were actually released, or use this one as it "
        "is, with releases_corrected = true.",
    )


def correct_releases(tag: TagFile, factors: ArrayLike) -> EditedFile:
    """Return a copy of the ``.tag`` file with the releases in every length bin multiplied.

    Only those numbers change. A comment is added as the last line, by which the copy is
    known to be corrected.

    Parameters
    ----------
    tag : TagFile
    factors : float or array
        Effective over actual releases: one number, or one for each release group.

    Returns
    -------
    EditedFile
        Its ``changes`` has ``group``, ``programme``, ``factor``, and ``old_released`` and
        ``new_released`` (fish).

    Raises
    ------
    InputError
        If the releases are fractional or marked as corrected.

    Examples
    --------
    >>> tag = bt.formats.read_tag("uncorrected.tag")
    >>> bt.formats.correct_releases(tag, 0.85).write("corrected.tag")
    """
    check_uncorrected(tag)
    given, groups = np.asarray(factors, dtype=float), len(tag.releases)
    if given.shape not in ((), (groups,)) or not (np.isfinite(given) & (given > 0)).all():
        cause = f"The correction factors do not suit the {groups} release groups of this file."
        remedy = "Give one number above 0, or one for each release group."
        raise refuse(cause, remedy, file=str(tag.path))
    factor = np.broadcast_to(given, groups)
    exact = tag.released_by_length * factor[:, None]
    new = np.array([float(as_text(value)) for value in exact.flat]).reshape(exact.shape)
    words = tag._release_words.ravel().tolist()
    content = tag._stream.replaced(dict(zip(words, new.flat, strict=True)))
    ending = found[0] if (found := re.search(rb"\r\n?|\n", content)) else b"\n"
    if not content.endswith((b"\n", b"\r")):
        content += ending

    changes = tag.releases[["group", "programme"]].assign(
        factor=factor, old_released=tag.releases["released"], new_released=new.sum(axis=1)
    )
    back = np.bincount(tag.recaptures["group"] - 1, tag.recaptures["returned"], groups)
    warnings = []
    if len(over := changes["group"][back > changes["new_released"] + 1e-6]):
        warnings.append(
            f"Once corrected, release groups {as_ranges(over)} of {tag.path.name} have more "
            "recaptures than releases. Check their factors."
        )
    note = (
        f"The releases in the copy of {tag.path.name} are corrected, from "
        f"{changes['old_released'].sum():,.0f} to {new.sum():,.1f} fish. Run it only with priors "
        "that hold reporting alone. The uncertainty of the correction is not passed on."
    )
    content += CORRECTED_MARK.encode() + ending
    return EditedFile(tag.path, content, changes, warnings, [note])
