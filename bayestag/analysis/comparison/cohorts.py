"""The likelihood of each release cohort, and the posterior without one of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from bayestag.analysis.comparison.quadrature import integrated
from bayestag.backend.functions import Tensor, evaluate
from bayestag.components.attrition.component import AttritionPart
from bayestag.components.attrition.likelihoods import multinomial, negative_binomial
from bayestag.core.run_options import SMALL_STEPS
from bayestag.fit import Fit
from bayestag.model import TagModel

_VALUES_AT_ONCE = 2_000_000
_SAMPLER_KEYS = ("feedback", "draws", "tune", "chains", "target_accept")
_PERIOD_RATES = "period_fishing_mortality"


def _part(model: TagModel) -> AttritionPart:
    return cast(AttritionPart, model.parts["attrition"])


def scored_cohorts(model: TagModel) -> np.ndarray:
    """Return the places of the cohorts that have cells after mixing."""
    layout = _part(model).layout
    return np.unique(layout.cells[layout.mixed, 0])


def _over_cohort_effect(
    mean: np.ndarray, shape: np.ndarray, sd: np.ndarray, counts: np.ndarray, owner: np.ndarray
) -> np.ndarray:
    """Return each draw's log probability of each cohort; `owner` numbers them from 0, in order."""
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    spread = 1 / shape[:, None]

    def log_likelihood(effect: np.ndarray) -> np.ndarray:
        rows = zip(mean * np.exp(effect)[:, owner], spread[:, 0], strict=True)
        cells = [negative_binomial.run(*row, counts)[0] for row in rows]
        return np.add.reduceat(cells, starts, axis=1)

    def slopes(effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = mean * np.exp(effect)[:, owner]
        shrunk = 1 / (1 + spread * expected)
        curvature = expected * (1 + spread * counts) * shrunk**2
        slope = np.add.reduceat((counts - expected) * shrunk, starts, axis=1)
        return slope, np.add.reduceat(curvature, starts, axis=1)

    sd = np.broadcast_to(sd[:, None], (len(mean), len(starts)))
    if not sd.any():
        return log_likelihood(sd)
    return integrated(log_likelihood, slopes, -(sd**2) / 2, sd)


def cohort_log_likelihood(
    model: TagModel, values: Mapping[Tensor, np.ndarray], count: int, cohorts: np.ndarray
) -> np.ndarray:
    """Return the log probability of each cohort's returns after mixing, as (draw, cohort).

    The cohort's own random effect is integrated out, so its draws in `values` are not read.
    """
    graph, part = model.graph, _part(model)
    cohort, counts = (
        part.layout.cells[part.layout.mixed, 0],
        part.layout.returned[part.layout.mixed],
    )
    wanted = np.isin(cohort, cohorts)
    owner, counts = np.searchsorted(cohorts, cohort[wanted]), counts[wanted]
    tensors = [graph.hidden["effective_releases"], graph.hidden["cell_probability"]]
    if part.options.likelihood == "negative_binomial":
        tensors += [graph.pymc["shape"], graph.pymc["cohort_sd"]]
    result, step = np.empty((count, len(cohorts))), max(_VALUES_AT_ONCE // len(cohort), 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        some = {variable: draws[rows] for variable, draws in values.items()}
        size, chance, *scatter = evaluate(tensors, some, rows.stop - first)
        size, chance = size[:, cohorts], chance[:, wanted]
        with np.errstate(all="ignore"):
            if scatter:
                shape, sd = scatter
                result[rows] = _over_cohort_effect(
                    size[:, owner] * chance, shape, sd, counts, owner
                )
            else:
                pairs = zip(chance, size, strict=True)
                result[rows] = [multinomial.run(*pair, owner, counts)[0] for pair in pairs]
    # NaN is a draw at which the returns cannot occur.
    return np.where(np.isnan(result), -np.inf, result)


def without_cohort(model: TagModel, cohort: int) -> TagModel:
    """Return the model with none of one cohort's cells after mixing."""
    reduced = model.replace()
    part = _part(reduced)
    layout = part.layout
    # Dropping rows of the tables would also move the first period, the default priors, and the
    # weights of the reporting groups and undated double tags. Those are settled by now.
    kept = ~layout.mixed | (layout.cells[:, 0] != cohort)
    part.layout = replace(
        layout, cells=layout.cells[kept], returned=layout.returned[kept], mixed=layout.mixed[kept]
    )
    return reduced


def can_leave_out(model: TagModel, cohort: int) -> bool:
    """Whether any return after mixing is left without this cohort."""
    layout = _part(model).layout
    return bool(layout.returned[layout.mixed & (layout.cells[:, 0] != cohort)].any())


def refit_without(fit: Fit, cohort: int, rng: np.random.Generator) -> tuple[np.ndarray, Fit]:
    """Sample without a cohort; return its log probability at each new draw, and the new fit.

    A refit that fails its checks is run once more, with smaller steps.
    """
    graph, keys = fit.model.graph, {key: fit.info[key] for key in _SAMPLER_KEYS}
    seed = int(rng.integers(2**32))
    reduced = without_cohort(fit.model, cohort)
    refit = reduced.fit("posterior", seed=seed, progress=False, **keys)
    if not refit.check().ok and keys["target_accept"] < SMALL_STEPS:
        keys["target_accept"] = SMALL_STEPS
        refit = reduced.fit("posterior", seed=seed, progress=False, **keys)
    draws = refit.draws
    count = draws.sizes["chain"] * draws.sizes["draw"]
    if _PERIOD_RATES in draws:
        # A period that only this cohort saw takes its rate from the hierarchy.
        draws = draws.reindex(fished=fit.draws["fished"])
        typical = draws["typical_fishing_mortality"].values
        typical = typical[..., graph.pymc["fished_fleet"].get_value()]
        fresh = rng.lognormal(np.log(typical), draws["fishing_sd"].values[..., None])
        draws[_PERIOD_RATES] = draws[_PERIOD_RATES].fillna(fresh)
    values = {
        free: draws[free.name].values.reshape(count, *draws[free.name].shape[2:])
        for free in graph.pymc.free_RVs
    }
    return cohort_log_likelihood(fit.model, values, count, np.array([cohort]))[:, 0], refit
