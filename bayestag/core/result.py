"""What every result has in common: a heading, a table, checks and notes, shown in one way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayestag.core.checks import Caveat, Checks
from bayestag.core.display import as_html, as_text

ATTENTION = "What can move the answer"
_MARKS = ("FAILED", "WARNING", "Warning", "CAUTION")
# No fill or text colour, so that it can be read in a dark theme too.
_BOX = "border-left:4px solid #e69f00;padding-left:1em;margin-bottom:1em"


class Section(NamedTuple):
    """A title, a table (which may have no columns), and lines that belong under it."""

    title: str
    table: pd.DataFrame
    lines: Sequence[str] = ()


class Result(ABC):
    """The base of every result. Each has `headline`, and any checks, warnings and notes."""

    @abstractmethod
    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the main table, for reading."""

    def to_frame(self) -> pd.DataFrame:
        """Return the main table as a data frame, with its numbers unrounded."""
        return self.headline()[1].copy()

    def sections(self) -> list[Section]:
        """Return all that is displayed above the remarks: by default, the headline."""
        return [Section(*self.headline())]

    def check(self) -> Checks:
        """Return a line for each check, with a remedy under each one that did not pass."""
        return getattr(self, "checks", Checks())

    def notices(self) -> list[str]:
        """Return a line for each warning, and then for each thing assumed or left out."""
        warnings = [f"Warning: {one}" for one in getattr(self, "warnings", ())]
        return warnings + [
            f"CAUTION {note}" if isinstance(note, Caveat) else f"Note: {note}"
            for note in getattr(self, "notes", ())
        ]

    def cautions(self) -> list[str]:
        """Return what can move the answer: failed checks, then warnings and caveats."""
        checks = [
            one for kind in ("failed", "warning") for one in self.check() if one.status == kind
        ]
        # Some results list their checks among their warnings too.
        repeats = {f"Warning: {one.detail} {one.remedy}".strip() for one in checks}
        marked = [line for line in self.notices() if line.startswith(_MARKS)]
        return [*map(str, checks), *(line for line in marked if line not in repeats)]

    def remarks(self) -> list[str]:
        """Return one line for the checks that passed, and then the other notes."""
        passed, count = sum(check.status == "ok" for check in self.check()), len(self.check())
        lines = [f"Checks passed: {passed} of {count}."] if count else []
        return lines + [line for line in self.notices() if not line.startswith(_MARKS)]

    def _displayed(self) -> list[Section]:
        *first, last = self.sections()
        return [*first, last._replace(lines=[*last.lines, *self.remarks()])]

    def __repr__(self) -> str:
        first = [Section(ATTENTION, pd.DataFrame(), lines)] if (lines := self.cautions()) else []
        return "\n\n".join(as_text(*section) for section in first + self._displayed())

    def _repr_html_(self) -> str:
        shown = "".join(as_html(*section) for section in self._displayed())
        if lines := self.cautions():
            return f'<div style="{_BOX}">{as_html(ATTENTION, pd.DataFrame(), lines)}</div>{shown}'
        return shown
