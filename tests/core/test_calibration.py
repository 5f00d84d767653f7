"""A small run of the calibration benchmark."""

import pytest
from calibration import calibrate, summarised
from scipy import stats


@pytest.mark.parametrize(("scenario", "sets"), [("tagging-mortality", 20), ("hard-fished", 8)])
def test_intervals_cover_the_truth(scenario, sets):
    table = summarised(calibrate(scenario, sets))
    assert (table.coverage >= stats.binom.ppf(0.001, sets, 0.95) / sets).all()
    assert (table.uniform_p > 0.001).all()
