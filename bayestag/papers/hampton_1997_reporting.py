"""Hampton (1997), Table 6: the overall reporting rate, and the tags recovered."""

from __future__ import annotations

from collections.abc import Iterator

from bayestag.inference.bootstrap import bootstrap
from bayestag.papers.rows import Row
from bayestag.study import read_study

_REPLICATES = 20_000
_PRINTED = {
    ("reporting_rate", "American Samoa"): (0.784, 0.739, 0.826),
    ("reporting_rate", "Japan"): (0.492, 0.386, 0.595),
    ("reporting_rate", "Philippines"): (0.764, 0.476, 0.961),
    ("reporting_rate", "Puerto Rico"): (0.525, 0.301, 0.753),
    ("reporting_rate", "Solomon Islands"): (0.877, 0.526, 0.994),
    ("reporting_rate", "Thailand"): (0.366, 0.276, 0.466),
    ("reporting_rate", ""): (0.586, 0.490, 0.671),
    ("tags_recovered", "Korea"): (1798,),
    ("tags_recovered", "Taiwan"): (327,),
    ("tags_recovered", ""): (31166, 27208, 37264),
}
_STATISTICS = {"median": "estimate", "lower bound": "lower", "upper bound": "upper"}


def rows(seed: int) -> Iterator[Row]:
    """Yield the bootstrap's medians and percentiles. The paper used 1,000 replicates."""
    model = read_study("hampton-1997").model.replace(shedding=None)
    fit = bootstrap(model, _REPLICATES, seed=seed, progress=False)
    summary = fit.summary().set_index(["quantity", "group"])
    for (quantity, group), printed in _PRINTED.items():
        for (statistic, column), value in zip(_STATISTICS.items(), printed, strict=False):
            item = f"Table 6: {quantity.replace('_', ' ')}, {group or 'overall'}, {statistic}"
            yield Row(item, value, summary[column][quantity, group])
