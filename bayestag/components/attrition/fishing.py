"""The sources of fishing mortality. Each is one function in `SOURCES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import sparse
from scipy.sparse import csgraph

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph
from bayestag.backend.operations import carry_population, solve_baranov
from bayestag.components import terms
from bayestag.components.attrition.data import NOT_MEASURED, RECENT_PERIODS, AttritionData
from bayestag.components.attrition.dynamics import summed
from bayestag.components.attrition.layout import Layout, joined
from bayestag.components.attrition.mortality import Natural
from bayestag.components.attrition.ridge import sample_total


@dataclass(frozen=True)
class Setting:
    """What a source has to work with.

    Attributes
    ----------
    rough_natural, rough : float
        Starting values for natural and fishing mortality per period, as if no tag were lost.
    passed : tensor
        The share of tags that escapes the immediate losses and non-reporting.
    lethal : tensor
        The share of each fishery's fish that die: 1 if kept, or else the hooking mortality.
    """

    graph: Graph
    data: AttritionData
    natural: Natural
    rough_natural: float
    rough: float
    passed: Tensor
    lethal: Tensor


class Fishing(NamedTuple):
    """Fishing mortality by period and fishery, each fishery's mean, and each region's weight."""

    by_period: Tensor
    overall: Tensor
    weights: Tensor
    weights_by_period: Tensor | None = None


def _abundance(
    setting: Setting, name: str, start: Any, floor: Tensor = 0.0, dims: str | None = None
) -> Tensor:
    """Add a population-like parameter, which the sampler cannot take below `floor`."""
    graph, prior = setting.graph, setting.data.priors[name.removesuffix("_by_region")]
    variable = graph.parameter(name, prior, "positive", start=start, dims=dims)
    if not prior.fixed and prior.family != "uniform":
        # Returns measure this size relative to the tags that get through, so the sampler does.
        relative, unit = variable.type(), setting.passed * start
        size, log_slope = pt.exp(relative), relative
        if name == "initial_population":
            # It only adds to recruitment, so on the log scale its upper side is a wall.
            size, log_slope = pt.softplus(relative), -pt.softplus(-relative)
        value = {variable: floor + size * unit}
        graph.sample_as(
            Coordinates(
                [relative], [np.ones(np.shape(start))], value, pt.sum(log_slope + pt.log(unit))
            )
        )
    return variable


def _true_catch(setting: Setting, catch: Tensor) -> Tensor:
    """Return the catch with its error, which is lognormal in the fit and normal in simulations."""
    graph, cv = setting.graph, setting.data.options.catch_cv
    sd, true = np.sqrt(np.log1p(cv**2)), catch.copy()
    if cv:
        true = catch * terms.pooled(
            graph, "catch_error", -(sd**2) / 2, sd, graph.pymc.named_vars_to_dims["catch"], log=True
        )
    graph.hidden |= {"true_catch": true, "catch_cv": pt.constant(cv, dtype="float64").copy()}

    def draw(rng: np.random.Generator, stated: np.ndarray, cv: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "true_catch": stated * (1 + cv * rng.standard_normal(stated.shape)) if cv else stated
        }

    graph.simulate([catch, graph["catch_cv"]], draw)
    return true


def _population(setting: Setting, unit: str) -> tuple[Tensor, Tensor]:
    """Return each region's mean population, and that by period and region."""
    graph, layout, options = setting.graph, setting.data.layout, setting.data.options
    fished, walks = layout.catch.any(axis=0), options.population == "random_walk"
    most = layout.catch.max(axis=0)[fished]
    start = np.maximum(layout.catch.mean(axis=0)[fished] / setting.rough, 2 * most) + most
    floor = 0.0 if options.catch_cv or walks else graph["catch"].max(axis=0)
    if len(layout.regions) == 1:
        sizes = _abundance(setting, "population", start[0], floor)[None]
        sample_total(graph, layout.catch.mean() / sizes[0], setting.rough_natural + setting.rough)
    else:
        dims, floor = (
            graph.dimension("fished_region", np.array(layout.regions)[fished]),
            (floor * fished)[fished],
        )
        sizes = _abundance(setting, "population_by_region", start, floor, dims)
        notes = list(np.where(layout.measured, "", NOT_MEASURED)[fished])
        graph.report(
            sizes.name, sizes, unit, dims=dims, quantity="population", headline=True, notes=notes
        )
        sizes = pt.ones(len(fished))[np.flatnonzero(fished)].set(sizes)
    graph.report("population", (sizes * layout.measured).sum(), unit, headline=True)
    if not walks:
        return sizes, sizes[None]
    sd = graph.parameter(
        "population_walk_sd", setting.data.priors["population_walk_sd"], "sd", start=0.4
    )
    graph.report("population_walk_sd", sd, "log scale, over the whole study")
    rows = layout.after_mixing
    relative, knots = [], 20 if len(fished) == 1 else 10
    for region in range(len(fished)):
        own = rows.cell_region == region
        counts = np.bincount(
            rows.period[rows.cell_row][own], layout.returned[rows.cell][own], len(layout.periods)
        )
        name = "population_step" if len(fished) == 1 else f"population_step_{region}"
        steps = np.zeros(len(counts))
        if layout.measured[region]:
            steps = terms.walk(
                graph, name, sd, layout.periods, counts, knots, label="the steps of the population"
            )
        relative.append(pt.exp(steps) / pt.exp(steps).mean())
    by_period = pt.stack(relative, axis=1) * sizes
    # Regions are often numbered too, so beside them periods are named as such.
    shown = np.flatnonzero(layout.measured)
    series = np.repeat(
        np.array(layout.regions)[shown] if len(fished) > 1 else [""], len(layout.periods)
    )
    names = (
        list(layout.labels)
        if len(fished) == 1
        else joined(series, [f"period {one}" for one in layout.labels] * len(shown))
    )
    graph.report(
        "population_by_period",
        by_period[:, shown].T.ravel(),
        unit,
        dims=graph.dimension("population_period", names),
        quantity="population",
        curve={"axis": "period", "start": np.tile(layout.periods, len(shown)), "series": series},
    )
    return sizes, by_period


