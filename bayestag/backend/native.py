"""The tape as two C functions, which nutpie's threads call without Python or its lock."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayestag.backend.kernels import jit, summing, versioned
from bayestag.backend.program import Program
from bayestag.backend.tape import value_and_gradient

# A header of integers tells the C functions where everything is. Each workspace then has a lock
# and its last user, on a cache line of their own.
(_ROWS, _ROW_COUNT, _INDICES, _INDEX_COUNT, _WORKSPACES, _SIZE, _COUNT, _INPUT, _OUTPUT, _AFFINE,
 _DENSE, _LOCKS) = range(12)  # fmt: skip
_LINE = 16


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@intrinsic
def _exchange(context: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[1].type.as_pointer())
        return builder.atomic_rmw("xchg", pointer, arguments[1], "acq_rel")

    return types.int64(types.int64, types.int64), generate


@jit
def _doubles(address: int, length: int) -> np.ndarray:
    return numba.carray(_pointer(address), length, np.float64)


@jit
def _claim(locks: int, count: int, thread: int) -> int:
    """Lock a workspace: the one that this thread used last, which its core has cached, or any."""
    users, attempt = numba.carray(_pointer(locks), count * _LINE, np.int64), 0
    while True:
        slot = attempt % count
        wanted = attempt >= count or users[slot * _LINE + 1] == thread
        if wanted and not _exchange(locks + 8 * _LINE * slot, 1):
            users[slot * _LINE + 1] = thread
            return slot
        attempt += 1


@versioned
def _density(size: int, position: int, gradient: int, result: int, header: int) -> int:
    fields = numba.carray(_pointer(header), _LOCKS + 1, np.int64)
    rows = numba.carray(_pointer(fields[_ROWS]), (fields[_ROW_COUNT], 7), np.uint32)
    indices = numba.carray(_pointer(fields[_INDICES]), fields[_INDEX_COUNT], np.uint32)
    # The result lies on the caller's stack, so its address tells the threads apart.
    slot, length = _claim(fields[_LOCKS], fields[_COUNT], result >> 20), fields[_SIZE]
    x = _doubles(fields[_WORKSPACES] + 16 * length * slot, length)
    g = _doubles(fields[_WORKSPACES] + 16 * length * slot + 8 * length, length)
    first, dense = fields[_INPUT], fields[_DENSE]
    affine = _doubles(fields[_AFFINE], dense * dense + size)
    standard, slopes = _doubles(position, size), _doubles(gradient, size)
    for i in range(size):
        step = _row(affine, standard[:dense], i) if i < dense else standard[i]
        x[first + i], g[first + i] = affine[dense * dense + i] + step, 0.0
    value = total = value_and_gradient(rows, indices, x, g, fields[_OUTPUT])
    upstream = _doubles(g.ctypes.data + 8 * first, size)
    for i in range(size):
        slopes[i] = _row(affine, upstream[:dense], i) if i < dense else upstream[i]
        total += slopes[i]
    _exchange(fields[_LOCKS] + 8 * _LINE * slot, 0)
    _doubles(result, 1)[0] = value
    # nutpie counts a positive code as a divergence, and carries on.
    return 0 if math.isfinite(total) else 4


@summing
def _row(matrix: np.ndarray, vector: np.ndarray, row: int) -> float:
    total, first = 0.0, numba.uint64(row * len(vector))
    for column in range(numba.uint64(len(vector))):
        total += matrix[first + column] * vector[column]
    return total


@versioned
def _kept(size: int, _: int, position: int, result: int, header: int) -> int:
    standard, kept = _doubles(position, size), _doubles(result, size)
    for i in range(size):
        kept[i] = standard[i]
    return 0


@cache
def _compiled() -> tuple[Any, Any]:
    compile_ = numba.cfunc(types.int64(*[types.int64] * 5), cache=True, error_model="numpy")
    return compile_(_density), compile_(_kept)


class NativeDensity:
    """A program's density at centre + spread z, for a symmetric spread, as a function of z.

    The spread may cover only the first coordinates; the rest are only shifted.

    Attributes
    ----------
    density, kept, header : int
        The addresses of the two functions, and of what they read.
    """

    def __init__(
        self, program: Program, centre: np.ndarray, spread: np.ndarray, threads: int
    ) -> None:
        workspaces = np.zeros((threads, 2, len(program.numbers)))
        workspaces[:, 0] = program.numbers
        affine, locks = np.append(spread, centre), np.zeros(threads * _LINE, np.int64)
        rows, indices = program.active_rows, program.indices
        fields = [rows.ctypes.data, len(rows), indices.ctypes.data, len(indices)]
        fields += [workspaces.ctypes.data, len(program.numbers), threads, program.first_input]
        header = np.array(
            [*fields, program.output, affine.ctypes.data, len(spread), locks.ctypes.data], np.int64
        )
        self._arrays = rows, indices, workspaces, affine, locks, header
        self.density, self.kept = (function.address for function in _compiled())
        self.header = header.ctypes.data
