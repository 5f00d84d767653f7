"""Whether one model is a special case of another, and whether chi-square then applies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayestag.analysis.comparison.entries import choices
from bayestag.analysis.comparison.shared_data import Shared
from bayestag.components.base import Difference
from bayestag.model import TagModel


def _held(model: TagModel, component: str) -> dict[str, float]:
    """Return the values that maximum likelihood does not estimate."""
    unknowns = model.graph.unknowns
    return {
        name: prior.centre
        for name, prior in model.parts[component].priors.items()
        if prior.fixed or (name in unknowns and unknowns[name].role == "stated")
    }


def _fixed_values(null: TagModel, larger: TagModel, component: str) -> Iterator[Difference]:
    few, many = _held(null, component), _held(larger, component)
    for name in sorted(few.keys() | many.keys()):
        if few.get(name) == many.get(name):
            continue
        if name in many or name not in larger.parts[component].priors:
            yield Difference("apart", f"they do not hold {name} at the same value")
        elif few[name] == 0 or (few[name] == 1 and name in ("reporting_rate", "both_returned")):
            yield Difference("boundary", f"{name} = {few[name]:g} is on the boundary")
        else:
            yield Difference("inside", f"{name} is held at {few[name]:g}")


def _groups(keys: list[dict[str, Any]], labels: list[np.ndarray]) -> Iterator[Difference]:
    sizes = [len(set(own)) for own in labels]
    few, many = (
        own["pooling"] if size > 1 else "pooled" for own, size in zip(keys, sizes, strict=True)
    )
    crossed = len(pd.DataFrame(dict(enumerate(labels))).drop_duplicates())
    if few == many and (few == "pooled" or sizes == [crossed, crossed]):
        return
    if (few, many) == ("pooled", "partial"):
        yield Difference("boundary", "no spread between groups is on the boundary")
    elif many == "separate" and (few == "pooled" or (few == many and sizes[1] == crossed)):
        yield Difference("inside", "groups are merged")
    else:
        yield Difference("apart", "neither grouping is a special case of the other")


def steps_between(shared: Shared, null_name: str, larger_name: str) -> Iterator[Difference]:
    """Yield each difference. Whatever no rule covers sets the two models apart."""
    null, larger = shared.fits[null_name].model, shared.fits[larger_name].model
    places = [list(shared.fits).index(name) for name in (null_name, larger_name)]
    if null.parts.keys() != larger.parts.keys():
        yield Difference("apart", "they have different components")
        return
    for component in null.parts:
        keys = [choices(model, component) for model in (null, larger)]
        for key in sorted(
            (keys[0].keys() | keys[1].keys()) - set(null.parts[component].accounted_for)
        ):
            if keys[0].get(key) != keys[1].get(key):
                yield Difference("apart", f"they differ in {component}.{key}")
        yield from null.parts[component].differences(larger.parts[component])
        if component in shared.units:
            yield from _groups(keys, [shared.units[component].groups[place] for place in places])
        yield from _fixed_values(null, larger, component)
