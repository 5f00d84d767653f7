"""The tags, catch and reporting priors of a Stock Synthesis model."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayestag import formats
from bayestag.components.attrition.assessments.converter import (
    UNIFORM,
    Contents,
    Converter,
    matching_beta,
)
from bayestag.components.attrition.assessments.options import Ss3
from bayestag.core.errors import refuse
from bayestag.formats import as_ranges
from bayestag.formats.ss3_data import BYCATCH, CATCH, YEARS_IN
from bayestag.formats.ss3_priors import NORMAL
from bayestag.formats.tokens import is_fractional

_FISH_A_UNIT = 1000  # A catch in numbers is in thousands.


def _as_beta(line: dict[str, float]) -> dict[str, Any]:
    """Return the beta with the moments of a normal prior on the logit."""
    deviates = np.linspace(-8, 8, 2001)
    rates = special.expit(line["prior"] + line["pr_sd"] * deviates)
    return matching_beta(rates, np.exp(-(deviates**2) / 2))


class Ss3Converter(Converter):
    """A cohort is the release groups of one season and area, or one age among them."""

    section, size = "ss3", "age"
    files: Ss3

    def read(self) -> Contents:
        """Read the files, and choose from them."""
        files = self.files
        self.data = data = formats.read_ss3_data(files.data)
        self.control = formats.read_ss3_control(files.control, data) if files.control else None
        self.region_count = data.areas
        self.paths = dict.fromkeys(("releases", "returns", "catch"), files.data)
        self.paths["reporting_groups"] = files.control or files.data
        self._check_time()
        self.notes += data.warnings + data.against(files.model_year)

        groups = self.chosen_groups(data.releases.rename(columns={"area": "region"}))
        self.first_year = int(groups.year.min())
        every = data.fleets[data.fleets.type <= BYCATCH].rename(columns={"area": "region"})
        fleets = self.chosen_fleets(every, every.type == CATCH, "take bycatch of no stated size")
        surveys = data.fleets[data.fleets.type > BYCATCH].rename(columns={"area": "region"})
        fleets = pd.concat([fleets, surveys.assign(used=False)])
        used = fleets.fleet[fleets.used]
        releases, recaptures = self._cohorts(groups)
        pools, rates = self._reporting(used)
        self._note_unused(groups, fleets[fleets.used])
        keys: dict[str, Any] = {
            "immediate_losses_counted": bool(is_fractional(groups.released).any()),
            "reporting_counted": bool(used.isin(data.scaled_fleets).any()),
        }
        end = pd.DataFrame({"year": [data.years[1]], "season": len(data.season_months)})
        last, catch = self._periods(end)[0], self._all_catch()
        return Contents(
            releases, recaptures, catch, last, fleets, pools, rates, self._neighbours(), keys
        )

    def _check_time(self) -> None:
        data, name = self.data, self.data.path.name
        key = f"{self.options.section}.{self.section}.model_year"
        self.year_length = data.year_length(self.files.model_year, key)
        steps = self.year_length * data.season_months / data.season_months.sum()
        units = [
            unit for unit in ("year", "quarter", "month") if np.allclose(steps, YEARS_IN[unit])
        ]
        if not units:
            months = ", ".join(f"{12 * step:.3g}" for step in steps)
            cause = f"The seasons of {name} last {months} months, which is no time_unit."
            raise self.refuse("", cause, "Give the releases, returns and catch as tables.")
        if self.time_unit != units[0]:
            cause = f"{name} has one step a {units[0]}, but time_unit is {self.time_unit}."
            raise self.refuse("", cause, f'Set time_unit = "{units[0]}", or correct model_year.')
        if data.undated:
            raise refuse(
                "Every recapture is dated in the season of its release, so none says anything of "
                "time at liberty.",
                "Give each line of recaptures the year and season in which they were caught.",
                file=str(data.path),
            )
        seasons = len(data.season_months)
        for block, rows in (("releases", data.releases), ("recaptures", data.recaptures)):
            if len(wrong := rows.group[rows.season > seasons]):
                cause = f"The {block} of groups {as_ranges(wrong)} have a season above {seasons}."
                raise refuse(cause, "Give seasons, and not months.", file=str(data.path))

    def _periods(self, rows: pd.DataFrame) -> pd.Series:
        seasons = len(self.data.season_months)
        return rows.year if seasons == 1 else seasons * (rows.year - self.first_year) + rows.season

    def _cohorts(self, groups: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        data, seasons = self.data, len(self.data.season_months)
        groups = groups.assign(period=self._periods(groups), mixing_periods=data.mixing_period)
        groups["cohort"] = groups.groupby(["period", "region"]).group.transform("min")
        numbering = "Periods are numbered as the model's years"
        if seasons > 1:
            numbering = f"Period 1 is season 1 of year {self.first_year}"
        self.notes.append(
            f"{numbering}. Release groups of one season and area are added up, under the number "
            "of the first."
        )
        if "mixing_periods" in self.options.model_fields_set:
            self.notes.append(f"The key mixing_periods replaces that of {data.path.name}.")
        back = data.recaptures.assign(period=self._periods(data.recaptures))
        back = self._whole(back.merge(groups[["group", "cohort", "age"]]))
        alike = ["cohort", "period", "region", "mixing_periods"]
        if "age" not in self.axes:
            return groups.groupby(alike, as_index=False).released.sum(), back
        # A fish's age goes up at the start of the model's year.
        age = (groups.age + (groups.season - 1) / seasons) * self.year_length
        fish = groups[[*alike, "released"]].assign(age=age, lower=groups.age)
        return self.by_size(fish, back.rename(columns={"age": "lower"}))

    def _whole(self, back: pd.DataFrame) -> pd.DataFrame:
        """Return the recaptures as counts."""
        if len(scaled := back.fleet[is_fractional(back.returned)]):
            self.notes.append(
                f"Fleet {as_ranges(scaled)} has fractional recaptures, which are rounded with each "
                "fleet's total kept. If they were scaled up for reporting, they stand for fewer "
                "tags, and the intervals are too narrow."
            )
        # Rounding each by itself would turn every 1.1 into 1, and so undo the scaling.
        running = back.groupby("fleet").returned.cumsum().round()
        counts = running - running.groupby(back.fleet).shift(fill_value=0)
        return back.assign(returned=counts.astype(int))

    def _all_catch(self) -> pd.DataFrame:
        data, seasons = self.data, len(self.data.season_months)
        rows = data.catch().merge(data.fleets[["fleet", "in_numbers"]])
        rows = rows[rows.year.between(*data.years)]
        rows = rows.assign(catch=rows.catch * np.where(rows.in_numbers, _FISH_A_UNIT, 1))
        yearly = rows[rows.season == 0].drop(columns="season")
        if len(yearly) and seasons > 1:
            self.notes.append("Catch of season 0 is shared equally among the year's seasons.")
        if (rows.season > seasons).any():
            self.notes.append(
                f"Catch of a season above {seasons} goes to the last, as in Stock Synthesis."
            )
        shared = yearly.merge(pd.Series(range(1, seasons + 1), name="season"), how="cross")
        rows = pd.concat([rows[rows.season > 0], shared.assign(catch=shared.catch / seasons)])
        rows = rows.assign(season=rows.season.clip(upper=seasons))
        return rows.assign(period=self._periods(rows))

    def _reporting(self, fleets: pd.Series) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return the reporting group of each fleet, and the groups' priors."""
        pools, control = pd.DataFrame({"fleet": fleets, "group": fleets.astype(str)}), self.control
        if control is None:
            return pools, {}
        if not control.custom:
            self.notes.append(f"TG_custom is 0, so {control.path.name} gives no reporting rates.")
            return pools, {}
        lines = control.values("TG_report_fleet").reindex(fleets)
        if len(unknown := lines.index[lines.source.isna()]):
            raise self.refuse(
                "control",
                f"{control.path.name} gives fleet {as_ranges(unknown)} no reporting rate of its "
                "own block: it has a phase below -1000, or comes after a survey.",
                "Correct the files, or remove this key and give [reporting].",
            )
        rates, vague = {}, []
        for line in lines.drop_duplicates("source").to_dict("records"):
            if line["phase"] <= 0:
                rate: Any = float(special.expit(line["init"]))
            elif line["pr_type"] == NORMAL and line["pr_sd"] > 0:
                rate = _as_beta(line)
            else:
                rate = UNIFORM
                vague.append(line["source"])
            rates[f"{line['source']:.0f}"] = rate
        if vague:
            self.notes.append(
                f"The reporting rate of fleet {as_ranges(vague)} has no normal prior in "
                f"{control.path.name}, and is given a uniform one."
            )
        return pools.assign(group=[f"{source:.0f}" for source in lines.source]), rates

    def _note_unused(self, groups: pd.DataFrame, fleets: pd.DataFrame) -> None:
        data, control = self.data, self.control
        if self.options.max_periods_at_liberty is None:
            self.notes.append(
                f"Stock Synthesis pools recaptures after {data.max_periods} periods. If the file "
                f"dates them so, set max_periods_at_liberty = {data.max_periods}."
            )
        if len(multiplied := fleets.fleet[fleets.multiplied]):
            self.notes.append(
                f"The control file's multiplier of the catch of fleet {as_ranges(multiplied)} is "
                "not applied."
            )
        if control is None or not control.custom:
            return
        for name in ("TG_loss_init", "TG_loss_chronic"):
            if groups.group.isin(control.losing(name)).any():
                self.notes.append(
                    f"{name} of {control.path.name} is not used: give that loss under [shedding] "
                    "or [tagging_mortality]."
                )
        decay = control.values("TG_rpt_decay_fleet").reindex(fleets.fleet)
        if len(fading := decay.index[(decay.init != 0) | (decay.phase > 0)]):
            self.notes.append(f"The decay in reporting of fleet {as_ranges(fading)} is not used.")

    def _neighbours(self) -> list[tuple[int, int]]:
        if "region" not in self.axes:
            return []
        if self.control is not None and (pairs := self.control.neighbours()) is not None:
            return pairs
        self.notes.append("No control file defines movement, so every two areas are neighbours.")
        return list(combinations(range(1, self.data.areas + 1), 2))
