"""Seeding trials and stated reporting rates, read and checked."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayestag.components.base import Context, Part
from bayestag.components.reporting.groups import Groups, arrange
from bayestag.components.reporting.matching import with_period
from bayestag.components.reporting.options import ReportingOptions
from bayestag.components.reporting.regression_options import SeedingRegression, hierarchy_priors
from bayestag.components.reporting.timeline import TIME_COLUMNS, timeline_of
from bayestag.components.reporting.trips import Trips, trip_numbers
from bayestag.core import distributions
from bayestag.core.checks import Caveat
from bayestag.core.priors import resolve_or
from bayestag.tables import Table, label_key, seeding
from bayestag.tables.formulas import check_formula, design_matrix
from bayestag.tables.names import column_key


class ReportingData(Part):
    """What reporting fits.

    Attributes
    ----------
    trials : DataFrame
        The seeding rows that are fitted, or their sums by trip: group, seeded, returned, row.
    groups : Groups, optional
        None where there is one rate.
    regression : Trips, optional
        The same rows, with the columns of the formula.
    """

    data_name, size_key = "seeding trials", "seeded"

    def __init__(self, options: ReportingOptions, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self.groups: Groups | None = None
        self.regression: Trips | None = None
        self.trials = pd.DataFrame(
            {"group": [], "seeded": [], "returned": [], "row": [], "period": []}
        )
        self._by_trip, self.time_columns, table = False, list[str](), None
        if options.seeding is not None:
            expect = (*seeding.SEEDING_COLUMNS, "trip", *options.columns)
            table = context.read(options.seeding, "seeding", expect)
            if options.formula is not None:
                self._read_regression(table, options.formula)
        self._check_keys()
        self.timeline = timeline_of(self.options, context, table, bool(self.time_columns))
        if table is not None:
            self._read_trials(table)
        if self.options.columns or options.groups or self._blocks:
            self._read_groups()
        self._choose_priors()
        self.trials = self.trials.sort_values(list(self.trials))
        if len(trials := self.trials.reset_index(drop=True)):
            self.cells["seeded_returned"] = trials.drop(columns=["row", "period"]).assign(
                observed=trials.returned, trials=trials.seeded
            )
            self.size = int(trials.seeded.sum())
            self.sample_size = len(trials), "seeding trips" if self._by_trip else "seeding rows"
            self.facts["seeding"] = f"{trials.returned.sum():,} of {self.size:,} returned"

    @property
    def _blocks(self) -> list[str]:
        return list(self.timeline.blocks) if self.timeline else []

    @property
    def by_period(self) -> bool:
        """Whether each group's rate changes from period to period, by a walk or a formula."""
        return self.timeline is not None and not self._blocks

    @property
    def from_returns(self) -> list[str]:
        """What attrition's returns are to estimate, in words."""
        walks = self.options.periods == "random_walk" and self.trials.empty
        return (self.groups.from_returns if self.groups else []) + (["the walk"] if walks else [])

    def times_at(self) -> dict[str, np.ndarray]:
        """Return the formula's columns of time in each period, held level beyond the seeding."""
        assert self.timeline is not None and self.regression is not None
        found = {}
        for name in self.time_columns:
            if (
                values := self.timeline.values(name, not (self.regression.frame[name] % 1).any())
            ) is None:
                raise self.regression.no_level(
                    name, "Give the seeding, and the periods, their dates"
                )
            found[name] = values.clip(*self.regression.frame[name].agg(["min", "max"]))
            note = Caveat(
                f"The seeding does not cover the {name} of some periods "
                f"({(found[name] != values).sum()}), "
                "in which reporting is held at its first or last seeded level."
            )
            self.notes += [note] if (found[name] != values).any() and note not in self.notes else []
        return found

    def _read_regression(self, table: Table, formula: str) -> None:
        """Read the formula. Without `by`, its categories that have no reference name the groups."""
        options, key = self.options, "reporting.formula"
        held, kinds = {*map(column_key, options.reference)}, check_formula(formula, key)[1]
        if options.by is None:
            frame = design_matrix(formula, table, key=key).frame.select_dtypes("category")
            self.options = options = options.replace(
                by=[name for name in frame if name not in held]
            )
        by = [*map(column_key, options.columns)]
        formula = " + ".join(
            [*(f"C({name})" for name in by if name not in kinds), formula.lstrip("~ ")]
        )
        keys = SeedingRegression(
            data=options.seeding, formula=formula, **({"stratum": by[0]} if by else {})
        )
        self.regression = trips = Trips(keys, "reporting", table, pooled=bool(by))
        self.reference = trips.levels(options.reference)
        for name in (name for name in trips.frame if name not in (*by, *held)):
            timed = name in TIME_COLUMNS and trips.frame[name].dtype != "category"
            if not timed or self.context.attrition is None:
                raise trips.no_level(name, "Name it in by")
            self.time_columns.append(name)
        if isinstance(options.periods, list) or (options.periods and self.time_columns):
            cause = "With a formula, its own terms say how reporting changes."
            raise options.refuse("periods", cause, "Remove it, and put date in the formula.")
        self.notes += trips.warnings + [
            f"Real tags are taken to be reported as seeded ones are at {name} = {level}."
            for name, level in options.reference.items()
        ]
        self.facts["formula"] = formula

    def _read_trials(self, table: Table) -> None:
        options, trips = self.options, self.regression
        columns, blocks = [*map(column_key, options.columns)], self._blocks
        position = options.period_position(self.context.time_unit)
        position = position if blocks and position is not None else len(columns)
        trials = seeding.read_seeding(table, columns[:position] + columns[position + 1 :])
        trials = trials.drop(columns="trip", errors="ignore").assign(row=table.rows, period=0)
        if self.timeline is not None and len(self.timeline.of_seeding):
            trials["period"] = self.timeline.of_seeding
        if blocks:
            pairs = zip(trials.group, trials.period, strict=True)
            trials["group"] = [with_period(name, blocks[at], position) for name, at in pairs]
        table.leave_out(empty := trials.seeded.to_numpy() == 0, "no tags were seeded")
        if not trials.returned.any():
            cause = f"No seeded tag in {table.label} came back."
            raise options.refuse("seeding", cause, "Check the table, or state a rate instead.")
        trials = trials[~empty].reset_index(drop=True)
        by_trip = table.has("trip") or trips is not None if options.trips is None else options.trips
        if trips is not None or (by_trip and table.has("trip")):
            trip = trips.trip if trips else trip_numbers(table, trials[["group", "period"]], ~empty)
            sums = {
                "group": "first",
                "seeded": "sum",
                "returned": "sum",
                "row": "first",
                "period": "first",
            }
            trials = trials.groupby(trip).agg(sums)
        self.trials, self._by_trip = trials, by_trip and trials.seeded.max() > 1
        if self._by_trip:
            self.facts["trips"] = f"{len(trials):,}; the tags of a trip are correlated"

    def _check_keys(self) -> None:
        options = self.options
        if options.seeding is None and (options.rate is None) == (not options.groups):
            cause = "Without seeding, reporting needs either one rate or a rate for each group."
            raise options.refuse("", cause, "Give seeding, rate or groups.")
        if not (options.columns or options.periods) and (
            options.returns or (options.seeding and options.groups)
        ):
            cause = "Nothing says which column names the groups."
            raise options.refuse("by", cause, 'Give it, such as by = "location".')
        if (
            options.columns
            and options.seeding is None
            and not options.groups
            and options.period_position(self.context.time_unit) != len(options.columns) - 1
        ):
            raise options.refuse("by", "One stated rate has no groups.", "Remove by and returns.")
        for key, needs in (("formula", "seeding"), ("trips", "seeding"), ("reference", "formula")):
            if getattr(options, key) and getattr(options, needs) is None:
                raise options.refuse(key, f"This key needs {needs}.", "Give that, or remove this.")
        if options.rate == 0:
            raise options.refuse("rate", "No tag could come back.", "Give a rate above 0.")

    def _read_groups(self) -> None:
        options, needs, returns = self.options, self.context.attrition, None
        if options.returns is not None:
            expect = (*seeding.WEIGHT_COLUMNS, *options.columns)
            table = self.context.read(options.returns, "returns by group", expect)
            returns = seeding.read_weights(table, options.columns)
        blocks, in_span = list[str](), np.ones(1, dtype=bool)
        if (line := self.timeline) is not None:
            blocks, in_span = (
                list(line.blocks[line.of_returns]) if self._blocks else [],
                line.in_span[line.of_returns],
            )
            # A block may be named by its first period alone.
            whole = {label_key(name.split(" to ")[0]): name for name in self._blocks}
            named = {
                " / ".join(whole.get(label_key(part), part) for part in key.split(" / ")): rate
                for key, rate in options.groups.items()
            }
            options = options.replace(groups=named)
        self.groups = groups = arrange(
            options, self.trials, returns, needs, blocks, in_span, self.notes
        )
        if line is not None and needs is None and self._blocks and options.span:
            inside = set(self.trials.group[line.in_span[self.trials.period]])
            self.groups = groups = replace(
                groups, weights=groups.weights * np.isin(groups.labels, list(inside))
            )
        if not groups.weights.any():
            raise options.refuse("span", "No tag came back in these periods.", "Widen it.")
        spelling = {label_key(name): name for name in groups.estimated.index}
        self.trials["group"] = [spelling.get(label_key(name)) for name in self.trials.group]
        self.trials = self.trials.dropna()
        if groups.minimum_rate.any():
            self.notes.append(
                "Only the bootstrap uses minimum_rate, which raises every rate of its group."
            )
        self.facts["groups"] = (
            f"{len(groups.estimated)} estimated ({options.pooling} pooling), "
            f"{len(groups.stated)} stated, {len(groups.indirect)} through another"
        )

    def _choose_priors(self) -> None:
        options, groups = self.options, self.groups
        rate = resolve_or(options.rate, "proportion", distributions.beta(1, 1))
        estimated = len(groups.estimated) if groups else self.regression is not None
        stated = hierarchy_priors(options.priors)
        wanted = ["trip_correlation"] if self._by_trip else []
        wanted += ["reporting_effect"] if self.regression and self.regression.fixed else []
        if groups and estimated and options.pooling == "separate":
            self.priors["seeded_reporting_rate"] = rate
        elif estimated:
            if options.rate is not None:
                remedy = 'Use priors.mean and priors.sd, or set pooling = "separate".'
                raise options.refuse("rate", "Pooled groups take no single prior.", remedy)
            if options.priors.sd == 0:
                raise options.refuse(
                    "priors.sd", "The groups would be alike.", "Remove by instead."
                )
            wanted[:0] = ["reporting_logit_mean", "reporting_logit_sd"][: 2 if groups else 1]
        elif groups is None:
            self.priors["reporting_rate"] = rate
        wanted += ["reporting_walk_sd"] if options.periods == "random_walk" else []
        self.priors |= {name: stated[name] for name in wanted}
        if self.time_columns:
            self.times_at()
        if "the walk" in self.from_returns:
            self.notes.append(
                Caveat(
                    "With no seeding, only the returns show the walk in reporting. They can hardly "
                    "separate it from a change in fishing mortality or in the population."
                )
            )
        if groups is None:
            if self.context.attrition and len(self.context.attrition.groups) > 1:
                self.notes.append("Every fleet has the same reporting rate.")
            return
        self.priors |= {f"reporting_rate: {name}": prior for name, prior in groups.stated.items()}

    def most_passed(self) -> np.ndarray | float:
        """Return the highest plausible reporting rate of each group of returns."""

        def highest(seeded: float, returned: float) -> float:
            if self._by_trip or self.regression:
                return 1.0
            return float(distributions.beta(returned + 1, seeded - returned + 1).quantile(0.9999))

        if self.by_period:
            return 1.0
        if (groups := self.groups) is None:
            stated = float(
                self.priors.get("reporting_rate", distributions.fixed(1)).quantile(0.999)
            )
            return min(stated, highest(self.trials.seeded.sum(), self.trials.returned.sum()))
        rates = np.array(
            [highest(*row) for row in groups.estimated.itertuples(index=False)]
            + [prior.quantile(0.999) for prior in groups.stated.values()]
            + [1.0] * len(groups.indirect)
        )
        return rates.max() if groups.of_returns is None else rates[groups.of_returns]
