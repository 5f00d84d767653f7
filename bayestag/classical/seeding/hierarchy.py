"""The hierarchical regression of seeding trips, fitted by itself."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.backend.functions import without_c_compiler
from bayestag.backend.graph import Graph
from bayestag.components.reporting.regression import Regression
from bayestag.components.reporting.trips import Trips
from bayestag.core.checks import Checks
from bayestag.core.run_options import Inference
from bayestag.inference import diagnostics, gather
from bayestag.inference.posterior import sample_graph

_REMEDIES = {
    "R-hat": "Raise sampler.draws and sampler.tune, or use a simpler formula.",
    "effective draws": "Raise sampler.draws.",
    "divergences": "Set sampler.target_accept = 0.99, or give firmer priors.",
}


class Hierarchy:
    """The model that ``[reporting]`` has for trips and a formula, sampled with no other."""

    def __init__(self, trips: Trips, rng: np.random.Generator, progress: bool) -> None:
        self._model, graph = Regression(trips), Graph(component="seeding")
        with without_c_compiler(), graph.pymc:
            self._model.seeding.build(graph)
        graph.finish()
        settings = Inference(**dict(trips.options.sampler))
        draws, statistics, _ = sample_graph(graph, settings, rng, progress)
        self._draws = {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in draws.items()}
        shown = self._model.coefficients(self._draws)
        chains = np.column_stack(list(shown.values())).reshape(settings.chains, settings.draws, -1)
        self.coefficients = pd.DataFrame(
            gather.spread_of(chains) | diagnostics.convergence_columns(chains),
            index=pd.Index(shown, name="coefficient"),
        )
        summary = self.coefficients.assign(quantity=list(shown), group="", variable="")
        self.checks = Checks(
            check._replace(remedy=check.remedy and _REMEDIES.get(check.name, check.remedy))
            for check in diagnostics.sampler_checks(graph, draws, summary, statistics)
        )
        self.notes = self._model.notes
        self.warnings: list[str] = []

    def logits(self, cells: pd.DataFrame, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return (draw, cell) logit rates."""
        return self._model.logits(self._draws, cells, rng, count)

    def trip_inflation(self, tags: int) -> float:
        """Return the variance of a trip's returns over the binomial's."""
        return float(1 + (tags - 1) * self._draws["trip_correlation"].mean())
