"""Prior distributions as plain numbers: they print, give quantiles and draw without PyMC."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

NORMAL_975 = 1.959964  # sds from the middle of a 95% normal interval to its end

_NAMES = {
    "beta": "Beta({:.4g}, {:.4g})",
    "gamma": "Gamma(shape {:.4g}, rate {:.4g})",
    "uniform": "Uniform({:.4g}, {:.4g})",
    "normal": "Normal(mean {:.4g}, sd {:.4g})",
    "half_normal": "Half-normal(sd {:.4g})",
    "lognormal": "Lognormal(log mean {:.4g}, log sd {:.4g})",
    "logit_normal": "Logit-normal(logit mean {:.4g}, logit sd {:.4g})",
}


@dataclass(frozen=True)
class Distribution:
    """A prior, or a fixed number.

    Attributes
    ----------
    family : str
        ``fixed``, ``beta``, ``gamma``, ``uniform``, ``normal``, ``half_normal``,
        ``lognormal`` or ``logit_normal``.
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
        from scipy import special

        share = np.asarray(probability, dtype=float)
        first, second = self.parameters[0], self.parameters[-1]
        match self.family:
            case "fixed":
                return np.full(share.shape, first)
            case "beta":
                return special.betaincinv(first, second, share)
            case "gamma":
                return special.gammaincinv(first, share) / second
            case "uniform":
                return first + (second - first) * share
            case "half_normal":
                return first * special.ndtri(0.5 + share / 2)
        normal = first + second * special.ndtri(share)
        if self.family == "lognormal":
            return np.exp(normal)
        return special.expit(normal) if self.family == "logit_normal" else normal

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` independent draws."""
        return self.quantile(rng.random(size))

    def __str__(self) -> str:
        if self.fixed:
            return f"fixed at {self.centre:.6g}"
        lower, median, upper = self.quantile([0.025, 0.5, 0.975])
        name = _NAMES[self.family].format(*self.parameters)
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
    return Distribution("logit_normal", (float(np.log(median / (1 - median))), sd_logit), median)
