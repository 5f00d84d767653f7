"""A fitted model: its summary, checks and draws."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayestag.core import storage
from bayestag.core.checks import Check, Checks
from bayestag.core.compat import as_inference_data
from bayestag.core.display import readable
from bayestag.core.errors import refuse
from bayestag.core.files import staged_file
from bayestag.core.result import Result

if TYPE_CHECKING:
    from bayestag.backend.additions import Additions
    from bayestag.model import TagModel

ADDED_NOTE = "Terms added in PyMC, which a saved fit cannot rebuild: "

METHOD_NAMES = {
    "posterior": "posterior median and 95% interval",
    "cut": "cut posterior median and 95% interval",
    "ml": "maximum likelihood estimate and 95% Wald interval",
    "bootstrap": "bootstrap median and 95% percentile interval",
}


@dataclass(repr=False, eq=False)
class Fit(Result):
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

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> fit.to_frame()[["quantity", "estimate", "lower", "upper"]].head(1).round(2)
                quantity  estimate  lower  upper
    0  natural_mortality      0.18   0.17   0.19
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
    _additions: Additions | None = field(default=None)
    # `TagModel.from_settings`, which its own module supplies, so that imports run one way.
    _rebuild: ClassVar[Callable[[dict[str, Any]], TagModel]]

    @property
    def model(self) -> TagModel:
        """The model as it was fitted. A loaded fit rebuilds it, without terms added in PyMC."""
        added = self._additions
        if self._model is None or (added and not added.same_as(self._model.additions)):
            self._model = Fit._rebuild(self.settings)
            if added:
                added.repeat_in(self._model.graph)
        return self._model

    @property
    def added(self) -> list[str]:
        """The names of the terms that were added, and the data that were changed, in PyMC."""
        notes = [note for note in self.notes if note.startswith(ADDED_NOTE)]
        return [name for note in notes for name in note[len(ADDED_NOTE) : -1].split(", ")]

    @property
    def caveats(self) -> list[str]:
        """Those of the `notes` that can move the answer. They come first."""
        return self.notes[: self.info.get("caveats", 0)]

    def notices(self) -> list[str]:
        """Return a line for each note, with those that can move the answer marked."""
        rest = self.notes[len(self.caveats) :]
        return [f"CAUTION {note}" for note in self.caveats] + [f"Note: {note}" for note in rest]

    def whole_model(self) -> TagModel:
        """Return `model`, or refuse if saving has lost some of it."""
        if self._additions is None and self.added:
            cause = f"A saved fit does not hold what was added in PyMC: {', '.join(self.added)}."
            raise refuse(cause, "Make the model again, add the same, and use that.")
        return self.model

    @property
    def draws(self) -> xr.Dataset:
        """Every variable by chain and draw: posterior draws, replicates, or the one estimate."""
        return self.groups["posterior" if self.method in ("posterior", "cut") else "estimates"]

    @cached_property
    def idata(self) -> Any:
        """The draws, data, log likelihoods and predictions, for ArviZ and PyMC.

        The last two are left out above 30 million values, or if saving has lost added terms.
        """
        from bayestag.backend.datasets import pointwise_datasets

        names, graph = ("sample_stats", "observed_data", "constant_data"), self.model.graph
        groups = {"posterior": self.draws} | {name: self.groups.get(name) for name in names}
        if "posterior" in self.groups and (self._additions or not self.added):
            groups |= pointwise_datasets(graph, self.draws, np.random.default_rng(0))
        labels = {name: list(graph.pymc.coords[name]) for name in graph.numbered}
        return as_inference_data(
            {
                name: group.assign_coords({k: x for k, x in labels.items() if k in group.dims})
                for name, group in groups.items()
                if group
            }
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

    def write_draws(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, or bootstrap replicates, as a CSV for R's ``posterior`` package.

        After ``.chain``, ``.iteration`` and ``.draw`` comes a column for each row of `summary`,
        named ``quantity`` or ``quantity[group]``.
        """
        if self.method == "ml":
            raise refuse("Maximum likelihood has no draws.", "Fit the posterior, or bootstrap.")
        length = self.draws.sizes["draw"]
        draw = np.arange(self.draws.sizes["chain"] * length)
        columns = {".chain": draw // length + 1, ".iteration": draw % length + 1, ".draw": draw + 1}
        for variable, rows in self.tables["summary"].groupby("variable", sort=False):
            values = self.draws[variable].to_numpy().reshape(len(draw), -1).T
            for quantity, group, column in zip(rows.quantity, rows.group, values, strict=True):
                name = f"{quantity}[{group}]" if group else quantity
                # A period and a region, say, may have the same label.
                columns[f"{variable}[{group}]" if name in columns else name] = column
        with staged_file(Path(path)) as scratch:
            pd.DataFrame(columns).to_csv(scratch, index=False, lineterminator="\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Fit:
        """Open a saved fit. Nothing is compiled, and PyMC is not imported.

        Examples
        --------
        >>> bt.read_study("laurs-1976").model.fit("ml").save("fit.nc")
        >>> bt.load("fit.nc").method
        'ml'
        """
        record, groups, tables, settings = storage.read(Path(path))
        return cls(**record, groups=groups, tables=tables, settings=settings)

    def to_frame(self) -> pd.DataFrame:
        """Return `summary`."""
        return self.summary()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the main rows of the summary, as text for reading."""
        summary = self.tables["summary"]
        heading = f"{self.title or 'Fit'}: {METHOD_NAMES[self.method]}"
        return heading, readable(summary[(summary.group == "") | summary.headline])
