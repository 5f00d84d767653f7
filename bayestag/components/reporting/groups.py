"""Decide where each reporting group's rate comes from, and how much it weighs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestag.components.base import Needs
from bayestag.components.reporting.options import ReportingOptions, Through
from bayestag.core.distributions import Distribution
from bayestag.core.errors import choose_from
from bayestag.core.priors import resolve
from bayestag.tables import label_key

_OF_FLEETS = {"fleet", "fishery"}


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
        The group of each of attrition's groups of returns; None where all take the overall rate.
    """

    estimated: pd.DataFrame
    stated: dict[str, Distribution]
    indirect: dict[str, tuple[int, float]]
    weights: np.ndarray
    minimum_rate: np.ndarray
    of_returns: np.ndarray | None

    @property
    def labels(self) -> list[str]:
        """Every group, in order."""
        return [*self.estimated.index, *self.stated, *self.indirect]


def _candidates(source: Any, columns: list[str], fleets: set[str]) -> list[str]:
    """Return the groups that could stand for some returns, the most specific first.

    Fleets and programmes are often numbered, so a name that could mean the other is left out.
    """
    label, programme = source.label, source.programme
    of_programmes = [name.startswith("program") for name in columns]
    names = [label] * bool(label)
    if label and programme and (len(columns) < 2 or any(of_programmes)):
        names.insert(
            0, " / ".join([programme, label] if any(of_programmes[:1]) else [label, programme])
        )
    if programme and _OF_FLEETS.isdisjoint(columns) and label_key(programme) not in fleets:
        names.append(programme)
    return names


def _names_of_returns(
    options: ReportingOptions, sources: tuple[Any, ...], known: dict[str, str]
) -> list[str] | None:
    """Return the group of each set of returns, or None where the groups are not fleets."""
    columns = [*map(label_key, options.columns)]
    if columns == ["programme"]:
        if any(label_key(one.programme) in known for one in sources):
            return [one.programme for one in sources]
        if options.returns is None:
            cause = "No reporting group is named as a programme of the releases is."
            raise options.refuse(
                "by", cause, "Give the releases a 'programme' column, spelt alike."
            )
        return None
    pools = [one.label for one in sources if one.pooled]
    if pools and _OF_FLEETS & set(columns):
        raise options.refuse(
            "by",
            f"The returns are pooled by reporting group, such as '{pools[0]}', so a rate by fleet "
            "has nothing to apply to.",
            'Name each row\'s reporting group in a column, and give that: by = "group".',
        )
    fleets = {label_key(one.label) for one in sources}
    candidates = [_candidates(one, columns, fleets) for one in sources]
    found = [
        next((known[key] for key in map(label_key, names) if key in known), None)
        for names in candidates
    ]
    if not any(found):
        if not ("fleet" in columns and any(fleets)):
            return None
        raise options.refuse(
            "by",
            f"No reporting group is named as a fleet of the returns is: '{candidates[0][0]}'.",
            "Spell the fleets alike; for rates by fleet and programme, give "
            'by = ["fleet", "programme"].',
        )
    return [
        name or (names[0] if names and len(columns) > 1 else one.label or one.programme)
        for name, names, one in zip(found, candidates, sources, strict=True)
    ]


def _note_chance_match(
    options: ReportingOptions, sources: tuple[Any, ...], example: str
) -> Iterator[str]:
    columns, pooled = {*map(label_key, options.columns)}, any(one.pooled for one in sources)
    if columns - {"programme", "group" if pooled else "fleet"}:
        yield (
            f"The reporting groups are by {', '.join(options.columns)}, and each "
            f"{'pool of fleets' if pooled else 'fleet'} or programme takes the rate of the group "
            f"of its own name, such as '{example}'. If the names agree only by chance, rename one "
            "set: all then take the overall rate."
        )


def arrange(
    options: ReportingOptions,
    trials: pd.DataFrame,
    returns: pd.DataFrame | None,
    needs: Needs | None,
    notes: list[str],
) -> Groups:
    """Match the groups of the seeding, the returns, the study file and the fleets by name."""
    sources = tuple(needs.groups.itertuples()) if needs else ()
    weighed = [] if returns is None else list(returns.index)
    known = {label_key(name): name for name in (*options.groups, *trials.group, *weighed)}
    names = _names_of_returns(options, sources, known) if sources else None
    if names is None and len(sources) > 1:
        notes.append("No reporting group names a fleet or programme: all take the overall rate.")
    if names is not None:
        notes += _note_chance_match(options, sources, names[0])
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
        returned = pd.Series([one.returned for one in sources]).groupby([*map(spelt, names)]).sum()
    else:
        returned = trials.groupby(trials.group.map(spelt)).returned.sum()
        if given:
            cause = "Groups with a rate of their own need weights in the overall rate."
            raise options.refuse("returns", cause, "Give the tags returned from each group.")
    for name in given.keys() - {*returned.index, *map(spelt, names or [])}:
        if returns is not None:
            cause = f"The returns have no group '{name}'."
            raise options.refuse(f"groups.{name}", cause, choose_from(name, weighed))
        notes.append(f"No fleet belongs to the reporting group '{name}'.")

    totals = trials.groupby(trials.group.map(spelt))[["seeded", "returned"]].sum()
    if replaced := sorted(given.keys() & set(totals.index)):
        notes.append(f"The seeding in {', '.join(replaced)} is not used: the study states a rate.")
    estimated = totals.reindex(sorted(set(known.values()) - given.keys()), fill_value=0)
    if unseeded := list(estimated.index[estimated.seeded == 0]):
        if options.pooling == "separate" or len(unseeded) == len(estimated):
            cause = f"No tags were seeded in {', '.join(unseeded)}, and no rate is stated."
            remedy = "State each one's rate under groups, or correct its spelling."
            raise options.refuse("groups", cause, remedy)
        notes.append(f"No tags were seeded in {', '.join(unseeded)}: drawn from the hierarchy.")

    stated = {
        name: resolve(value, "proportion")
        for name, value in sorted(given.items())
        if not isinstance(value, Through)
    }
    direct = [*estimated.index, *stated]
    indirect = {}
    for name, value in sorted(given.items()):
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
            "No returns by group are given, so the overall reporting rate weights each group "
            "by the tags seeded in it."
        )
    elif absent := [name for name in labels if name not in returned.index and returns is not None]:
        notes.append(f"The returns do not list {', '.join(absent)}: no weight in the overall rate.")
    lowest = pd.Series(dtype=float) if returns is None else returns.minimum_rate.rename(spelt)
    return Groups(
        estimated,
        stated,
        indirect,
        weights,
        lowest.reindex(estimated.index, fill_value=0.0).to_numpy(),
        None if names is None else np.array([labels.index(spelt(name)) for name in names]),
    )
