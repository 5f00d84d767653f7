"""The returns during mixing as data: their parameters, their distribution and their simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph
from bayestag.components import counts
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.index import Index

_NAME = "mixing_returns"
_MOST_TRIES = 20


class Unmixed:
    """Gives each period at liberty a ratio of F to that of mixed tags, and a spread."""

    def __init__(self, graph: Graph, data: AttritionData) -> None:
        self.graph, self.data, self.rows = graph, data, data.layout.while_mixing
        self.time = self.rows.time[self.rows.cell_row]
        self.times = np.unique(self.time)
        self.counts = data.layout.returned[self.rows.cell]
        self.returned = counts.observed(graph, _NAME, self.counts, "mixing_cell")
        dims, prior = graph.dimension("mixing_time", self.times), data.priors["mixing_spread"]
        self.spread = graph.parameter(
            "mixing_spread", prior, "sd", start=0.6, dims=dims, incidental=True
        )
        self.ratios: list[Tensor] = []
        self.means: list[Tensor] = []

    def ratio(self, rows: Index, linear: Tensor, hazard: Tensor) -> Tensor:
        """Add one time's ratio. `linear` are the usual returns if fishing left as many tags."""
        graph, prior, time = self.graph, self.data.priors["mixing_ratio"], rows.time[0]
        if not len(cells := np.flatnonzero(self.time == time)):
            return 1.0
        dispersion, seen = pt.sqr(self.spread[len(self.ratios)]), self.counts[cells]
        keys: dict[str, Any] = {"label": "mixing ratio", "scatter": True, "incidental": True}
        ratio = graph.parameter(f"mixing_ratio_{time}", prior, "rate", start=1.0, **keys)
        if prior.family == "lognormal":
            # The counts measure it the more closely, the less they are spread.
            (centre, sd), standard = np.log(prior.quantile([0.5, 0.8413])), ratio.type()
            size, cells_with = np.unique(seen, return_counts=True)
            information = (cells_with * size / (1 + dispersion * size)).sum()
            precision = information + (sd - centre) ** -2
            # One period's catch of nearly the whole stock must not outweigh all the other cells.
            damping = 1 / pt.sqrt(1 + pt.sqr(hazard) / 4)
            linear, hazard = linear * damping, hazard * damping
            total = linear.sum() + 0.5
            share = pt.tanh((linear * hazard).sum() * (seen.sum() + 0.5) / pt.sqr(total))
            # Times about -log(1 - share) / share, since hard fishing leaves fewer to catch.
            crude = pt.log((seen.sum() + 0.5) / total * (6 - share) / (6 - 4 * share))
            value = (
                centre + (crude - centre) * information / precision + standard / pt.sqrt(precision)
            )
            graph.sample_as(
                Coordinates(
                    [standard],
                    [np.array(0.0)],
                    {ratio: pt.exp(value)},
                    value - pt.log(precision) / 2,
                )
            )
        self.ratios.append(ratio)
        return ratio

    def returns(self, rows: Index, mean: Tensor) -> tuple[Tensor, Tensor]:
        """Take one time's means. Return its counts and their dispersion."""
        if not len(cells := np.flatnonzero(self.time == rows.time[0])):
            return pt.zeros(0), 0.0
        dispersion = pt.sqr(self.spread[len(self.means)])
        self.means.append(mean)
        tensors = [self.returned, mean, dispersion, self.graph["released"]]
        self.graph.simulate(tensors, partial(self._draw, cells))
        return self.returned[cells], dispersion

    def _draw(
        self,
        cells: Array,
        rng: np.random.Generator,
        returned: Array,
        mean: Array,
        dispersion: Array,
        released: Array,
    ) -> dict[str, Array] | None:
        """Draw one time's returns. A cohort with more of them than tags is drawn again."""
        cohort, again = self.rows.cell_cohort, np.ones(len(cells), dtype=bool)
        returned = returned.astype(int) * (self.time < self.time[cells[0]])
        for _ in range(_MOST_TRIES):
            returned[cells[again]] = counts.draw_negative_binomial(
                rng, mean[again], 1 / (dispersion + 1e-12)
            )
            again = (np.bincount(cohort, returned, len(released)) > released)[cohort[cells]]
            if not again.any():
                return {self.returned.name: returned}
        return None

    def observe(self) -> None:
        """Add the observed variable, once every time has been passed, and report."""
        graph, order = self.graph, np.argsort(np.argsort(self.time, kind="stable"))
        shape = (1 / pt.sqr(self.spread))[np.searchsorted(self.times, self.time)]
        observation = counts.negative_binomial(
            _NAME,
            self.returned,
            pt.concatenate(self.means)[order],
            shape,
            "mixing_cell",
            label="tags returned while mixing",
            remedy='Look for a slip in those returns, or compare with mixing = "removed".',
        )
        graph.observe(observation, simulated=False)
        graph.report(
            "mixing_ratio",
            pt.stack(self.ratios),
            "times the F of mixed tags",
            dims="mixing_time",
        )
        graph.report("mixing_spread", self.spread, "coefficient of variation", dims="mixing_time")
