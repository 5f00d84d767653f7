"""Fit a model by the method that its settings name."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayestag.backend import datasets
from bayestag.backend.functions import evaluate
from bayestag.backend.likelihood import Likelihood, likelihood_of
from bayestag.core.checks import Caveat, Check, judged
from bayestag.core.distributions import NORMAL_975
from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_STORED_VALUES
from bayestag.core.run_options import MANY_UNKNOWNS, SMALL_STEPS, Inference, chosen_seed
from bayestag.fit import Fit
from bayestag.inference import diagnostics, gather
from bayestag.inference.cut import Cut, sample_cut
from bayestag.inference.feedback import feedback_checks
from bayestag.inference.maximum_likelihood import estimate, uncertainty
from bayestag.inference.posterior import as_datasets, sample_graph
from bayestag.inference.workers import one_thread

if TYPE_CHECKING:
    from bayestag.model import TagModel


@one_thread
def fit_model(model: TagModel, settings: Inference, progress: bool) -> Fit:
    """Fit a model. See `TagModel.fit`."""
    settings = settings.replace(seed=chosen_seed(settings.seed))
    rng = np.random.default_rng(settings.seed)
    if settings.method == "ml":
        return _maximum_likelihood(model, settings, rng)
    unknowns = sum(one.start.size for one in model.graph.unknowns.values())
    if unknowns > MANY_UNKNOWNS and "draws" not in settings.model_fields_set:
        # The largest of so many R-hats would often pass its limit by chance.
        settings = settings.replace(draws=2 * settings.draws)
    fit = _posterior(model, settings, rng, progress)
    diverged = int(fit.groups["sample_stats"].get("diverging", np.array(0)).sum())
    stated = "target_accept" in settings.model_fields_set
    if diverged and not stated and fit.info["target_accept"] < SMALL_STEPS:
        rng = np.random.default_rng(settings.seed)
        fit = _posterior(model, settings.replace(target_accept=SMALL_STEPS), rng, progress)
        fit.notes.append(
            f"A first run had {diverged:,} divergences, so this one took smaller steps "
            f"(target_accept {SMALL_STEPS})."
        )
    return fit


def _cut_checks(cut: Cut, count: int) -> Iterator[Check]:
    limit = 0.05 + 4 * cut.drift_error
    yield judged(
        "inner chains",
        cut.drift < limit and cut.acceptance > 0.5,
        "failed",
        f"{cut.acceptance:.0%} of steps accepted; running twice as long moves a mean or sd by at "
        f"most {cut.drift:.2f} sd (the limit is {limit:.2f})",
        "Attrition did not settle for each draw of the losses. Use the bootstrap, or feedback.",
    )
    yield judged(
        "possible losses",
        cut.impossible == 0,
        "warning" if cut.impossible < count / 100 else "failed",
        f"the returns were impossible at {cut.impossible:,} of {count:,} draws of the losses"
        + ", each replaced by the draw before" * bool(cut.impossible),
        "The priors allow more loss than the returns do. Narrow them, or use feedback = true.",
    )


def _posterior(
    model: TagModel, settings: Inference, rng: np.random.Generator, progress: bool
) -> Fit:
    graph, count = model.graph, settings.chains * settings.draws
    if count * sum(one.start.size + 5 for one in graph.unknowns.values()) > MOST_STORED_VALUES:
        cause = f"{count:,} draws of this model would not fit in memory."
        raise refuse(cause, "Ask for fewer draws.", key="inference.draws")
    checks: list[Check] = []
    owners = {unknown.component for unknown in graph.unknowns.values()}
    feeds_back = "attrition" in model.parts and bool(owners - {"attrition"})
    is_cut = feeds_back and "attrition" in owners and not settings.feedback
    if is_cut:
        cut = sample_cut(graph, settings, rng, progress)
        values = evaluate(datasets.all_variables(graph), cut.values, count)
        ran = {"sampling_seconds": cut.seconds}
        draws, statistics = as_datasets(graph, values, cut.statistics, settings.chains)
        checks += _cut_checks(cut, count)
    else:
        draws, statistics, ran = sample_graph(graph, settings, rng, progress)
    fitted = datasets.fitted_dataset(graph, draws, rng)
    groups = {"posterior": draws, "sample_stats": statistics, "fitted": fitted}
    reported = gather.reported_values(graph, draws)
    summary = gather.summary_rows(graph).assign(
        **gather.spread_of(reported), **diagnostics.convergence_columns(reported)
    )
    checks[:0] = diagnostics.sampler_checks(graph, draws, summary, groups["sample_stats"])
    checks += (scatter := list(diagnostics.dispersion_checks(graph, groups["fitted"])))
    if feeds_back and not is_cut:
        checks += feedback_checks(graph, draws, rng, any(one.status != "ok" for one in scatter))
    checks += diagnostics.prior_check(graph, draws)
    info = settings.model_dump(exclude={"method"}) | ran
    method = "cut" if is_cut else "posterior"
    return gather.assemble(model, method, groups, summary, checks, info)


def _wald(estimates: np.ndarray, sd: np.ndarray, kind: np.ndarray) -> dict[str, np.ndarray]:
    """Return intervals that are symmetric on the logit, log or plain scale."""
    limits = {}
    with np.errstate(all="ignore"):
        for name, change in (("lower", -NORMAL_975 * sd), ("upper", NORMAL_975 * sd)):
            logit = special.logit(estimates) + change / estimates / (1 - estimates)
            limits[name] = np.select(
                [sd == 0, kind == "proportion", kind == "positive"],
                [estimates, special.expit(logit), estimates * np.exp(change / estimates)],
                estimates + change,
            )
    return limits


def _criteria(model: TagModel, log_likelihood: float, parameters: int) -> dict[str, object]:
    sizes = [part.sample_size for part in model.parts.values() if part.sample_size[0]]
    n = sum(size for size, _ in sizes)
    spare = n - parameters - 1
    return {
        "log_likelihood": log_likelihood,
        "parameters": parameters,
        "n": n,
        "n_counts": " + ".join(f"{size:,} {what}" for size, what in sizes),
        "aicc": -2 * log_likelihood + 2 * parameters * n / spare if spare > 0 else None,
        "bic": -2 * log_likelihood + parameters * float(np.log(n)) if n else None,
    }


def ml_notes(model: TagModel, likelihood: Likelihood) -> list[str]:
    """Return what maximum likelihood assumes beyond the model's own notes."""
    notes = [note for part in model.parts.values() for note in part.notes_for_ml]
    unknowns = model.graph.unknowns
    if free := [
        name for name in likelihood.owner if name in unknowns and unknowns[name].from_standard
    ]:
        notes.append(f"Left free, and not pooled: {model.graph.in_words(free)}.")
    if likelihood.groups:
        notes.append("Random effects are integrated out by Laplace's approximation.")
    return notes


