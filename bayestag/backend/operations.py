"""The kernels as PyTensor operations, so that PyMC's own samplers can use them too."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from bayestag.backend import kernels, tape

Tensor = Any


@kernels.jit
def _apply(code: int, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = len(a)
    numbers, row = np.zeros(7 * n), np.zeros((1, 7), np.uint32)
    for i in range(n):
        numbers[i], numbers[n + i], numbers[2 * n + i] = a[i], b[i], c[i]
    row[0, 0], row[0, 1], row[0, 2], row[0, 4], row[0, 5] = code, n, 3 * n, n, 2 * n
    tape.forward(row, np.zeros(0, np.uint32), numbers)
    return numbers[3 * n : 4 * n].copy(), numbers[4 * n :].copy()


class Kernel(Op):
    """One instruction of the tape, on three vectors. It gives its value and its derivatives."""

    __props__ = ("code",)

    def __init__(self, code: int) -> None:
        self.code = code

    def make_node(self, *vectors: Tensor) -> Apply:
        """Return the node."""
        inputs = [pt.as_tensor(one).astype("float64") for one in vectors]
        return Apply(self, inputs, [inputs[0].type(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        """Run the kernel from Python."""
        storage[0][0], storage[1][0] = _apply(self.code, *(np.array(one) for one in inputs))

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Tensor]:
        """Return the gradient with respect to each input."""
        if not isinstance(gradients[1].type, DisconnectedType):
            return [grad_not_implemented(self, *pair) for pair in enumerate(inputs)]
        slopes, upstream = outputs[1].reshape((3, -1)), gradients[0]
        last = pt.zeros_like(upstream)
        if self.code == tape.POPULATION:
            size = upstream.shape[0]
            last = pt.linalg.solve(pt.eye(size) - pt.eye(size, k=1) * slopes[2][:, None], upstream)
            upstream = pt.concatenate([last[1:], pt.zeros(1)])
        return [*(pt.switch(pt.eq(upstream, 0), 0.0, upstream * slopes[i]) for i in (0, 1)), last]

    if not hasattr(Op, "pullback"):  # PyTensor 2
        L_op = pullback


@register_funcify_default_op_cache_key(Kernel)
def _to_numba(op: Kernel, **_: Any) -> tuple[Any, int]:
    code = op.code
    # PyTensor's cache key ignores the kernels' source, so the source sets the version.
    return numba.njit(lambda a, b, c: _apply(code, a, b, c)), kernels.VERSION


def _call(code: int, a: Tensor, b: Tensor, c: Tensor = 0.0) -> Tensor:
    a, b, c = pt.broadcast_arrays(*map(pt.as_tensor, (a, b, c)))
    return Kernel(code)(a.ravel(), b.ravel(), c.ravel())[0].reshape(a.shape, ndim=a.ndim)


def solve_baranov(share: Tensor, other: Tensor) -> Tensor:
    """Return F such that share = F / Z (1 - exp(-Z)), with Z = F + other; NaN if there is none."""
    return _call(tape.BARANOV, share, other)


def carry_population(catch: Tensor, natural_mortality: Tensor, recruits: Tensor) -> Tensor:
    """Return the population by period: the last period's survivors, and this one's recruits."""
    return _call(tape.POPULATION, catch, natural_mortality, recruits)


def xlogy(count: Tensor, chance: Tensor) -> Tensor:
    """Return count log(chance), which is 0 for a count of 0 even if the chance is 0."""
    return _call(tape.XLOGY, chance, count)


def negative_binomial_density(count: Tensor, mean: Tensor, dispersion: Tensor) -> Tensor:
    """Return the log probability of counts with variance mean + dispersion mean²."""
    return _call(tape.NEGATIVE_BINOMIAL, mean, dispersion, count) - pt.gammaln(count + 1.0)


def beta_binomial_density(count: Tensor, trials: Tensor, chance: Tensor, odds: Tensor) -> Tensor:
    """Return the log probability of counts; `odds` are those of the correlation within trials."""
    total = pt.gammaln(trials + 1.0) - _call(tape.LOG_RISING, odds, trials)
    for own, share in ((count, chance), (trials - count, 1 - chance)):
        total += xlogy(own, share) + _call(tape.LOG_RISING, odds / share, own)
        total -= pt.gammaln(own + 1.0)
    return total
