"""Fit the regression, and turn its coefficients into ratios with their uncertainty."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayestag.components.tagging_mortality.regression import checks
from bayestag.components.tagging_mortality.regression.design import Design, make_design
from bayestag.components.tagging_mortality.regression.mode import RIDGE, Mode, restricted_maximum
from bayestag.components.tagging_mortality.regression.releases import Releases
from bayestag.components.tagging_mortality.regression.result import RelativeReturns
from bayestag.core.checks import Check, Checks
from bayestag.core.convergence import convergence_columns, sampler_checks
from bayestag.core.errors import refuse
from bayestag.core.intervals import spread_of, wald
from bayestag.core.limits import MOST_STORED_VALUES
from bayestag.core.run_options import Inference


def fit_releases(releases: Releases, settings: Inference, progress: bool) -> RelativeReturns:
    """Return the relative return rate of checked releases."""
    design = make_design(releases)
    mode, tagger_sd = restricted_maximum(design.actual)
    overall = _log_ratios(design, mode, np.zeros(len(releases.released), int))
    _check_identified(releases, design, mode, overall[1].toarray()[0])
    levels, contrasts = _contrasts(releases, design)
    group = releases.group.codes.astype(int)
    notes, draws = releases.notes + design.notes, None
    info: dict[str, Any] = {}
    if settings.method == "ml":
        pieces = overall, _log_ratios(design, mode, group), (contrasts @ mode.point, contrasts)
        rate, groups, effects = (_wald(mode, *piece) for piece in pieces)
        found = list(checks.of_maximum(mode, tagger_sd, design.actual.taggers))
        notes += _at_the_limit(releases, levels)
    else:
        from bayestag.components.tagging_mortality.regression.posterior import PRIORS, sample

        if settings.chains * settings.draws * (len(mode.point) + group.max()) > MOST_STORED_VALUES:
            raise refuse("So many draws would not fit in memory.", "Ask for fewer.", key="draws")
        values, diverging = sample(design.actual, tagger_sd, settings, progress)
        points = values.reshape(-1, values.shape[2])[:, : design.actual.size]
        ratios = _ratio_draws(design, points, group)
        drawn = ratios[:, :1], ratios[:, 1:], np.exp(points @ contrasts.T)
        rate, groups, effects = (pd.DataFrame(spread_of(one)) for one in drawn)
        draws = ratios[:, 0].reshape(diverging.shape).copy()
        tagger_sd = float(np.median(values[..., -1])) if design.actual.taggers else np.nan
        info, found = _judge_sampler(design, np.dstack([values, draws]), diverging)
        info |= settings.model_dump(exclude={"method", "feedback"})
        notes.append(PRIORS)
    effects = pd.concat([levels, effects.drop(columns="sd")], axis=1)
    found += checks.of_model(releases, design.actual, mode, effects)
    totals = releases.totals(releases.group).rename_axis("group").reset_index()
    summary: dict[str, Any] = {str(name): float(value) for name, value in rate.iloc[0].items()}
    return RelativeReturns(
        method=settings.method,
        **summary,
        by_group=pd.concat([totals[["group"]], groups, totals.drop(columns="group")], axis=1),
        effects=effects,
        tagger_sd=tagger_sd,
        reference=releases.reference,
        excluded=releases.excluded,
        draws=draws,
        checks=Checks(found),
        notes=notes,
        info=info,
    )


def _judge_sampler(
    design: Design, values: np.ndarray, diverging: np.ndarray
) -> tuple[dict[str, Any], list[Check]]:
    """Return the worst figures, and the checks, of the coefficients, any sd and the rate."""
    model = design.actual
    names = ["an event"] * model.events + list(design.terms.term) + ["a tagger"] * model.taggers
    names += ["tagger sd", "the rate"] if model.taggers else ["the rate"]
    columns = convergence_columns(values)
    # Nothing here is fixed, so a column that never moved is a stuck chain.
    r_hat, effective = columns["r_hat"], np.nan_to_num(columns["effective_draws"])
    worst = {"r_hat": float(r_hat.max()), "effective_draws": float(effective.min())}
    found = list(sampler_checks(names, r_hat, effective, diverging))
    return worst | {"divergences": int(diverging.sum())}, found


def _log_ratios(
    design: Design, mode: Mode, group: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """Return each group's log ratio, and its slopes on the coefficients."""
    logs, slopes = [], []
    for model in (design.actual, design.ideal):
        expected = model.expected(mode.point, group, group.max() + 1)
        logs.append(np.log(expected))
        slopes.append(model.sums(model.variances(mode.point) / expected[group], group))
    return logs[0] - logs[1], slopes[0] - slopes[1]


