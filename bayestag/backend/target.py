"""A log density over a flat vector, with its gradient: what samplers and optimisers work on."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayestag.backend.density import log_densities
from bayestag.backend.functions import Tensor, evaluate, substitute
from bayestag.backend.graph import Coordinates, Graph
from bayestag.backend.program import Program
from bayestag.core.errors import refuse


class Target:
    """A log density as a function of one unbounded vector.

    Parameters
    ----------
    terms : sequence of tensors
        The variables and potentials whose densities are summed, with the coordinates' Jacobians.
    coordinates : sequence of Coordinates
        What the vector stands for.
    given : mapping
        Variables that are held at these values, until `update` changes them.

    Attributes
    ----------
    independent : int
        How many of the last coordinates are standardised effects, each with data of its own.
    """

    independent = 0

    def __init__(
        self,
        graph: Graph,
        terms: Sequence[Tensor],
        coordinates: Sequence[Coordinates],
        given: Mapping[Tensor, np.ndarray] | None = None,
    ) -> None:
        self._graph, self._terms, self._coordinates = graph, terms, coordinates
        self._added = [term.name for term in graph.added if term in terms]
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
        self.density = self._sum(kernels=True)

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

    def _sum(self, kernels: bool) -> Tensor:
        sums = [one.sum() for one in log_densities(self._graph, self._terms, kernels=kernels)]
        terms = [*sums, *(block.log_jacobian for block in self._coordinates), 0.0]
        return pt.stack([pt.as_tensor(term).astype("float64") for term in terms]).sum()

    def _compiled(self, density: Tensor, on_tape: bool) -> Program:
        outputs = self._of_vector(substitute([density], self._values))
        return Program({self._vector: self.start} | self._changed, outputs, self._vector, on_tape)

    @cached_property
    def _by_pymc(self) -> Program:
        return self._compiled(self._sum(kernels=False), on_tape=False)

    @cached_property
    def program(self) -> Program:
        """The tape, or PyMC's own density if a user's term makes the two differ."""
        program = self._compiled(self.density, on_tape=True)
        if not self._added:
            return program
        steps = np.random.default_rng(0).normal(0, np.c_[[0, 0.1, 1]], (3, len(self.start)))
        return program if self._agrees(program, self.start + steps) else self._by_pymc

    def _agrees(self, program: Program, vectors: np.ndarray) -> bool:
        for vector in vectors:
            value, gradient = self._at(self._by_pymc, vector)
            own, slopes = self._at(program, vector)
            if not np.isclose(own, value, rtol=1e-8, atol=1e-6):
                return False
            if np.isfinite(value + gradient.sum()) and not np.allclose(
                slopes, gradient, 1e-4, 1e-4
            ):
                return False
        return True

    def confirm(self, vectors: np.ndarray) -> None:
        """Refuse a result at which the tape and PyMC disagree about a term that a user added."""
        some = vectors[:: max(len(vectors) // 10, 1)]
        if self._added and not self._agrees(self.program, some):
            raise refuse(
                f"With the added terms ({', '.join(self._added)}), the density that was used "
                "differs from PyMC's own at the result.",
                "Sample model.pymc with pm.sample.",
            )

    def fork(self) -> Target:
        """Return a copy that another thread can call."""
        program, other = self.program.fork(), copy.copy(self)
        other.program = program
        return other

    def update(self, changes: Mapping[Tensor, np.ndarray]) -> None:
        """Change given variables or data, keeping their shapes. The model keeps its own data."""
        changes = {self._given.get(variable, variable): x for variable, x in changes.items()}
        if not changes.keys() <= self._changed.keys():
            for name in ("program", "_by_pymc"):
                vars(self).pop(name, None)
        self._changed = self._changed | changes
        for variable, value in changes.items():
            self.program.inputs[variable][...] = value
        self.program.refresh()

    def _at(self, program: Program, vector: np.ndarray) -> tuple[float, np.ndarray]:
        program.inputs[self._vector][:] = vector
        value, gradient = program.gradient()
        return (value if value < np.inf else -np.inf), gradient

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density, minus infinity where impossible, and its gradient."""
        return self._at(self.program, vector)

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
