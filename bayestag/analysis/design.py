"""The precision to expect from other numbers of releases, double tags and seeded tags."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayestag.analysis.simulation import Plan
from bayestag.analysis.simulation.tables import draw_or_refuse, simulated_settings
from bayestag.analysis.simulation.truth import true_values
from bayestag.backend.posterior import posterior_target
from bayestag.core.errors import InputError, refuse
from bayestag.core.options import Options
from bayestag.core.run_options import chosen_seed
from bayestag.fit import Fit
from bayestag.inference.gather import summary_rows
from bayestag.inference.posterior import near_mode
from bayestag.inference.simulator import Simulator, Values
from bayestag.inference.workers import run_jobs
from bayestag.model import TagModel

QUANTITIES = ("natural_mortality", "fishing_mortality", "population")

_MOST_CANDIDATES = 1000
_MOST_TRIES = 20
_STEP = 1e-3
_Sizes = Annotated[list[Annotated[int, Field(ge=1, le=10**9)]], Field(min_length=1)] | None


class _Request(Options):
    releases: _Sizes
    double_tags: _Sizes
    seeded: _Sizes
    replicates: int = Field(ge=2, le=1000)
    seed: int | None = Field(ge=0)


def _present_sizes(model: TagModel) -> dict[str, int]:
    if "attrition" not in model.parts:
        raise refuse("A design needs attrition.", "Add that component, or give a plan.")
    parts = [model.parts["attrition"], *model.parts.values()]
    return {part.size_key: part.size for part in parts if part.size}


def _candidates(present: dict[str, int], asked: dict[str, list[int]]) -> list[dict[str, int]]:
    for key in asked.keys() - present.keys():
        cause = "The study has no such data to make more or less of."
        raise refuse(cause, "Give it some, or start from a plan that has them.", key=key)
    if not asked:
        more = ({key: size * times} for key, size in present.items() for times in (2, 4))
        return [present, *(present | change for change in more)]
    if np.prod([*map(len, asked.values())]) > _MOST_CANDIDATES:
        raise refuse(f"These make over {_MOST_CANDIDATES:,} designs.", "Try fewer sizes.")
    grid = itertools.product(*asked.values())
    return [present | dict(zip(asked, sizes, strict=True)) for sizes in grid]


def _precision(
    template: TagModel, values: Values, sizes: dict[str, Any], replicates: int, seed: int
) -> dict[str, np.ndarray]:
    """Return each quantity's posterior cv in each simulated study; NaN where there is no fit."""
    rng = np.random.default_rng(seed)
    for tries_left in reversed(range(_MOST_TRIES)):
        try:
            model = TagModel.from_settings(simulated_settings(template, values, rng, sizes)[0])
            break
        except InputError:
            if not tries_left:
                raise
    pymc, target = model.pymc, posterior_target(model.graph)
    simulators = [Simulator(model.graph, name) for name in model.parts]
    points = np.full((replicates, len(target.start) + 1, len(target.start)), np.nan)
    for replicate in range(replicates):
        # Each kind of data keeps its draws while the size of another changes.
        streams, data = (
            np.random.default_rng([seed, 1 + replicate]).spawn(len(simulators)),
            Values(),
        )
        for simulator, own in zip(simulators, streams, strict=True):
            data |= draw_or_refuse(simulator, own, values)[0]
        target.update(model.graph.observed(data))
        try:
            mode, spread = near_mode(target)
        except InputError:
            continue  # counted by the caller
        points[replicate] = np.vstack([mode, mode + _STEP * spread])
    rows = summary_rows(model.graph).assign(place=lambda rows: rows.groupby("variable").cumcount())
    rows = rows[
        rows.quantity.isin(QUANTITIES)
        & ((rows.group == "") | (rows.headline & ("region" in sizes)))
    ]
    rows = rows.sort_values(
        "quantity", key=lambda names: names.map(QUANTITIES.index), kind="stable"
    )
    names = (rows.quantity + ": " + rows.group).str.removesuffix(": ")
    tensors = [pymc[row.variable].ravel()[row.place] for row in rows.itertuples()]
    found = target.evaluate(tensors, points.reshape(-1, len(target.start)))
    logs = np.log(found).reshape(len(names), replicates, -1)
    cv = np.linalg.norm(logs[..., 1:] - logs[..., :1], axis=-1) / _STEP
    return dict(zip(names, cv, strict=True))


def design(
    source: Fit | TagModel | Plan,
    *,
    releases: Sequence[int] | None = None,
    double_tags: Sequence[int] | None = None,
    seeded: Sequence[int] | None = None,
    regions: Sequence[str] | None = None,
    truth: Mapping[str, Any] | None = None,
    replicates: int = 30,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return the precision to expect from each combination of candidate sizes.

    Each design is simulated `replicates` times, and each posterior is taken as normal about
    its mode. With no candidates, each size in turn is doubled and quadrupled.

    Parameters
    ----------
    source, truth
        As in `simulate`.
    releases, double_tags, seeded : sequence of int, optional
        Totals of fish released, double-tagged fish returned, and tags seeded. Each is spread
        over cohorts, times or groups as in the source.
    regions : sequence of str, optional
        Where to release. Each in turn takes the whole change in `releases`, which by default
        doubles them, and each region's population gets a row too.
    replicates, seed : int
    workers, scheduler, progress
        As in `bootstrap`.

    Returns
    -------
    DataFrame
        A row for each design and ``quantity``: the median posterior ``cv`` (the sd of the
        logarithm), its 10% and 90% points between simulated studies (``cv_low``, ``cv_high``),
        and the number of those that ``failed``.

    Examples
    --------
    >>> truth = {"natural_mortality": 0.2, "fishing_mortality": 0.1}
    >>> plan = bt.Plan(time_unit="year", periods=5, releases=[500, 500], truth=truth)
    >>> bt.design(plan, releases=[1000, 4000], replicates=5, seed=1).releases.unique().tolist()
    [1000, 4000]
    """
    request = _Request(
        releases=releases, double_tags=double_tags, seeded=seeded, replicates=replicates, seed=seed
    )
    model, values = true_values(source, truth)
    asked = request.model_dump(exclude={"replicates", "seed"}, exclude_none=True)
    present, seed = _present_sizes(model), chosen_seed(seed)
    asked = {"releases": [2 * present["releases"]]} | asked if regions else asked
    candidates: list[dict[str, Any]] = _candidates(present, asked)
    if regions:
        candidates = [sizes | {"region": str(name)} for sizes in candidates for name in regions]
    jobs = [(model, values, sizes, replicates, seed) for sizes in candidates]
    results = run_jobs(
        _precision, jobs, "Simulating", workers=workers, scheduler=scheduler, progress=progress
    )
    rows = [
        sizes
        | {"quantity": name}
        | dict(zip(("cv", "cv_low", "cv_high"), np.nanquantile(cv, [0.5, 0.1, 0.9]), strict=True))
        | {"failed": int(np.isnan(cv).sum()), "seed": seed, "simulated": True}
        for sizes, result in zip(candidates, results, strict=True)
        for name, cv in result.items()
    ]
    return pd.DataFrame(rows)
