"""What a user's table seems to be, from its headers and cells. Only a draft relies on this."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bayestag.core.errors import InputError
from bayestag.tables.answers import is_yes_or_no
from bayestag.tables.numbers import is_missing
from bayestag.tables.period_labels import kind_of
from bayestag.tables.reader import parts_of, read_table
from bayestag.tables.table import Table
from bayestag.tables.times import WORDS, read_times, time_column, time_columns

_OUT = "(rel|released?|tag|tagged|tagging|mark|marked)"
_BACK = "(rec|recap|recaptured?|recov|recovery|recovered|ret|return|returned|caught)"
_NUMBER = "(n|no|num|number|total)?"
_TAG = "tag(no|num|number|id|code)?"
_WHEN = {word: word for word in WORDS} | {"period": "(period|season)", "year": "(year|yr)"}
# bayestag's name for a column, and the headers that suggest it, without their underscores.
_SYNONYMS = {
    **{f"release_{name}": f"{_OUT}{word}|{word}(of)?{_OUT}" for name, word in _WHEN.items()},
    **{f"recapture_{name}": f"{_BACK}{word}|{word}(of)?{_BACK}" for name, word in _WHEN.items()},
    **_WHEN,
    "tag": f"{_TAG}1?|tag1(no|num|number|id)|firsttag",
    "tag2": f"{_TAG}2|tag2(no|num|number|id)|secondtag",
    "tags": f"{_NUMBER}(of)?tags(left|remaining)?",
    "released": f"{_NUMBER}(released|releases|tagged|marked)",
    "returned": f"{_NUMBER}(returned|returns|recaptured|recaptures|recovered|recoveries|found)",
    "seeded": f"{_NUMBER}(seeded|planted)",
    "held": f"{_NUMBER}held",
    "died": f"{_NUMBER}(died|dead|deaths)",
    "count": "count|n|freq|frequency",
    "days": "days(out|atliberty|atlarge|free)?|dal",
    "time": "time(out|atliberty|atlarge)?",
    **{unit: f"{unit}(out|atliberty|atlarge|free)" for unit in ("months", "years")},
    "two_tags": "twotags|bothtags",
    "one_tag": "onetag",
    "fleet": "fleet|gear|fishery",
    "fate": f"{_BACK}?fate",
    "catch": "(total)?(catch|landings)(t|mt|kg|tonnes)?",
    "effort": "effort",
    "retained": "retained",
    "trip": "trip(id|no|number)?",
}
OUTCOMES = ("tags", "recapture_tags", "retained")
_EXPECTED = (*_SYNONYMS, "tag_number", "tag_no", "tag_id")


@dataclass
class Guess:
    """One table, and what it seems to be.

    Attributes
    ----------
    keys : dict
        The keys of its source, but for `columns`.
    kind : str
        The key of a study that would name it, "double_tags" or "tag_list"; "" if it is unknown.
    trouble : str
        Why it could not be read.
    """

    path: Path
    keys: dict[str, Any]
    table: Table | None = None
    columns: dict[str, str] = field(default_factory=dict)
    kind: str = ""
    trouble: str = ""

    @property
    def name(self) -> str:
        """The table's file, with its sheet or object."""
        return ", ".join(str(value) for value in self.keys.values() if isinstance(value, str))

    def unit(self) -> tuple[str | None, bool]:
        """Return any time unit that the table suggests, and whether it allows no shorter."""
        table = self.table
        if table is None:
            return None, False
        column = time_column(table, "recapture_", "") or time_column(table, "release_")
        if column is None:
            return "year" if table.first_of("days", "months", "years") else None, False
        texts = [text for text in table.peek(column).texts if not is_missing(text)]
        times = read_times(
            table, column, "quarter" if kind_of(texts, "year") == "quarter" else "year", blank=True
        )
        if times.kind == "number" or not times.known.any():
            return None, False
        if times.kind != "day":
            return times.kind.replace("season", "year"), True
        years = np.ptp(times.values[times.known]) / 365
        return "month" if years < 2 else "quarter" if years < 4 else "year", False


def _renames(table: Table) -> dict[str, str]:
    renames: dict[str, str] = {}
    for name, pattern in _SYNONYMS.items():
        spare = (one for one in table.columns if one not in _SYNONYMS)
        found = [one for one in spare if re.fullmatch(pattern, re.sub(r"[\W_]", "", one))]
        if found and not table.has(name):
            renames[name] = table.peek(found[0]).header
    for event in ("release_", "recapture_"):
        if table.has(f"{event}date") or f"{event}date" in renames:  # a date says it all
            for name in (f"{event}period", f"{event}year", "period"):
                renames.pop(name, None)
    if table.has("tags") and any(map(is_missing, table.peek("tags").texts)):
        renames["recapture_tags"] = table.peek("tags").header
    return renames


def _kind(table: Table, name: str) -> str:
    has = table.first_of
    released, caught = time_column(table, "release_"), time_column(table, "recapture_")
    outcome = has(*filter(None, [caught]), "days")
    all_back = outcome is not None and table.missing(outcome, blank=True).mean() < 0.1
    counts = has("released_alive", "let_go") or (
        has("returned") and not is_yes_or_no(table, "returned")
    )
    periods = sum(bool(re.fullmatch(r"x?\d[\d_/q]*", one)) for one in table.columns)
    rules = {
        "seeding": has("seeded") or (has("returned") and "seed" in name),
        "holding": has("died"),
        "catch": has("catch"),
        "effort": has("effort"),
        "matrix": periods > 1,
        "returns": counts and (released or has("cohort")) and (caught or time_column(table, "")),
        "releases": has("released") and has(*time_columns("release_", "")) and not counts,
        "fish": released and outcome and not all_back,
        "tag_list": has("tag") and has(*time_columns("release_", "recapture_", ""), "days"),
        "double_tags": has("two_tags", *OUTCOMES),
    }
    return next((kind for kind, fits in rules.items() if fits), "")


def _guess(path: Path, keys: dict[str, Any]) -> Guess:
    guess = Guess(path, {"file": path.name, **keys})
    try:
        guess.table = read_table({"file": path, **keys}, "table", _EXPECTED)
        if renames := _renames(guess.table):
            guess.table = read_table({"file": path, "columns": renames, **keys}, "table", _EXPECTED)
        guess.columns, guess.kind = renames, _kind(guess.table, guess.name.lower())
    except InputError as error:
        guess.trouble = str(error.problems[0])
    return guess


def guess_tables(paths: list[Path]) -> list[Guess]:
    """Return a guess for each table in these files: each sheet or R object is one."""
    guesses = [_guess(path, keys) for path in paths for keys in parts_of(path)]
    lists = [(len(one.table or ()), at) for at, one in enumerate(guesses) if one.kind == "tag_list"]
    if any(one.kind == "fish" for one in guesses):
        lists = []
    # Of two lists of tags, the longer is the releases.
    for kind, (_, at) in zip(("fish", "recaptures"), sorted(lists, reverse=True), strict=False):
        guesses[at].kind = kind if len(lists) > 1 else ""
    for one in guesses:
        if one.kind in ("tag_list", "") and one.table and one.table.first_of(*OUTCOMES):
            one.kind = "double_tags"
    return guesses
