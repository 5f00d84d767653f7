"""Checks on the regression: first of the computation, then of the model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayestag.components.tagging_mortality.regression.likelihood import Regression
from bayestag.components.tagging_mortality.regression.mode import TAGGER_SD_RANGE, Mode
from bayestag.components.tagging_mortality.regression.releases import Releases
from bayestag.core.checks import Check, judged

_FEWEST_TAGGERS = 5
_FEWEST_FISH_AN_EVENT = 20
_LARGEST_DISPERSION = 1.2


def of_maximum(mode: Mode, tagger_sd: float, taggers: int) -> Iterator[Check]:
    """Check that the optimiser finished, and that the taggers' sd can be taken as known."""
    detail = "the maximum was reached" if mode.converged else "the maximum was not reached"
    remedy = "Merge rare levels, lower spline_df, or use the posterior."
    yield judged("convergence", mode.converged, "failed", detail, remedy)
    if taggers:
        at_zero = tagger_sd < 5 * TAGGER_SD_RANGE[0]
        yield judged(
            "tagger sd",
            taggers >= _FEWEST_TAGGERS and not at_zero,
            "warning",
            f"{'about 0' if at_zero else f'{tagger_sd:.3g}'} among the {taggers:,} other taggers",
            "Maximum likelihood takes this sd as known, so each tagger's and each group's interval "
            "may be too narrow. "
            "Use the posterior.",
        )


def of_model(
    releases: Releases, model: Regression, mode: Mode, effects: pd.DataFrame
) -> Iterator[Check]:
    """Check the size of events, the choice of reference, and the scatter of returns."""
    events = releases.totals(releases.labels["event"])
    telling = ((events.returned > 0) & (events.returned < events.released)).to_numpy()
    size = events.released[telling].mean()
    yield judged(
        "event size",
        size >= _FEWEST_FISH_AN_EVENT,
        "warning",
        f"{size:,.1f} fish in the average event with returns",
        "A free effect for each small event exaggerates the other effects. Use wider events.",
    )
    better = effects[effects.term.isin(["condition", "quality"]) & (effects.lower > 1)]
    named = ", ".join(f"{row.term} '{row.level}'" for row in better.itertuples())
    yield judged(
        "reference",
        better.empty,
        "warning",
        f"{named or 'no condition or quality'} clearly gave more returns than the reference",
        "The loss is understated. Name the best level with the key reference.",
    )
    if (others := (effects.term == "tagger").sum() - 1) > 0:
        yield from _dispersion(model, mode, telling, others)


def _dispersion(model: Regression, mode: Mode, telling: np.ndarray, others: int) -> Iterator[Check]:
    """Pearson's statistic over each tagger's fish in each event; single fish cannot show it."""
    pairs = model.places[:, 0].astype(np.int64) * model.lookup.shape[0] + model.places[:, 2]
    _, first, cell = np.unique(pairs, return_index=True, return_inverse=True)
    variance = np.bincount(cell, model.variances(mode.point))
    used = telling[model.places[first, 0]] & (variance > 1e-3)
    gap = np.bincount(cell, model.returned) - model.expected(mode.point, cell, len(first))
    freedom = used.sum() - telling.sum() - others
    if freedom < 10:
        return
    ratio = (gap[used] ** 2 / variance[used]).sum() / freedom
    error = np.sqrt((2 + 1 / variance[used]).mean() / freedom)
    yield judged(
        "dispersion",
        ratio < max(_LARGEST_DISPERSION, 1 + 3 * error),
        "warning",
        f"Pearson chi-squared per degree of freedom is {ratio:.2f}, by tagger within event",
        f"Taggers' returns vary from event to event, so the interval is about {ratio**0.5:.1f} "
        "times too narrow. Add what explains this with the key factors.",
    )
