"""Hoyle's (2011) quasi-binomial GLM of seeded tags' returns."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from bayestag.components.reporting.trips import Trips
from bayestag.core.checks import Checks, judged
from bayestag.core.display import number
from bayestag.core.intervals import wald

_ON_BOUND = 1e-7
_FEW_DEGREES_OF_FREEDOM = 10


def _binomial(matrix: np.ndarray, returned: np.ndarray, seeded: np.ndarray) -> Any:
    # Rates of 0 or 1, and a lack of residual freedom, are found and reported by the caller.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        model = GLM(returned / seeded, matrix, Binomial(), var_weights=seeded)
        return model.fit(maxiter=200, tol=1e-9)


class QuasiBinomial:
    """The fitted GLM. Its coefficients are taken as normal, with the dispersion as known."""

    def __init__(self, trips: Trips) -> None:
        self.trips = trips
        self.notes: list[str] = []
        self.warnings: list[str] = []
        plain = fit = _binomial(trips.matrix, trips.returned, trips.seeded)
        on_bound = np.minimum(plain.mu, 1 - plain.mu) < _ON_BOUND
        self.dispersion, self._freedom = self._dispersion(plain.mu, ~on_bound)
        if on_bound.any():
            fit = self._off_the_bound(on_bound)
        self._estimate = fit.params
        self._covariance = fit.normalized_cov_params * self.dispersion
        found = wald(fit.params, np.sqrt(self._covariance.diagonal()))
        self.coefficients = pd.DataFrame(found, pd.Index(trips.design.names, name="coefficient"))
        self.deviance = self._deviance_table(plain)
        detail = f"the GLM {'reached' if fit.converged else 'did not reach'} a maximum"
        remedy = "Use a simpler formula, or the hierarchical model."
        self.checks = Checks([judged("convergence", fit.converged, "failed", detail, remedy)])

    def _dispersion(self, fitted: np.ndarray, inside: np.ndarray) -> tuple[float, float]:
        """Return the dispersion, and its degrees of freedom (infinite if taken as known)."""
        trips, options = self.trips, self.trips.options
        if options.dispersion is not None:
            self.notes.append(f"The dispersion is stated: {options.dispersion:g}.")
            return options.dispersion, options.dispersion_df or math.inf
        # Rows fitted at 0 or 1 cannot scatter, so they would only dilute the estimate.
        freedom = inside.sum() - (
            np.linalg.matrix_rank(trips.matrix[inside]) if inside.any() else 0
        )
        remedy = "Give a row for each trip, or state the dispersion."
        if freedom == 0:
            self.warnings.append(
                "No rows are left to estimate the dispersion, so it is taken as 1 and the "
                f"intervals are probably too narrow. {remedy}"
            )
            return 1.0, math.inf
        rate, seeded = fitted[inside], trips.seeded[inside]
        squares = (trips.returned[inside] - seeded * rate) ** 2 / (seeded * rate * (1 - rate))
        pearson = float(squares.sum() / freedom)
        said = f"The Pearson dispersion is {number(pearson)}, on {freedom} degrees of freedom"
        if freedom < _FEW_DEGREES_OF_FREEDOM:
            self.warnings.append(f"{said}: too few to trust the intervals. {remedy}")
        if pearson < 1:
            self.notes.append(f"{said}; 1 is used, as tags scatter at least binomially.")
            return 1.0, math.inf
        self.notes.append(f"{said}.")
        return pearson, freedom

    def _off_the_bound(self, on_bound: np.ndarray) -> Any:
        """Refit with Firth's adjustment of just the rows whose logit would be infinite."""
        trips, added = self.trips, on_bound.astype(float)
        for _ in range(100):
            seeded = trips.seeded + added
            fit = _binomial(trips.matrix, trips.returned + added / 2, seeded)
            spread = ((trips.matrix @ fit.normalized_cov_params) * trips.matrix).sum(axis=1)
            leverage = spread * seeded * fit.mu * (1 - fit.mu)
            before, added = added, on_bound * leverage * self.dispersion
            if abs(added - before).max() < 1e-8:
                break
        self.warnings.append(
            f"None or all of the tags came back for {trips.describe(on_bound)}, where a GLM has "
            "no finite estimate. Firth's adjustment of those rows gives one; the hierarchical "
            "model needs none."
        )
        return fit

    def _deviance_table(self, plain: Any) -> pd.DataFrame:
        """Test each term after all the others, except interactions that contain it."""
        trips = self.trips
        rows: dict[str, tuple[float, ...]] = {}

        def without(terms: list[str]) -> Any:
            dropped = [place for term in terms for place in trips.terms[term]]
            return _binomial(np.delete(trips.matrix, dropped, 1), trips.returned, trips.seeded)

        for term, places in trips.terms.items():
            above = [other for other in trips.terms if {*term.split(":")} < {*other.split(":")}]
            change = max(without([term, *above]).deviance - without(above).deviance, 0.0)
            scaled, df = change / self.dispersion, len(places)
            by_chi = by_f = special.chdtrc(df, scaled)
            if math.isfinite(self._freedom):
                by_f = special.fdtrc(df, self._freedom, scaled / df)
            rows[term] = df, change, scaled, by_chi, scaled / df, by_f
        rows["(residual)"] = (
            len(trips.matrix) - trips.matrix.shape[1],
            plain.deviance,
            *[np.nan] * 4,
        )
        columns = ["df", "deviance", "chi_square", "p_chi_square", "f", "p_f"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("term")

    def logits(self, cells: pd.DataFrame, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return (draw, cell) logit rates. Each draw has one set of coefficients for all cells."""
        root = np.linalg.cholesky(self._covariance)
        drawn = self._estimate + rng.standard_normal((count, len(root))) @ root.T
        return drawn @ self.trips.design.at(cells).T

    def centre(self, cells: pd.DataFrame) -> np.ndarray:
        """Return the estimated logit rate of each cell."""
        return self.trips.design.at(cells) @ self._estimate

    def trip_inflation(self, tags: int) -> float:
        """Return the variance of a trip's returns over the binomial's."""
        return min(self.dispersion, tags)
