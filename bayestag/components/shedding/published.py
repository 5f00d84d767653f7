"""Published shedding estimates as priors, for programmes with no double tags of their own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from bayestag.components.shedding.curves import IMMEDIATE, RATE
from bayestag.core import distributions
from bayestag.core.distributions import NORMAL_975, Distribution
from bayestag.core.priors import Prior, resolve
from bayestag.core.units import periods_per_year


@dataclass(frozen=True)
class Published:
    """One estimate of the constant-rate curve, with its sds. Rates are per year."""

    citation: str
    immediate: float
    immediate_sd: float
    rate: float
    rate_sd: float

    def priors(self, time_unit: str) -> dict[str, Distribution]:
        """Return a beta and a gamma with these means and sds, the rate per `time_unit`."""
        mean, sd = (value / periods_per_year(time_unit) for value in (self.rate, self.rate_sd))
        if mean > 0:
            rate = resolve(Prior(mean=mean, sd=sd), "rate")
        else:
            rate = replace(distributions.gamma(1, 1 / sd), centre=0.0)
        immediate = resolve(Prior(mean=self.immediate, sd=self.immediate_sd), "proportion")
        return {IMMEDIATE: immediate, RATE: rate}


def _hampton(
    fish: str, two: int, one: int, immediate: float, monthly: float, lower: float, upper: float
) -> Published:
    """Share out the one printed interval, that of two-year retention, between the two losses."""
    single = one / (one + two)
    immediate_sd = 2 / (2 - single) ** 2 * math.sqrt(single * (1 - single) / (one + two))
    if monthly > 0:
        total = math.log(upper / lower) / (2 * NORMAL_975)
        rate_sd = math.sqrt(total**2 - (immediate_sd / (1 - immediate)) ** 2) / 2
    else:
        # An exponential whose 97.5% point gives the printed lower limit.
        rate_sd = math.log((1 - immediate) / lower) / 2 / -math.log(0.025)
    citation = f"Hampton (1997), Table 1: dart tags on {fish}, western Pacific"
    return Published(citation, immediate, immediate_sd, 12 * monthly, rate_sd)


def _gaertner(
    fish: str, kept: tuple[float, float, float], rate: tuple[float, float, float]
) -> Published:
    """Take each estimate, with an sd from the width of its bootstrap interval."""
    citation = f"Gaertner and Hallier (2015), Table 8, model A1: dart tags on {fish}, Indian Ocean"
    kept_sd, rate_sd = ((upper - lower) / (2 * NORMAL_975) for _, lower, upper in (kept, rate))
    return Published(citation, 1 - kept[0], kept_sd, rate[0], rate_sd)


PUBLISHED = {
    "hampton-1997": _hampton("three tunas", 457, 68, 0.05861, 0.002312, 0.82, 0.94),
    "hampton-1997-skipjack": _hampton("skipjack", 211, 30, 0.03485, 0.007179, 0.68, 0.93),
    "hampton-1997-yellowfin": _hampton("yellowfin", 176, 28, 0.06574, 0.001532, 0.81, 0.95),
    "hampton-1997-bigeye": _hampton("bigeye", 70, 10, 0.06667, 0.0, 0.74, 0.97),
    "gaertner-2015-bigeye": _gaertner("bigeye", (0.993, 0.985, 1), (0.017, 0.008, 0.025)),
    "gaertner-2015-skipjack": _gaertner("skipjack", (0.993, 0.987, 1), (0.028, 0.018, 0.040)),
    "gaertner-2015-yellowfin": _gaertner(
        "yellowfin (sds from the discussion's refit with every tagger)",
        (0.977, 0.964, 0.983),
        (0.038, 0.025, 0.049),
    ),
    # The paper gives no variance: the sds are those of maximum likelihood on its Table 1.
    "laurs-1976-albacore": Published(
        "Laurs, Lenarz and Nishimoto (1976), Table 2: dart tags on albacore, North Pacific",
        0.1224,
        0.0500,
        0.0976,
        0.0980,
    ),
}
