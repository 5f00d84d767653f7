"""Fill the rates from the options and the losses. A new term of any rate goes here."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.defaults import rough_rates
from bayestag.components.attrition.dynamics import Rates
from bayestag.components.attrition.fishing import SOURCES, Fishing, Setting


def _tag_losses(graph: Graph, data: AttritionData) -> tuple[Tensor, Tensor]:
    """Return each cohort's initial survival, and its rate of tag loss in each row."""
    layout = data.layout
    times, start, end = layout.times
    kept = graph.links.get("log_retention", pt.zeros((2, len(times))))
    kept += graph.links.get("log_tagging_survival", 0.0)
    tags = layout.cohorts.tags.to_numpy() - 1
    each = tags[layout.index.cohort]
    return pt.exp(kept[:, 0])[tags], (kept[each, start] - kept[each, end]) / (
        times[end] - times[start]
    )


def _report_fishing(setting: Setting, fishing: Fishing) -> None:
    graph, layout, unit = setting.graph, setting.data.layout, setting.data.context.per_period
    overall = graph.report("fishing_mortality", fishing.overall.sum(), unit, headline=True)
    graph.report("harvest_ratio", overall / (overall + setting.natural), headline=True)
    dims = "informed_period" if "informed_period" in graph.pymc.coords else "period"
    shown = np.flatnonzero(np.isin(layout.periods, graph.pymc.coords[dims]))
    name, by_period = "fishing_mortality_by_period", fishing.by_period.sum(axis=1)[shown]
    graph.report(name, by_period, unit, dims=dims, quantity="fishing_mortality")
    if len(layout.fleets) > 1:
        graph.report("fishing_mortality_by_fleet", fishing.overall, unit, dims="fleet")


def build_rates(graph: Graph, data: AttritionData) -> Rates:
    """Add attrition's own parameters, report what follows from them, and return every rate."""
    layout = data.layout
    initial, tag_loss = _tag_losses(graph, data)
    reporting = graph.links.get("reporting", pt.ones((1, len(layout.groups))))
    weights = layout.groups.returned.to_numpy() / layout.returned.sum()
    passed = initial[0] * pt.exp((weights * pt.log(reporting.mean(axis=0))).sum())

    rough_natural, rough = rough_rates(layout)
    prior = data.priors["natural_mortality"]
    natural = graph.parameter("natural_mortality", prior, "rate", start=rough_natural)
    graph.report("natural_mortality", natural, data.context.per_period, headline=True)
    setting = Setting(graph, data, natural, rough_natural, rough, passed)
    fishing = SOURCES[data.options.fishing](setting)
    _report_fishing(setting, fishing)
    return Rates(
        layout.index,
        initial,
        tag_loss,
        natural[None, None, None],
        fishing.by_period[:, None],
        reporting,
    )