def _check_identified(releases: Releases, design: Design, mode: Mode, slope: np.ndarray) -> None:
    """Refuse a ratio whose variance is finite only because of the ridge."""
    model, moves = design.actual, mode.curvature.solve(slope)
    free = moves[: model.size - model.taggers]
    if RIDGE * free @ free <= max(0.01 * slope @ moves, RIDGE):
        return
    changed = design.terms.term.isin(list(releases.reference)).to_numpy()
    term, level = design.terms.iloc[int(np.argmax(np.abs(free[model.events :]) * changed))]
    what = "the other taggers" if term == "tagger" else f"{term} '{level}'"
    raise refuse(
        f"The effect of {what} cannot be measured against the reference: the two never meet "
        "in an event with returns, another column always changes with them, or the reference "
        "gave no returns.",
        "Merge this level with another, leave it out with the key exclude, or choose another "
        "reference.",
        file=releases.name,
    )


def _contrasts(releases: Releases, design: Design) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Return the levels that have a reference, and the sums that give their log odds ratios."""
    model = design.actual
    place = {name: at for at, name in enumerate(design.terms.itertuples(index=False, name=None))}
    # A reference has no coefficient, and gets the last row, which is zero.
    unit = sparse.eye_array(len(place) + 1, model.size, k=model.events, format="lil")
    unit[-1] = 0
    levels, sums = {}, []
    for term in releases.reference:
        levels[term] = totals = releases.totals(releases.labels[term])
        if term == "tagger":
            sums.append(model.lookup[-len(totals) :])
        else:
            sums.append(unit.tocsr()[[place.get((term, one), len(place)) for one in totals.index]])
    return pd.concat(levels, names=["term", "level"]).reset_index(), sparse.vstack(sums, "csr")


def _wald(mode: Mode, logs: np.ndarray, slopes: sparse.csr_array) -> pd.DataFrame:
    error = np.sqrt(np.maximum(mode.curvature.variances(slopes), 0))
    with np.errstate(over="ignore"):
        table = pd.DataFrame({name: np.exp(one) for name, one in wald(logs, error).items()})
    return table.assign(sd=table.estimate * error)


def _ratio_draws(design: Design, points: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return the overall ratio and then each group's, a row for each draw."""
    groups = group.max() + 1
    ratios = np.empty((len(points), groups + 1))
    for ratio, point in zip(ratios, points, strict=True):
        actual = design.actual.expected(point, group, groups)
        ideal = design.ideal.expected(point, group, groups)
        ratio[0], ratio[1:] = actual.sum() / ideal.sum(), actual / ideal
    return ratios


def _at_the_limit(releases: Releases, levels: pd.DataFrame) -> Iterator[str]:
    events = releases.totals(releases.labels["event"])
    if none := (events.returned == 0).sum():
        yield (
            f"Events with no returns: {none:,}. They add nothing to the overall rate, and their "
            "own rate is its limit as the chance of a return goes to 0."
        )
    if every := (events.returned == events.released).sum():
        yield (
            f"Events whose fish all came back: {every:,}. Maximum likelihood gives them a rate "
            "of 1 with no error; the posterior does not."
        )
    for row in levels[(levels.term != "tagger") & (levels.returned == 0)].itertuples():
        yield (
            f"None of the {row.released:,} fish with {row.term} '{row.level}' came back, so "
            "maximum likelihood counts them all as lost, with no error; the posterior does not."
        )
