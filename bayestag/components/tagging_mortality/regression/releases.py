"""Read the release records, apply the exclusions, and merge fish that are alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.components.tagging_mortality.regression.options import RegressionKeys
from bayestag.core.errors import choose_from, refuse
from bayestag.core.limits import MOST_GROUPS
from bayestag.tables import Table, label_key
from bayestag.tables.answers import read_successes
from bayestag.tables.names import column_key

_HANDLING = ("tagger", "condition", "quality")
_FACTORS = (*_HANDLING, "tag_type", "species")
COLUMNS = ("event", "returned", "released", "length", "release_group", *_FACTORS)
_HOYLE_EXCLUDES = ("tag lost", "tag rejected", "unknown")


@dataclass
class Releases:
    """The fish that are analysed, a row for each kind.

    Attributes
    ----------
    labels : dict of Categorical
        ``event`` and each factor.
    group : Categorical
        The release group for which a ratio is given.
    reference : dict
        The level to which the ideal release sets each factor. Others stay as released.
    excluded : DataFrame
        ``reason``, ``released`` and ``returned``. A fish counts under its first reason.
    """

    name: str
    labels: dict[str, pd.Categorical]
    group: pd.Categorical
    length: np.ndarray | None
    released: np.ndarray
    returned: np.ndarray
    reference: dict[str, str]
    spline_df: int
    excluded: pd.DataFrame
    notes: list[str]

    def totals(self, labels: pd.Categorical) -> pd.DataFrame:
        """Return the fish ``released`` and ``returned`` at each level."""
        counts = {"released": self.released, "returned": self.returned}
        sums = {name: np.bincount(labels.codes, values) for name, values in counts.items()}
        return pd.DataFrame(sums, index=labels.categories).astype(int)

    def __str__(self) -> str:
        return (
            f"{self.returned.sum():,.0f} returns of {self.released.sum():,.0f} fish in "
            f"{len(self.labels['event'].categories):,} events"
        )


def read_releases(table: Table, keys: RegressionKeys, section: str = "") -> Releases:
    """Check a table of releases. `section` goes before the name of a key in messages."""
    reference = {column_key(name): level for name, level in keys.reference.items()}
    exclude = {column_key(name): levels for name, levels in keys.exclude.items()}
    further = [*map(column_key, keys.factors), *reference]
    by = column_key(keys.by or ("release_group" if table.has("release_group") else "event"))
    table.require("event", "returned", by, *further, *exclude)
    if taken := {"event", "length", "released", "returned"}.intersection(further):
        name = min(taken)
        key = section + ("reference" if name in reference else "factors")
        raise refuse(f"'{name}' cannot be used as a factor.", "Remove it from this key.", key=key)
    factors = list(dict.fromkeys([*filter(table.has, _FACTORS), *further]))

    released, returned = _counts(table)
    length = table.numbers("length", blank=True) if table.has("length") else None
    labels = {
        name: pd.Categorical(table.labels(name, blank=True))
        for name in dict.fromkeys(["event", *factors, by, *exclude])
    }
    table.finish()

    reasons = _listed(labels, exclude, section)
    if length is not None:
        reasons[f"length is {keys.length_above:g} or less"] = length <= keys.length_above
        reasons["length is blank"] = np.isnan(length)
    reasons |= {f"{name} is blank": labels[name] == "" for name in ("event", *factors, by)}
    reasons["no fish were released"] = released == 0
    keep, counted = np.ones(len(table), bool), []
    for reason, mask in reasons.items():
        if (out := keep & mask).any():
            table.leave_out(out, reason)
            counted.append((reason, int(released[out].sum()), int(returned[out].sum())))
            keep &= ~out
    excluded = pd.DataFrame(counted, columns=["reason", "released", "returned"])
    if not 0 < returned[keep].sum() < released[keep].sum():
        raise refuse(
            f"{returned[keep].sum():,.0f} of {released[keep].sum():,.0f} fish were returned"
            + "".join(f"; {fish:,} were left out as {reason}" for reason, fish, _ in counted)
            + ". The regression needs fish that came back and fish that did not.",
            "List every release. Lengths must be in the unit of the key length_above.",
            file=table.label,
        )

    columns = {name: labels[name][keep] for name in ("event", *factors)}
    kinds = pd.DataFrame(columns | {" group": labels[by][keep]})
    if length is not None:
        kinds["length"] = length[keep]
    merged = (
        kinds.assign(released=released[keep], returned=returned[keep])
        .groupby(list(kinds), observed=True, as_index=False)
        .sum()
        .sort_values("released", kind="stable")
    )
    releases = Releases(
        table.label,
        {name: _in_order(merged[name]) for name in columns},
        _in_order(merged[" group"]),
        None if length is None else merged["length"].to_numpy(),
        merged["released"].to_numpy(float),
        merged["returned"].to_numpy(float),
        {},
        keys.spline_df,
        excluded,
        [],
    )
    if absent := [name for name in (*_FACTORS, "length") if not table.has(name)]:
        releases.notes.append(f"The regression lacks {', '.join(absent)}: there is no such column.")
    if counted:
        releases.notes.append(
            f"The relative return rate leaves out {excluded.released.sum():,} of "
            f"{released.sum():,.0f} fish, and so holds no loss of theirs."
        )
    _choose_reference(releases, reference, section)
    return releases


def _counts(table: Table) -> tuple[np.ndarray, np.ndarray]:
    returned = read_successes(table, "returned")
    released = table.counts("released") if table.has("released") else np.ones(len(table))
    remedy = "Give 0 or 1 for each fish, or a column 'released' where a row holds several."
    table.reject(returned > released, "returned", "More fish came back than were released.", remedy)
    return released, returned


def _in_order(column: pd.Series) -> pd.Categorical:
    """Drop unused levels, and put 2 before 10."""
    labels = pd.Categorical(column).remove_unused_categories()
    if all(level.isdecimal() for level in labels.categories):
        return labels.reorder_categories(sorted(labels.categories, key=lambda s: (len(s), s)))
    return labels


def _level(labels: pd.Categorical, name: str, given: str, key: str) -> str:
    for level in labels.categories:
        if label_key(level) == label_key(given):
            return str(level)
    cause = f"No fish that is analysed has {name} '{given}'."
    raise refuse(cause, choose_from(given, filter(None, labels.categories)), key=f"{key}.{name}")


def _listed(
    labels: Mapping[str, pd.Categorical], exclude: Mapping[str, tuple[str, ...]], section: str
) -> dict[str, np.ndarray]:
    """Return the rows of each excluded level: the user's, and Hoyle's unless they are replaced."""
    found = [
        (name, _level(labels[name], name, given, f"{section}exclude"))
        for name, levels in exclude.items()
        for given in levels
    ]
    if "quality" in labels and "quality" not in exclude:
        levels = labels["quality"].categories
        found += [("quality", one) for one in levels if _as_words(one) in _HOYLE_EXCLUDES]
    return {f"{name} is '{level}'": labels[name] == level for name, level in found}


def _as_words(level: str) -> str:
    return column_key(level).replace("_", " ")


def _choose_reference(releases: Releases, given: Mapping[str, str], section: str) -> None:
    for name, labels in releases.labels.items():
        if name != "event" and len(labels.categories) > MOST_GROUPS:
            cause = f"There are {len(labels.categories):,} levels; the most is {MOST_GROUPS:,}."
            raise refuse(
                cause, "Check that it is the right column.", file=releases.name, column=name
            )
        if name in given:
            releases.reference[name] = _level(labels, name, given[name], f"{section}reference")
        elif name in _HANDLING:
            releases.reference[name] = level = str(releases.totals(labels).released.idxmax())
            releases.notes.append(
                f"The reference {name} is '{level}', which has the most releases. "
                "The key reference chooses another."
            )
    if all(len(releases.labels[name].categories) == 1 for name in releases.reference):
        raise refuse(
            "The fish do not differ in tagger, condition or quality, so there is nothing to "
            "compare with a reference.",
            'Add one of these columns, or say which it is with columns = { tagger = "header" }.',
            file=releases.name,
        )
    if (taggers := releases.labels.get("tagger")) is not None and len(taggers.categories) > 1:
        _check_taggers_meet(releases, taggers)


def _check_taggers_meet(releases: Releases, taggers: pd.Categorical) -> None:
    """Taggers can be compared only through events that they shared and that gave returns."""
    events, reference = releases.labels["event"], releases.reference["tagger"]
    totals = releases.totals(events)
    telling = ((totals.returned > 0) & (totals.returned < totals.released)).to_numpy()[events.codes]
    event, tagger = events.codes[telling], taggers.codes[telling]
    linked, count = np.asarray(taggers.categories == reference), 0
    while linked.sum() > count:
        count = linked.sum()
        linked[tagger[np.isin(event, event[linked[tagger]])]] = True
    if count == 1:
        raise refuse(
            f"Tagger '{reference}' never worked beside another in an event that gave returns, "
            "so a difference between taggers cannot be told from one between events.",
            "Choose another reference tagger, or use wider events, such as a day or a cruise.",
            file=releases.name,
            column="tagger",
        )
    if not linked.all():
        fish = releases.released[~linked[taggers.codes]].sum()
        releases.notes.append(
            f"No chain of shared events links {(~linked).sum():,} of the taggers ({fish:,.0f} "
            "fish) to the reference. Their level comes from the spread among the rest."
        )
