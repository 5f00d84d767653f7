"""Return rates of seeded tags with exact intervals, and tests that the groups are alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayestag.core.display import number
from bayestag.core.errors import refuse
from bayestag.core.intervals import exact_limits
from bayestag.core.result import Result, Section
from bayestag.tables import TableLike, read_table, seeding

_FEWEST_EXPECTED = 5


@dataclass(frozen=True, repr=False, eq=False)
class Rates(Result):
    """The result of `rates`.

    Attributes
    ----------
    table : DataFrame
        ``group`` (empty for all), ``seeded``, ``returned``, ``rate``, ``lower``, ``upper``.
    tests : DataFrame
        ``chi_square``, ``df`` and ``p_value`` of the ``contingency`` test, which is the one to
        use, and of Hampton's (1997) test on ``returns_alone``. Empty without two groups.
    notes : list of str
    """

    table: pd.DataFrame
    tests: pd.DataFrame
    level: float
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a title and the rates."""
        title = f"Return rates of seeded tags, with exact {self.level * 100:g}% intervals"
        return title, self.table.replace({"group": {"": "(all)"}})

    def sections(self) -> list[Section]:
        """Return the rates, with the tests as sentences."""
        tests = [
            f"Homogeneity, {str(name).replace('_', ' ')}: chi-square {number(statistic)} "
            f"on {df} df, P = {number(chance)}"
            for name, statistic, df, chance in self.tests.itertuples()
        ]
        return [Section(*self.headline(), tests)]

    def parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        """Return a title, the table, and the tests and notes as sentences."""
        title, table, tests = self.sections()[0]
        return title, table, [*tests, *self.notes]


def _homogeneity(groups: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    tests = pd.DataFrame({"chi_square": [], "df": [], "p_value": []}).rename_axis("test")
    pooled = groups.returned.sum() / groups.seeded.sum()
    if len(groups) < 2:
        return tests
    if pooled in (0, 1):
        notes.append(f"{'Every' if pooled else 'No'} tag came back, so there is nothing to test.")
        return tests
    expected = groups.seeded * pooled
    alone = ((groups.returned - expected) ** 2 / expected).sum()
    if few := list(groups.index[groups.seeded * min(pooled, 1 - pooled) < _FEWEST_EXPECTED]):
        notes.append(f"P is rough: an expected count is under 5 in {', '.join(few)}.")
    notes.append(
        "Use the contingency test. The test on returns alone ignores the tags that did not "
        "come back, so its P is too large."
    )
    statistics, freedom = np.array([alone / (1 - pooled), alone]), len(groups) - 1
    return pd.DataFrame(
        {"chi_square": statistics, "df": freedom, "p_value": special.chdtrc(freedom, statistics)},
        index=pd.Index(["contingency", "returns_alone"], name="test"),
    )


def rates(data: TableLike, by: str | Sequence[str] | None = None, *, level: float = 0.95) -> Rates:
    """Return the proportion of seeded tags that came back, with Clopper-Pearson intervals.

    Parameters
    ----------
    data : table
        Seeding trials: ``seeded`` and ``returned``.
    by : str or list of str, optional
        Columns whose groups each get a rate, and are tested for homogeneity.
    level : float, default 0.95
        The coverage of the intervals.

    Returns
    -------
    Rates

    Examples
    --------
    >>> trials = pd.DataFrame({"port": ["A", "B"], "seeded": [16, 5], "returned": [0, 5]})
    >>> bt.seeding.rates(trials, "port").table.upper.round(3).tolist()
    [0.206, 1.0, 0.472]
    """
    if not (isinstance(level, float) and 0 < level < 1):
        raise refuse(f"{level!r} is not a level.", "Give a proportion, such as 0.95.", key="level")
    columns = [by] if isinstance(by, str) else [] if by is None else [str(name) for name in by]
    table = read_table(data, "seeding", (*seeding.SEEDING_COLUMNS, *columns))
    trials = seeding.read_seeding(table, columns)
    groups = trials[trials.seeded > 0].groupby("group")[["seeded", "returned"]].sum()
    counts = pd.concat([groups, groups.sum().to_frame("").T]) if columns else groups
    lower, upper = exact_limits(counts.returned, counts.seeded - counts.returned, level)
    counts = counts.assign(rate=counts.returned / counts.seeded, lower=lower, upper=upper)
    notes = [f"{table.label}: {note}" for note in table.notes]
    tests = _homogeneity(groups, notes)
    notes.append(
        "Tags are taken to come back independently. Where those of one trip share a fate, the "
        "intervals and P are too small: use the regression."
    )
    return Rates(counts.rename_axis("group").reset_index(), tests, level, notes)
