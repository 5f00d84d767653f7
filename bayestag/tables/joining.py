"""A file of releases and a file of recaptures, joined by tag number into a row for each fish."""

from __future__ import annotations

import bisect
import re

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.answers import SECOND_TAG_COLUMNS, TAG_COLUMNS, YES_OR_NO, read_words
from bayestag.tables.cells import Column
from bayestag.tables.names import label_key, quoted, row_list
from bayestag.tables.table import Table
from bayestag.tables.times import RECAPTURE, RELEASE, WORDS, read_times, time_column

# Either file may have these, and the file says whether they are of the release or the recapture.
_OF_AN_EVENT = (*WORDS, "region", "tags")
_OF_A_RECAPTURE = ("fleet", "fate", "retained", "days", "time")
_OF_A_RELEASE = ("age", "length", "programme", "count", "released", "returned", "mixing_periods")
_BLANK = -2  # in place of a reported tag's code; -1 is a number that was never released


def _tell(table: Table, mask: np.ndarray, what: str) -> None:
    if mask.any():
        table.note(f"{what}: {mask.sum():,} ({row_list(table.rows[mask][:6].tolist())}).")


def _tag_numbers(table: Table) -> np.ndarray:
    """Return each row's first and second tag number, or ""."""
    first, second = table.first_of(*TAG_COLUMNS) or "tag", table.first_of(*SECOND_TAG_COLUMNS)
    tags = np.full((len(table), 2), "", dtype=object)
    tags[:, 0] = table.tags(first)
    if second is not None:
        tags[:, 1] = table.tags(second)
        tags[tags[:, 1] == tags[:, 0], 1] = ""
        # A filler would make every fish double-tagged, and join strangers to each other.
        counts = pd.Series(tags[tags[:, 1] != "", 1], dtype=object).value_counts()
        filler = [text for text in counts.index[counts > 1] if not re.search("[1-9]", text)]
        filler += list(counts.index[counts > max(10, len(table) / 100)])
        remedy = f'If it means no tag, add the key missing = {{ {second} = ["your code"] }}.'
        mask = pd.Series(tags[:, 1]).isin(filler).to_numpy()
        table.fault_once(mask, second, "is the second tag of several fish", remedy)
    table.finish()
    return tags


def _check_single(table: Table, columns: tuple[str, ...]) -> None:
    """Refuse a row that says it is not one fish, since a match would count it as one."""
    for column in filter(table.has, columns):
        cells = table.cells(column)
        ones = ("", "yes", *YES_OR_NO["yes"], "1.0")
        other = cells.each([label_key(text) not in ones for text in cells.texts])
        remedy = "Keep the rows of single fish with the key select, or give releases and returns."
        table.fault_once(
            other, column, "is not 1, and each row of a joined table is one fish", remedy
        )
    table.finish()


