"""Put shedding into the graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.graph.builder import Coordinates, Graph
from bayestag.graph.functions import Tensor
from bayestag.units import periods_per_year

if TYPE_CHECKING:
    from bayestag.components.shedding.component import SheddingPart


def _sample_total_and_split(
    graph: Graph, immediate: Tensor, rate: Tensor, time: float, loss: float
) -> None:
    """Straighten the ridge along which immediate and continuing loss trade off."""
    log_total, split = pt.dscalar(), pt.dscalar()
    scale = graph.data("shedding_typical_time", time)
    at_once, later = pt.exp(log_total) * pt.sigmoid(split), pt.exp(log_total) * pt.sigmoid(-split)
    graph.sample_as(
        Coordinates(
            [log_total, split],
            [np.log(loss), np.array(0.0)],
            {immediate: -pt.expm1(-at_once), rate: later / scale},
            pt.log(at_once) + pt.log(later / scale) - at_once,
        )
    )


def _parameters(graph: Graph, part: SheddingPart) -> tuple[Tensor, Tensor]:
    priors, returns = part.priors, part.returns
    if returns is None:
        return tuple(graph.stated(name, prior) for name, prior in priors.items())
    loss = (returns.one_tag.sum() + 0.5) / (returns.one_tag.sum() + 2 * returns.two_tags.sum() + 1)
    immediate = graph.parameter(
        "immediate_shedding", priors["immediate_shedding"], "proportion", start=loss / 2
    )
    rate = graph.parameter(
        "shedding_rate",
        priors["shedding_rate"],
        "rate",
        start=loss / 2 / part.typical_time,
        role="parameter" if part.rate_identified else "stated",
    )
    if not any(prior.family in ("fixed", "uniform") for prior in priors.values()):
        _sample_total_and_split(graph, immediate, rate, part.typical_time, loss)
    return immediate, rate


def _observe(
    graph: Graph, part: SheddingPart, returns: pd.DataFrame, immediate: Tensor, rate: Tensor
) -> None:
    def lost_by(name: str, times: np.ndarray) -> Tensor:
        return -pt.expm1(pt.log1p(-immediate) - rate * graph.data(name, times))

    fish = (returns.two_tags + returns.one_tag).to_numpy()
    dated = returns.time.notna().to_numpy()
    chances = []
    if dated.any():
        lost = lost_by("double_tag_times", returns.time[dated].to_numpy())
        chances.append(2 * lost / (1 + lost))
    if not dated.all() and dated.any() and part.undated is None:
        weights = graph.data("undated_weights", fish[dated] / fish[dated].sum())
        chances.append((weights * chances[0]).sum(keepdims=True))
    elif not dated.all():
        times, shares = part.undated or (np.zeros(1), np.ones(1))
        lost = (graph.data("undated_weights", shares) * lost_by("undated_times", times)).sum(
            keepdims=True
        )
        chances.append(2 * lost / (1 + lost))
    dims = graph.dimension("double_tag_row", range(len(returns)))
    graph.binomial("one_tag", returns.one_tag, fish, pt.concatenate(chances), dims)


def build(graph: Graph, part: SheddingPart) -> None:
    """Add the shedding parameters, the double-tag likelihood and the link to attrition."""
    immediate, rate = _parameters(graph, part)
    if part.returns is not None:
        _observe(graph, part, part.returns, immediate, rate)
    context = part.context
    graph.report("immediate_shedding", immediate, "proportion", kind="proportion", headline=True)
    graph.report("shedding_rate", rate, context.per_period, headline=True)
    for years in (1, 2):
        kept = (1 - immediate) * pt.exp(-rate * years * periods_per_year(context.time_unit))
        graph.report(f"retention_{years}yr", kept, "proportion", kind="proportion")
    if needs := context.attrition:
        one = pt.log1p(-immediate) - rate * graph.data("shedding_ages", np.arange(needs.ages + 1.0))
        graph.links["log_retention"] = pt.stack([one, one + pt.log(2 - pt.exp(one))])
