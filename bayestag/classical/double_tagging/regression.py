"""Maximum likelihood for a proportion with a logit-linear mean and a log-linear precision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from bayestag.core.optimise import curvature_at, maximise

_STARTING_PRECISIONS = (3.0, 30.0, 300.0)
# On predictors scaled to a root mean square of one, this curvature is a standard error of 100.
_FLAT = 1e-4
_LARGEST_BETA_PRECISION = 1e7


class BetaBinomial:
    """The beta-binomial log likelihood, with the methods of a statsmodels model.

    It is written as sums over single fish in the dispersion (1 / precision). Differences of
    log-gamma functions lose all their digits near the binomial, where many data sets end up.
    """

    def __init__(
        self, events: np.ndarray, trials: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> None:
        self.mean, self.precision = mean, precision
        self.constant = -(np.log1p(trials) + special.betaln(events + 1, trials - events + 1)).sum()
        self.factors = []
        for counts in (events, trials - events, trials):
            batch = np.repeat(np.arange(len(counts)), counts)
            self.factors.append((batch, np.arange(len(batch)) - (counts.cumsum() - counts)[batch]))

    def _terms(self, parameters: np.ndarray) -> list[tuple[Any, ...]]:
        """Return each factor's sign, batch, value, and slopes in the two linear predictors."""
        logit = self.mean @ parameters[: self.mean.shape[1]]
        dispersion = np.exp(-self.precision @ parameters[self.mean.shape[1] :])
        share, rest = special.expit(logit), special.expit(-logit)
        bases = ((1, share, share * rest), (1, rest, -share * rest), (-1, share + rest, 0 * share))
        terms = []
        for (batch, step), (sign, base, slope) in zip(self.factors, bases, strict=True):
            added = step * dispersion[batch]
            value = base[batch] + added
            terms.append((sign, batch, value, slope[batch] / value, -added / value))
        return terms

    def loglike(self, parameters: np.ndarray) -> float:
        """Return the log likelihood."""
        terms = self._terms(parameters)
        return self.constant + sum(sign * np.log(value).sum() for sign, _, value, *_ in terms)

    def score(self, parameters: np.ndarray) -> np.ndarray:
        """Return the first derivatives."""
        slopes = np.zeros((2, len(self.mean)))
        for sign, batch, _, *pair in self._terms(parameters):
            slopes += [sign * np.bincount(batch, slope, len(self.mean)) for slope in pair]
        return np.concatenate([slopes[0] @ self.mean, slopes[1] @ self.precision])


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


def beta_response(events: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Return proportions, all moved towards 0.5 if any is 0 or 1 (Smithson and Verkuilen 2006)."""
    share = events / trials
    if ((share > 0) & (share < 1)).all():
        return share
    return (share * (len(share) - 1) + 0.5) / len(share)


def fit_proportions(
    family: str, events: np.ndarray, trials: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> Maximum | None:
    """Fit ``beta`` or ``beta_binomial`` with full-rank designs; None if there is no maximum."""
    (x, unscale_x), (z, unscale_z) = _standardised(mean), _standardised(precision)
    if family == "beta":
        from statsmodels.othermod.betareg import BetaModel

        model = BetaModel(beta_response(events, trials), x, exog_precision=z)
    else:
        model = BetaBinomial(events, trials, x, z)
    overall = special.logit((events.sum() + 0.5) / (trials.sum() + 1))

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        return model.loglike(parameters), model.score(parameters)

    starts = [np.r_[overall * x.mean(0), np.log(size) * z.mean(0)] for size in _STARTING_PRECISIONS]
    # A trial step may overflow. It is then rejected, and the end point is judged by its slope.
    with np.errstate(all="ignore"):
        ends = [maximise(objective, start, tolerance=1e-11) for start in starts]
        best = max(ends, key=lambda end: end.value)
        information = curvature_at(objective, best.point)
    if not (np.isfinite(best.value) and np.abs(information).max() < 1e15):
        return None
    curvature, directions = np.linalg.eigh(information)
    curved, slope = curvature > _FLAT, model.score(best.point) @ directions
    left_to_gain = (slope**2 / np.maximum(curvature, _FLAT)).sum()
    # A beta density grows without limit on batches that the mean fits exactly.
    log_precision = z @ best.point[x.shape[1] :]
    spike = family == "beta" and log_precision.max() > np.log(_LARGEST_BETA_PRECISION)
    if spike or left_to_gain > 1e-5 or curvature.min() < -_FLAT:
        return None
    unscale = linalg.block_diag(unscale_x, unscale_z)
    spread = directions[:, curved] / np.sqrt(curvature[curved])
    return Maximum(best.value, unscale @ best.point, spread, directions[:, ~curved], unscale)
