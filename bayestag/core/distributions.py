"""Prior distributions as plain numbers: they print, give quantiles and draw without PyMC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

NORMAL_975 = 1.959964  # sds from the middle of a 95% normal interval to its end


@dataclass(frozen=True)
class Distribution:
    """A prior, or a fixed number.

    Attributes
    ----------
    family : str
        ``fixed``, or a key of `FAMILIES`.
    parameters : tuple of float
        In the order in which the distribution prints them.
    centre : float
        The stated mean or median, at which maximum likelihood fixes the quantity.
    """

    family: str
    parameters: tuple[float, ...]
    centre: float

    @property
    def fixed(self) -> bool:
        """Whether this is a single number."""
        return self.family == "fixed"

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """Return the values below which these shares of the distribution lie."""
        share = np.asarray(probability, dtype=float)
        if self.fixed:
            return np.full(share.shape, self.centre)
        return FAMILIES[self.family].quantile(share, *self.parameters)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` independent draws."""
        return self.quantile(rng.random(size))

    def __str__(self) -> str:
        if self.fixed:
            return f"fixed at {self.centre:.6g}"
        lower, median, upper = self.quantile([0.025, 0.5, 0.975])
        name = FAMILIES[self.family].label.format(*self.parameters)
        return f"{name}: median {median:.3g}, 95% from {lower:.3g} to {upper:.3g}"


def fixed(value: float) -> Distribution:
    """Return a number that is taken as known."""
    return Distribution("fixed", (value,), value)


def beta(a: float, b: float) -> Distribution:
    """Return Beta(a, b)."""
    return Distribution("beta", (a, b), a / (a + b))


def gamma(shape: float, rate: float) -> Distribution:
    """Return a gamma distribution; shape 1 is the exponential."""
    return Distribution("gamma", (shape, rate), shape / rate)


def uniform(lowest: float, highest: float) -> Distribution:
    """Return a uniform distribution."""
    return Distribution("uniform", (lowest, highest), (lowest + highest) / 2)


def normal(mean: float, sd: float) -> Distribution:
    """Return a normal distribution."""
    return Distribution("normal", (mean, sd), mean)


def half_normal(sd: float) -> Distribution:
    """Return the positive half of a normal with this sd."""
    return Distribution("half_normal", (sd,), sd * np.sqrt(2 / np.pi))


def lognormal(median: float, sd_log: float) -> Distribution:
    """Return a lognormal from its median and the sd of its logarithm."""
    return Distribution("lognormal", (float(np.log(median)), sd_log), median)


def logit_normal(median: float, sd_logit: float) -> Distribution:
    """Return a logit-normal from its median and the sd of its logit."""
    return Distribution("logit_normal", (float(special.logit(median)), sd_logit), median)


class Family(NamedTuple):
    """All that the package knows of one family of priors.

    Attributes
    ----------
    suits : str
        The kinds of quantity that can have it.
    forms : dict
        The keys by which a user states it, and what makes it from their values.
    log_density : callable
        But for a constant, that of the value's logarithm or logit. On that scale a power
        widens or narrows a prior about its mode, whatever the unit.
    """

    label: str
    pymc: str
    suits: str
    forms: dict[str, Callable[..., Distribution]]
    quantile: Callable[..., np.ndarray]
    log_density: Callable[..., np.ndarray]


def _log(positive: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(positive, np.finfo(float).tiny))


FAMILIES = {
    "beta": Family(
        "Beta({:.4g}, {:.4g})",
        "Beta",
        "proportion rate",
        {"a b": beta, "alpha beta": beta},
        lambda p, a, b: special.betaincinv(a, b, p),
        lambda x, a, b: a * _log(x) + b * _log(1 - x),
    ),
    "gamma": Family(
        "Gamma(shape {:.4g}, rate {:.4g})",
        "Gamma",
        "rate",
        {"shape rate": gamma},
        lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
        lambda x, shape, rate: shape * _log(x) - rate * x,
    ),
    "uniform": Family(
        "Uniform({:.4g}, {:.4g})",
        "Uniform",
        "proportion rate real",
        {"min max": uniform},
        lambda p, lowest, highest: lowest + (highest - lowest) * p,
        lambda x, lowest, highest: _log(x - lowest) + _log(highest - x),
    ),
    "normal": Family(
        "Normal(mean {:.4g}, sd {:.4g})",
        "Normal",
        "real",
        {"mean sd": normal},
        lambda p, mean, sd: mean + sd * special.ndtri(p),
        lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    ),
    "half_normal": Family(
        "Half-normal(sd {:.4g})",
        "HalfNormal",
        "rate",
        {"sd": half_normal},
        lambda p, sd: sd * special.ndtri(0.5 + p / 2),
        lambda x, sd: _log(x) - (x / sd) ** 2 / 2,
    ),
    "lognormal": Family(
        "Lognormal(log mean {:.4g}, log sd {:.4g})",
        "LogNormal",
        "rate",
        {"median sd_log": lognormal},
        lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
        lambda x, mean, sd: -(((_log(x) - mean) / sd) ** 2) / 2,
    ),
    "logit_normal": Family(
        "Logit-normal(logit mean {:.4g}, logit sd {:.4g})",
        "LogitNormal",
        "proportion rate",
        {"median sd_logit": logit_normal},
        lambda p, mean, sd: special.expit(mean + sd * special.ndtri(p)),
        lambda x, mean, sd: -(((_log(x) - _log(1 - x) - mean) / sd) ** 2) / 2,
    ),
}
FAMILIES["exponential"] = FAMILIES["gamma"]._replace(
    forms={"mean": lambda mean: gamma(1, 1 / mean), "rate": lambda rate: gamma(1, rate)}
)
