"""Write the simulated tables of study.toml. Run it in this folder."""

import numpy as np
import pandas as pd

YEARS, CHANGE = range(2010, 2022), 2016
NATURAL = 0.15, 0.35  # before the change, and from it
KEPT, LET_GO = 0.15, 0.10
RELEASED = {"standard": 1500, "high": 300}
REPORTING = {"standard": 0.45, "high": 1.0}
rng = np.random.default_rng(1)

releases, returns = [], []
for first in YEARS[:-1]:
    for reward, tagged in RELEASED.items():
        cohort = f"{first} {reward}"
        releases.append((cohort, first, reward, tagged))
        for year in range(first, YEARS.stop):
            # Anglers cut the tag off a fish that they let go, so it leaves the study too.
            rates = np.array([KEPT, LET_GO, NATURAL[year >= CHANGE]])
            survival = np.exp(-rates.sum())
            shares = [*(1 - survival) * rates / rates.sum(), survival]
            kept, let_go, _, tagged = rng.multinomial(tagged, shares)
            for fate, caught in (("kept", kept), ("released", let_go)):
                returns.append((cohort, year, fate, rng.binomial(caught, REPORTING[reward])))

for name, rows, columns in (
    ("releases", releases, ["cohort", "period", "reward", "released"]),
    ("returns", returns, ["cohort", "period", "fate", "returned"]),
):
    table = pd.DataFrame(rows, columns=columns).assign(simulated=1)
    table.to_csv(f"simulated_{name}.csv", index=False, lineterminator="\n")
