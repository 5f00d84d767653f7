"""The chance of each move at the end of a period.

The odds of moving to each neighbour, against staying, are lognormal about a typical value.
Maximum likelihood leaves each of them free.
"""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import terms
from bayestag.components.attrition.data import NOT_MEASURED, AttritionData
from bayestag.core.units import periods_per_year


def movement(graph: Graph, data: AttritionData) -> Tensor | None:
    """Add movement, report it, and return it by period, region left and region reached."""
    layout, count = data.layout, len(data.layout.regions)
    if not layout.neighbours.any():
        return None

    def labels(pairs: tuple[np.ndarray, ...]) -> list[str]:
        return [f"{layout.regions[a]} -> {layout.regions[b]}" for a, b in zip(*pairs, strict=True)]

    flows, priors = np.nonzero(layout.neighbours), data.priors
    typical = graph.parameter(
        "typical_movement", priors["typical_movement"], "rate", role="prior_only"
    )
    sd = graph.parameter("movement_sd", priors["movement_sd"], "sd", role="prior_only")
    graph.report("movement_sd", sd, "log scale")
    seen = layout.crossings[flows]
    crude = (seen + 0.5) / (layout.crossings.sum(axis=1)[flows[0]] + 20) / 3
    odds = terms.pooled(
        graph,
        "movement_odds",
        pt.log(typical),
        sd,
        graph.dimension("flow", labels(flows)),
        crude=np.log(crude),
        information=seen / (1 + seen / 10),
        log=True,
        role="parameter",
        scale="rate",
        start=crude.clip(0.01),
        label="movement",
    )[None]
    seasons = (
        round(periods_per_year(data.context.time_unit)) if "seasonal_movement_sd" in priors else 1
    )
    if seasons > 1:
        sd = graph.parameter(
            "seasonal_movement_sd", priors["seasonal_movement_sd"], "sd", start=0.3
        )
        graph.report("seasonal_movement_sd", sd, "log scale")
        dims = (
            graph.dimension(
                "season", [f"season of period {label}" for label in layout.labels[:seasons]]
            ),
            "flow",
        )
        information = seen / (1 + seen / 10) / seasons / 4
        odds *= pt.exp(
            terms.pooled(graph, "seasonal_movement", 0.0, sd, dims, information=information)
        )
    table = pt.as_tensor(np.tile(np.eye(count), (seasons, 1, 1)))[:, flows[0], flows[1]].set(odds)
    table = (table / table.sum(axis=2, keepdims=True)).reshape((seasons, count, count))

    shown = np.nonzero(layout.neighbours | np.eye(count, dtype=bool))
    moves, chances = graph.dimension("move", labels(shown)), table[:, shown[0], shown[1]]
    notes = np.where(layout.measured[shown[0]] & layout.measured[shown[1]], "", NOT_MEASURED)
    graph.report("movement", chances.mean(axis=0), dims=moves, notes=list(notes))
    graph.hidden["mean_movement"] = table.mean(axis=0)
    if seasons == 1:
        return table
    graph.report(
        "movement_by_season",
        chances.T,
        dims=(moves, "season"),
        quantity="movement",
        notes=list(notes.repeat(seasons)),
    )
    return table[np.arange(len(layout.periods)) % seasons]
