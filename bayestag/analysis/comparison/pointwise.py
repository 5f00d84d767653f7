"""The log likelihood of each returned fish or seeding row, for every posterior draw."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayestag.backend.datasets import free_values
from bayestag.backend.density import log_densities
from bayestag.backend.functions import evaluate
from bayestag.components.units import Units
from bayestag.fit import Fit

_MOST_VALUES = 40_000_000
_VALUES_AT_ONCE = 2_000_000
_FEWEST_DRAWS = 1000


def _chances(fit: Fit, name: str, chosen: np.ndarray) -> np.ndarray:
    """Return the binomial probability of an observed variable as (cell, draw)."""
    graph = fit.model.graph
    values, chance = free_values(graph, fit.draws), graph.observations[name].parameters[1]
    result = np.empty((fit.groups["observed_data"][name].size, len(chosen)))
    step = max(_VALUES_AT_ONCE // len(result), 1)
    for first in range(0, len(chosen), step):
        rows = chosen[first : first + step]
        some = {variable: draws[rows] for variable, draws in values.items()}
        result[:, first : first + step] = evaluate([chance], some, len(rows))[0].T
    return result


def unit_log_likelihood(
    fit: Fit, component: str, units: Units, place: int, notes: list[str]
) -> Iterator[np.ndarray]:
    """Yield blocks of (unit, draw) log likelihoods of the model at `place` among `units`."""
    total = fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
    name, outcome = next(iter(units.outcomes.items()))
    if outcome.by_row:
        rows = None if fit.added else fit.model.parts[component].integrated_scores(fit.draws)
        if rows is None:
            graph = fit.model.graph
            densities = log_densities(graph, [graph[name]])
            rows = evaluate(densities, free_values(graph, fit.draws), total)[0].T
        yield np.broadcast_to(rows, (len(rows), total))[outcome.cells[place]]
        return
    count = min(total, max(_MOST_VALUES // len(units.count), _FEWEST_DRAWS))
    if count < total:
        notes.append(
            f"With so many data, {count:,} of the {total:,} draws are used for the scores."
        )
    chosen = np.linspace(0, total - 1, count).astype(int)
    chances = {
        name: _chances(fit, name, chosen)
        for name, outcome in units.outcomes.items()
        if outcome.cells[place] is not None
    }
    step = max(_VALUES_AT_ONCE // count, 1)
    for first in range(0, len(units.count), step):
        some = slice(first, first + step)
        result = np.zeros((len(units.count[some]), count))
        for name, outcome in units.outcomes.items():
            cells = outcome.cells[place]
            chance = 0.5 if cells is None else chances[name][cells[some]]
            seen, trials = outcome.successes[some, None], outcome.trials[some, None]
            result += special.xlogy(seen, chance) + special.xlog1py(trials - seen, -chance)
        yield result
