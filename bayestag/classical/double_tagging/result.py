"""What every analysis of this package returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from bayestag.core import result
from bayestag.core.display import decimals, number

_DECIMALS = {"log_likelihood": 2, "bic": 2, "aicc": 2, "bic_weight": 3, "aicc_weight": 3}


@dataclass(repr=False, eq=False)
class Result(result.Result):
    """A table of results, with what was assumed or left out. It prints both.

    Attributes
    ----------
    title : str
    table : DataFrame
    notes : list of str

    Examples
    --------
    >>> fish = pd.DataFrame({"retained": ["left", "right"], "count": [29, 39]})
    >>> list(bt.double_tagging.position_test(fish).to_frame())[-3:]
    ['lower', 'upper', 'p_value']
    """

    title: str
    table: pd.DataFrame
    notes: list[str]

    def shown(self) -> pd.DataFrame:
        """Return the table as text for reading."""
        empty = [name for name in ("group", "note") if not any(self.table.get(name, [1]))]
        table = self.table.drop(columns=empty)
        for name in table.select_dtypes([float, "Int64"]):
            if name in _DECIMALS or table[name].dtype != float:
                table[name] = decimals(table[name], _DECIMALS.get(name, 0))
            else:
                table[name] = [number(value, 4) for value in table[name]]
        return table

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return the title, and the table as text."""
        return self.title, self.shown()
