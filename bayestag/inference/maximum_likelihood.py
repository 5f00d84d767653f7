"""Maximum likelihood: estimates, their covariance, and Wald intervals for any quantity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayestag.backend.functions import Tensor
from bayestag.backend.likelihood import Likelihood
from bayestag.core.optimise import Optimum, approach, curvature_at, maximise, possible_start
from bayestag.inference.laplace import Marginal
from bayestag.inference.posterior import no_possible_start

_FLAT, _RUN_OFF = 1e-6, 20
_STEP = 1e-6
_SLACK = 1e-4  # twice the log likelihood to be gained by crossing a bound


@dataclass
class Estimate:
    """A maximised likelihood. `vector` holds the parameters, then the random effects' modes."""

    likelihood: Likelihood
    marginal: Marginal
    optimum: Optimum
    vector: np.ndarray

    @property
    def on_bound(self) -> np.ndarray:
        """Whether each parameter lies on a bound."""
        point = self.optimum.point
        return (point <= self.likelihood.lower) | (point >= self.likelihood.upper)

    def refit(self) -> np.ndarray | None:
        """Return the vector for the target's present data, or None if the search fails."""
        self.marginal.start_from(self.vector[self.marginal.size :])
        bounds = self.likelihood.lower, self.likelihood.upper
        start, measure = self.optimum.point, _measure(self.marginal)
        found = maximise(
            self.marginal,
            start,
            *bounds,
            curvature=self.optimum.curvature,
            tolerance=1e-7,
            measure=measure,
        )
        if not found.converged:
            first = possible_start(
                self.marginal, self.likelihood.target.start[: len(start)], *bounds
            )
            if first is None:
                return None
            found = maximise(self.marginal, first, *bounds, measure=measure)
        return _with_effects(self.marginal, found) if found.converged else None


def _difference(likelihood: Likelihood) -> float:
    # The Laplace gradient holds differences of its own, so it needs a longer step.
    return 1e-3 if likelihood.groups else 1e-6


def _measure(marginal: Marginal) -> Callable[[np.ndarray], np.ndarray]:
    likelihood = marginal.likelihood
    if likelihood.groups:
        return marginal.rough_curvature
    return lambda point: curvature_at(marginal, point, likelihood.lower, likelihood.upper, 1e-6)


def _with_effects(marginal: Marginal, optimum: Optimum) -> np.ndarray:
    if marginal.likelihood.groups:
        marginal.mode(optimum.point)
    return np.concatenate([optimum.point, marginal.effects])


