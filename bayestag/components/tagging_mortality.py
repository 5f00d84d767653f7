"""Fish that die of being tagged, at once or afterwards."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from bayestag import distributions
from bayestag.components.base import Component, Context, Part
from bayestag.priors import Proportion, Rate, resolve, resolve_or
from bayestag.tables import Source

if TYPE_CHECKING:
    from bayestag.graph.builder import Graph


class TaggingMortality(Component):
    """Deaths caused by tagging.

    Parameters
    ----------
    immediate : float or Prior, optional
        The proportion that dies at once. With `holding`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. None by default.
    holding : table, optional
        Holding trials, with the columns ``held`` and ``died``.
    """

    section: ClassVar[str] = "tagging_mortality"
    positional: ClassVar[tuple[str, ...]] = ("immediate", "rate")

    immediate: Proportion | None = None
    rate: Rate | None = None
    holding: Source | None = None

    def prepare(self, context: Context) -> Part:
        """Read and check the holding trials, if any."""
        return _TaggingMortalityPart(self, context)


class _TaggingMortalityPart(Part):
    def __init__(self, options: TaggingMortality, context: Context) -> None:
        super().__init__(context)
        if options.immediate is None and options.rate is None and options.holding is None:
            raise options.refuse(
                "",
                "Tagging mortality has neither a value nor data.",
                "Give immediate, rate or holding, or leave the section out.",
            )
        default = distributions.fixed(0)
        if options.holding is not None:
            self._read_trials(options.holding)
            default = distributions.beta(1, 1)
        self.priors["tagging_mortality"] = resolve_or(options.immediate, "proportion", default)
        self.priors["tagging_mortality_rate"] = resolve(options.rate or 0.0, "rate")

    def _read_trials(self, source: Source) -> None:
        table = self.context.read(source, "holding trials", ("held", "died"))
        table.require("held", "died")
        held, died = table.counts("held"), table.counts("died")
        table.reject(died > held, "died", "More fish died than were held.", "Correct the counts.")
        table.reject(held == 0, "held", "No fish were held.", "Remove the row.")
        table.finish()
        self.cells["holding_died"] = pd.DataFrame({"trials": held, "observed": died}, dtype=int)
        self.facts["holding trials"] = f"{died.sum():,.0f} of {held.sum():,.0f} fish died"
        self.sample_size = len(table), "holding trials"

    def most_passed(self) -> float:
        return float(1 - self.priors["tagging_mortality"].quantile(0.001))

    def build(self, graph: Graph) -> None:
        import pytensor.tensor as pt

        prior = self.priors["tagging_mortality"]
        if (trials := self.cells.get("holding_died")) is None:
            immediate = graph.stated("tagging_mortality", prior)
        else:
            start = (trials.observed.sum() + 0.5) / (trials.trials.sum() + 1)
            immediate = graph.parameter("tagging_mortality", prior, "proportion", start=start)
            dims = graph.dimension("holding_trial", range(1, len(trials) + 1))
            graph.binomial("holding_died", trials.observed, trials.trials, immediate, dims)
        rate = graph.stated("tagging_mortality_rate", self.priors["tagging_mortality_rate"])
        graph.report("tagging_mortality", immediate, "proportion", kind="proportion", headline=True)
        graph.report("tagging_mortality_rate", rate, self.context.per_period)
        if needs := self.context.attrition:
            ages = graph.data("tagging_mortality_ages", np.arange(needs.ages + 1.0))
            graph.links["log_tagging_survival"] = pt.log1p(-immediate) - rate * ages
