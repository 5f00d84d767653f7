"""A log density over a flat vector, with its gradient: what samplers and optimisers work on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.traversal import ancestors

from bayestag.graph.builder import Coordinates
from bayestag.graph.functions import (
    Tensor,
    compile_to_machine_code,
    data_in,
    evaluate,
    interpret,
    split_off_data,
    structure,
    substitute,
    without_c_compiler,
)

_MOST_KEPT = 64
_FUNCTIONS: dict[Hashable, Callable[..., Any]] = {}


def log_density(model: pm.Model, variable: Tensor) -> Tensor:
    """Return the elementwise log density of a variable or potential, in the model's variables."""
    if variable in model.potentials:
        return variable
    value = model.rvs_to_values[variable] if variable in model.observed_RVs else variable
    with without_c_compiler():
        return pm.logp(variable, value, warn_rvs=False)


def _without_raising(density: Tensor) -> Tensor:
    checks = {
        found: pt.switch(pt.all(found.owner.inputs[1:]), found.owner.inputs[0], -np.inf)
        for found in ancestors([density])
        if found.owner and isinstance(found.owner.op, CheckParameterValue)
    }
    return substitute([density], checks)[0]


class Target:
    """A log density as a function of one unbounded vector.

    Parameters
    ----------
    density : tensor
        A scalar, in the model's variables and the coordinates' inputs.
    coordinates : sequence of Coordinates
        What the vector stands for.
    given : mapping
        Variables that are held at these values, until `update` changes them.
    compiled : bool
        False runs the graph through NumPy: no wait at first, but each call is far slower.
    """

    def __init__(
        self,
        density: Tensor,
        coordinates: Sequence[Coordinates],
        given: Mapping[Tensor, np.ndarray] | None = None,
        *,
        compiled: bool = True,
    ) -> None:
        self.density, self.compiled = density, compiled
        self.inputs = [tensor for block in coordinates for tensor in block.inputs]
        starts = [np.asarray(start) for block in coordinates for start in block.starts]
        self.start = np.concatenate([np.empty(0), *(start.ravel() for start in starts)])
        self._shapes = [start.shape for start in starts]
        self._ends = np.cumsum([0, *(start.size for start in starts)])
        self._given = {
            variable: pytensor.shared(np.array(value, variable.dtype), shape=variable.type.shape)
            for variable, value in (given or {}).items()
        }
        self._values = {
            variable: value for block in coordinates for variable, value in block.values.items()
        } | self._given
        self._function: Callable[..., Any] | None = None

    def places(self, tensor: Tensor) -> np.ndarray:
        """Return where in the vector one of the coordinates' inputs lies."""
        place = next(place for place, other in enumerate(self.inputs) if other is tensor)
        return np.arange(self._ends[place], self._ends[place + 1])

    def prepare(self) -> None:
        """Build the function now, or take it from an earlier model of the same structure."""
        if self._function is not None:
            return
        with without_c_compiler():
            density = _without_raising(substitute([self.density], self._values)[0])
            (density,), fixed = split_off_data([density], self.inputs)
            matrices = tuple(shape for shape in self._shapes if len(shape) > 1)
            inputs = [*self.inputs, *fixed.values()]
            key = self.compiled, len(self.inputs), matrices, structure(inputs, [density])
            if key not in _FUNCTIONS:
                if len(_FUNCTIONS) >= _MOST_KEPT:
                    del _FUNCTIONS[next(iter(_FUNCTIONS))]
                _FUNCTIONS[key] = self._build(density, list(fixed.values()))
        self._function = _FUNCTIONS[key]
        self._fixed = list(fixed)
        self._data = {container: container.get_value() for container in data_in(self._fixed)}
        self._refreshers: dict[frozenset[Tensor], Any] = {}
        self._arguments = [self._ends, *map(_array, interpret([], self._fixed)())]

    def _build(self, density: Tensor, fixed: list[Tensor]) -> Callable[..., Any]:
        vector, ends = pt.dvector(), pt.lvector()
        gradients = pytensor.grad(density, self.inputs, disconnected_inputs="ignore")
        pieces = {}
        for place, (tensor, shape) in enumerate(zip(self.inputs, self._shapes, strict=True)):
            if tensor.ndim == 0:
                pieces[tensor] = vector[ends[place]]
            else:
                piece = vector[ends[place] : ends[place + 1]]
                piece = piece if tensor.ndim == 1 else piece.reshape(shape)
                pieces[tensor] = tensor.type.filter_variable(piece)
        gradient = pt.concatenate([part.ravel() for part in gradients]) if gradients else vector
        make = compile_to_machine_code if self.compiled else interpret
        return make([vector, ends, *fixed], substitute([density, gradient], pieces))

    def update(self, changes: Mapping[Tensor, np.ndarray]) -> None:
        """Change given variables or data for this target alone; the model keeps its own."""
        self.prepare()
        for variable, value in changes.items():
            if variable in self._given:
                self._given[variable].set_value(np.asarray(value, variable.dtype))
            container = self._given.get(variable, variable)
            if container in self._data:
                self._data[container] = np.asarray(value, container.dtype)
        changed = frozenset(self._given.get(variable, variable) for variable in changes)
        if changed not in self._refreshers:
            self._refreshers[changed] = self._refresher(changed)
        direct, places, containers, function = self._refreshers[changed]
        for place in direct:
            self._arguments[place + 1] = _array(self._data[self._fixed[place]])
        if places:
            results = function(*(self._data[container] for container in containers))
            for place, result in zip(places, results, strict=True):
                self._arguments[place + 1] = _array(result)

    def _refresher(self, changed: frozenset[Tensor]) -> tuple[Any, ...]:
        touched = [
            place for place, fixed in enumerate(self._fixed) if changed & set(data_in([fixed]))
        ]
        direct = [place for place in touched if self._fixed[place] in changed]
        places = [place for place in touched if place not in direct]
        outputs = [self._fixed[place] for place in places]
        stand_ins = {container: container.type() for container in data_in(outputs)}
        function = interpret(list(stand_ins.values()), substitute(outputs, stand_ins))
        return direct, places, list(stand_ins), function

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density, minus infinity where impossible, and its gradient."""
        if self._function is None:
            self.prepare()
        value, gradient = self._function(vector, *self._arguments)  # type: ignore[misc]
        value = float(value)
        return (value if value < np.inf else -np.inf), gradient

    def evaluate(
        self,
        tensors: Sequence[Tensor],
        vectors: np.ndarray,
        given: Mapping[Tensor, np.ndarray] | None = None,
    ) -> list[np.ndarray]:
        """Evaluate tensors of the model at each row of `vectors`.

        `given` holds a value for each row of any other variables or data.
        """
        count = len(vectors)
        draws = {
            tensor: vectors[:, self.places(tensor)].reshape(count, *shape)
            for tensor, shape in zip(self.inputs, self._shapes, strict=True)
        }
        stand_ins = {variable: variable.type() for variable in given or {}}
        draws |= {stand_ins[variable]: value for variable, value in (given or {}).items()}
        outputs = substitute(tensors, self._values | stand_ins)
        return evaluate([*map(_without_raising, outputs)], draws, count)


def _array(value: Any) -> np.ndarray:
    # Numba compiles again for each new layout, so every argument gets the same one.
    return np.array(value, order="C")
