"""A fitted model: its summary, checks and draws."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from bayestag.core import storage
from bayestag.core.checks import Check, Checks
from bayestag.core.compat import as_inference_data
from bayestag.core.display import as_html, readable
from bayestag.model import TagModel

METHOD_NAMES = {
    "posterior": "posterior median and 95% interval",
    "cut": "cut posterior median and 95% interval",
    "ml": "maximum likelihood estimate and 95% Wald interval",
    "bootstrap": "bootstrap median and 95% percentile interval",
}


@dataclass(repr=False, eq=False)
class Fit:
    """The result of `TagModel.fit`, `bootstrap` or `load`.

    Attributes
    ----------
    method : {"posterior", "cut", "ml", "bootstrap"}
    title, time_unit : str
    notes : list of str
        Everything that was assumed or left out.
    info : dict
        The seed, sampler settings and versions; for maximum likelihood also
        ``log_likelihood``, ``parameters``, ``n``, ``n_counts``, ``aicc`` and ``bic``.
    groups : dict of xarray.Dataset
        The file's groups. ``fitted`` holds ``<observed>_expected`` and ``<observed>_predicted``
        for some of the draws.
    """

    method: Literal["posterior", "cut", "ml", "bootstrap"]
    title: str
    time_unit: str
    notes: list[str]
    info: dict[str, Any]
    groups: dict[str, xr.Dataset]
    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]
    _model: TagModel | None = field(default=None)

    @cached_property
    def model(self) -> TagModel:
        """The model that was fitted. A loaded fit rebuilds it, without terms added in PyMC."""
        return self._model or TagModel.from_settings(self.settings)

    @property
    def draws(self) -> xr.Dataset:
        """Every variable by chain and draw: posterior draws, replicates, or the one estimate."""
        return self.groups["posterior" if self.method in ("posterior", "cut") else "estimates"]

    @cached_property
    def idata(self) -> Any:
        """The draws and observed data, for ArviZ and PyMC."""
        names = "sample_stats", "observed_data", "constant_data"
        groups = {name: self.groups.get(name) for name in names}
        return as_inference_data(
            {"posterior": self.draws.copy()}
            | {name: group.copy() for name, group in groups.items() if group}
        )

    def summary(self) -> pd.DataFrame:
        """Return every quantity's estimate and equal-tailed 95% interval.

        Returns
        -------
        DataFrame
            ``quantity``, ``group`` (empty for the overall value), ``estimate``, ``sd``,
            ``lower``, ``upper``, ``unit`` and ``note``; for a posterior also ``r_hat``
            and ``effective_draws``.
        """
        return self.tables["summary"].drop(columns=["component", "headline", "variable"])

    def check(self) -> Checks:
        """Return a line for each check, with a remedy under each one that did not pass."""
        return Checks(Check(*row) for row in self.tables["checks"].itertuples(index=False))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, data and settings to one netCDF file, whole or not at all."""
        keys = ("method", "title", "time_unit", "notes", "info")
        record = {key: getattr(self, key) for key in keys}
        storage.write(Path(path), record, self.groups, self.tables, self.settings)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Fit:
        """Open a saved fit. Nothing is compiled, and PyMC is not imported."""
        record, groups, tables, settings = storage.read(Path(path))
        return cls(**record, groups=groups, tables=tables, settings=settings)

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the main rows of the summary, as text for reading."""
        summary = self.tables["summary"]
        heading = f"{self.title or 'Fit'}: {METHOD_NAMES[self.method]}"
        return heading, readable(summary[(summary.group == "") | summary.headline])

    def _trouble(self) -> list[str]:
        return [str(check) for check in self.check() if check.status != "ok"]

    def __repr__(self) -> str:
        heading, table = self.headline()
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([heading, table.to_string(index=False), *self._trouble(), *notes])

    def _repr_html_(self) -> str:
        return as_html(*self.headline(), self._trouble() + self.notes)


load = Fit.load
