"""Columns that hold one of a few words, and tables whose rows are single fish."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayestag.tables.cells import shown
from bayestag.tables.names import label_key
from bayestag.tables.numbers import is_missing, is_numeric
from bayestag.tables.table import Table

TAG_COLUMNS = ("tag", "tag_number", "tag_no", "tag_id", "tag1", "tag_1")
SECOND_TAG_COLUMNS = ("tag2", "tag_2", "second_tag")
YES_OR_NO = {"yes": ("1", "y", "true", "t"), "no": ("0", "n", "false", "f")}
FATES = {
    "kept": ("k", "harvested", "harvest", "retained", "killed", "landed", "dead"),
    "released": ("released alive", "release", "rereleased", "re released", "let go", "alive"),
}

_LIKE_A_COUNT = re.compile(
    r"(n|no|num|number|numbers|total|freq|frequency|fish|tagged|marked|releases|returns"
    r"|recaptures|recaps|recoveries|recovered|recaptured)|(n|no|num|number|total)_.*|.*count.*"
)


def read_words(
    table: Table, column: str, words: Mapping[str, Sequence[str]], *, blank: bool = True
) -> np.ndarray:
    """Return each row as a key of `words`, which lists its other spellings; "" is blank."""
    meaning = {text: word for word, others in words.items() for text in (word, *others)}
    cells = table.cells(column)
    keys = [re.sub("[-_]", " ", label_key(shown(text))).removesuffix(".0") for text in cells.texts]
    found = cells.each([meaning.get(key, "") for key in keys], object)
    table.fault(
        (found == "") & ~table.missing(column, blank),
        column,
        f"is not {' or '.join(words)}",
        f"Write one of these, or say what it means with the key codes = "
        f'{{ {column} = {{ "your code" = "{next(iter(words))}" }} }}.',
    )
    return found


def is_yes_or_no(table: Table, column: str) -> bool:
    """Tell whether a column holds nothing but yes and no, in any of their spellings."""
    known = {*YES_OR_NO, *YES_OR_NO["yes"], *YES_OR_NO["no"]}
    texts = table.cells(column).texts
    return all(is_missing(text) or label_key(text).removesuffix(".0") in known for text in texts)


def read_successes(table: Table, column: str) -> np.ndarray:
    """Return a column of counts, in which yes is 1 and no is 0."""
    if is_yes_or_no(table, column):
        return (read_words(table, column, YES_OR_NO, blank=False) == "yes").astype(float)
    return table.counts(column)


def rows_are_fish(table: Table, known: Sequence[str], outcome: str | None = None) -> bool:
    """Tell whether each row of a table with no counts is plainly one fish.

    It is if no other column may hold counts, and the rows have tag numbers, or a yes or no for
    their `outcome`, or else repeat each other. `known` names the columns that are not counts.
    """
    others = [name for name in table.columns if name not in (*known, *TAG_COLUMNS, outcome)]
    numeric = [name for name in others if is_numeric(table.peek(name))]
    if any(_LIKE_A_COUNT.fullmatch(name) and "country" not in name for name in numeric):
        return False
    if outcome is not None:
        return is_yes_or_no(table, outcome)
    if table.first_of(*TAG_COLUMNS):
        return True
    codes = [table.peek(name).codes for name in table.columns if name in known]
    return bool(codes) and not numeric and len(np.unique(codes, axis=1).T) < len(table)


def one_each(
    table: Table, column: str, known: Sequence[str], outcome: str | None = None
) -> np.ndarray:
    """Return 1 for each row in place of the counts in `column`, if the rows plainly are fish."""
    if not rows_are_fish(table, known, outcome):
        table.require(column)
    table.note(f"There is no column '{column}', so each row counts as one fish.")
    return np.ones(len(table))


def read_counts(table: Table, column: str, known: Sequence[str]) -> np.ndarray:
    """Return the fish in each row: `column`, or ``count``, or 1 where the rows are fish."""
    found = table.first_of(column, "count")
    return table.counts(found) if found else one_each(table, column, known)
