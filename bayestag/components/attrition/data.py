"""The tables of an attrition study, read and checked against each other and the losses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayestag.components.attrition.arrange import arrange
from bayestag.components.attrition.cross_checks import (
    check_enough_fish,
    refuse_second_counting,
    what_is_identified,
)
from bayestag.components.attrition.defaults import choose_priors
from bayestag.components.attrition.inputs import check_form, read_inputs
from bayestag.components.attrition.mfcl import Assessment
from bayestag.components.attrition.options import AttritionOptions, Mfcl
from bayestag.components.base import Context, Needs, Part

RECENT_PERIODS = 5  # whose mean stands for the present in a dynamic population


class AttritionData(Part):
    """What attrition fits."""

    data_name, size_key = "cohort returns", "releases"

    def __init__(self, options: AttritionOptions, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self._losses_in_priors = False
        check_form(options)
        if options.mfcl is not None:
            self.options = options = self._from_assessment(options.mfcl)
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
        self.size = round(layout.released.sum())
        self._describe()
        self._note_mixing()
        lone = len(set(layout.cells[layout.mixed, 0])) == 1
        if lone and "cohort_sd" in self.priors and not self.priors["cohort_sd"].fixed:
            self.notes.append(
                "One cohort cannot show how cohorts differ, so the prior of cohort_sd sets much of "
                "the uncertainty in fishing mortality and population."
            )

    def _from_assessment(self, files: Mfcl) -> AttritionOptions:
        """Return options that hold the files as plain tables, which a saved fit can keep."""
        options = self.options
        assessment = Assessment(options, files, self.context.time_unit, self.notes)
        counted = options.immediate_losses_counted is not False
        plain = options.replace(mfcl=None, immediate_losses_counted=counted, **assessment.keys)
        self.stored = {key: getattr(plain, key) for key in plain.model_fields_set}
        self.supplies["reporting"] = assessment.reporting
        unsaid = options.immediate_losses_counted is None
        self._losses_in_priors = unsaid and not assessment.tag.fractional
        return plain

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
        if len(layout.members) > len(layout.groups):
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

    def needs(self) -> Needs:
        """Return what the losses must supply, and the times at liberty that they may use."""
        # Undated double tags come from the whole programme, so the returns left out count too.
        layout, rows = self.layout, self._inputs.returns.frame.query("returned > 0")
        cohorts = self._inputs.releases.frame.iloc[rows.cohort]
        time = rows.period.to_numpy() - cohorts.period.to_numpy()
        single = np.bincount(time, rows.returned * (cohorts.tags.to_numpy() == 1), layout.span)
        every = rows.returned.sum() + self._inputs.releases.frame.unplaced.sum()
        return Needs(layout.times[0], layout.groups, single, int(every - layout.returned.sum()))

    def check_against(self, parts: Mapping[str, Part]) -> None:
        """Refuse a loss that is counted twice, or too heavy for the returns seen."""
        if self._losses_in_priors and parts["reporting"].options is not self.supplies["reporting"]:  # type: ignore[attr-defined]
            raise self.options.refuse(
                "immediate_losses_counted",
                "The releases are whole numbers, so the immediate losses seem to be in the "
                "assessment's reporting priors, which [reporting] replaces.",
                "Set this key to false, and give shedding and tagging mortality. Set it to true "
                "if the releases or your rates allow for them.",
            )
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