def _numbered(released: np.ndarray, caught: np.ndarray, recaptures: Table) -> list[np.ndarray]:
    """Return both tables' tags as shared integers, with -1 for a blank or one never released."""
    # Codes follow the order of first sight: the blank, then the releases, then the strays.
    codes, known = pd.factorize(np.concatenate([[""], released.ravel(), caught.ravel()]))
    codes, found = np.split(codes[1:] - 1, [released.size])
    known = known[1 : codes.max() + 2]
    found[found >= len(known)] = -1
    # A spreadsheet drops the zeros of 00123 in one file, and not in the other.
    lost = [at for at in np.flatnonzero(found < 0) if caught.flat[at].isdigit()]
    if lost:
        bare = pd.Series({tag: at for at, tag in enumerate(known) if tag.isdigit()}, dtype=int)
        bare.index = pd.Index([tag.lstrip("0") for tag in bare.index], dtype=object)
        unique = bare[~bare.index.duplicated(keep=False)]
        found[lost] = [unique.get(caught.flat[at].lstrip("0"), -1) for at in lost]
        mended = np.isin(np.arange(len(caught)), np.array(lost)[found[lost] >= 0] // 2)
        _tell(recaptures, mended, "Recaptures matched by ignoring a tag's leading zeros")
    return [codes.reshape(-1, 2), found.reshape(-1, 2)]


def _when(table: Table, prefixes: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last day that each row may be, or its plain number; NaN if unknown."""
    column = table.first_of(*(f"{one}date" for one in prefixes)) or time_column(table, *prefixes)
    if column is None:
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    times = read_times(table, column, "year", blank=True)
    table.finish()
    if times.dated:
        return times.values, times.values + (times.after - times.first) / np.timedelta64(1, "D") - 1
    if times.kind == "number":
        return times.values, times.values
    first = np.floor((times.values - 1970) * 365.25)
    return first, first + 365


def _owners(
    fish: Table, held: np.ndarray, tag: np.ndarray, caught: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Return the release to which each recaptured `tag` belongs, or -1."""
    release, side = np.nonzero(held >= 0)
    number = held[release, side]
    owner_of, uses = np.full(held.max() + 2, -1), np.bincount(number, minlength=held.max() + 2)
    owner_of[number] = release
    owner, again = owner_of[tag], uses[number] > 1
    if not again.any():
        return owner
    _tell(
        fish,
        np.isin(np.arange(len(fish)), release[again]),
        "Releases that share a tag number. Each counts, and a recapture goes to the last before it",
    )
    first, last = (np.nan_to_num(days, nan=-np.inf) for days in _when(fish, RELEASE))
    releases: dict[int, list[int]] = {}
    for place in np.flatnonzero(again)[np.argsort(first[release[again]], kind="stable")]:
        releases.setdefault(number[place], []).append(release[place])
    ended: dict[int, int] = {}
    for row in np.flatnonzero(uses[tag] > 1)[np.argsort(caught[0][uses[tag] > 1], kind="stable")]:
        own, end = releases[tag[row]], np.nan_to_num(caught[1][row], nan=np.inf)
        at = max(bisect.bisect_right(own, end, key=first.__getitem__) - 1, 0)
        # A fish that is caught and put back on one day ends its earlier release.
        if at and last[own[at]] >= caught[0][row]:
            before = ended.get(own[at - 1], row)
            at -= caught[0][before] == caught[0][row]
        owner[row] = own[at]
        ended.setdefault(own[at], row)
    return owner


def _retained(
    fish: Table, recaptures: Table, held: np.ndarray, seen: np.ndarray, owner: np.ndarray
) -> Column | None:
    """Return which of each double-tagged fish's tags came back, if the numbers `seen` show it."""
    rows = np.flatnonzero(owner >= 0)
    back = np.zeros(held.shape, dtype=bool)
    np.logical_or.at(back, owner[rows], (held[owner[rows], :, None] == seen[rows, None]).any(2))
    double = (held >= 0).all(axis=1)
    if not recaptures.first_of(*SECOND_TAG_COLUMNS):
        if not (both := int((back.all(axis=1) & double).sum())):
            return None
        recaptures.note(
            f"{both:,} fish have a row for each of their two tags, so a double-tagged fish with "
            "one row is taken to have lost a tag."
        )
    # A second number that was misread is still a second tag.
    back[owner[rows[(seen[rows] != _BLANK).all(axis=1)]]] = True
    texts = ["", "first", "second", "both"]
    return Column("retained", texts, (back @ [1, 2]) * double).take(slice(None))


def _named(fish: Table, recaptures: Table) -> tuple[dict[str, str], dict[str, str]]:
    """Return the joined table's name for each column of the releases, and of the recaptures."""
    ours, theirs = {}, {}
    for name in fish.columns:
        if name.removeprefix("recapture_") in WORDS and name not in WORDS:
            cause = f"This table gives the recaptures, and so does {recaptures.label}."
            remedy = "Remove the key recaptures, or this column."
            raise refuse(cause, remedy, file=fish.label, column=fish.peek(name).header)
        if name not in (*_OF_AN_EVENT, *_OF_A_RECAPTURE):
            ours[name] = name
        elif not fish.has(f"release_{name}"):
            ours[f"release_{name}"] = name
    for name in recaptures.columns:
        if name.startswith("release_") or name in (*ours, *_OF_AN_EVENT, *_OF_A_RELEASE):
            if not recaptures.has(f"recapture_{name}"):
                theirs[f"recapture_{name}"] = name
        else:
            theirs[name] = name
    return ours, theirs


def _returned(fish: Table, matched: np.ndarray) -> Column:
    """Return 1 for each fish with a recapture, or that the releases say came back."""
    if fish.has("returned"):
        said = read_words(fish, "returned", YES_OR_NO)
        fish.finish()
        _tell(fish, (said == "yes") & ~matched, "Marked as returned, so counted with no recapture")
        _tell(fish, (said == "no") & matched, "Marked as not returned, but counted by a recapture")
        matched = matched | (said == "yes")
    return Column("returned", ["0", "1"], matched.astype(np.intp)).take(slice(None))


def join(fish: Table, recaptures: Table, chosen: np.ndarray) -> Table:
    """Return a row for each released fish, with its first recapture beside it.

    Parameters
    ----------
    chosen : ndarray of bool
        The releases to keep. The others are matched too, so their recaptures are not strays.
    """
    ours, theirs = _named(fish, recaptures)
    _check_single(fish.take(np.flatnonzero(chosen)), ("count", "released"))
    _check_single(recaptures, ("count", "returned"))
    released, reported = _tag_numbers(fish), _tag_numbers(recaptures)
    held, seen = _numbered(released, reported, recaptures)
    blank = (held < 0).all(axis=1)
    copy = pd.DataFrame(held).duplicated(keep=False).to_numpy() & ~blank
    cells = {name: fish.peek(name).codes[copy] for name in fish.columns if name not in TAG_COLUMNS}
    copy[copy] = pd.DataFrame({**cells, "tag": held[copy, 0]}).duplicated()
    _tell(fish, blank & chosen, "Left out the releases that have no tag number")
    _tell(fish, copy & chosen, "Left out the releases that repeat an earlier row")
    held[copy] = -1

    caught = _when(recaptures, RECAPTURE)
    owner = _owners(fish, held, np.where(seen[:, 0] >= 0, seen[:, 0], seen[:, 1]), caught)
    if (stray := owner < 0).mean() > 0.5:
        raise refuse(
            f"{stray.sum():,} of {len(stray):,} recaptures match no tag in {fish.label}, such as "
            f"{quoted(reported[stray.argmax(), 0])}. Its tags are like {quoted(released[0, 0])}.",
            'Say which columns hold the tags with columns = { tag = "your header" }, give all the '
            "releases, or choose their recaptures with the key select.",
            file=recaptures.label,
            row=int(recaptures.rows[stray.argmax()]),
        )
    _tell(
        recaptures,
        stray,
        f"Left out the recaptures that match no release, {stray.mean():.1%} of all. If they are "
        "this study's tags, misread, fishing mortality is too low by that share",
    )
    _tell(recaptures, ~stray & ~chosen[owner], "Left out the recaptures of fish not selected")
    owner[~chosen[owner]] = -1
    given = (seen >= 0) & (seen[:, :, None] == held[owner][:, None]).any(axis=2)
    _tell(
        recaptures,
        ((reported != "") & ~given).any(axis=1) & (owner >= 0),
        "Recaptures with a tag that the fish was not given. Each goes by its first known number",
    )

    when = caught[0]
    if np.isnan(when).all() and (elapsed := recaptures.first_of("days", "time")):
        when = recaptures.numbers(elapsed, blank=True)
        recaptures.finish()
    order = np.argsort(when, kind="stable")
    order = order[owner[order] >= 0]
    firsts = order[np.unique(owner[order], return_index=True)[1]]
    row_of = np.full(len(fish), -1)
    row_of[owner[firsts]] = firsts
    extra = (owner >= 0) & (row_of[owner] != np.arange(len(owner)))
    later = extra & ~np.isclose(when, when[row_of[owner]], rtol=0, atol=0, equal_nan=True)
    _tell(recaptures, later, "Left out the later recaptures of fish that were caught before")
    _tell(recaptures, extra & ~later, "Rows merged with another of the same fish and time")

    made = {"returned": _returned(fish, row_of >= 0)}
    if fish.first_of(*SECOND_TAG_COLUMNS):
        if "release_tags" not in ours:
            double = (held >= 0).all(axis=1).astype(np.intp)
            made["release_tags"] = Column("tags", ["1", "2"], double).take(slice(None))
        if not theirs.keys() & {"retained", "recapture_tags"}:
            seen = np.where(reported == "", _BLANK, seen)
            if outcome := _retained(fish, recaptures, held, seen, np.where(later, -1, owner)):
                made["retained"] = outcome
    keep = np.flatnonzero(chosen & ~blank & ~copy)
    if not len(keep):
        raise refuse("No chosen fish has a tag number.", "Give the numbers.", file=fish.label)
    fish.note(
        f"Joined to {recaptures.label} by tag: {len(firsts):,} of {len(keep):,} fish came back."
    )
    return fish.joined(ours, made, recaptures, theirs, row_of).take(keep)
