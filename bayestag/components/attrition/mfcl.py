"""Turn the files of a MULTIFAN-CL assessment into the component's plain tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestag import formats
from bayestag.components.attrition.options import AttritionOptions, Mfcl
from bayestag.components.reporting import Reporting
from bayestag.core.errors import choose_from
from bayestag.tables import Source, label_key
from bayestag.tables.calendar import Calendar
from bayestag.tables.cohorts import NOT_REPORTED


def _listed(values: Any) -> str:
    return ", ".join(map(str, values))


def _days(rows: pd.DataFrame) -> np.ndarray:
    months = (12 * (rows.year - 1970) + rows.month - 1).to_numpy(np.int64)
    return months.astype("datetime64[M]").astype("datetime64[D]")


def _time_step(frq: formats.FrqFile) -> str:
    months = frq.records.month.unique()
    if len(months) == 1:
        return "year"
    return "quarter" if len(set((months - 1) // 3)) == len(months) else "month"


def _as_beta(mean: float, se: float) -> dict[str, Any]:
    """Return the beta with the moments of the normal prior once it is cut off at 0 and 1."""
    if np.isnan(se):
        return {"distribution": "beta", "a": 1.0, "b": 1.0}
    edges = np.linspace(max(mean - 8 * se, 0), min(mean + 8 * se, 1), 2001)
    rate = (edges[1:] + edges[:-1]) / 2
    density = np.exp(-(((rate - mean) / se) ** 2) / 2)
    centre = np.average(rate, weights=density)
    size = centre * (1 - centre) / np.average((rate - centre) ** 2, weights=density) - 1
    return {"distribution": "beta", "a": float(centre * size), "b": float((1 - centre) * size)}


class Assessment:
    """The chosen part of an assessment.

    Attributes
    ----------
    keys : dict
        Keys of the attrition section that stand for the files.
    reporting : Reporting
        The reporting priors of the ``.ini`` file.
    """

    def __init__(
        self, options: AttritionOptions, files: Mfcl, time_unit: str, notes: list[str]
    ) -> None:
        self.options, self.files, self.notes = options, files, notes
        self.tag = tag = formats.read_tag(files.tag)
        self.frq = formats.read_frq(files.frq, tag)
        self.ini = formats.read_ini(files.ini, tag, self.frq)
        if time_unit != (step := _time_step(self.frq)):
            cause = f"{files.frq.name} has one step a {step}, but time_unit is {time_unit}."
            raise options.refuse("mfcl", cause, f'Set time_unit = "{step}".')
        notes += tag.warnings
        self.groups = formats.reporting_groups(self.ini).set_index("group")
        releases, fisheries = self._releases(), self._fisheries()
        self.calendar = Calendar.around(_days(releases).min(), time_unit)
        releases["period"] = self._periods(releases)
        catch = self._catch(fisheries)
        pools = self._pools(releases, fisheries.fishery.to_numpy())
        returns = self._returns(releases, catch, pools)
        self.reporting = self._reporting(pools)
        kept = ["cohort", "period", "released", "programme", "unplaced", "mixing_periods"]
        tables = {
            "releases": (releases.filter(kept), files.tag),
            "returns": (returns, files.tag),
            "catch": (catch, files.frq),
            "reporting_groups": (pools, files.ini),
        }
        self.keys: dict[str, Any] = {
            key: Source(frame=frame, label=f"{key} from {path.name}", decimal=".")
            for key, (frame, path) in tables.items()
        }
        self.keys["start_date"] = str(self.calendar.start)
        if "mixing_reporting" not in options.model_fields_set:
            # In one pool, a group's rate also absorbs how far its fisheries are from the tags.
            # Divided by such a rate, a few early returns outnumber their cohort.
            self.keys["mixing_reporting"] = 1.0
        notes.append(
            "The chosen regions are fitted as one mixed pool, with no sizes or movement: a "
            "cross-check on the assessment, not a substitute for it."
        )

    def _periods(self, rows: pd.DataFrame) -> np.ndarray:
        return self.calendar.periods(_days(rows)).astype(int)

    def _among(self, key: str, values: pd.Series, valid: Sequence[Any]) -> pd.Series:
        """Tell which values the user's list names; an empty list names none."""
        chosen = {label_key(one): one for one in getattr(self.files, key)}
        for unknown in chosen.keys() - set(map(label_key, valid)):
            cause = f"The files have no '{chosen[unknown]}'."
            raise self.options.refuse(
                f"mfcl.{key}", cause, choose_from(str(chosen[unknown]), valid)
            )
        return values.map(label_key).isin(chosen)

    def _in_area(self, regions: pd.Series) -> pd.Series:
        named = self._among("regions", regions, range(1, self.frq.regions + 1))
        return named | (not self.files.regions)

    def _releases(self) -> pd.DataFrame:
        every, ini = self.tag.releases, self.ini
        named = self._among("programmes", every.programme, list(every.programme.unique()))
        releases = every[self._in_area(every.region) & (named | (not self.files.programmes))].copy()
        if releases.empty:
            cause = "The chosen programmes released no fish in the chosen regions."
            raise self.options.refuse("mfcl.regions", cause, "Choose others.")
        if others := len(every) - len(releases):
            self.notes.append(
                f"{others:,} release groups of other regions or programmes are not used."
            )
        releases["cohort"] = releases.group
        if "mixing_periods" not in self.options.model_fields_set:
            if ini.mixing_periods is None:
                cause = f"{ini.path.name} is of version {ini.version}, which has no mixing periods."
                remedy = "Give mixing_periods, as the assessment's run script or report states it."
                raise self.options.refuse("mixing_periods", cause, remedy)
            releases["mixing_periods"] = ini.mixing_periods[releases.group - 1]
        elif ini.mixing_periods is not None:
            self.notes.append(f"The key mixing_periods replaces those of {ini.path.name}.")
        if ini.shed_rates is not None and ini.shed_rates[releases.group - 1].any():
            self.notes.append(
                f"The shedding rates of {ini.path.name} are not used: give one under [shedding]."
            )
        # Release groups of one programme need not share their reporting groups.
        pattern = pd.Series(
            [row.tobytes() for row in ini.group[releases.group - 1]], releases.index
        )
        variant = pattern.groupby(releases.programme).transform(lambda one: one.factorize()[0] + 1)
        releases["programme"] += [f" ({number})" * (number > 1) for number in variant]
        if len(split := releases.programme[variant > 1].unique()):
            self.notes.append(
                "Release groups whose reporting groups differ from the rest of their programme "
                f"count as programmes of their own: {_listed(split)}."
            )
        return releases

    def _fisheries(self) -> pd.DataFrame:
        every = self.frq.fisheries
        inside = self._in_area(every.region)
        named = self._among("leave_out_fisheries", every.fishery, list(every.fishery))
        if (dummy := inside & every.dummy).any():
            self.notes.append(
                f"Fisheries {_listed(every.fishery[dummy])} have a constant dummy catch, "
                "and are left out."
            )
        return every[inside & ~dummy & ~named]

    def _catch(self, fisheries: pd.DataFrame) -> pd.DataFrame:
        options, records = self.options, self.frq.records.merge(fisheries)
        records["period"] = self._periods(records)
        records = records[records.period >= 1]
        if not (records.catch > 0).any():
            cause = "No fishery that is left has any catch after the first release."
            raise options.refuse("mfcl.regions", cause, "Choose other regions or fisheries.")
        if len(missing := records.fishery[records.catch.isna()].unique()):
            cause = f"{self.frq.path.name} has missing catch (-1) in fisheries {_listed(missing)}."
            raise options.refuse("mfcl.leave_out_fisheries", cause, "Name them in this key.")
        counted = fisheries.fishery[fisheries.catch_unit == "numbers"]
        if 0 < len(counted) < len(fisheries) and not options.mean_weights:
            raise options.refuse(
                "mean_weights",
                f"The catch is in mixed units: fish in fisheries {_listed(counted)}, "
                "and weight in the rest.",
                "Give the weight of one fish in the unit of the rest, by fishery or for all: "
                "mean_weights = { all = 0.04 } is 40 kg where catch is in tonnes.",
            )
        # A fishery has no record where it did not fish.
        every = pd.MultiIndex.from_product(
            [range(1, self._periods(self.frq.records).max() + 1), fisheries.fishery],
            names=["period", "fleet"],
        )
        catch = records.groupby(["period", "fishery"]).catch.sum().reindex(every, fill_value=0.0)
        catch = catch.reset_index()
        return catch.assign(unit=np.where(catch.fleet.isin(counted), "fish", "weight"))

    def _pools(self, releases: pd.DataFrame, fleets: np.ndarray) -> pd.DataFrame:
        silent = self.groups.index[~self.groups.active & (self.groups.start == 0)]
        rows = [
            (programme, fleet, NOT_REPORTED if group in silent else str(group))
            for programme, first in releases.groupby("programme").group.first().items()
            for fleet, group in zip(fleets, self.ini.group[first - 1, fleets - 1], strict=True)
        ]
        return pd.DataFrame(rows, columns=["programme", "fleet", "group"])

    def _returns(
        self, releases: pd.DataFrame, catch: pd.DataFrame, pools: pd.DataFrame
    ) -> pd.DataFrame:
        """Return the returns that can be placed. `releases` gains a count of the unplaced."""
        rows = self.tag.recaptures.rename(columns={"group": "cohort", "fishery": "fleet"})
        rows["period"] = self._periods(rows)
        rows = rows[rows.returned > 0].merge(
            releases[["cohort", "programme"]].assign(release_period=releases.period)
        )
        rows = rows.merge(catch, how="left").merge(pools, how="left")
        region = pd.Series(self.frq.fisheries.region.to_numpy()[rows.fleet - 1])
        lost = "and count as not returned"
        reasons = {
            f"come from outside the chosen regions, {lost}: natural mortality includes "
            "emigration": ~self._in_area(region),
            f"come from fisheries that are left out, {lost}: natural mortality includes "
            "their fishing": rows.group.isna(),
            f"belong to reporting groups whose rate is fixed at 0, {lost}": rows.group
            == NOT_REPORTED,
            f"come after the last catch, {lost}": rows.period > catch.period.max(),
            "are dated before their release, or when their fishery has no catch": (
                (rows.period < rows.release_period) | ~(rows.catch > 0)
            ),
        }
        reason = np.select(list(reasons.values()), range(len(reasons)), -1)
        for place, text in enumerate(reasons):
            if count := rows.returned[reason == place].sum():
                self.notes.append(f"{count:,} of {rows.returned.sum():,} returns {text}.")
        unplaced = rows[reason == len(reasons) - 1].groupby("cohort").returned.sum()
        releases["unplaced"] = unplaced.reindex(releases.cohort, fill_value=0).to_numpy()
        if not (reason < 0).any():
            cause = "None of the chosen releases was returned by the chosen fisheries."
            raise self.options.refuse("mfcl.regions", cause, "Choose more regions or programmes.")
        return (
            rows[reason < 0].groupby(["cohort", "period", "fleet"], as_index=False).returned.sum()
        )

    def _reporting(self, pools: pd.DataFrame) -> Reporting:
        used = self.groups[self.groups.index.astype(str).isin(pools.group)]
        unequal = formats.unequal_priors(self.ini)
        self.notes += [sentence for group, sentence in unequal.items() if group in used.index]
        return Reporting(
            groups={
                str(group): _as_beta(row["mean"], row["se"]) if row["active"] else row["start"]
                for group, row in used.to_dict("index").items()
            }
        )
