"""Laurs, Lenarz and Nishimoto (1976): shedding by albacore, from two bins of returns."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd
from scipy import stats

from bayestag.analysis.predictive import draws_of
from bayestag.classical import double_tagging
from bayestag.papers.inputs import printed_table, shedding_model
from bayestag.papers.rows import Row

# Table 1: double-tag releases, and the returns of 1972.
_GEARS = pd.DataFrame(
    {"gear": ["jig", "bait"], "released": [330, 448], "two_tags": [10, 22], "one_tag": [5, 5]}
)
# Printed: the rate, the share retained at once, the yearly loss; with souvenirs, the rate and B.
_FITS = {
    "dated returns": ("double_tags", (0.098, 0.88, 0.093, 0.087, 0.78)),
    "with the undated": ("double_tags_with_undated", (0.086, 0.88, 0.082, 0.077, 0.78)),
}
_SINGLE_TAG_RATES = {1971: 0.018, 1972: 0.036, 1973: 0.033}


def _table(name: str) -> pd.DataFrame:
    return printed_table("laurs-1976", name)


def _regression(bins: pd.DataFrame) -> pd.Series:
    return double_tagging.binned_regression(bins, time_unit="year").table.estimate


def _fits() -> Iterator[Row]:
    for label, (name, printed) in _FITS.items():
        immediate, rate = _regression(_table(name))
        souvenirs = double_tagging.souvenir_solution(_table(name), time_unit="year").table.estimate
        yield Row(f"Table 2: L per year, {label}", printed[0], rate)
        yield Row(f"Table 2: retained at once, {label}", printed[1], 1 - immediate)
        yield Row(f"Share of tags shed in a year, {label}", printed[2], -math.expm1(-rate))
        yield Row(f"Souvenirs: L per year, {label}", printed[3], souvenirs[0])
        yield Row(f"Souvenirs: B, {label}", printed[4], souvenirs[1])
        for pairs, item, value in (
            ("dependent", "Table 2", printed[0]),
            ("souvenir", "Souvenirs", printed[3]),
        ):
            fit = shedding_model(_table(name), "year", pairs=pairs).fit("ml", seed=1)
            estimate = draws_of(fit, "shedding_rate").item()
            yield Row(f"{item}: L per year by maximum likelihood, {label}", value, estimate)


def _what_if(bins: pd.DataFrame) -> Iterator[Row]:
    one, fish = bins.one_tag[1], bins.one_tag[1] + bins.two_tags[1]
    chance = stats.binom.cdf(one, fish, 0.5)
    yield Row("Chance of so few single tags in 1973, if half were expected", 0.14, chance)
    halved = bins.copy()
    halved.loc[1, ["two_tags", "one_tag"]] = fish // 2
    immediate, rate = _regression(halved)
    note = "the printed value does not follow from equation 3"
    yield Row("If half had one tag in 1973: L per year", 0.172, rate, note)
    yield Row("If half had one tag in 1973: retained at once", 0.895, 1 - immediate)


def _return_rates(bins: pd.DataFrame) -> Iterator[Row]:
    returns = _table("returns").query("period == release_period + 1").set_index("release_period")
    single = _table("releases").set_index("period").join(returns.returned, how="inner")
    for year, printed in _SINGLE_TAG_RATES.items():
        rate = single.returned[year] / single.released[year]
        yield Row(f"Return rate in the next year: single tags of {year}", printed, rate)
    released, returned = _GEARS.released.sum(), bins.two_tags[1] + bins.one_tag[1]
    double = pd.DataFrame({"tags": [2], "released": released, "returned": returned})
    both = pd.concat([single.assign(tags=1), double], ignore_index=True)
    rates = double_tagging.return_rates(both, _regression(bins)[0]).table
    note = f"Table 1 gives {returned} of {released}, from which the printed rate does not follow"
    item = "Return rate in the next year"
    yield Row(f"{item}: single tags, mean", 0.029, rates.rate[0])
    yield Row(f"{item}: single tags, corrected", 0.033, rates.corrected_rate[0])
    yield Row(f"{item}: double tags", 0.027, rates.rate[1], note)
    yield Row(f"{item}: double tags, corrected", 0.027, rates.corrected_rate[1], "as above")
    yield Row("Double-tag releases", 788, released, "the text and Table 1 disagree")


def rows(seed: int) -> Iterator[Row]:
    """Yield the printed and computed values. Nothing here is random."""
    yield from _fits()
    gears = double_tagging.homogeneity_test(_GEARS, "gear").table
    note = "the printed value does not follow from Table 1; neither is significant"
    yield Row("Chi-square between gears, 1972", 1.117, gears.chi_square[0], note)
    yield from _what_if(_table("double_tags"))
    yield from _return_rates(_table("double_tags"))
