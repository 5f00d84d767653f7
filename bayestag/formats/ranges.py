"""Long lists of release groups, fleets or lines, short enough to read."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

_MOST_RANGES = 20


def as_ranges(numbers: Iterable[int | str]) -> str:
    """Return whole numbers as text such as "1-40, 42, 43", and count any past the 20th range.

    Examples
    --------
    >>> bt.formats.as_ranges([1, 2, 3, 4, 7])
    '1-4, 7'
    """
    runs: list[list[int]] = []
    for number in sorted(set(map(int, numbers))):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    text = ", ".join(
        f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run))
        for run in runs[:_MOST_RANGES]
    )
    more = sum(map(len, runs[_MOST_RANGES:]))
    return f"{text} and {more:,} more" if more else text


def collapsed(table: pd.DataFrame, *numbered: str) -> pd.DataFrame:
    """Return a table with one row for those that differ only in the `numbered` columns."""
    alike = table.groupby(
        [name for name in table if name not in numbered], sort=False, dropna=False
    )
    return alike.agg(dict.fromkeys(numbered, as_ranges)).reset_index()[list(table)]
