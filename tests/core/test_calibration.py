"""A small run of the calibration benchmark."""

import pytest
from calibration import calibrate
from scipy import stats


@pytest.mark.parametrize(("scenario", "sets"), [("tagging-mortality", 30), ("skipjack", 10)])
def test_intervals_cover_the_truth(scenario, sets):
    table = calibrate(scenario, sets).loc["all"]
    assert (table.coverage >= stats.binom.ppf(0.001, sets, 0.95) / sets).all()
    assert (table.uniform_p > 0.001).all()
