"""The papers' printed values beside the same values computed from their tables."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module

import pandas as pd

from bayestag.core.display import number
from bayestag.core.errors import choose_from, refuse

# Each module has ``rows(seed) -> Iterator[Row]``.
_PAPERS = {
    "hampton-1992": ("hampton_1992", "hampton_1992_spatial"),
    "hampton-1997": ("hampton_1997_shedding", "hampton_1997_seeding", "hampton_1997_reporting"),
    "laurs-1976": ("laurs_1976",),
    "gaertner-2015": ("gaertner_2015",),
    "hoyle-2011": ("hoyle_2011",),
}


def reproduce(papers: Sequence[str] | None = None, *, seed: int = 1) -> pd.DataFrame:
    """Compute the papers' printed values afresh.

    Parameters
    ----------
    papers : sequence of str, optional
        Names such as ``"hampton-1992"``. All by default.
    seed : int

    Returns
    -------
    DataFrame
        ``paper``, ``item``, ``printed``, ``computed`` and ``note``, in the paper's units.

    Examples
    --------
    >>> list(bt.reproduce(["laurs-1976"]))[:4]
    ['paper', 'item', 'printed', 'computed']
    """
    papers = [papers] if isinstance(papers, str) else papers or list(_PAPERS)
    for paper in papers:
        if paper not in _PAPERS:
            raise refuse(f"There is no paper '{paper}'.", choose_from(paper, _PAPERS))
    rows = [
        (paper, *row)
        for paper in papers
        for module in _PAPERS[paper]
        for row in import_module(f"{__name__}.{module}").rows(seed)
    ]
    return pd.DataFrame(rows, columns=["paper", "item", "printed", "computed", "note"])


def readable_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `reproduce` as text."""
    return table.assign(
        printed=[f"{value:,.6g}" if pd.notna(value) else "" for value in table.printed],
        computed=[number(value, 5 if abs(value) >= 10 else 4) for value in table.computed],
    )
