"""Where misfit shows in the returns after mixing, and what is likely to cause it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayestag.components.attrition.layout import Layout, joined
from bayestag.components.base import Pattern

_CHANGES = {
    "fleet": 'That fleet or its reporting may have changed. Try by = ["fleet", "period"] under '
    '[reporting], or fishing = "by_period".',
    "region": 'That region may be growing or falling by itself. Try population = "random_walk".',
    "fate": 'The share of fish that is let go may have changed. Try fishing = "by_period".',
}


def patterns(layout: Layout) -> Iterator[Pattern]:
    """Yield each way to sort the cells."""
    rows, groups = layout.after_mixing, layout.groups
    since = rows.time[rows.cell_row] - layout.mixing_periods[rows.cell_cohort]

    def pattern(
        name: str, level: np.ndarray, labels: object, ordered: bool, remedy: str
    ) -> Pattern:
        return Pattern(name, "returns", level, [*map(str, np.asarray(labels))], ordered, remedy)

    yield pattern(
        "mixing period",
        np.where(since == 0, 0, -1),
        ["the first period after mixing"],
        False,
        "The tags may not yet be mixed. Try more mixing_periods. If there are too few, check "
        "release_timing too.",
    )
    yield pattern(
        "pattern by time at liberty",
        since,
        [f"period {time} after mixing" for time in range(1, since.max() + 2)],
        True,
        "The mixing period may be too short, or mortality, selectivity or shedding may change as "
        "the fish grow older. Try more mixing_periods, or rates that vary with size.",
    )
    yield pattern(
        "pattern by period",
        rows.period[rows.cell_row],
        [f"period {label}" for label in layout.labels],
        True,
        "Reporting, mortality or the population may have changed then. Try periods under "
        "[reporting] or [attrition.natural_mortality], "
        'population = "random_walk" or fishing = "by_period".',
    )
    fates = groups.fate if not layout.kept.all() else [""] * len(groups)
    level, names = pd.Index(joined(groups.fleet, fates)).factorize()
    yield pattern(
        "pattern by fleet",
        level[rows.cell_group],
        [f"fleet {name}" if groups.fleet.any() else f"{name} fish" for name in names],
        False,
        "That fleet's reporting rate or catch may be wrong, or it may fish far from the tags. "
        "Give it a rate of its own, or use regions.",
    )
    if layout.sizes.name:
        remedy = "Let selectivity or natural mortality vary more freely with size."
        labels = [f"the class around {label}" for label in layout.sizes.labels]
        yield pattern("pattern by size", rows.size[rows.cell_row], labels, True, remedy)
    if (count := len(layout.regions)) > 1:
        yield pattern(
            "pattern by region",
            layout.region_of(layout.cohorts)[rows.cell_cohort] * count + rows.cell_region,
            [f"region {one} to {two}" for one in layout.regions for two in layout.regions],
            False,
            "Fish may not mix within a region, or may move in ways that neighbours does not "
            "allow. Try more mixing_periods, other regions or seasonal movement.",
        )
    # The later half of each one's returns, which its own level cannot absorb.
    period, returned = rows.period[rows.cell_row], layout.returned[rows.cell]
    level, labels = np.full(len(period), -1), []
    for key in (key for key in ("fleet", "region", "fate") if groups[key].nunique() > 1):
        for name in groups[key].unique():
            own = (groups[key] == name).to_numpy()[rows.cell_group]
            total = np.bincount(period[own], returned[own], len(layout.periods)).cumsum()
            cut = min(np.searchsorted(total, total[-1] / 2) + 1, len(total) - 1)
            level[own & (period >= cut)] = len(labels)
            labels.append(f"{key} {name}, from period {layout.labels[cut]},")
        yield pattern(f"change by {key}", level, labels, False, _CHANGES[key])
        level, labels = np.full(len(period), -1), []
