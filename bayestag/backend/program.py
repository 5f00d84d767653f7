"""Evaluate a PyTensor graph, and its gradient, at compiled speed without compiling it.

Compiling the skipjack model through PyTensor takes a minute, and fitting it takes seconds.
"""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import node_rewriter, out2in
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RNGConsumerOp

from bayestag.backend import tape
from bayestag.backend.lowering import Foreign, Live, Lowering, Unsupported, arguments_of
from bayestag.backend.operations import Tensor
from bayestag.core.errors import refuse

# PyTensor's functions keep their own storage, which two chains must not share.
_IN_PYTHON = threading.RLock()


def without_c_compiler() -> Any:
    """Return a context in which PyTensor neither needs a C compiler nor waits for one."""
    return pytensor.config.change_flags(cxx="", mode=Mode(linker="py", optimizer=None))


@node_rewriter([Elemwise])
def _in_halves(_: Any, node: Any) -> list[Tensor] | None:
    """Split a long sum or product, since PyTensor's Python code takes at most 32 operands."""
    if len(node.inputs) < 30 or str(node.op.scalar_op) not in ("add", "mul"):
        return None
    parts = [node.op(*node.inputs[first : first + 16]) for first in range(0, len(node.inputs), 16)]
    return [node.outputs[0].type.filter_variable(reduce(node.op, parts))]


