"""A log density over a flat vector, with its gradient: what samplers and optimisers work on."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayestag.backend.builder import Coordinates
from bayestag.backend.functions import (
    Tensor,
    evaluate,
    substitute,
    without_c_compiler,
    without_raising,
)
from bayestag.backend.program import Program


def log_density(model: pm.Model, variable: Tensor) -> Tensor:
    """Return the elementwise log density of a variable or potential, in the model's variables."""
    if variable in model.potentials:
        return variable
    value = model.rvs_to_values[variable] if variable in model.observed_RVs else variable
    with without_c_compiler():
        return pm.logp(variable, value, warn_rvs=False)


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
    """

    def __init__(
        self,
        density: Tensor,
        coordinates: Sequence[Coordinates],
        given: Mapping[Tensor, np.ndarray] | None = None,
    ) -> None:
        self.density = density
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
        self._vector = pt.dvector()
        self._changed: dict[Tensor, np.ndarray] = {}

    def places(self, tensor: Tensor) -> np.ndarray:
        """Return where in the vector one of the coordinates' inputs lies."""
        place = self.inputs.index(tensor)
        return np.arange(self._ends[place], self._ends[place + 1])

    def _of_vector(self, tensors: Sequence[Tensor]) -> list[Tensor]:
        pieces = {
            tensor: tensor.type.filter_variable(self._vector[first:last].reshape(shape))
            for tensor, shape, first, last in zip(
                self.inputs, self._shapes, self._ends, self._ends[1:], strict=False
            )
        }
        return substitute(tensors, pieces)

    @cached_property
    def _with_gradient(self) -> list[Tensor]:
        with without_c_compiler():
            (density,) = without_raising(substitute([self.density], self._values))
            parts = pytensor.grad(density, self.inputs, disconnected_inputs="ignore")
            gradient = pt.concatenate([pt.zeros(0), *(part.ravel() for part in parts)])
            return self._of_vector([density, gradient])

    @cached_property
    def _program(self) -> Program:
        with without_c_compiler():
            return Program({self._vector: self.start} | self._changed, self._with_gradient)

    def fork(self) -> Target:
        """Return a copy that another thread can call."""
        program = self._program.fork()
        other = copy.copy(self)
        other._program = program
        return other

    def update(self, changes: Mapping[Tensor, np.ndarray]) -> None:
        """Change given variables or data, keeping their shapes. The model keeps its own data."""
        changes = {self._given.get(variable, variable): x for variable, x in changes.items()}
        is_new = not changes.keys() <= self._changed.keys()
        self._changed = self._changed | changes
        if is_new:
            vars(self).pop("_program", None)
        for variable, value in changes.items():
            self._program.inputs[variable][...] = value

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density, minus infinity where impossible, and its gradient."""
        program = self._program
        program.inputs[self._vector][:] = vector
        density, gradient = program.run()
        value = float(density)
        return (value if value < np.inf else -np.inf), gradient.copy()

    def evaluate(
        self,
        tensors: Sequence[Tensor],
        vectors: np.ndarray,
        given: Mapping[Tensor, np.ndarray] | None = None,
    ) -> list[np.ndarray]:
        """Evaluate tensors of the model at each row of `vectors`.

        `given` holds a value for each row of other variables or data; those that it leaves
        out have their first values, whatever `update` has done.
        """
        stand_ins = {variable: variable.type() for variable in given or {}}
        draws = {stand_ins[variable]: value for variable, value in (given or {}).items()}
        outputs = self._of_vector(substitute(tensors, self._values | stand_ins))
        return evaluate(outputs, draws | {self._vector: vectors}, len(vectors))
