"""The hierarchical beta-binomial regression, in which a trip is the unit."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayestag.backend.builder import Graph
from bayestag.backend.functions import without_c_compiler
from bayestag.backend.posterior import posterior_target
from bayestag.components.reporting.trips import Trips
from bayestag.core import distributions
from bayestag.core.checks import Checks
from bayestag.core.priors import resolve_or
from bayestag.core.run_options import Inference
from bayestag.inference import diagnostics, gather
from bayestag.inference.posterior import sample

_REMEDIES = {
    "R-hat": "Raise sampler.draws and sampler.tune, or use a simpler formula.",
    "effective draws": "Raise sampler.draws.",
    "divergences": "Set sampler.target_accept = 0.99, or give firmer priors.",
}


class Hierarchy:
    """The sampled model: logit rate = mean + terms + a normal effect of the stratum."""

    def __init__(self, trips: Trips, rng: np.random.Generator, progress: bool) -> None:
        self.trips, given = trips, trips.options.priors
        wide = distributions.normal(0, 1.5)
        self.priors = {
            "mean": resolve_or(given.mean, "real", wide),
            "effect": resolve_or(given.effect, "real", wide),
            "sd": resolve_or(given.sd, "rate", distributions.half_normal(1)),
            "trip_correlation": resolve_or(
                given.trip_correlation, "proportion", distributions.beta(1, 3)
            ),
        }
        own = trips.terms.items()
        self._places = [at for term, places in own if term != trips.pooled_term for at in places]
        columns = trips.matrix[:, self._places]
        # Centred, and an effect is the change over a column's range, so units play no part.
        self._centre, self._range = columns.mean(axis=0), np.ptp(columns, axis=0)
        graph = Graph(component="seeding")
        with without_c_compiler(), graph.pymc:
            self._build(graph, (columns - self._centre) / self._range)
        self._sample(graph, rng, progress)
        self.notes = [
            f"The seeding regression's prior of {name}: {self.priors[name]}."
            for name in self._used(graph)
        ]
        self.warnings: list[str] = []

    def _used(self, graph: Graph) -> list[str]:
        return [name for name in self.priors if name in graph.pymc.named_vars]

    def _build(self, graph: Graph, columns: np.ndarray) -> None:
        trips, priors = self.trips, self.priors
        mean = graph.parameter("mean", priors["mean"], "real")
        logit = mean + graph.data("no_effect", np.zeros(len(columns)))
        terms = pt.zeros_like(logit)
        if self._places:
            dims = graph.dimension("term", [trips.design.names[at] for at in self._places])
            effect = graph.parameter("effect", priors["effect"], "real", dims=dims)
            terms = (graph.data("columns", columns) * effect).sum(axis=1)
        if trips.pooled_term:
            place = trips.strata.get_indexer(trips.frame[trips.stratum])
            # A rough correlation of 0.2 sets only the sampler's coordinates.
            worth = trips.seeded / (1 + 0.2 * (trips.seeded - 1))
            size = np.bincount(place, worth)
            crude = (np.bincount(place, worth * trips.returned / trips.seeded) + 0.5) / (size + 1)
            sd = graph.parameter("sd", priors["sd"], "sd")
            logit = graph.effect(
                "stratum_logit",
                mean,
                sd,
                graph.dimension("stratum", trips.strata),
                crude=graph.data("crude_logit", np.log(crude / (1 - crude))),
                information=graph.data("information", size * crude * (1 - crude)),
            )[graph.data("trip_stratum", place)]
        correlation = graph.parameter("trip_correlation", priors["trip_correlation"], "proportion")
        size, logit = 1 / correlation - 1, logit + terms
        pm.BetaBinomial(
            "returned",
            alpha=size * pt.sigmoid(logit),
            beta=size * pt.sigmoid(-logit),
            n=graph.data("seeded", trips.seeded),
            observed=graph.data("returned_observed", trips.returned),
        )

    def _sample(self, graph: Graph, rng: np.random.Generator, progress: bool) -> None:
        trips, settings = self.trips, Inference(**dict(self.trips.options.sampler))
        target, count = posterior_target(graph), settings.chains * settings.draws
        drawn = sample(target, settings, int(rng.integers(2**32)), progress)
        variables = gather.all_variables(graph)
        values = target.evaluate(variables, drawn.vectors.reshape(count, -1))
        self._draws = draws = {
            variable.name: np.array(value)
            for variable, value in zip(variables, values, strict=True)
        }
        draws["effect"] = draws.get("effect", np.empty((count, 0))) / self._range
        offset = draws["effect"] @ self._centre
        shown = {"Intercept": draws["mean"] - offset}
        shown |= {
            trips.design.names[at]: draws["effect"][:, i] for i, at in enumerate(self._places)
        }
        if trips.pooled_term:
            for name, logit in zip(trips.strata, draws["stratum_logit"].T, strict=True):
                shown[f"{trips.stratum}[{name}]"] = logit - draws["mean"]
            shown[f"sd among {trips.stratum}"] = draws["sd"]
        shown["trip correlation"] = draws["trip_correlation"]
        chains = np.column_stack(list(shown.values())).reshape(settings.chains, settings.draws, -1)
        self.coefficients = pd.DataFrame(
            gather.spread_of(chains) | diagnostics.convergence_columns(chains),
            index=pd.Index(shown, name="coefficient"),
        )
        summary = self.coefficients.assign(quantity=list(shown), group="", variable="")
        labelled = gather.draws_dataset(graph, values, settings.chains)
        statistics = pd.DataFrame({"diverging": drawn.statistics["diverging"].ravel()}).to_xarray()
        self.checks = Checks(
            check._replace(remedy=check.remedy and _REMEDIES.get(check.name, check.remedy))
            for check in diagnostics.sampler_checks(graph, labelled, summary, statistics)
        )

    def logits(self, cells: pd.DataFrame, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return (draw, cell) logit rates. A stratum that was not seeded is drawn afresh."""
        trips, draws = self.trips, self._draws
        total = len(draws["mean"])
        # Every posterior draw is used equally often, or as nearly as can be.
        chosen = rng.permutation(max(count, total))[:count] % total
        seen = cells.assign(**{trips.stratum: trips.strata[0]}) if trips.pooled_term else cells
        terms = draws["effect"] @ (trips.design.at(seen)[:, self._places] - self._centre).T
        if not trips.pooled_term:
            return (draws["mean"][:, None] + terms)[chosen]
        place = trips.strata.get_indexer(cells[trips.stratum])
        logits = (np.column_stack([draws["stratum_logit"], draws["mean"]])[:, place] + terms)[
            chosen
        ]
        for name in dict.fromkeys(cells[trips.stratum][place < 0]):
            own = draws["sd"][chosen] * rng.standard_normal(count)
            logits[:, (cells[trips.stratum] == name).to_numpy()] += own[:, None]
        return logits

    def trip_inflation(self, tags: int) -> float:
        """Return the variance of a trip's returns over the binomial's."""
        return float(1 + (tags - 1) * self._draws["trip_correlation"].mean())
