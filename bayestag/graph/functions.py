"""Turn pieces of a graph into functions: interpreted at once, or compiled once and reused."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.type import TensorType

Tensor = Any

_INTERPRETED = Mode(linker="py", optimizer=RewriteDatabaseQuery(include=["merge"]))


def without_c_compiler() -> Any:
    """Return a context in which PyTensor neither needs a C compiler nor waits for one."""
    return pytensor.config.change_flags(cxx="", mode=_INTERPRETED)


def substitute(outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor]) -> list[Tensor]:
    """Copy a graph with variables replaced; a replacement may itself hold replaced variables."""
    done: dict[Tensor, Tensor] = {}
    waiting = list(outputs)
    while waiting:
        variable = waiting[-1]
        if variable in done:
            waiting.pop()
            continue
        node = variable.owner
        parents = [replacements[variable]] if variable in replacements else node and node.inputs
        if needed := [parent for parent in parents or [] if parent not in done]:
            waiting.extend(needed)
        elif variable in replacements:
            done[variable] = done[replacements[variable]]
        elif node is None or all(done[parent] is parent for parent in parents):
            done[variable] = variable
        else:
            copy = node.clone_with_new_inputs([done[parent] for parent in parents], strict=False)
            pairs = zip(node.outputs, copy.outputs, strict=True)
            done.update((old, new) for old, new in pairs if old not in replacements)
    return [done[output] for output in outputs]


def data_in(outputs: Sequence[Tensor]) -> list[Tensor]:
    """Return the data containers that the outputs read."""
    return [found for found in ancestors(outputs) if isinstance(found, SharedVariable)]


def interpret(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Callable[..., list[Any]]:
    """Return a function that runs the graph through NumPy, with no compiling."""
    with without_c_compiler():
        function = pytensor.function(
            list(inputs), list(outputs), mode=_INTERPRETED, on_unused_input="ignore"
        )

    def run(*arrays: Any) -> list[Any]:
        # Callers test the results for impossible values themselves.
        with np.errstate(all="ignore"), without_c_compiler():
            return function(*arrays)

    return run


def evaluate(
    outputs: Sequence[Tensor], draws: Mapping[Tensor, np.ndarray], count: int
) -> list[np.ndarray]:
    """Evaluate tensors for `count` draws of any variables that they depend on.

    Draws and results have the draw as their first axis.
    """
    if not outputs:
        return []
    single = {variable: variable.type() for variable in draws}
    batched = {
        stand_in: pt.tensor(dtype=stand_in.dtype, shape=(None, *stand_in.type.shape))
        for stand_in in single.values()
    }
    with without_c_compiler():
        graph = substitute(outputs, single)
        used = set(ancestors(graph))
        graph = vectorize_graph(graph, {old: new for old, new in batched.items() if old in used})
    results = interpret(list(batched.values()), graph)(*draws.values())
    return [
        np.broadcast_to(result, (count, *result.shape[result.ndim - output.ndim :]))
        for result, output in zip(results, outputs, strict=True)
    ]


def split_off_data(
    outputs: Sequence[Tensor], varying: Sequence[Tensor]
) -> tuple[list[Tensor], dict[Tensor, Tensor]]:
    """Replace whatever depends on data alone by new inputs, to be worked out only once.

    The remaining graph holds no data, so one compiled function serves every data set.
    """
    live, constant = set(varying), set()
    fixed: dict[Tensor, Tensor] = {}

    def is_constant(variable: Tensor) -> bool:
        return isinstance(variable, Constant) or variable in constant

    def set_aside(variable: Tensor) -> None:
        if variable in live or variable in fixed or is_constant(variable):
            return
        if isinstance(variable.type, TensorType):
            fixed[variable] = variable.type()
        elif variable.owner is not None:
            for parent in variable.owner.inputs:
                set_aside(parent)

    for node in toposort(outputs):
        if any(parent in live for parent in node.inputs):
            live.update(node.outputs)
            for parent in node.inputs:
                set_aside(parent)
        elif all(map(is_constant, node.inputs)):
            constant.update(node.outputs)
    for output in outputs:
        set_aside(output)
    return substitute(outputs, fixed), fixed


def structure(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Hashable:
    """Return a key that is equal for two graphs only if they compute the same thing."""
    places: dict[Tensor, Hashable] = {variable: place for place, variable in enumerate(inputs)}

    def key(variable: Tensor) -> Hashable:
        return variable.signature() if isinstance(variable, Constant) else places[variable]

    steps = []
    for step, node in enumerate(toposort(outputs)):
        steps.append((node.op, *map(key, node.inputs)))
        places.update((output, (step, place)) for place, output in enumerate(node.outputs))
    return tuple(variable.type for variable in inputs), tuple(steps), tuple(map(key, outputs))


def compile_to_machine_code(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    """Return the numba function of a graph. It takes arrays of exactly the inputs' types."""
    with without_c_compiler():
        function = pytensor.function(
            list(inputs), list(outputs), mode="NUMBA", on_unused_input="ignore"
        )
    # Chains run in threads, which must not wait for each other.
    function.vm.jit_fn.targetoptions["nogil"] = True
    return function.vm.jit_fn
