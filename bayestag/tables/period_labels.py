"""Periods as people write them: 7, 2016, 2016/17, 2022-09, 202209, 2020Q1."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayestag.tables.dates import CENTURY_TURNS, MONTHS
from bayestag.tables.names import plain

_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-/_ ]"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_QUARTER = r"(?:q|qtr|quarter) ?(?P<part>[1-4])"
_MONTH = r"(?P<part>0?[1-9]|1[0-2])"
_FORMS = {
    kind: [re.compile(form, re.ASCII | re.IGNORECASE) for form in forms]
    for kind, forms in {
        "season": [rf"{_YEAR}{_GAP}?(?P<next>\d\d|\d{{4}})"],
        "month": [
            rf"{_YEAR}(?:{_GAP}?m|{_GAP})?{_MONTH}",
            rf"{_MONTH}{_GAP}{_YEAR}",
            rf"{_NAME},?{_GAP}?(?:{_YEAR}|(?P<short>\d\d))",
            rf"{_YEAR}{_GAP}?{_NAME}",
        ],
        "quarter": [
            rf"{_YEAR}[-/_ .]?{_QUARTER}",
            rf"{_QUARTER}[-/_ .]?{_YEAR}",
            rf"{_YEAR}{_GAP}?(?P<part>[1-4])",
        ],
    }.items()
}
# 20201 and 2011-12 each have two meanings. The study's time unit chooses.
_PREFERRED = {
    "day": ("month", "quarter", "season"),
    "month": ("month", "quarter", "season"),
    "quarter": ("quarter", "month", "season"),
    "year": ("season", "quarter", "month"),
}
_SHORT_NAMES = [name.title() for name in MONTHS if len(name) == 3]


@dataclass(frozen=True)
class Label:
    """A season, quarter or month. `style` writes any other in the same way."""

    year: int
    part: int  # the month or quarter, from 1; 1 for a season
    style: str


def write_label(style: str, year: int, part: int) -> int | str:
    """Return a period's label, as a number if it is all digits."""
    text = style.format(
        year=year,
        short=f"{year % 100:02d}",
        next=year + 1,
        next_short=f"{(year + 1) % 100:02d}",
        part=part,
        name=_SHORT_NAMES[part - 1],
    )
    return int(text) if text.isdigit() else text


def _style(match: re.Match[str], kind: str) -> str:
    style = match.string
    given = [name for name, text in match.groupdict().items() if text]
    for name in sorted(given, key=match.start, reverse=True):
        field = name
        if name == "part" and kind == "month" and len(match[name]) == 2:
            field = "part:02d"
        elif name == "next" and len(match[name]) == 2:
            field = "next_short"
        style = f"{style[: match.start(name)]}{{{field}}}{style[match.end(name) :]}"
    return style


def read_label(text: str, kind: str) -> Label | None:
    """Return a cell as a "season", "quarter" or "month", or None if it is not one."""
    text = plain(text).replace("\N{EN DASH}", "-")
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS[kind])), None)
    if match is None:
        return None
    found = match.groupdict()
    year = int(found["year"] or found["short"])
    if not found["year"]:
        year += 2000 if year < CENTURY_TURNS else 1900
    if kind == "season":
        part = int(int(found["next"]) == (year + 1) % 10 ** len(found["next"]))
    else:
        part = MONTHS.get(found["name"].lower(), 0) if found.get("name") else int(found["part"])
    return Label(year, part, _style(match, kind)) if part else None


def kind_of(texts: Sequence[str], unit: str) -> str | None:
    """Return the kind of label that most of these cells are, or None if under half are any."""
    if unit == "day":
        # Five digits may count days, as Excel does.
        texts = ["" if len(text) == 5 and text.isdigit() else text for text in texts]
    fits = {
        kind: sum(read_label(text, kind) is not None for text in texts) for kind in _PREFERRED[unit]
    }
    best = max(fits, key=fits.__getitem__)
    return best if 2 * fits[best] >= max(len(texts), 1) else None


def other_meaning(texts: Sequence[str], unit: str) -> str | None:
    """Return what cells that fit as months more probably are, if anything."""
    months = [label for text in texts if (label := read_label(text, "month"))]
    parts, years = {label.part for label in months}, {label.year for label in months}
    if len(years) > 1 and all(read_label(text, "season") for text in texts):
        return "seasons"
    if any("name" in label.style or "m{" in label.style.lower() for label in months):
        return None
    if unit == "quarter" and max(parts) <= 4 and parts & {2, 3}:
        return "quarters"
    if len(years) > 1 and len(parts) > 1 and all(read_label(text, "quarter") for text in texts):
        return "quarters"
    return None
