"""Turn simulated returns into the tables of a study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayestag.components.attrition.data import AttritionData
from bayestag.components.base import simulated_table

# The rest say how the real tables were read, or choose among their rows.
_ATTRITION_KEYS = (
    *("fishing", "population", "likelihood", "mixing_reporting", "max_periods_at_liberty"),
    *("catch_unit", "catch_cv", "reporting_groups", "immediate_losses_counted", "priors"),
)


def keys_for(
    data: AttritionData, drawn: dict[str, np.ndarray], keys: dict[str, Any]
) -> dict[str, Any]:
    """Return the attrition section that holds the returns that were drawn."""
    layout, options = data.layout, data.options
    returned = np.zeros(len(layout.cells), dtype=int)
    returned[layout.mixed], returned[~layout.mixed] = (
        drawn["returns_observed"],
        drawn["mixing_returns"],
    )
    drawn["returns_by_group"] = np.bincount(layout.cells[:, 2], returned, len(layout.groups))
    columns = ["cohort", "period", "released", "mixing_periods", "tags", "programme"]
    if layout.cohorts.mixing_periods.nunique() == 1:
        columns.remove("mixing_periods")
    cells = layout.frame()
    # Pooled returns need some fleet of their group that fished then: the busiest stands for all.
    busiest = np.zeros((len(layout.periods), len(layout.groups)), dtype=int)
    for group in range(len(layout.groups)):
        fleets = layout.members[layout.members[:, 0] == group, 1]
        busiest[:, group] = fleets[layout.amount[:, fleets].argmax(axis=1)]
    fleet = busiest[cells.period - layout.periods[0], layout.cells[:, 2]]
    returns = cells[["cohort", "release_period", "period"]].assign(
        fleet=np.array(layout.fleets)[fleet], returned=returned
    )
    keys = {key: keys[key] for key in _ATTRITION_KEYS if key in keys} | {
        "releases": simulated_table(
            "releases", layout.cohorts[columns].assign(released=drawn["released"])
        ),
        "returns": simulated_table("returns", returns),
        "mixing_periods": int(layout.cohorts.mixing_periods.mode()[0]),
        "last_period": int(layout.periods[-1]),
    }
    if options.fishing in ("catch", "effort") or not layout.amount.all():
        name = "effort" if options.fishing == "effort" else "catch"
        index = pd.MultiIndex.from_product(
            [layout.periods, layout.fleets], names=["period", "fleet"]
        )
        keys[name] = simulated_table(
            name, pd.DataFrame({name: layout.amount.ravel()}, index).reset_index()
        )
    return keys
