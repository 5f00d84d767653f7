"""Rewrite pieces of a graph, and evaluate them for many draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from bayestag.backend.program import Program, Tensor

__all__ = ["Tensor", "evaluate", "substitute", "without_c_compiler", "without_raising"]


def without_c_compiler() -> Any:
    """Return a context in which PyTensor neither needs a C compiler nor waits for one."""
    return pytensor.config.change_flags(cxx="", mode=Mode(linker="py", optimizer=None))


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


def without_raising(outputs: Sequence[Tensor]) -> list[Tensor]:
    """Make an invalid parameter give a log density of minus infinity, not an exception."""
    checks = {
        found: pt.switch(pt.all(found.owner.inputs[1:]), found.owner.inputs[0], -np.inf)
        for found in ancestors(outputs)
        if found.owner and isinstance(found.owner.op, CheckParameterValue)
    }
    return substitute(outputs, checks)


def evaluate(
    outputs: Sequence[Tensor], draws: Mapping[Tensor, np.ndarray], count: int
) -> list[np.ndarray]:
    """Evaluate tensors for `count` draws of any variables that they depend on.

    Draws and results have the draw as their first axis.
    """
    stand_ins = {variable: variable.type() for variable in draws}
    with without_c_compiler():
        graph = without_raising(substitute(outputs, stand_ins))
        used = set(ancestors(graph))
        given = {stand_ins[one]: value for one, value in draws.items() if stand_ins[one] in used}
        program = Program({one: value[0] for one, value in given.items()}, graph)
    results = [
        np.empty((count, *view.shape), output.dtype)
        for view, output in zip(program.outputs, outputs, strict=True)
    ]
    feeds = [(program.inputs[one], value) for one, value in given.items()]
    for draw in range(count):
        for view, value in feeds:
            view[...] = value[draw]
        for result, view in zip(results, program.run(), strict=True):
            result[draw] = view
    return results
