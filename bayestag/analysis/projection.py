"""The equilibrium population under other catches, by Hampton's (1992) model 2."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestag.backend.functions import evaluate
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.model import TagModel


def check_can_project(model: TagModel, multiples: Sequence[float] | None) -> None:
    """Refuse a projection that cannot be made."""
    if "replacement" not in (graph := model.graph):
        raise refuse("This model has no population.", 'Use attrition with fishing = "catch".')
    if not evaluate([graph["present_catch"]], {}, 1)[0].any():
        cause = "The last periods have no catch to take multiples of."
        raise refuse(cause, "End the study before the closure, with last_period.")
    if multiples is not None and not all(0 <= multiple < np.inf for multiple in multiples):
        raise refuse("A multiple of the catch is not 0 or more.", "Give values such as 1, 1.5, 2.")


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
    check_can_project(model := fit.whole_model(), multiples)
    if fit.method == "ml":
        raise refuse("One estimate gives no interval.", "Project a posterior or a bootstrap.")
    graph, count = model.graph, fit.draws["population"].size
    wanted = ("natural_mortality", "population", "replacement", "present_catch")
    known = {
        graph[str(name)]: x.values.reshape(count, *x.shape[2:])
        for name, x in fit.draws.items()
        if str(name) in graph
    }
    natural, final, recruitment, present = evaluate([graph[name] for name in wanted], known, count)
    rows = []
    for multiple in np.arange(0, 3.1, 0.25) if multiples is None else multiples:
        catch = multiple * present[0]
        sustained = catch < recruitment
        spare = np.where(sustained, recruitment - catch, np.nan)
        size = np.where(sustained, recruitment / -np.expm1(-natural * recruitment / spare), 0)
        row = {"multiple": float(multiple), "catch": catch}
        for prefix, values in (("", size), ("relative_", size / final)):
            names = (f"{prefix}estimate", f"{prefix}lower", f"{prefix}upper")
            row |= dict(zip(names, np.quantile(values, [0.5, 0.025, 0.975]), strict=True))
        rows.append(row | {"probability_unsustainable": 1 - sustained.mean()})
    unit = next(one.unit for one in graph.reported if one.quantity == "population")
    return pd.DataFrame(rows).assign(unit=unit, time_unit=fit.time_unit)
