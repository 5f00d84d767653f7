"""Seeding trips as a regression sees them: counts, a design matrix, and what is confounded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayestag.components.reporting.regression_options import SeedingRegression
from bayestag.core.errors import InputError, choose_from, refuse
from bayestag.tables import Table, label_key, read_table, seeding
from bayestag.tables.formulas import design_matrix
from bayestag.tables.names import column_key

# One term explains this share of another, which then has an SE about 1.6 times as large.
_CONFOUNDED = 0.6


def _basis(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that span the variation in these."""
    centred = (columns - np.average(columns, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    sizes = np.linalg.norm(centred, axis=0)
    varies = np.ptp(columns, axis=0) > 0
    directions, lengths, _ = np.linalg.svd(centred[:, varies] / sizes[varies], full_matrices=False)
    return directions[:, lengths > 1e-8]


def trip_numbers(table: Table, within: pd.DataFrame, keep: np.ndarray) -> np.ndarray:
    """Number the trips of the rows to keep. Their names may start afresh `within` each group."""
    named = table.labels("trip", blank=True)
    table.reject((named == "") & keep, "trip", "The cell is blank.", "Name the trip.")
    table.finish()
    return pd.MultiIndex.from_frame(within.assign(trip=named[keep])).factorize()[0]


class Trips:
    """The seeding table, read and checked, with a row for each trip.

    Attributes
    ----------
    frame : DataFrame
        The formula's columns.
    terms : dict
        The matrix's columns for each term but the intercept.
    strata : Index
        The seeded strata; empty where the formula does not tell them apart.
    pooled_term : str
        The term that is partially pooled, if any.
    fixed : list of int
        The matrix's columns for the other terms.
    trip : ndarray
        The trip of each row that has tags.
    """

    def __init__(
        self,
        options: SeedingRegression,
        section: str,
        table: Table | None = None,
        pooled: bool = True,
    ) -> None:
        self.options, self.section = options, section
        self.stratum = column_key(options.stratum) if pooled else ""
        self.notes: list[str] = []
        self.warnings: list[str] = []
        table = table or read_table(options.data, "seeding", (*seeding.SEEDING_COLUMNS, "trip"))
        counts = seeding.read_seeding(table, ())
        keep = counts.seeded.to_numpy() > 0
        self.design = design_matrix(options.formula, table, key=self.key("formula"), keep=keep)
        self.terms = {term: at for term, at in self.design.terms.items() if term != "1"}
        self._sum_by_trip(table, counts[keep].reset_index(drop=True), keep)
        self.notes += [f"{table.label}: {note}" for note in table.notes]
        self._check_stratum()
        own = self.terms.items()
        self.fixed = [at for term, columns in own if term != self.pooled_term for at in columns]
        self._check_rank()
        self.warnings += self._confounded()

    def key(self, name: str) -> str:
        """Return a key's full name, for a message."""
        return ".".join(filter(None, (self.section, name)))

    def refuse(self, name: str, cause: str, remedy: str) -> InputError:
        """Return an error that names one key."""
        return refuse(cause, remedy, key=self.key(name))

    def describe(self, chosen: np.ndarray) -> str:
        """Name some trips by their categories, for a message."""
        rows = self.frame[chosen].select_dtypes("category").drop_duplicates()
        names = [" / ".join(row) for row in rows.itertuples(index=False)]
        return ", ".join(names[:10]) + ", ..." * (len(names) > 10) or f"{chosen.sum()} trips"

    def read_alike(self, table: Table, name: str, keep: np.ndarray) -> Any:
        """Read a column as the seeding table's was, and refuse values that it does not cover."""
        known = self.frame[name]
        if known.dtype == "category":
            levels = {label_key(level): level for level in known.cat.categories}
            given = table.labels(name)
            values = np.array([levels.get(label_key(text), "") for text in given], dtype=object)
            for text in dict.fromkeys(given[(values == "") & keep]):
                cause = f"No tags were seeded with {name} '{text}'."
                table.reject(
                    (given == text) & keep, name, cause, choose_from(text, levels.values())
                )
            return values
        values = np.full(len(table), np.nan)
        values[keep] = design_matrix(f"center({name})", table, keep=keep).frame[name]
        cause = f"This is outside the seeded range, {known.min():.6g} to {known.max():.6g}."
        outside = (values < known.min()) | (values > known.max())
        table.reject(outside, name, cause, "Give a value inside it.")
        return values

    def levels(self, given: Mapping[str, str]) -> dict[str, Any]:
        """Return reference levels as the formula's columns hold them."""
        values, others = {}, [name for name in self.frame if name != self.stratum]
        for key, text in given.items():
            if (name := column_key(key)) not in others:
                cause = f"'{key}' is not a column of the formula that can be held at one level."
                remedy = (
                    choose_from(name, others) if others else "Remove it, or add it to the formula."
                )
                raise self.refuse(f"reference.{key}", cause, remedy)
            try:
                table = read_table(pd.DataFrame({name: [text]}), "reference")
                values[name] = self.read_alike(table, name, np.array([True]))[0]
                table.finish()
            except InputError as error:
                problem = error.problems[0]
                raise self.refuse(f"reference.{key}", problem.cause, problem.remedy) from None
        return values

    def no_level(
        self, name: str, otherwise: str = "Put that column in the catch table"
    ) -> InputError:
        """Return the error for a column of the formula at which no level is given."""
        known = self.frame[name]
        levels = (
            f" Its levels are {', '.join(known.cat.categories[:20])}."
            if known.dtype == "category"
            else ""
        )
        remedy = f"{otherwise}, or give reference = {{ {name} = ... }}.{levels}"
        return self.refuse("reference", f"Nothing says at which {name} to predict.", remedy)

    def columns_at(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the columns of the terms that are not pooled, for any rows."""
        seen = frame.assign(**{self.stratum: self.strata[0]}) if self.pooled_term else frame
        return self.design.at(seen)[:, self.fixed]

    def _sum_by_trip(self, table: Table, counts: pd.DataFrame, keep: np.ndarray) -> None:
        frame, unit = self.design.frame, np.arange(len(counts))
        if table.has("trip"):
            trip = trip_numbers(table, frame.filter([self.stratum]), keep)
            unit = trip_numbers(table, frame, keep)
            self.notes.append(f"{len(counts):,} seeding rows hold {trip.max() + 1:,} trips.")
            if split := int((pd.Series(unit).groupby(trip).nunique() > 1).sum()):
                self.warnings.append(
                    f"{split:,} trips have rows that differ in the formula's columns. Each part "
                    "counts as a trip of its own, so the rates' intervals may be too narrow."
                )
        else:
            self.notes.append("The seeding table has no column 'trip', so each row is one trip.")
        self.trip, first = unit, np.unique(unit, return_index=True)[1]
        self.frame, self.matrix = (
            frame.iloc[first].reset_index(drop=True),
            self.design.matrix[first],
        )
        self.seeded, self.returned = (
            np.bincount(unit, counts[name]).astype(int) for name in seeding.SEEDING_COLUMNS
        )
        if self.options.dispersion is not None:
            return
        categories = self.frame.select_dtypes("category")
        totals = categories.shape == frame.shape and not categories.duplicated().any()
        if self.seeded.max() == 1 or (totals and not table.has("trip")):
            self.warnings.append(
                f"The rows look like {'totals' if self.seeded.max() > 1 else 'single tags'}, not "
                "trips, so they say little of the scatter among trips. Give a row for each trip, "
                "or a column 'trip', or use method = \"glm\" and state the dispersion."
            )

    def _check_stratum(self) -> None:
        options, name = self.options, self.stratum
        if "1" not in self.design.terms:
            raise self.refuse("formula", "The formula has no intercept.", "Remove the 0 or - 1.")
        self.strata, self.pooled_term = pd.Index([], dtype=object), ""
        if name not in self.frame:
            if "stratum" in options.model_fields_set or options.stand_ins:
                cause = f"The formula has no term '{name}'."
                raise self.refuse("stratum", cause, "Add it, or name another column as stratum.")
            self.notes.append(
                f"The formula has no '{name}', so no term is pooled and the rate does not depend "
                "on it. To use another column in its place, give stratum."
            )
            return
        if self.frame[name].dtype != "category":
            cause = f"The column '{name}' holds numbers, and would be fitted as a trend."
            raise self.refuse("formula", cause, f"Write C({name}).")
        self.strata = pd.Index(self.frame[name].cat.categories, dtype=object)
        if options.method == "hierarchical":
            if [term for term in self.terms if name in term.split(":")] != [name]:
                cause = f"'{name}' is partially pooled, so it cannot be in an interaction."
                raise self.refuse(
                    "formula",
                    cause,
                    "Join it with +."
                    + ("" if self.section == "reporting" else ' Or set method = "glm".'),
                )
            self.pooled_term = name

    def _check_rank(self) -> None:
        places: list[int] = []
        for term, own in self.terms.items():
            if term == self.pooled_term:
                continue
            places += list(own)
            if not len(own) or _basis(self.matrix[:, places], self.seeded).shape[1] < len(places):
                raise self.refuse(
                    "formula",
                    f"The trips cannot determine '{term}': it does not vary enough, or it is "
                    "wholly confounded with the terms before it.",
                    "Remove or simplify it.",
                )

    def _confounded(self) -> Iterator[str]:
        mains = [term for term, places in self.terms.items() if ":" not in term and len(places)]
        bases = {term: _basis(self.matrix[:, self.terms[term]], self.seeded) for term in mains}
        for small, large in combinations(sorted(bases, key=lambda term: bases[term].shape[1]), 2):
            share = ((bases[small].T @ bases[large]) ** 2).sum() / bases[small].shape[1]
            if share >= _CONFOUNDED:
                yield (
                    f"'{small}' and '{large}' are confounded: the second explains {share:.0%} of "
                    "the first's variation among the seeded tags, so either may be taking the "
                    "other's effect. Compare fits with and without each."
                )
