"""A commented study file, drafted from the user's own tables."""

from __future__ import annotations

import json
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayestag.core.errors import InputError
from bayestag.study import STUDY_FILE, read_study
from bayestag.tables.guessing import OUTCOMES, Guess, guess_tables

GUESS, NEEDED = "GUESS", "NEEDED"

_HOLDS = {
    "fish": "a row for each released fish",
    "recaptures": "the recaptures of those fish, joined by tag number",
    "releases": "the numbers released",
    "returns": "the numbers returned, by time of release and of recapture",
    "matrix": "returns, with a column for each period of recapture",
    "catch": "the catch",
    "effort": "the fishing effort",
    "double_tags": "returns of double-tagged fish",
    "seeding": "tag-seeding trials",
    "holding": "holding trials",
}
_FORMS = (("fish", "recaptures"), ("returns", "releases"), ("matrix", "releases"))
_MOST_PROBLEMS = 5


def _comment(mark: str, text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in f"{mark}: {text}")
    return textwrap.wrap(
        " ".join(printable.split()), 110, initial_indent="# ", subsequent_indent="#   "
    )


def _inline(value: Any) -> str:
    """Return a value as TOML on one line, which tomli-w does not do for tables."""
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if list(value) == ["file"]:
        return _inline(value["file"])
    return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"


def _source(guess: Guess) -> dict[str, Any]:
    return guess.keys | ({"columns": guess.columns} if guess.columns else {})


def _table(key: str, guess: Guess) -> list[str]:
    text = f"{guess.name} holds {_HOLDS[guess.kind]}."
    if guess.columns:
        text += " Check what each of its headers is taken for, under columns."
    return [*_comment(GUESS, text), f"{key} = {_inline(_source(guess))}"]


def _attrition(found: dict[str, Guess]) -> list[str]:
    """Return the section, and take its tables out of `found`."""
    form = next((form for form in _FORMS if form[0] in found), None)
    if form is None:
        return []
    fishing = next((key for key in ("catch", "effort") if key in found), "constant")
    lines = ["", "[attrition]"]
    for key in (key for key in (*form, fishing) if key in found):
        lines += _table(key, found.pop(key))
    if fishing != "catch":
        lines += _comment(GUESS, 'With no catch there is no population. "by_period" lets F vary.')
        lines.append(f'fishing = "{fishing}"')
    lines += _comment(GUESS, "Tagged fish mix at once. If not, give the periods that they take.")
    return [*lines, "mixing_periods = 0"]


def _shedding(found: dict[str, Guess]) -> list[str]:
    if "double_tags" in found:
        return ["", "[shedding]", *_table("data", found.pop("double_tags"))]
    fish, back = found.get("fish"), found.get("recaptures")
    joined = back and back.table and back.table.first_of("tag2", *OUTCOMES)
    if fish and fish.table and (joined or fish.table.first_of("recapture_tags", "retained")):
        data = _inline(_source(fish) | ({"recaptures": _source(back)} if back else {}))
        text = "The same records show which tags of double-tagged fish came back."
        return ["", "[shedding]", *_comment(GUESS, text), f"data = {data}"]
    return []


def _sections(found: dict[str, Guess]) -> list[str]:
    shedding, attrition = _shedding(found), _attrition(found)
    lines = list(shedding)
    if attrition and not shedding:
        text = "No tag is shed. If some are, add [shedding] with data, or immediate and rate."
        lines += ["", *_comment(GUESS, text)]
    if "seeding" in found:
        lines += ["", "[reporting]", *_table("seeding", found.pop("seeding"))]
        lines += _comment(GUESS, 'All trials share one rate. by = "a column" gives each group one.')
    elif attrition:
        text = "The share of recovered tags that are reported: a number, a prior, or seeding."
        lines += ["", "[reporting]", *_comment(NEEDED, text), "# rate = { mean = 0.7, cv = 0.1 }"]
    if "holding" in found:
        lines += ["", "[tagging_mortality]", *_table("holding", found.pop("holding"))]
    elif attrition:
        text = "No fish dies of tagging. If some do, add [tagging_mortality] with immediate."
        lines += ["", *_comment(GUESS, text)]
    return lines + attrition


def _time_unit(guesses: list[Guess]) -> list[str]:
    # The coarsest table sets the unit, since finer ones can be added up.
    units = [
        (firm, ("month", "quarter", "year").index(unit), unit, guess.name)
        for guess in guesses
        for unit, firm in [guess.unit()]
        if unit
    ]
    if not units:
        text = "The length of a period, and the unit of every rate: day, month, quarter or year."
        return [*_comment(NEEDED, text), 'time_unit = ""']
    *_, unit, name = max(units)
    text = f"Periods are {unit}s, to judge by {name}. So is the unit of any column 'time'."
    return [*_comment(GUESS, text), f'time_unit = "{unit}"']


def _unused(guess: Guess) -> list[str]:
    if guess.table is None:
        return _comment(NEEDED, f"This table could not be read. {guess.trouble}")
    headers = ", ".join(guess.table.peek(name).header for name in guess.table.columns[:30])
    why = "nothing shows what it holds"
    if guess.kind in _HOLDS:
        why = f"it seems to hold {_HOLDS[guess.kind]}, but another table does, or one is missing"
    return _comment(
        NEEDED,
        f"{guess.name} is not used, as {why}. Its columns are: {headers}. Name it in a section, "
        'with columns = { bayestag\'s name = "your header" }.',
    )


def _problems(folder: Path, text: str) -> list[str]:
    """Return what stops the draft from being read, once what it asks for has been given."""
    trial = text.replace("# rate = ", "rate = ").replace('time_unit = ""', 'time_unit = "year"')
    (folder / STUDY_FILE).write_text(trial, encoding="utf-8")
    try:
        read_study(folder)
    except InputError as error:
        kinds = {(one.file, one.column, one.remedy): one for one in reversed(error.problems)}
        lines = []
        for problem in [*kinds.values()][::-1][:_MOST_PROBLEMS]:
            in_study = problem.file == str(folder / STUDY_FILE)
            lines += _comment(
                NEEDED, str(replace(problem, file=None, row=None) if in_study else problem)
            )
        return lines
    return []


def write_draft(folder: Path, files: list[Path]) -> str:
    """Write a study file for `files`, which lie in `folder`, and return its text."""
    guesses = guess_tables(files)
    found = {one.kind: one for one in reversed(guesses) if one.kind in _HOLDS}
    offered = dict(found)
    sections = _sections(found)
    used = [one for kind, one in offered.items() if kind not in found]
    head = [f"# A draft. Check each {GUESS} and supply each {NEEDED}, then run: bayestag check", ""]
    body = [*_time_unit(used), *sections]
    wanted = [
        line for one in guesses if not any(one is other for other in used) for line in _unused(one)
    ]
    if sections:
        wanted += _problems(folder, "\n".join(body))
    text = "\n".join([*head, *wanted, *([""] if wanted else []), *body, ""])
    (folder / STUDY_FILE).write_text(text, encoding="utf-8")
    return text
