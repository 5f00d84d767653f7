"""How models of the same seeding trials are scored."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayestag.components.base import Difference
from bayestag.components.reporting.data import ReportingData
from bayestag.components.reporting.options import Through
from bayestag.components.units import Outcome, Units, paired, unit_label
from bayestag.core.quadrature import integrated


def shared_units(parts: Sequence[ReportingData]) -> Units:
    """Return the seeding rows, or trips, that all the models fit."""
    rows = [one.trials.assign(cell=range(len(one.trials))).sort_values("row") for one in parts]
    tables = paired(rows, ["seeded", "returned"], "seeding rows")
    first, groups = tables[0], [table.group.to_numpy() for table in tables]
    labels = [
        unit_label(f"seeding row {row}", own) for row, *own in zip(first.row, *groups, strict=True)
    ]
    cells: list[np.ndarray | None] = [table.cell.to_numpy() for table in tables]
    outcome = Outcome(first.returned.to_numpy(), first.seeded.to_numpy(), cells, by_row=True)
    return Units(labels, np.ones(len(first), int), groups, {"seeded_returned": outcome})


def _over_logit(
    returned: np.ndarray, seeded: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    def log_likelihood(logit: np.ndarray) -> np.ndarray:
        return returned * logit - seeded * np.logaddexp(0, logit)

    def slopes(logit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = special.expit(logit)
        return returned - seeded * rate, seeded * rate * (1 - rate)

    return integrated(log_likelihood, slopes, mean, sd)


def given_own_group(part: ReportingData, draws: Any) -> np.ndarray | None:
    """Return each seeding row's log probability given its group's other rows, as (row, draw).

    The group's rate is integrated out, since importance sampling cannot undo a row that is
    most of what is known about it. None where that has no simple form.
    """
    if part.regression or part.by_period or part.from_returns or "trip_correlation" in part.priors:
        return None
    rows = part.trials[["returned", "seeded"]]
    others = rows.groupby(part.trials.group).transform("sum") - rows
    (returned, seeded), (rest_returned, rest_seeded) = rows.to_numpy().T, others.to_numpy().T
    if "reporting_logit_sd" not in part.priors:
        prior = part.priors.get("seeded_reporting_rate") or part.priors["reporting_rate"]
        if prior.family != "beta":
            return None
        a, b = prior.parameters
        a, b = a + rest_returned, b + rest_seeded - rest_returned
        from scipy import stats

        return stats.betabinom.logpmf(returned, seeded, a, b)[:, None]
    mean, sd = (draws[f"reporting_logit_{key}"].values.ravel() for key in ("mean", "sd"))
    ways = special.gammaln(seeded + 1) - special.gammaln(returned + 1)
    ways -= special.gammaln(seeded - returned + 1)
    result = np.empty((len(rows), len(mean)))
    for row in range(len(rows)):
        back, out = rest_returned[row], rest_seeded[row]
        whole = _over_logit(back + returned[row], out + seeded[row], mean, sd)
        result[row] = whole - _over_logit(back, out, mean, sd) + ways[row]
    return result


def differences(null: ReportingData, larger: ReportingData) -> Iterator[Difference]:
    """Yield how the groups that no seeding shows, and any walk, differ between two models."""
    few, many = (one.options.periods == "random_walk" for one in (null, larger))
    if few != many:
        yield Difference("boundary" if many else "apart", "a steady rate is a walk with no steps")
    given = [
        {name: repr(rate) for name, rate in one.options.groups.items() if isinstance(rate, Through)}
        for one in (null, larger)
    ]
    if given[0] != given[1]:
        yield Difference("apart", "they differ in reporting.groups")
    one, two = (part.groups.of_returns if part.groups else None for part in (null, larger))
    if null.size or (one is None and two is None):
        return
    if one is not None and two is not None and one.shape[1] != two.shape[1]:
        yield Difference("apart", "they class the releases differently")
        return
    pairs = np.unique(
        np.reshape(
            np.broadcast_arrays(0 if one is None else one, 0 if two is None else two), (2, -1)
        ),
        axis=1,
    )
    if len(set(pairs[1])) < pairs.shape[1]:
        yield Difference("apart", "neither grouping is a special case of the other")
    elif len(set(pairs[0])) < pairs.shape[1]:
        yield Difference("inside", "reporting groups are merged")
