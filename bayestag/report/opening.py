"""The answer of a fit, in plain sentences."""

from __future__ import annotations

import math

import pandas as pd

from bayestag.components.views import Data, cells_of
from bayestag.core.display import number, quantity_name
from bayestag.core.units import periods_per_year
from bayestag.fit import Fit
from bayestag.report.rows import curves, flagged, group_rows, on_curve, region_rows, regions

_SENTENCES = {
    "attrition": {
        "natural_mortality": "Natural mortality{averaged}, which includes emigration{away}, is {}.",
        "fishing_mortality": "Fishing mortality{selected}{measured}{recent}{hooked} is {}.",
        "kept_fishing_mortality": "Fish are caught and kept at a rate of {}.",
        "released_fishing_mortality": "They are caught and let go at a rate of {}.",
        "harvest_ratio": "Fishing accounts for {} of {total}.",
        "population": "The {stock}{where} {when} {}.",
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
_MOST_LISTED = 4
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


def _meanings(fit: Fit) -> dict[str, str]:
    """Return the words that say what the overall quantities stand for in this model."""
    has, varying = set(fit.tables["summary"].quantity), curves(fit)
    axes = set(varying.axis[varying.quantity == "natural_mortality"])
    over = ["the periods"] if "period" in axes else []
    over += ["the sizes released"] if axes - {"period"} or "natural_mortality_at_age" in has else []
    dynamic, selective = "initial_population" in has, "selectivity" in has
    names, sizes = regions(fit), region_rows(fit).get("population")
    partly = bool(names) and flagged(region_rows(fit)["fishing_mortality"]).any()
    where = f" of the {len(names)} regions together" if names else ""
    if sizes is not None and (len(sizes) < len(names) or flagged(sizes).any()):
        where = " of the regions that the tags can measure"
    when = "at the start of a period is"
    if dynamic:
        when = "at the start of the last period is"
    elif "population" in set(varying.quantity):
        when = "is on average"
    hooked = ", counting the fish that die after being let go,"
    return {
        "away": " from all the regions" if names else "",
        "averaged": f" averaged over {' and '.join(over)}" if over else "",
        "selected": " of fully selected fish" if selective else "",
        "measured": " in the regions that the tags can measure" if partly else "",
        "total": "those rates of death together" if selective else "all mortality",
        "recent": " over the last five periods" if dynamic else "",
        "hooked": hooked if "hooking_mortality" in has else "",
        "stock": "vulnerable population" if selective else "population",
        "where": where,
        "when": when,
    }


def _listed(rows: pd.DataFrame) -> str:
    """Return the estimates of a few groups in full, or else the lowest and the highest."""
    if len(rows) <= _MOST_LISTED:
        each = (f"{row.group}, {_amount(row, False)}" for _, row in rows.iterrows())
        return f": {'; '.join(each)}"
    ends = (rows.iloc[at] for at in (rows.estimate.argmin(), rows.estimate.argmax()))
    return " runs from " + " to ".join(f"{_amount(row, False)} for {row.group}" for row in ends)


def _variation(fit: Fit) -> list[str]:
    """Return sentences on the rates that vary, and on the regions."""
    summary, said = fit.tables["summary"].dropna(subset="estimate"), []
    points, table = summary[on_curve(fit, summary)], curves(fit)
    axes = dict(zip(zip(table.quantity, table.group, strict=True), table.axis, strict=True))
    for quantity in ("natural_mortality", "reporting_rate"):
        for _, rows in points[points.quantity == quantity].groupby("variable", sort=False):
            name, axis = quantity_name(quantity), axes[quantity, rows.group.iloc[0]]
            said.append(f"{name.capitalize()} by {axis}{_listed(rows)}.")
    for quantity, rows in region_rows(fit).items():
        if len(sound := rows[~flagged(rows)].dropna(subset="estimate").reset_index()):
            said.append(f"{quantity_name(quantity).capitalize()} by region{_listed(sound)}.")
        if len(marked := rows[flagged(rows)]):
            names = ", ".join(f"{name} ({note})" for name, note in marked.note.items())
            said.append(f"Do not use the {quantity_name(quantity)} of {names}.")
    return said


def answer(fit: Fit) -> list[list[str]]:
    """Return paragraphs of sentences: the stock, how it varies, the losses, and the method."""
    summary, meanings = fit.tables["summary"], _meanings(fit)
    rows = summary[summary.group == ""].set_index("quantity")
    assumed = {name for name, data in _OWN_DATA.items() if cells_of(fit.tables, data).empty}
    # Groups that differ may be measured by the returns, as with reward tags.
    if len(group_rows(fit, "reporting_rate")) and "natural_mortality" in rows.index:
        assumed.discard("reporting_rate")
    stock, losses = (
        [
            sentence.format(_amount(row, name in assumed), **meanings)
            for name, sentence in sentences.items()
            if name in rows.index and not math.isnan((row := rows.loc[name]).estimate)
        ]
        for sentences in _SENTENCES.values()
    )
    if stock and fit.time_unit != "year":
        names = ("natural_mortality", "fishing_mortality")
        yearly = [number(rows.estimate[name] * periods_per_year(fit.time_unit)) for name in names]
        stock.append("Per year, natural mortality is {} and fishing mortality {}.".format(*yearly))
    for quantity, words in _GROUPED.items():
        groups = group_rows(fit, quantity).dropna(subset="estimate")
        if len(groups) > 1 and not on_curve(fit, groups).any():
            low, high = (
                groups.loc[at] for at in (groups.estimate.idxmin(), groups.estimate.idxmax())
            )
            losses.append(
                f"Among {len(groups)} groups, {words} runs from "
                f"{number(100 * low.estimate, 2)}% ({low.group}) to "
                f"{number(100 * high.estimate, 2)}% ({high.group})."
            )
    paragraphs = stock, _variation(fit), losses, [_METHODS[fit.method]]
    return [paragraph for paragraph in paragraphs if paragraph]
