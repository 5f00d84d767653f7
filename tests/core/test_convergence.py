"""The checks of a sampler's chains."""

import numpy as np

from bayestag.core.checks import Checks
from bayestag.core.convergence import convergence_columns, sampler_checks


def test_a_constant_is_not_judged():
    values = np.random.default_rng(0).standard_normal((2, 50, 2))
    values[..., 0] = 7
    for column in convergence_columns(values).values():
        assert np.isnan(column).tolist() == [True, False]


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
