"""Put reporting into the graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor
from bayestag.components.reporting.groups import Groups

if TYPE_CHECKING:
    from bayestag.components.reporting.component import ReportingPart


def _observe(graph: Graph, part: ReportingPart, rate: Tensor) -> None:
    dims = graph.dimension("seeding_row", range(len(part.trials)))
    graph.binomial("seeded_returned", part.trials.returned, part.trials.seeded, rate, dims)


def _one_rate(graph: Graph, part: ReportingPart) -> Tensor:
    prior, trials = part.priors["reporting_rate"], part.trials
    if trials.empty:
        return graph.stated("reporting_rate", prior)
    start = (trials.returned.sum() + 0.5) / (trials.seeded.sum() + 1)
    rate = graph.parameter("reporting_rate", prior, "proportion", start=start)
    _observe(graph, part, rate)
    return rate


def _seeded_rates(graph: Graph, part: ReportingPart, groups: Groups) -> Tensor:
    dims = graph.dimension("seeded_group", groups.estimated.index)
    seeded, returned = groups.estimated.to_numpy().T
    crude = (returned + 0.5) / (seeded + 1)
    if part.options.pooling == "separate":
        prior = part.priors["seeded_reporting_rate"]
        rates = graph.parameter(
            "seeded_reporting_rate", prior, "proportion", start=crude, dims=dims
        )
    else:
        logit = np.log(crude / (1 - crude))
        mean_prior, sd_prior = (part.priors[f"reporting_logit_{key}"] for key in ("mean", "sd"))
        mean = graph.parameter("reporting_logit_mean", mean_prior, "real", start=logit.mean())
        sd = graph.parameter("reporting_logit_sd", sd_prior, "sd", start=0.7)
        graph.report("reporting_logit_mean", mean, "logit scale", kind="real")
        graph.report("reporting_logit_sd", sd, "logit scale")
        effects = graph.effect(
            "reporting_logit",
            mean,
            sd,
            dims,
            crude=graph.data("seeding_crude_logit", logit),
            information=graph.data("seeding_information", seeded * crude * (1 - crude)),
        )
        rates = pt.sigmoid(effects)
    graph.hidden["seeded_reporting_rate"] = rates
    row_group = groups.estimated.index.get_indexer(part.trials.group)
    _observe(graph, part, rates[graph.data("seeding_group", row_group)])
    return rates


def _by_group(graph: Graph, part: ReportingPart, groups: Groups) -> tuple[Tensor, Tensor]:
    pieces = [_seeded_rates(graph, part, groups)] if len(groups.estimated) else []
    if groups.stated:
        pieces.append(graph.stated_each("stated_reporting_rate", groups.stated))
    rates = pt.concatenate(pieces)
    weights = graph.data("reporting_weights", groups.weights)
    dims = graph.dimension("reporting_group", groups.labels)
    if part.options.returns is None and groups.of_channel is None:
        overall = (weights * rates).sum() / weights.sum()
    else:
        # A group's recoveries are returns over a rate: its own, or those that stand in for them.
        direct = len(groups.labels) - len(groups.indirect)
        through = [*range(direct), *(place for place, _ in groups.indirect.values())]
        counted = np.array([*groups.weights[:direct], *(n for _, n in groups.indirect.values())])
        own = rates[graph.data("reporting_through", through)]
        recovered = graph.data("reporting_counted", counted) / own
        share = np.divide(groups.weights, counted, np.ones(len(counted)), where=counted > 0)
        rates = own * graph.data("reporting_share", share)
        overall = weights.sum() / recovered.sum()
        graph.report("tags_recovered", recovered.sum(), "tags")
        graph.report(
            "tags_recovered_by_group", recovered, "tags", dims=dims, quantity="tags_recovered"
        )
    name = "reporting_rate_by_group"
    graph.report(name, rates, "proportion", kind="proportion", dims=dims, quantity="reporting_rate")
    return overall, rates


def build(graph: Graph, part: ReportingPart) -> None:
    """Add the reporting rates, the seeding likelihood and the link to attrition."""
    groups, needs = part.groups, part.context.attrition
    overall, rates = _by_group(graph, part, groups) if groups else (_one_rate(graph, part), None)
    graph.report("reporting_rate", overall, "proportion", kind="proportion", headline=True)
    if needs is None:
        return
    if groups is not None and groups.of_channel is not None:
        graph.links["channel_reporting"] = rates[graph.data("channel_group", groups.of_channel)]  # type: ignore[index]
    else:
        graph.links["channel_reporting"] = overall * graph.data(
            "channels", np.ones(len(needs.channels))
        )
