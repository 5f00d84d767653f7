"""Priors for an assessment, ready to read and write."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag.assessment.losses import Losses
from bayestag.assessment.targets import SS3_BLOCK, check_folder
from bayestag.core.checks import Checks
from bayestag.core.errors import choose_from, refuse
from bayestag.core.files import staged_folder, write_csv
from bayestag.core.result import Result
from bayestag.formats import EditedFile, as_ranges
from bayestag.formats.ranges import collapsed
from bayestag.formats.tokens import as_text
from bayestag.sections.priors import OVERALL, AssessmentPriors

MAIN_COLUMNS = ["group", "mean", "se", "target", "penalty"]


@dataclass(repr=False, eq=False)
class PriorSet(Result):
    """The result of `bayestag.assessment_priors`.

    Attributes
    ----------
    table : DataFrame
        A row per ``group``: ``mean`` and ``se`` (proportions); MULTIFAN-CL's ``target``
        (percent) and ``penalty``; the 95% interval ``lower`` to ``upper``; ``beta_a`` and
        ``beta_b`` of the beta with that mean and SE; ``normal_gap``, the largest difference in
        cumulative probability between the draws and the normal; ``beyond_bounds``, the
        probability outside MULTIFAN-CL's bounds; and the losses that the prior ``includes``.
    losses : DataFrame
        Each loss, its size, and where it is counted for each program.
    corrections : DataFrame
        Effective over actual releases (``factor``, ``se``), overall and by release group.
    mfcl, par, tag, ss3 : EditedFile or None
        The copies of the ``.ini`` (or without one, of the ``.par``), the ``.par``, the ``.tag``
        and the control file, with old against new in ``changes``.
    fitted_rates : DataFrame or None
        For each reporting ``group`` of the ``.par`` that is estimated or mapped: its
        ``programmes``, ``returns``, ``fitted`` rate, whether that is ``on_bound``, and the
        ``old_`` and ``new_`` prior's ``mean`` and ``se``.
    upper_bound : float
        The highest reporting rate that MULTIFAN-CL is taken to allow.
    ss3_block : str or None
        Stock Synthesis parameter lines.
    notes : list of str
        What was assumed or left out.
    seed : int
    """

    title: str
    table: pd.DataFrame
    losses: pd.DataFrame
    corrections: pd.DataFrame
    mfcl: EditedFile | None
    par: EditedFile | None
    tag: EditedFile | None
    fitted_rates: pd.DataFrame | None
    upper_bound: float
    ss3: EditedFile | None
    ss3_block: str | None
    notes: list[str]
    seed: int
    options: AssessmentPriors
    _losses: Losses
    _checks: Checks
    _inputs: list[Path]
    _described: pd.DataFrame

    def draws(self, group: str = OVERALL) -> np.ndarray:
        """Return the draws behind one group's MULTIFAN-CL prior, as proportions."""
        if group not in self._losses.reporting:
            remedy = choose_from(group, self._losses.reporting)
            raise refuse(f"No prior is named '{group}'.", remedy)
        return self._losses.product(group, self.options.mfcl_corrected)

    def check(self) -> Checks:
        """Return the checks of the fits that gave the draws, and a line for each warning."""
        return self._checks

    @property
    def warnings(self) -> list[str]:
        """The text of every check that did not pass."""
        return [f"{c.detail} {c.remedy}".strip() for c in self._checks if c.status != "ok"]

    @property
    def copies(self) -> dict[str, EditedFile]:
        """Each edited file once, by the name of its attribute."""
        par = None if self.par is self.mfcl else self.par
        every = {"mfcl": self.mfcl, "par": par, "tag": self.tag, "ss3": self.ss3}
        return {name: copy for name, copy in every.items() if copy is not None}

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables and assessment files: all or none, and over no input."""
        check_folder(Path(folder), self.options, self._inputs)
        with staged_folder(Path(folder)) as scratch:
            write_csv(self.table[MAIN_COLUMNS], scratch / "priors.csv")
            write_csv(self.losses, scratch / "losses.csv")
            write_csv(self.corrections, scratch / "corrections.csv")
            for copy in self.copies.values():
                (scratch / copy.source.name).write_bytes(copy.content)
            if self.ss3_block is not None:
                (scratch / SS3_BLOCK).write_text(self.ss3_block, encoding="utf-8", newline="")

    @property
    def holds(self) -> str:
        """Which losses the MULTIFAN-CL priors hold, in a few words."""
        others = self._losses.immediate or self._losses.relative_return
        alone = self.options.mfcl_corrected or not others
        return "reporting alone" if alone else "reporting and the immediate losses"

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading that names the losses included, and the main columns."""
        return (
            f"{self.title or 'Study'}: priors for MULTIFAN-CL ({self.holds})",
            self.table[[*MAIN_COLUMNS, "beta_a", "beta_b"]],
        )


def old_against_new(copy: EditedFile, arrow: str = "->") -> pd.DataFrame:
    """Return a copy's changes for reading: figures as the file has them, long lists as ranges."""
    changes = copy.changes
    if "factor" in changes:
        # Release groups of one factor are added up.
        totals = dict.fromkeys(("old_released", "new_released"), "sum")
        alike = changes.groupby(["programme", "factor"], sort=False)
        changes = alike.agg({"group": as_ranges, **totals}).reset_index()[list(changes)]
    table = changes[[name for name in changes if not name.startswith(("old_", "new_"))]].copy()
    for name in (column.removeprefix("old_") for column in changes if column.startswith("old_")):
        pairs = zip(
            *(map(as_text, changes[f"{age}_{name}"]) for age in ("old", "new")), strict=True
        )
        table[name] = [old if old == new else f"{old} {arrow} {new}" for old, new in pairs]
    return collapsed(table, "number", "line") if "line" in table else table
