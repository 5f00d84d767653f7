"""Default priors and starting values, scaled by the study so that they have no unit."""

from __future__ import annotations

import numpy as np

from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core import distributions
from bayestag.core.distributions import Distribution
from bayestag.core.priors import resolve


def _defaults(options: AttritionOptions, layout: Layout) -> dict[str, Distribution]:
    span = layout.span
    catch = float(layout.amount.sum(axis=1).mean())
    priors = {"natural_mortality": distributions.lognormal(2 / span, 1.5)}
    if options.fishing != "catch":
        priors["fishing_mortality"] = distributions.lognormal(1 / span / len(layout.fleets), 2)
    elif options.population == "equilibrium":
        priors["population"] = distributions.lognormal(catch * span, 2)
    else:
        # A prior on the log scale would pile up near 0, where the returns say nothing.
        priors["initial_population"] = distributions.gamma(2, 1 / (2 * catch * span))
        priors["recruitment"] = distributions.lognormal(3 * catch, 2)
    if options.fishing == "by_period":
        priors["fishing_sd"] = distributions.half_normal(1)
    if options.likelihood == "negative_binomial":
        priors["cohort_sd"] = distributions.half_normal(0.5)
        priors["shape"] = distributions.gamma(2, 0.1)
    return priors


def choose_priors(
    options: AttritionOptions, layout: Layout, notes: list[str]
) -> dict[str, Distribution]:
    """Return the prior of each parameter: the user's where there is one."""
    priors = _defaults(options, layout)
    for name, value in options.priors:
        if value is None:
            continue
        if name not in priors:
            notes.append(f"The prior for {name} is not used: this model has no such parameter.")
            continue
        priors[name] = resolve(value, "rate")
        if priors[name].centre == 0 and name not in ("cohort_sd", "initial_population"):
            raise options.refuse(f"priors.{name}", "This cannot be 0.", "Give a value above 0.")
    largest = layout.amount.sum(axis=1).max()
    if "population" in priors and priors["population"].quantile(0.999) <= largest:
        raise options.refuse(
            "priors.population",
            f"This population is smaller than one period's catch, {largest:,.6g}.",
            "State it in the unit of the catch.",
        )
    return priors


def rough_rates(layout: Layout) -> tuple[float, float]:
    """Return rough natural and fishing mortality per period, as if no tag were lost."""
    cohort, time, _ = layout.cells[layout.mixed].T
    returned = layout.returned[layout.mixed]
    cohorts = layout.cohorts
    mixing = layout.mixing_periods
    total = 0.5 / (np.average(time - mixing[cohort], weights=returned) + 1)
    total = min(total, 2 / max(mixing.mean(), 1))
    at_risk = (
        cohorts.released @ (np.exp(-total * mixing) - np.exp(-total * cohorts.followed)) / total
    )
    return float(total), float(min(returned.sum() / at_risk, 0.5))
