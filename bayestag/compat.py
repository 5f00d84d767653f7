"""Everything that differs between the two generations of ArviZ."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def as_inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return what the installed ArviZ and PyMC take: InferenceData, or a DataTree."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def convergence(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rank-normalised R-hat and bulk effective draws of each (chain, draw, column)."""
    import arviz

    dataset = xr.Dataset({"value": (("chain", "draw", "column"), draws)})
    return arviz.rhat(dataset)["value"].values, arviz.ess(dataset)["value"].values
