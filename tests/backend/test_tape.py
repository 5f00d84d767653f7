"""The tape against PyTensor, on random graphs and on the cases that once went wrong."""

import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayestag.backend import operations
from bayestag.backend.functions import evaluate, substitute
from bayestag.backend.program import Program, in_python

ORDER = np.array([2, 0, 2])
# Each maps two 3 by 3 matrices to a third, smoothly but for ties.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b * a,
    lambda a, b: a / (1 + b**2),
    lambda a, b: pt.exp(pt.tanh(a)) + pt.expm1(-abs(b)),
    lambda a, b: pt.log1p(a**2) * pt.log(2 + pt.erf(b)),
    lambda a, b: pt.sqrt(1 + a**2) ** pt.sigmoid(b),
    lambda a, b: pt.softplus(a) + pt.log1mexp(-1 - b**2),
    lambda a, b: pt.gammaln(1 + a**2) + pt.erfc(b),
    lambda a, b: pt.maximum(a, b + 0.1) - pt.minimum(a, 0.3),
    lambda a, b: pt.switch((a > 0.2) & ~(b > 0.5), a, b),
    lambda a, b: a.T + b[ORDER],
    lambda a, b: a[::-1] * b[:, :1],
    lambda a, b: a[ORDER].inc(b),
    lambda a, b: a[1].set(b[0]),
    lambda a, b: a + b.sum(axis=0) + b.mean(axis=1)[:, None],
    lambda a, b: a * b.max(axis=1) + b.prod(axis=0),
    lambda a, b: pt.cumsum(a.ravel()).reshape((3, 3)) + pt.cumsum(b, axis=1),
    lambda a, b: pt.concatenate([a[:1], b[1:]]),
    lambda a, b: a @ b,
    lambda a, b: (pt.stack([a, b]) @ b)[1] + a @ b[0],
    lambda a, b: pt.special.softmax(a, axis=1) + pt.sin(b),
    lambda a, b: a * ((a > 0.2) + (b > 0.2)) + b * (a > 0.2).sum(),
]
CHOICES = st.tuples(st.integers(0, len(STEPS) - 1), st.integers(0, 9), st.integers(0, 9))


def assert_as_pytensor(vector, output, points):
    program, plain = Program({vector: points[0]}, [output], vector), in_python([vector], [output])
    for point in points:
        program.inputs[vector][:] = point
        value, gradient = program.gradient()
        assert value == pytest.approx(plain(point)[0], rel=1e-10, abs=1e-10)
        steps = 1e-6 * np.eye(len(point))
        slopes = [(plain(point + step)[0] - plain(point - step)[0]) / 2e-6 for step in steps]
        np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-6 * (1 + abs(value)))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(CHOICES, min_size=1, max_size=6), st.integers(0, 2**31))
def test_random_graphs(choices, seed):
    rng, vector = np.random.default_rng(seed), pt.dvector()
    made = [vector.reshape((3, 3)), pt.constant(rng.normal(size=(3, 3)))]
    for step, first, second in choices:
        made.append(STEPS[step](made[-1 - first % len(made)], made[second % len(made)]))
    output = sum((one * rng.normal(size=(3, 3))).sum() for one in made)
    assert_as_pytensor(vector, output, rng.normal(0, 0.6, (2, 9)))


@pytest.mark.parametrize("step", STEPS)
def test_each_operation(step):
    rng, vector = np.random.default_rng(1), pt.dvector()
    output = (step(*(vector.reshape((2, 3, 3))[i] for i in (0, 1))) * rng.normal(size=(3, 3))).sum()
    assert_as_pytensor(vector, output, rng.normal(0, 0.6, (2, 18)))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[x > 0].sum(),
        lambda x: ((x > 0) + (x > -1)).sum() * 1.0,
        lambda x: pt.psi(x).sum(),
        lambda x: (x.astype("int8") * x).sum(),
    ],
)
def test_selections_booleans_and_negative_digammas(function):
    vector, points = (
        pt.dvector(),
        np.array([[1.5, 2.5, 0.3], [-0.4, 2.2, -1.7], [-1.2, -2.5, -0.1]]),
    )
    (found,) = evaluate([function(vector)], {vector: points}, 3)
    plain = in_python([vector], [function(vector)])
    np.testing.assert_allclose(found, [plain(point)[0] for point in points], rtol=1e-10)


def test_a_replacement_that_holds_itself_is_refused():
    value = pt.dscalar()
    with pytest.raises(ValueError, match="itself"):
        substitute([value * 2], {value: value + 1})


@pytest.mark.parametrize("spread", [1e-3, 0.2, 5.0])
def test_the_kernels_equal_the_plain_densities(spread):
    counts, vector = np.array([0, 1, 7, 13, 400]), pt.dvector()
    shape, mean = 1 / spread, np.array([0.2, 3, 5, 20, 350])
    cases = [
        (
            operations.negative_binomial_density(counts, vector[0] * mean, vector[1]),
            stats.nbinom.logpmf(counts, shape, shape / (shape + 0.6 * mean)),
        ),
        (
            operations.beta_binomial_density(counts, counts + 9, vector[0], vector[1]),
            stats.betabinom.logpmf(counts, counts + 9, 0.6 * shape, 0.4 * shape),
        ),
        (operations.xlogy(counts, vector[0]), special.xlogy(counts, 0.6)),
    ]
    point = np.array([[0.6, spread]])
    for density, wanted in cases:
        np.testing.assert_allclose(evaluate([density], {vector: point}, 1)[0][0], wanted, 1e-9)
        assert_as_pytensor(vector, density.sum(), point)
