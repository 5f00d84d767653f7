"""Turn simulated counts into the tables of a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayestag.core.errors import refuse
from bayestag.inference.simulator import MOST_REJECTIONS, REJECTED, Simulator, Values
from bayestag.model import TagModel


def draw_or_refuse(
    simulator: Simulator, rng: np.random.Generator, values: Values
) -> tuple[Values, int]:
    """Return what a simulator draws, and the number of draws that it rejected first."""
    drawn, rejected = simulator.draw(rng, values)
    if drawn is None:
        raise refuse(
            f"{MOST_REJECTIONS} draws in a row had {REJECTED}: the true population cannot "
            "give the catch, or the scatter is too great.",
            "Raise the population, in the unit of the catch; or lower the fishing mortality, "
            "the scatter or catch_cv.",
            key="truth",
        )
    return drawn, rejected


def simulated_settings(
    model: TagModel, values: Values, rng: np.random.Generator, sizes: Mapping[str, float]
) -> tuple[dict[str, Any], int]:
    """Return a study's keys with simulated tables, and the number of rejected draws.

    `sizes` may give other totals of ``releases``, ``double_tags`` and ``seeded``.
    """
    settings, rejections, graph = model.settings(), 0, model.graph
    data = {one.name: one.get_value() for one in graph.pymc.data_vars}
    for name, part in reversed(model.parts.items()):
        if part.reads_returns:
            # Undated fish were at liberty as long as the simulated ones, not the real ones.
            graph = TagModel.from_settings(settings).graph
        resized = part.resized(sizes[part.size_key]) if part.size_key in sizes else {}
        drawn, rejected = draw_or_refuse(Simulator(graph, name), rng, values | resized)
        data, rejections = data | resized | drawn, rejections + rejected
        part.simulated(settings, data)
    title = model.title.removeprefix("Simulated: ") or "study"
    return settings | {"title": f"Simulated: {title}"}, rejections
