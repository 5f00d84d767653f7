"""Draw a model's counts from true values."""

from __future__ import annotations

import numpy as np

from bayestag.analysis.simulation.truth import Values, as_draw
from bayestag.backend.functions import evaluate
from bayestag.components.attrition.component import AttritionPart
from bayestag.components.attrition.simulate import Truth, simulate_returns, with_catch_error
from bayestag.core.errors import refuse
from bayestag.inference.refit import truth_from
from bayestag.model import TagModel

_MOST_REJECTIONS = 100


def chances(model: TagModel, values: Values) -> dict[str, np.ndarray]:
    """Return the probability of each cell of the losses' binomial observations."""
    graph = model.graph
    tensors = {
        name: one.parameters[1]
        for name, one in graph.observations.items()
        if one.component != "attrition"
    }
    found = evaluate(list(tensors.values()), as_draw(graph, values), 1) if tensors else []
    return {name: value[0] for name, value in zip(tensors, found, strict=True)}


def attrition_truth(model: TagModel, values: Values) -> Truth:
    """Return what the attrition simulator needs, refusing a population that is too small."""
    truth = truth_from(model.graph, as_draw(model.graph, values))
    if np.isnan(truth.fishing).any():
        cause = "The true population cannot give the catch."
        raise refuse(cause, "Raise it, and state it in the unit of the catch.", key="truth")
    return truth


def draw_returns(
    part: AttritionPart, truth: Truth, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Return returns for every cell, and the number of impossible draws rejected first."""
    layout = part.layout
    for rejected in range(_MOST_REJECTIONS):
        if (caught := with_catch_error(layout, truth, part.options.catch_cv, rng)) is not None:
            returned = simulate_returns(layout, caught, rng)
            totals = np.bincount(layout.cells[:, 0], returned, len(layout.cohorts))
            if (totals <= layout.released).all():
                return returned, rejected
    raise refuse(
        f"{_MOST_REJECTIONS} draws in a row had more catch than fish, or more returns than tags.",
        "Lower the fishing mortality, the scatter or catch_cv.",
        key="truth",
    )
