"""Rewrite pieces of a graph, and evaluate them for many draws."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from pytensor.graph.traversal import ancestors

from bayestag.backend.operations import Tensor
from bayestag.backend.program import Program, without_c_compiler

__all__ = ["Tensor", "evaluate", "inputs_among", "substitute", "without_c_compiler"]


def substitute(outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor]) -> list[Tensor]:
    """Copy a graph with variables replaced.

    Unlike in PyTensor's `graph_replace`, a replacement may itself hold replaced variables.
    """
    done: dict[Tensor, Tensor] = {}
    waiting, opened = list(outputs), set()
    while waiting:
        variable = waiting[-1]
        if variable in done:
            waiting.pop()
            continue
        node = variable.owner
        parents = [replacements[variable]] if variable in replacements else node and node.inputs
        if needed := [parent for parent in parents or [] if parent not in done]:
            if variable in opened:
                raise ValueError(f"The replacement of {variable} depends on itself.")
            opened.add(variable)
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


def inputs_among(outputs: Sequence[Tensor], variables: Collection[Tensor]) -> list[Tensor]:
    """Return those of the variables on which the outputs depend, other than through another."""
    reached = set(ancestors(outputs, blockers=variables))
    return [variable for variable in variables if variable in reached]


def evaluate(
    outputs: Sequence[Tensor], draws: Mapping[Tensor, np.ndarray], count: int
) -> list[np.ndarray]:
    """Evaluate tensors for `count` draws of any variables that they depend on.

    Draws and results have the draw as their first axis.
    """
    used = inputs_among(outputs, draws)
    program = Program({one: draws[one][0] for one in used}, outputs)
    results = [
        np.empty((count, *np.shape(first)), output.dtype)
        for first, output in zip(program.run(), outputs, strict=True)
    ]
    feeds = [(program.inputs[one], draws[one]) for one in used]
    for draw in range(count):
        for view, value in feeds:
            view[...] = value[draw]
        for result, view in zip(results, program.run(), strict=True):
            result[draw] = view
    return results
