"""The PyMC model, with a record of what each variable is for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayestag.backend.functions import Tensor, evaluate, inputs_among
from bayestag.core.distributions import FAMILIES, Distribution

Dims = str | tuple[str, ...] | None
Role = Literal["parameter", "stated", "effect", "prior_only"]
Scale = Literal["proportion", "rate", "positive", "real", "sd", "shape"]
Kind = Literal["proportion", "positive", "real"]


@dataclass
class Unknown:
    """A free variable. `role` says how maximum likelihood treats it.

    A ``parameter`` is estimated on its `scale`, a ``stated`` value is fixed at its prior's
    centre, an ``effect`` is integrated out, and a ``prior_only`` variable plays no part.

    Attributes
    ----------
    label : str
        Its name in messages.
    members : sequence of str
        The label of each element, where each has a prior of its own.
    independent : bool
        Whether no observation depends on two of its elements.
    scatter : bool
        Whether it only measures scatter, so that nothing is lost if it lies on a bound.
    second_start : float, optional
        A value near which the likelihood may have another maximum.
    incidental : bool
        Whether it is of no interest in itself, so that it may well repeat its prior.
    redrawn : bool
        Whether each simulated data set has new values of it.
    """

    variable: Tensor
    component: str
    role: Role
    start: np.ndarray
    label: str
    priors: Sequence[Distribution] = ()
    scale: Scale = "real"
    members: Sequence[str] = ()
    from_standard: Callable[[Tensor], Tensor] | None = None
    independent: bool = False
    scatter: bool = False
    second_start: float | None = None
    incidental: bool = False
    redrawn: bool = False

    def draw(
        self, rng: np.random.Generator, count: int, parents: Mapping[Tensor, np.ndarray]
    ) -> np.ndarray:
        """Return draws from its prior. A random effect's depend on those of its `parents`."""
        if self.from_standard is None:
            each = count * self.start.size // len(self.priors)  # one may serve a whole vector
            columns = [prior.draw(rng, each) for prior in self.priors]
            return np.stack(columns, axis=-1).reshape(count, *self.start.shape)
        standard = self.variable.type()
        given = {**parents, standard: rng.standard_normal((count, *self.start.shape))}
        return evaluate([self.from_standard(standard)], given, count)[0]


@dataclass
class Coordinates:
    """Unbounded inputs that stand for some free variables while a sampler or optimiser runs."""

    inputs: list[Tensor]
    starts: list[np.ndarray]
    values: dict[Tensor, Tensor]
    log_jacobian: Tensor = 0.0


@dataclass
class Observation:
    """An observed variable, whose values are `data`.

    Attributes
    ----------
    draw : callable
        ``draw(rng, *parameters)`` simulates it, for one draw or a stack of them.
    remedy : str
        What to do if the data scatter more than that.
    density : tensor, optional
        A quicker form of PyMC's own pointwise log density.
    """

    variable: Tensor
    data: Tensor
    label: str
    mean: Tensor
    variance: Tensor
    parameters: Sequence[Tensor]
    draw: Callable[..., np.ndarray]
    remedy: str = ""
    density: Tensor | None = None
    component: str = ""


@dataclass
class Step:
    """One step in simulating a study. Later steps see what it draws.

    ``draw(rng, *values)`` takes the values of `tensors` and returns new values by name, or None
    if this study cannot occur.
    """

    component: str
    tensors: Sequence[Tensor]
    draw: Callable[..., Mapping[str, np.ndarray] | None]


@dataclass
class Reported:
    """A variable that becomes rows of the summary."""

    variable: str
    quantity: str
    component: str
    unit: str
    kind: Kind
    headline: bool


