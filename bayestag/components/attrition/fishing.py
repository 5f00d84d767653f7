"""The sources of fishing mortality. Each is one function in `SOURCES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph
from bayestag.backend.operations import carry_population, solve_baranov
from bayestag.components import terms
from bayestag.components.attrition.data import RECENT_PERIODS, AttritionData


@dataclass(frozen=True)
class Setting:
    """What a source has to work with.

    Attributes
    ----------
    rough_natural, rough : float
        Starting values for natural and fishing mortality per period, as if no tag were lost.
    passed : tensor
        The share of tags that escapes the immediate losses and non-reporting.
    """

    graph: Graph
    data: AttritionData
    natural: Tensor
    rough_natural: float
    rough: float
    passed: Tensor


class Fishing(NamedTuple):
    """Fishing mortality by period and fishery, and each fishery's part of the overall value."""

    by_period: Tensor
    overall: Tensor


def _abundance(setting: Setting, name: str, start: float, floor: Tensor = 0.0) -> Tensor:
    """Add a population-like parameter, which the sampler cannot take below `floor`."""
    graph, prior = setting.graph, setting.data.priors[name]
    variable = graph.parameter(name, prior, "positive", start=start)
    if not prior.fixed and prior.family != "uniform":
        # Returns measure this size relative to the tags that get through, so the sampler does.
        relative, unit = pt.dscalar(), setting.passed * start
        size, log_slope = pt.exp(relative), relative
        if name == "initial_population":
            # It only adds to recruitment, so on the log scale its upper side is a wall.
            size, log_slope = pt.softplus(relative), -pt.softplus(-relative)
        value = {variable: floor + size * unit}
        graph.sample_as(Coordinates([relative], [np.array(1.0)], value, log_slope + pt.log(unit)))
    return variable


def _true_catch(setting: Setting, catch: Tensor) -> Tensor:
    """Return the catch with its error, which is lognormal in the fit and normal in simulations."""
    graph, cv = setting.graph, setting.data.options.catch_cv
    sd, true = np.sqrt(np.log1p(cv**2)), catch.copy()
    if cv:
        true = catch * terms.pooled(graph, "catch_error", -(sd**2) / 2, sd, "period", log=True)
    graph.hidden |= {"true_catch": true, "catch_cv": pt.constant(cv, dtype="float64").copy()}

    def draw(rng: np.random.Generator, stated: np.ndarray, cv: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "true_catch": stated * (1 + cv * rng.standard_normal(stated.shape)) if cv else stated
        }

    graph.simulate([catch, graph["catch_cv"]], draw)
    return true


def _from_catch(setting: Setting) -> Fishing:
    graph, natural, options = setting.graph, setting.natural, setting.data.options
    amount, unit = setting.data.layout.amount, options.catch_unit or "unit of catch"
    flow, total = f"{unit} {setting.data.context.per_period}", amount.sum(axis=1)
    stated = graph.data("catch", total, "period")
    catch, rough = _true_catch(setting, stated), total.mean() / setting.rough
    if options.population == "equilibrium":
        floor = 0.0 if options.catch_cv else stated.max()
        size = _abundance(setting, "population", max(rough, total.max()) + total.max(), floor)
        fishing = solve_baranov(catch / size, natural)
        overall, recent = solve_baranov(catch.mean() / size, natural), amount
        graph.report("population", size, unit, headline=True)
        graph.report("recruitment", size * (overall + natural), flow, headline=True)
        graph.hidden |= {
            "present_catch": stated.mean(),
            "replacement": size * -pt.expm1(-overall - natural),
        }
    else:
        initial = _abundance(setting, "initial_population", rough)
        recruits = _abundance(setting, "recruitment", rough * setting.rough_natural + total.max())
        sizes = carry_population(catch, natural, recruits + initial * (np.arange(len(total)) == 0))
        fishing = solve_baranov(catch / sizes, natural)
        overall, recent = fishing[-RECENT_PERIODS:].mean(), amount[-RECENT_PERIODS:]
        graph.report("population", sizes[-1], unit, headline=True)
        graph.report("initial_population", initial, unit, headline=True)
        graph.report("recruitment", recruits, flow, headline=True)
        graph.report("population_by_period", sizes, unit, dims="period", quantity="population")
        graph.hidden |= {"present_catch": stated[-RECENT_PERIODS:].mean(), "replacement": recruits}
    shares = np.divide(amount, total[:, None], np.zeros_like(amount), where=total[:, None] > 0)
    recent = recent if recent.any() else amount
    return Fishing(fishing[:, None] * shares, overall * (recent.sum(axis=0) / recent.sum()))


