"""Turn simulated returns into the tables of a study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.fisheries import PLACES
from bayestag.components.attrition.layout import Layout
from bayestag.components.base import simulated_table

# These say how the real tables were read, or choose among their rows.
_NOT_KEPT = (
    *("matrix", "fish", "recaptures", "catch", "effort", "unplaced", "impossible_dates"),
    *("max_mixing_share", "catch_dates", "mean_weights", "repeated"),
)


def _returns(layout: Layout, returned: np.ndarray) -> pd.DataFrame:
    # Pooled returns need some fleet of their group that fished then: the busiest stands for all.
    busiest = np.zeros((len(layout.periods), len(layout.groups)), dtype=int)
    for one in range(len(layout.groups)):
        own = layout.members[layout.members[:, 0] == one, 1]
        busiest[:, one] = own[layout.amount[:, own].argmax(axis=1)]
    group = layout.cells[:, 2]
    fishery = layout.fisheries.iloc[busiest[layout.index.period[layout.index.cell_row], group]]
    places = {key: fishery[key].to_numpy() for key in PLACES[: 2 if layout.kept.all() else 3]}
    rows = layout.frame()[["cohort", "release_period", "period"]].assign(
        **places, returned=returned
    )
    # As many more reports as in the real study cannot be placed.
    extra = pd.Series(returned * (1 / layout.groups.usable.to_numpy()[group] - 1))
    running = extra.groupby(group).cumsum()
    lost = (running.round() - (running - extra).round()).astype(int)
    unplaced = rows.assign(period="", returned=lost).query("returned > 0")
    return pd.concat([rows, unplaced.groupby(list(rows)[:-1], as_index=False).sum()])


def keys_for(
    data: AttritionData, drawn: dict[str, np.ndarray], keys: dict[str, Any]
) -> dict[str, Any]:
    """Return the attrition section that holds the returns that were drawn."""
    layout, options, cohorts = data.layout, data.options, data.layout.cohorts
    returned = np.zeros(len(layout.cells), dtype=int)
    returned[layout.mixed] = drawn["returns_observed"]
    returned[~layout.mixed] = drawn.get("mixing_returns_observed", drawn.get("mixing_returns"))
    drawn["returns_by_group"] = np.bincount(layout.cells[:, 2], returned, len(layout.groups))
    columns = ["cohort", "period", "released", "tags", *layout.classes, "region"]
    columns += [layout.sizes.name] if layout.sizes.name else []
    columns += ["mixing_periods"] if cohorts.mixing_periods.nunique() > 1 else []
    if options.release_timing is None and not cohorts.assumed.all():
        columns += ["release_timing", "release_timing_sd"]
    first = layout.labels[cohorts.period - layout.periods[0]]
    releases = cohorts[list(dict.fromkeys(columns))].assign(
        period=first, released=drawn["released"]
    )
    keys = {key: value for key, value in keys.items() if key not in _NOT_KEPT} | {
        "releases": simulated_table("releases", releases),
        "returns": simulated_table("returns", _returns(layout, returned)),
        "mixing_periods": int(cohorts.mixing_periods.mode()[0]),
        "last_period": layout.labels[-1].item(),
    }
    if layout.unobserved.any():
        keys["unobserved_periods"] = layout.labels[layout.unobserved].tolist()
    if (calendar := layout.numbering.calendar) and layout.numbering.kind not in ("year", "season"):
        keys["start_date"] = str(calendar.start)
    if options.fishing in ("catch", "effort") or not layout.amount.all():
        name = "effort" if options.fishing == "effort" else "catch"
        table = pd.DataFrame({"period": layout.labels}).merge(
            layout.fisheries[layout.kept][PLACES[:2]], how="cross"
        )
        keys[name] = simulated_table(
            name, table.assign(**{name: layout.amount[:, layout.kept].ravel()})
        )
    return keys
