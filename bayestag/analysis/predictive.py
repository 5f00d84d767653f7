"""Observed returns beside those that a fit predicts. Nothing here needs the model's graph."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse, special

from bayestag.components.views import cells_of, fitted_counts
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit

By = Literal["periods_at_liberty", "period", "cohort", "fleet"]
GROUPINGS: tuple[By, ...] = ("periods_at_liberty", "period", "cohort", "fleet")
_FEWEST_DATA_SETS = 200
_MOST_STAND_INS = 12
_LIMITS = {"lower": 0.025, "lower_50": 0.25, "upper_50": 0.75, "upper": 0.975}


def check_fit(fit: Fit) -> None:
    """Refuse anything but a fit."""
    if not isinstance(fit, Fit):
        cause = f"This needs a fit, not a {type(fit).__name__}."
        raise refuse(cause, "Give the result of model.fit(), bt.bootstrap or bt.load.")


def _cells(fit: Fit) -> pd.DataFrame:
    check_fit(fit)
    if (cells := cells_of(fit.tables, "returns")).empty:
        raise refuse("This fit has no returns from release cohorts.", "Fit a model with attrition.")
    return cells


def mixing_cells(fit: Fit) -> pd.DataFrame:
    """Return the cells of the mixing periods, which may be none."""
    return cells if len(cells := cells_of(fit.tables, "mixing_returns")) else _cells(fit)[:0]


def draws_of(fit: Fit, quantity: str, group: str = "") -> np.ndarray:
    """Return the values behind one row of the summary, by chain and draw."""
    rows = fit.tables["summary"]
    variable = rows.variable[(rows.quantity == quantity) & (rows.group == group)].item()
    values, groups = fit.draws[variable].values, list(rows.group[rows.variable == variable])
    return values.reshape(*values.shape[:2], len(groups))[..., groups.index(group)]


def overall_rows(fit: Fit) -> pd.DataFrame:
    """Return the summary's overall quantities that vary between draws, by name.

    Where there is none, the first few groups stand in, named "quantity: group". ``place`` is
    each row's position in its flattened variable.
    """
    check_fit(fit)
    if fit.method == "ml":
        cause = "A maximum likelihood fit has no draws."
        raise refuse(cause, "Fit the posterior, or use bt.bootstrap.")
    rows = fit.tables["summary"]
    rows = rows.assign(place=rows.groupby("variable").cumcount())
    # A quantity that is constant but for rounding is fixed too.
    rows = rows[rows.sd > 1e-9 * rows.estimate.abs()]
    if len(overall := rows[rows.group == ""]):
        return overall.set_index("quantity")
    rows = (rows[rows.headline] if rows.headline.any() else rows).head(_MOST_STAND_INS)
    return rows.assign(headline=True).set_index(rows.quantity + ": " + rows.group)


def overall_draws(fit: Fit) -> pd.DataFrame:
    """Return a column of draws or replicates for each of `overall_rows`."""
    rows, count = overall_rows(fit), fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
    values = {name: fit.draws[name].values.reshape(count, -1) for name in rows.variable}
    columns = {row.Index: values[row.variable][:, row.place] for row in rows.itertuples()}
    return pd.DataFrame(columns, range(count))


def add_up(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Sum the columns of (draw, cell) values within groups that are numbered from 0."""
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return (members @ values.T).T


def bands(simulated: np.ndarray) -> dict[str, np.ndarray]:
    """Return the limits of the central 50% and 95% of (draw, group) counts."""
    limits = np.quantile(simulated, list(_LIMITS.values()), axis=0, method="inverted_cdf")
    return dict(zip(_LIMITS, limits, strict=True))


def outside_band(rows: pd.DataFrame) -> np.ndarray:
    """Mark the rows whose observed count is outside the 95% band."""
    return ((rows.observed < rows.lower) | (rows.observed > rows.upper)).to_numpy()