def _fleet_rates(setting: Setting, name: str, **keys: Any) -> Tensor:
    start = min(setting.rough / len(setting.data.layout.fleets), 0.5)
    prior = setting.data.priors["fishing_mortality"]
    keys |= {"start": start, "dims": "fleet", "label": "fishing mortality"}
    return setting.graph.parameter(name, prior, "rate", **keys)


def _in_proportion(setting: Setting, amount: np.ndarray) -> Fishing:
    at_mean = _fleet_rates(setting, "fleet_fishing_mortality")
    return Fishing(amount / amount.mean(axis=0) * at_mean, at_mean)


def _from_effort(setting: Setting) -> Fishing:
    effort = setting.data.layout.amount
    fishing, unit = _in_proportion(setting, effort), "per unit of effort"
    catchability = fishing.overall / effort.mean(axis=0)
    setting.graph.report("catchability", catchability, unit, dims="fleet", headline=True)
    return fishing


def _constant(setting: Setting) -> Fishing:
    return _in_proportion(setting, (setting.data.layout.amount > 0).astype(float))


def _by_period(setting: Setting) -> Fishing:
    graph, layout = setting.graph, setting.data.layout
    rows, fishery_of = layout.after_mixing, np.zeros(len(layout.groups), dtype=int)
    fishery_of[layout.members[:, 0]] = layout.members[:, 1]
    seen = np.column_stack([rows.period[rows.cell_row], fishery_of[rows.cell_group]])
    (period, fleet), which = np.unique(seen.T, axis=1, return_inverse=True)
    labels = [
        f"{layout.periods[t]} / {layout.fleets[f]}".removesuffix(" / ")
        for t, f in zip(period, fleet, strict=True)
    ]
    typical = _fleet_rates(setting, "typical_fishing_mortality", role="prior_only")
    sd = graph.parameter("fishing_sd", setting.data.priors["fishing_sd"], "sd", role="prior_only")
    graph.report("fishing_sd", sd, "log scale")
    returned = np.bincount(which.ravel(), layout.returned[rows.cell], len(period))
    rough = setting.rough / len(layout.fleets)
    rates = terms.pooled(
        graph,
        "period_fishing_mortality",
        pt.log(typical)[fleet],
        sd,
        graph.dimension("fished", labels),
        crude=np.log(rough) - pt.log(setting.passed),
        information=returned / (1 + returned / 10),
        log=True,
        # Maximum likelihood leaves each period's rate free, as Hoenig does.
        role="parameter",
        scale="rate",
        start=rough,
        label="fishing mortality by period",
    )
    counts = np.maximum(np.bincount(fleet, minlength=len(layout.fleets)), 1)
    mean = pt.zeros(len(counts))[fleet].inc(rates) / counts
    # Periods with no mixed tags at liberty take the mean.
    by_period = ((layout.amount > 0) * mean)[period, fleet].set(rates)
    graph.dimension("informed_period", layout.periods[np.unique(period)])
    return Fishing(by_period, by_period.mean(axis=0))


SOURCES: dict[str, Callable[[Setting], Fishing]] = {
    "catch": _from_catch,
    "effort": _from_effort,
    "constant": _constant,
    "by_period": _by_period,
}
