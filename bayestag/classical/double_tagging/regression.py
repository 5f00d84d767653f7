"""Maximum likelihood for a proportion with a logit-linear mean and a log-linear precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from bayestag.core.optimise import Objective, curvature_at, maximise

_STARTING_PRECISIONS = (3.0, 30.0, 300.0)
# On predictors scaled to a root mean square of one, this curvature is a standard error of 100.
_FLAT = 1e-4
_LARGEST_BETA_PRECISION = 1e7


def _beta_binomial(
    events: np.ndarray, trials: np.ndarray, x: np.ndarray, z: np.ndarray
) -> Objective:
    """Return the log likelihood and its gradient, as sums over single fish.

    Differences of log-gamma functions lose all their digits near the binomial, where many data
    sets end up.
    """
    constant = -(np.log1p(trials) + special.betaln(events + 1, trials - events + 1)).sum()
    factors = []
    for sign, counts in ((1, events), (1, trials - events), (-1, trials)):
        batch = np.repeat(np.arange(len(counts)), counts)
        factors.append((sign, batch, np.arange(len(batch)) - (counts.cumsum() - counts)[batch]))

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logit, dispersion = x @ parameters[: x.shape[1]], np.exp(-z @ parameters[x.shape[1] :])
        share, rest = special.expit(logit), special.expit(-logit)
        total, on_mean, on_precision = constant, np.zeros(len(x)), np.zeros(len(x))
        bases = (share, share * rest), (rest, -share * rest), (share + rest, 0)
        for (sign, batch, step), (base, slope) in zip(factors, bases, strict=True):
            added = step * dispersion[batch]
            value = base[batch] + added
            total += sign * np.log(value).sum()
            on_mean += sign * slope * np.bincount(batch, 1 / value, len(x))
            on_precision -= sign * np.bincount(batch, added / value, len(x))
        return total, np.concatenate([on_mean @ x, on_precision @ z])

    return objective


def _beta(events: np.ndarray, trials: np.ndarray, x: np.ndarray, z: np.ndarray) -> Objective:
    """Return the same for shares, moved towards 0.5 if any is 0 or 1 (Smithson, Verkuilen 2006)."""
    from statsmodels.othermod.betareg import BetaModel

    share = events / trials
    if not ((share > 0) & (share < 1)).all():
        share = (share * (len(share) - 1) + 0.5) / len(share)
    model = BetaModel(share, x, exog_precision=z)
    return lambda parameters: (model.loglike(parameters), model.score(parameters))


@dataclass(frozen=True)
class Maximum:
    """A maximum, which may lie at infinity in some directions.

    Attributes
    ----------
    estimate : ndarray
        Coefficients of the mean, then of the precision.
    spread, flat : ndarray
        Columns that span the curved directions (scaled to one standard error) and the rest.
    """

    log_likelihood: float
    estimate: np.ndarray
    spread: np.ndarray
    flat: np.ndarray
    unscale: np.ndarray

    def combine(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return weighted sums of coefficients and their standard errors, NaN if unbounded."""
        scaled = weights @ self.unscale
        loose = np.linalg.norm(scaled @ self.flat, axis=1) > 1e-3 * np.linalg.norm(scaled, axis=1)
        error = np.linalg.norm(scaled @ self.spread, axis=1)
        return weights @ self.estimate, np.where(loose, np.nan, error)


def _standardised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthogonal predictors, so that the unit of a covariate plays no part."""
    basis, triangle = np.linalg.qr(matrix)
    size = np.sqrt(len(matrix))
    return basis * size, np.linalg.inv(triangle) * size


def fit_proportions(
    family: str, events: np.ndarray, trials: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> Maximum | None:
    """Fit ``beta`` or ``beta_binomial`` with full-rank designs; None if there is no maximum."""
    (x, unscale_x), (z, unscale_z) = _standardised(mean), _standardised(precision)
    objective = (_beta if family == "beta" else _beta_binomial)(events, trials, x, z)
    overall = special.logit((events.sum() + 0.5) / (trials.sum() + 1))
    starts = [np.r_[overall * x.mean(0), np.log(size) * z.mean(0)] for size in _STARTING_PRECISIONS]
    # A trial step may overflow. It is then rejected, and the end point is judged by its slope.
    with np.errstate(all="ignore"):
        ends = [maximise(objective, start, tolerance=1e-11) for start in starts]
        best = max(ends, key=lambda end: end.value)
        information = curvature_at(objective, best.point)
    if not (np.isfinite(best.value) and np.abs(information).max() < 1e15):
        return None
    curvature, directions = np.linalg.eigh(information)
    curved, slope = curvature > _FLAT, objective(best.point)[1] @ directions
    left_to_gain = (slope**2 / np.maximum(curvature, _FLAT)).sum()
    # A beta density grows without limit on batches that the mean fits exactly.
    log_precision = z @ best.point[x.shape[1] :]
    spike = family == "beta" and log_precision.max() > np.log(_LARGEST_BETA_PRECISION)
    if spike or left_to_gain > 1e-5 or curvature.min() < -_FLAT:
        return None
    unscale = linalg.block_diag(unscale_x, unscale_z)
    spread = directions[:, curved] / np.sqrt(curvature[curved])
    return Maximum(best.value, unscale @ best.point, spread, directions[:, ~curved], unscale)
