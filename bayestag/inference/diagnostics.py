"""The checks on a fit: first of the computation, then of the model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayestag.backend.datasets import free_values
from bayestag.backend.graph import Graph
from bayestag.core.checks import Check, judged
from bayestag.core.compat import convergence

_LARGEST_R_HAT = 1.01
_FEWEST_EFFECTIVE_DRAWS = 400
_LEAST_LEARNT = 0.1
_MORE_DRAWS = "Raise draws and tune, under [inference] or in fit()."


def convergence_columns(values: np.ndarray) -> dict[str, np.ndarray]:
    """Return R-hat and effective draws of (chain, draw, column) values; NaN for a constant."""
    varies = np.ptp(values, axis=(0, 1)) > 0
    r_hat, effective = np.full((2, values.shape[2]), np.nan)
    if varies.any():
        r_hat[varies], effective[varies] = convergence(values[:, :, varies])
    return {"r_hat": r_hat, "effective_draws": effective}


def sampler_checks(
    graph: Graph, draws: xr.Dataset, summary: pd.DataFrame, statistics: xr.Dataset
) -> Iterator[Check]:
    """Check R-hat and effective draws of every quantity and free variable, and divergences."""
    names = list((summary.quantity + " " + summary.group).str.strip())
    r_hat, effective = list(summary.r_hat), list(summary.effective_draws)
    reported = set(summary.variable)
    for free in (free for free in graph.pymc.free_RVs if free.name not in reported):
        values = draws[free.name].values
        values = values.reshape(*values.shape[:2], -1)
        columns = convergence_columns(values)
        names += [free.name] * values.shape[2]
        r_hat += list(columns["r_hat"])
        # A free variable that never moved is a stuck chain, not a constant.
        effective += list(np.nan_to_num(columns["effective_draws"]))
    if np.isnan(effective).all():
        return
    if not np.isnan(r_hat).all():
        worst = int(np.nanargmax(r_hat))
        detail = (
            f"the largest is {r_hat[worst]:.3f} ({names[worst]}); the limit is {_LARGEST_R_HAT}"
        )
        remedy = f"The chains disagree. {_MORE_DRAWS} If that fails, give firmer priors."
        yield judged("R-hat", r_hat[worst] < _LARGEST_R_HAT, "failed", detail, remedy)
    worst = int(np.nanargmin(effective))
    yield judged(
        "effective draws",
        effective[worst] >= _FEWEST_EFFECTIVE_DRAWS,
        "failed",
        f"the fewest is {effective[worst]:,.0f} ({names[worst]}); "
        f"{_FEWEST_EFFECTIVE_DRAWS} are needed",
        _MORE_DRAWS,
    )
    if "diverging" in statistics:
        diverging = statistics["diverging"].values
        yield judged(
            "divergences",
            not diverging.any(),
            "failed",
            f"{diverging.sum():,} in {diverging.size:,} draws",
            "The sampler could not follow part of the posterior. If target_accept = 0.99 does "
            "not cure it, give firmer priors or fit a simpler model. The catch, or a cohort's "
            "early returns, may be near all that is possible.",
        )


def dispersion_checks(graph: Graph, fitted: xr.Dataset) -> Iterator[Check]:
    """Compare the Pearson statistic of the data with that of data simulated from the fit."""
    for name, observation in graph.observations.items():
        mean, variance, predicted = (
            fitted[f"{name}_{part}"].values.astype(float)
            for part in ("expected", "variance", "predicted")
        )
        freedom = mean.shape[1] - sum(
            one.start.size
            for one in graph.unknowns.values()
            if one.role == "parameter" and one.component == observation.component
        )
        if freedom < 3:
            continue
        weight = np.divide(1, variance, np.zeros_like(variance), where=variance > 0)
        seen = ((observation.data.get_value() - mean) ** 2 * weight).sum(axis=1)
        simulated = ((predicted - mean) ** 2 * weight).sum(axis=1)
        chance, ratio = (simulated >= seen).mean(), np.median(seen) / freedom
        data = "tag position" if name == "first_position" else observation.component
        yield judged(
            "overdispersion" + f" ({data})" * (name != "returns"),
            chance >= 0.01 or ratio < 1.25,
            "warning",
            f"Pearson chi-square per degree of freedom is {ratio:.2f}; "
            f"{chance:.0%} of data sets simulated from the fit scatter as much",
            observation.remedy or "The intervals are too narrow.",
        )


def prior_check(graph: Graph, draws: xr.Dataset) -> Iterator[Check]:
    """Find estimated parameters whose posterior is hardly different from their prior."""
    values, repeats, stated = free_values(graph, draws), [], []
    shares = np.linspace(0.02, 0.98, 49)
    for name, unknown in graph.unknowns.items():
        # Only maximum likelihood holds fixed what the double tags cannot separate.
        informed = unknown.component == "shedding" and "one_tag" in graph.observations
        if unknown.role == "stated" and not informed:
            stated.append("some groups' reporting" if unknown.members else name)
        elif len(unknown.priors) == 1:
            flat = values[unknown.variable].reshape(len(values[unknown.variable]), -1, 1)
            below = (flat <= unknown.priors[0].quantile(shares)).mean(axis=0)
            if abs(below - shares).max(axis=1).min() < _LEAST_LEARNT:
                repeats.append(name)
    detail = (
        f"the posterior of {', '.join(repeats)} only repeats its prior"
        if repeats
        else "the data inform every estimated parameter"
    )
    yield judged(
        "learning from the data",
        not repeats,
        "warning",
        detail + (f"; given as a prior only: {', '.join(dict.fromkeys(stated))}" if stated else ""),
        "Report it as an assumption, and refit with another prior to see whether it matters.",
    )
