"""The one simulator: it runs the steps that the components left in the graph."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayestag.backend.functions import inputs_among
from bayestag.backend.graph import Graph
from bayestag.backend.program import Program

MOST_REJECTIONS = 100
REJECTED = "more catch than fish, or more returns than tags"
Values = dict[str, np.ndarray]


class Simulator:
    """Draws one component's data. Every call must give values of the same names."""

    def __init__(self, graph: Graph, component: str) -> None:
        self._graph = graph
        self._steps = [step for step in graph.steps if step.component == component]
        self._programs: list[tuple[Program, dict[str, np.ndarray]]] = []

    def _once(self, rng: np.random.Generator, values: Mapping[str, np.ndarray]) -> Values | None:
        graph, drawn = self._graph, Values()
        for number, step in enumerate(self._steps):
            known = {**values, **drawn}
            if number == len(self._programs):
                names = {graph[name]: name for name in known if name in graph}
                used = inputs_among(step.tensors, names)
                program = Program({one: known[names[one]] for one in used}, step.tensors)
                self._programs.append((program, {names[one]: program.inputs[one] for one in used}))
            program, inputs = self._programs[number]
            for name, view in inputs.items():
                view[...] = known[name]
            given = [result.copy() for result in program.run()]
            if any(np.isnan(one).any() for one in given) or (new := step.draw(rng, *given)) is None:
                return None
            drawn |= new
        return drawn

    def draw(
        self, rng: np.random.Generator, values: Mapping[str, np.ndarray]
    ) -> tuple[Values | None, int]:
        """Return what was drawn, if anything could be, and the number of rejected draws.

        `values` holds the true parameters, and any data that differ from the study's, by name.
        """
        for rejected in range(MOST_REJECTIONS):
            if (drawn := self._once(rng, values)) is not None:
                return drawn, rejected
        return None, MOST_REJECTIONS
