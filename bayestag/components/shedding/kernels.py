"""The log likelihood of dated fish whose two tags are alike, compiled for long tables."""

from __future__ import annotations

import math

import numpy as np
from numpy import ndarray as Array

from bayestag.backend.kernel import Kernel


def _alike(log_kept: Array, one_tag: Array, fish: Array) -> tuple[Array, Array]:
    """Return each row's log likelihood, and its slope in the log of the retention."""
    terms, slopes = np.empty(len(fish)), np.empty(len(fish))
    for row in range(len(fish)):
        level, one, two = log_kept[row], one_tag[row], fish[row] - one_tag[row]
        # exp is much the quicker, and loses digits only near 0.
        lost = 1 - math.exp(level) if level < -1e-3 else -math.expm1(level)
        term = -fish[row] * math.log(1 + lost)
        slope = two + fish[row] * (1 - lost) / (1 + lost)
        # A count of 0 must add nothing, even where its outcome is impossible.
        if two > 0:
            term += two * level
        if one > 0:
            term += one * math.log(2 * lost)
            slope -= one * (1 - lost) / lost
        terms[row], slopes[row] = term, slope
    return terms, slopes


def _alike_gradient(
    log_kept: Array,
    one_tag: Array,
    fish: Array,
    terms: Array,
    slopes: Array,
    upstream: Array,
    unused: Array,
) -> tuple[Array]:
    return (slopes * upstream,)


alike_tags = Kernel(_alike, "f1 f1 f1", "f1 f1", _alike_gradient, varying=1)
