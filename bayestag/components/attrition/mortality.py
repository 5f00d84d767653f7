"""Natural mortality by period and size: free in blocks, times any walk and any curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import terms
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.layout import joined
from bayestag.core.units import periods_per_year

_NAME = "natural_mortality"
_SMOOTH_STEPS = 6
_MOST_AGES = 40


class Natural(NamedTuple):
    """Natural mortality by period and size, by period for the sizes released, and its mean."""

    table: Tensor
    by_period: Tensor
    overall: Tensor


def _blocks(graph: Graph, data: AttritionData, rough: float) -> Tensor:
    """Return the free rate of each block of time and class of size, by period and size."""
    (block, spans), (group, names) = data.mortality_blocks, data.mortality_classes
    prior, layout = data.priors[_NAME], data.layout
    if len(spans) * len(names) == 1:
        return graph.parameter(_NAME, prior, "rate", start=rough)[None, None]
    time, size = np.indices((len(spans), len(names))).reshape(2, -1)
    dims = graph.dimension("mortality_block", joined(np.array(spans)[time], np.array(names)[size]))
    rates = graph.parameter(
        f"{_NAME}_by_block", prior, "rate", start=rough, dims=dims, label="natural mortality"
    )
    if len(spans) > 1:
        ends = [layout.periods[block == one][[0, -1]] for one in time]
        curve = {"axis": "period", "series": np.array(names)[size]}
    else:
        bounds = sorted(
            {*data.options.natural_mortality.ages, *data.options.natural_mortality.lengths}
        )
        edges = np.array([min(layout.sizes.values[0], bounds[0]), *bounds, layout.sizes.values[-1]])
        ends, curve = [edges[[one, one + 1]] for one in size], {"axis": layout.sizes.name}
    curve |= dict(zip(("start", "end"), np.transpose(ends), strict=True))
    graph.report(
        rates.name,
        rates,
        data.context.per_period,
        dims=dims,
        quantity=_NAME,
        headline=True,
        curve=curve,
    )
    where = np.add.outer(block[: 1 if len(spans) == 1 else None] * len(names), group)
    return rates[where]


def _relative(
    graph: Graph, data: AttritionData, name: str, at: np.ndarray, level: np.ndarray, **keys: int
) -> Tensor:
    sd = graph.parameter(f"{name}_sd", data.priors[f"{name}_sd"], "sd", start=0.4)
    graph.report(f"{name}_sd", sd, "log scale, from first to last")
    counts = np.bincount(level[data.layout.index.cell_row], data.layout.returned, len(at))
    return pt.exp(
        terms.walk(
            graph,
            f"{name}_step",
            sd,
            at,
            counts / 4,
            label="the steps of natural mortality",
            **keys,
        )
    )


def _report_at_age(graph: Graph, data: AttritionData, table: Tensor) -> None:
    """Report the rate at each age that the tags cover, as an assessment takes it."""
    sizes, growth = data.layout.sizes, data.options.growth
    per_year = periods_per_year(data.context.time_unit)
    step = 1 / min(per_year, 4)
    ages = size = np.arange(0, 200, step)
    if growth is not None:
        grown = (ages + step / 2 - growth.age_at_zero_length) * per_year * growth.rate
        size = -growth.asymptotic_length * np.expm1(-grown)
    low, high = sizes.range
    inside = np.flatnonzero((size >= low - 1e-9) & (size <= high + 1e-9))[:_MOST_AGES]
    if not len(inside):
        return
    block, spans = data.mortality_blocks
    if data.options.natural_mortality.curve:
        weights = np.array(
            [np.interp(size[inside], sizes.values, one) for one in np.eye(len(sizes.values))]
        )
    else:
        keys, group = data.options.natural_mortality, data.mortality_classes[0]
        own = np.searchsorted(sorted({*keys.ages, *keys.lengths}), size[inside] + 1e-9)
        weights = np.eye(len(group))[:, np.searchsorted(group, own)]
    means = [
        table[np.flatnonzero(block == one) if len(spans) > 1 else slice(None)].mean(axis=0)
        for one in range(len(spans))
    ]
    values = pt.concatenate([(mean[:, None] * weights).sum(axis=0) for mean in means])
    labels = joined(
        np.repeat(spans, len(inside)), [f"{age:g}" for age in ages[inside]] * len(spans)
    )
    graph.report(
        f"{_NAME}_at_age",
        values,
        data.context.per_period,
        dims=graph.dimension("assessment_age", labels),
    )


def natural_mortality(graph: Graph, data: AttritionData, rough: float) -> Natural:
    """Add natural mortality, and report it."""
    keys, layout, unit = data.options.natural_mortality, data.layout, data.context.per_period
    table, sizes = _blocks(graph, data, rough), layout.sizes
    if keys.periods == "random_walk":
        relative = _relative(graph, data, "mortality_walk", layout.periods, layout.index.period)
        table *= (relative / relative.mean())[:, None]
    if keys.curve:
        if keys.curve == "smooth":
            relative = _relative(
                graph, data, "mortality_curve", sizes.values, sizes.of_row, most=_SMOOTH_STEPS
            )
        else:
            power = graph.parameter("lorenzen_exponent", data.priors["lorenzen_exponent"], "real")
            graph.report("lorenzen_exponent", power, "power of 1 / length", kind="real")
            relative = pt.exp(-power * np.log(sizes.values))
        table *= relative / (relative * sizes.weights).sum()
    in_time, in_size = bool(keys.periods), bool(keys.ages or keys.lengths or keys.curve)
    if not in_size:
        table = table[:, :1]
    table = table.reshape(
        (len(layout.periods) if in_time else 1, len(sizes.values) if in_size else 1)
    )
    by_period = (table * sizes.weights).sum(axis=1) if in_size else table[:, 0]
    overall = graph[_NAME] if _NAME in graph else by_period.mean()
    overall = graph.report(_NAME, overall, unit, headline=True)
    if keys.periods == "random_walk":
        curve = {"axis": "period", "start": layout.periods}
        graph.report(
            f"{_NAME}_by_period", by_period, unit, dims="period", quantity=_NAME, curve=curve
        )
    if keys.curve:
        curve = {"axis": sizes.name, "start": sizes.values}
        graph.report(
            f"{_NAME}_by_size", table.mean(axis=0), unit, dims="size", quantity=_NAME, curve=curve
        )
    if in_size:
        _report_at_age(graph, data, table)
    return Natural(table, by_period, overall)
