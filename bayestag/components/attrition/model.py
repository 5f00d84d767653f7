"""Put the returns into the graph: their means, their distribution, and their simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph, Observation
from bayestag.components import counts, terms
from bayestag.components.attrition import mixing
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.dynamics import Rates, at, expected_returns
from bayestag.components.attrition.index import Index
from bayestag.components.attrition.rates import build_rates
from bayestag.components.attrition.unmixed import Unmixed

_WORDS = {
    "label": "tags returned after mixing",
    "remedy": 'The intervals are too narrow. Use likelihood = "negative_binomial"; if you do '
    "already, look for a pattern in the residuals, and try a longer mixing period.",
}


def _cohort_effects(
    graph: Graph, data: AttritionData, sd: Tensor, shape: Tensor, mean: Tensor
) -> Tensor:
    """Return each cohort's multiplier, whose mean is 1."""
    layout, count = data.layout, len(data.layout.cohorts)
    cohort, returned = layout.after_mixing.cell_cohort, layout.returned[layout.mixed]
    seen = np.bincount(cohort, returned, count) + 0.5
    # About the sum of squared means, which is what the extra variance grows with.
    squares = (
        0.6 * np.bincount(cohort, returned * (returned - 1.0), count) / np.maximum(seen, 1) ** 2
    )
    effects = terms.pooled(
        graph,
        "cohort_effect",
        -pt.sqr(sd) / 2,
        sd,
        "cohort",
        crude=pt.log(seen / (pt.zeros(count)[cohort].inc(mean) + 0.5)),
        information=np.isin(np.arange(count), cohort) / (1 / seen + squares / shape),
        independent=True,
        label="the cohorts' effects",
        redrawn=True,
    )
    return pt.exp(effects)


def _observe(graph: Graph, data: AttritionData, size: Tensor, mean: Tensor) -> Observation:
    """Return the returns after mixing, given the effective releases and each cell's mean."""
    layout, cohort = data.layout, data.layout.after_mixing.cell_cohort
    returned = counts.observed(graph, "returns", layout.returned[layout.mixed], "cell")
    if data.options.likelihood == "multinomial":
        return counts.multinomial(
            "returns", returned, mean / size[cohort], size, cohort, "cell", **_WORDS
        )
    # A trend may be taken up by the cohorts' effects, or else by a walk.
    walks = any(name.endswith("_walk_sd") for name in graph.unknowns)
    sd = graph.parameter(
        "cohort_sd",
        data.priors["cohort_sd"],
        "sd",
        start=0.3,
        label="the spread among cohorts",
        second_start=0.003 if walks else None,
    )
    shape = graph.parameter(
        "shape", data.priors["shape"], "shape", start=5.0, label="the negative binomial's shape"
    )
    graph.report("cohort_sd", sd, "log scale")
    graph.report("shape", shape, "negative binomial")
    if data.priors["cohort_sd"].centre > 0:
        mean *= _cohort_effects(graph, data, sd, shape, mean)[cohort]
    return counts.negative_binomial("returns", returned, mean, shape, "cell", **_WORDS)


