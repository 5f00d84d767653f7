"""Fish that die of being tagged, at once or afterwards."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Discriminator, Tag

from bayestag.components.base import Component, Context, DifferentData, Part, simulated_table
from bayestag.components.tagging_mortality.regression import RelativeReturns
from bayestag.components.tagging_mortality.regression.options import RegressionKeys
from bayestag.components.tagging_mortality.regression.releases import (
    COLUMNS,
    Releases,
    read_releases,
)
from bayestag.core import distributions
from bayestag.core.distributions import Distribution
from bayestag.core.priors import Prior, Proportion, Rate, resolve, resolve_or
from bayestag.core.run_options import Inference
from bayestag.tables import Source
from bayestag.tables.holding import HOLDING_COLUMNS, read_holding

if TYPE_CHECKING:
    from bayestag.backend.graph import Graph


def _table_alone(value: Any) -> Any:
    is_table = isinstance(value, str | os.PathLike | pd.DataFrame | Source)
    return {"releases": value} if is_table else value


def _form(value: Any) -> str:
    named = isinstance(value, dict) and not value.keys() & Prior.model_fields.keys()
    return "<regression" if named or isinstance(value, RegressionKeys) else "<value"


_RelativeReturn = Annotated[
    Annotated[Proportion, Tag("<value")] | Annotated[RegressionKeys, Tag("<regression")],
    Discriminator(_form),
    BeforeValidator(_table_alone),
]


class TaggingMortality(Component):
    """Deaths caused by tagging.

    Parameters
    ----------
    immediate : float or Prior, optional
        The proportion that dies at once. With `holding`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. None by default.
    holding : table, optional
        Holding trials, with the columns ``held`` and ``died``, and a ``treatment`` of
        ``tagged`` or ``control`` if there are untagged controls.
    relative_return : float, Prior, table or dict, optional
        Returns as a share of those from ideal tagging: a further immediate loss. A dictionary
        with ``releases`` takes the keys of `relative_returns` up to ``spline_df``; that
        regression's maximum-likelihood estimate and standard error become a beta prior.

    Examples
    --------
    >>> trials = pd.DataFrame({"held": [50], "died": [4]})
    >>> fit = bt.TagModel(tagging_mortality=bt.TaggingMortality(holding=trials)).fit("ml")
    >>> fit.to_frame().estimate.round(2).head(1).tolist()
    [0.08]
    """

    section: ClassVar[str] = "tagging_mortality"
    positional: ClassVar[tuple[str, ...]] = ("immediate", "rate")

    immediate: Proportion | None = None
    rate: Rate | None = None
    holding: Source | None = None
    relative_return: _RelativeReturn | None = None

    def prepare(self, context: Context) -> Part:
        """Read and check the holding trials and release records, if any."""
        return _TaggingMortalityPart(self, context)


class _TaggingMortalityPart(Part):
    data_name = "holding trials"

    def __init__(self, options: TaggingMortality, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self._releases: Releases | None = None
        given = {key for key, value in options if value is not None}
        if not given:
            raise options.refuse(
                "",
                "Tagging mortality has neither a value nor data.",
                "Give immediate, rate, holding or relative_return, or leave the section out.",
            )
        default = distributions.fixed(0)
        if options.holding is not None:
            self._read_trials(options.holding)
            default = distributions.beta(1, 1)
        self.priors["tagging_mortality"] = resolve_or(options.immediate, "proportion", default)
        self.priors["tagging_mortality_rate"] = resolve(options.rate or 0.0, "rate")
        if isinstance(options.relative_return, RegressionKeys):
            self._read_releases(options.relative_return)
        elif options.relative_return == 0:
            cause = "At a relative return rate of 0 no tag could come back."
            raise options.refuse("relative_return", cause, "Give a value above 0; 1 is no loss.")
        elif options.relative_return is not None:
            self.priors["relative_return_rate"] = resolve(options.relative_return, "proportion")
        if given == {"relative_return"}:
            self.notes.append(
                "No immediate tagging mortality is given: no fish that the reference tagger "
                "releases in the best condition is taken to die of tagging."
            )

    def _read_releases(self, keys: RegressionKeys) -> None:
        table = self.context.read(keys.releases, "tag releases", COLUMNS)
        self._releases = read_releases(table, keys, "tagging_mortality.relative_return.")
        self.facts["relative return regression"] = str(self._releases)
        self.notes += self._releases.notes
        self.notes.append(
            "The relative return rate is fitted apart, by maximum likelihood. Its estimate and "
            "standard error become a beta prior."
        )

    @cached_property
    def relative_returns(self) -> RelativeReturns | None:
        """The regression on the release records, if any. It is fitted when first asked for."""
        if self._releases is None:
            return None
        from bayestag.components.tagging_mortality.regression.ratio import fit_releases

        return fit_releases(self._releases, Inference(method="ml"), progress=False)

    @cached_property
    def relative_return(self) -> Distribution | None:
        """The prior of the relative return rate, which is in `priors` from then on."""
        if (found := self.relative_returns) is None:
            return self.priors.get("relative_return_rate")
        stated = f"{found.estimate:.4g} with standard error {found.sd:.2g}"
        if not found.checks.ok:
            cause = "The regression of returns did not reach its maximum."
            raise self.options.refuse("relative_return", cause, found.checks["convergence"].remedy)
        if not 0 < found.sd**2 < found.estimate * (1 - found.estimate):
            raise self.options.refuse(
                "relative_return",
                f"The relative return rate is {stated}, which no loss between 0 and 1 can match.",
                "Name the best tagger, condition and quality with the key reference; or, if "
                "nothing is lost, remove relative_return.",
            )
        prior = resolve(Prior(mean=found.estimate, sd=found.sd), "proportion")
        self.priors["relative_return_rate"] = prior
        self.notes.append(f"The regression gives a relative return rate of {stated}.")
        self.notes += [note for note in found.notes if note not in self.notes]
        self.notes += [
            f"Warning on the relative return rate ({check.name}): {check.detail}. {check.remedy}"
            for check in found.checks
            if check.status != "ok"
        ]
        return prior

    def _read_trials(self, source: Source) -> None:
        trials = read_holding(self.context.read(source, "holding trials", HOLDING_COLUMNS))
        cells = trials.rename(columns={"held": "trials", "died": "observed"})
        self.cells["holding_died"] = cells[
            ["trials", "observed", "control"][: 2 + trials.control.any()]
        ]
        for control, (held, died) in trials.groupby("control")[["held", "died"]].sum().iterrows():
            self.facts["controls" if control else "holding trials"] = (
                f"{died:,} of {held:,} fish died"
            )
        if trials.control.any():
            self.priors["holding_mortality"] = distributions.beta(1, 1)
        self.sample_size = len(trials), "holding trials"

    def most_passed(self) -> float:
        # A regression is not fitted just to check the input, so it counts as no loss here.
        relative = self.priors.get("relative_return_rate", distributions.fixed(1))
        survived = 1 - self.priors["tagging_mortality"].quantile(0.001)
        return float(survived * relative.quantile(0.999))

    def build(self, graph: Graph) -> None:
        import pytensor.tensor as pt

        from bayestag.components import counts

        prior = self.priors["tagging_mortality"]
        if (trials := self.cells.get("holding_died")) is None:
            immediate = graph.stated("tagging_mortality", prior)
        else:
            start = (trials.observed.sum() + 0.5) / (trials.trials.sum() + 1)
            immediate = graph.parameter("tagging_mortality", prior, "proportion", start=start)
            chance = immediate
            if (name := "holding_mortality") in self.priors:
                # Being held kills tagged fish as it does the controls.
                held = graph.report(
                    name,
                    graph.parameter(
                        name, self.priors[name], "proportion", start=start / 2, scatter=True
                    ),
                )
                chance = held + (1 - held) * immediate * ~trials.control.to_numpy()
            dims = graph.dimension("holding_trial", range(1, len(trials) + 1))
            label = "deaths in holding trials"
            counts.binomial(graph, "holding_died", trials, chance, dims, label=label)
        rate = graph.stated("tagging_mortality_rate", self.priors["tagging_mortality_rate"])
        graph.report("tagging_mortality", immediate, headline=True)
        graph.report("tagging_mortality_rate", rate, self.context.per_period)
        log_passed = pt.log1p(-immediate)
        if self.relative_return is not None:
            name = "relative_return_rate"
            relative = graph.stated(name, self.relative_return)
            graph.report(name, relative, headline=True)
            log_passed += pt.log(relative)
        if needs := self.context.attrition:
            graph.links["log_tagging_survival"] = log_passed - rate * needs.times

    def simulated(self, settings: dict[str, Any], drawn: dict[str, np.ndarray]) -> None:
        if (cells := self.cells.get("holding_died")) is not None:
            trials = pd.DataFrame({"held": cells.trials, "died": drawn["holding_died_observed"]})
            if "control" in cells:
                trials["treatment"] = np.where(cells.control, "control", "tagged")
            settings["tagging_mortality"]["holding"] = simulated_table("holding trials", trials)

    def check_same_data(self, other: Any) -> None:
        one, two = (sorted(part.cells["holding_died"].values.tolist()) for part in (self, other))
        if one != two:
            raise DifferentData("the two are not fitted to the same holding trials")
