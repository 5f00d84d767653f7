"""Hampton (1997), Tables 1 and 2 and the discussion: tag shedding."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd
from scipy import stats

from bayestag.analysis.predictive import draws_of
from bayestag.classical import double_tagging
from bayestag.papers.inputs import bootstrap_shedding, even_returns, printed_table, shedding_model
from bayestag.papers.rows import Row, not_reproducible

# Table 1's pooled fit: immediate shedding, the rate per month, and the negative log likelihood.
_IMMEDIATE, _RATE, _POOLED = 0.05861, 0.002312, 201.498
# The rows whose rate is 0 need no times: immediate shedding and the negative log likelihood.
_WITHOUT_TIMES = {
    ("species", "bigeye"): (0.06667, 30.142),
    ("tagger", "4"): (0.06000, 18.718),
    ("tagger", "6"): (0.08800, 30.096),
}
# Table 1's negative log likelihoods, then Table 2's chi-square and P.
_TESTS = {
    "species": ((87.637, 81.434, 30.142), 4.570, 0.334),
    "tagger": (
        (7.909, 22.023, 17.670, 18.718, 36.533, 30.096, 34.184, 21.110, 3.600),
        19.310,
        0.253,
    ),
}
_MEAN_MONTHS = 4.9
_REPLICATES = 1000


def _returns(by: str) -> pd.DataFrame:
    return printed_table("hampton-1997", f"double_tags_by_{by}", dtype={by: str})


def _without_times() -> Iterator[Row]:
    for (by, group), (immediate, omega) in _WITHOUT_TIMES.items():
        returns = _returns(by)
        fit = shedding_model(returns[returns[by] == group], "month", curve="immediate").fit("ml")
        name = f"tagger {group}" if by == "tagger" else group
        estimate = draws_of(fit, "immediate_shedding").item()
        yield Row(f"Table 1: immediate shedding, {name}", immediate, estimate)
        yield Row(f"Table 1: negative log likelihood, {name}", omega, -fit.info["log_likelihood"])


def _simulated(fish: int, seed: int) -> Iterator[Row]:
    """Bootstrap made-up returns whose fit is close to the printed one."""
    returns = even_returns(fish, _MEAN_MONTHS, _IMMEDIATE, _RATE)
    kept = bootstrap_shedding(returns, "month", _REPLICATES, seed).loc["retention_2yr"]
    note = (
        f"simulated: {fish} returns from the printed fit, with exponential times of mean "
        f"{_MEAN_MONTHS} months; a check of consistency only"
    )
    yield Row("Table 1: two-year retention, lower limit", 0.82, kept.lower, note)
    yield Row("Table 1: two-year retention, upper limit", 0.94, kept.upper, note)


def rows(seed: int) -> Iterator[Row]:
    """Yield the printed and computed values."""
    returns = _returns("species")
    fish = int(returns.two_tags.sum() + returns.one_tag.sum())
    yield Row("Table 1: double-tag returns", 525, fish)
    yield from _without_times()
    because = "the times at liberty are unpublished"
    yield not_reproducible("Table 1: immediate shedding, pooled", because, _IMMEDIATE)
    yield not_reproducible("Table 1: shedding rate per month, pooled", because, _RATE)
    yield not_reproducible("Table 1: the other species and taggers", because)
    kept = (1 - _IMMEDIATE) * math.exp(-24 * _RATE)
    yield Row("Table 1: two-year retention, pooled", 0.89, kept, "from the printed estimates")
    yield from _simulated(fish, seed)
    note = "from Table 1's printed likelihoods"
    for by, (omegas, chi_square, p_value) in _TESTS.items():
        gain = 2 * (_POOLED - sum(omegas))
        yield Row(f"Table 2: chi-square, by {by}", chi_square, gain, note)
        yield Row(f"Table 2: P, by {by}", p_value, stats.chi2.sf(gain, 2 * len(omegas) - 2), note)
    left = pd.DataFrame({"retained": ["primary", "companion"], "count": [29, 39]})
    chance = double_tagging.position_test(left).table.p_value[0]
    yield Row("Primary against companion tag: P", 0.275, chance)
    bound = double_tagging.independence_bound(_IMMEDIATE, 0.586)
    yield Row("Coefficient of independence, at most", 0.088, bound, "from the printed estimates")
