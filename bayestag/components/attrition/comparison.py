"""How attrition models are compared: when their data are the same, and when one nests another."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.base import Difference, DifferentData

# Keys whose effect shows in the data, in the values held fixed, or in a rule below.
ACCOUNTED_FOR = {
    *("releases", "returns", "catch", "effort", "mixing_periods", "max_periods_at_liberty"),
    *("last_period", "catch_unit", "mean_weights", "repeated", "priors"),
    *("fishing", "population", "likelihood", "natural_mortality", "selectivity", "growth"),
}


def check_same_data(one: AttritionData, two: AttritionData) -> None:
    """Raise how two models' releases, returns or catch differ, if they do."""
    a, b = one.layout, two.layout
    if one.context.time_unit != two.context.time_unit:
        raise DifferentData("its periods have another length")
    releases = ["period", "released", "tags"]
    if not np.array_equal(a.cohorts[releases], b.cohorts[releases]):
        raise DifferentData("its releases differ")
    if not np.array_equal(a.mixing_periods, b.mixing_periods):
        raise DifferentData("its mixing period differs, so other returns are fitted")
    # A class of tags, such as a reward, may renumber the groups, but leaves the cells alone.
    cells = (part.frame().filter(["periods_at_liberty", "region", "fate"]) for part in (a, b))
    if not np.array_equal(a.cells[:, :2], b.cells[:, :2]) or not pd.DataFrame.equals(*cells):
        raise DifferentData("its returns cover other periods or fleets")
    if not np.array_equal(a.returned, b.returned):
        raise DifferentData("its returns differ")
    source = one.options.fishing
    alike = a.amount.shape == b.amount.shape and np.allclose(a.amount, b.amount, 1e-9, 0)
    if source == two.options.fishing and source in ("catch", "effort") and not alike:
        raise DifferentData(f"its {source} differs")


def _varying(few: AttritionOptions, many: AttritionOptions) -> Iterator[Difference]:
    if few.size and (few.size, few.growth) != (many.size, many.growth):
        yield Difference("apart", "they measure size differently")
    for key in ("periods", "ages", "lengths", "curve"):
        null, larger = (getattr(one.natural_mortality, key) or [] for one in (few, many))
        if null == larger:
            continue
        if (
            isinstance(null, list)
            and isinstance(larger, list)
            and {*map(str, null)} < {*map(str, larger)}
        ):
            yield Difference("inside", f"natural mortality is alike in some {key}")
        elif not null and larger in ("random_walk", "smooth"):
            yield Difference("boundary", "natural mortality that does not vary is on the boundary")
        else:
            yield Difference("apart", "neither natural mortality is a special case of the other")
    one, two = few.selectivity, many.selectivity
    if one == two:
        return
    if one is None and two is not None and two.curve:
        yield Difference("boundary", "equal selectivity is the curve's limit")
    elif one is None or two == one.model_copy(update={"by_fleet": True}):
        yield Difference("inside", "selectivity is alike")
    elif (
        two
        and one.full_from
        and two.full_from
        and few.size == "age"
        and one.model_copy(update={"full_from": two.full_from}) == two
        and one.full_from < two.full_from
    ):
        yield Difference("inside", "fish are fully selected sooner")
    else:
        yield Difference("apart", "neither selectivity is a special case of the other")


def differences(null: AttritionData, larger: AttritionData) -> Iterator[Difference]:
    """Yield how a model differs from one that may nest it."""
    few, many = null.options, larger.options
    yield from _varying(few, many)
    if few.likelihood != many.likelihood:
        yield Difference("apart", "the multinomial is no special case of the negative binomial")
    elif many.fishing == "by_period" != few.fishing:
        yield Difference("inside", "fishing mortality is not free in each period")
    elif few.fishing != many.fishing:
        yield Difference("apart", "they take fishing mortality from different sources")
    elif (few.population, many.population) == ("equilibrium", "dynamic"):
        catch = null.layout.catch.sum(axis=1)
        if np.allclose(catch, catch[0], 1e-9, 0) and not few.catch_cv:
            yield Difference(
                "inside", "under a constant catch, equilibrium is a dynamic population"
            )
        else:
            yield Difference(
                "near", "catch varies, so equilibrium is not nested in the dynamic model"
            )
    elif (few.population, many.population) == ("equilibrium", "random_walk"):
        yield Difference("boundary", "a population that does not drift is on the boundary")
    elif few.population != many.population:
        yield Difference("apart", "neither population is a special case of the other")