def _simulate_from_release(
    graph: Graph, data: AttritionData, rates: Rates, start: Tensor, early_reporting: Tensor
) -> None:
    """Removal gives returns during mixing no distribution, so they are drawn at the usual F."""
    layout, early, late = data.layout, data.layout.while_mixing, data.layout.after_mixing
    cohort = layout.index.cell_cohort
    left = mixing.effective_releases(rates, early, start, mixing.usual(rates))
    chance = pt.zeros(len(cohort))[late.cell].set(expected_returns(rates, late, left))
    if len(early.cell):
        own = replace(rates, reporting=early_reporting)
        chance = chance[early.cell].set(expected_returns(own, early, start))
    scattered = data.options.likelihood == "negative_binomial"

    def draw(
        rng: np.random.Generator, released: Array, chance: Array, left: Array
    ) -> dict[str, Array] | None:
        if not scattered:
            drawn = counts.draw_multinomial(rng, chance, released, cohort)
            return {"mixing_returns": drawn[early.cell], "returns_observed": drawn[late.cell]}
        # Two tags that are reported independently count for more than one fish; the mean is kept.
        share = np.minimum(
            left.sum(axis=1), 1 - np.bincount(early.cell_cohort, chance[early.cell], len(left))
        )
        owner = np.append(early.cell_cohort, np.arange(len(left)))
        order = np.argsort(owner, kind="stable")
        drawn = counts.draw_multinomial(
            rng, np.append(chance[early.cell], share)[order], released, owner[order]
        )
        returned, survivors = np.split(drawn[np.argsort(order)], [len(early.cell)])
        return {
            "mixing_returns": returned,
            "mean_returns": (survivors / share)[late.cell_cohort] * chance[late.cell],
        }

    graph.simulate([graph["released"], chance, left], draw)
    if scattered:
        _simulate_after_mixing(graph, data, graph["mixing_returns"])


def _simulate_after_mixing(graph: Graph, data: AttritionData, before: Tensor) -> None:
    returns, layout = graph.observations["returns"], data.layout
    cohort = np.append(layout.while_mixing.cell_cohort, layout.after_mixing.cell_cohort)

    def draw(
        rng: np.random.Generator, released: Array, before: Array, *values: Array
    ) -> dict[str, Array] | None:
        drawn = returns.draw(rng, *values)
        totals = np.bincount(cohort, np.append(before, drawn), len(released))
        return {"returns_observed": drawn} if (totals <= released).all() else None

    graph.simulate([graph["released"], before, *returns.parameters], draw)


def build(graph: Graph, data: AttritionData) -> None:
    """Add attrition's parameters and the observed ``returns``."""
    layout, options = data.layout, data.options
    graph.dimension("period", layout.labels)
    graph.dimension("cohort", layout.cohorts.cohort)
    graph.dimension("fleet", layout.fisheries.name)
    graph.dimension("cell", layout.cell_labels(layout.mixed), numbered=True)
    graph.dimension("mixing_cell", layout.cell_labels(~layout.mixed), numbered=True)
    if len(layout.regions) > 1:
        graph.dimension("region", layout.regions)
    if layout.sizes.name:
        graph.dimension("size", layout.sizes.labels)
    rates, early, index = build_rates(graph, data), layout.while_mixing, layout.index
    start = (
        rates.initial_survival[:, None] * np.eye(index.regions)[layout.region_of(layout.cohorts)]
    )
    released = graph.data("released", layout.released, "cohort")[:, None] * start

    if unmixed := "mixing_ratio" in data.priors and Unmixed(graph, data):
        effective = mixing.effective_releases(
            rates, early, released, mixing.fitted(rates, layout.silent, unmixed)
        )
        unmixed.observe()
    else:
        returned = graph.data("mixing_returns", layout.returned[early.cell], "mixing_cell")
        reporting = rates.reporting
        if options.mixing_reporting != "estimated":
            reporting = pt.as_tensor(
                layout.groups.usable.to_numpy()[None] * options.mixing_reporting
            )

        def recoveries(rows: Index) -> Tensor:
            rate = at(reporting, rows.period[rows.cell_row], rows.cell_group)
            return returned[np.searchsorted(early.cell, rows.cell)] / rate

        effective = mixing.effective_releases(
            rates, early, released, mixing.removed(rates, layout.silent, recoveries)
        )
    mean = expected_returns(rates, layout.after_mixing, effective)
    graph.hidden |= {"effective_releases": effective.sum(axis=1), "mean_returns": mean}
    graph.observe(_observe(graph, data, graph["effective_releases"], mean), simulated=False)
    if unmixed:
        _simulate_after_mixing(graph, data, unmixed.returned)
    else:
        _simulate_from_release(graph, data, rates, start, reporting)
