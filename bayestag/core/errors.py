"""The one exception family and the one warning class."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

MOST_PROBLEMS_SHOWN = 50


class BayestagError(Exception):
    """Base of every error that bayestag raises on purpose.

    Examples
    --------
    >>> try:
    ...     bt.read_study("no-such-study")
    ... except bt.BayestagError as error:
    ...     print(type(error).__name__)
    InputError
    """


class BayestagWarning(UserWarning):
    """Something the user should know that does not stop the analysis.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", bt.BayestagWarning)  # stop at the first one
    ...     study = bt.read_study("laurs-1976")
    """


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input, and how to put it right.

    Attributes
    ----------
    cause, remedy : str
        What is wrong, and what the user should do.
    file : str, optional
        The file, or the name of the data frame.
    row : int, optional
        Row or line as an editor or spreadsheet numbers it.
    column, key : str, optional
        The table's column, or the study file's key.
    """

    cause: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column '{self.column}'",
            None if self.key is None else f"key '{self.key}'",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}{': ' if where else ''}{self.cause}\n  Remedy: {self.remedy}"


class InputError(BayestagError):
    """Bad input. ``problems`` holds everything that was found.

    Examples
    --------
    >>> try:
    ...     bt.Shedding(rate=-1)
    ... except bt.InputError as error:
    ...     print(error.problems[0].key, error.problems[0].remedy)
    shedding.rate Give a value above 0.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if hidden := len(self.problems) - len(lines):
            lines.append(f"... and {hidden:,} more problems.")
        return "\n".join(lines)


def refuse(
    cause: str,
    remedy: str,
    *,
    file: str | None = None,
    row: int | None = None,
    column: str | None = None,
    key: str | None = None,
) -> InputError:
    """Return an `InputError` with one problem, for the caller to raise."""
    return InputError(Problem(cause, remedy, file, row, column, key))


def choose_from(given: str, valid: Iterable[str]) -> str:
    """Return a remedy that suggests the nearest valid name and lists them all."""
    names = [str(name) for name in valid]
    nearest = difflib.get_close_matches(given, names, n=1, cutoff=0.5)
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"Choose from: {listed}."
