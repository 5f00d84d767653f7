"""Hampton's (1992) equations in plain NumPy. It shares no code with the package."""

import numpy as np
from scipy import optimize, special, stats


def fishing_rate(share, other):
    """Solve Baranov's equation for F; None where no F takes that share."""
    if share >= 1:
        return None
    if share == 0:
        return 0.0
    return optimize.brentq(
        lambda f: f / (f + other) * -np.expm1(-f - other) - share, 0, 1e12, xtol=1e-15, maxiter=500
    )


def fishing_by_period(catch, natural, population=None, initial=None, recruitment=None):
    rates, present = [], population if initial is None else initial + recruitment
    for taken in catch:
        if (rate := fishing_rate(taken / present, natural)) is None:
            return None
        rates.append(rate)
        if initial is not None:
            present = present * np.exp(-rate - natural) + recruitment
    return np.array(rates)


def cohorts(released, returns, fishing, mixing, natural, kept, continuing, reporting):
    """Yield each cohort's effective releases, later cell probabilities and later returns.

    `released` maps a period (from 0) to a number; `returns` is by release and recapture period.
    """
    other = natural + continuing
    for start, number in released.items():
        alive = number * kept
        for period in range(start, min(start + mixing, len(fishing))):
            rate = fishing_rate(returns[start, period] / reporting / alive, other)
            alive *= np.nan if rate is None else np.exp(-rate - other)
        survival, chances = 1.0, []
        for rate in fishing[start + mixing :]:
            chances.append(survival * reporting * rate / (rate + other) * -np.expm1(-rate - other))
            survival *= np.exp(-rate - other)
        yield alive, np.array(chances), returns[start, start + mixing :]


def multinomial(each_cohort):
    total = 0.0
    for size, chances, counts in each_cohort:
        if not (rest := size - counts.sum()) >= 0:
            return -np.inf
        total += special.gammaln(size + 1) - special.gammaln(rest + 1)
        total += (special.xlogy(counts, chances) - special.gammaln(counts + 1)).sum()
        total += rest * np.log1p(-chances.sum())
    return total


def negative_binomial(each_cohort, effects, shape):
    total = 0.0
    for (size, chances, counts), effect in zip(each_cohort, effects, strict=True):
        mean = size * chances * np.exp(effect)
        total += stats.nbinom.logpmf(counts, shape, shape / (shape + mean)).sum()
    return total
