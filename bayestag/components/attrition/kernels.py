"""The Baranov equation for the population and for tagged cohorts, with exact derivatives.

Derivatives of each Newton solve come from the implicit function theorem. A catch or a number of
recoveries that the fish present cannot give yields NaN, which the likelihoods read as impossible.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import ndarray as Array

from bayestag.backend.kernel import Kernel, jit

# (1 - exp(-z)) / z as a power series, from its highest term, exact to rounding for |z| < 1/2.
_SERIES = tuple((-1) ** power / math.factorial(power + 1) for power in range(13, -1, -1))


@jit
def _dying(total: float) -> tuple[float, float, float]:
    """Return survival, deaths per unit of mortality rate, and the slope of the latter."""
    if abs(total) < 0.5:
        dying = slope = 0.0
        for term in _SERIES:
            dying, slope = dying * total + term, slope * total + dying
        return 1 - total * dying, dying, slope
    survival = math.exp(-total)
    dying = (1 - survival) / total
    return survival, dying, (survival - dying) / total


@jit
def _solve(share: float, other: float) -> float:
    """Return the fishing mortality that takes this share of the fish beside other losses."""
    if not 0 <= share < 1:
        return math.nan
    # The share caught is concave in F, so Newton's steps never overshoot from below.
    fishing = share * (1 + (other + share) / 2)
    for _ in range(200):
        _, dying, slope = _dying(fishing + other)
        step = (share - fishing * dying) / (dying + fishing * slope)
        fishing += step
        if step * step <= 1e-15 * fishing:
            return fishing
    return math.nan


def _population(
    catch: Array, natural: Array, first: Array, recruitment: Array, carried: Array
) -> tuple[Array, Array]:
    fishing, population = np.zeros(len(catch)), np.zeros(len(catch))
    present = first[()]
    for period in range(len(catch)):
        population[period] = present
        if period and not carried[()] and catch[period] == catch[period - 1]:
            fishing[period] = fishing[period - 1]
        else:
            fishing[period] = _solve(catch[period] / present, natural[()])
        survivors = present * math.exp(-fishing[period] - natural[()]) if carried[()] else 0.0
        present = survivors + recruitment[()]
    return fishing, population


def _population_derivative(
    catch: Array,
    natural: Array,
    first: Array,
    recruitment: Array,
    carried: Array,
    fishing: Array,
    population: Array,
    by_fishing: Array,
    by_population: Array,
) -> tuple[Array, Array, Array, Array]:
    by_catch = np.zeros(len(catch))
    by_natural = by_recruitment = by_next = 0.0
    for period in range(len(catch) - 1, -1, -1):
        rate, present = fishing[period], population[period]
        survival, dying, slope = _dying(rate + natural[()])
        by_recruitment += by_next
        by_present = by_next * survival * carried[()]
        by_share = (by_fishing[period] - by_present * present) / (dying + rate * slope)
        by_natural -= by_present * present + by_share * rate * slope
        by_catch[period] = by_share / present
        by_next = by_present + by_population[period] - by_share * catch[period] / present**2
    return by_catch, np.array(by_natural), np.array(by_next), np.array(by_recruitment)


# (catch, natural mortality, first population, recruitment, whether survivors carry over)
#   -> fishing mortality and population, by period
population_from_catch = Kernel(_population, "f1 f0 f0 f0 i0", "f1 f1", _population_derivative, 4)


@jit
def _by_channel(fishing: Array, members: Array, channels: int) -> tuple[Array, Array]:
    total, by_channel = np.zeros(len(fishing)), np.zeros((len(fishing), channels))
    for period in range(len(fishing)):
        for fleet in range(fishing.shape[1]):
            total[period] += fishing[period, fleet]
        for pair in range(len(members)):
            by_channel[period, members[pair, 0]] += fishing[period, members[pair, 1]]
    return total, by_channel


@jit
def _recovered(reporting: Array, cells: Array, returns: Array, cohorts: Array) -> Array:
    longest = 0
    for cohort in range(len(cohorts)):
        longest = max(longest, cohorts[cohort, 1])
    recovered = np.zeros((len(cohorts), longest))
    for cell in range(len(cells)):
        if returns[cell] > 0:
            recovered[cells[cell, 0], cells[cell, 1]] += returns[cell] / reporting[cells[cell, 2]]
    return recovered


def _mixing(
    natural: Array,
    log_kept: Array,
    reporting: Array,
    unreported: Array,
    released: Array,
    cohorts: Array,
    cells: Array,
    returns: Array,
) -> tuple[Array, Array]:
    recovered = _recovered(reporting, cells, returns, cohorts)
    effective, fishing = np.zeros(len(cohorts)), np.zeros(recovered.shape)
    for cohort in range(len(cohorts)):
        tags = cohorts[cohort, 2]
        alive = released[cohort] * math.exp(log_kept[tags, 0])
        for age in range(cohorts[cohort, 1]):
            other = natural[()] + log_kept[tags, age] - log_kept[tags, age + 1]
            other += unreported[cohort, age]
            fishing[cohort, age] = _solve(recovered[cohort, age] / alive, other)
            alive *= _dying(fishing[cohort, age] + other)[0]
        effective[cohort] = alive
    return effective, fishing


def _mixing_derivative(
    natural: Array,
    log_kept: Array,
    reporting: Array,
    unreported: Array,
    released: Array,
    cohorts: Array,
    cells: Array,
    returns: Array,
    effective: Array,
    fishing: Array,
    by_effective: Array,
    by_fishing: Array,
) -> tuple[Array, Array, Array, Array]:
    by_natural = 0.0
    by_kept, by_reporting = np.zeros(log_kept.shape), np.zeros(len(reporting))
    by_recovered, by_unreported = np.zeros(fishing.shape), np.zeros(unreported.shape)
    for cohort in range(len(cohorts)):
        tags, alive = cohorts[cohort, 2], effective[cohort]
        by_log_alive = by_effective[cohort] * alive
        for age in range(cohorts[cohort, 1] - 1, -1, -1):
            rate = fishing[cohort, age]
            other = natural[()] + log_kept[tags, age] - log_kept[tags, age + 1]
            survival, dying, slope = _dying(rate + other + unreported[cohort, age])
            alive /= survival
            by_share = (by_fishing[cohort, age] - by_log_alive) / (dying + rate * slope)
            by_other = -by_log_alive - by_share * rate * slope
            by_recovered[cohort, age] = by_share / alive
            by_unreported[cohort, age] = by_other
            by_log_alive -= by_share * rate * dying
            by_natural += by_other
            by_kept[tags, age] += by_other
            by_kept[tags, age + 1] -= by_other
        by_kept[tags, 0] += by_log_alive
    for cell in range(len(cells)):
        if returns[cell] > 0:
            channel = cells[cell, 2]
            change = returns[cell] / reporting[channel] ** 2
            by_reporting[channel] -= by_recovered[cells[cell, 0], cells[cell, 1]] * change
    return np.array(by_natural), by_kept, by_reporting, by_unreported


# (natural mortality, log share still tagged by tags and age, reporting by channel,
#  fishing mortality that returns no tags by cohort and age, releases,
#  cohorts as (period, mixing periods, tags - 1), cells as (cohort, age, channel), their returns)
#   -> effective releases, and each cohort's own fishing mortality while it mixes
effective_releases = Kernel(_mixing, "f0 f2 f1 f2 f1 i2 i2 i1", "f1 f2", _mixing_derivative, 4)


def _cells(
    natural: Array,
    log_kept: Array,
    reporting: Array,
    fishing: Array,
    members: Array,
    cohorts: Array,
    cells: Array,
) -> tuple[Array, Array]:
    total, by_channel = _by_channel(fishing, members, len(reporting))
    probability, per_cohort = np.zeros(len(cells)), np.zeros(len(cohorts))
    cohort, age, alive, exposed = -1, 0, 1.0, 0.0
    for cell in range(len(cells)):
        if cells[cell, 0] != cohort:
            cohort = cells[cell, 0]
            age, alive = cohorts[cohort, 1] - 1, 1.0
        release, tags = cohorts[cohort, 0], cohorts[cohort, 2]
        while age < cells[cell, 1]:
            age += 1
            other = natural[()] + log_kept[tags, age] - log_kept[tags, age + 1]
            survival, dying, _ = _dying(total[release + age] + other)
            exposed = alive * dying
            alive *= survival
        channel = cells[cell, 2]
        probability[cell] = exposed * by_channel[release + age, channel] * reporting[channel]
        per_cohort[cohort] += probability[cell]
    return probability, per_cohort


def _cells_derivative(
    natural: Array,
    log_kept: Array,
    reporting: Array,
    fishing: Array,
    members: Array,
    cohorts: Array,
    cells: Array,
    probability: Array,
    per_cohort: Array,
    by_probability: Array,
    by_per_cohort: Array,
) -> tuple[Array, Array, Array, Array]:
    total, by_channel = _by_channel(fishing, members, len(reporting))
    by_natural = 0.0
    by_kept, by_reporting = np.zeros(log_kept.shape), np.zeros(len(reporting))
    by_total, weights = np.zeros(len(total)), np.zeros(by_channel.shape)
    cell = len(cells) - 1
    while cell >= 0:
        cohort = cells[cell, 0]
        release, tags = cohorts[cohort, 0], cohorts[cohort, 2]
        later = 0.0
        for age in range(cells[cell, 1], cohorts[cohort, 1] - 1, -1):
            now = 0.0
            while cell >= 0 and cells[cell, 0] == cohort and cells[cell, 1] == age:
                weight = (by_probability[cell] + by_per_cohort[cohort]) * probability[cell]
                weights[release + age, cells[cell, 2]] += weight
                now += weight
                cell -= 1
            other = natural[()] + log_kept[tags, age] - log_kept[tags, age + 1]
            _, dying, slope = _dying(total[release + age] + other)
            by_other = now * slope / dying - later
            later += now
            by_total[release + age] += by_other
            by_natural += by_other
            by_kept[tags, age] += by_other
            by_kept[tags, age + 1] -= by_other
    by_fishing = np.zeros(fishing.shape)
    for period in range(len(total)):
        for fleet in range(fishing.shape[1]):
            by_fishing[period, fleet] = by_total[period]
        for pair in range(len(members)):
            channel = members[pair, 0]
            if weights[period, channel] != 0:
                change = weights[period, channel] / by_channel[period, channel]
                by_fishing[period, members[pair, 1]] += change
        for channel in range(len(reporting)):
            if weights[period, channel] != 0:
                by_reporting[channel] += weights[period, channel] / reporting[channel]
    return np.array(by_natural), by_kept, by_reporting, by_fishing


# (natural mortality, log share still tagged, reporting, fishing mortality by period and fleet,
#  (channel, fleet) pairs, cohorts, post-mixing cells sorted by cohort and age)
#   -> chance that an effective release is returned in each cell, and its sum by cohort
cell_probabilities = Kernel(_cells, "f0 f2 f1 f2 i2 i2 i2", "f1 f1", _cells_derivative, 4)
