"""The answer of a fit, in plain sentences."""

from __future__ import annotations

import math

import pandas as pd

from bayestag.components.views import Data, cells_of
from bayestag.core.display import number
from bayestag.core.units import periods_per_year
from bayestag.fit import Fit

_SENTENCES = {
    "attrition": {
        "natural_mortality": "Natural mortality, which includes emigration, is {}.",
        "fishing_mortality": "Fishing mortality is {}.",
        "harvest_ratio": "Fishing accounts for {} of all mortality.",
        "population": "The population is {}.",
        "recruitment": "Recruitment is {}.",
    },
    "losses": {
        "reporting_rate": "Of the tags that are recovered, {} are reported.",
        "immediate_shedding": "Immediate shedding takes {} of the tags.",
        "retention_1yr": "After a year, {} of tags are still attached.",
        "tagging_mortality": "Tagging kills {} of the fish at once.",
        "relative_return_rate": "Returns are {} of those under the reference conditions.",
    },
}
_GROUPED = {
    "reporting_rate": "the reporting rate",
    "immediate_shedding": "immediate shedding",
    "retention_1yr": "retention after a year",
}
_OWN_DATA: dict[str, Data] = {
    "reporting_rate": "seeding",
    "immediate_shedding": "double_tags",
    "retention_1yr": "double_tags",
    "tagging_mortality": "holding",
}
_DYNAMIC = {
    "population": "The population at the start of the last period is {}.",
    "fishing_mortality": "Fishing mortality over the last five periods is {}.",
}
_METHODS = {
    "posterior": "Estimates are posterior medians, with 95% credible intervals in brackets.",
    "cut": "Estimates are medians of the cut posterior, in which the returns cannot move the loss "
    "rates, with 95% credible intervals in brackets.",
    "ml": "Estimates are by maximum likelihood, with 95% Wald intervals in brackets.",
    "bootstrap": "Estimates are medians of the bootstrap's replicates, with 95% percentile "
    "intervals in brackets.",
}


def _amount(row: pd.Series, assumed: bool) -> str:
    share = row.unit == "proportion"
    values = [row.estimate, row.lower, row.upper]
    digits = 3
    if share:
        values = [100 * value for value in values]
        # Two digits, unless that would print 100%, or an interval with no width.
        narrow = 0 < values[2] - values[1] < 2 and values[0] >= 10
        digits = 3 if narrow or max(values) > 99 else 2
    estimate, lower, upper = (number(value, digits) + ("%" if share else "") for value in values)
    unit = "" if share else " " + row.unit.replace("unit of catch", "units of catch")
    remarks = [f"{lower} to {upper}"] if row.upper > row.lower else []
    if row.note or assumed:
        remarks.append(row.note or "no data of its own")
    return estimate + unit + (f" ({'; '.join(remarks)})" if remarks else "")


def answer(fit: Fit) -> list[list[str]]:
    """Return paragraphs of sentences: the stock, the losses, and what the numbers are."""
    summary = fit.tables["summary"]
    rows = summary[summary.group == ""].set_index("quantity")
    assumed = {name for name, data in _OWN_DATA.items() if cells_of(fit.tables, data).empty}
    dynamic = _DYNAMIC if "initial_population" in rows.index else {}
    paragraphs = []
    for sentences in _SENTENCES.values():
        paragraphs.append(
            [
                dynamic.get(name, sentence).format(_amount(row, name in assumed))
                for name, sentence in sentences.items()
                if name in rows.index and not math.isnan((row := rows.loc[name]).estimate)
            ]
        )
    stock, losses = paragraphs
    if stock and fit.time_unit != "year":
        names = ("natural_mortality", "fishing_mortality")
        yearly = [number(rows.estimate[name] * periods_per_year(fit.time_unit)) for name in names]
        stock.append("Per year, natural mortality is {} and fishing mortality {}.".format(*yearly))
    grouped = summary[(summary.group != "") & summary.quantity.isin(_GROUPED)]
    for quantity, groups in grouped.dropna(subset="estimate").groupby("quantity", sort=False):
        if len(groups) > 1:
            low, high = (
                groups.loc[at] for at in (groups.estimate.idxmin(), groups.estimate.idxmax())
            )
            losses.append(
                f"Among {len(groups)} groups, {_GROUPED[quantity]} runs from "
                f"{number(100 * low.estimate, 2)}% ({low.group}) to "
                f"{number(100 * high.estimate, 2)}% ({high.group})."
            )
    return [paragraph for paragraph in (stock, losses, [_METHODS[fit.method]]) if paragraph]
