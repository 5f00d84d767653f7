"""Evaluate a PyTensor graph at compiled speed without compiling it.

Compiling the skipjack model through PyTensor takes over a minute, and fitting it takes seconds.
So every element of every tensor gets a place in one array of numbers. Indexing and reshaping are
then done once, on the places; whatever depends only on data is worked out once, by PyTensor; and
arithmetic becomes a tape. Kernels, and any operation not known here, are called between tapes.
"""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import indices_from_subtensor

from bayestag.backend.kernel import KernelOp
from bayestag.backend.tape import ADD, CODES, COPY, run_tape

Tensor = Any

_SAME = {"ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "ViewOp", "DeepCopyOp", "Assert"}
_PICKS = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Split"}
_INCREMENTS = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
_ASSOCIATIVE = {"Add", "Mul", "AND", "OR", "Maximum", "Minimum"}
# An operation with an inner graph keeps its own storage, which two chains must not share.
_FOREIGN = threading.RLock()


class Places:
    """Where a tensor's elements lie in the array of numbers."""

    def __init__(self, index: Any) -> None:
        self.index = np.asarray(index, dtype=np.int64)


def _performer(node: Apply) -> Callable[..., list[Any]]:
    storage: dict[Tensor, list[Any]] = {one: [None] for one in (*node.inputs, *node.outputs)}
    thunk = node.op.make_thunk(node, storage, {one: [True] for one in storage}, [], impl="py")

    def perform(*values: Any) -> list[Any]:
        with _FOREIGN, np.errstate(all="ignore"):
            for variable, value in zip(node.inputs, values, strict=True):
                storage[variable][0] = value
            for variable in node.outputs:
                storage[variable][0] = None
            thunk()
            return [storage[variable][0] for variable in node.outputs]

    return perform


class _Lowering:
    """Turns nodes into steps. Each variable becomes `Places`, or its value if that is fixed."""

    def __init__(self) -> None:
        self.numbers, self.size = np.zeros(4096), 1
        self.steps: list[Any] = []
        self._rows: list[np.ndarray] = []

    def new(self, shape: tuple[int, ...], value: Any = 0.0) -> Places:
        first, self.size = self.size, self.size + int(np.prod(shape))
        if self.size > len(self.numbers):
            self.numbers = np.concatenate([self.numbers, np.zeros(self.size)])
        self.numbers[first : self.size].reshape(shape)[...] = value
        return Places(np.arange(first, self.size).reshape(shape))

    def index(self, item: Any) -> np.ndarray:
        return (item if isinstance(item, Places) else self.new(np.shape(item), item)).index

    def emit(self, code: int, operands: Sequence[np.ndarray], result: Any = None) -> Places:
        if result is None:
            result = self.new(np.broadcast_shapes(*map(np.shape, operands))).index
        rows = np.zeros((*result.shape, 5), dtype=np.uint32)
        for column, part in enumerate((code, result, *operands)):
            rows[..., column] = part
        self._rows.append(rows.reshape(-1, 5))
        return Places(result)

    def flush(self) -> None:
        if self._rows:
            self.steps.append(np.concatenate(self._rows))
            run_tape(self.steps[-1], self.numbers)
            self._rows = []

    def in_order(self, item: Any) -> Places:
        """Return places that lie side by side, so that a view can stand for them."""
        index = self.index(item)
        side_by_side = index.size == 0 or (np.diff(index.ravel()) == 1).all()
        return Places(index) if side_by_side else self.emit(COPY, [index])

    def lower(self, node: Apply, items: list[Any]) -> list[Any]:
        name = type(node.op).__name__
        live = [isinstance(item, Places) for item in items]
        if not any(live) and not isinstance(node.op, KernelOp):
            return _performer(node)(*items)
        if name in ("Shape", "Shape_i"):
            return _performer(node)(items[0].index)
        result = None
        if isinstance(node.op, Elemwise):
            result = self._elementwise(node, items)
        elif isinstance(node.op, CAReduce):
            result = self._reduced(node, items[0].index)
        elif name == "MakeVector":
            result = Places([self.index(item) for item in items])
        elif name == "Join":
            axis, *parts = (node.op.axis, *items) if hasattr(node.op, "axis") else items
            result = Places(np.concatenate([*map(self.index, parts)], axis=int(axis)))
        elif name in _INCREMENTS and not any(live[2:]):
            result = self._incremented(node, items)
        elif not any(live[1:]):
            if name in _PICKS:
                return [*map(Places, _performer(node)(items[0].index, *items[1:]))]
            if name in _SAME and (name != "Assert" or all(items[1:])):
                result = items[0]
            elif name == "Reshape":
                result = Places(items[0].index.reshape(items[1]))
            elif name == "Alloc":
                result = Places(np.broadcast_to(items[0].index, [*map(int, items[1:])]))
        return self._called(node, items) if result is None else [result]

    def _elementwise(self, node: Apply, items: list[Any]) -> Any:
        name = type(node.op.scalar_op).__name__.replace("Scalar", "")
        shape = np.broadcast_shapes(*(np.shape(getattr(item, "index", item)) for item in items))
        kind = np.dtype(node.outputs[0].dtype).kind
        if name in ("Add", "Mul"):
            neutral = float(name == "Mul")
            items = [one for one in items if isinstance(one, Places) or np.any(one != neutral)]
        elif name == "Switch" and not isinstance(items[0], Places):
            items = [Places(np.where(items[0], *map(self.index, items[1:])))]
        if name == "Second" and not isinstance(items[1], Places):
            return np.broadcast_to(items[1], shape).copy()
        exact = name == "Cast" and (
            node.outputs[0].dtype == "float64"
            or np.can_cast(node.inputs[0].dtype, node.outputs[0].dtype)
        )
        if name == "Second" or exact or (name in ("Add", "Mul", "Switch") and len(items) == 1):
            return Places(np.broadcast_to(items[-1].index, shape))
        if name not in CODES or (name in ("AND", "OR", "Invert") and kind != "b"):
            return None
        operands = [*map(self.index, items)]
        while name in _ASSOCIATIVE and len(operands) > 2:
            operands[:2] = [self.emit(CODES[name], operands[:2]).index]
        return Places(np.broadcast_to(self.emit(CODES[name], operands).index, shape))

    def _reduced(self, node: Apply, index: np.ndarray) -> Any:
        name = type(node.op.scalar_op).__name__.replace("Scalar", "")
        if name not in _ASSOCIATIVE or index.size == 0:
            return None
        axes = range(index.ndim) if node.op.axis is None else node.op.axis
        index = np.moveaxis(index, list(axes), range(len(axes)))
        terms = index.reshape(-1, *index.shape[len(axes) :])
        if len(terms) == 1 and name not in ("AND", "OR"):
            return Places(terms[0])
        total = self.emit(COPY, [terms[0]])
        rest = terms if name in ("AND", "OR") else terms[1:]
        running = np.broadcast_to(total.index, rest.shape)
        self.emit(CODES[name], [running, rest], running)
        return total

    def _incremented(self, node: Apply, items: list[Any]) -> Any:
        if getattr(node.op, "ignore_duplicates", False):
            return None
        pattern = getattr(node.op, "idx_list", None)
        where = tuple(items[2:] if pattern is None else indices_from_subtensor(items[2:], pattern))
        if node.op.set_instead_of_inc:
            index = self.index(items[0]).copy()
            index[where] = self.index(items[1])
            return Places(index)
        total = self.emit(COPY, [self.index(items[0])])
        changed = np.asarray(total.index[where])
        self.emit(ADD, [changed, self.index(items[1])], changed)
        return total

    def _called(self, node: Apply, items: list[Any]) -> list[Any]:
        function = node.op.function if isinstance(node.op, KernelOp) else _performer(node)
        arguments = [self.in_order(one) if isinstance(one, Places) else one for one in items]
        dtypes = [getattr(variable, "dtype", None) for variable in node.inputs]
        self.flush()
        step = _Call(function, arguments, dtypes, [])
        results = step.bind(self.numbers)()
        if not any(isinstance(item, Places) for item in items):
            return list(results)
        step.results.extend(self.new(np.shape(result), result) for result in results)
        self.steps.append(step)
        return list(step.results)


def _view(numbers: np.ndarray, places: Places) -> np.ndarray:
    first = places.index.flat[0] if places.index.size else 0
    return numbers[first : first + places.index.size].reshape(places.index.shape)


class _Call:
    """A step that calls a function on views of the numbers, and writes its results back."""

    def __init__(
        self, function: Any, arguments: list[Any], dtypes: list[Any], results: list[Places]
    ) -> None:
        self.function, self.results = function, results
        self.arguments, self.dtypes = arguments, dtypes

    def bind(self, numbers: np.ndarray) -> Callable[[], Any]:
        arguments, casts = list(self.arguments), []
        for place, (item, dtype) in enumerate(zip(self.arguments, self.dtypes, strict=True)):
            if isinstance(item, Places):
                arguments[place] = view = _view(numbers, item)
                if dtype != "float64":
                    arguments[place] = np.zeros(view.shape, dtype)
                    casts.append((arguments[place], view))
        views, function = [_view(numbers, places) for places in self.results], self.function

        def call() -> Any:
            for cast, view in casts:
                cast[...] = view
            results = function(*arguments)
            for view, result in zip(views, results, strict=False):
                view[...] = result
            return results

        return call


class Program:
    """A graph ready to run. Write into the arrays `inputs`, `run`, then read `outputs`.

    Parameters
    ----------
    inputs : mapping
        A first value for each variable that will change. Shapes cannot change, and any other
        data is read once, now.
    """

    def __init__(self, inputs: Mapping[Tensor, Any], outputs: Sequence[Tensor]) -> None:
        lowering = _Lowering()
        items = {one: lowering.new(np.shape(value), value) for one, value in inputs.items()}
        self._inputs = dict(items)

        def item(variable: Tensor) -> Any:
            if variable not in items:
                if not isinstance(variable, Constant | SharedVariable):
                    raise ValueError(f"No value was given for {variable}.")
                is_constant = isinstance(variable, Constant)
                items[variable] = variable.data if is_constant else variable.get_value()
            return items[variable]

        seen: dict[Any, list[Any]] = {}
        for node in toposort(outputs, blockers=list(inputs)):
            known = [*map(item, node.inputs)]
            key = (node.op, *map(id, known))
            if key not in seen:
                seen[key] = lowering.lower(node, known)
            items.update(
                (v, x) for v, x in zip(node.outputs, seen[key], strict=True) if v not in inputs
            )
        self._outputs = [lowering.in_order(item(output)) for output in outputs]
        lowering.flush()
        self._steps = lowering.steps
        self._bind(lowering.numbers[: lowering.size].copy())

    def _bind(self, numbers: np.ndarray) -> None:
        self._numbers = numbers
        self.inputs = {one: _view(numbers, places) for one, places in self._inputs.items()}
        self.outputs = [_view(numbers, places) for places in self._outputs]
        self._calls = [
            step.bind(numbers) if isinstance(step, _Call) else partial(run_tape, step, numbers)
            for step in self._steps
        ]

    def fork(self) -> Program:
        """Return the same program with numbers of its own, for another thread."""
        other = copy.copy(self)
        other._bind(self._numbers.copy())
        return other

    def run(self) -> list[np.ndarray]:
        """Work out the outputs. The next run overwrites them."""
        for call in self._calls:
            call()
        return self.outputs
