"""The chance of each outcome of a double-tagged fish, given that it was returned."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import counts
from bayestag.components.shedding.curves import BOTH_RETURNED
from bayestag.components.shedding.data import SheddingData
from bayestag.components.shedding.parameters import Parameters


def _outcomes(
    part: SheddingData,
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
    part: SheddingData,
    returns: pd.DataFrame,
    found: Parameters,
    log_seen: Callable[..., Tensor],
) -> None:
    """Add the number of tags on each fish and, for position models, which one was left."""

    def outcomes(group: np.ndarray, time: np.ndarray) -> list[Tensor]:
        return _outcomes(part, found, log_seen, group, pt.constant(time))

    def averaged(weights: np.ndarray, values: list[Tensor]) -> list[Tensor]:
        return [(weights * value).sum(axis=1) for value in values]

    def add(name: str, chance: Tensor, dims: str, label: str) -> None:
        rows = part.cells[name]
        remedy = "The intervals are too narrow. Try another curve, or name a column in by."
        graph.dimension(dims, range(len(rows)))
        counts.binomial(graph, name, rows, chance, dims, ordered=True, label=label, remedy=remedy)

    cells = part.cells["one_tag"]
    group = pd.Index(part.groups or [""]).get_indexer(returns.group)
    time = returns.time.to_numpy() if part.continuing else np.zeros(len(returns))
    dated = ~np.isnan(time)
    blocks = [outcomes(group[dated], time[dated])] if dated.any() else []
    borrows, means = returns.group[~dated].isin(part.timed_by_attrition).to_numpy(), []
    if part.undated is not None:
        (times, shares), count = part.undated, int((~dated).sum())
        each = outcomes(np.repeat(group[~dated], len(times)), np.tile(times, count))
        if part.undated_tags == 2:  # these times are already those of fish that came back
            each = [value / sum(each) for value in each]
        means.append(averaged(np.kron(np.diag(borrows), shares), each))
    if not borrows.all():
        fish = (group[~dated, None] == group[dated]) * cells.trials.to_numpy(float)[dated]
        total = sum(blocks[0])
        chances = [value / total for value in blocks[0]]
        means.append(averaged(fish * ~borrows[:, None], chances))
    if means:
        blocks.append([sum(rest, first) for first, *rest in zip(*means, strict=True)])
    both, first, second = (
        pieces[0] if len(pieces) == 1 else pt.concatenate(pieces)
        for pieces in zip(*blocks, strict=True)
    )
    one = first + second
    add("one_tag", one / (both + one), "double_tag_row", "double-tagged fish returned with one tag")
    if "first_position" in part.cells:
        rows = np.flatnonzero(returns.first_only + returns.second_only)
        add("first_position", first[rows] / one[rows], "position_row", "tags left by position")
    if len(part.positions) == 2:
        graph.simulate(
            [graph["one_tag_observed"], first / (one + 1e-300)],
            lambda rng, fish, share: {"first_only": rng.binomial(fish.astype(int), share)},
        )
