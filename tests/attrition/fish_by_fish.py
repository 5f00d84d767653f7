"""A simulator that follows each fish in continuous time, and shares no code with the package."""

import numpy as np
import pandas as pd

NATURAL = 0.15
POPULATION = 50_000.0
# Fishing mortality by period, from 1.
FISHING = np.array([0.10, 0.16, 0.06, 0.12, 0.20, 0.08, 0.14, 0.11])


def releases(periods=(1, 2, 3, 4), released=20_000, **columns):
    return pd.DataFrame({"period": periods, "released": released, **columns})


def catch(fishing, population=POPULATION):
    """Return the catch that fleets with these rates by period take, by Baranov's equation."""
    total = sum(fishing.values()) + NATURAL
    return pd.concat(
        pd.DataFrame(
            {
                "period": np.arange(len(rate)) + 1,
                "fleet": fleet,
                "catch": population * rate / total * (1 - np.exp(-total)),
            }
        )
        for fleet, rate in fishing.items()
    )


def returns(
    cohorts, fishing, seed, reporting=lambda fleet, cohort: 0.7, shedding=(0, 0), unmixed=3
):
    """Return simulated returns. A cohort is fished `unmixed` times as hard while it mixes."""
    rng, rows = np.random.default_rng(seed), []
    fleets, rates = list(fishing), np.column_stack(list(fishing.values()))
    for cohort in cohorts.to_dict("records"):
        shape = int(cohort["released"]), cohort.get("tags", 1)
        lasts = rng.exponential(1 / max(shedding[1], 1e-12), shape)
        tagged_until = (lasts * (rng.random(shape) >= shedding[0])).max(axis=1)
        leaves = np.minimum(tagged_until, rng.exponential(1 / NATURAL, shape[0]))
        for age, rate in enumerate(rates[cohort["period"] - 1 :]):
            rate = rate * cohort.get("luck", 1)
            rate = rate * (unmixed if age < cohort.get("mixing_periods", 0) else 1)
            waits = rng.exponential(1 / np.maximum(rate, 1e-12), (len(leaves), len(fleets)))
            caught = age + waits.min(axis=1) < np.minimum(leaves, age + 1)
            taken = np.bincount(waits.argmin(axis=1)[caught], minlength=len(fleets))
            leaves = leaves[~caught]
            rows += [
                {
                    "cohort": cohort.get("cohort", cohort["period"]),
                    "release_period": cohort["period"],
                    "period": cohort["period"] + age,
                    "fleet": fleet,
                    "returned": rng.binomial(count, reporting(fleet, cohort)),
                }
                for fleet, count in zip(fleets, taken, strict=True)
            ]
    return pd.DataFrame(rows)
