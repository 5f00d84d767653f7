"""Default priors and starting values, scaled by the study so that they have no unit."""

from __future__ import annotations

import numpy as np

from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core import distributions
from bayestag.core.checks import Caveat
from bayestag.core.distributions import Distribution
from bayestag.core.priors import resolve

_MAY_BE_ZERO = ("cohort_sd", "initial_population", "natural_mortality", "lorenzen_exponent")


def _defaults(options: AttritionOptions, layout: Layout) -> dict[str, Distribution]:
    span = layout.span
    catch = float(layout.catch.sum(axis=1).mean())
    priors = {"natural_mortality": distributions.lognormal(2 / span, 1.5)}
    if options.fishing != "catch":
        priors["fishing_mortality"] = distributions.lognormal(
            len(layout.regions) / span / len(layout.fisheries), 2
        )
    elif options.population != "dynamic":
        priors["population"] = distributions.lognormal(catch * span / len(layout.regions), 2)
    else:
        # A prior on the log scale would pile up near 0, where the returns say nothing.
        priors["initial_population"] = distributions.gamma(2, 1 / (2 * catch * span))
        priors["recruitment"] = distributions.lognormal(3 * catch, 2)
    if options.fishing == "by_period":
        priors["fishing_sd"] = distributions.half_normal(1)
    if options.likelihood == "negative_binomial":
        priors["cohort_sd"] = distributions.half_normal(0.5)
        priors["shape"] = distributions.gamma(2, 0.1)
    mortality, selectivity, sizes = options.natural_mortality, options.selectivity, layout.sizes
    mixing = options.fits_mixing and not layout.mixed.all()
    curved, moving = bool(selectivity and selectivity.curve), bool(layout.neighbours.any())
    typical = max(float(sizes.values @ sizes.weights), 0.5)
    # A walk's sd is that of its change over the whole study, or the whole range of sizes.
    others = {
        "mixing_ratio": (mixing, distributions.lognormal(1, 1.5)),
        "mixing_spread": (mixing, distributions.half_normal(1)),
        "mortality_walk_sd": (mortality.periods == "random_walk", distributions.half_normal(1)),
        "mortality_curve_sd": (mortality.curve == "smooth", distributions.half_normal(1)),
        "lorenzen_exponent": (mortality.curve == "lorenzen", distributions.fixed(1)),
        "selectivity": (bool(selectivity) and not curved, distributions.lognormal(0.6, 1)),
        "selectivity_size": (curved, distributions.lognormal(typical, 0.5)),
        "selectivity_width": (curved, distributions.lognormal(typical / 3, 0.75)),
        "release_ratio": (
            options.fishing == "catch" and not layout.kept.all(),
            distributions.lognormal(0.5, 1.5),
        ),
        "population_walk_sd": (options.population == "random_walk", distributions.half_normal(1)),
        "typical_movement": (moving, distributions.lognormal(0.5 / span, 1.5)),
        "movement_sd": (moving, distributions.half_normal(1.5)),
        "seasonal_movement_sd": (
            moving and bool(options.movement and options.movement.seasonal),
            distributions.half_normal(1),
        ),
    }
    return priors | {name: prior for name, (used, prior) in others.items() if used}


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
        if priors[name].centre == 0 and name not in _MAY_BE_ZERO:
            raise options.refuse(f"priors.{name}", "This cannot be 0.", "Give a value above 0.")
    if options.priors.population is not None and len(layout.regions) > 1:
        notes.append(Caveat("The prior for population is that of each region, not of their total."))
    largest = layout.catch.max()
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
