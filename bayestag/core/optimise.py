"""A bounded quasi-Newton search.

SciPy's bounded methods stop where the density is minus infinity, and cannot start from a known
curvature, which is what makes each bootstrap refit take only a few steps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MOST_STEPS = 500
_LONGEST_STEP = 3.0
_LOOSENING = 30


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. `curvature` approximates minus the Hessian there."""

    point: np.ndarray
    value: float
    converged: bool
    curvature: np.ndarray


def curvature_at(
    objective: Objective,
    point: np.ndarray,
    lower: np.ndarray | float = -np.inf,
    upper: np.ndarray | float = np.inf,
    step: float = 1e-5,
) -> np.ndarray:
    """Return minus the Hessian, from differences of the gradient that stay within the bounds."""
    rows = np.zeros((len(point), len(point)))
    for place, change in enumerate(np.eye(len(point)) * step):
        ends = np.clip(point - change, lower, upper), np.clip(point + change, lower, upper)
        rows[place] = (objective(ends[0])[1] - objective(ends[1])[1]) / (ends[1] - ends[0])[place]
    return (rows + rows.T) / 2


def made_positive(curvature: np.ndarray, least: float = 1e-7) -> np.ndarray:
    """Return a positive definite matrix with the same scales, for use as a step metric."""
    curvature = np.where(np.isfinite(curvature), curvature, np.eye(len(curvature)))
    scale = np.sqrt(np.maximum(abs(np.diag(curvature)), 1e-8))
    sizes, directions = np.linalg.eigh(curvature / np.outer(scale, scale))
    return (directions * np.maximum(abs(sizes), least)) @ directions.T * np.outer(scale, scale)


def _direction(
    curvature: np.ndarray, gradient: np.ndarray, at_lower: np.ndarray, at_upper: np.ndarray
) -> np.ndarray:
    if not (at_lower | at_upper).any():
        return np.linalg.solve(curvature, gradient)
    held = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0))
    while True:
        step, free = np.zeros(len(gradient)), ~held
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            return step
        held |= outward


def maximise(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray | float = -np.inf,
    upper: np.ndarray | float = np.inf,
    *,
    curvature: np.ndarray | None = None,
    tolerance: float = 1e-9,
    measure: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Optimum:
    """Climb until a Newton step promises a gain below `tolerance`.

    `measure` gives the curvature at a point, in place of differences of the gradient.
    """

    def measured() -> np.ndarray:
        return made_positive(
            measure(point) if measure else curvature_at(objective, point, lower, upper)
        )

    point = np.minimum(np.maximum(start, lower), upper)
    value, gradient = objective(point)
    if not np.isfinite(value + gradient.sum()):
        return Optimum(point, -np.inf, False, np.eye(len(point)))
    fresh = curvature is None
    curvature = measured() if curvature is None else curvature
    for count in range(1, _MOST_STEPS):
        at_lower, at_upper = point <= lower, point >= upper
        try:
            step = _direction(curvature, gradient, at_lower, at_upper)
        except np.linalg.LinAlgError:  # updates along a plateau have made it singular
            curvature, fresh = measured(), True
            continue
        gain = gradient @ step
        if gain < 2 * tolerance:
            return Optimum(point, value, True, curvature)
        length = min(1.0, _LONGEST_STEP / (abs(step) / (1 + abs(point) / 3)).max())
        for _ in range(25):
            trial = np.minimum(np.maximum(point + length * step, lower), upper)
            trial_value, trial_gradient = objective(trial)
            if trial_value > value and np.isfinite(trial_gradient.sum()):
                break
            length /= 3
        else:
            if fresh or gain < 1e-6:
                # No step helps: either rounding error hides the gain, or the search is stuck.
                return Optimum(point, value, gain < 1e-4, curvature)
            curvature, fresh = measured(), True
            continue
        moved, bent = trial - point, gradient - trial_gradient
        point, value, gradient = trial, trial_value, trial_gradient
        predicted, along = curvature @ moved, moved @ bent
        fresh = count % max(20, len(point)) == 0
        if fresh:
            curvature = measured()
        elif along > 1e-8 * (expected := moved @ predicted):
            update = bent[:, None] * (bent / along) - predicted[:, None] * (predicted / expected)
            curvature = curvature + update
    return Optimum(point, value, False, curvature)


def approach(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    held: np.ndarray,
) -> np.ndarray:
    """Return a point near a maximum, by loosening a ridge penalty about `start`.

    Newton's first steps can otherwise leap to a plateau or a lesser maximum, as where a
    selectivity curve has become a knife edge.
    """
    point, penalty = start, abs(objective(start)[1]).max(initial=0)

    def penalised(point: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), away = objective(point), point - start
        return value - penalty * (away @ away) / 2, gradient - penalty * away

    least, most = (np.where(held, start, bound) for bound in (lower, upper))
    measure = partial(curvature_at, penalised, lower=lower, upper=upper)
    while 1 < penalty < np.inf:
        point = maximise(penalised, point, least, most, tolerance=1.0, measure=measure).point
        penalty /= _LOOSENING
    return point


def possible_start(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray | float = -np.inf,
    upper: np.ndarray | float = np.inf,
) -> np.ndarray | None:
    """Return `start`, or a point near it if the data are impossible there, or else None."""
    rng = np.random.default_rng(0)
    for spread in (0, *np.linspace(0.1, 2.5, 400)):
        # The shared upward push raises every reporting rate and population at once.
        jitter = rng.standard_normal(len(start)) * rng.random() + rng.random()
        point = np.clip(start + spread * jitter, lower, upper)
        value, gradient = objective(point)
        if np.isfinite(value + gradient.sum()):
            return point
    return None