def _from_catch(setting: Setting) -> Fishing:
    graph, layout, options = setting.graph, setting.data.layout, setting.data.options
    natural, region, count = setting.natural, layout.index.fishery_region, len(layout.regions)
    unit, shape = options.catch_unit or "unit of catch", layout.catch.shape
    flow, amount = f"{unit} {setting.data.context.per_period}", layout.amount
    stated = graph.data(
        "catch",
        layout.catch.squeeze(1) if count == 1 else layout.catch,
        ("period", "region")[: 1 + (count > 1)],
    )
    catch = _true_catch(setting, stated).reshape(shape)
    # Each fishery's fish, for each one that is kept in its region.
    shares = np.divide(amount, layout.catch[:, region], np.zeros_like(amount), where=amount > 0)
    if not layout.kept.all():
        groups = layout.groups.iloc[layout.group_of_fishery[~layout.kept]]
        which, names = pd.Index(joined(groups.fleet, groups.region, groups.fate)).factorize()
        dims = graph.dimension("releasing_fishery", names)
        ratio = graph.parameter(
            "release_ratio", setting.data.priors["release_ratio"], "rate", dims=dims
        )
        graph.report("release_ratio", ratio, "fish let go for each one kept", dims=dims)
        shares = shares * pt.ones(len(region))[np.flatnonzero(~layout.kept)].set(ratio[which])
    caught = catch[:, region] * shares
    dead = catch if layout.kept.all() else summed(caught * setting.lethal, region, count)

    recent = slice(0 if options.population == "equilibrium" else -RECENT_PERIODS, None)
    if options.population == "dynamic":
        rough, first = layout.catch.mean() / setting.rough, np.arange(shape[0]) == 0
        initial = _abundance(setting, "initial_population", rough)
        recruits = _abundance(
            setting, "recruitment", rough * setting.rough_natural + layout.catch.max()
        )
        sizes = carry_population(dead[:, 0], natural.by_period, recruits + initial * first)[:, None]
        graph.report("population", sizes[-1, 0], unit, headline=True)
        graph.report("initial_population", initial, unit, headline=True)
        graph.report("recruitment", recruits, flow, headline=True)
        graph.report(
            "population_by_period", sizes[:, 0], unit, dims="period", quantity="population"
        )
        fishing, mean, replacement = (
            solve_baranov(dead / sizes, natural.by_period[:, None]),
            sizes[-1],
            recruits[None],
        )
        overall, span = fishing[recent].mean(axis=0), recent
        weights = fishing / (dead + (layout.catch == 0))
    else:
        (mean, sizes), span = _population(setting, unit), slice(None)
        weights = np.ones(shape) / sizes
        fishing = solve_baranov(dead / sizes, natural.by_period[:, None])
        overall = solve_baranov((dead / sizes).mean(axis=0), natural.overall)
        total, counted = overall + natural.overall, mean * layout.measured
        graph.report("recruitment", (counted * -pt.expm1(-total)).sum(), flow, headline=True)
        graph.report("throughput", (counted * total).sum(), flow, headline=True)
        now = solve_baranov(dead[recent].mean(axis=0) / sizes[-1], natural.by_period[-1])
        replacement = sizes[-1] * -pt.expm1(-now - natural.by_period[-1])
    graph.hidden |= {
        "present_catch": stated.reshape(shape)[recent].mean(axis=0),
        "present_deaths": dead[recent].mean(axis=0),
        "present_population": sizes[-1],
        "present_mortality": natural.by_period[-1],
        "replacement": replacement,
    }
    if not layout.kept.all():
        shares = caught / (dead[:, region] + (amount == 0))
    # Each period's catch counts as it does in the overall F, and not by its size.
    whole = (dead * weights)[span].sum(axis=0)[region] + ~amount[span].any(axis=0)
    parts = (caught * weights[:, region])[span].sum(axis=0) / whole
    return Fishing(
        fishing[:, region] * shares,
        overall[region] * parts,
        mean * layout.measured,
        sizes * layout.measured,
    )


