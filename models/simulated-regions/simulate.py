"""Write the simulated tables of study.toml. Run it in this folder."""

import numpy as np
import pandas as pd

REGIONS = ["West", "Central", "East"]
QUARTERS = [f"{year}Q{quarter}" for year in range(2020, 2024) for quarter in range(1, 5)]
NATURAL, REPORTING, RELEASED = 0.2, 0.7, 1500
UNMIXED = 2.0  # tags are caught this many times as fast in the quarter of their release
POPULATION = np.array([400_000, 250_000, 150_000])
MOVEMENT = np.array([[0.90, 0.10, 0], [0.12, 0.80, 0.08], [0, 0.15, 0.85]])
rng = np.random.default_rng(1)

fishing = rng.gamma(16, np.array([0.12, 0.08, 0.05]) / 16, (len(QUARTERS), len(REGIONS)))


def caught(rate: np.ndarray) -> np.ndarray:
    """Return the share of the fish that is caught in a quarter, by Baranov's equation."""
    return rate / (rate + NATURAL) * -np.expm1(-rate - NATURAL)


catch = [
    (quarter, region, round(amount))
    for quarter, amounts in zip(QUARTERS, POPULATION * caught(fishing), strict=True)
    for region, amount in zip(REGIONS, amounts, strict=True)
]
releases, returns = [], []
for first in range(0, 12, 2):
    for home, tagged in zip(REGIONS, RELEASED * np.eye(len(REGIONS), dtype=int), strict=True):
        cohort = f"{QUARTERS[first]} {home}"
        releases.append((cohort, QUARTERS[first], home, RELEASED))
        for now in range(first, len(QUARTERS)):
            rate = fishing[now] * (rng.gamma(10, UNMIXED / 10) if now == first else 1)
            taken, survival = caught(rate), np.exp(-rate - NATURAL)
            fates = rng.multinomial(tagged, np.transpose([taken, survival, 1 - taken - survival]))
            tagged = rng.multinomial(fates[:, 1], MOVEMENT).sum(axis=0)
            for region, count in zip(REGIONS, rng.binomial(fates[:, 0], REPORTING), strict=True):
                if count:
                    returns.append((cohort, QUARTERS[now], region, count))

for name, rows, columns in (
    ("releases", releases, ["cohort", "period", "region", "released"]),
    ("returns", returns, ["cohort", "period", "region", "returned"]),
    ("catch", catch, ["period", "region", "catch"]),
):
    table = pd.DataFrame(rows, columns=columns).assign(simulated=1)
    table.to_csv(f"simulated_{name}.csv", index=False, lineterminator="\n")
