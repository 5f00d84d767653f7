"""Turn a PyTensor graph into rows of the tape.

Every element of every tensor gets an offset in one array of numbers. Indexing and reshaping are
done once, on the offsets; whatever depends only on data is worked out once, by PyTensor; and
arithmetic becomes rows. An operation that the tape lacks is left to PyTensor, between tapes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import indices_from_subtensor

from bayestag.backend import tape
from bayestag.backend.operations import Kernel
from bayestag.backend.tape import CODES

_SAME = {"ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "ViewOp", "DeepCopyOp", "Assert"}
_PICKS = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Split"}
_INCREMENTS = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
_ASSOCIATIVE = {"Add", "Mul", "AND", "OR", "Maximum", "Minimum"}
_ON_BOOLEANS = {"Add": "OR", "Mul": "AND", "Maximum": "OR", "Minimum": "AND"}


class Unsupported(Exception):
    """The graph cannot be held in one array of a fixed size."""


@dataclass(eq=False)
class Live:
    """A tensor that can change: its elements' offsets, and whether it carries a gradient."""

    offsets: np.ndarray
    active: bool

    def at(self, offsets: Any) -> Live:
        """Return some of the same numbers, in another arrangement."""
        return Live(np.asarray(offsets, dtype=np.int64), self.active)


@dataclass
class Foreign:
    """A node that PyTensor runs. Each argument is `Live`, or its fixed value."""

    node: Apply
    arguments: list[Any]
    results: list[Live]


def perform(node: Apply, values: Sequence[Any]) -> list[Any]:
    """Return a node's outputs, by PyTensor's Python code."""
    storage = {one: [value] for one, value in zip(node.inputs, values, strict=True)}
    storage |= {one: [None] for one in node.outputs}
    with np.errstate(all="ignore"):
        node.op.make_thunk(node, storage, {one: [True] for one in storage}, [], impl="py")()
    return [storage[variable][0] for variable in node.outputs]


def _shape(item: Any) -> tuple[int, ...]:
    return np.shape(getattr(item, "offsets", item))


def _active(items: Sequence[Any]) -> bool:
    return any(isinstance(item, Live) and item.active for item in items)


