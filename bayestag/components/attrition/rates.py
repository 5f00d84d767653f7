"""Fill the rates from the options and the losses. A new term of any rate goes here."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components.attrition.data import NOT_MEASURED, AttritionData
from bayestag.components.attrition.defaults import rough_rates
from bayestag.components.attrition.dynamics import Rates, summed
from bayestag.components.attrition.fishing import SOURCES, Fishing, Setting
from bayestag.components.attrition.mortality import natural_mortality
from bayestag.components.attrition.movement import movement
from bayestag.components.attrition.ridge import sample_along_ridge
from bayestag.components.attrition.selectivity import selectivity


def _tag_losses(graph: Graph, data: AttritionData) -> tuple[Tensor, Tensor]:
    """Return each cohort's initial survival, and its rate of tag loss in each row."""
    layout = data.layout
    times, start, end = layout.times
    retained = graph.links.get("log_retention", pt.zeros((2, len(times))))
    # The rate is steady within a period, so a curve's ends are moved to keep its mean.
    retained += graph.links.get("retention_curvature", 0.0)
    kept = retained + graph.links.get("log_tagging_survival", 0.0)
    tags, index = layout.cohorts.tags.to_numpy() - 1, layout.index
    initial, lost = pt.exp(kept[:, 0])[tags], kept[tags[index.cohort], start]
    if (mean := graph.links.get("mean_log_retention")) is not None:
        # In the first period, where it may be steep, that makes some of the loss immediate.
        first = np.flatnonzero(index.time == 0)
        shift = 2 * mean[tags, end[first]] - retained[tags, end[first]] - retained[tags, 0]
        initial, lost = initial * pt.exp(shift), lost[first].inc(shift)
    return initial, (lost - kept[tags[index.cohort], end]) / (times[end] - times[start])


def _lethal(graph: Graph, data: AttritionData) -> Tensor:
    """Return the share of each fishery's fish that die."""
    if (kept := data.layout.kept).all():
        return 1.0
    hooking = graph.stated("hooking_mortality", data.priors["hooking_mortality"])
    return kept + ~kept * graph.report("hooking_mortality", hooking)


def _report_fishing(setting: Setting, fishing: Fishing) -> None:
    graph, layout, unit = setting.graph, setting.data.layout, setting.data.context.per_period
    region, name = layout.index.fishery_region, "fishing_mortality"
    weights = (fishing.weights / fishing.weights.sum())[region]
    overall = graph.report(
        name, (fishing.overall * weights * setting.lethal).sum(), unit, headline=True
    )
    total = graph.report("total_mortality", overall + setting.natural.overall, unit, headline=True)
    graph.report("harvest_ratio", overall / total, headline=True)
    if not layout.kept.all():
        for fate, mine in (("kept", layout.kept), ("released", ~layout.kept)):
            graph.report(
                f"{fate}_{name}", (fishing.overall * weights * mine).sum(), unit, headline=True
            )
    dims = "informed_period" if "informed_period" in graph.pymc.coords else "period"
    shown = np.flatnonzero(np.isin(layout.labels, graph.pymc.coords[dims]))
    if (own := fishing.weights_by_period) is not None:
        weights = (own / own.sum(axis=1, keepdims=True))[:, region]
    by_period = (fishing.by_period * (weights * setting.lethal)).sum(axis=1)[shown]
    graph.report(f"{name}_by_period", by_period, unit, dims=dims, quantity=name)
    if layout.fisheries.fleet.nunique() > 1:
        graph.report(f"{name}_by_fleet", fishing.overall, unit, dims="fleet")
    if len(layout.regions) > 1:
        by_region = summed(fishing.overall * setting.lethal, region, len(layout.regions))
        notes = list(np.where(layout.measured, "", NOT_MEASURED))
        graph.report(f"{name}_by_region", by_region, unit, dims="region", notes=notes)


def build_rates(graph: Graph, data: AttritionData) -> Rates:
    """Add attrition's own parameters, report what follows from them, and return every rate."""
    layout = data.layout
    initial, tag_loss = _tag_losses(graph, data)
    reporting = graph.links.get("reporting", pt.ones((1, len(layout.groups))))
    reporting *= layout.groups.usable.to_numpy()
    weights = layout.groups.returned.to_numpy() / layout.returned.sum()
    passed = initial[0] * pt.exp((weights * pt.log(reporting.mean(axis=0))).sum())

    rough_natural, rough = rough_rates(layout)
    natural = natural_mortality(graph, data, rough_natural)
    setting = Setting(graph, data, natural, rough_natural, rough, passed, _lethal(graph, data))
    fishing = SOURCES[data.options.fishing](setting)
    _report_fishing(setting, fishing)
    sample_along_ridge(graph, rough_natural, rough)
    return Rates(
        layout.index,
        initial,
        tag_loss,
        natural.table[:, :, None],
        fishing.by_period[:, None] * selectivity(graph, data),
        reporting,
        movement(graph, data),
    )
