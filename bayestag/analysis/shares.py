"""How much of the uncertainty in mortality and population comes from each component."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from bayestag.analysis.design import QUANTITIES
from bayestag.analysis.predictive import draws_of
from bayestag.core.errors import refuse
from bayestag.fit import Fit

_DRAWS_A_PREDICTOR = 5


def _predictors(fit: Fit, component: str, count: int) -> np.ndarray:
    """Return a loss's reported draws and their squares, to allow for curved effects."""
    summary = fit.tables["summary"]
    names = summary.variable[(summary.component == component) & (summary.sd > 0)].unique()
    columns = [fit.draws[name].values.reshape(count, -1) for name in names]
    table = np.column_stack([np.empty((count, 0)), *columns])
    table = table[:, np.ptp(table, axis=0) > 0]
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    return np.column_stack([table, table**2])


def _explained(outcomes: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
    table = np.column_stack([np.ones(len(outcomes)), *blocks])
    slopes, _, rank, _ = np.linalg.lstsq(table, outcomes)
    left = ((outcomes - table @ slopes) ** 2).sum(axis=0) / (len(outcomes) - rank)
    return 1 - left / outcomes.var(axis=0, ddof=1)


def uncertainty_shares(fit: Fit) -> pd.DataFrame:
    """Split the variance of log mortality and log population among the losses and the returns.

    A loss's share is the variance that its draws explain by regression, averaged over the
    orders in which the losses can enter. What they leave belongs to the returns.

    Parameters
    ----------
    fit : Fit
        A posterior or a bootstrap with attrition.

    Returns
    -------
    DataFrame
        ``quantity``, ``source`` and ``share``. Monte Carlo error can put a share just below 0.

    Examples
    --------
    >>> model = bt.read_study("hampton-1992").model
    >>> list(bt.uncertainty_shares(bt.bootstrap(model, replicates=50, seed=1)))
    ['quantity', 'source', 'share']
    """
    overall = set(fit.summary().query("group == ''").quantity)
    if fit.method == "ml" or "natural_mortality" not in overall:
        cause = "This needs draws of mortality, which this fit does not have."
        raise refuse(cause, "Give a posterior or a bootstrap of a model with attrition.")
    names = [name for name in QUANTITIES if name in overall and np.ptp(draws_of(fit, name))]
    outcomes = np.log(np.column_stack([draws_of(fit, name).ravel() for name in names]))
    losses = {
        name: _predictors(fit, name, len(outcomes))
        for name in ("shedding", "reporting", "tagging_mortality")
    }
    if len(outcomes) < (needed := _DRAWS_A_PREDICTOR * sum(x.shape[1] for x in losses.values())):
        raise refuse("The fit has too few draws for this.", f"Fit with {needed:,} or more.")
    orders = list(itertools.permutations(losses))
    shares = {name: np.zeros(len(names)) for name in losses}
    explained = {
        frozenset(some): _explained(outcomes, [losses[name] for name in some])
        for size in range(len(losses) + 1)
        for some in itertools.combinations(losses, size)
    }
    for order in orders:
        steps = [explained[frozenset(order[:size])] for size in range(len(losses) + 1)]
        for name, gain in zip(order, np.diff(steps, axis=0), strict=True):
            shares[name] += gain / len(orders)
    table = pd.DataFrame(shares, index=pd.Index(names, name="quantity"))
    table["returns"] = 1 - table.sum(axis=1)
    return table.rename_axis(columns="source").stack().rename("share").reset_index()  # type: ignore[call-overload]