class Lowering:
    """Collects the numbers, the index arrays and the steps of a program."""

    def __init__(self) -> None:
        self.numbers, self.size = np.zeros(4096), 0
        self.indices = [np.zeros(0, np.uint32)]
        self.steps: list[np.ndarray | Foreign] = []
        self._rows: list[tuple[int, ...]] = []
        self._indexed = 0
        self._runs: dict[tuple[Any, ...], tuple[Any, int]] = {}

    def new(self, value: Any, active: bool = False, spare: int = 0) -> Live:
        """Return room for an array, with `spare` more runs of its length after it."""
        first, size = self.size, np.size(value)
        self.size += size * (1 + spare)
        if self.size > len(self.numbers):
            self.numbers = np.concatenate([self.numbers, np.zeros(self.size)])
        self.numbers[first : first + size] = np.ravel(value)
        return Live(np.arange(first, first + size).reshape(np.shape(value)), active)

    def _offsets(self, item: Any) -> np.ndarray:
        return (item if isinstance(item, Live) else self.new(item)).offsets

    def _index(self, values: np.ndarray) -> int:
        self.indices.append(values.ravel().astype(np.uint32))
        self._indexed += values.size
        return self._indexed - values.size

    def _emit(self, code: int, shape: Any, flags: int, *operands: int, length: int = 0) -> Live:
        spare = 3 if code == tape.POPULATION else 2 if code > tape.POPULATION else 0
        first, result = self.size, self.new(np.zeros(shape), bool(flags), spare)
        a, b, c = (*operands, operands[0], operands[0])[:3]
        self._rows.append((code, length or result.offsets.size, first, a, b, c, flags))
        return result

    def run_of(self, item: Any, shape: tuple[int, ...] | None = None) -> int:
        """Return where a tensor's elements lie side by side, copying them there if need be."""
        shape = _shape(item) if shape is None else shape
        if (key := (id(item), shape)) not in self._runs:
            if isinstance(item, Live):
                offsets = np.broadcast_to(item.offsets, shape).ravel()
                first = int(offsets[0]) if offsets.size else 0
                if offsets.size > 1 and ((steps := np.diff(offsets)) != 1).any():
                    where = (first, self._index(offsets)) if steps.any() else (first,)
                    first = self.size
                    self._emit(
                        tape.GATHER if steps.any() else tape.FILL, shape, item.active, *where
                    )
            else:
                first = self.size
                self.new(np.broadcast_to(item, shape))
            self._runs[key] = item, first
        return self._runs[key][1]

    def flush(self) -> None:
        """End the present tape, and run it."""
        self.indices = [np.concatenate(self.indices)]
        if self._rows:
            self.steps.append(rows := np.array(self._rows, dtype=np.uint32))
            tape.forward(rows, self.indices[0], self.numbers)
            self._rows = []

    def _apply(self, code: int, items: Sequence[Any]) -> Live:
        shape = np.broadcast_shapes(*map(_shape, items))
        flags = sum(_active([item]) << place for place, item in enumerate(items))
        return self._emit(code, shape, flags, *(self.run_of(item, shape) for item in items))

    def lower(self, node: Apply, items: list[Any]) -> list[Any]:
        """Return each output of a node: `Live`, or its value if that is fixed."""
        name = type(node.op).__name__
        first: Any = items[0] if items else None
        live = [isinstance(item, Live) for item in items]
        if isinstance(node.op, Kernel):
            result = self._apply(node.op.code, items)
            slopes = result.offsets[:1] + result.offsets.size + np.arange(3 * result.offsets.size)
            return [result, result.at(slopes)]
        if not any(live):
            return perform(node, items)
        if name in ("Shape", "Shape_i"):
            return perform(node, [first.offsets])
        found = None
        if isinstance(node.op, Elemwise):
            found = self._elementwise(node, items)
        elif isinstance(node.op, CAReduce):
            found = self._reduced(node, first)
        elif name == "MakeVector":
            found = Live(np.array([*map(self._offsets, items)]), _active(items))
        elif name == "Join":
            axis, *parts = (node.op.axis, *items) if hasattr(node.op, "axis") else items
            found = Live(np.concatenate([*map(self._offsets, parts)], int(axis)), _active(parts))
        elif name in _INCREMENTS and not any(live[2:]):
            found = self._incremented(node, items)
        elif "Dot" in (name, type(getattr(node.op, "core_op", None)).__name__):
            found = self._product(*items) if node.outputs[0].dtype == "float64" else None
        elif not any(live[1:]):
            if name in _PICKS:
                return [*map(first.at, perform(node, [first.offsets, *items[1:]]))]
            found = self._rearranged(node, first, items[1:])
        return self._foreign(node, items) if found is None else [found]

    def _rearranged(self, node: Apply, first: Live, rest: list[Any]) -> Live | None:
        name, shape = type(node.op).__name__, first.offsets.shape
        if name in _SAME and (name != "Assert" or all(rest)):
            return first
        if name == "Reshape":
            return first.at(first.offsets.reshape(rest[0]))
        if name == "Alloc":
            return first.at(np.broadcast_to(first.offsets, [*map(int, rest)]))
        if name == "CumOp" and node.op.mode == "add" and len(shape) == 1:
            return self._emit(tape.CUMSUM, shape, first.active, self.run_of(first))
        return None

    def _elementwise(self, node: Apply, items: list[Any]) -> Any:
        name, dtype = type(node.op.scalar_op).__name__.replace("Scalar", ""), node.outputs[0].dtype
        shape = np.broadcast_shapes(*map(_shape, items))
        if dtype == "bool":
            name = _ON_BOOLEANS.get(name, name)
        if name in ("Add", "Mul"):
            neutral = float(name == "Mul")
            items = [one for one in items if isinstance(one, Live) or np.any(one != neutral)]
        elif name == "Switch" and not isinstance(items[0], Live):
            if np.all(items[0]) or not np.any(items[0]):
                items = [items[1 if np.all(items[0]) else 2]]
            else:
                items = [Live(np.where(items[0], *map(self._offsets, items[1:])), _active(items))]
        elif name == "Pow" and not isinstance(items[1], Live) and np.all(items[1] == 2):
            name, items = "Sqr", [items[0].at(np.broadcast_to(items[0].offsets, shape))]
        # These loops are the quickest.
        name, items = {"Neg": ("Sub", [0.0, *items]), "Sqr": ("Mul", items * 2)}.get(
            name, (name, items)
        )
        exact = name == "Cast" and (dtype == "float64" or np.can_cast(node.inputs[0].dtype, dtype))
        alone = name in ("Add", "Mul", "Switch") and len(items) == 1
        if name in ("Second", "Identity") or exact or alone:
            if not isinstance(last := items[-1], Live):
                return np.broadcast_to(last, shape).astype(dtype)
            return last if _shape(last) == shape else last.at(np.broadcast_to(last.offsets, shape))
        # The tape has only doubles, which neither round nor overflow as narrower types do.
        logical = CODES.get(name, 0) >= tape.LT
        suits = dtype == "bool" if logical else dtype in ("float64", "int64") or name == "Switch"
        if name not in CODES or not suits or (name == "Psi" and _active(items)):
            return None
        if name == "Switch":
            items = [*items[1:], items[0]]
        while name in _ASSOCIATIVE and len(items) > 2:
            items = [self._apply(CODES[name], items[:2]), *items[2:]]
        result = self._apply(CODES[name], items)
        return result.at(np.broadcast_to(result.offsets, shape))

    def _reduced(self, node: Apply, item: Live) -> Any:
        name, dtype = type(node.op.scalar_op).__name__.replace("Scalar", ""), node.outputs[0].dtype
        axes = list(range(item.offsets.ndim) if node.op.axis is None else node.op.axis)
        offsets = np.moveaxis(item.offsets, axes, range(len(axes)))
        shape = offsets.shape[len(axes) :]
        if not offsets.size:
            return perform(node, [np.zeros(item.offsets.shape, node.inputs[0].dtype)])[0]
        if name not in _ASSOCIATIVE or dtype not in ("float64", "int64", "bool"):
            return None
        if (name in ("AND", "OR")) != (dtype == "bool"):
            return None
        terms = offsets.reshape(-1, *shape)
        if name == "Add" and len(terms) > 1:
            if len(terms) == terms.size:
                return self._emit(
                    tape.SUM, shape, item.active, self.run_of(item), length=len(terms)
                )
            total = np.expand_dims(np.arange(terms[0].size).reshape(shape), tuple(axes))
            return self._scattered(item, np.broadcast_to(total, item.offsets.shape), shape)
        if dtype == "bool" != node.inputs[0].dtype:
            terms = self._apply(tape.NEQ, [item.at(terms), 0.0]).offsets
        while len(terms) > 1:
            half = len(terms) // 2
            pairs = self._apply(CODES[name], [item.at(terms[:half]), item.at(terms[-half:])])
            terms = np.concatenate([pairs.offsets, terms[half:-half]])
        return item.at(terms[0])

    def _scattered(self, item: Any, where: np.ndarray, shape: tuple[int, ...]) -> Live:
        source = self.run_of(item, where.shape)
        return self._emit(
            tape.SCATTER, shape, _active([item]), source, self._index(where), where.size
        )

    def _incremented(self, node: Apply, items: list[Any]) -> Live | None:
        if getattr(node.op, "ignore_duplicates", False) or node.outputs[0].dtype != "float64":
            return None
        pattern, shape = getattr(node.op, "idx_list", None), _shape(items[0])
        where = tuple(items[2:] if pattern is None else indices_from_subtensor(items[2:], pattern))
        if node.op.set_instead_of_inc:
            offsets = self._offsets(items[0]).copy()
            offsets[where] = self._offsets(items[1])
            return Live(offsets, _active(items))
        changed = np.asarray(np.arange(np.prod(shape, dtype=int)).reshape(shape)[where])
        added = self._scattered(items[1], changed, shape)
        from_zero = not isinstance(items[0], Live) and not np.any(items[0])
        return added if from_zero else self._apply(tape.ADD, [items[0], added])

    def _product(self, left: Any, right: Any) -> Live | None:
        """Return a product of stacks of matrices, as inner products of rows and columns."""
        if min(len(_shape(left)), len(_shape(right))) < 2 or not _shape(left)[-1]:
            return None
        inner, starts = _shape(left)[-1], []
        turned = right.at(right.offsets.mT) if isinstance(right, Live) else right.mT
        for item in (left, turned):
            rows = np.arange(np.prod(_shape(item)[:-1])).reshape(_shape(item)[:-1])
            starts.append(self.run_of(item) + inner * rows)
        pairs = np.array(np.broadcast_arrays(starts[0][..., None], starts[1][..., None, :]))
        active = _active([left, right])
        return self._emit(tape.DOT, pairs.shape[1:], active, 0, self._index(pairs), inner)

    def _foreign(self, node: Apply, items: list[Any]) -> list[Live]:
        if any(
            not str(getattr(one, "dtype", "")).startswith(("float", "int", "bool"))
            for one in node.outputs
        ):
            raise Unsupported
        self.flush()
        values = arguments_of(node, items, self.numbers)
        results = [self.new(result, _active(items)) for result in perform(node, values)]
        self.steps.append(Foreign(node, items, results))
        return results


def arguments_of(node: Apply, items: Sequence[Any], numbers: np.ndarray) -> list[Any]:
    """Return the present values of a node's inputs."""
    return [
        np.asarray(numbers[item.offsets]).astype(one.dtype) if isinstance(item, Live) else item
        for one, item in zip(node.inputs, items, strict=True)
    ]
