"""The reporting component: its tables, checks and description."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayestag.components.base import Context, Part
from bayestag.components.reporting.groups import Groups, arrange
from bayestag.components.reporting.options import ReportingOptions
from bayestag.core import distributions
from bayestag.core.priors import resolve_or
from bayestag.tables import label_key, seeding

if TYPE_CHECKING:
    from bayestag.backend.builder import Graph

_FEWEST_TO_PREDICT = 3  # seeded groups, to say how an unseeded one may differ


class Reporting(ReportingOptions):
    """Recovered tags that are never reported.

    Parameters
    ----------
    seeding : table, optional
        Seeding trials: ``seeded`` and ``returned``.
    by : str or list of str, optional
        Columns whose groups each have a rate. Groups named as the fleets of the attrition
        tables are (``"fleet"``, or ``["fleet", "programme"]``) give those fleets their rates.
    returns : table, optional
        The programme's own ``returned`` tags by group, R. The overall rate is sum(R) / sum(R / p).
    rate : float or Prior, optional
        The proportion reported. With `seeding`, the prior of each rate that is not pooled.
    groups : dict, optional
        Groups that are not estimated from seeding: a number, a prior, or
        ``{"through": other, "returned": n, "scale": s}`` for s * n / p(other) recoveries.
    from_assessment : dict, optional
        The `groups` as an assessment's files gave them, which are set with them. While any
        group has that rate, no priors for an assessment are made.
    pooling : {"partial", "separate"}
        Whether the groups' logit rates share a normal distribution.
    priors : dict, optional
        Priors for that distribution's ``mean`` and ``sd``.
    """

    def prepare(self, context: Context) -> ReportingPart:
        """Read and check the seeding trials and returns, if any."""
        return ReportingPart(self, context)


class ReportingPart(Part):
    """Reporting, ready to build.

    Attributes
    ----------
    trials : DataFrame
        The seeding rows that are fitted: group, seeded, returned.
    groups : Groups, optional
        None where there is one rate.
    """

    def __init__(self, options: Reporting, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self.groups: Groups | None = None
        self._check_keys()
        by, read = options.columns, context.read
        self.trials = pd.DataFrame({"group": [], "seeded": [], "returned": []})
        if options.seeding is not None:
            table = read(options.seeding, "seeding", (*seeding.SEEDING_COLUMNS, *by))
            self.trials = seeding.read_seeding(table, by)
            table.leave_out(self.trials.seeded.to_numpy() == 0, "no tags were seeded")
            self.trials = self.trials[self.trials.seeded > 0]
            if not self.trials.returned.any():
                cause = f"No seeded tag in {table.label} came back."
                raise options.refuse("seeding", cause, "Check the table, or state a rate instead.")
        if by or options.groups:
            self._read_groups()
        self._choose_priors()
        self.trials = self.trials.sort_values(list(self.trials), ignore_index=True)
        if len(trials := self.trials):
            self.cells["seeded_returned"] = trials.assign(
                observed=trials.returned, trials=trials.seeded
            )
            self.sample_size = len(trials), "seeding rows"
            self.facts["seeding"] = f"{trials.returned.sum():,} of {trials.seeded.sum():,} returned"

    def _check_keys(self) -> None:
        options = self.options
        if options.seeding is None and (options.rate is None) == (not options.groups):
            cause = "Without seeding, reporting needs either one rate or a rate for each group."
            raise options.refuse("", cause, "Give seeding, rate or groups.")
        if not options.columns and (options.returns or (options.seeding and options.groups)):
            cause = "Nothing says which column names the groups."
            raise options.refuse("by", cause, 'Give it, such as by = "location".')
        if options.columns and options.seeding is None and not options.groups:
            raise options.refuse("by", "One stated rate has no groups.", "Remove by and returns.")
        if options.rate == 0:
            raise options.refuse("rate", "No tag could come back.", "Give a rate above 0.")

    def _read_groups(self) -> None:
        options, needs, returns = self.options, self.context.attrition, None
        if options.returns is not None:
            expect = (*seeding.WEIGHT_COLUMNS, *options.columns)
            table = self.context.read(options.returns, "returns by group", expect)
            returns = seeding.read_weights(table, options.columns)
        self.groups = groups = arrange(options, self.trials, returns, needs, self.notes)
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
        if groups is None:
            self.priors["reporting_rate"] = rate
            if self.context.attrition and len(self.context.attrition.channels) > 1:
                self.notes.append("Every fleet has the same reporting rate.")
            return
        if len(groups.estimated) and options.pooling == "separate":
            self.priors["seeded_reporting_rate"] = rate
        elif len(groups.estimated):
            if options.rate is not None:
                remedy = 'Use priors.mean and priors.sd, or set pooling = "separate".'
                raise options.refuse("rate", "Pooled groups take no single prior.", remedy)
            mean, sd = distributions.normal(0, 1.5), distributions.half_normal(1)
            self.priors["reporting_logit_mean"] = resolve_or(options.priors.mean, "real", mean)
            self.priors["reporting_logit_sd"] = resolve_or(options.priors.sd, "rate", sd)
            if options.priors.sd == 0:
                raise options.refuse(
                    "priors.sd", "The groups would be alike.", "Remove by instead."
                )
        self.priors |= {f"reporting_rate: {name}": prior for name, prior in groups.stated.items()}

    def most_passed(self) -> np.ndarray | float:
        """Return the highest plausible reporting rate of each channel."""

        def highest(seeded: float, returned: float) -> float:
            return float(distributions.beta(returned + 1, seeded - returned + 1).quantile(0.9999))

        if (groups := self.groups) is None:
            stated = float(self.priors["reporting_rate"].quantile(0.999))
            return min(stated, highest(self.trials.seeded.sum(), self.trials.returned.sum()))
        rates = np.array(
            [highest(*row) for row in groups.estimated.itertuples(index=False)]
            + [prior.quantile(0.999) for prior in groups.stated.values()]
            + [1.0] * len(groups.indirect)
        )
        return rates.max() if groups.of_channel is None else rates[groups.of_channel]

    def resample(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray] | None:
        """Draw seeded groups from Hampton's (1997) scaled beta, and the rest from their spread."""
        groups = self.groups
        if groups is None or groups.estimated.empty:
            return None
        seeded, returned = groups.estimated.to_numpy().T
        tried, lowest = seeded > 0, groups.minimum_rate
        # With none returned his beta would be a spike at 0, so half a tag stands in.
        share = rng.beta(np.maximum(returned, 0.5), seeded - returned + 1, (count, len(seeded)))
        if not tried.all():
            if (known := int(tried.sum())) < _FEWEST_TO_PREDICT:
                raise self.options.refuse(
                    "groups",
                    f"The bootstrap cannot draw an unseeded group from only {known} seeded ones.",
                    "State its rate under groups, or fit the posterior.",
                )
            rates = share[:, tried].clip(1e-12, 1 - 1e-12)
            logits = np.log(rates / (1 - rates))
            spread = logits.std(axis=1, ddof=1, keepdims=True) * np.sqrt(1 + 1 / known)
            steps = rng.standard_t(known - 1, (count, len(seeded) - known))
            drawn = (logits.mean(axis=1, keepdims=True) + spread * steps).clip(-30, 30)
            share[:, ~tried] = 1 / (1 + np.exp(-drawn))
        return {"seeded_reporting_rate": lowest + (1 - lowest) * share}

    def build(self, graph: Graph) -> None:
        """Add reporting to the graph."""
        from bayestag.components.reporting.build import build

        build(graph, self)
