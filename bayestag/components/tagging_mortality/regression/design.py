"""The sparse design: of the fish as they were released, and as the reference would release them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import BSpline

from bayestag.components.tagging_mortality.regression.likelihood import Regression
from bayestag.components.tagging_mortality.regression.releases import Releases

_FEWEST_RETURNS_A_COEFFICIENT = 5


@dataclass
class Design:
    """Two regressions with the same coefficients.

    Attributes
    ----------
    terms : DataFrame
        ``term`` and ``level`` of each coefficient between the events' and the taggers'.
    """

    actual: Regression
    ideal: Regression
    terms: pd.DataFrame
    notes: list[str]


def _splines(
    releases: Releases, first: np.ndarray, notes: list[str]
) -> Iterator[tuple[str, sparse.csr_array]]:
    """Yield each species' cubic B-spline of length at the rows `first`."""
    if releases.length is None:
        return
    species = releases.labels.get("species", pd.Categorical([""] * len(releases.length)))
    for name in species.categories:
        own = species == name
        lengths, returns = releases.length[own], releases.returned[own].sum()
        if returns < _FEWEST_RETURNS_A_COEFFICIENT * releases.spline_df or not np.ptp(lengths):
            notes.append(
                f"No length effect is fitted{name and f' for {name}'}: too few returns or lengths."
            )
            continue
        shares = np.linspace(0, 1, releases.spline_df - 1)
        knots = np.quantile(lengths, shares, weights=releases.released[own], method="inverted_cdf")
        knots = np.pad(np.unique(knots), 3, mode="edge")
        at = np.where(own[first], releases.length[first], knots[0])
        # At the first knot only the first function is above zero, and that one is dropped.
        basis = sparse.csr_array(BSpline.design_matrix(at, knots, 3))[:, 1:]
        basis.eliminate_zeros()
        yield name, basis


def make_design(releases: Releases) -> Design:
    """Lay out events, factors, length splines and taggers."""
    factors = {
        name: one for name, one in releases.labels.items() if name not in ("event", "tagger")
    }
    rows = len(releases.released)
    kinds = pd.DataFrame(
        factors | {"length": 0 if releases.length is None else releases.length}, range(rows)
    )
    pattern = kinds.groupby(list(kinds), observed=True).ngroup().to_numpy()
    first = np.unique(pattern, return_index=True)[1]

    notes: list[str] = []
    blocks, terms = [sparse.csr_array(np.ones((len(first), 1)))], [("intercept", "")]
    for name, labels in factors.items():
        base = releases.reference.get(name, releases.totals(labels).released.idxmax())
        others = np.flatnonzero(labels.categories != base)
        identity = sparse.eye_array(len(labels.categories), format="csr")
        blocks.append(identity[labels.codes[first]][:, others])
        terms += [(name, level) for level in labels.categories[others]]
    for name, basis in _splines(releases, first, notes):
        blocks.append(basis)
        terms += [("length", name)] * basis.shape[1]
    patterns = sparse.hstack(blocks, format="csr")
    as_released = np.array([term not in releases.reference for term, _ in terms], float)

    event = releases.labels["event"]
    events, taggers, tagger, reference = len(event.categories), 0, np.zeros(rows, int), 0
    # With no taggers, every row looks up one logit that is always zero.
    last = sparse.csr_array((1, 0))
    if (who := releases.labels.get("tagger")) is not None and len(who.categories) > 1:
        # The reference is chosen as an expert. Pooled with the rest, it would be pulled
        # towards them and the loss understated; so the rest get a mean of their own.
        rest = np.asarray(who.categories != releases.reference["tagger"])
        tagger, reference = who.codes.astype(int), int(rest.argmin())
        taggers = int(rest.sum()) if rest.sum() > 1 else 0
        own = sparse.eye_array(len(rest), format="csr")[:, np.flatnonzero(rest)[:taggers]]
        last = sparse.hstack([sparse.csr_array(rest[:, None].astype(float)), own])
        terms.append(("tagger", "all the others"))

    def regression(patterns: sparse.csr_array, tagger: np.ndarray) -> Regression:
        lookup = sparse.block_diag([sparse.eye_array(events), patterns, last], format="csr")
        places = np.column_stack([event.codes, events + pattern, events + len(first) + tagger])
        counts = releases.released.copy(), releases.returned
        return Regression(lookup, places.astype(np.uint32), *counts, events, taggers)

    return Design(
        regression(patterns, tagger),
        regression(patterns @ sparse.diags_array(as_released), np.full(rows, reference)),
        pd.DataFrame(terms, columns=["term", "level"]),
        notes,
    )
