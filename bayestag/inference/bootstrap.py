"""The parametric bootstrap: each loss on its own data, then attrition given each replicate."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestag.backend import datasets
from bayestag.backend.functions import evaluate
from bayestag.backend.likelihood import centre
from bayestag.core.checks import Check, judged
from bayestag.core.errors import refuse
from bayestag.core.run_options import Bootstrap, chosen_seed
from bayestag.fit import Fit
from bayestag.inference import diagnostics, gather
from bayestag.inference.refit import refitter_of, run_replicates
from bayestag.inference.run import ml_notes
from bayestag.inference.simulator import REJECTED, Values
from bayestag.inference.workers import one_thread, run_jobs

if TYPE_CHECKING:
    from bayestag.model import TagModel

_REPLICATES_A_JOB = 25
_MOST_FAILURES = 0.01


@dataclass
class _Replicates:
    """Point estimates and replicates of a model's variables, gathered component by component."""

    model: TagModel
    count: int
    seed: int
    catch_cv: float
    running: dict[str, Any]
    point: Values = field(default_factory=dict)
    values: Values = field(default_factory=dict)
    not_redrawn: list[str] = field(default_factory=list)
    trouble: list[str] = field(default_factory=list)
    pooled: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def evaluate(self, names: list[str], values: Values, count: int) -> list[np.ndarray]:
        graph = self.model.graph
        return evaluate([graph[n] for n in names], {graph[n]: x for n, x in values.items()}, count)

    def add(self, place: int, component: str) -> None:
        graph, rng = self.model.graph, np.random.default_rng([self.seed, place])
        mine = {n: one for n, one in graph.unknowns.items() if one.component == component}
        stated = {
            n: one.draw(rng, self.count, {}) for n, one in mine.items() if one.role == "stated"
        }
        given, upstream = dict(stated), {}
        if component == "attrition":
            given |= self.values
            centres = self.evaluate([*self.values], {n: x[None] for n, x in self.point.items()}, 1)
            upstream = self.point | {n: x[0] for n, x in zip(self.values, centres, strict=True)}
        self.values |= stated
        if len(stated) == len(mine):
            self.point |= {name: centre(one) for name, one in mine.items()}
            return
        recipe = pickle.dumps((self.model, component, upstream, self.catch_cv))
        refitter = refitter_of(recipe)
        self.point |= refitter.values
        self.notes += ml_notes(self.model, refitter.likelihood)
        self.trouble += [f"{component} ({why})" for why in refitter.trouble]

        if direct := self.model.parts[component].resample(rng, self.count, self.notes):
            self.values |= direct
            self.not_redrawn += [name for name in mine if name not in stated | direct]
            return
        if component != "attrition" and refitter.likelihood.groups:
            self.pooled.append(component)
        starts = range(0, self.count, _REPLICATES_A_JOB)
        chunks = [np.arange(first, min(first + _REPLICATES_A_JOB, self.count)) for first in starts]
        jobs = [
            (
                recipe,
                [(self.seed, place, 1 + i) for i in rows],
                {n: x[rows] for n, x in given.items()},
            )
            for rows in chunks
        ]
        results = run_jobs(run_replicates, jobs, f"Refitting {component}", **self.running)
        if rejected := sum(count for _, count in results):
            self.notes.append(
                f"{rejected:,} simulated studies had {REJECTED}, and were drawn again."
            )
        vectors = np.concatenate([vectors for vectors, _ in results])
        held = {refitter.graph[name]: draws for name, draws in given.items()}
        found = refitter.likelihood.target.evaluate(
            [refitter.graph[n] for n in refitter.free], vectors, held
        )
        self.values |= dict(zip(refitter.free, found, strict=True))


def _catch_cv(model: TagModel, given: float | None) -> float:
    if "catch_cv" in model.graph:
        return model.parts["attrition"].options.catch_cv if given is None else given
    if given:
        raise refuse("This model does not use catch.", "Remove the key.", key="bootstrap.catch_cv")
    return 0.0


def _checks(drawn: _Replicates, failed: int) -> list[Check]:
    pooled = Check(
        "pooled groups",
        "warning",
        f"{', '.join(drawn.pooled)}: data are simulated from the groups' shrunken estimates",
        "The intervals of groups with few data are too narrow. Use the posterior for them.",
    )
    return [pooled] * bool(drawn.pooled) + [
        judged(
            "convergence",
            not drawn.trouble,
            "failed",
            f"no unique maximum for {', '.join(drawn.trouble)}"
            if drawn.trouble
            else "the fit to the real data reached a maximum",
            "Fit a simpler model, or the posterior with a stated prior.",
        ),
        judged(
            "replicates",
            failed == 0,
            "warning" if failed <= _MOST_FAILURES * drawn.count else "failed",
            f"{failed:,} of {drawn.count:,} could not be refitted"
            + ", and are not in the intervals" * bool(failed),
            "A refit fails where the drawn losses leave too few fish for the returns, or the "
            "simulated data have no maximum. Narrow the losses' priors, or use the posterior.",
        ),
    ]


