"""Gaertner and Hallier (2015): shedding by tropical tunas in the Indian Ocean."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bayestag.classical.double_tagging.corrections import estimates
from bayestag.core.weights import information_weights
from bayestag.papers.inputs import bootstrap_shedding, even_returns, printed_table
from bayestag.papers.rows import Row, not_reproducible

_NO_TIMES = "the times at liberty are unpublished"
_REPORTING_RATE = 0.9364
_SIMULATED_RETURNS = 20_000
_REPLICATES = 500

# Releases, then the percentages recaptured: in all, with both tags, the right and the left.
_TABLE_1 = {
    "bigeye": (7310, 15.84, 15.14, 0.25, 0.45),
    "skipjack": (9309, 15.65, 14.94, 0.32, 0.39),
    "yellowfin": (10280, 18.87, 16.81, 0.90, 1.16),
}
_TABLE_2_BIC = (
    *(-565.31, -555.54, -522.06, -496.55, -494.93, -491.56, -488.80),
    *(-481.95, -480.77, -474.97, -466.29, -447.61, -445.85, -443.05),
)
_TABLE_3_FISH = {"bigeye": 1079 + 48, "skipjack": 1374 + 65, "yellowfin": 1717 + 204}
# Models A1 to A4: retained at once and rate on the right, the same on the left; parameters;
# BIC and its weight; AICc and its weight.
_TABLE_4 = {
    "bigeye": (
        (0.993, 0.017, 0.993, 0.017, 2, 441.78, 0.026, 432.39, 0.048),
        (0.993, 0.025, 0.993, 0.008, 3, 436.83, 0.306, 428.75, 0.297),
        (0.988, 0.017, 1.000, 0.017, 3, 436.64, 0.336, 428.56, 0.327),
        (0.990, 0.022, 0.999, 0.014, 4, 436.66, 0.333, 428.56, 0.328),
    ),
    "skipjack": (
        (0.993, 0.028, 0.993, 0.028, 2, 590.00, 0.252, 580.61, 0.393),
        (0.993, 0.033, 0.993, 0.023, 3, 589.67, 0.297, 581.59, 0.240),
        (0.991, 0.027, 0.995, 0.027, 3, 590.13, 0.236, 582.05, 0.191),
        (0.993, 0.033, 0.993, 0.023, 4, 590.32, 0.215, 582.21, 0.176),
    ),
    "yellowfin": (
        (0.977, 0.038, 0.977, 0.038, 2, 1527.95, 0.074, 1518.57, 0.133),
        (0.977, 0.047, 0.977, 0.031, 3, 1526.00, 0.204, 1517.85, 0.191),
        (0.970, 0.038, 0.984, 0.038, 3, 1524.49, 0.420, 1516.41, 0.392),
        (0.970, 0.039, 0.983, 0.037, 4, 1525.16, 0.301, 1517.05, 0.284),
    ),
}
_TABLE_5 = {
    "bigeye": (0.990, 0.021, 0.997, 0.013),
    "skipjack": (0.993, 0.030, 0.993, 0.025),
    "yellowfin": (0.972, 0.040, 0.982, 0.036),
}
# Percent bias of the exploitation rate: from shedding, and with non-reporting.
_TABLE_6 = {"bigeye": (2.01, 8.98), "skipjack": (2.37, 9.31), "yellowfin": (5.98, 13.17)}
# Uncorrected Z per year, and its percent bias.
_TABLE_7 = {"bigeye": (1.28, -1.19), "skipjack": (1.73, -0.99), "yellowfin": (1.13, -3.06)}
# Bootstrap limits of the share retained at once, and of the rate. Yellowfin's row has none.
_TABLE_8 = {"bigeye": (0.985, 1.0, 0.008, 0.025), "skipjack": (0.987, 1.0, 0.018, 0.040)}
# The share of tags lost at once, and after five years.
_TABLE_9 = {"bigeye": (0.004, 0.081), "skipjack": (0.007, 0.141), "yellowfin": (0.018, 0.180)}


def _counts() -> Iterator[Row]:
    returns = printed_table("gaertner-2015", "double_tags")
    counts = returns.pivot_table("count", "species", "retained", "sum")
    note = "the counts are derived from Table 1's percentages"
    yield Row("Double-tag returns", 4555, counts.to_numpy().sum(), note)
    yield Row("Returns with one tag", 329, counts.right.sum() + counts.left.sum(), note)
    for species, (released, total, *_) in _TABLE_1.items():
        percent = 100 * counts.loc[species].sum() / released
        yield Row(f"Table 1: percent recaptured, {species}", total, percent, note)


def _weights() -> Iterator[Row]:
    yield not_reproducible("Table 2: BICs", "the returns by tagger and cruise are unpublished")
    best, second = information_weights(_TABLE_2_BIC)[:2]
    note = "from the printed BICs"
    yield Row("Table 2: weight of the best model", 0.992, best, note)
    yield Row(
        "Table 2: weight of the second", 0.001, second, f"{note}; the print does not sum to 1"
    )
    yield not_reproducible("Tables 3 and 4: estimates and criteria", _NO_TIMES)
    for species, models in _TABLE_4.items():
        table = np.array(models)
        for name, column in (("BIC", 5), ("AICc", 7)):
            weights = information_weights(table[:, column])
            for model, (printed, weight) in enumerate(
                zip(table[:, column + 1], weights, strict=True), 1
            ):
                item = f"Table 4: {name} weight of A{model}, {species}"
                yield Row(item, printed, weight, f"from the printed {name}s")
        n, (count, bic, _, aicc) = _TABLE_3_FISH[species], table[-1, 4:8]
        yield Row(
            f"Table 4: BIC less AICc of A4, {species}",
            round(bic - aicc, 2),
            count * math.log(n) - 2 * count * n / (n - count - 1),
            "the printed penalties do not match the numbers of parameters",
        )


def _averages() -> Iterator[Row]:
    names = [
        f"{name}, {side}"
        for side in ("right", "left")
        for name in ("retained at once", "L per year")
    ]
    for species, models in _TABLE_4.items():
        table = np.array(models)
        averages = information_weights(table[:, 5]) @ table[:, :4]
        for name, printed, average in zip(names, _TABLE_5[species], averages, strict=True):
            yield Row(f"Table 5: {name}, {species}", printed, average, "from Table 4 as printed")


def _biases(rng: np.random.Generator) -> Iterator[Row]:
    yield not_reproducible("Tables 6 and 7: estimates", "the single-tag returns are unpublished")
    note = "simulated: exponential times with Table 7's Z, and the printed curve A1"
    counts = np.append(np.ones(_SIMULATED_RETURNS), 0)
    for species, (mortality, printed) in _TABLE_7.items():
        at_once, rate = _TABLE_4[species][0][:2]
        times = rng.exponential(1 / mortality, _SIMULATED_RETURNS)
        kept = at_once * np.exp(-rate * times)
        # The number released cancels from every bias.
        plain = estimates(times, counts, 1)
        shed, both = (
            100 * (estimates(times, counts, 1, kept, reporting) / plain - 1)
            for reporting in (1, _REPORTING_RATE)
        )
        item = "Table 6: percent bias of exploitation"
        yield Row(f"{item}, shedding, {species}", _TABLE_6[species][0], shed[0], note)
        yield Row(f"{item}, with reporting, {species}", _TABLE_6[species][1], both[0], note)
        yield Row(f"Table 7: percent bias of Z, {species}", printed, shed[1], note)


def _intervals(seed: int) -> Iterator[Row]:
    """Bootstrap made-up returns whose fit is close to the printed one."""
    yield not_reproducible("Table 8: bootstrap intervals", _NO_TIMES)
    for species, printed in _TABLE_8.items():
        fish, (at_once, rate) = _TABLE_3_FISH[species], _TABLE_4[species][0][:2]
        returns = even_returns(fish, 1 / _TABLE_7[species][0], 1 - at_once, rate)
        found = bootstrap_shedding(returns, "year", _REPLICATES, seed)
        lost, later = found.loc["immediate_shedding"], found.loc["shedding_rate"]
        computed = (1 - lost.upper, 1 - lost.lower, later.lower, later.upper)
        items = itertools.product(("retained at once", "L per year"), ("lower", "upper"))
        note = (
            f"simulated: {fish:,} returns from the printed curve A1, with exponential times of "
            "Table 7's Z; a check of consistency only"
        )
        for (name, end), value, own in zip(items, printed, computed, strict=True):
            yield Row(f"Table 8: {name}, {end} limit, {species}", value, own, note)


def _losses() -> Iterator[Row]:
    note = "from the printed curve A1; no one row of parameters gives the whole table"
    for species, losses in _TABLE_9.items():
        at_once, rate = _TABLE_4[species][0][:2]
        for years, printed in zip((0, 5), losses, strict=True):
            lost = 1 - at_once * math.exp(-rate * years)
            yield Row(f"Table 9: lost after {years} years, {species}", printed, lost, note)


def rows(seed: int) -> Iterator[Row]:
    """Yield the printed and computed values."""
    yield from _counts()
    yield from _weights()
    yield from _averages()
    yield from _biases(np.random.default_rng(seed))
    yield from _intervals(seed)
    yield from _losses()
