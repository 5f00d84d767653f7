"""The chance of each outcome of a double-tagged fish, given that it was returned."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor
from bayestag.components.shedding.curves import BOTH_RETURNED
from bayestag.components.shedding.kernels import alike_tags
from bayestag.components.shedding.parameters import Parameters

if TYPE_CHECKING:
    from bayestag.components.shedding.component import SheddingPart


def _logp(value: Tensor, trials: Tensor, chance: Tensor) -> Tensor:
    # A count of 0 must add nothing, even where its outcome is impossible.
    seen, rest = pt.log(chance + pt.eq(value, 0)), pt.log1p(pt.eq(value, trials) - chance)
    return value * seen + (trials - value) * rest


def _logp_alike(value: Tensor, trials: Tensor, log_kept: Tensor) -> Tensor:
    return alike_tags(log_kept, value, trials)[0]


def _one_of_alike(log_kept: Tensor) -> Tensor:
    lost = -pt.expm1(log_kept)
    return 2 * lost / (1 + lost)


def _each_fish(
    graph: Graph,
    name: str,
    rows: pd.DataFrame,
    given: Tensor,
    dims: str,
    logp: Callable[..., Tensor] = _logp,
    as_chance: Callable[[Tensor], Tensor] = pt.as_tensor,
) -> None:
    """Add binomial counts with no coefficient, so that grouping leaves the likelihood alone.

    `given` is what `logp` takes: the chance, or something that `as_chance` turns into it.
    """

    def dist(trials: Tensor, given: Tensor, size: Tensor) -> Tensor:
        return pm.Binomial.dist(trials, as_chance(given), size=size)

    graph.dimension(dims, range(len(rows)))
    trials = graph.data(f"{name}_trials", rows.trials.to_numpy(np.int64), dims)
    counts = graph.data(f"{name}_observed", rows.observed.to_numpy(np.int64), dims)
    variable = pm.CustomDist(
        name, trials, given, dist=dist, logp=logp, observed=counts, dims=dims, dtype="int64"
    )
    chance = as_chance(given)
    mean = trials * chance
    graph.observed(
        variable,
        mean=mean,
        variance=mean * (1 - chance),
        parameters=[trials, chance],
        draw=np.random.Generator.binomial,
    )


def _outcomes(
    part: SheddingPart,
    found: Parameters,
    log_seen: Callable[..., Tensor],
    group: Tensor,
    time: Tensor,
) -> list[Tensor]:
    """Return returns with both tags, the first only and the second only, per single-tag return."""
    values = found.at(group, 0)
    first = log_seen(values, time)
    if part.options.by_position:
        second = log_seen(found.at(group, 1), time)
        single = second if part.position == 1 else first
        both = pt.exp(first + second - single)
        only = [-pt.exp(a - single) * pt.expm1(b) for a, b in ((first, second), (second, first))]
    else:
        lost = -pt.expm1(first)
        both, only = 1 - lost, [lost, lost]
    if BOTH_RETURNED in values:
        kept_back = both * (1 - values[BOTH_RETURNED])
        both, only = both - kept_back, [one + kept_back / 2 for one in only]
    return [both, *only]


def observe(
    graph: Graph,
    part: SheddingPart,
    returns: pd.DataFrame,
    found: Parameters,
    log_seen: Callable[..., Tensor],
) -> None:
    """Add the number of tags on each fish and, for position models, which one was left."""

    def outcomes(name: str, group: np.ndarray, time: np.ndarray) -> list[Tensor]:
        groups, times = graph.data(f"{name}_groups", group), graph.data(f"{name}_times", time)
        return _outcomes(part, found, log_seen, groups, times)

    def averaged(name: str, weights: np.ndarray, values: list[Tensor]) -> list[Tensor]:
        matrix = graph.data(f"{name}_weights", weights)
        means = {value: (matrix * value).sum(axis=1) for value in values}
        return [means[value] for value in values]

    cells = part.cells["one_tag"]
    group = pd.Index(part.groups or [""]).get_indexer(returns.group)
    time = returns.time.to_numpy() if part.continuing else np.zeros(len(returns))
    dated = ~np.isnan(time)
    if dated.all() and part.options.position_effect is None and BOTH_RETURNED not in part.priors:
        values = found.at(graph.data("double_tag_groups", group), 0)
        log_kept = log_seen(values, graph.data("double_tag_times", time))
        _each_fish(graph, "one_tag", cells, log_kept, "double_tag_row", _logp_alike, _one_of_alike)
        return
    blocks = [outcomes("double_tag", group[dated], time[dated])] if dated.any() else []
    borrows, means = returns.group[~dated].isin(part.timed_by_attrition).to_numpy(), []
    if part.undated is not None:
        (ages, shares), count = part.undated, int((~dated).sum())
        each = outcomes("undated", np.repeat(group[~dated], len(ages)), np.tile(ages, count))
        means.append(averaged("undated", np.kron(np.diag(borrows), shares), each))
    if not borrows.all():
        fish = (group[~dated, None] == group[dated]) * cells.trials.to_numpy(float)[dated]
        total = sum(blocks[0])
        chances = [value / total for value in blocks[0]]
        means.append(averaged("dated", fish * ~borrows[:, None], chances))
    if means:
        blocks.append([sum(rest, first) for first, *rest in zip(*means, strict=True)])
    both, first, second = (
        pieces[0] if len(pieces) == 1 else pt.concatenate(pieces)
        for pieces in zip(*blocks, strict=True)
    )
    one = first + second
    _each_fish(graph, "one_tag", cells, one / (both + one), "double_tag_row")
    if (placed := part.cells.get("first_position")) is not None:
        rows = graph.data("position_rows", np.flatnonzero(returns.first_only + returns.second_only))
        _each_fish(graph, "first_position", placed, first[rows] / one[rows], "position_row")
