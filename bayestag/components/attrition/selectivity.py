"""Fishing mortality at each size, relative to that of fully selected fish."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.layout import joined
from bayestag.components.attrition.sizes import selectivity_bounds


def selectivity(graph: Graph, data: AttritionData) -> Tensor:
    """Add selectivity, report it, and return it by size and fishery."""
    if (keys := data.options.selectivity) is None:
        return np.ones((1, 1))
    sizes, (fleet, fleets) = data.layout.sizes, data.layout.fisheries.fleet.factorize()
    if not keys.by_fleet:
        fleet, fleets = np.zeros(1, dtype=int), [""]
    each = graph.dimension("selectivity_fleet", fleets)

    def parameter(name: str, prior: str, unit: str, second: float | None = None) -> Tensor:
        value = graph.parameter(
            name, data.priors[prior], "positive", dims=each, second_start=second
        )
        if keys.by_fleet:
            return graph.report(name, value, unit, dims=each)[:, None]
        return graph.report(f"{name}_overall", value[0], unit, quantity=name)[None, None]

    of_size, labels, starts = np.arange(len(sizes.values)), sizes.labels, sizes.values
    unit = "years" if sizes.name == "age" else "unit of length"
    if keys.curve == "logistic":
        half = parameter("size_at_half_selection", "selectivity_size", unit)
        width = parameter("selectivity_width", "selectivity_width", unit)
        table = pt.sigmoid(np.log(19) * (sizes.values - half) / width)
        table /= table[:, -1:]
    elif keys.curve == "dome":
        peak = parameter(
            "size_at_peak_selection",
            "selectivity_size",
            unit,
            float(np.median(sizes.values[sizes.of_row])),
        )
        rising, falling = (
            parameter(f"{side}_width", "selectivity_width", unit)
            for side in ("ascending", "descending")
        )
        table = pt.exp(
            -pt.sqr((sizes.values - peak) / pt.switch(sizes.values < peak, rising, falling)) / 2
        )
    else:
        group, names = sizes.classes(selectivity_bounds(data.options))
        used, first, of_size = np.unique(group, return_index=True, return_inverse=True)
        labels, starts = [names[one] for one in used], sizes.values[first]
        dims = each, graph.dimension("partly_selected", labels[:-1])
        free = graph.parameter(
            "partial_selectivity",
            data.priors["selectivity"],
            "rate",
            dims=dims,
            label="selectivity",
        )
        table = pt.concatenate([free, pt.ones((len(fleets), 1))], axis=1)
    series = np.repeat(fleets, len(labels))
    graph.report(
        "selectivity",
        table.ravel(),
        "relative to full selection",
        dims=graph.dimension("selectivity_size", joined(series, labels * len(fleets))),
        curve={"axis": sizes.name, "start": np.tile(starts, len(fleets)), "series": series},
    )
    return table[fleet][:, of_size].T.reshape((len(of_size), len(fleet)))
