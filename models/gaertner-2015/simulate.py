"""Write the simulated tables of simulated.toml. Run it in this folder."""

import numpy as np
import pandas as pd

import bayestag as bt

# Returns; Table 7's Z; Table 5's immediate loss and yearly rate, on the right and on the left.
SPECIES = {
    "bigeye": (1158, 1.28, (0.010, 0.003), (0.021, 0.013)),
    "skipjack": (1457, 1.73, (0.007, 0.007), (0.030, 0.025)),
    "yellowfin": (1940, 1.13, (0.028, 0.018), (0.040, 0.036)),
}
SIDES = ("right", "left")
rng = np.random.default_rng(1)


def days_at_liberty(count: int, mortality: float) -> np.ndarray:
    """Return exponential times, each at the middle of its 30 days."""
    return 30 * np.floor(rng.exponential(365 / mortality, count) / 30) + 15


def write(fish: pd.DataFrame, name: str) -> None:
    """Write the fish as counts."""
    counts = fish.value_counts().sort_index().reset_index()
    counts.assign(simulated=1).to_csv(f"simulated_{name}.csv", index=False, lineterminator="\n")


tables = []
for seed, (species, (count, mortality, immediate, rate)) in enumerate(SPECIES.items()):
    fish = bt.simulate_double_tags(
        days_at_liberty(count, mortality),
        immediate=dict(zip(SIDES, immediate, strict=True)),
        rate={side: yearly / 365 for side, yearly in zip(SIDES, rate, strict=True)},
        seed=seed,
    )
    # Taggers and cruises have no true effect.
    tagger, cruise = rng.choice([*"ABCD"], len(fish)), rng.integers(1, 4, len(fish))
    tables.append(
        fish.assign(species=species, tagger=tagger, cruise=cruise, days=fish.time.astype(int))
    )
write(pd.concat(tables)[["species", "tagger", "cruise", "days", "retained"]], "double_tags")

days = days_at_liberty(9000, 1.13)
returned = rng.random(len(days)) < 0.9364 * 0.972 * np.exp(-0.040 * days / 365)
write(pd.DataFrame({"days": days[returned].astype(int)}), "yellowfin_returns")
