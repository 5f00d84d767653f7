"""The fitted relative return rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayestag.core.checks import Checks
from bayestag.core.display import number
from bayestag.core.result import Result


@dataclass(repr=False, eq=False)
class RelativeReturns(Result):
    """The result of `relative_returns`. Intervals are 95%.

    Attributes
    ----------
    method : {"posterior", "ml"}
    estimate, sd, lower, upper : float
        The relative return rate of all the fish analysed.
    by_group : DataFrame
        The same for each release ``group``, with its fish ``released`` and ``returned``.
    effects : DataFrame
        For each ``term`` and ``level`` that has a reference, the odds of a return as a ratio
        to the reference's (``estimate``, ``lower``, ``upper``), with the fish counted.
    tagger_sd : float
        The sd among the other taggers on the logit scale; NaN with fewer than two.
    reference : dict
        The tagger, condition and quality of the ideal release.
    excluded : DataFrame
        Fish ``released`` and ``returned`` that were left out, by ``reason``.
    draws : ndarray or None
        Posterior draws of the overall rate, by chain and draw.
    checks : Checks
    notes : list of str
    info : dict
        The sampler's settings and seed, ``r_hat``, ``effective_draws`` and ``divergences``.
    """

    method: Literal["posterior", "ml"]
    estimate: float
    sd: float
    lower: float
    upper: float
    by_group: pd.DataFrame
    effects: pd.DataFrame
    tagger_sd: float
    reference: dict[str, str]
    excluded: pd.DataFrame
    draws: np.ndarray | None
    checks: Checks
    notes: list[str]
    info: dict[str, Any]

    def heading(self) -> str:
        """Return the rate, its interval and its reference, in one line."""
        how = "posterior median" if self.method == "posterior" else "maximum likelihood"
        ideal = ", ".join(f"{name} '{level}'" for name, level in self.reference.items())
        return (
            f"Relative return rate {number(self.estimate, 4)} ({how}; 95% interval "
            f"{number(self.lower, 4)} to {number(self.upper, 4)}), against {ideal}"
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `effects`, which the headline shows a part of."""
        return self.effects.copy()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return the heading and the odds ratios: the taggers' only if there are no others."""
        fixed = self.effects[self.effects.term != "tagger"]
        shown = fixed if len(fixed) else self.effects
        return self.heading(), shown.rename(columns={"estimate": "odds ratio"})
