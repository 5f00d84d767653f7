"""Put shedding into the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components.shedding.curves import (
    IMMEDIATE,
    PAIR_REPORTING,
    RATE,
    SHAPE,
)
from bayestag.components.shedding.data import GROUP, POSITION, SheddingData
from bayestag.components.shedding.likelihood import observe
from bayestag.components.shedding.parameters import Parameters, add_parameters
from bayestag.core.units import periods_per_year

LogRetention = Callable[[Mapping[str, Tensor], Tensor], Tensor]


def _overall(
    graph: Graph, part: SheddingData, found: Parameters, position: int
) -> dict[str, Tensor]:
    """Return the values of the named group or, under partial pooling with none, the median one."""
    values = found.at(part.group or 0, position)
    for name in part.partly_pooled if part.group is None else ():
        typical = graph.pymc[f"{name}_typical"]
        values[name] = typical[position] if typical.ndim else typical
    return values


def _report(
    graph: Graph, part: SheddingData, found: Parameters, log_kept: LogRetention, year: Tensor
) -> None:
    units = {RATE: part.context.per_period, SHAPE: f"{part.options.curve} curve"}

    def report(name: str, value: Tensor, axes: tuple[str, ...] = (), suffix: str = "") -> None:
        graph.report(
            name + suffix,
            value,
            units.get(name, "proportion"),
            dims=axes or None,
            quantity=name,
            headline=not part.has_overall if axes else name in (IMMEDIATE, RATE),
        )

    overall, each = _overall(graph, part, found, part.position or 0), found.over(part.axes)
    zeros = np.zeros(graph.shape(part.axes))
    for name, value in found.values.items():
        own = found.axes[name]
        # Both losses are listed for every curve, so that one label finds the whole of it.
        listed = name in (IMMEDIATE, RATE) and part.axes and not part.priors[name].fixed
        if part.has_overall or not (own or listed):
            report(name, overall[name])
        if listed and own != part.axes:
            report(name, each[name] + zeros, part.axes, "_by_curve")
        elif own:
            report(name, value, own, "_by_group")
    for years in (1, 2):
        name = f"retention_{years}yr"
        if part.has_overall:
            report(name, pt.exp(log_kept(overall, years * year)))
        if part.axes:
            report(name, pt.exp(log_kept(each, years * year)) + zeros, part.axes, "_by_group")


def _link(
    graph: Graph, part: SheddingData, found: Parameters, log_kept: LogRetention, seen: Tensor
) -> None:
    """Hand attrition the retention of a fish with one tag, and of one with two."""
    assert part.context.attrition is not None
    times, position = part.context.attrition.times, part.position or 0

    def at(times: np.ndarray) -> Tensor:
        one = log_kept(_overall(graph, part, found, position), pt.constant(times))
        if part.options.by_position:
            other = log_kept(_overall(graph, part, found, 1 - position), pt.constant(times))
            return pt.stack([one, pt.log(pt.exp(one) + pt.exp(other) - seen * pt.exp(one + other))])
        return pt.stack([one, one + pt.log(2 - seen * pt.exp(one))])

    graph.links["log_retention"] = at(times)
    if part.curve.shape_prior is not None:
        # The mean of the curve over a period, less that of its chord, by Simpson's rule.
        middle = np.maximum(times, 1)
        bend = at(middle) - (at(middle - 0.5) + at(middle + 0.5)) / 2
        graph.links["retention_curvature"] = 2 / 3 * bend * (times > 0)
        # Gauss's rule in the root of time, since the curve may be steepest at release.
        roots, weights = special.roots_sh_legendre(3)
        nodes = at(np.outer(times[times <= 1], roots**2).ravel()).reshape(
            (2, (times <= 1).sum(), 3)
        )
        graph.links["mean_log_retention"] = (nodes * 2 * roots * weights).sum(axis=-1)


def build(graph: Graph, part: SheddingData) -> None:
    """Add the shedding parameters, the double-tag likelihood and the link to attrition."""
    if part.groups:
        graph.dimension(GROUP, part.groups)
    if POSITION in part.axes:
        graph.dimension(POSITION, part.positions)
    found = add_parameters(graph, part)
    year = pt.constant(periods_per_year(part.context.time_unit), dtype="float64")

    def log_kept(values: Mapping[str, Tensor], time: Tensor) -> Tensor:
        return part.curve.log_retention(pt, values, time, year)

    # The chance that a tag is reported, given that its fish could be.
    seen: Tensor = 1.0
    if PAIR_REPORTING in part.priors:
        rate = graph.stated(PAIR_REPORTING, part.priors[PAIR_REPORTING])
        graph.report(PAIR_REPORTING, rate)
        seen = rate / (part.options.coefficient * (1 - rate) + rate)

    def log_seen(values: Mapping[str, Tensor], time: Tensor) -> Tensor:
        kept = log_kept(values, time)
        return kept + pt.log(seen) if PAIR_REPORTING in part.priors else kept

    if part.returns is not None:
        observe(graph, part, part.returns, found, log_seen)
    _report(graph, part, found, log_kept, year)
    if part.context.attrition is not None:
        _link(graph, part, found, log_kept, seen)