def _without_effects(likelihood: Likelihood, start: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return about the rates that fit best with no random effects, and `held` as in `start`."""
    target = likelihood.target

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target(np.append(point, target.start[len(point) :]))
        return value, gradient[: len(point)]

    if likelihood.groups:
        held = held | likelihood.scatter | likelihood.of_effects
    return approach(density, start, likelihood.lower, likelihood.upper, held)


def estimate(likelihood: Likelihood) -> Estimate:
    """Maximise a likelihood, with its random effects integrated out."""
    bounds, usual = (likelihood.lower, likelihood.upper), likelihood.starts[0]
    found: list[tuple[Optimum, Marginal]] = []

    def search(first: np.ndarray) -> None:
        marginal = Marginal(likelihood)
        if (start := possible_start(marginal, first, *bounds)) is None:
            return
        measure = _measure(marginal)
        # What sets a second start apart is held at first, or the search would wander back.
        held = first != usual
        # From a poor start, walks stand in for the rates, and their mode is then hard to find.
        nearer = _without_effects(likelihood, start, held)
        start = nearer if marginal(nearer)[0] > marginal(start)[0] else start
        if held.any():
            fixed = (np.where(held, start, bound) for bound in bounds)
            start = maximise(marginal, start, *fixed, measure=measure, tolerance=1e-3).point
        found.append(
            (maximise(marginal, start, *bounds, measure=measure, tolerance=1e-6), marginal)
        )

    for first in likelihood.starts:
        search(first)
    if not found:
        raise no_possible_start()
    # Scatter that has left the returns during mixing for the later ones may be a lesser maximum.
    none, early = likelihood.scatter & (found[0][0].point <= bounds[0]), likelihood.incidental
    if (none & early).any() and (likelihood.scatter & ~early & ~none).any():
        search(np.where(none & early, usual / 100, usual))
    optimum, marginal = max(found, key=lambda pair: pair[0].value)
    measure = _measure(marginal)
    # A second search measures the curvature afresh, so that a stale one cannot end it early.
    tolerance = 1e-8 if likelihood.groups else 1e-11
    optimum = maximise(marginal, optimum.point, *bounds, measure=measure, tolerance=tolerance)
    return Estimate(likelihood, marginal, optimum, _with_effects(marginal, optimum))


@dataclass(frozen=True)
class Uncertainty:
    """Standard errors by the delta method.

    Attributes
    ----------
    sd : list of ndarray
        For each tensor; NaN where it rests on a bound or is not identified.
    at_bound : list of ndarray
        Whether each value depends on a parameter that lies on a bound.
    unidentified : list of str
        Parameters that can change together without changing the likelihood.
    roots : list of ndarray
        For each tensor, its change with each of some independent standard normal errors.
    """

    sd: list[np.ndarray]
    at_bound: list[np.ndarray]
    unidentified: list[str]
    roots: list[np.ndarray]


@np.errstate(invalid="ignore", over="ignore")  # an estimate that ran off is flagged as such
def uncertainty(
    fitted: Estimate, tensors: Sequence[Tensor], nuisance: Sequence[str] = ()
) -> Uncertainty:
    """Return standard errors of tensors of the model.

    A bound on one of the `nuisance` variables costs only that variable its interval.
    """
    likelihood, marginal, point = fitted.likelihood, fitted.marginal, fitted.optimum.point
    bounds, size = (likelihood.lower, likelihood.upper), marginal.size
    curvature = curvature_at(marginal, point, *bounds, _difference(likelihood))

    def decomposed(free: np.ndarray) -> tuple[np.ndarray, ...]:
        inner = np.nan_to_num(curvature[np.ix_(free, free)])
        scale = np.sqrt(np.maximum(np.diag(inner), 1e-4))
        sizes, directions = np.linalg.eigh(inner / np.outer(scale, scale))
        return scale, sizes, directions, sizes < (100 * _FLAT if likelihood.groups else _FLAT)

    free = np.flatnonzero(~fitted.on_bound)
    scale, sizes, directions, flat = decomposed(free)
    # A level ridge can end on a bound that nothing presses against, which then fixes nothing.
    slack = marginal(point)[1] ** 2 < _SLACK * np.diag(curvature)
    wider = np.flatnonzero(~fitted.on_bound | (slack & ~likelihood.scatter))
    if len(wider) > len(free) and (found := decomposed(wider))[3].sum() > flat.sum():
        free, (scale, sizes, directions, flat) = wider, found
    # A logarithm or logit this uncertain has run off towards infinity.
    unbounded = np.isinf(likelihood.lower[free])[:, None]
    flat |= (unbounded * (directions / scale[:, None]) ** 2 > _RUN_OFF**2 * sizes).any(axis=0)
    unidentified = likelihood.owner[free][(abs(directions[:, flat]) > 0.05).any(axis=1)]

    # Each row moves one parameter, with the effects following, or one effect by one sd.
    steps = np.where(point + _STEP < likelihood.upper, _STEP, -_STEP)
    rows = [fitted.vector]
    for moved in point + np.diag(steps):
        rows.append(_with_effects(marginal, Optimum(moved, 0.0, True, curvature)))
    if likelihood.groups:
        root = np.linalg.inv(np.linalg.cholesky(marginal.mode(point)[2]))
        rows += list(fitted.vector + _STEP * np.pad(root, ((0, 0), (size, 0))))
    sds, at_bounds, roots = [], [], []
    values = likelihood.target.evaluate(tensors, np.array(rows))
    for tensor, value in zip(tensors, values, strict=True):
        slopes = (value[1:] - value[0]).reshape(len(rows) - 1, value[0].size) / _STEP
        along = directions.T @ (slopes[free] * np.sign(steps[free, None]) / scale[:, None])
        roots.append(np.vstack([along[~flat] / np.sqrt(sizes[~flat, None]), slopes[size:]]))
        variance = (roots[-1] ** 2).sum(axis=0)
        lost = (along[flat] ** 2).sum(axis=0) > 1e-4 * (along**2).sum(axis=0)
        counts = ~np.isin(likelihood.owner, nuisance) | (likelihood.owner == tensor.name)
        moves = abs(slopes[:size][fitted.on_bound & counts]) > 0
        at_bound = moves.any(axis=0)
        sds.append(np.where(at_bound | lost, np.nan, np.sqrt(variance)).reshape(value.shape[1:]))
        at_bounds.append(at_bound.reshape(value.shape[1:]))
    return Uncertainty(sds, at_bounds, list(dict.fromkeys(unidentified.tolist())), roots)
