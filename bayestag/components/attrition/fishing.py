"""The sources of fishing mortality. Each is one function in `SOURCES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.builder import Coordinates, Graph
from bayestag.backend.functions import Tensor
from bayestag.components.attrition.kernels import population_from_catch
from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.distributions import Distribution

_RECENT_PERIODS = 5


@dataclass(frozen=True)
class Setting:
    """What a source has to work with.

    Attributes
    ----------
    rough : float
        A starting value for fishing mortality per period, as if no tag were lost.
    passed : tensor
        The share of tags that escapes the immediate losses and non-reporting.
    """

    graph: Graph
    options: AttritionOptions
    layout: Layout
    priors: dict[str, Distribution]
    natural: Tensor
    rough_natural: float
    rough: float
    passed: Tensor
    time_unit: str


def _size(setting: Setting, name: str, start: float, floor: float = 0.0) -> Tensor:
    """Add a population-like parameter, which the sampler cannot take below `floor`."""
    graph, prior = setting.graph, setting.priors[name]
    variable = graph.parameter(name, prior, "positive", start=floor + start)
    if not prior.fixed and prior.family != "uniform":
        # Returns measure this size relative to the tags that get through, so the sampler does.
        relative = pt.dscalar()
        unit = setting.passed * graph.data(f"{name}_scale", start)
        size, log_slope = pt.exp(relative), relative
        if name == "initial_population":
            # It only adds to recruitment, so on the log scale its upper side is a wall.
            size, log_slope = pt.softplus(relative), -pt.softplus(-relative)
        value = {variable: graph.data(f"{name}_floor", floor) + size * unit}
        graph.sample_as(Coordinates([relative], [np.array(1.0)], value, log_slope + pt.log(unit)))
    return variable


def _true_catch(setting: Setting, catch: Tensor) -> Tensor:
    if not setting.options.catch_cv:
        return catch
    graph = setting.graph
    sd = graph.data("catch_sd", np.sqrt(np.log1p(setting.options.catch_cv**2)))
    return catch * graph.effect("catch_error", -(sd**2) / 2, sd, "period", log=True)


def _from_catch(setting: Setting) -> tuple[Tensor, Tensor, Tensor]:
    graph, natural, amount = setting.graph, setting.natural, setting.layout.amount
    unit = setting.options.catch_unit or "unit of catch"
    flow = f"{unit} per {setting.time_unit}"
    total = amount.sum(axis=1)
    catch = _true_catch(setting, graph.data("catch", total, "period"))
    rough = total.mean() / setting.rough
    if setting.options.population == "equilibrium":
        floor = 0.0 if setting.options.catch_cv else total.max()
        size = _size(setting, "population", max(rough, 2 * total.max() - floor), floor)
        fishing, _ = population_from_catch(catch, natural, size, size, 0)
        overall = population_from_catch(catch.mean(keepdims=True), natural, size, size, 0)[0][0]
        graph.report("population", size, unit, headline=True)
        graph.report("recruitment", size * (overall + natural), flow, headline=True)
        first, recruitment, carried = size, size, 0
    else:
        initial = _size(setting, "initial_population", rough)
        recruitment = _size(setting, "recruitment", rough * setting.rough_natural + total.max())
        first, carried = initial + recruitment, 1
        fishing, sizes = population_from_catch(catch, natural, first, recruitment, carried)
        overall = fishing[-_RECENT_PERIODS:].mean()
        graph.report("population", sizes[-1], unit, headline=True)
        graph.report("initial_population", initial, unit, headline=True)
        graph.report("recruitment", recruitment, flow, headline=True)
        graph.report("population_by_period", sizes, unit, dims="period", quantity="population")
    graph.hidden["population_dynamics"] = pt.stack([first, recruitment, carried])
    shares = np.divide(amount, total[:, None], np.zeros_like(amount), where=total[:, None] > 0)
    by_fleet = fishing[:, None] * graph.data("catch_shares", shares)
    recent = amount[-_RECENT_PERIODS:] if carried and amount[-_RECENT_PERIODS:].any() else amount
    overall_shares = graph.data("overall_catch_shares", recent.sum(axis=0) / recent.sum())
    return by_fleet, overall * overall_shares, fishing


def _fleet_rates(setting: Setting, name: str, **more: str) -> Tensor:
    fleets = setting.layout.fleets
    start = min(setting.rough / len(fleets), 0.5)
    prior = setting.priors["fishing_mortality"]
    return setting.graph.parameter(name, prior, "rate", start=start, dims="fleet", **more)  # type: ignore[arg-type]


def _in_proportion(setting: Setting, amount: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    at_mean = _fleet_rates(setting, "fleet_fishing_mortality")
    by_fleet = setting.graph.data("relative_effort", amount / amount.mean(axis=0)) * at_mean
    return by_fleet, at_mean, by_fleet.sum(axis=1)


def _from_effort(setting: Setting) -> tuple[Tensor, Tensor, Tensor]:
    graph, effort = setting.graph, setting.layout.amount
    result = _in_proportion(setting, effort)
    catchability = result[1] / graph.data("mean_effort", effort.mean(axis=0))
    graph.report("catchability", catchability, "per unit of effort", dims="fleet", headline=True)
    return result


def _constant(setting: Setting) -> tuple[Tensor, Tensor, Tensor]:
    return _in_proportion(setting, (setting.layout.amount > 0).astype(float))


def _by_period(setting: Setting) -> tuple[Tensor, Tensor, Tensor]:
    graph, layout = setting.graph, setting.layout
    cohort, age, channel = layout.cells[layout.mixed].T
    fleet_of = np.zeros(len(layout.channels), dtype=int)
    fleet_of[layout.members[:, 0]] = layout.members[:, 1]
    seen = np.column_stack([layout.cohort_table[cohort, 0] + age, fleet_of[channel]])
    free, which = np.unique(seen, axis=0, return_inverse=True)
    labels = [f"{layout.periods[t]} / {layout.fleets[f]}".removesuffix(" / ") for t, f in free]
    period, fleet = graph.data("fished_period", free[:, 0]), graph.data("fished_fleet", free[:, 1])
    typical = _fleet_rates(setting, "typical_fishing_mortality", role="prior_only")
    sd = graph.parameter("fishing_sd", setting.priors["fishing_sd"], "sd", role="prior_only")
    returned = np.bincount(which.ravel(), layout.returned[layout.mixed], len(free))
    rates = graph.effect(
        "period_fishing_mortality",
        pt.log(typical)[fleet],
        sd,
        graph.dimension("fished", labels),
        crude=graph.data("rough_log_fishing", np.log(setting.rough / len(layout.fleets)))
        - pt.log(setting.passed),
        information=graph.data("fished_information", returned / (1 + returned / 10)),
        log=True,
    )
    unknown = graph.unknowns["period_fishing_mortality"]
    # Maximum likelihood leaves each period's rate free, as Hoenig does.
    unknown.role, unknown.scale = "parameter", "rate"
    unknown.start = np.full(len(free), setting.rough / len(layout.fleets))
    graph.report("fishing_sd", sd, "log scale")
    counts = np.maximum(np.bincount(free[:, 1], minlength=len(layout.fleets)), 1)
    mean = pt.zeros_like(graph.data("fished_periods", counts.astype(float)))[fleet].inc(rates)
    mean = mean / graph.pymc["fished_periods"]
    # Periods with no mixed tags at liberty take the mean; only the simulator reads them.
    by_fleet = (graph.data("open_season", (layout.amount > 0) * 1.0) * mean)[period, fleet].set(
        rates
    )
    informed = np.unique(free[:, 0])
    graph.dimension("informed_period", layout.periods[informed])
    return (
        by_fleet,
        by_fleet.mean(axis=0),
        by_fleet.sum(axis=1)[graph.data("informed_periods", informed)],
    )


# Each returns fishing mortality by period and fleet, overall by fleet, and by period to report.
SOURCES: dict[str, Callable[[Setting], tuple[Tensor, Tensor, Tensor]]] = {
    "catch": _from_catch,
    "effort": _from_effort,
    "constant": _constant,
    "by_period": _by_period,
}
