"""Put reporting into the graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import terms
from bayestag.components.reporting.data import ReportingData
from bayestag.components.reporting.groups import Groups
from bayestag.components.reporting.seeding import Seeding, shifted
from bayestag.tables.names import column_key


def _walk(graph: Graph, part: ReportingData) -> Tensor | None:
    """Return the change in the logit of every rate, by period."""
    if (name := "reporting_walk_sd") not in part.priors or (line := part.timeline) is None:
        return None
    trials, needs = part.trials, part.context.attrition
    counts = np.bincount(trials.period.astype(int), trials.seeded / 5, len(line.periods)) * 1.0
    keys: dict[str, Any] = {"component": "attrition"} if trials.empty else {}
    if needs is not None:
        counts[line.of_returns] += needs.returned.sum(axis=1) / 10
    sd = graph.report(
        name,
        graph.parameter(name, part.priors[name], "sd", start=0.5, **keys),
        "logit scale, over the whole study",
    )
    return terms.walk(
        graph, "reporting_step", sd, line.periods, counts, label="the steps of reporting", **keys
    )


def _seeded_rates(
    graph: Graph, part: ReportingData, groups: list[str], walk: Tensor | None
) -> Tensor:
    """Add the seeding trials, and return the rate of real tags by period and group."""
    trips, trials, linear, columns = part.regression, part.trials, None, None
    frame, times = pd.DataFrame({"stratum": groups}), part.times_at() if part.time_columns else {}
    if trips is not None and (by := part.options.columns):
        parts = [name.split(" / ", len(by) - 1) for name in groups]
        frame = pd.DataFrame(parts, columns=[*map(column_key, by)])
    stratum, strata = frame.iloc[:, 0].factorize()
    if trips is not None and trips.fixed:
        names = [trips.design.names[at] for at in trips.fixed]
        linear = terms.Linear(names, trips.matrix[trials.index][:, trips.fixed])
        frame = pd.DataFrame(times).merge(frame, how="cross") if times else frame
        columns = trips.columns_at(frame.assign(**part.reference))
    trials = trials.assign(stratum=stratum[pd.Index(groups).get_indexer(trials.group)])
    seeding = Seeding(trials, strata, linear, part.priors)
    seeding.build(graph, None if walk is None else walk[trials.period.to_numpy(int)])
    count = len(frame) // len(groups)
    return seeding.rates(graph, np.tile(stratum, count), columns).reshape((count, len(groups)))


def _direct_rates(graph: Graph, part: ReportingData, groups: Groups, walk: Tensor | None) -> Tensor:
    """Return the rate of each seeded or stated group, by period."""
    order = list(groups.estimated.index)
    pieces = [_seeded_rates(graph, part, order, walk)] if order else []
    estimated: dict[str, Any] = {
        "role": "parameter",
        "scale": "proportion",
        "component": "attrition",
    }
    for name, keys in (("stated", {}), ("estimated", estimated)):
        priors = {
            group: prior
            for group, prior in groups.stated.items()
            if (group in groups.from_returns) == bool(keys)
        }
        if priors:
            rates = terms.stated(
                graph, f"{name}_reporting_rate", priors, label="reporting rate", **keys
            )
            pieces.append(rates * np.ones((pieces[0].type.shape[0] if pieces else 1, 1)))
            order += priors
    return pt.concatenate(pieces, axis=1)[
        :, pd.Index(order).get_indexer(groups.labels[: len(order)])
    ]


def _weighted(
    graph: Graph, part: ReportingData, groups: Groups, rates: Tensor, report: bool = False
) -> tuple[Tensor, Tensor]:
    """Return the overall rate by period, and the rates with those of indirect groups."""
    weights, dims = groups.weights, graph.dimension("reporting_group", groups.labels)
    if part.options.returns is None and groups.of_returns is None:
        return (weights * rates).sum(axis=1) / weights.sum(), rates
    # A group's recoveries are returns over a rate: its own, or those that stand in for them.
    direct = len(groups.labels) - len(groups.indirect)
    through = [*range(direct), *(place for place, _ in groups.indirect.values())]
    counted = np.array([*weights[:direct], *(n for _, n in groups.indirect.values())])
    own = rates[:, np.array(through)]
    if report:
        note = "" if part.options.returns else "of the fitted and unplaced returns, in any span"
        graph.report("tags_recovered", (counted / own).sum(), "tags", notes=[note])
        graph.report(
            "tags_recovered_by_group",
            (counted / own)[0],
            "tags",
            dims=dims,
            quantity="tags_recovered",
            notes=[note] * len(counted),
        )
    share = np.divide(weights, counted, np.ones(len(counted)), where=counted > 0)
    return weights.sum() / (counted / own).sum(axis=1), own * share


def _over_span(part: ReportingData, rates: Tensor) -> Tensor:
    """Return each rate's tags returned over those recovered, or else its mean over the periods."""
    if not part.by_period or (line := part.timeline) is None:
        return rates
    count = len(part.groups.labels) - len(part.groups.indirect) if part.groups else 1
    every, own = np.zeros((len(line.periods), 1)), np.zeros((len(line.periods), count))
    if needs := part.context.attrition:
        every[line.of_returns, 0] = needs.returned.sum(axis=1)
        if part.groups and (group := part.groups.of_returns) is not None:
            group = np.broadcast_to(group, needs.returned.shape)
            np.add.at(
                own, (line.of_returns[:, None], group % count), needs.returned * (group < count)
            )
    span = np.flatnonzero(line.in_span)
    if not every[span].any():
        return rates[span].mean(axis=0)[None]
    weights = np.where(own[span].any(axis=0), own[span], every[span])
    return (weights.sum(axis=0) / (weights / rates[span]).sum(axis=0))[None]


