"""The tags, catch and reporting priors of a MULTIFAN-CL run."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayestag import formats
from bayestag.components.attrition.assessments.converter import (
    UNIFORM,
    Contents,
    Converter,
    matching_beta,
)
from bayestag.components.attrition.assessments.guards import IN_PRIORS
from bayestag.components.attrition.assessments.options import Mfcl
from bayestag.formats.mfcl_par import read_run
from bayestag.tables.calendar import Calendar
from bayestag.tables.cohorts import NOT_REPORTED


def _days(rows: pd.DataFrame) -> np.ndarray:
    months = (12 * (rows.year - 1970) + rows.month - 1).to_numpy(np.int64)
    return months.astype("datetime64[M]").astype("datetime64[D]")


def _as_beta(mean: float, se: float) -> dict[str, Any]:
    """Return the beta with the moments of the normal prior once it is cut off at 0 and 1."""
    if np.isnan(se):
        return UNIFORM
    edges = np.linspace(max(mean - 8 * se, 0), min(mean + 8 * se, 1), 2001)
    rate = (edges[1:] + edges[:-1]) / 2
    return matching_beta(rate, np.exp(-(((rate - mean) / se) ** 2) / 2))


class MfclConverter(Converter):
    """A cohort is a release group, or one length class of it."""

    section, size = "mfcl", "length"
    files: Mfcl

    def read(self) -> Contents:
        """Read the files, and choose from them."""
        files = self.files
        self.tag = tag = formats.read_tag(files.tag)
        frq = formats.read_frq(files.frq, tag)
        _, par, self.blocks = read_run(files.ini, files.par, tag, frq)
        self.region_count = frq.regions
        self.paths = {"releases": files.tag, "returns": files.tag, "catch": files.frq}
        self.paths["reporting_groups"] = self.blocks.path
        if self.time_unit != (step := frq.time_step):
            cause = f"{files.frq.name} has one step a {step}, but time_unit is {self.time_unit}."
            raise self.refuse("", cause, f'Set time_unit = "{step}".')
        self.notes += tag.warnings + self.blocks.warnings
        if par is not None and par.upper_bound is not None:
            self.notes.append(
                f"{par.path.name} keeps reporting rates below {par.upper_bound:g}. Here they may "
                "reach 1, and its fitted rates are not used."
            )

        groups = self._groups()
        calendar = Calendar.around(_days(groups).min(), self.time_unit)
        releases, recaptures, catch = (
            rows.assign(period=calendar.periods(_days(rows)).astype(int)).rename(
                columns={"group": "cohort", "fishery": "fleet"}
            )
            for rows in (groups, tag.recapture_lines, frq.records)
        )
        releases = releases.drop(columns=["year", "month"])
        if "length" in self.axes:
            releases, recaptures = self._by_length(releases, recaptures)
        elif files.length_classes:
            self.notes.append("length_classes is not used, since the model has no lengths.")
        every = frq.fisheries.rename(columns={"fishery": "fleet"})
        every["in_numbers"] = every.catch_unit == "numbers"
        fleets = self.chosen_fleets(every, ~every.dummy, "have a constant dummy catch")
        pools, rates = self._reporting(groups, fleets.fleet[fleets.used].to_numpy())
        keys = {
            "start_date": str(calendar.start),
            "immediate_losses_counted": tag.corrected or IN_PRIORS,
        }
        last = catch.period.max()
        return Contents(
            releases, recaptures, catch, last, fleets, pools, rates, frq.neighbours, keys
        )

    def _groups(self) -> pd.DataFrame:
        every, blocks, name = self.tag.releases, self.blocks, self.blocks.path.name
        named = self.among("programmes", every.programme, list(every.programme.unique()))
        groups = self.chosen_groups(every, named | (not self.files.programmes))
        row, stated = groups.group - 1, "mixing_periods" in self.options.model_fields_set
        if blocks.mixing_periods is None and not stated:
            cause = f"{name} is of version {blocks.version}, which has no mixing periods."
            remedy = "Give the run's .par file as par, or mixing_periods as its report states it."
            raise self.options.refuse("mixing_periods", cause, remedy)
        groups["mixing_periods"] = 0
        if blocks.mixing_periods is not None:
            groups["mixing_periods"] = blocks.mixing_periods[row]
            if stated:
                self.notes.append(f"The key mixing_periods replaces those of {name}.")
            elif self.files.par is None:
                self.notes.append(
                    f"The mixing periods are those of {name}, which a run script may override. "
                    "Give par for those that the assessment used."
                )
        if blocks.shed_rates is not None and blocks.shed_rates[row].any():
            self.notes.append(
                f"The shedding rates of {name} are not used: give one under [shedding]."
            )
        # Release groups of one programme need not share their reporting groups.
        pattern = pd.Series([cells.tobytes() for cells in blocks.group[row]], groups.index)
        variant = pattern.groupby(groups.programme).transform(lambda one: one.factorize()[0] + 1)
        if len(split := groups.programme[variant > 1].unique()):
            self.notes.append(
                "Release groups whose reporting groups differ from the rest of their programme "
                f"count as programmes of their own: {formats.as_ranges(groups.group[variant > 1])}"
                f" (of {', '.join(split)})."
            )
        groups["programme"] += [f" ({number})" if number > 1 else "" for number in variant]
        return groups

    def _by_length(
        self, releases: pd.DataFrame, recaptures: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        edges, name = self.tag.bin_edges, self.tag.path.name
        middles, bounds = (edges[1:] + edges[:-1]) / 2, self.files.length_classes or edges[:-1]
        inner = [bound for bound in bounds[1:] if not np.isclose(bound, edges).any()]
        if inner or bounds[0] > edges[-1]:
            raise self.refuse(
                "length_classes",
                f"{(inner or bounds)[0]:g} is not where a length bin of {name} starts.",
                f"Give bounds from {edges[0]:g} to {edges[-2]:g}, in steps of "
                f"{edges[1] - edges[0]:g}.",
            )
        place = np.searchsorted(bounds, middles, "right") - 1
        lower = np.asarray(bounds)[np.maximum(place, 0)]
        counts = self.tag.released_by_length[releases.cohort - 1]
        if small := counts[:, place < 0].sum():
            self.notes.append(
                f"{small:,.1f} fish are shorter than the first of length_classes, and join it."
            )
        recaptures = recaptures[recaptures.cohort.isin(releases.cohort)]
        bin_of = np.searchsorted(edges, recaptures.length + 1e-9, "right") - 1
        if beyond := recaptures.returned[(bin_of < 0) | (bin_of >= len(middles))].sum():
            self.notes.append(
                f"{beyond:,} recaptures have a length outside the bins of {name}, and join the "
                "nearest."
            )
        fish = releases.loc[releases.index.repeat(len(middles))].assign(
            released=counts.ravel(),
            length=np.tile(middles, len(releases)),
            lower=np.tile(lower, len(releases)),
        )
        back = recaptures.assign(lower=lower[bin_of.clip(0, len(middles) - 1)])
        return self.by_size(fish[fish.released > 0], back)

    def _reporting(
        self, releases: pd.DataFrame, fleets: np.ndarray
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return the reporting group of each programme and fleet, and the groups' priors."""
        groups = formats.reporting_groups(self.blocks).set_index("group")
        silent = groups.index[~groups.active & (groups.start == 0)]
        rows = [
            (programme, fleet, NOT_REPORTED if group in silent else str(group))
            for programme, first in releases.groupby("programme").group.first().items()
            for fleet, group in zip(fleets, self.blocks.group[first - 1, fleets - 1], strict=True)
        ]
        pools = pd.DataFrame(rows, columns=["programme", "fleet", "group"])
        used = groups[groups.index.astype(str).isin(pools.group)]
        unequal = formats.unequal_priors(self.blocks)
        self.notes += [sentence for group, sentence in unequal.items() if group in used.index]
        return pools, {
            str(group): _as_beta(row["mean"], row["se"]) if row["active"] else row["start"]
            for group, row in used.to_dict("index").items()
        }
