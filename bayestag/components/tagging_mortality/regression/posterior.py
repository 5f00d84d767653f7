"""Sample the regression with nutpie, in coordinates that are close to standard normal."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from bayestag.backend.nuts import run_chains
from bayestag.components.tagging_mortality.regression.likelihood import Regression
from bayestag.components.tagging_mortality.regression.mode import find_mode
from bayestag.core.run_options import Inference

_COEFFICIENT_SD = 2.5
_INTERCEPT_SD = 5.0
_TAGGER_SD_SCALE = 0.5
PRIORS = (
    f"Priors on the logit scale: Normal(0, {_COEFFICIENT_SD:g}) for each event and term, "
    f"Normal(0, {_INTERCEPT_SD:g}) for the intercept, and half-normal({_TAGGER_SD_SCALE:g}) "
    "for the sd among taggers."
)
# With fewer rows, threads spend longer passing Python's lock than they save.
_ROWS_FOR_THREADS = 50_000


class Whitened:
    """The log posterior of a vector: a place for each coefficient, then the taggers' log sd.

    The factor of the curvature at the mode is applied in three stages: taggers, terms given
    taggers, and events given both. The first follows the sd, so that no funnel forms whether
    the taggers differ much or not at all. The model does not change.
    """

    def __init__(self, model: Regression, tagger_sd: float) -> None:
        self.model, self.fixed = model, model.size - model.taggers
        self.size = model.size + bool(model.taggers)
        self.centre_sd = max(tagger_sd, 0.05) if model.taggers else 1.0
        precision = np.full(model.size, _COEFFICIENT_SD**-2)
        precision[model.events] = _INTERCEPT_SD**-2
        precision[self.fixed :] = self.centre_sd**-2
        mode = find_mode(model, precision)
        self.mode, self.precision = mode.point, precision[: self.fixed]
        curvature, terms = mode.curvature, self.fixed - model.events
        self.event_scale = curvature.diagonal**-0.5
        self.follow, self.follow_back = curvature.follow.tocsr(), curvature.follow.T.tocsr()
        schur = curvature.schur
        self.term_scale = linalg.inv(linalg.cholesky(schur[:terms, :terms]))
        self.term_follow = self.term_scale @ self.term_scale.T @ schur[:terms, terms:]
        among = schur[terms:, terms:] - schur[terms:, :terms] @ self.term_follow
        sizes, self.axes = np.linalg.eigh(among)
        self.information = np.maximum(sizes - self.centre_sd**-2, 0)
        self.pull = sizes * (self.mode[self.fixed :] @ self.axes)

    def _place(self, vector: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        events, fixed, size = self.model.events, self.fixed, self.model.size
        sd = self.centre_sd * np.exp(vector[size:].sum())
        spread = (self.information + sd**-2) ** -0.5
        taggers = self.axes @ (spread * (spread * self.pull + vector[fixed:size]))
        taggers -= self.mode[fixed:]
        terms = self.term_scale @ vector[events:fixed] - self.term_follow @ taggers
        rest = np.concatenate([terms, taggers])
        moved = np.concatenate([self.event_scale * vector[:events] - self.follow @ rest, rest])
        return self.mode + moved, sd, spread

    def values(self, vector: np.ndarray) -> np.ndarray:
        """Return the coefficients, followed by the taggers' sd if there are taggers."""
        point, sd, _ = self._place(vector)
        return np.append(point, sd)[: self.size]

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient."""
        events, fixed, count = self.model.events, self.fixed, self.model.taggers
        with np.errstate(all="ignore"):
            point, sd, spread = self._place(vector)
            value, slope = self.model.log_likelihood(point)
            shrink = np.concatenate([self.precision * point[:fixed], point[fixed:] / sd**2])
            value -= shrink @ point / 2
            slope -= shrink
            rest = slope[events:] - self.follow_back @ slope[:events]
            terms = rest[: fixed - events]
            taggers = (rest[fixed - events :] - terms @ self.term_follow) @ self.axes
            pieces = [self.event_scale * slope[:events], terms @ self.term_scale, spread * taggers]
            if count:
                scaled, kept = sd / _TAGGER_SD_SCALE, (spread / sd) ** 2
                value += np.log(spread).sum() - (count - 1) * np.log(sd) - scaled**2 / 2
                moves = kept * spread * (2 * spread * self.pull + vector[fixed:-1])
                direct = shrink[fixed:] @ point[fixed:] + kept.sum() - (count - 1) - scaled**2
                pieces.append([direct + taggers @ moves])
            gradient = np.concatenate(pieces)
            if not np.isfinite(value + gradient.sum()):
                return -np.inf, np.zeros(self.size)
        return value, gradient


def sample(
    model: Regression, tagger_sd: float, settings: Inference, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Whitened.values` by chain and draw, and whether each draw diverged."""
    density = Whitened(model, tagger_sd)
    values, recorded = run_chains(
        lambda: density,
        density.values,
        lambda seed: np.random.default_rng(seed).uniform(-2, 2, density.size),
        density.size,
        settings,
        threads=len(model.released) >= _ROWS_FOR_THREADS,
        progress=progress,
    )
    return values, recorded["diverging"].values
