"""R-hat and effective draws against ArviZ's, and the checks made of them."""

import arviz
import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayestag.core.checks import Checks
from bayestag.core.convergence import convergence_columns, sampler_checks


def _awkward(chains, draws):
    """Antithetic to sticky chains, each also tied, heavy-tailed, shifted and rescaled."""
    rng = np.random.default_rng(draws)
    noise = rng.standard_normal((14, chains, draws))
    slopes = (-0.95, -0.5, 0, 0.3, 0.9, 0.99, 1) * 2
    plain = np.dstack(
        [signal.lfilter([1], [1, -a], one) for a, one in zip(slopes, noise, strict=True)]
    )
    chain = np.arange(chains)[:, None, None]
    return np.dstack([plain, (2 * plain).round(), plain**5, plain + chain, plain * (1 + chain)])


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 20), (3, 101), (2, 14), (4, 4)])
def test_the_statistics_are_those_of_arviz(chains, draws):
    values = _awkward(chains, draws)
    found = convergence_columns(values)
    dataset = xr.Dataset({"value": (("chain", "draw", "column"), values)})
    np.testing.assert_allclose(found["effective_draws"], arviz.ess(dataset)["value"], rtol=1e-6)
    np.testing.assert_allclose(found["r_hat"], arviz.rhat(dataset)["value"], rtol=1e-6)


def test_what_cannot_be_judged_is_nan():
    values = _awkward(2, 50)[..., :4]
    values[..., 0], values[0, 3, 1], values[0, 3, 2] = 7, np.nan, np.inf
    for column in convergence_columns(values).values():
        assert np.isnan(column).tolist() == [True, True, False, False]
    alone = convergence_columns(values[1:, :, 3:])
    assert np.isnan(alone["r_hat"]).all()
    assert alone["effective_draws"] > 0
    assert np.isnan(convergence_columns(values[:, :3])["effective_draws"]).all()


def test_chains_stuck_apart_fail():
    found = convergence_columns(np.arange(4.0)[:, None, None] + np.zeros((4, 500, 1)))
    checks = Checks(sampler_checks(["stuck"], *found.values(), None))
    assert [check.status for check in checks] == ["failed", "failed"]


def test_the_checks_name_the_worst_column():
    names, calm = ["a", "b", "fixed"], np.zeros((2, 5), dtype=bool)
    assert Checks(sampler_checks(names, [1, 1.009, np.nan], [400, 900, np.nan], calm)).ok
    checks = Checks(sampler_checks(names, [1, 1.01, np.nan], [399, 900, np.nan], ~calm))
    assert [check.status for check in checks] == ["failed"] * 3
    assert "(b)" in checks["R-hat"].detail
    assert "(a)" in checks["effective draws"].detail
    assert checks["divergences"].detail == "10 in 10 draws"