@one_thread
def bootstrap(
    model: TagModel,
    replicates: int = 1000,
    *,
    seed: int | None = None,
    catch_cv: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Fit:
    """Get intervals by simulating data from the maximum likelihood fit and refitting them.

    Double tags are redrawn at their own times, seeded reporting rates come from scaled betas,
    and a loss given as a prior is drawn from it. Each attrition refit then takes one such
    replicate of the losses, and the stated catch (Hampton 1992, 1997).

    Parameters
    ----------
    model : TagModel
    replicates : int
    seed : int, optional
        The result does not depend on how the work is shared out.
    catch_cv : float, optional
        Coefficient of variation of each period's true catch about the stated one.
        By default, that of the attrition component.
    workers : int, optional
        Processes to use. By default all cores, unless the job is too short to gain from them.
    scheduler : str, optional
        The address of a Dask cluster to run on instead.
    progress : bool

    Returns
    -------
    Fit
        Its summary holds the replicates' median and percentile interval, and also
        ``ml_estimate``, ``mean``, and ``normal_lower`` and ``normal_upper`` (mean ± 1.96 sd).
        ``tables["covariance"]`` and ``tables["correlation"]`` cover the overall quantities.
    """
    settings = Bootstrap(replicates=replicates, seed=seed, catch_cv=catch_cv)
    graph, seed, catch_cv = model.graph, chosen_seed(seed), _catch_cv(model, catch_cv)
    model.refuse_additions("The bootstrap")
    running = {"workers": workers, "scheduler": scheduler, "progress": progress}
    drawn = _Replicates(model, settings.replicates, seed, catch_cv, running)
    for place, component in enumerate(model.parts):
        drawn.add(place, component)

    sound = np.ones(drawn.count, dtype=bool)
    for found in drawn.values.values():
        sound &= np.isfinite(found.reshape(drawn.count, -1)).all(axis=1)
    if sound.sum() < 2:
        raise refuse("No replicate could be refitted.", "Fit the posterior instead.")
    kept = int(sound.sum())
    unmoved = {
        variable: np.repeat(value[None], kept, axis=0) for variable, value in drawn.point.items()
    }
    values = unmoved | {variable: draws[sound] for variable, draws in drawn.values.items()}
    names = [one.name for one in datasets.all_variables(graph)]
    draws = datasets.draws_dataset(graph, drawn.evaluate(names, values, kept), 1)
    estimates = drawn.evaluate(names, {name: x[None] for name, x in drawn.point.items()}, 1)
    point = datasets.draws_dataset(graph, estimates, 1)

    reported = gather.reported_values(graph, draws)
    spread, mean = gather.spread_of(reported), reported[0].mean(axis=0)
    summary = gather.summary_rows(graph).assign(
        **spread,
        ml_estimate=gather.reported_values(graph, point)[0, 0],
        mean=mean,
        normal_lower=mean - 1.96 * spread["sd"],
        normal_upper=mean + 1.96 * spread["sd"],
    )
    unused = drawn.not_redrawn + [
        n for n, one in graph.unknowns.items() if one.role == "prior_only"
    ]
    summary = summary[~summary.variable.isin(unused)]
    fitted = datasets.fitted_dataset(graph, point, np.random.default_rng(seed))
    checks = _checks(drawn, drawn.count - kept)
    checks += diagnostics.dispersion_checks(graph, fitted)
    info = {
        "seed": seed,
        "replicates": drawn.count,
        "failed": drawn.count - kept,
        "catch_cv": catch_cv,
    }
    groups = {"estimates": draws.drop_vars(unused), "fitted": fitted}
    notes = list(dict.fromkeys(drawn.notes))
    fit = gather.assemble(model, "bootstrap", groups, summary, checks, info, notes)
    overall = summary[(summary.group == "") & (summary.sd > 0)]
    table = pd.DataFrame(reported[0][:, overall.index], columns=list(overall.quantity))
    for name, matrix in (("covariance", table.cov()), ("correlation", table.corr())):
        fit.tables[name] = matrix.reset_index(names="quantity")
    return fit
