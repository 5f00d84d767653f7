"""The binomial likelihood, which the optimiser and the sampler share.

A row's logit is the sum of three look-ups: its event, its tagger and its pattern, which is
its combination of all else. The coefficients are in the order events, terms, taggers.

It is not part of the PyMC graph, with which it shares no parameter. At 300,000 fish the tape's
gradient takes nine times as long, since here a row needs no exponential or logarithm; and the
thousands of event effects have a diagonal Hessian, which `mode.py` eliminates exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _binomial(
    odds: np.ndarray, places: np.ndarray, released: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the sum of n log(1 + odds), and the expected returns at each place."""
    expected = np.zeros(len(odds))
    total, product, size = 0.0, 1.0, released[0]
    for row in range(len(released)):
        event, pattern, tagger = places[row, 0], places[row, 1], places[row, 2]
        own = odds[event] * odds[pattern] * odds[tagger]
        # Rows come sorted by size, so one logarithm serves a long run of them.
        if released[row] != size or product > 1e20:
            total += size * np.log(product)
            product, size = 1.0, released[row]
        product *= 1 + own
        mean = size * own / (1 + own)
        expected[event] += mean
        expected[pattern] += mean
        expected[tagger] += mean
    return total + size * np.log(product), expected


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _by_group(
    odds: np.ndarray, places: np.ndarray, released: np.ndarray, group: np.ndarray, groups: int
) -> np.ndarray:
    expected = np.zeros(groups)
    for row in range(len(released)):
        own = odds[places[row, 0]] * odds[places[row, 1]] * odds[places[row, 2]]
        expected[group[row]] += released[row] * own / (1 + own)
    return expected


@dataclass
class Regression:
    """Binomial rows with a sparse design.

    Attributes
    ----------
    lookup : sparse array
        Turns the coefficients into the logit of each event, pattern and tagger.
    places : ndarray
        For each row, where its event, pattern and tagger are among those logits.
    events, taggers : int
        The number of coefficients that are events, and that are pooled taggers.
    """

    lookup: sparse.csr_array
    places: np.ndarray
    released: np.ndarray
    returned: np.ndarray
    events: int
    taggers: int

    def __post_init__(self) -> None:
        self.size = self.lookup.shape[1]
        self._back = self.lookup.T.tocsr()
        self._observed = self.sums(self.returned, np.zeros(len(self.returned), int)).toarray()[0]

    def log_likelihood(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood of the individual fish, and its gradient."""
        total, expected = _binomial(self._odds(coefficients), self.places, self.released)
        return self._observed @ coefficients - total, self._observed - self._back @ expected

    def expected(self, coefficients: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """Return the predicted returns of each group of rows."""
        return _by_group(self._odds(coefficients), self.places, self.released, group, groups)

    def variances(self, coefficients: np.ndarray) -> np.ndarray:
        """Return each row's binomial variance, which is also the slope of its mean on its logit."""
        tail = np.exp(-np.abs((self.lookup @ coefficients)[self.places].sum(axis=1)))
        return self.released * tail / (1 + tail) ** 2

    def sums(self, weights: np.ndarray, group: np.ndarray) -> sparse.csr_array:
        """Return the weighted sum of the design's rows within each group."""
        index = np.repeat(group, 3), self.places.ravel()
        shape = group.max() + 1, self.lookup.shape[0]
        return sparse.csr_array((np.repeat(weights, 3), index), shape=shape) @ self.lookup

    def information(self, coefficients: np.ndarray) -> sparse.csr_array:
        """Return minus the second derivatives of the log-likelihood."""
        weights, count = self.variances(coefficients), self.lookup.shape[0]
        event, pattern, tagger = self.places.T.astype(np.int32)
        pairs = np.concatenate([event, event, tagger]), np.concatenate([pattern, tagger, pattern])
        between = sparse.csr_array((np.tile(weights, 3), pairs), shape=(count, count))
        own = np.bincount(self.places.ravel(), np.repeat(weights, 3), count)
        half = self._back @ ((between + sparse.diags_array(own / 2)) @ self.lookup)
        return (half + half.T).tocsr()

    def _odds(self, coefficients: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(self.lookup @ coefficients)
