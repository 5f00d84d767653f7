"""The attrition component: its tables, checks and description."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestag.components.attrition.assessments import convert
from bayestag.components.attrition.assessments.guards import check_reporting
from bayestag.components.attrition.beside import (
    check_enough_fish,
    refuse_second_counting,
    what_is_identified,
)
from bayestag.components.attrition.defaults import choose_priors
from bayestag.components.attrition.inputs import check_form, read_inputs
from bayestag.components.attrition.layout import arrange
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.base import AttritionNeeds, Context, Part

if TYPE_CHECKING:
    from bayestag.backend.builder import Graph


class Attrition(AttritionOptions):
    """Returns from release cohorts, which give mortality and population size.

    Each table is a data frame or a file's path. Every rate is per period.

    Parameters
    ----------
    releases : table
        ``period``, ``released``; optionally ``cohort``, ``mixing_periods``, ``tags``
        (1 or 2), ``programme`` and ``unplaced``. Not needed if the returns have ``released``.
    returns : table
        ``release_period`` (or ``cohort``), ``period``, ``returned``; optionally ``fleet``.
        Unlisted cells had no returns.
    catch, effort : table, optional
        ``period`` (or ``date``) and ``catch`` or ``effort``; optionally ``fleet``.
    matrix : table, optional
        In place of `returns`: a row for each cohort, and a column for each period of recapture.
    fish : table, optional
        In place of `releases` and `returns`: a row for each fish, with ``release_date`` and
        ``recapture_date`` (or ``days`` at liberty), blank where it was not returned.
    mfcl : dict, optional
        In place of every table: MULTIFAN-CL's ``tag``, ``frq``, and ``ini`` or ``par`` files;
        optionally ``regions``, ``programmes``, ``leave_out_fisheries``, ``first_year``,
        ``merge_regions`` and ``length_classes``.
    ss3 : dict, optional
        The same for Stock Synthesis: ``data``; optionally ``control``, ``model_year``,
        ``regions``, ``leave_out_fisheries``, ``first_year`` and ``merge_regions``.
    start_date : date, optional
        The first day of period 1.
    unplaced : {"correct", "report"}
        Whether releases are scaled down for returns that have no date or no fleet.
    impossible_dates : {"error", "unplaced"}
        What a recapture before its release means in `fish`.
    immediate_losses_counted : bool or "in_priors", optional
        Whether the releases or reporting rates already allow for immediate shedding and
        tagging mortality, which are then refused. "in_priors" also refuses any reporting rates
        but the assessment's. With `mfcl` or `ss3`, the files set it.
    reporting_counted : bool, optional
        Whether the returns are already scaled up for reporting, so that any rates but the
        assessment's are refused. True by default with fractional recaptures in `ss3`.
    fishing : {"catch", "effort", "constant", "by_period"}
        Where fishing mortality comes from. Only ``catch`` gives a population.
    population : {"equilibrium", "dynamic"}
        Hampton's (1992) model 1 or model 2.
    likelihood : {"negative_binomial", "multinomial"}
        The default allows for scatter between cohorts and between cells.
    mixing_periods : int
        Periods after release in which tagged fish are not yet mixed with the rest.
    mixing_reporting : "estimated" or float
        The reporting rate that turns returns during mixing into recoveries. 1 with `mfcl`.
    max_mixing_share : float, optional
        Leave out cohorts of which more than this share came back during mixing.
    max_periods_at_liberty, last_period : int, optional
        Follow each cohort for no longer than this, and end the study here.
    catch_unit : str, optional
        Printed beside populations, such as "tonnes".
    catch_cv : float
        Coefficient of variation of the error in each period's catch.
    mean_weights : dict, optional
        Weight of one fish by fleet (or "all"), for catch whose ``unit`` is "fish".
    reporting_groups : table, optional
        ``fleet``, ``group`` and optionally ``programme``: returns are pooled by group.
    repeated : {"error", "sum"}
        What a repeated cell, cohort or period means.
    priors : dict, optional
        Priors or fixed values for ``natural_mortality``, ``population``,
        ``initial_population``, ``recruitment``, ``fishing_mortality``, ``fishing_sd``,
        ``cohort_sd`` and ``shape``.
    """

    def prepare(self, context: Context) -> AttritionPart:
        """Read the tables and check them against each other."""
        return AttritionPart(self, context)


def _unplaced_as_counts(options: Any) -> Any:
    """Move returns with no period to the releases' ``unplaced``, which the reader takes."""
    releases, returns = options.releases.frame, options.returns.frame
    lost = returns[returns.period.isna()].groupby("cohort").returned.sum()
    frames = {
        "releases": releases.assign(unplaced=releases.cohort.map(lost).fillna(0)),
        "returns": returns.dropna(),
    }
    sources = {k: getattr(options, k).model_copy(update={"frame": v}) for k, v in frames.items()}
    return options.replace(**sources)