def _maximum_likelihood(model: TagModel, settings: Inference, rng: np.random.Generator) -> Fit:
    graph = model.graph
    likelihood = likelihood_of(graph)
    fitted = estimate(likelihood)
    values = likelihood.target.evaluate(datasets.all_variables(graph), fitted.vector[None])
    draws = datasets.draws_dataset(graph, values, 1)
    likelihood.target.confirm(fitted.vector[None])
    nuisance = list(likelihood.owner[likelihood.scatter])
    errors = uncertainty(fitted, [graph.pymc[one.variable] for one in graph.reported], nuisance)
    sd, at_bound = (np.concatenate([*map(np.ravel, part)]) for part in (errors.sd, errors.at_bound))
    summary = gather.summary_rows(graph)
    estimates = gather.reported_values(graph, draws)[0, 0]
    # The search stops a hair inside each bound; the estimate is the bound itself.
    on_bound = summary.variable.isin(likelihood.owner[fitted.on_bound]).to_numpy() & at_bound
    snapped = np.select([estimates < 1e-4, estimates > 1e8], [0, np.inf], estimates.round(7))
    estimates = np.where(on_bound | (at_bound & (estimates < 1e-8)), snapped, estimates)
    summary = summary.assign(
        estimate=estimates, sd=sd, **_wald(estimates, sd, summary.kind.to_numpy())
    )
    found = np.select(
        [on_bound, at_bound, np.isnan(sd)], ["on a bound", "rests on a bound", "not identified"], ""
    )
    summary["note"] = (summary.note + "; " + found).str.strip("; ")
    unused = [name for name, one in graph.unknowns.items() if one.role == "prior_only"]
    summary = summary[~summary.variable.isin(unused)]

    bound = graph.in_words(likelihood.owner[fitted.on_bound & ~likelihood.scatter])
    groups = {"estimates": draws, "fitted": datasets.fitted_dataset(graph, draws, rng)}
    checks = [
        judged(
            "convergence",
            fitted.optimum.converged,
            "failed",
            f"the optimiser {'reached' if fitted.optimum.converged else 'did not reach'} a maximum",
            "Fit the posterior instead, or a simpler model.",
        ),
        judged(
            "identification",
            not errors.unidentified,
            "failed",
            f"the data cannot determine {graph.in_words(errors.unidentified)}"
            if errors.unidentified
            else "the likelihood curves in every direction",
            "Fix one of them, fit a simpler model, or fit the posterior with a stated prior.",
        ),
        judged(
            "bounds",
            not bound,
            "warning",
            f"on a bound: {bound}" if bound else "no rate is on a bound",
            "A Wald interval does not hold there, so none is given. Use the bootstrap or the "
            "posterior for one.",
        ),
        *diagnostics.dispersion_checks(graph, groups["fitted"]),
    ]
    notes = ml_notes(model, likelihood)
    if likelihood.stated:
        notes.append(
            Caveat(
                "Fixed at the centre of its prior: "
                f"{graph.in_words(one.name for one in likelihood.stated)}. "
                "The intervals leave out that uncertainty; the bootstrap and the posterior "
                "include it."
            )
        )
    # Effects that every data set would share are part of the answer, and not just scatter.
    lasting = [
        one.variable for one in graph.unknowns.values() if one.role == "effect" and not one.redrawn
    ]
    shaping = np.isin(
        likelihood.owner, [sd.name for one in lasting for sd in graph.free_inputs(one)]
    )
    if flat := graph.in_words(likelihood.owner[fitted.on_bound & likelihood.scatter & shaping]):
        notes.append(
            Caveat(
                f"Estimated as 0: {flat}. What it governs is then the same throughout, with "
                "intervals that are too narrow. The posterior allows for small differences."
            )
        )
    if scatter := graph.in_words(likelihood.owner[fitted.on_bound & likelihood.scatter & ~shaping]):
        notes.append(f"On a bound, which leaves the other intervals sound: {scatter}.")
    info = {"seed": settings.seed, "on_bound": bool(fitted.on_bound.any())} | _criteria(
        model, float(fitted.optimum.value), len(likelihood.owner)
    )
    return gather.assemble(model, "ml", groups, summary, checks, info, notes)
