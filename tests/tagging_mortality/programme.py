"""A simulated tagging programme whose true relative return rate is known."""

import numpy as np
import pandas as pd
from scipy.special import expit

CONDITIONS = {"good": 0.0, "bleeding": -0.4, "dropped": -0.3, "shark bite": -0.9}
QUALITIES = {"good": 0.0, "too low": -0.25, "loose": -0.5}
REFERENCE = {"tagger": "T00", "condition": "good", "quality": "good"}


def simulated_programme(seed, fish, events, taggers, tagger_sd=0.2):
    """Return a row for each fish. `actual` and `ideal` are its true chances of a return."""
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(0, 1, events)
    event = np.append(np.arange(events), rng.choice(events, fish - events, p=sizes / sizes.sum()))
    busy = 1 / np.arange(1, taggers + 1)
    crews = [rng.choice(taggers, min(4, taggers), False, busy / busy.sum()) for _ in range(events)]
    tagger = np.array(crews)[event, rng.integers(min(4, taggers), size=fish)]
    skill = rng.normal(0, tagger_sd, taggers)
    skill[0] = 0.7 * tagger_sd
    # Better crews also fish better grounds, which misleads an analysis that ignores events.
    ground = rng.normal(-1.8, 0.8, events) + 2 * skill[np.array(crews)].mean(axis=1)
    species = rng.choice(3, fish, p=[0.62, 0.3, 0.08])
    length = np.round(rng.lognormal(np.log([45, 50, 60])[species], 0.2))
    tag_type = (rng.random(fish) < expit((45 - length) / 5)).astype(int)
    condition = rng.choice(4, fish, p=[0.88, 0.06, 0.05, 0.01])
    quality = rng.choice(3, fish, p=[0.93, 0.05, 0.02])
    curve = (
        -(np.log(length / np.array([50, 60, 70])[species]) ** 2) * np.array([3, 1.5, 1])[species]
    )
    base = ground[event] + np.array([0, 0.1, 0.4])[species] + curve - 0.15 * tag_type
    harm = np.array([*CONDITIONS.values()])[condition] + np.array([*QUALITIES.values()])[quality]
    actual = expit(base + skill[tagger] + harm)
    return pd.DataFrame(
        {
            "event": event + 1,
            "tagger": np.array([f"T{number:02}" for number in range(taggers)])[tagger],
            "tag_type": np.array(["long", "short"])[tag_type],
            "species": np.array(["skipjack", "yellowfin", "bigeye"])[species],
            "length": length,
            "condition": np.array([*CONDITIONS])[condition],
            "quality": np.array([*QUALITIES])[quality],
            "returned": (rng.random(fish) < actual).astype(int),
            "actual": actual,
            "ideal": expit(base + skill[0]),
        }
    )
