"""Simulate the fate of every cohort from release onward, mixing periods included."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayestag.components.attrition.kernels import cell_probabilities, population_from_catch
from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.likelihoods import draw_negative_binomial


@dataclass(frozen=True)
class Truth:
    """The true values behind a simulated study. Rates are per period.

    Attributes
    ----------
    log_kept : ndarray
        Log share of fish alive and tagged but for natural and fishing deaths, for one tag
        and for two, at 0, 1, ... periods at liberty.
    fishing : ndarray
        Fishing mortality by period and fleet.
    population_dynamics : ndarray, optional
        First population, recruitment, and whether survivors carry over; None without catch.
    shape : float, optional
        Of the negative binomial; None for the multinomial.
    mixing_reporting : ndarray, optional
        The rate by channel while cohorts mix, where the model fixes one.
    """

    natural_mortality: float
    log_kept: np.ndarray
    channel_reporting: np.ndarray
    fishing: np.ndarray
    population_dynamics: np.ndarray | None = None
    cohort_sd: float = 0.0
    shape: float | None = None
    mixing_reporting: np.ndarray | None = None


def with_catch_error(
    layout: Layout, truth: Truth, cv: float, rng: np.random.Generator
) -> Truth | None:
    """Return the truth under a true catch that is normal about the stated one.

    Returns None where that catch is negative, or more than the population can give.
    """
    if not cv or truth.population_dynamics is None:
        return truth
    stated = layout.amount.sum(axis=1)
    catch = stated * (1 + cv * rng.standard_normal(len(stated)))
    fishing, _ = population_from_catch.run(
        catch, truth.natural_mortality, *truth.population_dynamics
    )
    if np.isnan(fishing).any():
        return None
    shares = layout.amount / np.where(stated > 0, stated, 1)[:, None]
    return replace(truth, fishing=fishing[:, None] * shares)


def simulate_returns(layout: Layout, truth: Truth, rng: np.random.Generator) -> np.ndarray:
    """Return simulated returns for every cell of the layout."""
    table = layout.cohort_table
    release, mixing, tags = table.T
    unmixed = np.column_stack([release, np.zeros_like(mixing), tags])
    chance, _ = cell_probabilities.run(
        truth.natural_mortality,
        truth.log_kept,
        truth.channel_reporting,
        truth.fishing,
        layout.members,
        unmixed,
        layout.cells,
    )
    cohort = layout.cells[:, 0]
    chance *= np.exp(truth.log_kept[tags, 0])[cohort]
    if truth.mixing_reporting is not None:
        ratio = truth.mixing_reporting / truth.channel_reporting
        chance *= np.where(layout.mixed, 1, ratio[layout.cells[:, 2]])
    released = layout.released
    # Rounding at random keeps the mean of fractional releases.
    fish = np.floor(released + rng.random(len(released))).astype(int)
    slot = np.arange(len(cohort)) - np.searchsorted(cohort, cohort)
    fates = np.zeros((len(fish), slot.max() + 3))
    if truth.shape is None:
        fates[cohort, slot] = chance
        return rng.multinomial(fish, fates)[cohort, slot]

    early, late = ~layout.mixed, layout.mixed
    fished = np.concatenate([[0], np.cumsum(truth.fishing.sum(axis=1))])
    deaths = fished[release + mixing] - fished[release] + truth.natural_mortality * mixing
    fates[cohort[early], slot[early]] = chance[early]
    # Two tags that are reported independently count for more than one fish; the mean is kept.
    survival = np.minimum(np.exp(truth.log_kept[tags, mixing] - deaths), 1 - fates.sum(axis=1))
    fates[:, -2] = survival
    counts = rng.multinomial(fish, fates)
    luck = np.exp(truth.cohort_sd * rng.standard_normal(len(fish)) - truth.cohort_sd**2 / 2)
    returned = counts[cohort, slot]
    mean = (counts[:, -2] * luck / survival)[cohort[late]] * chance[late]
    returned[late] = draw_negative_binomial(rng, mean, np.array(truth.shape))
    return returned
