"""Hampton (1992): the simulated experiment with spatial structure."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bayestag.classical.spatial import Experiment
from bayestag.papers.rows import Row


def rows(seed: int) -> Iterator[Row]:
    """Yield the monthly catches and the two findings. Expected returns need no seed."""
    both = Experiment()
    catch, high = both.catch(), both.fishing() > both.fishing_mortality
    yield Row("spatial simulation: monthly catch, high-F areas (t)", 5160, catch[high].sum())
    yield Row("spatial simulation: monthly catch, low-F area (t)", 28694, catch[~high].sum())
    yield Row("spatial simulation: monthly catch, total (t)", 33854, catch.sum())
    for where, experiment, finding in (
        ("all releases", both, "Figure 17: too high, and fading with the mixing period"),
        (
            "low-F releases",
            both.replace(sites=both.sites[2:]),
            "Figure 18: too low, and staying so",
        ),
    ):
        table = experiment.bias([0, 2, 4, 6], progress=False)
        for row in table[table.quantity == "fishing_mortality"].to_dict("records"):
            item = f"spatial simulation: F from {where}, mixing period {row['mixing_periods']}"
            yield Row(item, math.nan, row["estimate"], f"true F {row['true']:.4f}; {finding}")
