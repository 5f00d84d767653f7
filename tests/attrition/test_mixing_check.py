"""Returns during mixing can put a floor under the reporting rate, and the fit says so."""

import re

import numpy as np
import pandas as pd
import pytest
from attrition import simulated_tables as simulated
from attrition.attrition_checks import study
from scipy import stats

import bayestag as bt

ONE = {"seine": simulated.FISHING}
COHORTS = simulated.releases(released=500, mixing_periods=1)
PRIOR = bt.Reporting(rate=bt.Prior(min=0.5, max=0.9))
SEEDING = bt.Reporting(
    pd.DataFrame({"seeded": [20], "returned": 14}), rate=bt.Prior(distribution="beta", a=1, b=1)
)


def checks(reporting, early, **keys):
    """Fit beside a cohort of ten, which is fished out at any rate below `early` / 10."""
    cohorts = pd.concat([COHORTS, simulated.releases([5], 10, mixing_periods=1)])
    own = pd.DataFrame({"release_period": [5], "period": 5, "fleet": "seine", "returned": early})
    returns = pd.concat([simulated.returns(COHORTS, ONE, 20, unmixed=1), own])
    keys |= {
        "losses": {"reporting": reporting},
        "likelihood": "negative_binomial",
        "mixing": "removed",
    }
    model = study(cohorts, returns, simulated.catch(ONE), **keys)
    fit = model.fit(seed=1, chains=2, tune=100, draws=100, target_accept=0.8, progress=False)
    return {check.name: check for check in fit.check()}


@pytest.mark.parametrize(
    ("reporting", "own"),
    [(PRIOR, stats.uniform(0.5, 0.4)), (SEEDING, stats.beta(15, 7))],
    ids=["prior", "seeding"],
)
def test_the_share_ruled_out_is_that_below_the_floor(reporting, own):
    check = checks(reporting, 6)["mixing returns"]
    assert (check.status, "cohort 5 " in check.detail) == ("warning", True)
    share, expected = float(re.search(r"([\d.]+)%", check.detail)[1]) / 100, own.cdf(0.6)
    # Weighting leaves at least half of the 2,000 draws effective.
    assert share == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / 1000))


def test_a_floor_below_every_plausible_rate_passes():
    assert checks(PRIOR, 4)["mixing returns"].status == "ok"


def test_a_fixed_rate_during_mixing_sets_no_floor():
    assert "mixing returns" not in checks(PRIOR, 6, mixing_reporting=0.7)
