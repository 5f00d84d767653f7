"""What the priors say before the data, and how much the answer rests on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayestag.analysis import predictive
from bayestag.core.display import number, quantity_name
from bayestag.core.distributions import FAMILIES
from bayestag.core.errors import refuse
from bayestag.core.result import Result
from bayestag.fit import Fit
from bayestag.model import TagModel, model_of

LARGEST_CHANGE = 0.1
_FEWEST_DRAWS = 100
_CELLS_AT_ONCE = 2_000_000


def _model_of(source: TagModel | Fit) -> TagModel:
    model = model_of(source)
    model.refuse_additions("A check of the priors")
    return model


def prior_quantities(fit: Fit, draws: int = 4000, *, seed: int = 0) -> pd.DataFrame:
    """Return prior draws of the overall quantities, without those that cannot give the catch."""
    from bayestag.backend.functions import evaluate
    from bayestag.inference.own_data import draw_unknowns

    graph, rows = _model_of(fit).graph, predictive.overall_rows(fit)
    values = draw_unknowns(graph, np.random.default_rng(seed), draws)
    found = evaluate([graph.pymc[name] for name in rows.variable], values, draws)
    columns = [x.reshape(draws, -1)[:, place] for x, place in zip(found, rows.place, strict=True)]
    table = pd.DataFrame(np.column_stack(columns), columns=rows.index)
    return table[np.isfinite(table).all(axis=1)]


@dataclass(repr=False, eq=False)
class PriorPredictive(Result):
    """Data simulated from the priors alone, beside the real data.

    Attributes
    ----------
    totals : DataFrame
        For each kind of ``data``, its ``observed`` total, the simulated totals' ``median`` and
        95% interval (``lower``, ``upper``), and the ``percentile`` of the observed among them.
    simulated : DataFrame
        The simulated totals, with a column for each kind of data.
    by_time_at_liberty : DataFrame or None
        With attrition, as from `predicted_returns`; ``expected`` is the median.
    impossible : float
        The share of prior draws that were left out, because their population could not give
        the catch or their losses the returns during mixing.
    model : TagModel
    """

    totals: pd.DataFrame
    simulated: pd.DataFrame
    by_time_at_liberty: pd.DataFrame | None
    impossible: float
    model: TagModel

    @property
    def notes(self) -> list[str]:
        """Which data the priors did not expect, and how many draws were left out."""
        rows = self.totals
        outside = rows.data[(rows.observed < rows.lower) | (rows.observed > rows.upper)]
        notes = [
            f"Outside the priors' 95% interval: {', '.join(outside)}. Check the priors' units."
            if len(outside)
            else "Every observed total lies within the priors' 95% interval."
        ]
        if self.impossible:
            notes.append(
                f"{number(100 * self.impossible, 2)}% of the prior draws cannot give these data, "
                "such as a population below its catch, and are left out."
            )
        return notes

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a heading and the totals."""
        return "Prior predictive check", self.totals