def _fleet_rates(setting: Setting, name: str, **keys: Any) -> Tensor:
    start = min(
        setting.rough * len(setting.data.layout.regions) / len(setting.data.layout.fisheries), 0.5
    )
    prior = setting.data.priors["fishing_mortality"]
    keys |= {"start": start, "dims": "fleet", "label": "fishing mortality"}
    return setting.graph.parameter(name, prior, "rate", **keys)


def _in_proportion(setting: Setting, amount: np.ndarray) -> Fishing:
    at_mean = _fleet_rates(setting, "fleet_fishing_mortality")
    return Fishing(
        amount / amount.mean(axis=0) * at_mean, at_mean, setting.data.layout.measured * 1.0
    )


def _from_effort(setting: Setting) -> Fishing:
    effort = setting.data.layout.amount
    fishing, unit = _in_proportion(setting, effort), "per unit of effort"
    catchability = fishing.overall / effort.mean(axis=0)
    setting.graph.report("catchability", catchability, unit, dims="fleet", headline=True)
    return fishing


def _constant(setting: Setting) -> Fishing:
    return _in_proportion(setting, (setting.data.layout.amount > 0).astype(float))


def _unobserved_runs(layout: Layout) -> np.ndarray:
    """Return the first period of the unobserved run that each period is in, or else -1.

    A release starts a new run. One that no later cell depends on is left out.
    """
    index, count = layout.index, len(layout.periods)
    last_cell = np.full(len(layout.cohorts), -1)
    np.maximum.at(last_cell, index.cell_cohort, index.period[index.cell_row])
    matters = np.isin(np.arange(count), index.period[index.period < last_cell[index.cohort]])
    gap = layout.unobserved & matters & layout.amount.any(axis=1)
    starts = gap & (~np.roll(gap, 1) | np.isin(np.arange(count), index.period[index.time == 0]))
    return np.where(gap, np.maximum.accumulate(starts * np.arange(count)), -1)


