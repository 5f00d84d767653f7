"""The tables of an attrition study, read and checked against each other and the losses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayestag.components.attrition import remarks
from bayestag.components.attrition.arrange import arrange
from bayestag.components.attrition.assessments import convert
from bayestag.components.attrition.assessments.guards import check_reporting
from bayestag.components.attrition.cross_checks import (
    check_enough_fish,
    refuse_second_counting,
    what_is_identified,
)
from bayestag.components.attrition.defaults import choose_priors
from bayestag.components.attrition.inputs import check_form, read_inputs
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.attrition.sizes import check_size_keys, selectivity_bounds
from bayestag.components.attrition.timing import middle, timed
from bayestag.components.base import Context, Needs, Part, blocks_of
from bayestag.core.priors import resolve

NOT_MEASURED = "not measured by the tags"
RECENT_PERIODS = 5  # whose mean stands for the present in a dynamic population


class AttritionData(Part):
    """What attrition fits."""

    data_name, size_key = "cohort returns", "releases"

    def __init__(self, options: AttritionOptions, context: Context) -> None:
        super().__init__(context)
        self.options = options
        check_form(options)
        self._check_keys()
        axes = [options.size] if options.size else []
        axes += [] if options.movement is None else ["region"]
        if converted := convert(options, context.time_unit, self.notes, axes):
            self.options = options = converted.options
            self.stored = {key: getattr(options, key) for key in options.model_fields_set}
            if converted.reporting is not None:
                self.supplies["reporting"] = converted.reporting
        self._inputs = inputs = read_inputs(options, context, self.notes, [*axes, *context.classes])
        self.layout = layout = arrange(options, inputs, context, self.notes)
        self._check_fishing()
        self.priors = choose_priors(options, layout, self.notes)
        self._check_varying()
        if not layout.kept.all():
            self.priors["hooking_mortality"] = resolve(
                options.hooking_mortality or 0.0, "proportion"
            )
        frame = layout.frame()
        self.cells["returns"] = frame[layout.mixed].reset_index(drop=True)
        self.cells["mixing_returns"] = frame[~layout.mixed].reset_index(drop=True)
        self.sample_size = int(layout.mixed.sum()), "post-mixing cells"
        self.size = round(layout.released.sum())
        if "mixing_ratio" in self.priors:
            self.sample_size = len(frame), "cells"
        self.facts = remarks.facts(options, layout, context.time_unit)
        self.notes += remarks.assumptions(options, layout, inputs)
        lone = len(set(layout.cells[layout.mixed, 0])) == 1
        if lone and "cohort_sd" in self.priors and not self.priors["cohort_sd"].fixed:
            self.notes.append(
                "One cohort cannot show how cohorts differ. In a posterior, the prior of cohort_sd "
                "then sets much of the uncertainty in fishing mortality and population; maximum "
                "likelihood leaves that uncertainty out."
            )

    def _check_keys(self) -> None:
        options, remedy = self.options, 'Remove this key, or set fishing = "catch".'
        check_size_keys(options)
        if options.mixing == "fitted" and options.mixing_reporting != "estimated":
            cause = "Fitted mixing returns have the same reporting rate as the rest."
            raise options.refuse("mixing_reporting", cause, 'Remove it, or set mixing = "removed".')
        if options.movement is not None and options.population == "dynamic":
            cause = "A dynamic population is one pool."
            raise options.refuse("population", cause, 'With regions, use "random_walk".')
        if (
            options.movement
            and options.movement.seasonal
            and self.context.time_unit not in ("month", "quarter")
        ):
            raise options.refuse(
                "movement.seasonal", "Seasons are months or quarters.", "Remove it."
            )
        if options.fishing == "catch":
            return
        if options.population != "equilibrium":
            raise options.refuse("population", "Only catch can give a population.", remedy)
        if options.catch_cv:
            raise options.refuse("catch_cv", "This model does not use the catch.", remedy)
        if options.mean_weights and options.fishing == "effort":
            raise options.refuse("mean_weights", "This model does not use the catch.", remedy)

    def _check_fishing(self) -> None:
        options, layout = self.options, self.layout
        if options.hooking_mortality is not None and layout.kept.all():
            cause = "No returned fish was let go."
            raise options.refuse("hooking_mortality", cause, "Give the returns a column 'fate'.")
        if options.fishing == "catch":
            return
        if len(set(layout.members[:, 1])) < len(layout.fisheries):
            cause = "Without its catch, nothing measures a fleet that reports no tags."
            raise options.refuse(
                "reporting_groups", cause, 'Remove this key, or set fishing = "catch".'
            )
        if len(idle := layout.fisheries.name[~layout.amount.any(axis=0)]):
            cause = f"Fleet '{idle.iloc[0]}' never fishes during the study."
            raise options.refuse("effort" if options.effort else "catch", cause, "Remove its rows.")

    def _check_varying(self) -> None:
        """Settle the blocks of natural mortality, and refuse a rate that cannot vary."""
        options, layout, keys = self.options, self.layout, self.options.natural_mortality
        starts, key = keys.periods if isinstance(keys.periods, list) else [], "natural_mortality"
        block, spans = blocks_of(
            starts, layout.numbering, layout.periods, f"attrition.{key}.periods"
        )
        self.mortality_blocks = block, spans if starts else [""]
        self.mortality_classes = group, names = layout.sizes.classes([*keys.ages, *keys.lengths])
        rows, seen = layout.index, np.zeros((len(spans), len(names)), dtype=bool)
        seen[block[rows.period], group[rows.size]] = True
        for time, size in np.argwhere(~seen):
            cause = f"No tagged fish of {names[size] or 'any size'} is at liberty in {spans[time]}."
            raise options.refuse(key, cause, "Use wider blocks or classes.")
        if seen.size > 1 and self.priors[key].fixed:
            raise options.refuse(
                f"priors.{key}", "One value would fix every block.", "Give a prior."
            )
        walks = {key: keys.periods, "population": options.population}
        for name in (
            name for name, form in walks.items() if form == "random_walk" and len(block) < 3
        ):
            raise options.refuse(name, "A random walk needs three periods.", "Remove it.")
        if layout.sizes.name and len(layout.sizes.values) == 1:
            cause = f"All the fish are of one class of {layout.sizes.name}."
            raise options.refuse("selectivity" if options.selectivity else key, cause, "Remove it.")
        if bounds := selectivity_bounds(options):
            full = layout.sizes.values >= bounds[-1] - 1e-9
            if full.all() or not full.any():
                cause = "The fish at liberty run from {:.4g} to {:.4g}.".format(*layout.sizes.range)
                raise options.refuse("selectivity.full_from", cause, "Give a value between them.")

    def after_fit(self, estimates: Mapping[str, np.ndarray]) -> list[str]:
        """Return what an assumed time of release may cost, and whether the catch is a limit."""
        return [
            *remarks.release_timing(self.layout, estimates),
            *remarks.largest_catch(self.layout, estimates),
        ]

    def needs(self) -> Needs:
        """Return what the losses must supply, and what the returns can tell them."""
        # Undated double tags come from the whole programme, so the returns left out count too.
        layout, rows = self.layout, self._inputs.returns.frame.query("returned > 0")
        releases = timed(self.options, self._inputs.releases.frame, self.context.time_unit)
        cohorts = releases.iloc[rows.cohort]
        time = middle(cohorts, rows.period.to_numpy() - cohorts.period.to_numpy()).round(2)
        times_back = {}
        for tags in set(cohorts.tags):
            own = cohorts.tags.to_numpy() == tags
            times, which = np.unique(time[own], return_inverse=True)
            times_back[tags] = times, np.bincount(which, rows.returned[own])

        index, groups = layout.index, layout.groups
        where = index.period[index.cell_row], index.cell_group
        returned, ties = (
            np.zeros((len(layout.periods), len(groups))),
            np.full((len(layout.periods), len(groups)), -1),
        )
        placed = (
            groups.usable.to_numpy()[where[1]] * layout.cohorts.placed.to_numpy()[index.cell_cohort]
        )
        np.add.at(returned, where, layout.returned / placed)
        fishery = layout.fishery_of_group
        if self.options.fishing == "catch":  # which ties all the fleets of a region that keep fish
            fishery = np.where(layout.kept[fishery], len(layout.kept) + index.group_region, fishery)
        ties[where] = fishery[where[1]] * len(ties) + where[0] * (
            self.options.fishing == "by_period"
        )
        return Needs(
            layout.times[0],
            groups,
            [*layout.classes, "fate", *([] if self.options.movement is None else ["region"])],
            layout.numbering,
            layout.periods,
            returned,
            ties,
            times_back,
            int(rows.returned.sum() + releases.unplaced.sum() - layout.returned.sum()),
        )

    def check_against(self, parts: Mapping[str, Part]) -> None:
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