@dataclass
class Graph:
    """What components build on.

    Attributes
    ----------
    fixed : list of str
        The parameters that are given as numbers.
    links : dict
        What the loss components hand to attrition.
    hidden : dict
        Tensors that analyses need, but that are too large to keep for every draw.
    notes, curves : dict
        For some reported variables, each element's note, and its place on a plot of a rate that
        varies: the ``axis``, its ``start`` and ``end`` on that, and its ``series``.
    built : dict
        Every name that a component gave, with its first value if it is data.
    """

    pymc: pm.Model = field(default_factory=lambda: pm.Model(model=None))
    component: str = ""
    unknowns: dict[str, Unknown] = field(default_factory=dict)
    fixed: list[str] = field(default_factory=list)
    observations: dict[str, Observation] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    reported: list[Reported] = field(default_factory=list)
    coordinates: list[Coordinates] = field(default_factory=list)
    links: dict[str, Tensor] = field(default_factory=dict)
    hidden: dict[str, Tensor] = field(default_factory=dict)
    notes: dict[str, Sequence[str]] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    numbered: set[str] = field(default_factory=set)
    built: dict[str, np.ndarray | None] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Tensor:
        """Return a tensor by name; names, unlike tensors, can travel to another process."""
        return self.hidden[name] if name in self.hidden else self.pymc[name]

    def __contains__(self, name: str) -> bool:
        return name in self.hidden or name in self.pymc.named_vars

    def observed(self, drawn: Mapping[str, np.ndarray]) -> dict[Tensor, np.ndarray]:
        """Return those of some simulated values that are data, by their variables."""
        return {one: drawn[one.name] for one in self.pymc.data_vars if one.name in drawn}

    def finish(self) -> None:
        """Record what the components made, so that whatever a user adds can be told apart."""
        self.built = dict.fromkeys(self.pymc.named_vars)
        self.built |= {one.name: one.get_value() for one in self.pymc.data_vars}

    @property
    def added(self) -> list[Tensor]:
        """The variables and potentials that no component made."""
        terms = (*self.pymc.basic_RVs, *self.pymc.potentials)
        return [term for term in terms if term.name not in self.built]

    def free_inputs(self, term: Tensor) -> list[Tensor]:
        """Return the free variables on which a term's density depends, besides itself."""
        return inputs_among([term], [free for free in self.pymc.free_RVs if free is not term])

    def component_of(self, term: Tensor) -> str:
        """Return the component of a variable; a user's term joins the last one that it reads."""
        if record := self.unknowns.get(term.name) or self.observations.get(term.name):
            return record.component
        order = [one.component for one in self.unknowns.values()]
        read = [*map(self.component_of, self.free_inputs(term))]
        return max(read, key=[*order, self.component].index, default=self.component)

    def in_words(self, names: Iterable[str]) -> str:
        """List some variables for a message."""
        known = [self.unknowns.get(name) for name in names]
        words = [
            f"{one.label} ({', '.join(one.members[:5])}{', ...' if one.members[5:] else ''})"
            if one.members
            else one.label
            for one in known
            if one is not None
        ]
        return ", ".join(dict.fromkeys(words or ["a term added in PyMC"] * bool(known)))

    def dimension(
        self, name: str, labels: Sequence[Any] | np.ndarray, numbered: bool = False
    ) -> str:
        """Add a named dimension, and return its name. A saved fit omits `numbered` labels."""
        self.numbered |= {name} if numbered else set()
        self.pymc.add_coord(name, list(labels))
        return name

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """Return the lengths of named dimensions."""
        names = (dims,) if isinstance(dims, str) else dims or ()
        return tuple(len(self.pymc.coords[name]) for name in names)

    def data(self, name: str, values: ArrayLike, dims: Dims) -> Tensor:
        """Add some of the study's data."""
        return pm.Data(name, np.asarray(values), dims=dims, model=self.pymc)

    def unknown(self, variable: Tensor, role: Role, start: ArrayLike, **keys: Any) -> Tensor:
        """Record a free variable. The keys are attributes of `Unknown`."""
        keys = {"label": variable.name.replace("_", " "), "component": self.component} | keys
        first = np.broadcast_to(start, variable.type.shape)
        self.unknowns[variable.name] = Unknown(variable, role=role, start=first, **keys)
        return variable

    def random(self, name: str, priors: Sequence[Distribution], dims: Dims) -> Tensor:
        """Add a variable with one prior, or with one of the same family for each element."""
        table = np.array([prior.parameters for prior in priors], dtype=float).T
        keys: dict[str, Any] = {"dims": dims, "shape": self.shape(dims)}
        if priors[0].family == "logit_normal":  # PyMC 6 gives it no transform of its own
            keys["default_transform"] = pm.distributions.transforms.logodds
        parameters = map(pt.constant, table[:, 0] if len(priors) == 1 else table)
        return getattr(pm, FAMILIES[priors[0].family].pymc)(name, *parameters, **keys)

    def parameter(
        self,
        name: str,
        prior: Distribution,
        scale: Scale,
        *,
        start: ArrayLike | None = None,
        dims: Dims = None,
        role: Role = "parameter",
        **keys: Any,
    ) -> Tensor:
        """Add a quantity to estimate, or a fixed number where the prior is one.

        Maximum likelihood can put a ``proportion`` on 0 or 1, a ``rate`` or an ``sd`` on 0,
        and a ``shape`` at infinity; a ``positive`` or ``real`` quantity has no bound.
        """
        if prior.fixed:
            self.fixed.append(name)
            known = pt.constant(np.full(self.shape(dims), float(prior.centre)))
            return pm.Deterministic(name, known, dims=dims)
        first = prior.quantile(0.5) if start is None else np.asarray(start, dtype=float)
        if prior.family == "uniform":
            first = np.clip(first, *prior.quantile([0.02, 0.98]))
        keys = {"priors": [prior], "scale": scale, "scatter": scale in ("sd", "shape")} | keys
        return self.unknown(self.random(name, [prior], dims), role, first, **keys)

    def stated(self, name: str, prior: Distribution) -> Tensor:
        """Add a loss that has no data of its own."""
        return self.parameter(name, prior, "real", role="stated")

    def sample_as(self, coordinates: Coordinates) -> None:
        """Give the sampler better coordinates for some variables. The model does not change."""
        self.coordinates.append(coordinates)

    def observe(self, observation: Observation, *, simulated: bool = True) -> None:
        """Record an observed variable and, unless its component will, the step that draws it."""
        observation.component = self.component
        self.observations[observation.variable.name] = observation
        if simulated:
            name, draw = observation.data.name, observation.draw
            self.simulate(observation.parameters, lambda *values: {name: draw(*values)})

    def simulate(self, tensors: Sequence[Tensor], draw: Callable[..., Any]) -> None:
        """Add a `Step`."""
        self.steps.append(Step(self.component, tensors, draw))

    def report(
        self,
        name: str,
        value: Tensor,
        unit: str = "proportion",
        *,
        kind: Kind | None = None,
        dims: Dims = None,
        quantity: str | None = None,
        headline: bool = False,
        notes: Sequence[str] | None = None,
        curve: dict[str, Any] | None = None,
    ) -> Tensor:
        """Put a value in the summary, as `quantity` with a row for each label of `dims`."""
        if name not in self.pymc.named_vars:
            value = pm.Deterministic(name, value, dims=dims)
        self.notes |= {} if notes is None else {name: notes}
        self.curves |= {} if curve is None else {name: curve}
        kind = kind or ("proportion" if unit == "proportion" else "positive")
        self.reported.append(Reported(name, quantity or name, self.component, unit, kind, headline))
        return value
