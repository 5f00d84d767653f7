"""Newton's method, with the events eliminated so that only a small dense system is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from bayestag.components.tagging_mortality.regression.likelihood import Regression

# Not a prior: it stops the logit of an event with no returns near -15, in place of minus
# infinity, and picks one solution where terms are aliased.
RIDGE = 1e-6
TAGGER_SD_RANGE = (1e-3, 10.0)
_TOLERANCE = 1e-7
_MOST_STEPS = 200


class Curvature:
    """A precision matrix whose leading block, the events', is diagonal.

    Attributes
    ----------
    diagonal : ndarray
        The events' block.
    follow : sparse array
        How far each event's best value falls when another coefficient rises by one.
    schur, covariance : ndarray
        The other coefficients' precision once the events are eliminated, and its inverse.
    """

    def __init__(self, information: sparse.csr_array, precision: np.ndarray, events: int) -> None:
        self.events = events
        self.diagonal = information.diagonal()[:events] + precision[:events]
        cross = information[:events, events:]
        self.follow = sparse.diags_array(1 / self.diagonal) @ cross
        self.schur = (information[events:, events:] - cross.T @ self.follow).toarray()
        self.schur += np.diag(precision[events:])
        self.covariance = linalg.cho_solve(linalg.cho_factor(self.schur), np.eye(len(self.schur)))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Multiply a vector by the inverse."""
        head = vector[: self.events]
        rest = self.covariance @ (vector[self.events :] - self.follow.T @ head)
        return np.concatenate([head / self.diagonal - self.follow @ rest, rest])

    def variances(self, slopes: sparse.csr_array) -> np.ndarray:
        """Return the variance of each linear function of the coefficients."""
        head = slopes[:, : self.events]
        rest = (slopes[:, self.events :] - head @ self.follow).toarray()
        return head.power(2) @ (1 / self.diagonal) + ((rest @ self.covariance) * rest).sum(axis=1)


@dataclass
class Mode:
    """The coefficients that maximise the likelihood times normal densities of given precision."""

    point: np.ndarray
    value: float
    curvature: Curvature
    converged: bool


def find_mode(model: Regression, precision: np.ndarray, start: np.ndarray | None = None) -> Mode:
    """Climb by Newton steps, halving any that does not rise."""

    def height(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = model.log_likelihood(point)
        return value - precision @ point**2 / 2, gradient - precision * point

    point = _start(model) if start is None else start
    value, gradient = height(point)
    for _ in range(_MOST_STEPS):
        curvature = Curvature(model.information(point), precision, model.events)
        step = curvature.solve(gradient)
        if step @ gradient < _TOLERANCE:
            return Mode(point, value, curvature, True)
        for size in 0.5 ** np.arange(40):
            new_value, new_gradient = height(point + size * step)
            # The slack is the rounding error of a long sum.
            if new_value >= value - 1e-12 * abs(value) and np.isfinite(new_gradient).all():
                break
        else:
            break
        point, value, gradient = point + size * step, new_value, new_gradient
    return Mode(point, value, curvature, False)


def _start(model: Regression) -> np.ndarray:
    event = model.places[:, 0]
    back = np.bincount(event, model.returned)
    lost = np.bincount(event, model.released) - back
    point = np.zeros(model.size)
    point[model.events] = overall = np.log(back.sum() / lost.sum())
    point[: model.events] = np.log((back + 0.5) / (lost + 0.5)) - overall
    return point


def restricted_maximum(model: Regression) -> tuple[Mode, float]:
    """Return the estimates and the taggers' sd, which is NaN where there are no taggers.

    The sd maximises Laplace's approximation to the likelihood with the taggers integrated
    out, restricted as in REML so that what the events absorb is not counted as information.
    """
    precision, taggers = np.full(model.size, RIDGE), model.taggers
    if not taggers:
        return find_mode(model, precision), np.nan
    latest: list[np.ndarray | None] = [None]

    def at(log_sd: float) -> Mode:
        precision[-taggers:] = np.exp(-2 * log_sd)
        mode = find_mode(model, precision, latest[0])
        latest[0] = mode.point
        return mode

    def loss(log_sd: float) -> float:
        mode = at(log_sd)
        spread = np.linalg.slogdet(mode.curvature.covariance[-taggers:, -taggers:])[1]
        return taggers * log_sd - mode.value - spread / 2

    best = optimize.minimize_scalar(loss, bounds=np.log(TAGGER_SD_RANGE), options={"xatol": 2e-3})
    return at(best.x), float(np.exp(best.x))
