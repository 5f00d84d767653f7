"""The equilibrium population under other catches, by Hampton's (1992) model 2."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestag.components.attrition.component import AttritionPart
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.model import TagModel

_RECENT_PERIODS = 5


def check_can_project(model: TagModel, multiples: Sequence[float] | None) -> AttritionPart:
    """Return the model's attrition, or refuse a projection that cannot be made."""
    part = model.parts.get("attrition")
    if not isinstance(part, AttritionPart) or part.options.fishing != "catch":
        raise refuse("This model has no population.", 'Use attrition with fishing = "catch".')
    if part.options.population == "dynamic" and not part.layout.amount[-_RECENT_PERIODS:].any():
        cause = f"The last {_RECENT_PERIODS} periods have no catch to take multiples of."
        raise refuse(cause, "End the study before the closure, with last_period.")
    if multiples is not None and not all(0 <= multiple < np.inf for multiple in multiples):
        raise refuse("A multiple of the catch is not 0 or more.", "Give values such as 1, 1.5, 2.")
    return part


def project(fit: Fit, multiples: Sequence[float] | None = None) -> pd.DataFrame:
    """Return the population at which a constant catch would settle.

    Recruitment and natural mortality stay as estimated. At equilibrium the catch is
    R F / (F + M), so no catch at or above the recruitment R can be sustained.

    Parameters
    ----------
    fit : Fit
        A posterior or a bootstrap.
    multiples : sequence of float, optional
        Of the mean catch (equilibrium fit) or the mean of the last five periods (dynamic).

    Returns
    -------
    DataFrame
        A row for each ``multiple``: ``catch`` per period, the population's ``estimate``,
        ``lower`` and ``upper`` in ``unit``, the same relative to the final population
        (``relative_...``), and ``probability_unsustainable``. An unsustainable draw counts
        as a population of 0.
    """
    part = check_can_project(fit.model, multiples)
    if fit.method == "ml":
        raise refuse("One estimate gives no interval.", "Project a posterior or a bootstrap.")
    natural, final, fishing, recruitment = (
        fit.draws[name].values.ravel()
        for name in ("natural_mortality", "population", "fishing_mortality", "recruitment")
    )
    catches = part.layout.amount.sum(axis=1)
    if part.options.population == "equilibrium":
        recruitment = final * -np.expm1(-fishing - natural)
    else:
        catches = catches[-_RECENT_PERIODS:]
    rows = []
    for multiple in np.arange(0, 3.1, 0.25) if multiples is None else multiples:
        catch = multiple * catches.mean()
        sustained = catch < recruitment
        spare = np.where(sustained, recruitment - catch, np.nan)
        size = np.where(sustained, recruitment / -np.expm1(-natural * recruitment / spare), 0)
        row = {"multiple": float(multiple), "catch": catch}
        for prefix, values in (("", size), ("relative_", size / final)):
            names = (f"{prefix}estimate", f"{prefix}lower", f"{prefix}upper")
            row |= dict(zip(names, np.quantile(values, [0.5, 0.025, 0.975]), strict=True))
        rows.append(row | {"probability_unsustainable": 1 - sustained.mean()})
    unit = part.options.catch_unit or "unit of catch"
    return pd.DataFrame(rows).assign(unit=unit, time_unit=fit.time_unit)
