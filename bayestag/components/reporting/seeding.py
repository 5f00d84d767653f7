"""The model of seeded tags, for the joint model and for the regression that stands alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Graph
from bayestag.components import counts, terms
from bayestag.core.distributions import Distribution

# Shrinks a trip's tags to their worth in independent ones. It sets only the sampler's coordinates.
_ROUGH_CORRELATION = 0.2


@dataclass(frozen=True)
class Seeding:
    """logit rate = the stratum's level + a formula's terms; the tags of a trip are correlated.

    Attributes
    ----------
    trials : DataFrame
        ``stratum`` (a position in `strata`), ``seeded`` and ``returned``.
    priors : dict
        Which are given decides whether strata are pooled, and whether rows are trips.
    """

    trials: pd.DataFrame
    strata: Sequence[str]
    linear: terms.Linear | None
    priors: Mapping[str, Distribution]

    def _levels(self, graph: Graph) -> Tensor:
        """Return each stratum's rate where the formula's columns are at their means."""
        trials, priors = self.trials, self.priors
        worth = trials.seeded / (
            1 + ("trip_correlation" in priors) * _ROUGH_CORRELATION * (trials.seeded - 1)
        )
        size = np.bincount(trials.stratum, worth, len(self.strata))
        crude = (
            np.bincount(trials.stratum, worth * trials.returned / trials.seeded, len(size)) + 0.5
        ) / (size + 1)
        if "reporting_rate" in priors:
            return graph.parameter(
                "reporting_rate", priors["reporting_rate"], "proportion", start=crude[0]
            )[None]
        dims, logit = graph.dimension("seeded_group", self.strata), np.log(crude / (1 - crude))
        if (name := "seeded_reporting_rate") in priors:
            return graph.parameter(
                name, priors[name], "proportion", start=crude, dims=dims, label="reporting rate"
            )
        name = "reporting_logit_mean"
        mean = graph.report(
            name,
            graph.parameter(name, priors[name], "real", start=logit.mean()),
            "logit scale",
            kind="real",
        )
        if (name := "reporting_logit_sd") not in priors:
            return pt.sigmoid(mean)[None]
        sd = graph.report(name, graph.parameter(name, priors[name], "sd", start=0.7), "logit scale")
        information = size * crude * (1 - crude)
        return pt.sigmoid(
            terms.pooled(
                graph, "reporting_logit", mean, sd, dims, crude=logit, information=information
            )
        )

    def build(self, graph: Graph) -> None:
        """Add the parameters and the observed ``seeded_returned``."""
        graph.hidden["seeded_rates"] = self._levels(graph).copy()
        if self.linear is not None:
            effects = self.linear.coefficients(
                graph, "reporting_effect", self.priors["reporting_effect"]
            )
            graph.report(
                "reporting_effect",
                effects,
                "logit scale, over the column's range",
                kind="real",
                dims="reporting_effect_term",
            )
        correlation, remedy = (
            None,
            "Give a column 'trip' that says which tags were seeded together, or set by.",
        )
        if (name := "trip_correlation") in self.priors:
            correlation = graph.parameter(
                name, self.priors[name], "proportion", start=0.1, scatter=True
            )
            graph.report(name, correlation)
            remedy = "Put what sets the trips apart, such as tag type or date, into formula."
        trials = self.trials
        counts.binomial(
            graph,
            "seeded_returned",
            trials.assign(trials=trials.seeded, observed=trials.returned),
            self.rates(
                graph, trials.stratum.to_numpy(), self.linear.columns if self.linear else None
            ),
            graph.dimension("seeding_row", range(len(trials))),
            correlation=correlation,
            label="seeded tags returned",
            remedy=f"The intervals are too narrow. {remedy}",
        )

    def rates(self, graph: Graph, strata: np.ndarray, columns: np.ndarray | None) -> Tensor:
        """Return the reporting rate for pairs of a stratum and a row of the formula's columns."""
        level = graph["seeded_rates"]
        if self.linear is None or columns is None:
            return level[strata]
        effects = (self.linear.standardised(columns) * graph["reporting_effect"]).sum(axis=-1)
        return pt.sigmoid((pt.log(level) - pt.log1p(-level))[strata] + effects)
