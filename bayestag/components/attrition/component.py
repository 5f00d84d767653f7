"""The attrition component: its tables, checks and description."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayestag.components.attrition.defaults import choose_priors
from bayestag.components.attrition.layout import Layout, arrange
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.base import AttritionNeeds, Context, Part
from bayestag.errors import InputError, Problem
from bayestag.tables import cohorts

if TYPE_CHECKING:
    from bayestag.graph.builder import Graph


class Attrition(AttritionOptions):
    """Returns from release cohorts, which give mortality and population size.

    Each table is a data frame or a file's path. Every rate is per period.

    Parameters
    ----------
    releases : table
        ``period``, ``released``; optionally ``cohort``, ``mixing_periods``, ``tags``
        (1 or 2) and ``programme``.
    returns : table
        ``release_period`` (or ``cohort``), ``period``, ``returned``; optionally ``fleet``.
        A cell that is not listed is zero.
    catch, effort : table, optional
        ``period`` and ``catch`` or ``effort``; optionally ``fleet``.
    fishing : {"catch", "effort", "constant", "by_period"}
        Where fishing mortality comes from. Only ``catch`` gives a population.
    population : {"equilibrium", "dynamic"}
        Hampton's (1992) model 1 or model 2.
    likelihood : {"negative_binomial", "multinomial"}
        The default allows for scatter between cohorts and between cells.
    mixing_periods : int
        Periods after release in which tagged fish are not yet mixed with the rest.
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


