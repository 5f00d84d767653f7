"""Whether one model is a special case of another, and whether chi-square then applies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from bayestag.analysis.comparison.entries import choices
from bayestag.analysis.comparison.shared_data import Shared
from bayestag.components.attrition.component import AttritionPart
from bayestag.components.shedding.component import SheddingPart
from bayestag.model import TagModel


class Step(NamedTuple):
    """One way in which two models differ.

    The null is ``inside`` the larger model, on its ``boundary``, only ``near`` it (a simpler
    account of the same thing, which a bootstrap can test), or ``apart`` from it.
    """

    kind: Literal["inside", "boundary", "near", "apart"]
    reason: str


# Keys whose effect shows in the data, in the values held fixed, or in a rule below.
_ACCOUNTED_FOR = {
    "shedding": {
        *("data", "undated", "immediate", "rate", "shape", "published", "group_sd"),
        *("both_returned", "reporting_rate", "curve", "by", "pooling", "position_effect"),
        *("group", "position"),
    },
    "reporting": {"seeding", "returns", "rate", "priors", "by", "pooling"},
    "attrition": {
        *("releases", "returns", "catch", "effort", "mixing_periods", "max_periods_at_liberty"),
        *("last_period", "catch_unit", "mean_weights", "repeated", "priors"),
        *("fishing", "population", "likelihood"),
    },
}
_CURVES = {
    ("immediate", "constant"): Step("boundary", "a rate of zero is on the boundary"),
    ("immediate", "gamma"): Step("boundary", "a rate of zero is on the boundary"),
    ("immediate", "weibull"): Step("boundary", "a rate of zero is on the boundary"),
    ("constant", "gamma"): Step("boundary", "the constant rate is the gamma curve's limit"),
    ("constant", "weibull"): Step("inside", "the constant rate is a Weibull curve of shape 1"),
}
_BY_POSITION = {"rate": {"rate"}, "immediate": {"immediate"}, "both": {"rate", "immediate"}}


def _held(model: TagModel, component: str) -> dict[str, float]:
    """Return the values that maximum likelihood does not estimate."""
    unknowns = model.graph.unknowns
    return {
        name: prior.centre
        for name, prior in model.parts[component].priors.items()
        if prior.fixed or (name in unknowns and unknowns[name].role == "stated")
    }


def _fixed_values(null: TagModel, larger: TagModel, component: str) -> Iterator[Step]:
    few, many = _held(null, component), _held(larger, component)
    for name in sorted(few.keys() | many.keys()):
        if few.get(name) == many.get(name):
            continue
        if name in many or name not in larger.parts[component].priors:
            yield Step("apart", f"they do not hold {name} at the same value")
        elif few[name] == 0 or (few[name] == 1 and name in ("reporting_rate", "both_returned")):
            yield Step("boundary", f"{name} = {few[name]:g} is on the boundary")
        else:
            yield Step("inside", f"{name} is held at {few[name]:g}")


def _groups(keys: list[dict[str, Any]], labels: list[np.ndarray]) -> Iterator[Step]:
    sizes = [len(set(own)) for own in labels]
    few, many = (
        own["pooling"] if size > 1 else "pooled" for own, size in zip(keys, sizes, strict=True)
    )
    crossed = len(pd.DataFrame(dict(enumerate(labels))).drop_duplicates())
    if few == many and (few == "pooled" or sizes == [crossed, crossed]):
        return
    if (few, many) == ("pooled", "partial"):
        yield Step("boundary", "no spread between groups is on the boundary")
    elif many == "separate" and (few == "pooled" or (few == many and sizes[1] == crossed)):
        yield Step("inside", "groups are merged")
    else:
        yield Step("apart", "neither grouping is a special case of the other")


def _shedding(null: TagModel, larger: TagModel) -> Iterator[Step]:
    few, many = choices(null, "shedding"), choices(larger, "shedding")
    if (curves := (few["curve"], many["curve"]))[0] != curves[1]:
        apart = Step("apart", "the {} curve is no special case of the {} curve".format(*curves))
        yield _CURVES.get(curves, apart)
    same, varied = (_BY_POSITION.get(own.get("position_effect", ""), set()) for own in (few, many))
    if same < varied:
        yield Step("inside", "the positions are alike")
    elif same != varied:
        yield Step("apart", "neither position effect includes the other")
    for key, matters in (("position", bool(same)), ("group", few.get("pooling") != "pooled")):
        if matters and key in few and few[key] != many.get(key):
            yield Step("apart", f"they differ in shedding.{key}")
    one, two = (cast(SheddingPart, model.parts["shedding"]) for model in (null, larger))
    if few["undated"] != many["undated"] and one.timed_by_attrition != two.timed_by_attrition:
        yield Step("apart", "they differ in shedding.undated")
    if few.get("by") != many.get("by") and "data" in few:
        times = null.parts["shedding"].cells["one_tag"].time
        own = "attrition" not in null.parts or few["undated"] == "own_group"
        if few["curve"] != "immediate" and times.isna().any() and own:
            yield Step("near", "each averages its undated fish over other times")


def _attrition(null: TagModel, larger: TagModel) -> Iterator[Step]:
    part = cast(AttritionPart, null.parts["attrition"])
    few, many = part.options, cast(AttritionPart, larger.parts["attrition"]).options
    if few.likelihood != many.likelihood:
        yield Step("apart", "the multinomial is no special case of the negative binomial")
    elif many.fishing == "by_period" != few.fishing:
        yield Step("inside", "fishing mortality is not free in each period")
    elif few.fishing != many.fishing:
        yield Step("apart", "they take fishing mortality from different sources")
    elif (few.population, many.population) == ("equilibrium", "dynamic"):
        catch = part.layout.amount.sum(axis=1)
        if np.allclose(catch, catch[0], 1e-9, 0) and not few.catch_cv:
            yield Step("inside", "under a constant catch, equilibrium is a dynamic population")
        else:
            yield Step("near", "catch varies, so equilibrium is not nested in the dynamic model")
    elif few.population != many.population:
        yield Step("apart", "the dynamic population is no special case of equilibrium")


def steps_between(shared: Shared, null_name: str, larger_name: str) -> Iterator[Step]:
    """Yield each difference. Whatever no rule covers sets the two models apart."""
    null, larger = shared.fits[null_name].model, shared.fits[larger_name].model
    places = [list(shared.fits).index(name) for name in (null_name, larger_name)]
    if null.parts.keys() != larger.parts.keys():
        yield Step("apart", "they have different components")
        return
    for component in null.parts:
        keys = [choices(model, component) for model in (null, larger)]
        for key in sorted((keys[0].keys() | keys[1].keys()) - _ACCOUNTED_FOR.get(component, set())):
            if keys[0].get(key) != keys[1].get(key):
                yield Step("apart", f"they differ in {component}.{key}")
        if component == "shedding":
            yield from _shedding(null, larger)
        elif component == "attrition":
            yield from _attrition(null, larger)
        if component in shared.units:
            yield from _groups(keys, [shared.units[component].groups[place] for place in places])
        yield from _fixed_values(null, larger, component)
