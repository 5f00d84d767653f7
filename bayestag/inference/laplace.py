"""Integrate random effects out of a likelihood by Laplace's approximation."""

from __future__ import annotations

import numpy as np

from bayestag.backend.likelihood import Likelihood
from bayestag.core.optimise import made_positive

_STEP = 1e-5


class Marginal:
    """The log likelihood of the parameters alone, with its gradient.

    Attributes
    ----------
    effects : ndarray
        The standardised effects' mode at the last parameters; the next search starts there.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.target = likelihood, likelihood.target
        self.size = len(likelihood.owner)
        self.effects = self.target.start[self.size :].copy()
        self._groups = [places - self.size for places in likelihood.groups]

    def _joint(self, parameters: np.ndarray, effects: np.ndarray) -> tuple[float, np.ndarray]:
        return self.target(np.concatenate([parameters, effects]))

    def _curvature(
        self, parameters: np.ndarray, effects: np.ndarray, gradient: np.ndarray
    ) -> np.ndarray:
        """Return minus the effects' Hessian. One difference serves a whole independent group."""
        matrix = np.zeros((len(effects), len(effects)))
        rows = []
        for places in self._groups:
            moved = effects.copy()
            moved[places] += _STEP
            change = (gradient - self._joint(parameters, moved)[1])[self.size :] / _STEP
            matrix[places, places] = change[places]
            if len(places) == 1:
                rows.append((places[0], change))
        for place, change in rows:
            matrix[place] = matrix[:, place] = change
        return matrix

    def mode(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Move `effects` to their mode; return the joint density, its gradient and curvature."""
        effects = self.effects
        value, gradient = self._joint(parameters, effects)
        curvature = np.eye(len(effects))
        for _ in range(100):
            if not np.isfinite(value + gradient.sum()):
                break
            curvature = self._curvature(parameters, effects, gradient)
            slope = gradient[self.size :]
            try:
                np.linalg.cholesky(curvature)
                step = np.linalg.solve(curvature, slope)
            except np.linalg.LinAlgError:
                step = np.linalg.solve(made_positive(curvature, 1e-2), slope)
            if abs(step).max() < 1e-8:
                self.effects = effects
                return value, gradient, curvature
            step /= max(1, abs(step).max() / 2)
            for _ in range(20):
                trial = self._joint(parameters, effects + step)
                if trial[0] > value - 1e-9 * (1 + abs(value)):
                    break
                step /= 2
            effects, (value, gradient) = effects + step, trial
        return -np.inf, np.full(len(gradient), np.nan), curvature

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the marginal log likelihood and its gradient."""
        if not self._groups:
            return self.target(parameters)
        value, gradient, curvature = self.mode(parameters)
        sign, volume = np.linalg.slogdet(curvature) if value > -np.inf else (0, 0)
        if sign <= 0:
            return -np.inf, np.full(self.size, np.nan)
        result, inverse = gradient[: self.size].copy(), np.linalg.inv(curvature)
        for place in range(self.size):
            moved = parameters.copy()
            step = 1e-4 * min(1, max(abs(parameters[place]), 0.01))
            step *= 1 if parameters[place] + step < self.likelihood.upper[place] else -1
            moved[place] += step
            effects, slope = self.effects, self._joint(moved, self.effects)[1]
            # At an sd of 0 the mode moves as a square root, so one Newton step may not do.
            for _ in range(3):
                shift = inverse @ slope[self.size :]
                effects = effects + shift
                slope = self._joint(moved, effects)[1]
                if abs(shift).max() < 1e-3:
                    break
            moved_volume = np.linalg.slogdet(self._curvature(moved, effects, slope))[1]
            result[place] -= (moved_volume - volume) / step / 2
        return value - volume / 2, result
