"""The reporting component, as users state it and as the rest of the package uses it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestag.components.base import Context, Difference, scaled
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
        Columns whose groups each have a rate. Beside attrition, ``fleet``, ``fate``, ``region``,
        ``period`` and any column of the releases give each return its own group's rate. A group
        with no seeding and no stated rate is then estimated from the returns.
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
        Priors for that distribution's ``mean`` and ``sd``, for each ``effect`` of the formula,
        for ``trip_correlation`` and for ``walk_sd``.
    formula : str, optional
        Columns of `seeding` that the logit rate depends on, such as ``"flag + tag_type"``.
    reference : dict, optional
        The level of each column of the formula, other than those of `by`, that real tags have.
    trips : bool, optional
        Whether tags seeded together share a fate. By default they do if the table has a column
        ``trip``, or if there is a formula; each row is then a trip unless that column joins them.
    periods : list or "random_walk", optional
        How the rates change: the first period of each later block, or a walk on the logit scale.
        A `formula` with ``date``, ``year`` or ``period`` that has no `reference` does so too.
    span : pair, optional
        The first and last period that the overall rates cover. By default all.
    overall : bool
        Give every return the overall rate, though `by` names its period, fate or class.
    estimate_uniform : bool
        Whether a group with a uniform prior is estimated from the returns where they identify it.

    Examples
    --------
    >>> trials = pd.DataFrame({"seeded": [40, 60], "returned": [25, 35]})
    >>> fit = bt.TagModel(reporting=bt.Reporting(trials)).fit("ml")
    >>> fit.to_frame().estimate.round(2).tolist()
    [0.6]
    """

    def prepare(self, context: Context) -> ReportingPart:
        """Read and check the seeding trials and returns, if any."""
        return ReportingPart(self, context)


class ReportingPart(ReportingData):
    """Reporting, ready to build, simulate and compare."""

    accounted_for = ("seeding", "returns", "rate", "priors", "by", "pooling", "periods", "groups")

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
            or self.by_period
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
        own = np.bincount(groups.of_returns[0], drawn["returns_by_group"], len(groups.labels))
        growth = np.maximum(own, 1) / np.maximum(groups.weights, 1)
        by_name = dict(zip(map(label_key, groups.labels), growth, strict=True))
        for name, value in self.options.groups.items():
            if isinstance(value, Through):
                returned = float(value.returned * by_name[label_key(name)])
                keys["groups"][name] = value.model_dump() | {"returned": returned}

    def differences(self, larger: Any) -> Iterator[Difference]:
        """Yield how this differs from a model that may nest it."""
        return comparison.differences(self, larger)

    def restated(self, rates: Mapping[str, float], cv: float) -> dict[str, Any]:
        """Return keys that give each rate, by group, this cv in place of its data or prior."""
        if self.by_period:
            cause = "A rate that changes smoothly has no one cv."
            raise self.options.refuse("periods", cause, "Use blocks of periods.")

        def prior(mean: float) -> Any:
            return {"mean": mean, "cv": cv} if cv and mean < 1 else min(mean, 1.0)

        if self.groups is None or self.groups.of_returns is None:
            return {"rate": prior(rates[""])}
        keys = {key: getattr(self.options, key) for key in ("by", "periods", "overall")}
        return keys | {"groups": {name: prior(rates[name]) for name in self.groups.labels}}

    def shared_units(self, parts: Sequence[Any]) -> Any:
        """Return the seeding rows that all these models fit."""
        return comparison.shared_units(parts)

    def integrated_scores(self, draws: Any) -> np.ndarray | None:
        """Return each row's log probability given its group's other rows, as (row, draw)."""
        return comparison.given_own_group(self, draws)
