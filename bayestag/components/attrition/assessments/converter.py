"""What the two programs' converters share: the choice of regions, and the tables made from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayestag.components.attrition.assessments.options import Choice
from bayestag.components.reporting import Reporting
from bayestag.core.errors import InputError, choose_from, refuse
from bayestag.formats import as_ranges
from bayestag.tables import Source, label_key
from bayestag.tables.cohorts import NOT_REPORTED

if TYPE_CHECKING:
    from bayestag.components.attrition.options import AttritionOptions

UNIFORM = {"distribution": "beta", "a": 1.0, "b": 1.0}


@dataclass(frozen=True)
class Converted:
    """An assessment, as a user could have stated it.

    Attributes
    ----------
    options : AttritionOptions
        With tables and keys in place of the files, so that a saved fit can keep them.
    reporting : Reporting or None
        The assessment's own priors, for a study that gives none.
    neighbours : list of tuple
        The pairs of regions between which fish move; empty unless regions are an axis.
    """

    options: AttritionOptions
    reporting: Reporting | None
    neighbours: list[tuple[str, str]]


@dataclass(frozen=True)
class Contents:
    """The chosen part of an assessment, in terms that both programs share.

    Attributes
    ----------
    releases : DataFrame
        A row per ``cohort``: ``period``, ``region`` (a number), ``released``, ``mixing_periods``,
        ``programme`` if there are any, and the size if that is an axis.
    recaptures : DataFrame
        ``cohort``, ``period``, ``fleet`` and ``returned``, in every fleet.
    catch : DataFrame
        ``period``, ``fleet`` and ``catch`` (NaN if missing). Where there is no row, it is 0.
    fleets : DataFrame
        Every ``fleet``, its ``region``, whether it is ``in_numbers``, and whether it is ``used``.
    pools : DataFrame
        The reporting ``group`` of each ``fleet`` that is used, and ``programme`` if any.
    rates : dict
        Each reporting group's prior or fixed rate, if the files give them.
    keys : dict
        Any other keys that the files settle.
    """

    releases: pd.DataFrame
    recaptures: pd.DataFrame
    catch: pd.DataFrame
    last_period: int
    fleets: pd.DataFrame
    pools: pd.DataFrame
    rates: dict[str, Any]
    neighbours: list[tuple[int, int]]
    keys: dict[str, Any]


def matching_beta(rates: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """Return the beta with the mean and variance of a distribution on a grid."""
    centre = np.average(rates, weights=weights)
    size = centre * (1 - centre) / np.average((rates - centre) ** 2, weights=weights) - 1
    return {"distribution": "beta", "a": float(centre * size), "b": float((1 - centre) * size)}


class Converter(ABC):
    """The base of each program's converter, which gives `read`."""

    section: ClassVar[str]
    size: ClassVar[str]  # What the program records of a fish at release.
    # Set by `read`.
    region_count: int
    paths: dict[str, Path]  # The file behind each table.

    def __init__(
        self,
        options: AttritionOptions,
        files: Choice,
        time_unit: str,
        notes: list[str],
        axes: Collection[str],
    ) -> None:
        self.options, self.files, self.time_unit = options, files, time_unit
        self.notes, self.axes = notes, axes
        for axis in {"age", "length"}.intersection(axes) - {self.size}:
            cause = f"These files give each fish's {self.size} at release, and not its {axis}."
            raise self.refuse("", cause, f"State the model by {self.size}.")

    @abstractmethod
    def read(self) -> Contents:
        """Read the files, and choose from them."""

    def refuse(self, key: str, cause: str, remedy: str) -> InputError:
        """Return an error that names one of the keys beside the files."""
        return self.options.refuse(f"{self.section}.{key}".rstrip("."), cause, remedy)

    def among(self, key: str, values: pd.Series, valid: Sequence[Any]) -> pd.Series:
        """Tell which values the user's list names; an empty list names none."""
        chosen = {label_key(one): one for one in getattr(self.files, key)}
        for unknown in chosen.keys() - set(map(label_key, valid)):
            cause = f"The files have no '{chosen[unknown]}'."
            raise self.refuse(key, cause, choose_from(str(chosen[unknown]), valid))
        return values.map(label_key).isin(chosen)

    def in_area(self, regions: pd.Series) -> pd.Series:
        """Tell which of these regions are chosen."""
        named = self.among("regions", regions, range(1, self.region_count + 1))
        return named | (not self.files.regions)

    def chosen_groups(self, every: pd.DataFrame, wanted: pd.Series | bool = True) -> pd.DataFrame:
        """Return the `wanted` release groups of the chosen regions and years."""
        groups, first = every[self.in_area(every.region) & wanted], self.files.first_year
        if groups.empty:
            cause = "The chosen programmes released no fish in the chosen regions."
            raise self.refuse("regions", cause, "Choose others.")
        if others := len(every) - len(groups):
            self.notes.append(
                f"{others:,} release groups of other regions or programmes are not used."
            )
        if first is not None and first > groups.year.max():
            cause = f"The last of the chosen releases is in year {groups.year.max()}."
            raise self.refuse("first_year", cause, "Give an earlier year, as the files number it.")
        if first is not None and (early := groups.year < first).any():
            self.notes.append(f"{early.sum():,} release groups before {first} are not used.")
            groups = groups[~early]
        return groups.copy()

    def chosen_fleets(self, every: pd.DataFrame, usable: pd.Series, why: str) -> pd.DataFrame:
        """Mark the fleets that are ``used``; `why` says what is wrong with those not `usable`."""
        inside = self.in_area(every.region)
        named = self.among("leave_out_fisheries", every.fleet, list(every.fleet))
        if len(unusable := every.fleet[inside & ~usable]):
            self.notes.append(f"Fisheries {as_ranges(unusable)} {why}, and are left out.")
        return every.assign(used=inside & usable & ~named)

    def by_size(
        self, fish: pd.DataFrame, recaptures: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Make a cohort of each release and size class; return the cohorts and their recaptures.

        Both tables have ``cohort``, which names a release, and ``lower``, the bound of a class.
        `fish` has ``released`` and the size, and may have several rows for one class.
        """
        keys = ["cohort", "lower"]
        totals = [fish.groupby(keys).released.sum(), recaptures.groupby(keys).returned.sum()]
        classes = pd.concat(totals, axis=1).fillna(0).reset_index()
        whole = classes.groupby("cohort")[["released", "returned"]].sum()
        if len(impossible := whole.index[whole.returned > whole.released]):
            raise refuse(
                f"Release groups {as_ranges(impossible)} have more recaptures than releases.",
                "Correct their numbers.",
                file=str(self.paths["releases"]),
            )
        classes["joins"] = classes.lower
        # Corrected releases can be fewer than a small class's recaptures.
        over = classes.cohort[classes.returned > classes.released].unique()
        for _, own in classes[classes.cohort.isin(over)].groupby("cohort"):
            joins = own.lower.copy()
            while (spare := (own.released - own.returned).groupby(joins).sum()).min() < -1e-9:
                worst = spare.idxmin()
                nearest = min(spare.index.drop(worst), key=lambda lower: abs(lower - worst))
                joins[joins == worst] = nearest
            classes.loc[own.index, "joins"] = joins
        if len(over):
            self.notes.append(
                f"In release groups {as_ranges(over)}, a class of {self.size} has more recaptures "
                "than releases, and is joined to its nearest."
            )
        names = zip(classes.cohort, classes.joins, strict=True)
        classes = classes[keys].assign(name=[f"{one} {self.size} {low:g}" for one, low in names])
        fish, recaptures = (
            rows.merge(classes).drop(columns=keys).rename(columns={"name": "cohort"})
            for rows in (fish[fish.released > 0], recaptures)
        )
        fish[self.size] *= fish.released
        summed = {"released": "sum", self.size: "sum"}
        alike = dict.fromkeys(fish.columns.drop(["cohort", *summed]), "first")
        cohorts = fish.groupby("cohort", sort=False, as_index=False).agg(alike | summed)
        cohorts[self.size] /= cohorts.released
        return cohorts, recaptures

    def convert(self) -> Converted:
        """Return the tables and keys that stand for the files."""
        options, contents = self.options, self.read()
        releases, catch = contents.releases, self._catch(contents)
        returns, names = self._returns(contents, catch), self._region_names()
        if "mixing_periods" in options.model_fields_set:
            releases = releases.drop(columns="mixing_periods")
        neighbours = []
        if "region" in self.axes:
            located = contents.fleets.set_index("fleet").region.map(names)
            releases = releases.assign(region=releases.region.map(names))
            returns, catch = (one.assign(region=one.fleet.map(located)) for one in (returns, catch))
            neighbours = _renamed(contents.neighbours, names)
        else:
            releases = releases.drop(columns="region")
            sizes = "" if self.size in self.axes else "sizes or "
            self.notes.append(
                f"The chosen regions are fitted as one mixed pool, with no {sizes}movement: a "
                "cross-check on the assessment, not a substitute for it."
            )
        frames = {"releases": releases, "returns": returns, "catch": catch}
        keys: dict[str, Any] = {
            key: Source(
                frame=frame, label=f"{key} from {self.paths[key].name}", decimal=".", totals=False
            )
            for key, frame in (frames | {"reporting_groups": contents.pools}).items()
        }
        given = {key for key in options.model_fields_set if getattr(options, key) is not None}
        # In one pool, a group's rate also absorbs how far its fisheries are from the tags.
        # Divided by such a rate, a few early returns outnumber their cohort.
        removed = options.mixing == "removed" or "mixing_reporting" in given
        defaults = {"mixing_reporting": 1.0} if removed else {"mixing": "fitted"}
        if options.movement is not None and options.movement.neighbours is None:
            keys["movement"] = options.movement.model_copy(update={"neighbours": neighbours})
        keys |= {key: one for key, one in (defaults | contents.keys).items() if key not in given}
        rates = contents.rates
        reporting = Reporting(groups=rates, from_assessment=rates) if rates else None
        return Converted(options.replace(**{self.section: None}, **keys), reporting, neighbours)

    def _region_names(self) -> dict[int, str]:
        """Return the label of each chosen region, once some are merged."""
        every, merged = range(1, self.region_count + 1), {}
        for name, members in self.files.merge_regions.items():
            for region in members:
                if region not in every or region in merged:
                    cause = f"Region {region} is listed twice, or the files have no such region."
                    remedy = f"List each of 1 to {self.region_count} under one name at most."
                    raise self.refuse(f"merge_regions.{name}", cause, remedy)
                merged[region] = name
        names = {region: merged.get(region, str(region)) for region in self.files.regions or every}
        labels = [*self.files.merge_regions, *(names[one] for one in names.keys() - merged.keys())]
        if len(set(map(label_key, labels))) < len(labels):
            cause = "A merged region has the name or number of another region."
            raise self.refuse("merge_regions", cause, "Give it a name of its own.")
        if merged and "region" not in self.axes:
            self.notes.append("merge_regions is not used, since the model has no movement.")
        return names

    def _catch(self, contents: Contents) -> pd.DataFrame:
        options, fleets = self.options, contents.fleets[contents.fleets.used]
        first, rows = contents.releases.period.min(), contents.catch
        rows = rows[(rows.period >= first) & rows.fleet.isin(fleets.fleet)]
        if not (rows.catch > 0).any():
            cause = "No fishery that is left has any catch after the first release."
            raise self.refuse("regions", cause, "Choose other regions or fisheries.")
        missing = rows[rows.catch.isna()]
        end = options.last_period if isinstance(options.last_period, int) else np.inf
        if len(needed := missing[missing.period <= end]):
            raise self.refuse(
                "leave_out_fisheries",
                f"{self.paths['catch'].name} has missing catch (-1) in fisheries "
                f"{as_ranges(needed.fleet)}, first in period {needed.period.min()}.",
                "Name them in this key, or end the study before that with last_period.",
            )
        counted = fleets.fleet[fleets.in_numbers]
        if 0 < len(counted) < len(fleets) and not options.mean_weights:
            raise options.refuse(
                "mean_weights",
                f"The catch is in mixed units: fish in fisheries {as_ranges(counted)}, "
                "and weight in the rest.",
                "Give the weight of one fish in the unit of the rest, by fishery or for all: "
                "mean_weights = { all = 0.04 } is 40 kg where catch is in tonnes. Name any whose "
                "catch is only a placeholder in leave_out_fisheries.",
            )
        cell = ["period", "fleet"]
        every = pd.MultiIndex.from_product(
            [range(first, contents.last_period + 1), fleets.fleet], names=cell
        )
        catch = rows.groupby(cell).catch.sum().reindex(every, fill_value=0.0)
        # Missing catch stays missing, so that a later change of last_period is still refused.
        catch = catch.mask(every.isin(pd.MultiIndex.from_frame(missing[cell]))).reset_index()
        return catch.assign(unit=np.where(catch.fleet.isin(counted), "fish", "weight"))

    def _returns(self, contents: Contents, catch: pd.DataFrame) -> pd.DataFrame:
        """Return the returns to be fitted. Those that cannot be placed have no period."""
        cohorts = contents.releases.rename(columns={"period": "release_period"})
        rows = contents.recaptures[contents.recaptures.returned > 0]
        rows = rows[["cohort", "period", "fleet", "returned"]]
        rows = rows.merge(cohorts.filter(["cohort", "programme", "release_period"]))
        for known in (contents.fleets[["fleet", "region"]], catch, contents.pools):
            rows = rows.merge(known, how="left")
        lost = "and count as not returned"
        reasons = {
            f"come from outside the chosen regions, {lost}: natural mortality includes "
            "emigration": ~self.in_area(rows.region),
            f"come from fisheries that are left out, {lost}: natural mortality includes "
            "their fishing": rows.group.isna(),
            f"belong to reporting groups whose rate is fixed at 0, {lost}": rows.group
            == NOT_REPORTED,
            f"come after the last catch, {lost}": rows.period > contents.last_period,
            "are dated before their release, or when their fishery has no catch": (
                (rows.period < rows.release_period) | (rows.catch == 0)
            ),
        }
        reason = np.select(list(reasons.values()), range(len(reasons)), -1)
        for place, text in enumerate(reasons):
            if count := rows.returned[reason == place].sum():
                self.notes.append(f"{count:,} of {rows.returned.sum():,} returns {text}.")
        if not (reason < 0).any():
            cause = "None of the chosen releases was returned by the chosen fisheries."
            raise self.refuse("regions", cause, "Choose more regions or programmes.")
        unplaced = reason == len(reasons) - 1
        rows = rows.assign(period=rows.period.mask(unplaced))[unplaced | (reason < 0)]
        cells = rows.groupby(["cohort", "period", "fleet"], as_index=False, dropna=False)
        return cells.returned.sum()


def _renamed(pairs: Iterable[tuple[int, int]], names: dict[int, str]) -> list[tuple[str, str]]:
    """Return each pair of chosen regions once, without those that are merged into one."""
    order = list(dict.fromkeys(names.values()))
    places = {
        tuple(sorted(order.index(names[region]) for region in pair))
        for pair in pairs
        if names.keys() >= set(pair)
    }
    return [(order[low], order[high]) for low, high in sorted(places) if low != high]