def prior_predictive(model: TagModel | Fit, draws: int = 500, *, seed: int = 0) -> PriorPredictive:
    """Simulate data from the priors alone, to see whether they allow data like the real ones.

    Parameters
    ----------
    model : TagModel or Fit
        Nothing is fitted. Later returns are given the releases, catch and real mixing returns.
    draws : int
        Data sets to simulate; at least 100.
    seed : int

    Returns
    -------
    PriorPredictive
    """
    from bayestag.backend.functions import evaluate
    from bayestag.inference.own_data import draw_unknowns

    model = _model_of(model)
    graph, rng = model.graph, np.random.default_rng(seed)
    if not graph.observations:
        raise refuse("This model has no data to predict.", "Give a component with a table.")
    if not isinstance(draws, int | np.integer) or draws < _FEWEST_DRAWS:
        raise refuse(f"{draws!r} draws give no 95% interval.", "Give 100 or more.", key="draws")
    values = draw_unknowns(graph, rng, draws)
    observed, sums, possible = {}, {}, np.ones(draws, dtype=bool)
    for name, one in graph.observations.items():
        counts = one.data.get_value()
        group = np.zeros(counts.size, dtype=int)
        if name == "returns":
            times = model.parts["attrition"].cells[name].periods_at_liberty
            group, labels = pd.factorize(times, sort=True)
        observed[name] = np.bincount(group, counts.ravel())
        sums[name] = np.zeros((draws, len(observed[name])))
        for rows in np.array_split(
            np.arange(draws), min(-(-draws * counts.size // _CELLS_AT_ONCE), draws)
        ):
            given = {free: value[rows] for free, value in values.items()}
            mean, *parameters = evaluate([one.mean, *one.parameters], given, len(rows))
            sound = np.isfinite(mean).reshape(len(rows), -1).all(axis=1)
            possible[rows] &= sound
            if sound.any():
                drawn = one.draw(rng, *(parameter[sound] for parameter in parameters))
                sums[name][rows[sound]] = predictive.add_up(drawn.reshape(len(drawn), -1), group)
    if possible.sum() < _FEWEST_DRAWS / 2:
        raise refuse(
            f"Only {possible.sum()} of {draws:,} prior draws could give the catch and the returns "
            "during mixing.",
            "Check the units of the priors, or ask for more draws.",
        )
    names = [graph.observations[name].label for name in sums]
    totals = np.column_stack([one[possible].sum(axis=1) for one in sums.values()])
    seen = np.array([one.sum() for one in observed.values()])
    limits = np.quantile(totals, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf").astype(int)
    table = pd.DataFrame({"data": names, "observed": seen.astype(int)})
    table[["median", "lower", "upper"]] = limits.T
    table["percentile"] = 50 * ((totals < seen).mean(axis=0) + (totals <= seen).mean(axis=0))
    by_time = None
    if "returns" in sums:
        kept = sums["returns"][possible]
        by_time = pd.DataFrame({"periods_at_liberty": labels, "observed": observed["returns"]})
        by_time = by_time.assign(expected=np.median(kept, axis=0), **predictive.bands(kept))
    simulated = pd.DataFrame(totals, columns=names)
    return PriorPredictive(table, simulated, by_time, float(1 - possible.mean()), model)


def _log_priors(fit: Fit) -> dict[str, np.ndarray]:
    found = {}
    for name, one in fit.model.graph.unknowns.items():
        # In a cut posterior, reweighting by such a prior would let the returns move the losses.
        if not one.priors or (fit.method == "cut" and one.component == "attrition"):
            continue
        values = fit.draws[name].values.reshape(-1, one.start.size)
        labels = [f"{one.label.replace(' ', '_')}: {member}" for member in one.members] or [name]
        for label, prior, own in zip(
            labels, one.priors, np.split(values, len(labels), 1), strict=True
        ):
            found[label] = FAMILIES[prior.family].log_density(own, *prior.parameters).sum(axis=1)
    return found


def prior_sensitivity(fit: Fit) -> pd.DataFrame:
    """Find how each overall quantity moves when each prior is raised to a power, with no refit.

    The derivative of a posterior mean in that power is its covariance with the log prior, so the
    answer is local: it is the rate of change at the prior as given, for each doubling of the
    power. Doubling the power of a normal or lognormal prior halves its variance.

    Parameters
    ----------
    fit : Fit
        A posterior. For a cut posterior only the priors of the losses are scaled.

    Returns
    -------
    DataFrame
        ``prior``, ``quantity``; ``shift``, the move of the posterior in its own standard
        deviations; ``width_change``, the proportional change in its width; and ``sensitive``,
        where either exceeds 0.1 in size by more than twice its Monte Carlo error.
    """
    predictive.check_fit(fit)
    if fit.method not in ("posterior", "cut"):
        raise refuse("Only a posterior rests on priors.", 'Fit with method="posterior".')
    _model_of(fit)
    draws, rows = predictive.overall_draws(fit), []
    # Normal scores give the same answer on any scale, and tame a long tail.
    scores = special.ndtri((draws.rank().to_numpy() - 0.5) / len(draws))
    scores = scores / scores.std(axis=0)
    for name, density in _log_priors(fit).items():
        weight = np.log(2) * (density - density.mean())[:, None]
        terms = np.stack([scores * weight, (scores**2 - 1) / 2 * weight], axis=-1)
        # Means of consecutive draws allow for the chains' autocorrelation.
        batches = [part.mean(axis=0) for part in np.array_split(terms, min(20, len(terms)))]
        change, error = terms.mean(axis=0), np.std(batches, axis=0) / np.sqrt(len(batches) - 1)
        flags = (abs(change) - 2 * error > LARGEST_CHANGE).any(axis=1)
        rows += [(name, *row) for row in zip(draws.columns, *change.T, flags, strict=True)]
    return pd.DataFrame(rows, columns=["prior", "quantity", "shift", "width_change", "sensitive"])


def sensitivity_sentence(table: pd.DataFrame) -> str:
    """Return in words which priors matter, by `prior_sensitivity`."""
    priors = table.prior[table.sensitive].unique()
    if not len(priors):
        return "No estimate is shown to be sensitive to a prior that was scaled."
    return (
        f"Some estimates are sensitive to the prior of {', '.join(map(quantity_name, priors))}. "
        "That is to be expected of a loss with little or no data of its own; give the grounds "
        "for each such prior."
    )
