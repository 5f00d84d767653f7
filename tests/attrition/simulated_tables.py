"""Tables of one standard fishery, from the fish-by-fish simulator in `benchmarks/`."""

import numpy as np
import pandas as pd
from fish_by_fish import Programme

NATURAL = 0.15
POPULATION = 50_000.0
# Fishing mortality by period, from 1.
FISHING = np.array([0.10, 0.16, 0.06, 0.12, 0.20, 0.08, 0.14, 0.11])


def releases(periods=(1, 2, 3, 4), released=20_000, **columns):
    return pd.DataFrame({"period": periods, "released": released, **columns})


def catch(fishing, population=POPULATION):
    """Return the catch that fleets with these rates by period take, by Baranov's equation."""
    table = Programme(
        releases(), fishing, NATURAL, population=np.reshape(population, (-1, 1))
    ).catch()
    if len(fishing) == 1:
        table["fleet"] = next(iter(fishing))
    return pd.concat(table[table.fleet == fleet] for fleet in fishing)


def returns(
    cohorts, fishing, seed, reporting=lambda fleet, cohort: 0.7, shedding=(0, 0), unmixed=3
):
    """Return simulated returns. A cohort is fished `unmixed` times as hard while it mixes.

    A column `luck` multiplies a cohort's fishing mortality.
    """
    rows = cohorts.to_dict("records")
    programme = Programme(
        cohorts,
        fishing,
        NATURAL,
        selectivity=lambda fish: fish.get("luck", 1),
        reporting=lambda fish: [*map(reporting, fish.fleet, (rows[row] for row in fish.row))],
        shedding=shedding,
        unmixed=unmixed,
    )
    back = programme.simulate(np.random.default_rng(seed)).returned
    counts = back.value_counts(["row", "period", "fleet"]).to_dict()
    return pd.DataFrame(
        {
            "cohort": cohort.get("cohort", cohort["period"]),
            "release_period": cohort["period"],
            "period": period,
            "fleet": fleet,
            "returned": counts.get((row, period, fleet), 0),
        }
        for row, cohort in enumerate(rows)
        for period in range(cohort["period"], len(programme.rates()[0]) + 1)
        for fleet in fishing
    )
