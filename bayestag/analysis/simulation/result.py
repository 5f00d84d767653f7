"""A simulated study: make it, fit it, or write it as a folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from bayestag.core.files import check_empty, staged_folder, write_csv
from bayestag.core.options import to_plain
from bayestag.core.result import Result
from bayestag.core.run_options import Inference, chosen_seed
from bayestag.model import TagModel
from bayestag.study import STUDY_FILE
from bayestag.tables import Source

if TYPE_CHECKING:
    from bayestag.analysis.simulation.plan import Plan
    from bayestag.fit import Fit


@dataclass(repr=False, eq=False)
class Simulation(Result):
    """A simulated study.

    Attributes
    ----------
    truth : DataFrame
        The true ``value`` of each ``quantity`` and ``group``, in its ``unit``.
    seed : int
    rejected : int
        Draws that came first, but had more catch than fish or more returns than tags.
    """

    settings: dict[str, Any]
    truth: pd.DataFrame
    seed: int
    rejected: int

    @cached_property
    def model(self) -> TagModel:
        """The model of the simulated tables, ready to fit."""
        return TagModel.from_settings(self.settings)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write ``study.toml``, its tables and ``truth.csv`` into a new or empty folder."""
        check_empty(Path(folder))
        with staged_folder(Path(folder)) as scratch:

            def written(key: str, source: Source) -> Any:
                assert source.frame is not None
                name = f"{'simulated_' * ('simulated' in source.frame)}{key}.csv"
                write_csv(source.frame, scratch / name)
                keys = source.model_dump(include={"decimal", "date_order"}, exclude_none=True)
                return {"file": name} | keys

            def section(name: str, keys: Any) -> Any:
                if not isinstance(keys, dict):
                    return keys
                return {
                    key: to_plain(value, lambda one, key=key: written(f"{name}_{key}", one))  # type: ignore[misc]
                    for key, value in keys.items()
                }

            text = tomli_w.dumps(
                {name: section(name, keys) for name, keys in self.settings.items()}
            )
            head = f"# Simulated data, from seed {self.seed}. The true values are in truth.csv.\n"
            (scratch / STUDY_FILE).write_text(head + text, encoding="utf-8")
            write_csv(self.truth, scratch / "truth.csv")

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `truth`."""
        return self.truth.copy()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the overall true values."""
        heading = f"{self.settings['title']} (seed {self.seed}; {self.rejected} draws rejected)"
        return heading, self.truth[self.truth.group == ""][["quantity", "value", "unit"]]


def simulate(
    source: Fit | TagModel | Plan,
    truth: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
) -> Simulation:
    """Simulate a whole study, from release onward, with its double tags and trials.

    Parameters
    ----------
    source : Fit, TagModel or Plan
        Gives the releases, catch and sample sizes. It also gives the true values: a fit's
        medians, a model's posterior mode, or a plan's own.
    truth : dict, optional
        Other true values, by parameter, in the model's units: one number, or a list with one
        for each group. The simulated study keeps the
        source's priors and fixed values, so this also shows what a wrong assumption does.
    seed : int, optional

    Returns
    -------
    Simulation

    Examples
    --------
    >>> simulated = bt.simulate(bt.read_study("laurs-1976").model, seed=1)
    >>> simulated.to_frame().quantity.head(2).tolist()
    ['immediate_shedding', 'shedding_rate']
    >>> fit = simulated.model.fit("ml")
    """
    from bayestag.analysis.simulation.tables import simulated_settings
    from bayestag.analysis.simulation.truth import true_values, truth_table

    seed = chosen_seed(Inference(seed=seed).seed)
    model, values = true_values(source, truth)
    settings, rejected = simulated_settings(model, values, np.random.default_rng(seed), {})
    return Simulation(settings, truth_table(model.graph, values), seed, rejected)
