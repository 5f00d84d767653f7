"""How attrition models are compared: when their data are the same, and when one nests another."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayestag.components.attrition.data import AttritionData
from bayestag.components.base import Difference, DifferentData

# Keys whose effect shows in the data, in the values held fixed, or in a rule below.
ACCOUNTED_FOR = {
    *("releases", "returns", "catch", "effort", "mixing_periods", "max_periods_at_liberty"),
    *("last_period", "catch_unit", "mean_weights", "repeated", "priors"),
    *("fishing", "population", "likelihood"),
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
    if not np.array_equal(a.cells, b.cells):
        raise DifferentData("its returns cover other periods or fleets")
    if not np.array_equal(a.returned, b.returned):
        raise DifferentData("its returns differ")
    source = one.options.fishing
    alike = a.amount.shape == b.amount.shape and np.allclose(a.amount, b.amount, 1e-9, 0)
    if source == two.options.fishing and source in ("catch", "effort") and not alike:
        raise DifferentData(f"its {source} differs")


def differences(null: AttritionData, larger: AttritionData) -> Iterator[Difference]:
    """Yield how a model differs from one that may nest it."""
    few, many = null.options, larger.options
    if few.likelihood != many.likelihood:
        yield Difference("apart", "the multinomial is no special case of the negative binomial")
    elif many.fishing == "by_period" != few.fishing:
        yield Difference("inside", "fishing mortality is not free in each period")
    elif few.fishing != many.fishing:
        yield Difference("apart", "they take fishing mortality from different sources")
    elif (few.population, many.population) == ("equilibrium", "dynamic"):
        catch = null.layout.amount.sum(axis=1)
        if np.allclose(catch, catch[0], 1e-9, 0) and not few.catch_cv:
            yield Difference(
                "inside", "under a constant catch, equilibrium is a dynamic population"
            )
        else:
            yield Difference(
                "near", "catch varies, so equilibrium is not nested in the dynamic model"
            )
    elif few.population != many.population:
        yield Difference("apart", "the dynamic population is no special case of equilibrium")