class AttritionPart(Part):
    """Attrition, ready to build."""

    def __init__(self, options: Attrition, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self.layout = layout = self._read()
        self._check_fishing()
        self.priors = choose_priors(options, layout, self.notes)
        frame = layout.frame()
        self.cells["returns"] = frame[layout.mixed].reset_index(drop=True)
        self.cells["mixing_returns"] = frame[~layout.mixed].reset_index(drop=True)
        self.sample_size = int(layout.mixed.sum()), "post-mixing cells"
        self._describe()

    def _read(self) -> Layout:
        options, read = self.options, self.context.read
        add = options.repeated == "sum"
        table = read(options.releases, "releases", cohorts.RELEASE_COLUMNS)
        releases = cohorts.read_releases(table, options.mixing_periods, add)
        self._returns = read(options.returns, "returns", cohorts.RETURN_COLUMNS)
        returns = cohorts.read_returns(self._returns, releases, add)
        tables = {
            key: read(source, key, cohorts.FISHERY_COLUMNS)
            for key in ("effort", "catch")
            if (source := getattr(options, key)) is not None
        }
        column = options.fishing if options.fishing in ("catch", "effort") else None
        if column == "effort" and "catch" in tables and tables["catch"].has("effort"):
            tables.setdefault("effort", tables["catch"])
        if column and column not in tables:
            raise options.refuse(
                column,
                f'fishing = "{column}" needs a table of {column}.',
                f'Give {column}, or set fishing to "constant" or "by_period".',
            )
        column = column or next(iter(tables), None)
        fishery = pools = None
        if column:
            centre = releases.frame.period.median()
            fishery = cohorts.read_fishery(
                tables[column], column, centre, add, options.mean_weights
            )
            self.notes += [f"The {key} table is not used." for key in tables if key != column]
            if column != options.fishing:
                self.notes.append(f"The {column} sets only the last period and closed seasons.")
        if options.reporting_groups is not None:
            table = read(options.reporting_groups, "reporting groups", cohorts.POOL_COLUMNS)
            pools = cohorts.read_pools(table)
        return arrange(options, releases, returns, fishery, pools, self.notes)

    def _check_fishing(self) -> None:
        options, layout = self.options, self.layout
        if options.fishing == "catch":
            return
        remedy = 'Remove this key, or set fishing = "catch".'
        if options.population == "dynamic":
            raise options.refuse("population", "Only catch can give a population.", remedy)
        if options.catch_cv:
            raise options.refuse("catch_cv", "This model does not use the catch.", remedy)
        if len(layout.members) > len(layout.channels):
            cause = "Fleets whose returns are pooled cannot each have their own fishing mortality."
            raise options.refuse("reporting_groups", cause, remedy)
        if idle := [f for f, a in zip(layout.fleets, layout.amount.T, strict=True) if not a.any()]:
            cause = f"Fleet '{idle[0]}' never fishes during the study."
            raise options.refuse("effort" if options.effort else "catch", cause, "Remove its rows.")
        self.notes.append(
            "The returns identify total mortality, and the product of fishing mortality and the "
            "reporting rate. The split between fishing and natural mortality rests on the "
            "reporting rate: without one, neither is identified."
        )

    def _describe(self) -> None:
        options, layout = self.options, self.layout
        released, mixing = layout.cohorts.released, sorted(set(layout.cohorts.mixing_periods))
        model = f"{options.likelihood.replace('_', ' ')}; fishing: {options.fishing}"
        self.facts = {
            "model": model + f"; {options.population} population" * (options.fishing == "catch"),
            "periods": f"{layout.periods[0]} to {layout.periods[-1]} ({self.context.time_unit}s)",
            "releases": f"{released.sum():,.10g} fish in {len(released):,} cohorts",
            "returns": f"{layout.returned.sum():,}, of which "
            f"{layout.returned[layout.mixed].sum():,} after mixing, in {layout.mixed.sum():,} cells",
            "mixing periods": ", ".join(map(str, mixing)),
        }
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
        if "mixing_periods" not in options.model_fields_set and mixing == [0]:
            self.notes.append("No mixing period is set: tagged fish are taken to mix at once.")

    @property
    def needs(self) -> AttritionNeeds:
        """What the loss components must supply, and the times at liberty that they may use."""
        layout = self.layout
        single = layout.cohorts.tags.to_numpy()[layout.cells[:, 0]] == 1
        by_age = np.bincount(layout.cells[:, 1], layout.returned * single, layout.ages)
        return AttritionNeeds(layout.ages, layout.channels, by_age)

    def check_beside(self, parts: Mapping[str, Part]) -> None:
        """Refuse losses so heavy that the fish left could not give the returns seen."""
        layout = self.layout
        reporting, kept, survived = (
            parts[name].most_passed() if name in parts else 1.0
            for name in ("reporting", "shedding", "tagging_mortality")
        )
        rates = np.broadcast_to(reporting, len(layout.channels))[layout.cells[:, 2]]
        with np.errstate(divide="ignore"):
            each = np.divide(
                layout.returned, rates, np.zeros(len(rates)), where=layout.returned > 0
            )
        cohorts = layout.cohorts
        recovered = np.bincount(layout.cells[:, 0], each, len(cohorts))
        returned = np.bincount(layout.cells[:, 0], layout.returned, len(cohorts))
        tagged = (cohorts.released * survived * (1 - (1 - kept) ** cohorts.tags)).to_numpy()
        problems = [
            Problem(
                f"Cohort {cohorts.cohort[place]} gave {returned[place]:,.0f} returns. At a "
                f"reporting rate of {returned[place] / recovered[place]:.3g}, the highest that is "
                f"plausible, that means {recovered[place]:,.0f} recoveries from at most "
                f"{tagged[place]:,.1f} tagged fish: the reporting rate is too low, or the "
                "immediate losses too high, for the returns seen.",
                "Check the reporting rate (a proportion, not a percentage), the other losses, "
                "and this cohort's releases and returns.",
                file=self._returns.label,
                row=int(cohorts.first_row[place]),
                column="returned",
            )
            for place in np.flatnonzero((recovered >= tagged) & (returned > 0))
        ]
        if problems:
            raise InputError(*problems)

    def build(self, graph: Graph) -> None:
        """Add attrition to the graph, after the losses."""
        from bayestag.components.attrition.build import build

        build(graph, self.options, self.layout, self.priors, self.context.time_unit)