def _cells_that_show_fishing(layout: Layout, places: np.ndarray) -> np.ndarray:
    """Mark the cells that measure the F of their place, a period and fishery, if mixing is fitted.

    Those during mixing show F times a ratio. Where no chain of shared ratios leads to mixed
    tags, one place is left out, to be the ratios' reference.
    """
    early, count = ~layout.mixed, places.max() + 1
    ratios = count + layout.cells[early, 1]
    links = sparse.coo_array(
        (np.ones(len(ratios)), (places[early], ratios)), (count + layout.span,) * 2
    )
    chain = csgraph.connected_components(links, directed=False)[1][places]
    shown = np.ones(len(places), dtype=bool)
    for own in (chain == one for one in np.setdiff1d(chain, chain[layout.mixed])):
        shown &= places != np.bincount(places[own], layout.returned[own] + 1).argmax()
    return shown


def _by_period(setting: Setting) -> Fishing:
    graph, layout = setting.graph, setting.data.layout
    rows, region, cells = layout.index, layout.index.fishery_region, layout.mixed
    seen = np.column_stack([rows.period[rows.cell_row], layout.fishery_of_group[rows.cell_group]])
    if setting.data.options.fits_mixing:
        cells = _cells_that_show_fishing(layout, seen @ [len(region), 1])
    seen, counts = seen[cells], layout.returned[cells]
    (period, fleet), which = np.unique(seen.T, axis=1, return_inverse=True)
    mixed = np.unique(which.ravel()[layout.mixed[cells]])
    labels = joined(layout.labels[period], layout.fisheries.name[fleet])
    typical = _fleet_rates(setting, "typical_fishing_mortality", role="prior_only")
    sd = graph.parameter("fishing_sd", setting.data.priors["fishing_sd"], "sd", role="prior_only")
    graph.report("fishing_sd", sd, "log scale")
    # Only survival shows the F of unobserved periods, so a region's fleets move together there.
    run = _unobserved_runs(layout)
    busiest = np.argsort(-np.bincount(seen[:, 1], counts, len(region)))
    gap, gap_fleet = np.nonzero((run >= 0)[:, None] & (layout.amount[:, busiest] > 0))
    gap_fleet = busiest[gap_fleet]
    (first, place), lead, of_gap = np.unique(
        [run[gap], region[gap_fleet]], axis=1, return_index=True, return_inverse=True
    )
    labels += joined(
        layout.labels[first], np.array(layout.regions)[place], ["unobserved"] * len(first)
    )
    sources = np.append(fleet, gap_fleet[lead])
    returned = np.bincount(which.ravel(), counts, len(sources))
    rough = setting.rough * len(layout.regions) / len(layout.fisheries)
    rates = terms.pooled(
        graph,
        "period_fishing_mortality",
        pt.log(typical)[sources],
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
    periods = np.maximum(np.bincount(fleet[mixed], minlength=len(region)), 1)
    mean = pt.zeros(len(region))[fleet[mixed]].inc(rates[mixed]) / periods
    # Periods with no mixed tags at liberty count as the mean, and take it if nothing shows theirs.
    overall = (layout.amount > 0).mean(axis=0) * mean
    by_period = ((layout.amount > 0) * mean)[period, fleet].set(rates[: len(fleet)])
    if len(gap):
        ratio = rates[len(fleet) :] / (mean[gap_fleet[lead]] + 1e-12)
        by_period = by_period[gap, gap_fleet].set(mean[gap_fleet] * ratio[of_gap.ravel()])
    graph.dimension("informed_period", layout.labels[np.unique(period[mixed])])
    return Fishing(by_period, overall, layout.measured * 1.0)


SOURCES: dict[str, Callable[[Setting], Fishing]] = {
    "catch": _from_catch,
    "effort": _from_effort,
    "constant": _constant,
    "by_period": _by_period,
}
