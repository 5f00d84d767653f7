"""A small run of the calibration benchmark."""

import numpy as np
import pytest
from calibration import calibrate, summarised
from scipy import stats

from bayestag.inference.feedback import Move


@pytest.mark.parametrize(("scenario", "sets"), [("tagging-mortality", 20), ("hard-fished", 8)])
def test_intervals_cover_the_truth(scenario, sets):
    table = summarised(calibrate(scenario, sets))
    assert (table.coverage >= stats.binom.ppf(0.001, sets, 0.95) / sets).all()
    assert (table.uniform_p > 0.001).all()


@pytest.mark.parametrize(("rates", "noise"), [(1, 0.3), (1, 3.0), (40, 0.3)])
def test_the_feedback_check_seldom_blames_returns_that_only_measure_a_loss(rates, noise):
    """In the normal model, with a standard normal prior, the posterior has a closed form."""
    rng, sets = np.random.default_rng(1), 200
    seen = rng.normal(size=(sets, rates)) + noise * rng.normal(size=(sets, rates))
    weight = 1 / (1 + noise**2)

    def warned(observed):
        moves = (Move("", 0.0, 1.0, weight * one, (1 - weight) ** 0.5) for one in observed)
        return any(move.beyond_chance(rates) for move in moves)

    assert sum(map(warned, seen)) <= stats.binom.isf(0.001, sets, 0.05)
    assert warned(np.full(rates, 5 * (1 + noise**2) ** 0.5))
