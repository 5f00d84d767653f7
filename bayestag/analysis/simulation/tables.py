"""Turn simulated counts into the tables of a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayestag.analysis.simulation.draw import attrition_truth, chances, draw_returns
from bayestag.analysis.simulation.truth import Values
from bayestag.components.attrition.component import AttritionPart
from bayestag.components.reporting.component import ReportingPart
from bayestag.components.reporting.options import Through
from bayestag.components.shedding.component import SheddingPart
from bayestag.core.errors import refuse
from bayestag.model import TagModel
from bayestag.tables import Source, label_key

# The rest say how the real tables were read, or choose among their rows.
_ATTRITION_KEYS = (
    *("fishing", "population", "likelihood", "mixing_reporting", "max_periods_at_liberty"),
    *("catch_unit", "catch_cv", "reporting_groups", "immediate_losses_counted", "priors"),
)


def _source(name: str, frame: pd.DataFrame) -> Source:
    frame = frame.drop(columns=[key for key in frame if (frame[key] == "").all()])
    frame = frame.assign(simulated=True).reset_index(drop=True)
    return Source(frame=frame, label=f"simulated {name}", decimal=".")


def _scaled(counts: pd.Series, total: float | None) -> np.ndarray:
    """Return whole counts in the same proportions that add up to `total`."""
    share = 1 if total is None else total / counts.sum()
    return np.diff(np.rint(counts.cumsum() * share), prepend=0).astype(int)


def attrition_keys(
    part: AttritionPart, returned: np.ndarray, keys: dict[str, Any]
) -> dict[str, Any]:
    """Return the attrition section that holds `returned` in the part's cells."""
    layout, options = part.layout, part.options
    columns = ["cohort", "period", "released", "mixing_periods", "tags", "programme"]
    if layout.cohorts.mixing_periods.nunique() == 1:
        columns.remove("mixing_periods")
    cells = layout.frame()
    # Pooled returns need some fleet of their group that fished then: the busiest stands for all.
    busiest = np.zeros((len(layout.periods), len(layout.channels)), dtype=int)
    for channel in range(len(layout.channels)):
        fleets = layout.members[layout.members[:, 0] == channel, 1]
        busiest[:, channel] = fleets[layout.amount[:, fleets].argmax(axis=1)]
    fleet = busiest[cells.period - layout.periods[0], layout.cells[:, 2]]
    returns = cells[["cohort", "release_period", "period"]].assign(
        fleet=np.array(layout.fleets)[fleet], returned=returned
    )
    keys = {key: keys[key] for key in _ATTRITION_KEYS if key in keys} | {
        "releases": _source("releases", layout.cohorts[columns]),
        "returns": _source("returns", returns),
        "mixing_periods": int(layout.cohorts.mixing_periods.mode()[0]),
        "last_period": int(layout.periods[-1]),
    }
    if options.fishing in ("catch", "effort") or not layout.amount.all():
        name = "effort" if options.fishing == "effort" else "catch"
        index = pd.MultiIndex.from_product(
            [layout.periods, layout.fleets], names=["period", "fleet"]
        )
        keys[name] = _source(name, pd.DataFrame({name: layout.amount.ravel()}, index).reset_index())
    return keys


def _double_tag_table(part: SheddingPart, counts: Mapping[str, Any]) -> Source:
    cells = part.cells["one_tag"]
    group = {part.options.by: cells.group} if part.options.by else {}
    table = pd.concat(
        cells[["time"]].assign(**group, retained=outcome, count=count)
        for outcome, count in counts.items()
    )
    return _source("double tags", table[table["count"] > 0].sort_index(kind="stable"))


def _double_tags(
    model: TagModel,
    part: SheddingPart,
    values: Values,
    fish: np.ndarray,
    one: np.ndarray,
    rng: np.random.Generator,
) -> Source:
    if len(part.positions) < 2:
        return _double_tag_table(part, {"both": fish - one, "one": one})
    share: Any = 0.5
    if "first_position" in part.cells:
        # The model knows this chance only at times at which some fish had one tag left.
        every = _double_tag_table(part, dict.fromkeys(["both", *part.positions], 1))
        share = chances(model.replace(shedding={"data": every}), values)["first_position"]
    first = rng.binomial(one, share)
    singles = dict(zip(part.positions, (first, one - first), strict=True))
    return _double_tag_table(part, {"both": fish - one} | singles)


