"""Decide where each reporting group's rate comes from, and how much it weighs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.components.base import Needs
from bayestag.components.reporting.matching import names_of_returns
from bayestag.components.reporting.options import ReportingOptions, Through
from bayestag.core.checks import Caveat
from bayestag.core.distributions import Distribution, beta
from bayestag.core.errors import choose_from
from bayestag.core.priors import resolve, resolve_or
from bayestag.tables import label_key


@dataclass(frozen=True)
class Groups:
    """The reporting groups: the estimated ones first, then the stated, then the indirect.

    Attributes
    ----------
    estimated : DataFrame
        seeded and returned, indexed by group. Both are 0 for a draw from the hierarchy.
    indirect : dict
        The place of the group that each is estimated through, and the returns that stand for it.
    weights : ndarray
        Tags returned from each group, which weight the overall rate.
    of_returns : ndarray, optional
        The group of each of attrition's groups of returns, by period if that matters; None where
        all take the overall rate.
    from_returns : list of str
        The stated groups that the returns are to estimate.
    """

    estimated: pd.DataFrame
    stated: dict[str, Distribution]
    indirect: dict[str, tuple[int, float]]
    weights: np.ndarray
    minimum_rate: np.ndarray
    of_returns: np.ndarray | None
    from_returns: list[str]

    @property
    def labels(self) -> list[str]:
        """Every group, in order."""
        return [*self.estimated.index, *self.stated, *self.indirect]


def _identified(
    options: ReportingOptions,
    stated: dict[str, Distribution],
    free: list[str],
    labels: list[str],
    of_returns: np.ndarray,
    ties: np.ndarray,
    notes: list[str],
) -> list[str]:
    """Return the groups with no rate, and those with a uniform prior that the returns identify.

    They do where fishing mortality is tied to that of a group whose rate is known.
    """
    uniform = [
        name for name, prior in stated.items() if prior.family == "uniform" or prior == beta(1, 1)
    ]
    group = np.where(ties >= 0, np.array(labels, dtype=object)[of_returns], "")
    vague = {*uniform, *free}
    while found := vague & set(group[np.isin(ties, ties[~np.isin(group, ["", *vague])])]):
        vague -= found
    chosen = [
        *free,
        *(name for name in uniform if options.estimate_uniform and name not in {*vague, *free}),
    ]
    if free:
        notes.append(
            Caveat(
                f"Reporting group {_listed(free)} has no seeding or stated rate, so the returns "
                "estimate it. That holds only if these tags are caught as readily as the others."
            )
        )
    if alone := [name for name in free if name in vague]:
        notes.append(
            Caveat(
                f"The returns can hardly separate the reporting of {_listed(alone)} from fishing "
                "mortality, since no group with a known rate shares it."
            )
        )
    return chosen


def _listed(names: list[str]) -> str:
    return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def arrange(
    options: ReportingOptions,
    trials: pd.DataFrame,
    returns: pd.DataFrame | None,
    needs: Needs | None,
    periods: Sequence[str],
    in_span: np.ndarray,
    notes: list[str],
) -> Groups:
    """Match the groups of the seeding, the returns, the study file and the fleets by name.

    `periods` names the block of each period, if there are any, and `in_span` marks the periods
    whose returns weight the overall rate.
    """
    weighed = [] if returns is None else list(returns.index)
    known = {label_key(name): name for name in (*options.groups, *trials.group, *weighed)}
    table = names_of_returns(options, needs, known, periods, notes) if needs else None
    names = None
    if needs is not None and table is not None:
        used = (needs.ties >= 0) | (len(table) == 1)
        names = list(np.broadcast_to(table, used.shape)[used])
    known = {label_key(name): name for name in names or []} | known

    def spelt(name: str) -> str:
        return known[label_key(name)]

    given = {spelt(name): value for name, value in options.groups.items()}
    if returns is not None:
        returned = returns.returned.rename(spelt)
    elif needs is not None and names is not None:
        if needs.left_out and any(isinstance(value, Through) for value in given.values()):
            raise options.refuse(
                "returns",
                "A group that is estimated through another needs all of its returns, but "
                f"attrition leaves out {needs.left_out:,} that are unplaced or past its limits.",
                "Give by, and this table of the tags returned from each group.",
            )
        returned = (
            pd.Series((needs.returned * in_span[:, None])[used]).groupby([*map(spelt, names)]).sum()
        )
    else:
        returned = trials.groupby(trials.group.map(spelt)).returned.sum()
        if given:
            cause = "Groups with a rate of their own need weights in the overall rate."
            raise options.refuse(
                "returns",
                cause,
                "Give the tags returned from each group. Or name them as the fleets are, or "
                "by a column of the releases; regions need [attrition.movement].",
            )
    unknown = None
    for name in given.keys() - {*returned.index, *map(spelt, names or [])}:
        if returns is not None:
            cause = f"The returns have no group '{name}'."
            raise options.refuse(f"groups.{name}", cause, choose_from(name, weighed))
        notes.append(f"No fleet belongs to the reporting group '{name}'.")
        unknown = name

    totals = trials.groupby(trials.group.map(spelt))[["seeded", "returned"]].sum()
    if replaced := sorted(given.keys() & set(totals.index)):
        notes.append(f"The seeding in {', '.join(replaced)} is not used: the study states a rate.")
    estimated = totals.reindex(sorted(set(known.values()) - given.keys()), fill_value=0)
    free: list[str] = []
    if unseeded := list(estimated.index[estimated.seeded == 0]):
        if options.pooling == "partial" and len(unseeded) < len(estimated):
            notes.append(f"No tags were seeded in {', '.join(unseeded)}: drawn from the hierarchy.")
        elif set(unseeded) <= {*map(spelt, names or [])}:
            free, estimated = unseeded, estimated.drop(unseeded)
            if unknown is not None:
                cause = f"No return is in this group, and {_listed(free)} would have no rate."
                raise options.refuse(f"groups.{unknown}", cause, choose_from(unknown, free))
            if isinstance(options.rate, float | int):
                cause = "One fixed rate would hold in every block."
                raise options.refuse("rate", cause, "State one block's rate under groups.")
        else:
            cause = f"No tags were seeded in {', '.join(unseeded)}, and no rate is stated."
            remedy = "State each one's rate under groups, or correct its spelling."
            raise options.refuse("groups", cause, remedy)

    stated = {
        name: resolve(value, "proportion")
        for name, value in sorted(given.items())
        if not isinstance(value, Through)
    }
    stated |= dict.fromkeys(free, resolve_or(options.rate, "proportion", beta(1, 1)))
    direct = [*estimated.index, *stated]
    indirect = {}
    for name, value in sorted(given.items()):
        if isinstance(value, Through) and (options.periods or len(periods)):
            cause = "A group that is estimated through another has one rate for all time."
            raise options.refuse(f"groups.{name}", cause, "State its rate, or remove periods.")
        if not isinstance(value, Through):
            if stated[name].centre == 0:
                remedy = "Give a rate above 0, or estimate the group through another."
                raise options.refuse(f"groups.{name}", "A rate of 0 hides its recoveries.", remedy)
        elif (other := known.get(label_key(value.through))) in direct:
            indirect[name] = direct.index(other), value.returned * value.scale
        else:
            cause = f"'{value.through}' is not a group with a rate of its own."
            raise options.refuse(
                f"groups.{name}.through", cause, choose_from(value.through, direct)
            )
    labels = [*direct, *indirect]
    weights = returned.reindex(labels, fill_value=0).to_numpy(float)
    likely = [
        *((estimated.returned + 0.5) / (estimated.seeded + 1)),
        *(prior.centre for prior in stated.values()),
    ]
    for name, (place, counted) in indirect.items():
        own = returned.get(name, 0)
        if own > (recovered := counted / likely[place]):
            cause = f"This gives about {recovered:,.0f} recoveries, but {name} returned {own:,.0f}."
            remedy = "Correct returned or scale, or state the group's rate."
            raise options.refuse(f"groups.{name}", cause, remedy)
        if own > counted:
            notes.append(
                f"{name}'s rate exceeds 1 wherever that of {direct[place]} is high enough."
            )
    if returns is None and names is None:
        weights = estimated.seeded.to_numpy(float)
        notes.append(
            (Caveat if needs else str)(
                "No returns by group are given, so the overall reporting rate weights each group "
                "by the tags seeded in it."
            )
        )
    elif absent := [name for name in labels if name not in returned.index and returns is not None]:
        notes.append(f"The returns do not list {', '.join(absent)}: no weight in the overall rate.")
    of_returns, from_returns = None, []
    if needs is not None and table is not None:
        position = {label_key(name): at for at, name in enumerate(labels)}
        of_returns = np.reshape(
            [position.get(label_key(name), 0) for name in table.ravel()], table.shape
        )
        from_returns = _identified(options, stated, free, labels, of_returns, needs.ties, notes)
    lowest = pd.Series(dtype=float) if returns is None else returns.minimum_rate.rename(spelt)
    return Groups(
        estimated,
        stated,
        indirect,
        weights,
        lowest.reindex(estimated.index, fill_value=0.0).to_numpy(),
        of_returns,
        from_returns,
    )
