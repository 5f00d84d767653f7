"""Put the attrition model into the graph."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.builder import Graph
from bayestag.backend.functions import Tensor
from bayestag.components.attrition import likelihoods
from bayestag.components.attrition.defaults import rough_rates
from bayestag.components.attrition.fishing import SOURCES, Setting
from bayestag.components.attrition.kernels import cell_probabilities, effective_releases
from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.distributions import Distribution


def _losses(graph: Graph, layout: Layout) -> tuple[Tensor, Tensor]:
    """Return the log share of fish still tagged by tags and age, and reporting by channel."""
    no_loss = {
        "log_retention": np.zeros((2, layout.ages + 1)),
        "log_tagging_survival": np.zeros(layout.ages + 1),
        "channel_reporting": np.ones(len(layout.channels)),
    }
    links = {
        name: graph.links[name] if name in graph.links else graph.data(name, value)
        for name, value in no_loss.items()
    }
    return links["log_retention"] + links["log_tagging_survival"], links["channel_reporting"]


def _report_fishing(setting: Setting, by_fleet: Tensor, by_period: Tensor) -> None:
    graph, unit = setting.graph, f"per {setting.time_unit}"
    overall = by_fleet.sum()
    graph.report("fishing_mortality", overall, unit, headline=True)
    ratio = overall / (overall + setting.natural)
    graph.report("harvest_ratio", ratio, "proportion", kind="proportion", headline=True)
    dims = "informed_period" if "informed_period" in graph.pymc.coords else "period"
    name = "fishing_mortality_by_period"
    graph.report(name, by_period, unit, dims=dims, quantity="fishing_mortality")
    if len(setting.layout.fleets) > 1:
        graph.report("fishing_mortality_by_fleet", by_fleet, unit, dims="fleet")


def _unreported_while_mixing(graph: Graph, layout: Layout, fishing: Tensor) -> Tensor:
    """Return, by cohort and age, the fishing mortality of the fleets that return no tags.

    No returns show what they take from a cohort while it mixes, so their usual rate stands in.
    """
    release, mixing, _ = layout.cohort_table.T
    early = np.arange(max(mixing.max(), 1)) < mixing[:, None]
    total = graph.data("no_unreported_fishing", np.zeros(early.shape))
    cohort, age, fleet = np.nonzero(early[:, :, None] & layout.unreported[:, None, :])
    if not len(cohort):
        return total
    at = graph.data("unreported_cells", np.stack([cohort, age, release[cohort] + age, fleet]))
    return total[at[0], at[1]].inc(fishing[at[2], at[3]])


def _cohort_effects(
    graph: Graph, layout: Layout, sd: Tensor, shape: Tensor, expected: Tensor
) -> Tensor:
    cohort, returned = layout.cells[layout.mixed, 0], layout.returned[layout.mixed]
    count = len(layout.cohorts)
    total = np.bincount(cohort, returned, count)
    # About the sum of squared means, which is what the extra variance grows with.
    squares = np.bincount(cohort, returned * (returned - 1.0), count)
    share = graph.data("cohort_evenness", 0.6 * squares / np.maximum(total, 1) ** 2)
    seen = graph.data("cohort_returns", total + 0.5)
    has_cells = graph.data("cohort_has_cells", np.isin(np.arange(count), cohort) * 1.0)
    return graph.effect(
        "cohort_effect",
        -(sd**2) / 2,
        sd,
        "cohort",
        crude=pt.log(seen / (expected + 0.5)),
        information=has_cells / (1 / seen + share / shape),
        independent=True,
    )


def build(
    graph: Graph,
    options: AttritionOptions,
    layout: Layout,
    priors: dict[str, Distribution],
    time_unit: str,
) -> None:
    """Add the parameters, the expected returns and the observed ``returns``."""
    graph.dimension("period", layout.periods)
    graph.dimension("cohort", layout.cohorts.cohort)
    graph.dimension("fleet", layout.fleets)
    graph.dimension("cell", range(layout.mixed.sum()))
    log_kept, reporting = _losses(graph, layout)
    weights = np.array([channel.returned for channel in layout.channels]) / layout.returned.sum()
    passed = pt.exp(
        log_kept[0, 0] + (graph.data("channel_weights", weights) * pt.log(reporting)).sum()
    )

    rough_natural, rough = rough_rates(layout)
    natural = graph.parameter(
        "natural_mortality", priors["natural_mortality"], "rate", start=rough_natural
    )
    graph.report("natural_mortality", natural, f"per {time_unit}", headline=True)
    setting = Setting(
        graph, options, layout, priors, natural, rough_natural, rough, passed, time_unit
    )
    fishing, by_fleet, by_period = SOURCES[options.fishing](setting)
    _report_fishing(setting, by_fleet, by_period)

    cohorts = graph.data("cohort_table", layout.cohort_table)
    while_mixing = reporting
    if options.mixing_reporting != "estimated":
        stated = np.full(len(layout.channels), options.mixing_reporting)
        while_mixing = graph.data("mixing_reporting", stated)
    effective, _ = effective_releases(
        natural,
        log_kept,
        while_mixing,
        _unreported_while_mixing(graph, layout, fishing),
        graph.data("released", layout.released, "cohort"),
        cohorts,
        graph.data("mixing_cells", layout.cells[~layout.mixed]),
        graph.data("mixing_returns", layout.returned[~layout.mixed]),
    )
    cells = graph.data("cells", layout.cells[layout.mixed])
    members = graph.data("channel_fleets", layout.members)
    probability, per_cohort = cell_probabilities(
        natural, log_kept, reporting, fishing, members, cohorts, cells
    )
    graph.hidden |= {
        "log_kept": log_kept,
        "channel_reporting": reporting,
        "fishing": fishing,
        "effective_releases": effective,
        "cell_probability": probability,
    }
    counts = graph.data("returns_observed", layout.returned[layout.mixed], "cell")
    cohort = cells[:, 0]
    if options.likelihood == "multinomial":
        owner = layout.cells[layout.mixed, 0]
        slot = graph.data("cell_slot", np.arange(len(owner)) - np.searchsorted(owner, owner))
        likelihoods.observe_multinomial(graph, counts, probability, effective, cohort, slot)
        return
    sd = graph.parameter("cohort_sd", priors["cohort_sd"], "sd", start=0.3)
    shape = graph.parameter("shape", priors["shape"], "shape", start=5.0)
    graph.report("cohort_sd", sd, "log scale")
    graph.report("shape", shape, "negative binomial")
    if priors["cohort_sd"].centre > 0:
        effects = _cohort_effects(graph, layout, sd, shape, effective * per_cohort)
        effective = effective * pt.exp(effects)
    likelihoods.observe_negative_binomial(graph, counts, effective[cohort] * probability, shape)