def _blocks_curve(part: ReportingData, groups: Groups) -> dict[str, Any] | None:
    """Return where each group lies in time, if blocks of periods are a part of their names."""
    if (line := part.timeline) is None or not len(line.blocks):
        return None
    rows = []
    for parts in (name.split(" / ") for name in groups.labels):
        own = np.isin(line.blocks, parts)
        ends = line.periods[own | ~own.any()][[0, -1]]
        rows.append((" / ".join(one for one in parts if one not in line.blocks), *ends))
    return {"axis": "period"} | dict(
        zip(("series", "start", "end"), zip(*rows, strict=True), strict=True)
    )


def build(graph: Graph, part: ReportingData) -> None:
    """Add the reporting rates, the seeding likelihood and the link to attrition."""
    groups, needs, name = part.groups, part.context.attrition, "reporting_rate"
    walk, line = _walk(graph, part), part.timeline if part.by_period else None
    if groups:
        rates = _direct_rates(graph, part, groups, walk)
    elif part.trials.empty:
        rates = graph.stated(f"{name}_level" if line else name, part.priors[name])[None, None]
    else:
        rates = _seeded_rates(graph, part, [""], walk)
    rates = shifted(rates, None if walk is None else walk[:, None])
    overall, in_span = rates[:, 0], _over_span(part, rates)
    mean = in_span[:, 0]
    if groups:
        overall, rates = _weighted(graph, part, groups, rates)
        mean, in_span = _weighted(graph, part, groups, in_span, report=True)
        curve = _blocks_curve(part, groups)
        graph.report(
            f"{name}_by_group", in_span[0], dims="reporting_group", quantity=name, curve=curve
        )
    graph.report(name, mean[0], headline=True)
    if line:
        labels = groups.labels if groups else [""]
        dims = graph.dimension(
            "reporting_period",
            [f"{one} / {x}".removeprefix(" / ") for one in labels for x in line.labels],
        )
        curve = {
            "axis": "period",
            "start": np.tile(line.periods, len(labels)),
            "series": np.repeat(labels, len(line.periods)),
        }
        graph.report(f"{name}_in_time", rates.T.ravel(), dims=dims, quantity=name, curve=curve)
    if needs is None:
        return
    period = line.of_returns[:, None] if line else np.zeros((1, 1), dtype=int)
    if groups is not None and groups.of_returns is not None:
        link, shape = (
            rates[period, groups.of_returns],
            np.broadcast_shapes(period.shape, groups.of_returns.shape),
        )
    else:
        link, shape = overall[period] * np.ones(len(needs.groups)), (len(period), len(needs.groups))
    graph.links["reporting"] = link.reshape(shape)
