"""Whether a sampler's chains can be trusted: R-hat, effective draws and divergences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayestag.core.checks import Check, judged
from bayestag.core.compat import convergence

_LARGEST_R_HAT = 1.01
_FEWEST_EFFECTIVE_DRAWS = 400
_MORE_DRAWS = "Raise draws and tune, under [inference] or in the call."


def convergence_columns(values: np.ndarray) -> dict[str, np.ndarray]:
    """Return R-hat and effective draws of (chain, draw, column) values; NaN for a constant."""
    varies = np.ptp(values, axis=(0, 1)) > 0
    r_hat, effective = np.full((2, values.shape[2]), np.nan)
    if varies.any():
        r_hat[varies], effective[varies] = convergence(values[:, :, varies])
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
