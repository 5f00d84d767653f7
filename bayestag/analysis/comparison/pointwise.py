"""The log likelihood of each returned fish or seeding row, for every posterior draw."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import special, stats

from bayestag.analysis.comparison.entries import has_added_terms
from bayestag.analysis.comparison.quadrature import integrated
from bayestag.analysis.comparison.units import Units
from bayestag.backend.functions import evaluate
from bayestag.components.reporting.component import ReportingPart
from bayestag.fit import Fit
from bayestag.inference.gather import free_values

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


def _over_logit(
    returned: np.ndarray, seeded: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    def log_likelihood(logit: np.ndarray) -> np.ndarray:
        return returned * logit - seeded * np.logaddexp(0, logit)

    def slopes(logit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = special.expit(logit)
        return returned - seeded * rate, seeded * rate * (1 - rate)

    return integrated(log_likelihood, slopes, mean, sd)


def _given_own_group(fit: Fit) -> np.ndarray | None:
    """Return each seeding row's log probability given its group's other rows, as (row, draw).

    The group's rate is integrated out, since importance sampling cannot undo a row that is
    most of what is known about it. Returns None where other data inform that rate too.
    """
    part = cast(ReportingPart, fit.model.parts["reporting"])
    if has_added_terms(fit) or ("attrition" in fit.model.parts and fit.method != "cut"):
        return None
    rows = part.trials[["returned", "seeded"]]
    others = rows.groupby(part.trials.group).transform("sum") - rows
    (returned, seeded), (rest_returned, rest_seeded) = rows.to_numpy().T, others.to_numpy().T
    if "reporting_logit_sd" not in part.priors:
        prior = part.priors.get("seeded_reporting_rate") or part.priors["reporting_rate"]
        if prior.family != "beta":
            return None
        a, b = prior.parameters
        a, b = a + rest_returned, b + rest_seeded - rest_returned
        return stats.betabinom.logpmf(returned, seeded, a, b)[:, None]
    mean, sd = (fit.draws[f"reporting_logit_{key}"].values.ravel() for key in ("mean", "sd"))
    ways = special.gammaln(seeded + 1) - special.gammaln(returned + 1)
    ways -= special.gammaln(seeded - returned + 1)
    result = np.empty((len(rows), len(mean)))
    for row in range(len(rows)):
        back, out = rest_returned[row], rest_seeded[row]
        whole = _over_logit(back + returned[row], out + seeded[row], mean, sd)
        result[row] = whole - _over_logit(back, out, mean, sd) + ways[row]
    return result


def unit_log_likelihood(
    fit: Fit, units: Units, place: int, notes: list[str]
) -> Iterator[np.ndarray]:
    """Yield blocks of (unit, draw) log likelihoods of the model at `place` among `units`."""
    total = fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
    seeding = units.outcomes.get("seeded_returned")
    if seeding is not None and (rows := _given_own_group(fit)) is not None:
        yield np.broadcast_to(rows, (len(rows), total))[seeding.cells[place]]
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
            result -= np.log1p(trials) + special.betaln(seen + 1, trials - seen + 1)
        yield result
