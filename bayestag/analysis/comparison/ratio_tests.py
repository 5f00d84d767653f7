"""Likelihood-ratio tests: by chi-square where it holds, else by bootstrap or not at all."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayestag.analysis.comparison.criteria import ignored_positions, log_likelihoods
from bayestag.analysis.comparison.nesting import steps_between
from bayestag.analysis.comparison.shared_data import Shared
from bayestag.analysis.simulation.tables import draw_or_refuse
from bayestag.backend.likelihood import likelihood_of
from bayestag.components.base import Difference
from bayestag.core.checks import Check, judged
from bayestag.core.progress import track
from bayestag.inference.maximum_likelihood import Estimate, estimate
from bayestag.inference.simulator import Simulator

COLUMNS = ["null", "alternative", "statistic", "df", "p_value", "reference", "note"]
_AT_ONCE = 50
_ROUNDING = 1e-3
_MOST_FAILURES = 0.05


def _simulated(
    shared: Shared, places: list[int], null: Estimate, rng: np.random.Generator
) -> Iterator[list[dict[str, np.ndarray]]]:
    """Yield data sets simulated from the null, each as the two models hold it."""
    graph = list(shared.fits.values())[places[0]].model.graph
    free, simulator = list(graph.unknowns), Simulator(graph, "attrition")
    tensors = [graph[name] for name in free] + [
        t for one in graph.observations.values() for t in one.parameters
    ]
    while True:
        # Random effects are drawn afresh: the null is their distribution, not their estimates.
        vectors = rng.standard_normal((_AT_ONCE, len(null.vector)))
        vectors[:, : null.marginal.size] = null.optimum.point
        for values in zip(*null.likelihood.target.evaluate(tensors, vectors), strict=True):
            each = iter(values)
            truth = {name: next(each) for name in free}
            given = {n: [next(each) for _ in o.parameters] for n, o in graph.observations.items()}
            returns = draw_or_refuse(simulator, rng, truth)[0]
            data = [dict(returns), dict(returns)]
            for units in shared.units.values():
                for name, outcome in units.outcomes.items():
                    own = outcome.cells[places[0]]
                    chance = 0.5 if own is None else given[name][1][own]
                    if outcome.by_row:
                        seen = graph.observations[name].draw(rng, *given[name])[own]
                    else:
                        seen = rng.binomial(units.count * outcome.trials, chance)
                    for place, observed in zip(places, data, strict=True):
                        if (cells := outcome.cells[place]) is not None:
                            observed[f"{name}_observed"] = np.bincount(cells, seen).astype(int)
            yield data


def null_statistics(
    shared: Shared, names: tuple[str, str], count: int, rng: np.random.Generator, progress: bool
) -> np.ndarray:
    """Return the statistic of data sets simulated from the null; NaN where a refit failed."""
    graphs = [shared.fits[name].model.graph for name in names]
    fitted = [estimate(likelihood_of(graph)) for graph in graphs]
    places = [list(shared.fits).index(name) for name in names]
    maxima = np.full((count, 2), np.nan)
    with np.errstate(all="ignore"):
        sets = _simulated(shared, places, fitted[0], rng)
        for row in track(range(count), "Simulating the null model", progress):
            data = next(sets)
            for side, (graph, one, observed) in enumerate(zip(graphs, fitted, data, strict=True)):
                one.likelihood.target.update(graph.observed(observed))
                if (vector := one.refit()) is not None:
                    maxima[row, side] = one.marginal(vector[: one.marginal.size])[0]
    maxima += [ignored_positions(shared, place) for place in places]
    return 2 * (maxima[:, 1] - maxima[:, 0])


def _steps(
    shared: Shared, names: tuple[str, str], statistic: float, freedom: int
) -> list[Difference]:
    """Return the differences that decide how the pair is tested."""
    steps = list(steps_between(shared, *names))
    kinds = {step.kind for step in steps}
    if "apart" in kinds:
        return [
            Difference("apart", f"not nested: {one.reason}") for one in steps if one.kind == "apart"
        ][:1]
    if not freedom or not steps:
        return [Difference("apart", "neither is a restriction of the other")]
    if failed := [name for name in names if not shared.fits[name].check().ok]:
        return [Difference("apart", f"'{failed[0]}' failed its checks")]
    if statistic < -_ROUNDING and "near" not in kinds:
        return [
            Difference("apart", f"'{names[1]}' fits worse than its special case: a local maximum")
        ]
    if kinds == {"inside"} and shared.fits[names[0]].check()["bounds"].status != "ok":
        return [Difference("boundary", "an estimate of the null is on a bound")]
    irregular = [step for step in steps if step.kind != "inside"]
    return irregular[:1] or steps


def _rows(
    shared: Shared, replicates: int, seed: int, progress: bool, checks: list[Check]
) -> Iterator[dict[str, Any]]:
    maxima = log_likelihoods(shared)
    sizes = {name: fit.info["parameters"] for name, fit in shared.fits.items()}
    for place, names in enumerate(itertools.combinations(sorted(sizes, key=sizes.__getitem__), 2)):
        null, larger = names
        statistic, freedom = 2 * (maxima[larger] - maxima[null]), sizes[larger] - sizes[null]
        steps = _steps(shared, names, statistic, freedom)
        kind, note = steps[0].kind, "; ".join(step.reason for step in steps)
        row: dict[str, Any] = {
            "null": null,
            "alternative": larger,
            "reference": "none",
            "note": note,
        }
        if kind == "apart":
            yield row
            continue
        statistic = statistic if kind == "near" else max(statistic, 0.0)
        row |= {"statistic": statistic, "df": freedom}
        if kind == "inside":
            yield row | {"p_value": special.chdtrc(freedom, statistic), "reference": "chi-square"}
        elif not replicates:
            yield row | {"note": f"{note}, and the bootstrap is turned off"}
        else:
            rng = np.random.default_rng([seed, place])
            simulated = null_statistics(shared, names, replicates, rng, progress)
            simulated = simulated[np.isfinite(simulated)]
            if failed := replicates - len(simulated):
                checks.append(_replicates_check(names, failed, replicates))
            simulated = simulated if kind == "near" else np.maximum(simulated, 0)
            as_large = (simulated >= statistic - _ROUNDING).sum()
            chance = (1 + as_large) / (1 + len(simulated))
            row["note"] = note + "; no replicate was as large, so P may be far less" * (
                not as_large
            )
            yield row | {"p_value": chance, "reference": f"bootstrap of {len(simulated):,}"}


def _replicates_check(names: tuple[str, str], failed: int, count: int) -> Check:
    return judged(
        "'{}' against '{}': replicates".format(*names),
        False,
        "warning" if failed <= _MOST_FAILURES * count else "failed",
        f"{failed:,} of {count:,} could not be refitted, and are not in the P value",
        "Some simulated data have no maximum. Rely on the weights, or compare the posteriors.",
    )


def ratio_tests(
    shared: Shared, replicates: int, seed: int, progress: bool, checks: list[Check]
) -> pd.DataFrame:
    """Return a row for each pair of models: its test, or the reason why it has none."""
    table = pd.DataFrame(_rows(shared, replicates, seed, progress, checks), columns=COLUMNS)
    table = table.astype({"statistic": float, "df": "Int64", "p_value": float})
    return table.sort_values("p_value", key=pd.isna, kind="stable", ignore_index=True)
