"""The model of seeded tags for a regression's trips, and what its draws predict."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayestag.components.reporting.regression_options import hierarchy_priors
from bayestag.components.reporting.seeding import Seeding
from bayestag.components.reporting.trips import Trips
from bayestag.components.terms import Linear

Draws = Mapping[str, np.ndarray]


class Regression:
    """A `Seeding` made from trips alone. `notes` gives its priors."""

    def __init__(self, trips: Trips) -> None:
        self.trips, priors = trips, hierarchy_priors(trips.options.priors)
        names = [trips.design.names[at] for at in trips.fixed]
        self.linear = Linear(names, trips.matrix[:, trips.fixed])
        trials = pd.DataFrame({"stratum": 0, "seeded": trips.seeded, "returned": trips.returned})
        if trips.pooled_term:
            trials["stratum"] = trips.strata.get_indexer(trips.frame[trips.stratum])
        else:
            del priors["reporting_logit_sd"]
        if not names:
            del priors["reporting_effect"]
        strata = list(trips.strata) if trips.pooled_term else [""]
        self.seeding = Seeding(trials, strata, self.linear if names else None, priors)
        self.notes = [
            "The seeding regression's prior of "
            f"{name.removeprefix('reporting_').removeprefix('logit_')}: {prior}."
            for name, prior in priors.items()
        ]

    def _terms(self, draws: Draws, columns: np.ndarray) -> np.ndarray:
        effects = draws.get("reporting_effect", np.empty((len(draws["trip_correlation"]), 0)))
        return effects @ self.linear.standardised(columns).T

    def coefficients(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return draws of each coefficient, per unit of its column."""
        trips, names, mean = self.trips, self.linear.names, draws["reporting_logit_mean"]
        origin, *units = self._terms(draws, np.eye(len(names) + 1, len(names), -1)).T
        shown = {"Intercept": mean + origin}
        shown |= {name: unit - origin for name, unit in zip(names, units, strict=True)}
        if trips.pooled_term:
            for name, logit in zip(trips.strata, draws["reporting_logit"].T, strict=True):
                shown[f"{trips.stratum}[{name}]"] = logit - mean
            shown[f"sd among {trips.stratum}"] = draws["reporting_logit_sd"]
        return shown | {"trip correlation": draws["trip_correlation"]}

    def logits(
        self, draws: Draws, cells: pd.DataFrame, rng: np.random.Generator, count: int
    ) -> np.ndarray:
        """Return (draw, cell) logit rates. A stratum that was not seeded is drawn afresh."""
        trips, mean = self.trips, draws["reporting_logit_mean"]
        # Every posterior draw is used equally often, or as nearly as can be.
        chosen = rng.permutation(max(count, len(mean)))[:count] % len(mean)
        terms = self._terms(draws, trips.columns_at(cells))
        if not trips.pooled_term:
            return (mean[:, None] + terms)[chosen]
        stratum = trips.strata.get_indexer(cells[trips.stratum])
        logits = (np.column_stack([draws["reporting_logit"], mean])[:, stratum] + terms)[chosen]
        for name in dict.fromkeys(cells[trips.stratum][stratum < 0]):
            own = draws["reporting_logit_sd"][chosen] * rng.standard_normal(count)
            logits[:, (cells[trips.stratum] == name).to_numpy()] += own[:, None]
        return logits
