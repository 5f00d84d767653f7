"""Integrate one normal random effect out of a likelihood."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(25)


def integrated(
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    slopes: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    mean: np.ndarray,
    sd: np.ndarray,
) -> np.ndarray:
    """Return the log of each likelihood's mean over its effect, by adaptive Gauss-Hermite.

    Both functions take effects of the shape of `mean`. `slopes` returns the log likelihood's
    first derivative and minus its second, which must not be negative.
    """
    # The slope falls steadily, so it crosses zero between 0 and where it points at 0.
    mode = np.zeros(mean.shape)
    first = sd * slopes(mean)[0]
    lower, upper = np.minimum(first, 0), np.maximum(first, 0)
    for _ in range(200):
        slope, curvature = slopes(mean + sd * mode)
        slope, curvature = sd * slope - mode, sd**2 * curvature + 1
        step = slope / curvature
        if not (abs(step) * np.sqrt(curvature) > 1e-3).any():
            break
        lower, upper = np.where(slope > 0, mode, lower), np.where(slope < 0, mode, upper)
        mode = mode + step / np.maximum(abs(step * sd), 1)
        mode = np.where((mode < lower) | (mode > upper), (lower + upper) / 2, mode)
    width = 1 / np.sqrt(curvature)
    terms = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        standard = mode + width * node
        density = np.log(weight * width) + (node**2 - standard**2) / 2
        terms.append(log_likelihood(mean + sd * standard) + density)
    return special.logsumexp(terms, axis=0) - np.log(2 * np.pi) / 2
