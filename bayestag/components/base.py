"""What every component is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestag.core.distributions import Distribution
from bayestag.core.options import Options
from bayestag.tables import Source, Table, read_table

if TYPE_CHECKING:
    from bayestag.backend.builder import Graph


@dataclass(frozen=True)
class Channel:
    """Returns that share one reporting rate: a fleet, or a pool of fleets, for one programme.

    Attributes
    ----------
    pooled : bool
        Whether its label is a reporting group's, and not that of its one fleet.
    """

    label: str
    returned: int
    programme: str = ""
    pooled: bool = False


@dataclass(frozen=True)
class AttritionNeeds:
    """What attrition asks of the losses, and what it can tell them.

    Attributes
    ----------
    ages : int
        The most periods at liberty. Curves are wanted at 0, 1, ... `ages`.
    single_tag_returns : ndarray
        Returns of fish released with one tag, by whole periods at liberty, even past `ages`.
    left_out : int
        The programme's returns that are in no channel's total.
    """

    ages: int
    channels: tuple[Channel, ...]
    single_tag_returns: np.ndarray
    left_out: int


@dataclass
class Context:
    """The study around one component."""

    time_unit: str
    attrition: AttritionNeeds | None = None
    tables: dict[int, Table] = field(default_factory=dict)
    expected: dict[int, Sequence[str]] = field(default_factory=dict)

    @property
    def per_period(self) -> str:
        """The unit of every rate."""
        return f"per {self.time_unit}"

    def read(self, source: Source, name: str, expect: Sequence[str]) -> Table:
        """Read a table, and keep it so that a saved fit holds it."""
        if id(source) not in self.tables:
            self.tables[id(source)] = read_table(source, name, expect)
            self.expected[id(source)] = expect
        return self.tables[id(source)]

    def note_unread(self) -> None:
        """Name the columns that nothing has read, since one may be a misspelt optional column."""
        for key, table in self.tables.items():
            table.note_unread(self.expected[key])


class Part(ABC):
    """A component whose tables have been read and checked. PyMC is not imported until `build`.

    Attributes
    ----------
    facts : dict
        Sizes, totals and choices, as the user should see them.
    priors : dict
        Every prior and fixed value, by quantity.
    notes : list of str
        What was assumed or left out.
    notes_for_ml : list of str
        The same, where it holds only for maximum likelihood and the bootstrap.
    cells : dict
        For each observed variable, a table with a row that describes each of its values.
    sample_size : tuple
        The n of AICc and BIC, and what it counts.
    supplies : dict
        Components that this one's files hold, used where the study gives none of that name.
    stored : dict, optional
        Keys that stand for the component in a saved fit, where its own name files that are
        not tables.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.facts: dict[str, str] = {}
        self.priors: dict[str, Distribution] = {}
        self.notes: list[str] = []
        self.notes_for_ml: list[str] = []
        self.cells: dict[str, pd.DataFrame] = {}
        self.sample_size: tuple[int, str] = (0, "")
        self.supplies: dict[str, Component] = {}
        self.stored: dict[str, Any] | None = None

    @abstractmethod
    def build(self, graph: Graph) -> None:
        """Add variables, observations, reported quantities and links to the graph."""

    def check_beside(self, parts: Mapping[str, Part]) -> None:  # noqa: B027
        """Refuse what contradicts the study's other components."""

    def most_passed(self) -> np.ndarray | float:
        """Return the largest plausible share of tags that escapes this loss, by channel."""
        return 1.0

    def resample(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray] | None:
        """Return bootstrap replicates of named variables, where they need no refit.

        With None, the bootstrap simulates the observations and refits.
        """
        return None


class Component(Options):
    """The options of one component."""

    @abstractmethod
    def prepare(self, context: Context) -> Part:
        """Read and check the component's tables."""
