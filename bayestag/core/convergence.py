"""Whether a sampler's chains can be trusted: R-hat, effective draws and divergences.

The statistics are those of Vehtari et al. (2021), as in ArviZ, for many columns at once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from bayestag.core.checks import Check, judged

_LARGEST_R_HAT = 1.01
_FEWEST_EFFECTIVE_DRAWS = 400
_VALUES_AT_ONCE = 200_000
_MORE_DRAWS = "Raise draws and tune, under [inference] or in the call."


def _normal_scores(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Replace (column, chain, draw) values by the scores of their ranks; ties share the mean rank.

    `scores` has an entry for every whole and half rank.
    """
    flat = values.reshape(len(values), -1)
    order = flat.argsort(axis=1)
    order += flat.shape[1] * np.arange(len(flat))[:, None]
    ordered, new = flat.ravel()[order], np.ones(flat.shape, dtype=bool)
    new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(new)
    tied = np.diff(first, append=flat.size)
    result = np.empty(flat.size)
    result[order.ravel()] = np.repeat(scores[2 * (first % flat.shape[1]) + tied - 1], tied)
    return result.reshape(values.shape)


def _r_hat(values: np.ndarray) -> np.ndarray:
    between = values.mean(axis=2).var(axis=1, ddof=1)
    within = values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / values.shape[2])


def _effective_draws(values: np.ndarray) -> np.ndarray:
    """Sum the autocorrelations by Geyer's initial monotone sequence of pairs of lags."""
    columns, chains, draws = values.shape
    means, length = values.mean(axis=2), fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(values - means[..., None], length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, : 2 * max((draws - 1) // 2, 1)] / draws
    variance = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / variance
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed[:, -1] = False
    # The even lag of the first pair that is left out steadies the sum for antithetic chains.
    column, end = np.arange(columns), summed.sum(axis=1)
    even = correlation[column, 2 * end]
    even = np.where((even > 0) | (pairs[column, end] >= 0), even, 0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * summed).sum(axis=1) - 1 + even
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))


def convergence_columns(values: np.ndarray) -> dict[str, np.ndarray]:
    """Return the rank-normalised split R-hat and the bulk effective draws of each column.

    Parameters
    ----------
    values : ndarray
        By chain, draw and column.

    Returns
    -------
    dict
        ``r_hat`` and ``effective_draws``. Both are NaN for a column that is constant or holds a
        NaN, and with under four draws. R-hat needs two chains.
    """
    chains, draws, columns = values.shape
    r_hat, effective = np.full((2, columns), np.nan)
    half, count = draws // 2, draws // 2 * 2 * chains
    scores = special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    varying = np.flatnonzero((values.max(axis=(0, 1)) > values.min(axis=(0, 1))) & (draws >= 4))
    step = max(_VALUES_AT_ONCE // (chains * draws), 1)
    for start in range(0, len(varying), step):
        block = varying[start : start + step]
        own = values[:, :, block].transpose(2, 0, 1)
        split = np.concatenate([own[..., :half], own[..., -half:]], axis=1, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            bulk = _normal_scores(split, scores)
            effective[block] = _effective_draws(bulk)
            if chains > 1:
                folded = abs(split - np.median(split, axis=(1, 2), keepdims=True))
                r_hat[block] = np.fmax(_r_hat(bulk), _r_hat(_normal_scores(folded, scores)))
    return {"r_hat": r_hat, "effective_draws": effective}


def sampler_checks(
    names: Sequence[str], r_hat: ArrayLike, effective: ArrayLike, diverging: np.ndarray | None
) -> Iterator[Check]:
    """Judge the worst R-hat, the fewest effective draws, and any divergences.

    Parameters
    ----------
    names : sequence of str
        What each column is called.
    r_hat, effective : array_like
        From `convergence_columns`. NaN is passed over as a constant, so give 0 effective draws
        for a free variable that never moved.
    diverging : ndarray or None
        Whether each draw diverged, if that is known.
    """
    r_hat, effective = np.asarray(r_hat, dtype=float), np.asarray(effective, dtype=float)
    if not np.isnan(r_hat).all():
        worst = int(np.nanargmax(r_hat))
        yield judged(
            "R-hat",
            r_hat[worst] < _LARGEST_R_HAT,
            "failed",
            f"the largest is {r_hat[worst]:.3f} ({names[worst]}); the limit is {_LARGEST_R_HAT}",
            f"The chains disagree. {_MORE_DRAWS} If that fails, give firmer priors or fit a "
            "simpler model.",
        )
    if not np.isnan(effective).all():
        worst = int(np.nanargmin(effective))
        yield judged(
            "effective draws",
            effective[worst] >= _FEWEST_EFFECTIVE_DRAWS,
            "failed",
            f"the fewest is {effective[worst]:,.0f} ({names[worst]}); "
            f"{_FEWEST_EFFECTIVE_DRAWS} are needed",
            _MORE_DRAWS,
        )
    if diverging is not None:
        yield judged(
            "divergences",
            not diverging.any(),
            "failed",
            f"{diverging.sum():,} in {diverging.size:,} draws",
            "The sampler could not follow part of the posterior. If target_accept = 0.99 does "
            "not cure it, give firmer priors or fit a simpler model. In attrition, the catch or "
            "a cohort's early returns may be near all that is possible.",
        )
