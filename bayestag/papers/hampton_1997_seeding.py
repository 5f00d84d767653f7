"""Hampton (1997), Tables 3 to 5: return rates of seeded tags, and the tests of homogeneity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from bayestag.classical.seeding.exact import Rates, rates
from bayestag.papers.inputs import printed_table
from bayestag.papers.rows import Row

# The rate, and the limits of its 95% interval. "" is the total.
_SPECIES = {
    "skipjack": (0.667, 0.613, 0.717),
    "yellowfin": (0.595, 0.514, 0.672),
    "bigeye": (0.657, 0.478, 0.809),
    "unknown": (0.500, 0.118, 0.882),
    "": (0.643, 0.600, 0.684),
}
_LOCATIONS = {
    "American Samoa": (0.784, 0.735, 0.828),
    "Japan": (0.487, 0.374, 0.602),
    "Korea": (0.000, 0.000, 0.206),
    "Philippines": (0.800, 0.284, 0.995),
    "Puerto Rico": (0.562, 0.299, 0.802),
    "Solomon Islands": (1.000, 0.478, 1.000),
    "Thailand": (0.360, 0.260, 0.471),
}
_YEARS = {
    "1990": (0.130, 0.028, 0.336),
    "1991": (0.819, 0.737, 0.884),
    "1992": (0.960, 0.863, 0.995),
    "1993": (0.822, 0.733, 0.891),
    "1994": (0.735, 0.556, 0.871),
}


def _table(number: int, found: Rates, printed: Mapping[str, tuple[float, ...]]) -> Iterator[Row]:
    computed = found.table.set_index("group")
    names = {"rate": "return rate", "lower": "lower limit", "upper": "upper limit"}
    for group, values in printed.items():
        for (column, name), value in zip(names.items(), values, strict=True):
            item = f"Table {number}: {name}, {group or 'all'}"
            yield Row(item, value, float(computed[column][group]))


def _tests(among: str, found: Rates, printed: float, note: str = "") -> Iterator[Row]:
    chance = found.tests.p_value
    item = f"Seeding: P for {among}"
    yield Row(f"{item}, on returns alone", printed, float(chance["returns_alone"]), note)
    usual = "not in the paper, whose test ignores the tags that did not come back"
    yield Row(f"{item}, contingency test", math.nan, float(chance["contingency"]), usual)


def rows(seed: int) -> Iterator[Row]:
    """Yield the printed and computed values. Nothing here is random."""
    species, locations, years = (
        printed_table("hampton-1997", f"seeding_{name}")
        for name in ("by_species", "by_location", "american_samoa_by_year")
    )
    by_location, by_year = rates(locations, "location"), rates(years, "year")
    yield from _table(3, rates(species, "species"), _SPECIES)
    yield from _tests(
        "three species", rates(species.query("species != 'unknown'"), "species"), 0.648
    )
    yield from _table(4, by_location, _LOCATIONS)
    yield from _tests("locations", by_location, math.nan, "printed as under 0.001")
    yield from _table(5, by_year, _YEARS)
    yield from _tests("1990 to 1994", by_year, 0.005)
    yield from _tests("1991 to 1994", rates(years.query("year > 1990"), "year"), 0.706)
