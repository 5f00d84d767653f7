"""Put reporting into the graph."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import terms
from bayestag.components.reporting.data import ReportingData
from bayestag.components.reporting.groups import Groups
from bayestag.components.reporting.seeding import Seeding
from bayestag.tables.names import column_key


def _seeded_rates(graph: Graph, part: ReportingData, groups: list[str]) -> Tensor:
    """Add the seeding trials, and return the rate of real tags in each of these groups."""
    trips, trials, linear, columns = part.regression, part.trials, None, None
    frame = pd.DataFrame({"stratum": groups})
    if trips is not None and (by := part.options.columns):
        frame = pd.DataFrame(
            [name.split(" / ", len(by) - 1) for name in groups], columns=[*map(column_key, by)]
        )
    stratum, strata = frame.iloc[:, 0].factorize()
    if trips is not None and trips.fixed:
        linear = terms.Linear(
            [trips.design.names[at] for at in trips.fixed],
            trips.matrix[trials.index][:, trips.fixed],
        )
        columns = trips.columns_at(frame.assign(**part.reference))
    seeding = Seeding(
        trials.assign(stratum=stratum[pd.Index(groups).get_indexer(trials.group)]),
        strata,
        linear,
        part.priors,
    )
    seeding.build(graph)
    return seeding.rates(graph, stratum, columns)


def _one_rate(graph: Graph, part: ReportingData) -> Tensor:
    if part.trials.empty:
        return graph.stated("reporting_rate", part.priors["reporting_rate"])
    return _seeded_rates(graph, part, [""])[0]


def _by_group(graph: Graph, part: ReportingData, groups: Groups) -> tuple[Tensor, Tensor]:
    estimated = list(groups.estimated.index)
    pieces = [_seeded_rates(graph, part, estimated)] if estimated else []
    if groups.stated:
        pieces.append(terms.stated(graph, "stated_reporting_rate", groups.stated, "reporting rate"))
    rates = pt.concatenate(pieces)
    weights = groups.weights
    dims = graph.dimension("reporting_group", groups.labels)
    if part.options.returns is None and groups.of_returns is None:
        overall = (weights * rates).sum() / weights.sum()
    else:
        # A group's recoveries are returns over a rate: its own, or those that stand in for them.
        direct = len(groups.labels) - len(groups.indirect)
        through = [*range(direct), *(place for place, _ in groups.indirect.values())]
        counted = np.array([*groups.weights[:direct], *(n for _, n in groups.indirect.values())])
        own = rates[np.array(through)]
        recovered = counted / own
        share = np.divide(groups.weights, counted, np.ones(len(counted)), where=counted > 0)
        rates = own * share
        overall = weights.sum() / recovered.sum()
        graph.report("tags_recovered", recovered.sum(), "tags")
        graph.report(
            "tags_recovered_by_group", recovered, "tags", dims=dims, quantity="tags_recovered"
        )
    name = "reporting_rate_by_group"
    graph.report(name, rates, dims=dims, quantity="reporting_rate")
    return overall, rates


def build(graph: Graph, part: ReportingData) -> None:
    """Add the reporting rates, the seeding likelihood and the link to attrition."""
    groups, needs = part.groups, part.context.attrition
    overall, rates = _by_group(graph, part, groups) if groups else (_one_rate(graph, part), None)
    graph.report("reporting_rate", overall, headline=True)
    if needs is None:
        return
    if rates is not None and groups is not None and groups.of_returns is not None:
        graph.links["reporting"] = rates[None, groups.of_returns]
    else:
        graph.links["reporting"] = overall * np.ones((1, len(needs.groups)))