def _totals(fit: Fit, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's expected returns, and its returns in each simulated data set."""
    fitted = fit.groups["fitted"]
    mean = add_up(fitted_counts(fitted, "returns", "expected"), group)
    simulated = add_up(fitted_counts(fitted, "returns", "predicted"), group)
    if len(simulated) < _FEWEST_DATA_SETS:
        # A large study keeps too few data sets for a 95% band: draw totals with their moments.
        rng, copies = np.random.default_rng(0), -(-2 * _FEWEST_DATA_SETS // len(mean))
        extra = add_up(fitted_counts(fitted, "returns", "variance"), group) - mean
        spread = np.divide(extra, mean**2, np.zeros_like(mean), where=mean > 0).clip(1e-12)
        rates = rng.gamma(1 / spread, spread * mean, (copies, *mean.shape))
        simulated = rng.poisson(rates).reshape(-1, mean.shape[1])
    return mean.mean(axis=0), simulated


def predicted_returns(fit: Fit, by: By = "periods_at_liberty") -> pd.DataFrame:
    """Return observed and predicted returns, added up in one of four ways.

    Predictions are given each cohort's estimated effect and its returns while mixing. Those of
    maximum likelihood and the bootstrap are at the estimates, and leave out their uncertainty.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition.
    by : {"periods_at_liberty", "period", "cohort", "fleet"}

    Returns
    -------
    DataFrame
        Numbers of tags. After mixing: ``observed``, ``expected``, the 95% predictive band
        (``lower``, ``upper``) and the 50% band (``lower_50``, ``upper_50``). Observed while
        mixing: ``mixing``. A value is missing where a row has no cell of that kind.

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> list(bt.predicted_returns(fit, by="period"))[:3]
    ['period', 'observed', 'expected']
    """
    cells = _cells(fit)
    if by not in GROUPINGS:
        raise refuse(f"Returns cannot be added up by '{by}'.", choose_from(str(by), GROUPINGS))
    group, labels = pd.factorize(cells[by])
    expected, simulated = _totals(fit, group)
    observed = np.bincount(group, cells.observed)
    table = pd.DataFrame({"observed": observed, "expected": expected, **bands(simulated)}, labels)
    table = table.join(
        mixing_cells(fit).groupby(by)["observed"].sum().rename("mixing"), how="outer"
    )
    if by == "cohort":
        table = table.loc[cohort_order(fit)]
    return table.astype(float).rename_axis(by).reset_index()


def cohort_order(fit: Fit) -> list[str]:
    """Return the cohorts that have any cell, in order of release."""
    cells = pd.concat([_cells(fit), mixing_cells(fit)])
    return list(cells.drop_duplicates("cohort").sort_values("release_period", kind="stable").cohort)


def residuals(fit: Fit, *, seed: int = 0) -> pd.DataFrame:
    """Return a randomised quantile residual for each cohort and period after mixing.

    It is the rank of the observed count among counts simulated from the fit, as a normal
    score. If the model is right they are close to standard normal, even where most counts
    are 0. Fleets are added together.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition.
    seed : int
        Breaks ties between the observed and the simulated counts.

    Returns
    -------
    DataFrame
        ``cohort``, ``period``, ``observed``, ``expected``, the predictive bands as in
        `predicted_returns`, and ``residual``, which cannot go beyond about 3.

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> list(bt.residuals(fit))[:4]
    ['cohort', 'period', 'observed', 'expected']
    """
    grouped = _cells(fit).groupby(["cohort", "period"], sort=False)
    table = grouped["observed"].sum().reset_index()
    expected, simulated = _totals(fit, grouped.ngroup().to_numpy())
    observed = table.observed.to_numpy()
    below, tied = (simulated < observed).sum(axis=0), (simulated == observed).sum(axis=0)
    rank = below + np.random.default_rng(seed).integers(tied + 1)
    score = special.ndtri((rank + 0.5) / (len(simulated) + 1))
    return table.assign(expected=expected, **bands(simulated), residual=score)
