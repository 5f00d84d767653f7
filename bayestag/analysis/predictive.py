"""Observed returns beside those that a fit predicts. Nothing here needs the model's graph."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse, special

from bayestag.components.views import Data, cells_of, fitted_counts
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit

By = Literal["periods_at_liberty", "period", "cohort", "fleet", "fate", "regions"]
GROUPINGS: tuple[By, ...] = get_args(By)
_KEYS = {"period": ["period_number", "period"], "regions": ["release_region", "region"]}
_FEWEST_DATA_SETS = 200
_MOST_STAND_INS = 12
_LIMITS = {"lower": 0.025, "lower_50": 0.25, "upper_50": 0.75, "upper": 0.975}


def check_fit(fit: Fit) -> None:
    """Refuse anything but a fit."""
    if not isinstance(fit, Fit):
        cause = f"This needs a fit, not a {type(fit).__name__}."
        raise refuse(cause, "Give the result of model.fit(), bt.bootstrap or bt.load.")


def _numbered(cells: pd.DataFrame) -> pd.DataFrame:
    # In a fit of format 1, the period is its own number.
    return cells if "period_number" in cells else cells.assign(period_number=cells.period)


def _cells(fit: Fit) -> pd.DataFrame:
    check_fit(fit)
    if (cells := cells_of(fit.tables, "returns")).empty:
        raise refuse("This fit has no returns from release cohorts.", "Fit a model with attrition.")
    return _numbered(cells)


def mixing_cells(fit: Fit) -> pd.DataFrame:
    """Return the cells of the mixing periods, which may be none."""
    cells = cells_of(fit.tables, "mixing_returns")
    return _numbered(cells) if len(cells) else _cells(fit)[:0]


def fits_mixing(fit: Fit) -> bool:
    """Whether the returns during mixing are data, and not just taken off their cohorts."""
    return bool((fit.tables["summary"].quantity == "mixing_ratio").any())


def period_labels(fit: Fit) -> dict[int, str]:
    """Return the user's label for the number of each period that has a cell or a row of its own."""
    if cells_of(fit.tables, "returns").empty:
        return {}
    cells = pd.concat([_cells(fit), mixing_cells(fit)]).drop_duplicates("period_number")
    numbers = dict(zip(cells.period.astype(str), cells.period_number, strict=True))
    rows = fit.tables["summary"]
    listed = list(rows.group[(rows.quantity == "fishing_mortality") & (rows.group != "")])
    if set(listed) - set(numbers):
        # Periods with no cell are listed only where all of them are, in order.
        first = next(numbers[one] - at for at, one in enumerate(listed) if one in numbers)
        numbers |= {label: first + at for at, label in enumerate(listed)}
    return {int(number): label for label, number in numbers.items()}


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