class AttritionPart(Part):
    """Attrition, ready to build."""

    def __init__(self, options: Attrition, context: Context) -> None:
        super().__init__(context)
        self.options = options
        check_form(options)
        if converted := convert(options, context.time_unit, self.notes):
            self.options = options = _unplaced_as_counts(converted.options)
            self.stored = {key: getattr(options, key) for key in options.model_fields_set}
            if converted.reporting is not None:
                self.supplies["reporting"] = converted.reporting
        self._inputs = inputs = read_inputs(options, context, self.notes)
        self.layout = layout = arrange(
            options, inputs.releases, inputs.returns, inputs.fishery, inputs.pools, self.notes
        )
        self._check_fishing()
        self.priors = choose_priors(options, layout, self.notes)
        frame = layout.frame()
        self.cells["returns"] = frame[layout.mixed].reset_index(drop=True)
        self.cells["mixing_returns"] = frame[~layout.mixed].reset_index(drop=True)
        self.sample_size = int(layout.mixed.sum()), "post-mixing cells"
        self._describe()
        self._note_mixing()
        lone = len(set(layout.cells[layout.mixed, 0])) == 1
        if lone and "cohort_sd" in self.priors and not self.priors["cohort_sd"].fixed:
            self.notes.append(
                "One cohort cannot show how cohorts differ, so the prior of cohort_sd sets much of "
                "the uncertainty in fishing mortality and population."
            )

    def _check_fishing(self) -> None:
        options, layout = self.options, self.layout
        if options.fishing == "catch":
            return
        remedy = 'Remove this key, or set fishing = "catch".'
        if options.population == "dynamic":
            raise options.refuse("population", "Only catch can give a population.", remedy)
        if options.catch_cv:
            raise options.refuse("catch_cv", "This model does not use the catch.", remedy)
        if options.mean_weights and options.fishing == "effort":
            raise options.refuse("mean_weights", "This model does not use the catch.", remedy)
        if len(layout.members) > len(layout.channels):
            cause = "Fleets whose returns are pooled cannot each have their own fishing mortality."
            raise options.refuse("reporting_groups", cause, remedy)
        if len(set(layout.members[:, 1])) < len(layout.fleets):
            cause = "Without its catch, nothing measures a fleet that reports no tags."
            raise options.refuse("reporting_groups", cause, remedy)
        if idle := [f for f, a in zip(layout.fleets, layout.amount.T, strict=True) if not a.any()]:
            cause = f"Fleet '{idle[0]}' never fishes during the study."
            raise options.refuse("effort" if options.effort else "catch", cause, "Remove its rows.")

    def _describe(self) -> None:
        options, layout = self.options, self.layout
        released, mixing = layout.cohorts.released, sorted(set(layout.cohorts.mixing_periods))
        model = f"{options.likelihood.replace('_', ' ')}; fishing: {options.fishing}"
        self.facts = {
            "model": model + f"; {options.population} population" * (options.fishing == "catch"),
            "periods": f"{layout.periods[0]} to {layout.periods[-1]} ({self.context.time_unit}s)",
            "releases": f"{released.sum():,.10g} fish in {len(released):,} cohort"
            + "s" * (len(released) > 1),
            "returns": f"{layout.returned.sum():,}, of which "
            f"{layout.returned[layout.mixed].sum():,} after mixing, "
            f"in {layout.mixed.sum():,} cells",
            "mixing periods": ", ".join(map(str, mixing)),
        }
        if calendar := self._inputs.calendar:
            for period in layout.periods[[0, -1]]:
                self.facts[f"period {period}"] = calendar.span(period)
        if len(layout.fleets) > 1:
            self.facts["fleets"] = str(len(layout.fleets))
        if options.fishing == "catch":
            mean = layout.amount.sum(axis=1).mean()
            unit = f"{options.catch_unit or 'units'} per {self.context.time_unit}"
            self.facts["mean catch"] = f"{mean:,.6g} {unit}"
            if options.population == "dynamic":
                self.notes.append(
                    "The overall population is that at the start of the last period, and the "
                    "overall fishing mortality is the mean of the last five periods."
                )

    def _note_mixing(self) -> None:
        options, layout, releases = self.options, self.layout, self._inputs.releases.table
        mixing = layout.cohorts.mixing_periods
        if "mixing_periods" not in options.model_fields_set:
            if not mixing.any():
                self.notes.append("No mixing period is set: tagged fish are taken to mix at once.")
        elif releases.has("mixing_periods") and (own := (mixing != options.mixing_periods).sum()):
            self.notes.append(
                f"{own:,} cohorts take their mixing period from {releases.label}, "
                "and not from the key mixing_periods."
            )
        if options.fish is not None and self.context.time_unit != "day":
            self.notes.append(
                "Every fish is taken to be released at the start of its period. Where most were "
                "released late in it, set start_date or choose a shorter time_unit."
            )
        if options.mixing_reporting != "estimated" and mixing.any():
            share = layout.returned[~layout.mixed].sum() / layout.cohorts.released.sum()
            self.notes.append(
                f"Returns during mixing, {share:.1%} of the releases, are taken off their cohorts "
                f"at a fixed reporting rate of {options.mixing_reporting:g} (mixing_reporting). If "
                "the true rate is lower, too many tags are left at liberty: fishing mortality is "
                "then too low, and the population too high."
            )

    @property
    def needs(self) -> AttritionNeeds:
        """What the loss components must supply, and the times at liberty that they may use."""
        # Undated double tags come from the whole programme, so the returns left out count too.
        layout, rows = self.layout, self._inputs.returns.frame.query("returned > 0")
        cohorts = self._inputs.releases.frame.iloc[rows.cohort]
        age = rows.period.to_numpy() - cohorts.period.to_numpy()
        by_age = np.bincount(age, rows.returned * (cohorts.tags.to_numpy() == 1), layout.ages)
        every = rows.returned.sum() + self._inputs.releases.frame.unplaced.sum()
        left_out = int(every - layout.returned.sum())
        return AttritionNeeds(layout.ages, layout.channels, by_age, left_out)

    def with_releases(self, total: float) -> AttritionPart:
        """Return a copy to simulate from, with the same cohorts scaled to `total` fish."""
        other, cohorts = copy.copy(self), self.layout.cohorts
        released = cohorts.released * total / cohorts.released.sum()
        other.layout = replace(self.layout, cohorts=cohorts.assign(released=released))
        return other

    def check_beside(self, parts: Mapping[str, Part]) -> None:
        """Refuse a loss that is counted twice, or too heavy for the returns seen."""
        reporting = getattr(parts.get("reporting"), "options", None)
        check_reporting(self.options, reporting, self.supplies.get("reporting"))
        if self.options.immediate_losses_counted:
            refuse_second_counting(self.options, parts)
            self.notes.append(
                "Immediate shedding and tagging mortality are taken to be in the releases or the "
                "reporting rates already (immediate_losses_counted). Seeding does not measure them."
            )
        if self.options.fishing != "catch":
            self.notes.append(what_is_identified(parts.get("reporting")))
        fish, shedding = self.options.fish, parts.get("shedding")
        shared = fish is not None and shedding is not None and shedding.options.data == fish  # type: ignore[attr-defined]
        if shared and self._inputs.releases.table.has("tags"):
            raise self.options.refuse(
                "fish",
                "[shedding] reads this table too. Here 'tags' counts them at release, and there "
                "at recapture.",
                "Give [shedding] a table of the returned double-tagged fish alone.",
            )
        label = self._inputs.returns.table.label
        check_enough_fish(self.options, self.layout, parts, label, self.notes)

    def build(self, graph: Graph) -> None:
        """Add attrition to the graph, after the losses."""
        from bayestag.components.attrition.build import build

        build(graph, self.options, self.layout, self.priors, self.context.time_unit)
