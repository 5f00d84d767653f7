"""The true values behind a simulation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayestag.analysis.simulation.plan import Plan
from bayestag.backend.functions import Tensor, evaluate, inputs_among
from bayestag.backend.graph import Graph
from bayestag.backend.posterior import posterior_target
from bayestag.core.errors import choose_from, refuse
from bayestag.fit import Fit
from bayestag.inference.gather import summary_rows
from bayestag.inference.posterior import near_mode
from bayestag.inference.simulator import Values
from bayestag.model import TagModel, model_of

_ENDINGS = ("", "_by_block", "_by_region", "_level")


def as_draw(graph: Graph, values: Values) -> dict[Tensor, np.ndarray]:
    """Return named values as one draw of a graph's variables."""
    return {graph.pymc[name]: value[None] for name, value in values.items()}


def _estimates(source: Fit | TagModel, model: TagModel) -> Values:
    names = list(model.graph.unknowns)
    if isinstance(source, Fit) and all(name in source.draws for name in names):
        return {name: source.draws[name].median(("chain", "draw")).values for name in names}
    if not names:
        return {}
    target = posterior_target(model.graph)
    found = target.evaluate([model.pymc[name] for name in names], near_mode(target)[0][None])
    return {name: value[0] for name, value in zip(names, found, strict=True)}


def _chosen(graph: Graph, name: str, given: Any) -> np.ndarray:
    valid = [key for key, one in graph.unknowns.items() if one.role != "effect"] + graph.fixed
    # Groups keep their estimates, so the hierarchy above them would have no effect.
    kept = [one for one in graph.unknowns.values() if one.from_standard and not one.redrawn]
    above = {
        found.name
        for one in kept
        for found in inputs_among([one.variable], [*map(graph.pymc.__getitem__, valid)])
    }
    valid = [key for key in valid if key not in above]
    if name not in valid:
        cause = (
            "This is not a parameter that can be set: it is unknown, derived, or of a hierarchy."
        )
        raise refuse(
            cause,
            choose_from(
                name, [re.sub(f"^fleet_|({'|'.join(_ENDINGS[1:])})$", "", one) for one in valid]
            ),
            key=f"truth.{name}",
        )
    kinds = {one.quantity: one.kind for one in graph.reported}
    kind = kinds.get(name, "proportion" if "reporting_rate" in name else "positive")
    lowest, highest = {"proportion": (0, 1), "positive": (0, 1e300)}.get(kind, (-1e300, 1e300))
    shape, value = graph.shape(graph.pymc.named_vars_to_dims.get(name)), np.asarray(given, float)
    if value.size not in (1, np.prod(shape)):
        cause = f"This has {np.prod(shape, dtype=int)} values."
        raise refuse(cause, "Give one, or all of them in the summary's order.", key=f"truth.{name}")
    if not lowest <= value.min() <= value.max() <= highest or (name == "shape" and value == 0):
        remedy = "Give a proportion between 0 and 1." if highest == 1 else "Give a value above 0."
        raise refuse(f"{given} is out of range.", remedy, key=f"truth.{name}")
    return np.resize(value, shape)


def true_values(
    source: Fit | TagModel | Plan, truth: Mapping[str, Any] | None
) -> tuple[TagModel, Values]:
    """Return the model whose shape is simulated, and a value for each of its parameters."""
    if isinstance(source, Plan):
        (model, chosen), values = source.template(), {}
    else:
        model, chosen = model_of(source), {}
        model.refuse_additions("A simulation")
        values = _estimates(source, model)
    for name, value in (chosen | dict(truth or {})).items():
        # The summary shows blocks and regions under their quantity's name.
        own = (name + end for end in _ENDINGS)
        name = next((one for one in (*own, f"fleet_{name}") if one in model.graph.unknowns), name)
        values[name] = _chosen(model.graph, name, value)
    if "catch_error" in values:  # the simulator draws it afresh
        values["catch_error"] = np.ones_like(values["catch_error"])
    return model, values


def truth_table(graph: Graph, values: Values) -> pd.DataFrame:
    """Return the true ``value`` of every quantity in the summary, with its group and unit."""
    tensors = [graph.pymc[one.variable] for one in graph.reported]
    found = np.concatenate([*map(np.ravel, evaluate(tensors, as_draw(graph, values), 1))])
    table = summary_rows(graph).assign(value=found, simulated=True)
    return table[["quantity", "group", "value", "unit", "simulated"]]