def in_python(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Callable[..., Any]:
    """Return PyTensor's own function of a graph, run by its Python code."""
    # Without this rewrite, the branch of a switch that is not taken can spoil a gradient.
    mode = (
        Mode(linker="py", optimizer="fast_compile")
        .including("local_mul_switch_sink", "local_div_switch_sink")
        .register((out2in(_in_halves), 200))
    )
    with without_c_compiler():
        function = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")

    def call(*values: Any) -> Any:
        with _IN_PYTHON, without_c_compiler(), np.errstate(all="ignore"):
            return function(*values)

    return call


class _ForeignStep:
    """Runs one node, and passes adjoints back through it, by PyTensor."""

    def __init__(self, step: Foreign) -> None:
        self.step, node = step, step.node
        self.live = [at for at, item in enumerate(step.arguments) if isinstance(item, Live)]
        inputs = [
            one.type() if at in self.live else one.type.make_constant(step.arguments[at])
            for at, one in enumerate(node.inputs)
        ]
        self.inputs = [inputs[at] for at in self.live]
        self.outputs = node.clone_with_new_inputs(inputs).outputs
        self.function = in_python(self.inputs, self.outputs)
        self.pullback: Callable[..., Any] | None = None

    def _values(self, numbers: np.ndarray) -> list[Any]:
        values = arguments_of(self.step.node, self.step.arguments, numbers)
        return [values[at] for at in self.live]

    def forward(self, numbers: np.ndarray) -> None:
        found = self.function(*self._values(numbers))
        for result, value in zip(self.step.results, found, strict=True):
            if np.shape(value) != result.offsets.shape:
                raise Unsupported
            numbers[result.offsets] = value

    def backward(self, numbers: np.ndarray, adjoints: np.ndarray) -> None:
        smooth = [at for at, one in enumerate(self.outputs) if one.dtype.startswith("float")]
        wanted = [
            (one, self.step.arguments[at])
            for at, one in zip(self.live, self.inputs, strict=True)
            if self.step.arguments[at].active and one.dtype.startswith("float")
        ]
        if smooth and wanted:
            if self.pullback is None:
                known = {self.outputs[at]: self.outputs[at].type() for at in smooth}
                slopes = _gradient(None, [one for one, _ in wanted], known_grads=known)
                self.pullback = in_python([*self.inputs, *known.values()], slopes)
            upstream = [
                np.asarray(adjoints[self.step.results[at].offsets], self.outputs[at].dtype)
                for at in smooth
            ]
            found = self.pullback(*self._values(numbers), *upstream)
            for (_, item), slope in zip(wanted, found, strict=True):
                np.add.at(adjoints, item.offsets, slope)
        for result in self.step.results:
            adjoints[result.offsets] = 0


def _gradient(cost: Tensor, inputs: Any, **keys: Any) -> Any:
    with without_c_compiler():
        return pytensor.grad(cost, inputs, disconnected_inputs="ignore", **keys)


class Program:
    """A graph ready to run. Write into the arrays `inputs`, then `run` or take the `gradient`.

    Parameters
    ----------
    inputs : mapping
        A first value for each variable that will change. Shapes cannot change, and any other
        data is read once, now.
    varying : tensor, optional
        The input in which the first output is to be differentiated.
    on_tape : bool
        False leaves all the work to PyTensor, as happens too if a tensor changes its shape.

    Attributes
    ----------
    native : bool
        Whether it runs from end to end without Python.
    """

    def __init__(
        self,
        inputs: Mapping[Tensor, Any],
        outputs: Sequence[Tensor],
        varying: Tensor | None = None,
        on_tape: bool = True,
    ) -> None:
        self._graph, self._varying = (list(inputs), list(outputs)), varying
        self._plain: Callable[..., Any] | None = None
        lowering = Lowering()
        self._inputs = {one: lowering.new(value, one is varying) for one, value in inputs.items()}
        self._outputs: list[tuple[int, tuple[int, ...]]] = []
        try:
            if not on_tape:
                raise Unsupported
            with without_c_compiler():
                self._lower(lowering, outputs)
        except Unsupported:
            self._leave_to_pytensor()
        self.indices = lowering.indices[0]
        self._steps = [
            _ForeignStep(step) if isinstance(step, Foreign) else step for step in lowering.steps
        ]
        rows = [step for step in self._steps if isinstance(step, np.ndarray)]
        self.native = self._plain is None and len(rows) == len(self._steps)
        every = np.concatenate([np.zeros((0, 7), np.uint32), *rows])
        # What does not depend on the varying input is worked out again only by `refresh`.
        self.active_rows, self._other_rows = every[every[:, 6] > 0], every[every[:, 6] == 0]
        self._bind(lowering.numbers[: lowering.size + 1].copy())

    def _lower(self, lowering: Lowering, outputs: Sequence[Tensor]) -> None:
        items: dict[Tensor, Any] = dict(self._inputs)
        constants: dict[Any, Any] = {}

        def item(variable: Tensor) -> Any:
            if variable in items:
                return items[variable]
            if isinstance(variable, SharedVariable):
                return items.setdefault(variable, variable.get_value())
            if not isinstance(variable, Constant):
                raise ValueError(f"No value was given for {variable}.")
            value = variable.data
            # Equal numbers become one object, so that work on them is shared.
            small = isinstance(value, np.ndarray) and value.size < 4
            key = (value.dtype, value.shape, value.tobytes()) if small else variable
            return constants.setdefault(key, value)

        seen: dict[Any, list[Any]] = {}
        for node in toposort(outputs, blockers=list(self._inputs)):
            if isinstance(node.op, RNGConsumerOp):
                raise refuse(
                    f"The model depends on a random draw ({node.op}) that is not one of its "
                    "variables, so it has no density.",
                    "Give that distribution a name in the model, in place of .dist().",
                )
            known = [*map(item, node.inputs)]
            if (key := (node.op, *map(id, known))) not in seen:
                seen[key] = lowering.lower(node, known)
            for output, value in zip(node.outputs, seen[key], strict=True):
                items.setdefault(output, value)
        for found in map(item, outputs):
            shape = np.shape(getattr(found, "offsets", found))
            self._outputs.append((lowering.run_of(found), shape))
        lowering.flush()

    def _leave_to_pytensor(self) -> None:
        inputs, outputs = self._graph
        stand_ins = {one: one.type() for one in inputs}
        outputs = graph_replace(outputs, stand_ins, strict=False)
        if self._varying is not None:
            outputs.append(_gradient(outputs[0], stand_ins[self._varying]))
        self._plain = in_python(list(stand_ins.values()), outputs)

    def _bind(self, numbers: np.ndarray) -> None:
        def view(array: np.ndarray, first: int, shape: tuple[int, ...]) -> np.ndarray:
            return array[first : first + int(np.prod(shape))].reshape(shape)

        self.numbers, self._adjoints = numbers, np.zeros(len(numbers))
        runs = {
            one: (int(item.offsets.min(initial=len(numbers))), item.offsets.shape)
            for one, item in self._inputs.items()
        }
        self.inputs = {one: view(numbers, *run) for one, run in runs.items()}
        self._results = [view(numbers, *run) for run in self._outputs]
        self.output = self._outputs[0][0] if self._outputs else 0
        if self._varying is not None:
            self.first_input = runs[self._varying][0]
            self._slopes = view(self._adjoints, *runs[self._varying])

    def fork(self) -> Program:
        """Return the same program with numbers of its own, for another thread."""
        other = copy.copy(self)
        other._bind(self.numbers.copy())
        return other

    def run(self) -> list[np.ndarray]:
        """Return the outputs. The next run overwrites them."""
        if self._plain is not None:
            return self._plain(*(view.astype(one.dtype) for one, view in self.inputs.items()))
        try:
            for step in self._steps:
                if isinstance(step, np.ndarray):
                    tape.forward(step, self.indices, self.numbers)
                else:
                    step.forward(self.numbers)
        except Unsupported:
            self._leave_to_pytensor()
            return self.run()
        return self._results

    def refresh(self) -> None:
        """Take in a change to the inputs that do not vary."""
        if self.native:
            tape.forward(self._other_rows, self.indices, self.numbers)

    def gradient(self) -> tuple[float, np.ndarray]:
        """Return the first output and its gradient. If other inputs changed, `refresh` first."""
        self._slopes[...] = 0
        if self.native:
            arrays = self.active_rows, self.indices, self.numbers, self._adjoints
            return tape.value_and_gradient(*arrays, self.output), self._slopes.copy()
        value, *rest = self.run()
        if self._plain is not None:
            return float(value), np.array(rest[-1])
        self._adjoints[self.output] = 1
        for step in self._steps[::-1]:
            if isinstance(step, np.ndarray):
                tape.backward(step[step[:, 6] > 0], self.indices, self.numbers, self._adjoints)
            else:
                step.backward(self.numbers, self._adjoints)
        return float(value), self._slopes.copy()
