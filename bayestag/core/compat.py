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

        class Replaceable(arviz.InferenceData):
            """PyMC 5 adds its own log likelihoods, and would refuse if some were there."""

            def add_groups(self, group_dict: Any = None, *rest: Any, **keys: Any) -> None:
                for name in (
                    {*(group_dict or ()), *keys}
                    & {"log_likelihood", "posterior_predictive"}
                    & {*self.groups()}
                ):
                    delattr(self, name)
                super().add_groups(group_dict, *rest, **keys)

            def __reduce__(self) -> tuple[Any, ...]:
                return as_inference_data, ({name: self[name] for name in self.groups()},)

        return Replaceable(**groups)
    return xr.DataTree.from_dict(dict(groups))


def convergence(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rank-normalised R-hat and bulk effective draws of each (chain, draw, column)."""
    import arviz

    dataset = xr.Dataset({"value": (("chain", "draw", "column"), draws)})
    return arviz.rhat(dataset)["value"].values, arviz.ess(dataset)["value"].values


def smoothed_weights(log_ratios: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Pareto-smoothed log weights that sum to one, and Pareto k, for each (row, draw).

    `efficiency` is effective draws over draws. A row that does not vary has equal weights and
    a k of NaN; one with an infinite ratio, or a tail that cannot be fitted, has a k of infinity.
    """
    import arviz

    weights = np.full(log_ratios.shape, -np.log(log_ratios.shape[1]))
    finite = np.isfinite(log_ratios).all(axis=1)
    shapes = np.where(finite, np.nan, np.inf)
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(finite & (np.ptp(log_ratios, axis=1) > 1e-9)):
            ratios = np.array(log_ratios[row], dtype=float)
            if arviz.__version__.startswith("0."):
                smoothed, shape = arviz.psislw(ratios, efficiency)
            else:
                from arviz_stats.base import array_stats

                try:
                    # ArviZ 1 takes the log likelihood, which is minus the log ratio.
                    smoothed, shape = array_stats.psislw(-ratios, r_eff=efficiency)
                except ValueError:
                    smoothed, shape = weights[row], np.inf
            if np.isnan(smoothed).any() or np.isnan(shape):
                smoothed, shape = weights[row], np.inf
            weights[row], shapes[row] = smoothed, shape
    return weights, shapes
