"""The PyMC model, with a record of what each variable is for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayestag.backend.functions import Tensor
from bayestag.core.distributions import Distribution

Dims = str | tuple[str, ...] | None
Role = Literal["parameter", "stated", "effect", "prior_only"]
Scale = Literal["proportion", "rate", "positive", "real", "sd", "shape"]

_FAMILIES: dict[str, Callable[..., Tensor]] = {
    "beta": pm.Beta,
    "gamma": pm.Gamma,
    "uniform": pm.Uniform,
    "normal": pm.Normal,
    "half_normal": pm.HalfNormal,
    "lognormal": pm.LogNormal,
    # PyMC 6 gives this one no transform of its own.
    "logit_normal": partial(pm.LogitNormal, default_transform=pm.distributions.transforms.logodds),
}


@dataclass
class Unknown:
    """A free variable. `role` says how maximum likelihood treats it.

    A ``parameter`` is estimated on its `scale`, a ``stated`` value is fixed at its prior's
    centre, an ``effect`` is integrated out, and a ``prior_only`` variable plays no part.
    """

    variable: Tensor
    component: str
    role: Role
    start: np.ndarray
    priors: Sequence[Distribution] = ()
    scale: Scale = "real"
    from_standard: Callable[[Tensor], Tensor] | None = None
    independent: bool = False


@dataclass
class Coordinates:
    """Unbounded inputs that stand for some free variables while a sampler or optimiser runs."""

    inputs: list[Tensor]
    starts: list[np.ndarray]
    values: dict[Tensor, Tensor]
    log_jacobian: Tensor = 0.0


@dataclass
class Observation:
    """An observed variable. ``draw(rng, *parameters)`` simulates it for a stack of draws."""

    variable: Tensor
    component: str
    mean: Tensor
    variance: Tensor
    parameters: Sequence[Tensor]
    draw: Callable[..., np.ndarray]


@dataclass
class Reported:
    """A variable that becomes rows of the summary."""

    variable: str
    quantity: str
    component: str
    unit: str
    kind: Literal["proportion", "positive", "real"]
    headline: bool


def _draw_binomial(rng: np.random.Generator, trials: Any, probability: Any) -> np.ndarray:
    return rng.binomial(trials, probability)


@dataclass
class Graph:
    """What components build on.

    Attributes
    ----------
    links : dict
        What the loss components hand to attrition.
    hidden : dict
        Tensors that analyses need, but that are too large to keep for every draw.
    """

    pymc: pm.Model = field(default_factory=lambda: pm.Model(model=None))
    component: str = ""
    unknowns: dict[str, Unknown] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    reported: list[Reported] = field(default_factory=list)
    coordinates: list[Coordinates] = field(default_factory=list)
    links: dict[str, Tensor] = field(default_factory=dict)
    hidden: dict[str, Tensor] = field(default_factory=dict)

    def dimension(self, name: str, labels: Sequence[Any] | np.ndarray) -> str:
        """Add a named dimension, and return its name."""
        self.pymc.add_coord(name, list(labels))
        return name

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """Return the lengths of named dimensions."""
        names = (dims,) if isinstance(dims, str) else dims or ()
        return tuple(len(self.pymc.coords[name]) for name in names)

    def data(self, name: str, values: ArrayLike, dims: Dims = None) -> Tensor:
        """Add an array of floats or integers."""
        return pm.Data(name, np.asarray(values), dims=dims, model=self.pymc)

    def _random(self, name: str, priors: Sequence[Distribution], dims: Dims) -> Tensor:
        table = np.array([prior.parameters for prior in priors], dtype=float).T
        stated = self.data(f"{name}_prior", table[:, 0] if len(priors) == 1 else table)
        parameters = [stated[place] for place in range(len(table))]
        return _FAMILIES[priors[0].family](name, *parameters, dims=dims)

    def parameter(
        self,
        name: str,
        prior: Distribution,
        scale: Scale,
        *,
        start: ArrayLike | None = None,
        dims: Dims = None,
        role: Role = "parameter",
    ) -> Tensor:
        """Add a quantity to estimate, or a fixed number where the prior is one.

        Maximum likelihood can put a ``proportion`` on 0 or 1, a ``rate`` or an ``sd`` on 0,
        and a ``shape`` at infinity; a ``positive`` or ``real`` quantity has no bound.
        """
        shape = self.shape(dims)
        if prior.fixed:
            known = self.data(f"{name}_fixed", np.full(shape, prior.centre), dims)
            return pm.Deterministic(name, known, dims=dims)
        variable = self._random(name, [prior], dims)
        first = prior.quantile(0.5) if start is None else np.asarray(start, dtype=float)
        if prior.family == "uniform":
            first = np.clip(first, *prior.quantile([0.02, 0.98]))
        first = np.broadcast_to(first, shape)
        self.unknowns[name] = Unknown(variable, self.component, role, first, [prior], scale)
        return variable

    def stated(self, name: str, prior: Distribution) -> Tensor:
        """Add a loss that has no data of its own."""
        return self.parameter(name, prior, "real", role="stated")

    def stated_each(self, name: str, priors: dict[str, Distribution]) -> Tensor:
        """Add a vector of such losses, in the order given, with one variable for each family."""
        pieces, order = [], []
        for family in sorted({prior.family for prior in priors.values()}):
            labels = [label for label, prior in priors.items() if prior.family == family]
            alike = [priors[label] for label in labels]
            piece = f"{name}_{family}"
            dims = self.dimension(f"{piece}_group", labels)
            start = np.array([prior.quantile(0.5) for prior in alike])
            if family == "fixed":
                pieces.append(self.data(piece, start, dims))
            else:
                pieces.append(self._random(piece, alike, dims))
                self.unknowns[piece] = Unknown(pieces[-1], self.component, "stated", start, alike)
            order += labels
        return pt.concatenate(pieces)[self.data(f"{name}_order", [*map(order.index, priors)])]

    def effect(
        self,
        name: str,
        mean: Tensor,
        sd: Tensor,
        dims: Dims,
        *,
        crude: Tensor = 0.0,
        information: Tensor = 0.0,
        log: bool = False,
        independent: bool = False,
    ) -> Tensor:
        """Add normal random effects, or lognormal ones with `log`.

        `crude` is a rough estimate of each effect from its own data, and `information` is
        one over that estimate's variance. They change only the sampler's coordinates, which
        stay near standard normal whether the data or the hierarchy dominates.
        `independent` promises that no observation depends on two of the effects.
        """
        variable = (pm.LogNormal if log else pm.Normal)(name, mean, sd, dims=dims)
        back = pt.exp if log else lambda value: value
        zeros = np.zeros(self.shape(dims))
        self.unknowns[name] = Unknown(
            variable,
            self.component,
            "effect",
            zeros,
            from_standard=lambda standard: back(mean + sd * standard),
            independent=independent,
        )
        standard = variable.type()
        kept = 1 / (1 + information * sd**2)
        spread = sd * pt.sqrt(kept)
        value = crude + kept * (mean - crude) + spread * standard
        log_jacobian = pt.sum(pt.log(spread) + (value if log else pt.zeros_like(standard)))
        self.sample_as(Coordinates([standard], [zeros], {variable: back(value)}, log_jacobian))
        self._standardise_mean(mean, crude, information * kept + pt.zeros_like(standard))
        return variable

    def _standardise_mean(self, mean: Tensor, crude: Tensor, weights: Tensor) -> None:
        """Open the funnel between a hierarchy's mean, if it is a normal parameter, and its sd."""
        unknown = self.unknowns.get(getattr(mean, "name", None) or "")
        if unknown is None or mean.ndim or [one.family for one in unknown.priors] != ["normal"]:
            return
        if any(mean in block.values for block in self.coordinates):
            return
        centre, sd = unknown.priors[0].parameters
        precision, standard = weights.sum() + sd**-2, mean.type()
        middle = ((weights * crude).sum() + centre / sd**2) / precision
        value = middle + standard / pt.sqrt(precision)
        self.sample_as(
            Coordinates([standard], [np.array(0.0)], {mean: value}, -pt.log(precision) / 2)
        )

    def sample_as(self, coordinates: Coordinates) -> None:
        """Give the sampler better coordinates for some variables. The model does not change."""
        self.coordinates.append(coordinates)

    def observed(
        self,
        variable: Tensor,
        *,
        mean: Tensor,
        variance: Tensor,
        parameters: Sequence[Tensor],
        draw: Callable[..., np.ndarray],
    ) -> None:
        """Record an observed variable whose values are the data ``<name>_observed``."""
        self.observations[variable.name] = Observation(
            variable, self.component, mean, variance, parameters, draw
        )

    def binomial(
        self, name: str, successes: ArrayLike, trials: ArrayLike, probability: Tensor, dims: Dims
    ) -> None:
        """Add binomial counts."""
        size = self.data(f"{name}_trials", np.asarray(trials, dtype=int), dims)
        counts = self.data(f"{name}_observed", np.asarray(successes, dtype=int), dims)
        variable = pm.Binomial(name, size, probability, observed=counts, dims=dims)
        mean = size * probability
        self.observed(
            variable,
            mean=mean,
            variance=mean * (1 - probability),
            parameters=[size, probability + pt.zeros_like(mean)],
            draw=_draw_binomial,
        )

    def report(
        self,
        name: str,
        value: Tensor,
        unit: str = "",
        *,
        kind: Literal["proportion", "positive", "real"] = "positive",
        dims: Dims = None,
        quantity: str | None = None,
        headline: bool = False,
    ) -> Tensor:
        """Put a value in the summary, as `quantity` with a row for each label of `dims`."""
        if name not in self.pymc.named_vars:
            value = pm.Deterministic(name, value, dims=dims)
        self.reported.append(Reported(name, quantity or name, self.component, unit, kind, headline))
        return value
