"""What to predict: each stratum at the reference levels, and its share of each group's catch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.components.reporting.trips import Trips
from bayestag.core.errors import choose_from, refuse
from bayestag.tables import label_key, read_table, seeding
from bayestag.tables.names import column_key

OVERALL = "overall"


@dataclass(frozen=True)
class Cells:
    """The rates to predict.

    Attributes
    ----------
    frame : DataFrame
        The formula's columns for each cell, with any stand-in in place of its stratum.
    labels : list of str
    borrowed : ndarray
        The cell's own stratum where it has a stand-in, and "" otherwise.
    basis : list of str
        Where each cell's rate comes from.
    shares : DataFrame
        By group and cell. Each row adds up to 1.
    keys : dict
        Each group's value in each grouping column.
    """

    frame: pd.DataFrame
    labels: list[str]
    borrowed: np.ndarray
    basis: list[str]
    shares: pd.DataFrame
    keys: dict[str, dict[str, str]]
    notes: list[str]
    warnings: list[str]


def _stand_ins(trips: Trips) -> dict[str, str]:
    seeded, found = {label_key(name): name for name in trips.strata}, {}
    for name, other in trips.options.stand_ins.items():
        if label_key(name) in seeded:
            cause = f"Tags were seeded in '{name}', so it has a rate of its own."
            raise trips.refuse(f"stand_ins.{name}", cause, "Remove its stand-in.")
        if label_key(other) not in seeded:
            cause = f"No tags were seeded in '{other}', so it cannot stand in."
            raise trips.refuse(f"stand_ins.{name}", cause, choose_from(other, trips.strata))
        found[name] = seeded[label_key(other)]
    return found


def _read_catch(
    trips: Trips, varying: list[str], notes: list[str]
) -> tuple[pd.DataFrame, pd.Series, dict[str, dict[str, str]]]:
    """Return the rows that have a catch, their catch by group, and the groups' keys."""
    options, stratum = trips.options, trips.stratum
    assert options.catch is not None
    table = read_table(options.catch, "catch shares", (stratum, "catch", "share", *options.by))
    column = "share" if table.has("share") and not table.has("catch") else "catch"
    table.require(column)
    if missing := [name for name in varying if name != stratum and not table.has(name)]:
        raise trips.no_level(missing[0])
    catch, group = table.numbers(column, minimum=0), seeding.group_labels(table, options.by)
    group[group == ""] = OVERALL
    table.finish()
    keep = catch > 0
    for name in sorted(set(group) - set(group[keep])):
        remedy = "Give its catch, or remove its rows."
        raise refuse(f"The group '{name}' has no catch.", remedy, file=table.label, column=column)
    rows = pd.DataFrame(index=range(len(table)))
    for name in varying:
        rows[name] = table.labels(name) if name == stratum else trips.read_alike(table, name, keep)
    table.finish()
    if stratum in rows:
        listed = {label_key(name): name for name in rows[stratum]}
        for name in options.stand_ins:
            if label_key(name) not in listed:
                cause = f"The catch table has no {stratum} '{name}'."
                raise trips.refuse(f"stand_ins.{name}", cause, choose_from(name, listed.values()))
    totals = pd.Series(catch).groupby(group).sum()
    if column == "share" and not any(np.allclose(totals, whole, rtol=0.01) for whole in (1, 100)):
        notes.append("The catch shares do not add up to 1 in every group; each was scaled to 1.")
    by = {column_key(name): table.labels(name) for name in options.by}
    keys = {name: {key: values[at] for key, values in by.items()} for at, name in enumerate(group)}
    notes += [f"{table.label}: {note}" for note in table.notes]
    return rows[keep].reset_index(drop=True), pd.Series(catch[keep], group[keep]), keys


def choose_cells(trips: Trips, reference: Mapping[str, str], *, weighted: bool) -> Cells:
    """Return the cells of the catch table, or else one for each seeded or stood-in stratum."""
    options, stratum = trips.options, trips.stratum
    held, stand_ins = trips.levels(reference), _stand_ins(trips)
    for name in (name for name in options.by if weighted and column_key(name) in held):
        cause = f"Each {name} is to have its own rate, but this holds all at one level."
        raise trips.refuse(f"reference.{name}", cause, "Remove it from reference, or from by.")
    varying = [name for name in trips.frame if name not in held]
    notes = [f"Rates are predicted at {key} = {text}." for key, text in reference.items()]
    if weighted:
        rows, catch, keys = _read_catch(trips, varying, notes)
    elif missing := [name for name in varying if name != stratum]:
        raise trips.no_level(missing[0])
    else:
        names = [*trips.strata, *stand_ins] or [OVERALL]
        rows, catch = pd.DataFrame({stratum: names})[varying], pd.Series(1.0, names)
        keys = {name: dict.fromkeys(varying, name) for name in names}
    if varying and stratum in rows:
        spelling = {label_key(name): name for name in (*trips.strata, *stand_ins)}
        rows[stratum] = [spelling.get(label_key(name), name) for name in rows[stratum]]
    label = pd.Series([" / ".join(map(str, row)) or OVERALL for row in rows.to_numpy()])
    frame, labels = rows[~label.duplicated()].reset_index(drop=True), list(label.unique())
    shares = catch.groupby([catch.index, label.to_numpy()]).sum().unstack(fill_value=0.0)
    shares = shares.div(shares.sum(axis=1), axis=0).loc[list(keys), labels]

    borrowed, basis = np.full(len(frame), "", dtype=object), ["seeding"] * len(frame)
    warnings: list[str] = []
    own = frame[stratum].to_numpy() if stratum in frame else np.array([])
    for name in dict.fromkeys(one for one in own if one not in trips.strata):
        if name not in stand_ins and not trips.pooled_term:
            remedy = f'Give stand_ins = {{ "{name}" = ... }}, or use the hierarchical model. '
            cause = f"No tags were seeded in {stratum} '{name}'."
            raise trips.refuse("stand_ins", cause, remedy + choose_from(name, trips.strata))
        source = "a draw from the hierarchy"
        if name in stand_ins:
            source = f"{stand_ins[name]}, with a logit SE of {options.logit_se:g}"
            borrowed[own == name] = name
        basis = [source if one == name else text for one, text in zip(own, basis, strict=True)]
        most = shares.loc[:, own == name].sum(axis=1).max()
        said = (
            f"No tags were seeded in {name}" + f" (up to {most:.0%} of a group's catch)" * weighted
        )
        (notes if name in stand_ins else warnings).append(f"{said}: its rate is {source}.")
    if stand_ins:
        frame[stratum] = [stand_ins.get(name, name) for name in own]
    return Cells(frame.assign(**held), labels, borrowed, basis, shares, keys, notes, warnings)
