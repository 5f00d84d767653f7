"""Leave-one-out scores by Pareto-smoothed importance sampling, and stacking weights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayestag.analysis.comparison.pointwise import unit_log_likelihood
from bayestag.analysis.comparison.shared_data import Shared
from bayestag.components.views import attrition_of
from bayestag.core.checks import Check, judged
from bayestag.core.compat import smoothed_weights
from bayestag.core.errors import refuse
from bayestag.core.progress import track
from bayestag.core.run_options import SMALL_STEPS
from bayestag.fit import Fit

_NOUNS = {
    "shedding": "returned double-tagged fish",
    "reporting": "seeding rows",
    "attrition": "release cohorts",
}
_MOST_REFIT_ERROR = 0.3
_SAMPLER_KEYS = ("feedback", "draws", "tune", "chains", "target_accept")


def _log_mean(log_values: np.ndarray) -> np.ndarray:
    return special.logsumexp(log_values, axis=-1) - np.log(log_values.shape[-1])


def _scores(fit: Fit, log_likelihood: np.ndarray) -> pd.DataFrame:
    """Return the score of each row of a (unit, draw) log likelihood."""
    draws = log_likelihood.shape[1]
    effective = np.nan_to_num(fit.tables["summary"].effective_draws.mean(), nan=draws)
    efficiency = float(np.clip(effective / draws, 0.1, 1))
    with np.errstate(invalid="ignore"):
        weights = special.log_softmax(-log_likelihood, axis=1)
        # Weights within a factor of two of each other, as most fish have, need no smoothing.
        uneven = ~(np.ptp(log_likelihood, axis=1) < np.log(2))
    shapes = np.full(len(weights), np.nan)
    weights[uneven], shapes[uneven] = smoothed_weights(-log_likelihood[uneven], efficiency)
    return pd.DataFrame(
        {
            "elpd_loo": special.logsumexp(weights + log_likelihood, axis=1),
            "in_sample": _log_mean(log_likelihood),
            "pareto_k": shapes,
            # The limit of Vehtari et al. (2024), which is lower for under 2,200 draws.
            "unreliable": shapes > min(1 - 1 / np.log10(draws), 0.7),
            "refitted": False,
        }
    )


def refit_score(fit: Fit, within: np.ndarray, without: np.ndarray) -> tuple[float, float]:
    """Return a cohort's score and its Monte Carlo error, from both posteriors.

    `within` and `without` are its log likelihood at the draws of the fit and of the refit. The
    mean over the refit alone is far too low for an outlying cohort, which few of those draws
    suit, so the two are bridged (Meng and Wong 1996).
    """
    if not np.isfinite(without).any():
        return -np.inf, np.inf
    if fit.method == "cut":
        # Two cut posteriors differ by more than the cohort's likelihood, so there is no bridge.
        return float(_log_mean(without)), float(np.linalg.norm(special.softmax(without)))
    both = np.concatenate([within, without]) + np.log(len(within) / len(without))
    finite = both[np.isfinite(both)]
    score = optimize.brentq(
        lambda value: special.expit(both - value).sum() - len(within),
        finite.min() - 50,
        finite.max() + 50,
    )
    overlap = special.expit(both - score) @ special.expit(score - both)
    return score, float(max(overlap, 1e-12) ** -0.5)


def refit_without(fit: Fit, cohort: int, rng: np.random.Generator) -> Fit:
    """Sample without a cohort. A refit that fails its checks is run again, with smaller steps."""
    keys: dict[str, Any] = {key: fit.info[key] for key in _SAMPLER_KEYS} | {
        "seed": int(rng.integers(2**32))
    }
    reduced = fit.model.replace()
    attrition_of(reduced.parts).leave_out(cohort)
    refit = reduced.fit("posterior", progress=False, **keys)
    if not refit.check().ok and keys["target_accept"] < SMALL_STEPS:
        keys["target_accept"] = SMALL_STEPS
        refit = reduced.fit("posterior", progress=False, **keys)
    return refit


def _cohort_scores(
    name: str, fit: Fit, refits: int, rng: np.random.Generator, progress: bool, checks: list[Check]
) -> pd.DataFrame:
    graph, part = fit.model.graph, attrition_of(fit.model.parts)
    cohorts = part.scored_cohorts()
    places, labels = cohorts.index.to_numpy(), cohorts.cohort.to_numpy()
    within = part.cohort_scores(graph, fit.draws, places, rng)
    scores = _scores(fit, within)
    worst = scores.pareto_k[scores.unreliable].sort_values(ascending=False).index
    rows = [row for row in worst if cohorts.returned.iloc[row] < cohorts.returned.sum()]
    rows, failed, repeated = [] if fit.added else rows[:refits], [], 0
    for row in track(rows, "Refitting without a cohort", progress and bool(rows)):
        refit = refit_without(fit, places[row], rng)
        without = part.cohort_scores(graph, refit.draws, places[[row]], rng)[0]
        score, error = refit_score(fit, within[row], without)
        uncertain = error > _MOST_REFIT_ERROR
        scores.loc[row, ["elpd_loo", "unreliable", "refitted"]] = [score, uncertain, True]
        repeated += refit.info["target_accept"] != fit.info["target_accept"]
        failed += [
            f"without cohort {labels[row]}, {check.name}: {check.detail}"
            for check in refit.check()
            if check.status == "failed"
        ]
    if rows:
        detail = "; ".join(failed) or f"the sampler passed its checks in all {len(rows)}"
        detail += f"; {repeated} had to be run again with smaller steps" * bool(repeated)
        remedy = "Raise draws, tune or target_accept: the refits take the fit's own settings."
        checks.append(judged(f"{name}: refits", not failed, "failed", detail, remedy))
    return scores.assign(unit=[f"cohort {label}" for label in labels], count=1)


def _pareto_check(name: str, scores: pd.DataFrame) -> Check:
    high, refitted = scores[scores.unreliable], int(scores.refitted.sum())
    detail = "every score is reliable"
    if len(high):
        worst = high.loc[high.pareto_k.idxmax()]
        detail = (
            f"too high for {high['count'].sum():,} of {scores['count'].sum():,} units, "
            f"most of all {worst.unit} ({worst.pareto_k:.2f})"
        )
    remedy = "The score of this model is uncertain, and probably too good. "
    if high.refitted.all():
        remedy = (
            "Even a refit scores such a cohort only roughly, as it is so unlike the others. Check "
            "its data, or use the negative binomial."
        )
    elif (high.component == "attrition").any():
        remedy += "Allow more refits (a model with added PyMC terms gets none), or take more draws."
    else:
        remedy += "Some parameter rests on very few data: pool the groups, or take more draws."
    detail += f"; {refitted} scored by refitting without the cohort" * bool(refitted)
    return judged(f"{name}: Pareto k", high.empty, "warning", detail, remedy)


def pointwise_scores(
    shared: Shared, refits: int, seed: int, progress: bool, checks: list[Check], notes: list[str]
) -> pd.DataFrame:
    """Return a row for each model and unit. ``count`` says how many units alike it stands for."""
    tables = []
    for place, (name, fit) in enumerate(shared.fits.items()):
        pieces = {}
        for component in shared.components:
            if component == "attrition":
                rng = np.random.default_rng([seed, place])
                pieces[component] = _cohort_scores(name, fit, refits, rng, progress, checks)
                continue
            units = shared.units[component]
            blocks = [
                _scores(fit, one)
                for one in unit_log_likelihood(fit, component, units, place, notes)
            ]
            scores = pd.concat(blocks, ignore_index=True)
            pieces[component] = scores.assign(unit=units.labels, count=units.count)
        scores = pd.concat(pieces, names=["component"]).reset_index(level=0).reset_index(drop=True)
        checks.append(_pareto_check(name, scores))
        tables.append(scores.assign(model=name, p_loo=scores.in_sample - scores.elpd_loo))
    columns = ["model", "component", "unit", "count", "elpd_loo", "p_loo", "pareto_k"]
    return pd.concat(tables, ignore_index=True)[[*columns, "refitted", "unreliable"]]


def scored_on(pointwise: pd.DataFrame) -> str:
    """Return how many units of each kind are left out in turn."""
    own = pointwise[pointwise.model == pointwise.model.iloc[0]]
    sizes = own.groupby("component", sort=False)["count"].sum()
    return " and ".join(f"{size:,} {_NOUNS[str(name)]}" for name, size in sizes.items())


def stacking_weights(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the mixture with the best total of (unit, model) log scores (Yao et al. 2018)."""
    relative = np.exp(scores - scores.max(axis=1, keepdims=True))
    size = scores.shape[1]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # With this penalty the weights sum to one at the optimum, so only bounds are needed.
        mixture = relative @ weights
        value = count.sum() * (weights.sum() - 1) - count @ np.log(mixture)
        return value, count.sum() - (count / mixture) @ relative

    found = optimize.minimize(
        loss,
        np.full(size, 1 / size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(1e-12, None)] * size,
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    weights = np.where(found.x > 2e-12, found.x, 0)
    return weights / weights.sum()


def _standard_error(values: np.ndarray, count: np.ndarray) -> float:
    n = count.sum()
    return float(np.sqrt(n * np.cov(values, fweights=count))) if n > 1 else np.nan


def _rows(pointwise: pd.DataFrame) -> Iterator[dict[str, Any]]:
    own = dict(list(pointwise.groupby("model", sort=False)))
    scores = np.column_stack([table.elpd_loo for table in own.values()])
    count = next(iter(own.values()))["count"].to_numpy()
    if not np.isfinite(scores).all():
        worst = pointwise[~np.isfinite(pointwise.elpd_loo)].iloc[0]
        cause = f"Fitted to the rest of the data, '{worst.model}' cannot give {worst.unit}."
        raise refuse(cause, "Check those data, or leave that model out.")
    best = scores[:, (count @ scores).argmax()]
    weights = stacking_weights(scores, count)
    for (name, table), score, weight in zip(own.items(), scores.T, weights, strict=True):
        yield {
            "model": name,
            "elpd_loo": count @ score,
            "elpd_se": _standard_error(score, count),
            "elpd_difference": count @ (score - best),
            "difference_se": _standard_error(score - best, count),
            "p_loo": count @ table.p_loo,
            "weight": weight,
            "max_pareto_k": table.pareto_k.max(),
            "refits": int(table.refitted.sum()),
            "unreliable": int(count @ table.unreliable),
        }


def loo_ranking(pointwise: pd.DataFrame) -> pd.DataFrame:
    """Return each model's total score and stacking weight, the best first."""
    return pd.DataFrame(_rows(pointwise)).sort_values("elpd_loo", ascending=False, kind="stable")