def _seeded(trials: pd.Series, total: float | None) -> np.ndarray:
    """Return `total` tags shared as the trials are, with at least one in each."""
    if (seeded := _scaled(trials, total)).all():
        return seeded
    if (spare := seeded.sum() - len(trials)) < 0:
        cause = f"The study has {len(trials)} seeding trials, and each needs a tag."
        raise refuse(cause, "Ask for more tags.", key="seeded")
    return 1 + _scaled(trials, spare)


def _seeding(part: ReportingPart, seeded: np.ndarray, returned: np.ndarray) -> Source:
    by = part.options.columns
    names = [group.split(" / ", len(by) - 1)[: len(by)] for group in part.trials.group]
    return _source(
        "seeding", pd.DataFrame(names, columns=by).assign(seeded=seeded, returned=returned)
    )


def _keep_indirect_rates(
    part: ReportingPart, keys: dict[str, Any], channel: np.ndarray, returned: np.ndarray
) -> None:
    """Scale the returns that stand for a group through another, as its own were scaled."""
    groups = part.groups
    if groups is None or groups.of_channel is None or part.options.returns is not None:
        return
    own = np.bincount(groups.of_channel[channel], returned, len(groups.labels))
    growth = np.maximum(own, 1) / np.maximum(groups.weights, 1)
    by_name = dict(zip(map(label_key, groups.labels), growth, strict=True))
    for name, value in part.options.groups.items():
        if isinstance(value, Through):
            scaled = float(value.returned * by_name[label_key(name)])
            keys["groups"][name] = value.model_dump() | {"returned": scaled}


def simulated_settings(
    model: TagModel, values: Values, rng: np.random.Generator, sizes: Mapping[str, float]
) -> tuple[dict[str, Any], int]:
    """Return a study's keys with simulated tables, and the number of rejected draws.

    `sizes` may give other totals of ``releases``, ``double_tags`` and ``seeded``.
    """
    settings, rejected = model.settings(), 0
    attrition, shedding, reporting = map(model.parts.get, ("attrition", "shedding", "reporting"))
    if isinstance(attrition, AttritionPart):
        truth = attrition_truth(model, values)
        if "releases" in sizes:
            attrition = attrition.with_releases(sizes["releases"])
        returned, rejected = draw_returns(attrition, truth, rng)
        settings["attrition"] = attrition_keys(attrition, returned, settings["attrition"])
        if isinstance(reporting, ReportingPart):
            channel = attrition.layout.cells[:, 2]
            _keep_indirect_rates(reporting, settings["reporting"], channel, returned)
        if isinstance(shedding, SheddingPart) and shedding.undated is not None:
            # Undated fish were at liberty as long as the simulated ones, not the real ones.
            model = TagModel.from_settings(settings)
    chance = chances(model, values)
    if isinstance(shedding, SheddingPart) and "one_tag" in chance:
        fish = _scaled(shedding.cells["one_tag"].trials, sizes.get("double_tags"))
        one = rng.binomial(fish, chance["one_tag"])
        settings["shedding"]["data"] = _double_tags(model, shedding, values, fish, one, rng)
    if isinstance(reporting, ReportingPart) and "seeded_returned" in chance:
        seeded = _seeded(reporting.trials.seeded, sizes.get("seeded"))
        returned = rng.binomial(seeded, chance["seeded_returned"])
        settings["reporting"]["seeding"] = _seeding(reporting, seeded, returned)
    if "holding_died" in chance:
        held = model.parts["tagging_mortality"].cells["holding_died"].trials
        trials = pd.DataFrame({"held": held, "died": rng.binomial(held, chance["holding_died"])})
        settings["tagging_mortality"]["holding"] = _source("holding trials", trials)
    title = model.title.removeprefix("Simulated: ") or "study"
    return settings | {"title": f"Simulated: {title}"}, rejected
