"""What every result has in common: a heading, a table, checks and notes, shown in one way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayestag.core.checks import Checks
from bayestag.core.display import as_html, as_text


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
        return warnings + [f"Note: {note}" for note in getattr(self, "notes", ())]

    def remarks(self) -> list[str]:
        """Return the checks that did not pass, and then the notes."""
        return [str(check) for check in self.check() if check.status != "ok"] + self.notices()

    def _displayed(self) -> list[Section]:
        *first, last = self.sections()
        return [*first, last._replace(lines=[*last.lines, *self.remarks()])]

    def __repr__(self) -> str:
        return "\n\n".join(as_text(*section) for section in self._displayed())

    def _repr_html_(self) -> str:
        return "".join(as_html(*section) for section in self._displayed())
