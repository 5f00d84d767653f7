"""AICc and BIC of maximum likelihood fits, and their weights."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.analysis.comparison.shared_data import Shared
from bayestag.core.weights import information_weights


def ignored_positions(shared: Shared, place: int) -> float:
    """Return the log probability, at even chances, of the positions that one model ignores."""
    ignored = sum(
        units.count @ outcome.trials
        for units in shared.units.values()
        for outcome in units.outcomes.values()
        if outcome.cells[place] is None
    )
    return ignored * np.log(0.5)


def log_likelihoods(shared: Shared) -> dict[str, float]:
    """Return each model's maximum, over the same outcomes."""
    return {
        name: fit.info["log_likelihood"] + ignored_positions(shared, place)
        for place, (name, fit) in enumerate(shared.fits.items())
    }


def criteria_ranking(shared: Shared, notes: list[str]) -> pd.DataFrame:
    """Return each model's criteria and weights, the lowest AICc first."""
    infos = [fit.info for fit in shared.fits.values()]
    table = pd.DataFrame(
        {
            "model": list(shared.fits),
            "log_likelihood": list(log_likelihoods(shared).values()),
            "parameters": [info["parameters"] for info in infos],
            "n": [info["n"] for info in infos],
        }
    )
    shift = 2 * (np.array([info["log_likelihood"] for info in infos]) - table.log_likelihood)
    for name in ("aicc", "bic"):
        values = np.array([info[name] for info in infos], dtype=float) + shift
        table[name], table[f"{name}_difference"] = values, values - values.min()
        table[f"{name}_weight"] = information_weights(values) if values.notna().any() else np.nan
    if table.aicc.isna().any():
        # A weight of 0 would read as evidence against the model.
        table[["aicc_difference", "aicc_weight"]] = np.nan
        names = ", ".join(f"'{name}'" for name in table.model[table.aicc.isna()])
        notes.append(
            f"AICc needs two more observations than parameters, so there is none for {names}. "
            "BIC alone ranks the models."
        )
    return table.sort_values("bic" if table.aicc.isna().any() else "aicc", kind="stable")
