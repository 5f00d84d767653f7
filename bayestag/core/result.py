"""What every result has in common: a heading, a table, checks and notes, shown in one way."""

from __future__ import annotations

from abc import ABC, abstractmethod

import pandas as pd

from bayestag.core.checks import Checks
from bayestag.core.display import as_html, as_text


class Result(ABC):
    """The base of every result. A subclass gives `headline`, and ``notes`` if it has any."""

    @abstractmethod
    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the main table, for reading."""

    def check(self) -> Checks:
        """Return a line for each check, with a remedy under each one that did not pass."""
        return Checks()

    def remarks(self) -> list[str]:
        """Return the checks that did not pass, and then the notes."""
        trouble = [str(check) for check in self.check() if check.status != "ok"]
        return trouble + [f"Note: {note}" for note in getattr(self, "notes", ())]

    def __repr__(self) -> str:
        return as_text(*self.headline(), self.remarks())

    def _repr_html_(self) -> str:
        return as_html(*self.headline(), self.remarks())
