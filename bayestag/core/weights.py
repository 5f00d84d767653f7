"""Model weights from an information criterion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayestag.core.errors import refuse


def information_weights(criteria: ArrayLike) -> NDArray[np.float64]:
    """Return BIC or AICc weights: exp(-difference / 2), scaled to sum to one.

    Parameters
    ----------
    criteria : array_like
        One criterion for each model, all fitted to the same data. A model whose criterion is
        NaN or +inf gets a weight of zero; the caller tells the user why.
    """
    values = np.asarray(criteria, dtype=float)
    usable = np.isfinite(values)
    if values.ndim != 1 or not usable.any() or np.isneginf(values).any():
        raise refuse(
            "Weights need one criterion for each model, at least one finite and none -inf.",
            "Check that the models converged, and that each has fewer parameters than data.",
        )
    relative = np.exp(-np.where(usable, values - values[usable].min(), np.inf) / 2)
    return relative / relative.sum()
