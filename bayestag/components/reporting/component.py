"""The reporting component, as users state it and as the rest of the package uses it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestag.components.base import Context, scaled
from bayestag.components.reporting import comparison
from bayestag.components.reporting.data import ReportingData
from bayestag.components.reporting.options import ReportingOptions, Through
from bayestag.core.errors import refuse
from bayestag.tables import label_key

if TYPE_CHECKING:
    from bayestag.backend.graph import Graph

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
    pooling : {"partial", "separate"}
        Whether the groups' logit rates share a normal distribution.
    priors : dict, optional
        Priors for that distribution's ``mean`` and ``sd``, for each ``effect`` of the formula,
        and for ``trip_correlation``.
    formula : str, optional
        Columns of `seeding` that the logit rate depends on, such as ``"flag + tag_type"``.
    reference : dict, optional
        The level of each column of the formula, other than those of `by`, that real tags have.
    trips : bool, optional
        Whether tags seeded together share a fate. By default they do if the table has a column
        ``trip``, or if there is a formula; each row is then a trip unless that column joins them.
    """

    def prepare(self, context: Context) -> ReportingPart:
        """Read and check the seeding trials and returns, if any."""
        return ReportingPart(self, context)


class ReportingPart(ReportingData):
    """Reporting, ready to build, simulate and compare."""

    accounted_for = ("seeding", "returns", "rate", "priors", "by", "pooling")

    def build(self, graph: Graph) -> None:
        """Add reporting to the graph."""
        from bayestag.components.reporting.model import build

        build(graph, self)

    def resample(
        self, rng: np.random.Generator, count: int, notes: list[str]
    ) -> dict[str, np.ndarray] | None:
        """Draw seeded groups from Hampton's (1997) scaled beta, and the rest from their spread."""
        groups = self.groups
        if (
            groups is None
            or groups.estimated.empty
            or self.regression
            or "trip_correlation" in self.priors
        ):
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
        notes.append(
            "Each seeded group's reporting rate is drawn from Hampton's (1997) scaled beta, "
            "with no pooling between groups. Any unseeded group is drawn from their spread."
        )
        name = "seeded_reporting_rate" if "seeded_reporting_rate" in self.priors else "seeded_rates"
        return {name: lowest + (1 - lowest) * share}

    def resized(self, total: float) -> dict[str, np.ndarray]:
        """Return `total` tags shared as the trials are, with at least one in each."""
        trials = self.trials.seeded
        if not (seeded := scaled(trials, total)).all():
            if (spare := seeded.sum() - len(trials)) < 0:
                cause = f"The study has {len(trials)} seeding trials, and each needs a tag."
                raise refuse(cause, "Ask for more tags.", key="seeded")
            seeded = 1 + scaled(trials, spare)
        return {"seeded_returned_trials": seeded}

    def simulated(self, settings: dict[str, Any], drawn: dict[str, np.ndarray]) -> None:
        """Put simulated trials into the study's keys."""
        keys, groups = settings["reporting"], self.groups
        if len(self.trials):
            real = keys["seeding"]
            frame = real.frame.loc[self.trials.row].reset_index(drop=True)
            frame["seeded"] = drawn["seeded_returned_trials"].astype(str)
            frame["returned"] = drawn["seeded_returned_observed"].astype(str)
            changes = {"frame": frame.assign(simulated="True"), "label": "simulated seeding"}
            keys["seeding"] = real.model_copy(update=changes)
        if groups is None or groups.of_returns is None or self.options.returns is not None:
            return
        # The returns that stand for a group through another grow as its own did.
        own = np.bincount(groups.of_returns, drawn["returns_by_group"], len(groups.labels))
        growth = np.maximum(own, 1) / np.maximum(groups.weights, 1)
        by_name = dict(zip(map(label_key, groups.labels), growth, strict=True))
        for name, value in self.options.groups.items():
            if isinstance(value, Through):
                returned = float(value.returned * by_name[label_key(name)])
                keys["groups"][name] = value.model_dump() | {"returned": returned}

    def shared_units(self, parts: Sequence[Any]) -> Any:
        """Return the seeding rows that all these models fit."""
        return comparison.shared_units(parts)

    def integrated_scores(self, draws: Any) -> np.ndarray | None:
        """Return each row's log probability given its group's other rows, as (row, draw)."""
        return comparison.given_own_group(self, draws)
