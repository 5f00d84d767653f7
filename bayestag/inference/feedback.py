"""Checks on what the returns do to the losses in a joint posterior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from scipy import stats

from bayestag.backend.datasets import free_values
from bayestag.backend.density import terms_of
from bayestag.backend.functions import inputs_among, substitute
from bayestag.backend.graph import Graph
from bayestag.core.checks import Check, judged
from bayestag.core.display import number, quantity_name
from bayestag.inference.own_data import OwnPosterior, own_posterior

_LARGEST_SHIFT = 1.0
_FALSE_ALARMS = 0.05
_MOST_RULED_OUT = 0.01


class Move(NamedTuple):
    """One loss rate, on its own data and in the joint posterior."""

    name: str
    own_mean: float
    own_sd: float
    joint_mean: float
    joint_sd: float

    @property
    def shift(self) -> float:
        """The change in the mean, in its own sds."""
        return float(abs(self.joint_mean - self.own_mean) / self.own_sd)

    def beyond_chance(self, among: int) -> bool:
        """Whether the shift is more than chance gives to any of so many rates.

        Under a correct model the shift's variance is the variance that the returns remove, as in
        Hausman's (1978) test.
        """
        removed = max(1 - (self.joint_sd / self.own_sd) ** 2, 0)
        return bool(self.shift > stats.norm.isf(_FALSE_ALARMS / 2 / among) * removed**0.5)


def feedback_checks(
    graph: Graph, draws: xr.Dataset, rng: np.random.Generator, overdispersed: bool
) -> Iterator[Check]:
    """Set the joint posterior against what each loss's own data and priors say.

    `overdispersed` returns only seem to measure a loss closely, so chance excuses no move.
    """
    own = {
        component: own_posterior(graph, component, rng)
        for component in dict.fromkeys(one.component for one in graph.reported)
        if component != "attrition" and terms_of(graph, graph.pymc.free_RVs, [component])
    }
    yield from _drag_check(graph, draws, own, overdispersed)
    if reporting := own.get("reporting"):
        yield from mixing_check(graph, draws, reporting)


def _drag_check(
    graph: Graph, draws: xr.Dataset, own: Mapping[str, OwnPosterior | None], overdispersed: bool
) -> Iterator[Check]:
    """Check that the returns have not moved a loss far from its own posterior."""
    moves, unknown = [], []
    for component, posterior in own.items():
        if posterior is None:
            unknown.append(component)
            continue
        rates = [one.variable for one in graph.reported if one.component == component]
        rates = [name for name in rates if "logit" not in name and "recovered" not in name]
        rates = [
            name
            for name in rates
            if all(
                graph.component_of(x) == component
                for x in inputs_among([graph[name]], graph.pymc.free_RVs)
            )
        ]
        moments = posterior.moments([graph.pymc[name] for name in rates])
        for name, (mean, sd) in zip(rates, moments, strict=True):
            joint = draws[name].mean(("chain", "draw")), draws[name].std(("chain", "draw"))
            rows = np.column_stack([np.ravel(one) for one in (mean, sd, *joint)])
            moves += [Move(name, *row) for row in rows if row[1] > 1e-9 * row[0]]
    if unknown:
        detail = f"could not be judged for {', '.join(unknown)}"
        yield Check("feedback", "warning", detail, "Compare with a fit with feedback = false.")
    elif moves:
        large = [one for one in moves if one.shift >= _LARGEST_SHIFT]
        dragged = [one for one in large if overdispersed or one.beyond_chance(len(moves))]
        most = max(dragged or moves, key=lambda one: one.shift)
        learnt = bool(large) and not dragged
        yield judged(
            "feedback",
            not dragged,
            "warning",
            f"the returns move {quantity_name(most.name)} most: from {number(most.own_mean)} on "
            f"its own data and prior to {number(most.joint_mean)}, or {most.shift:.1f} sd"
            + ", which chance allows where they measure it so closely"
            * learnt,
            "The returns are dragging a loss rate, which misfit can cause. Use the negative "
            "binomial, or set feedback = false to keep each loss to its own data.",
        )


def mixing_check(graph: Graph, draws: xr.Dataset, reporting: OwnPosterior) -> Iterator[Check]:
    """Check that the returns during mixing do not put a floor under the reporting rate.

    Recoveries are those returns over the rate, with no chance error, so a lucky cohort rules
    out rates that could be the true one. All else is held at its posterior median.
    """
    effective = graph.hidden["effective_releases"]
    rates = set(terms_of(graph, graph.pymc.free_RVs, ["reporting"]))
    uses_rates = inputs_among([effective], rates)
    if "mixing_returns" in graph.observations or not (
        uses_rates and graph.pymc["mixing_returns"].get_value().any()
    ):
        return
    medians = {
        free: pt.constant(np.median(value, axis=0))
        for free, value in free_values(graph, draws).items()
        if free not in rates
    }
    emptied = pt.isnan(substitute([effective], medians)[0])
    (share, _), (by_cohort, _) = reporting.moments([emptied.any(), emptied])
    passed = bool(share < _MOST_RULED_OUT)
    cohort = graph.pymc.coords["cohort"][by_cohort.argmax()]
    yield judged(
        "mixing returns",
        passed,
        "warning",
        f"they rule out {share:.1%} of the reporting rates that the seeding and priors allow"
        + ("" if passed else f"; cohort {cohort} would have more recoveries than fish"),
        "That floor on the rate ignores chance, so reporting, natural mortality and population "
        'may be too high, and the sampler may diverge. Set mixing = "fitted", or compare '
        "with a fit that leaves the cohort out (max_mixing_share).",
    )
