"""The retention curves. A new one is a hazard function and an entry in `CURVES`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bayestag.core.distributions import Distribution, lognormal

IMMEDIATE, RATE, SHAPE = "immediate_shedding", "shedding_rate", "shedding_shape"
BOTH_RETURNED, PAIR_REPORTING = "both_returned", "double_tag_reporting"

_SERIES_BELOW = 1e-3


@dataclass(frozen=True)
class Curve:
    """How tags that survive the first moment are lost.

    Attributes
    ----------
    hazard : callable
        ``hazard(xp, rate, shape, time, year)`` is minus the log of the share of them still on.
        ``xp`` is NumPy or PyTensor, and ``year`` is one year in the unit of ``time``.
    shape_prior : Distribution, optional
        The default prior, for a curve that has a shape.
    shape_scale : str
        ``shape`` if maximum likelihood may put the shape at infinity.
    """

    description: str
    hazard: Callable[..., Any]
    has_rate: bool = True
    shape_prior: Distribution | None = None
    shape_scale: Literal["positive", "shape"] = "positive"

    def log_retention(self, xp: Any, values: Mapping[str, Any], time: Any, year: Any) -> Any:
        """Return the log of the chance that one tag is still on."""
        continuing = self.hazard(xp, values[RATE], values.get(SHAPE), time, year)
        return xp.log1p(-values[IMMEDIATE]) - continuing


def _constant(xp: Any, rate: Any, shape: Any, time: Any, year: Any) -> Any:
    return rate * time


def _gamma(xp: Any, rate: Any, shape: Any, time: Any, year: Any) -> Any:
    spread = rate * time / shape
    # The derivative of log1p(x) / x cancels to noise near 0, which is the constant rate.
    small = spread < _SERIES_BELOW
    safe = xp.where(small, 1.0, spread)
    series = 1 - spread * (1 / 2 - spread * (1 / 3 - spread * (1 / 4 - spread / 5)))
    return rate * time * xp.where(small, series, xp.log1p(safe) / safe)


def _weibull(xp: Any, rate: Any, shape: Any, time: Any, year: Any) -> Any:
    # Anchored at one year, the rate keeps its unit and meaning whatever the shape.
    log_years = xp.log(xp.where(time > 0, time / year, 1.0))
    return rate * (year * (time > 0)) * xp.exp(shape * log_years)


CURVES = {
    "constant": Curve("immediate loss, then a constant rate", _constant),
    "immediate": Curve("immediate loss only", _constant, has_rate=False),
    "gamma": Curve(
        "immediate loss, then a rate that varies between tags (Kirkwood's gamma); "
        "shedding_rate is their mean at release",
        _gamma,
        shape_prior=lognormal(1, 1.5),
        shape_scale="shape",
    ),
    "weibull": Curve(
        "immediate loss, then a Weibull curve; shedding_rate is the mean over the first year",
        _weibull,
        shape_prior=lognormal(1, 0.5),
    ),
}