def _totals(fit: Fit, data: Data, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's expected returns, and its returns in each simulated data set."""
    fitted = fit.groups["fitted"]
    mean = add_up(fitted_counts(fitted, data, "expected"), group)
    simulated = add_up(fitted_counts(fitted, data, "predicted"), group)
    if len(simulated) < _FEWEST_DATA_SETS:
        # A large study keeps too few data sets for a 95% band: draw totals with their moments.
        rng, copies = np.random.default_rng(0), -(-2 * _FEWEST_DATA_SETS // len(mean))
        extra = add_up(fitted_counts(fitted, data, "variance"), group) - mean
        spread = np.divide(extra, mean**2, np.zeros_like(mean), where=mean > 0).clip(1e-12)
        rates = rng.gamma(1 / spread, spread * mean, (copies, *mean.shape))
        simulated = rng.poisson(rates).reshape(-1, mean.shape[1])
    return mean.mean(axis=0), simulated


def _predicted(
    fit: Fit, data: Data, cells: pd.DataFrame, keys: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return some cells added up by their keys, and the same totals in each simulated data set."""
    grouped = cells.groupby(keys, sort=False)
    expected, simulated = _totals(fit, data, grouped.ngroup().to_numpy())
    return grouped[["observed"]].sum().assign(expected=expected, **bands(simulated)), simulated


def predicted_returns(fit: Fit, by: By = "periods_at_liberty") -> pd.DataFrame:
    """Return observed and predicted returns, added up in one of six ways.

    Predictions are given each cohort's estimated effect and its earlier returns while mixing.
    Those of maximum likelihood and the bootstrap are at the estimates, and leave out their
    uncertainty.

    Parameters
    ----------
    fit : Fit
        Of a model with attrition.
    by : {"periods_at_liberty", "period", "cohort", "fleet", "fate", "regions"}
        "regions" gives a row for each ``release_region`` and ``region`` of recapture. "period"
        gives each period's label, and its place in time as ``period_number``.

    Returns
    -------
    DataFrame
        Numbers of tags. After mixing: ``observed``, ``expected``, the 95% predictive band
        (``lower``, ``upper``) and the 50% band (``lower_50``, ``upper_50``). Observed while
        mixing: ``mixing``; where those are fitted, also ``mixing_expected``, ``mixing_lower``
        and ``mixing_upper``. A value is missing where a row has no cell of that kind.

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> list(bt.predicted_returns(fit, by="period"))[:3]
    ['period', 'observed', 'expected']
    """
    cells = _cells(fit)
    if by not in GROUPINGS:
        raise refuse(f"Returns cannot be added up by '{by}'.", choose_from(str(by), GROUPINGS))
    keys = _KEYS.get(by, [by])
    if keys[0] not in cells:
        remedy = "Fit a model with movement." if by == "regions" else "Give the returns a fate."
        raise refuse(f"This fit does not tell returns apart by {by}.", remedy)
    early = mixing_cells(fit)
    if fits_mixing(fit):
        mixing = _predicted(fit, "mixing_returns", early, keys)[0]
        mixing = mixing[["observed", "expected", "lower", "upper"]]
    else:
        mixing = early.groupby(keys)[["observed"]].sum()
    mixing = mixing.add_prefix("mixing_").rename(columns={"mixing_observed": "mixing"})
    table = _predicted(fit, "returns", cells, keys)[0].join(mixing, how="outer").sort_index()
    if by == "cohort":
        table = table.loc[cohort_order(fit)]
    table = table.astype(float).reset_index()
    return table[[*table.columns[1:], keys[0]]] if by == "period" else table


def cohort_order(fit: Fit) -> list[str]:
    """Return the cohorts that have any cell, in order of release."""
    cells = pd.concat([_cells(fit), mixing_cells(fit)]).drop_duplicates("cohort")
    released = (cells.period_number - cells.periods_at_liberty).to_numpy()
    return list(cells.cohort.iloc[released.argsort(kind="stable")])


def residuals(fit: Fit, *, seed: int = 0) -> pd.DataFrame:
    """Return a randomised quantile residual for each cohort and period that is fitted.

    It is the rank of the observed count among counts simulated from the fit, as a normal
    score. If the model is right they are close to standard normal, even where most counts
    are 0. Fleets, regions and fates are added together.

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
        `predicted_returns`, ``residual`` (which cannot go beyond about 3), ``period_number``,
        and ``mixing``, which marks any fitted returns of the mixing period. Those come last.

    Examples
    --------
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> list(bt.residuals(fit))[:4]
    ['cohort', 'period', 'observed', 'expected']
    """
    parts: dict[Data, pd.DataFrame] = {"returns": _cells(fit)}
    if fits_mixing(fit):
        parts["mixing_returns"] = mixing_cells(fit)
    rng, tables = np.random.default_rng(seed), []
    for data, cells in parts.items():
        table, simulated = _predicted(fit, data, cells, ["cohort", "period", "period_number"])
        observed = table.observed.to_numpy()
        below, tied = (simulated < observed).sum(axis=0), (simulated == observed).sum(axis=0)
        score = special.ndtri((below + rng.integers(tied + 1) + 0.5) / (len(simulated) + 1))
        table = table.assign(residual=score).reset_index()
        number = table.pop("period_number")
        tables.append(table.assign(period_number=number, mixing=data == "mixing_returns"))
    return pd.concat(tables, ignore_index=True)
