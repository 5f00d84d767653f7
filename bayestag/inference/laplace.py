"""Integrate random effects out of a likelihood by Laplace's approximation."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayestag.backend.likelihood import Likelihood
from bayestag.core.optimise import made_positive

_STEP, _WIDE = 1e-5, 3e-3


def _solve(curvature: np.ndarray, slope: np.ndarray) -> np.ndarray:
    try:
        np.linalg.cholesky(curvature)
    except np.linalg.LinAlgError:
        curvature = made_positive(curvature, 1e-2)
    return np.linalg.solve(curvature, slope)


class Marginal:
    """The log likelihood of the parameters alone, with its gradient.

    Attributes
    ----------
    effects : ndarray
        The standardised effects' mode at the last parameters.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.target = likelihood, likelihood.target
        self.size = len(likelihood.owner)
        self.start_from(self.target.start[self.size :].copy())
        self._last: Any = None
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

    def start_from(self, effects: np.ndarray) -> None:
        """Forget the searches so far, as the data have changed."""
        self.effects = self._best_effects = effects
        self._best = -np.inf

    def mode(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Move `effects` to their mode; return the joint density, its gradient and curvature."""
        # The last parameters may have been a wild trial, so the best ones give the start.
        for effects in (self._best_effects, self.target.start[self.size :]):
            value, gradient = self._joint(parameters, effects)
            if value > -np.inf:
                break
        curvature, last, stale = self._last, np.inf, False
        for _ in range(100):
            if not np.isfinite(value + gradient.sum()):
                break
            # An old curvature serves for as long as the steps shrink fast, but not at the end.
            if fresh := curvature is None or stale:
                curvature = self._curvature(parameters, effects, gradient)
            step = _solve(curvature, gradient[self.size :])
            if (length := float(abs(step).max())) < 1e-8 and fresh:
                self.effects, self._last = effects, curvature
                return value, gradient, curvature
            stale, last = length < 3e-8 or length > min(last / 5, 0.3), length
            step /= max(1, length / 2)
            for _ in range(20):
                trial = self._joint(parameters, effects + step)
                if trial[0] > value - 1e-9 * (1 + abs(value)):
                    break
                step /= 2
            effects, (value, gradient) = effects + step, trial
        return -np.inf, np.full(len(gradient), np.nan), np.eye(len(effects))

    def rough_curvature(self, parameters: np.ndarray) -> np.ndarray:
        """Return minus the Hessian, without the log determinant's part except in the scatter.

        It takes a gradient for each parameter, in place of a whole search for the effects.
        """
        lower, upper, size = self.likelihood.lower, self.likelihood.upper, self.size
        _, gradient, inner = self.mode(parameters)
        steps = np.where(parameters + _STEP < upper, _STEP, -_STEP)
        moved = [self._joint(one, self.effects)[1] for one in parameters + np.diag(steps)]
        rows = (gradient - np.array(moved)) / steps[:, None]
        matrix = rows[:, :size] - rows[:, size:] @ np.linalg.solve(inner, rows[:, size:].T)
        for at in np.flatnonzero(self.likelihood.of_effects):
            change = 1e-3 * max(abs(parameters[at]), 0.01) * (np.arange(size) == at)
            ends = [np.clip(parameters + sign * change, lower, upper) for sign in (-1, 1)]
            matrix[at] = matrix[:, at] = (self(ends[0])[1] - self(ends[1])[1]) / (
                ends[1] - ends[0]
            )[at]
        return (matrix + matrix.T) / 2

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the marginal log likelihood and its gradient."""
        if not self._groups:
            return self.target(parameters)
        value, gradient, curvature = self.mode(parameters)
        sign, volume = np.linalg.slogdet(curvature) if value > -np.inf else (0, 0)
        if sign <= 0:
            return -np.inf, np.full(self.size, np.nan)
        size, effects = self.size, self.effects
        if value - volume / 2 > self._best:
            self._best, self._best_effects = value - volume / 2, effects

        def both_sides(step: np.ndarray) -> list[np.ndarray]:
            return [self._joint(parameters, effects + sign * step)[1] for sign in (1, -1)]

        # The gradient of log det H is that of tr(H⁻¹ H), with the inverse held still.
        bend: Any = sum(
            2 * gradient - sum(both_sides(_WIDE * one)) for one in self._roots(curvature)
        )
        bend = bend / _WIDE**2
        # The mode moves with the parameters too.
        shift = np.linalg.solve(curvature, gradient[size:] - bend[size:] / 2)
        length = abs(shift).max() / _STEP + 1e-300
        ahead, behind = both_sides(shift / length)
        return value - volume / 2, (gradient - bend / 2 + length * (ahead - behind) / 2)[:size]

    def _roots(self, curvature: np.ndarray) -> list[np.ndarray]:
        """Return directions v such that tr(H⁻¹ A) = Σ v'Av for any A with the zeros of H."""
        apart = max(self._groups, key=len)
        rest, diagonal = np.setdiff1d(np.arange(len(curvature)), apart), curvature[apart, apart]
        roots, across = np.zeros((1 + len(rest), len(curvature))), curvature[np.ix_(rest, apart)]
        roots[0, apart] = abs(diagonal) ** -0.5
        if len(rest):
            schur = curvature[np.ix_(rest, rest)] - across / diagonal @ across.T
            sizes, directions = np.linalg.eigh(schur)
            roots[1:, rest] = (directions / np.sqrt(abs(sizes))).T
            roots[1:, apart] = -roots[1:, rest] @ across / diagonal
        return list(roots)
