"""What every component is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bayestag.core.distributions import Distribution
from bayestag.core.errors import refuse
from bayestag.core.options import Options
from bayestag.tables import Source, Table, read_table
from bayestag.tables.periods import Periods

if TYPE_CHECKING:
    from bayestag.backend.graph import Graph


def _blocks(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "random_walk":
        return "random_walk"
    if isinstance(value, list | tuple) and all(type(one) in (int, str, date) for one in value):
        return [str(one) if isinstance(one, date) else one for one in value]
    remedy = 'List the first period of each later block, such as [2004], or give "random_walk".'
    raise ValueError(f"{value!r} is not valid here.\n{remedy}")


Blocks = Annotated[list[int | str] | Literal["random_walk"], BeforeValidator(_blocks)]


def blocks_of(
    starts: Sequence[int | str], numbering: Periods, periods: np.ndarray, key: str
) -> tuple[np.ndarray, list[str]]:
    """Return the block of each of some consecutive periods, and the blocks' labels."""
    firsts = sorted({numbering.number(one, key) for one in starts})
    first, last = (numbering.label(one) for one in periods[[0, -1]])
    if firsts and not periods[0] < firsts[0] <= firsts[-1] <= periods[-1]:
        cause = f"The study runs from period {first} to {last}, so a block would be empty."
        raise refuse(cause, f"List the first period of each later block, after {first}.", key=key)
    block = np.searchsorted(firsts, periods, "right")
    ends = [periods[block == one][[0, -1]] for one in range(len(firsts) + 1)]
    return block, [
        " to ".join(dict.fromkeys(str(numbering.label(x)) for x in pair)) for pair in ends
    ]


@dataclass(frozen=True)
class Needs:
    """What attrition asks of the losses, and what it can tell them.

    Attributes
    ----------
    times : ndarray
        The times since release at which retention and survival are wanted. The first is 0.
    groups : DataFrame
        Returns that share a reporting rate: the ``label`` of a fleet or, if ``pooled``, of a pool
        of fleets; the number ``returned``; and a column for each of `axes`.
    axes : list of str
        ``programme``, ``fate``, any ``region``, and any other classes of the releases.
    numbering : Periods
    periods : ndarray
    returned, ties : ndarray
        By period and group: the returns, with any unplaced ones; and a number that is equal
        wherever F is known to be in a fixed ratio, or -1 where nothing can come back.
    times_back : dict
        For fish with 1 and with 2 tags, times at liberty and the returns at each.
    left_out : int
        The programme's returns that are in no group's total.
    """

    times: np.ndarray
    groups: pd.DataFrame
    axes: list[str]
    numbering: Periods
    periods: np.ndarray
    returned: np.ndarray
    ties: np.ndarray
    times_back: dict[int, tuple[np.ndarray, np.ndarray]]
    left_out: int


class Pattern(NamedTuple):
    """A way to sort the values of an observed variable, in which misfit would show.

    Each value has a `level`, a position in `labels`. If these are `ordered`, a change at some
    level is sought; otherwise one level that stands apart.
    """

    name: str
    observed: str
    level: np.ndarray
    labels: Sequence[str]
    ordered: bool
    remedy: str


class DifferentData(Exception):
    """Two models cannot be scored on the same data. The message says why."""


class Difference(NamedTuple):
    """One way in which two models differ.

    The null is ``inside`` the larger model, on its ``boundary``, only ``near`` it (a simpler
    account of the same thing, which a bootstrap can test), or ``apart`` from it.
    """

    kind: Literal["inside", "boundary", "near", "apart"]
    reason: str


def simulated_table(name: str, frame: pd.DataFrame) -> Source:
    """Return a table that is labelled simulated, without its empty columns."""
    frame = frame.drop(columns=[key for key in frame if (frame[key] == "").all()])
    frame = frame.assign(simulated=True).reset_index(drop=True)
    return Source(frame=frame, label=f"simulated {name}", decimal=".", totals=False)


def scaled(counts: pd.Series, total: float) -> np.ndarray:
    """Return whole counts in the same proportions that add up to `total`."""
    return np.diff(np.rint(counts.cumsum() * total / counts.sum()), prepend=0).astype(int)


@dataclass
class Context:
    """The study around one component."""

    time_unit: str
    classes: Sequence[str] = ()  # the columns by which reporting may differ
    attrition: Needs | None = None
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
    data_name, size_key, size
        What its data are called, and the name and value of their total in a design.
    reads_returns : bool
        Whether its likelihood uses the times of attrition's returns.
    accounted_for : collection of str
        The keys whose effect on nesting shows in the data, in fixed values or in `differences`.
    """

    options: Any
    data_name: ClassVar[str] = ""
    size_key: ClassVar[str] = ""
    accounted_for: ClassVar[Collection[str]] = ()

    def __init__(self, context: Context) -> None:
        self.context = context
        self.facts: dict[str, str] = {}
        self.priors: dict[str, Distribution] = {}
        self.notes: list[str] = []
        self.notes_for_ml: list[str] = []
        self.cells: dict[str, pd.DataFrame] = {}
        self.sample_size: tuple[int, str] = (0, "")
        self.size, self.reads_returns = 0, False
        self.supplies: dict[str, Component] = {}
        self.stored: dict[str, Any] | None = None

    @abstractmethod
    def build(self, graph: Graph) -> None:
        """Add variables, observations, reported quantities and links to the graph."""

    def check_against(self, parts: Mapping[str, Part]) -> None:  # noqa: B027
        """Refuse what contradicts the study's other components."""

    def most_passed(self) -> np.ndarray | float:
        """Return the largest plausible share of tags that escapes this loss, by reporting group."""
        return 1.0

    def resample(
        self, rng: np.random.Generator, count: int, notes: list[str]
    ) -> dict[str, np.ndarray] | None:
        """Return bootstrap replicates of named variables, where they need no refit.

        With None, the bootstrap simulates the observations and refits. `notes` gains the method.
        """
        return None

    def patterns(self) -> Iterator[Pattern]:
        """Yield the ways in which to look for misfit."""
        return iter(())

    def after_fit(self, estimates: Mapping[str, np.ndarray]) -> list[str]:
        """Return the notes that need the estimates, which are given by variable."""
        return []

    def needs(self) -> Needs | None:
        """Return what this component asks of the others."""
        return None

    def resized(self, total: float) -> dict[str, np.ndarray]:
        """Return the data, by name, of the same study with another `size`."""
        return {}

    def simulated(self, settings: dict[str, Any], drawn: dict[str, np.ndarray]) -> None:  # noqa: B027
        """Replace this component's tables, in a study's keys, by ones that hold data drawn."""

    def check_same_data(self, other: Any) -> None:  # noqa: B027
        """Raise `DifferentData` if another model of this component has other data."""

    def shared_units(self, parts: Sequence[Any]) -> Any:
        """Return the `Units` that these models of this component all hold, if it has any."""
        return None

    def integrated_scores(self, draws: Any) -> np.ndarray | None:
        """Return each row's log probability given the others, where weights would be unsound."""
        return None

    def differences(self, larger: Any) -> Iterator[Difference]:
        """Yield how this differs from a model of the same component that may nest it."""
        return iter(())


class Component(Options):
    """The options of one component."""

    @abstractmethod
    def prepare(self, context: Context) -> Part:
        """Read and check the component's tables."""
