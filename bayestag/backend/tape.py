"""Run a list of scalar operations on one array of numbers. Compiled once, for every model."""

from __future__ import annotations

import math

import numba
from numpy import ndarray as Array

from bayestag.backend.kernel import jit

# Named as PyTensor names its scalar operations. A row of a tape is (code, result, a, b, c).
_NAMES = """Mul Add Sub TrueDiv Neg Switch Identity Exp Log Log1p Expm1 Sqrt Sqr Pow Reciprocal Abs
    Sign Sigmoid Softplus Log1mexp GammaLn Psi LT GT LE GE EQ NEQ AND OR Invert IsNan IsInf
    Maximum Minimum"""
CODES = {name: code for code, name in enumerate(_NAMES.split())}
(MUL, ADD, SUB, DIVIDE, NEG, SWITCH, COPY, EXP, LOG, LOG1P, EXPM1, SQRT, SQR, POW, RECIPROCAL, ABS,
 SIGN, SIGMOID, SOFTPLUS, LOG1MEXP, GAMMALN, PSI, LT, GT, LE, GE, EQ, NEQ, AND, OR, NOT, ISNAN,
 ISINF, MAXIMUM, MINIMUM) = CODES.values()  # fmt: skip


@jit
def digamma(value: float) -> float:
    """Return the derivative of log gamma at a positive value, and NaN elsewhere."""
    if not value > 0:
        return math.nan
    result = 0.0
    while value < 15:
        result -= 1 / value
        value += 1
    inverse = 1 / (value * value)
    series = inverse * (1 / 12 - inverse * (1 / 120 - inverse * (1 / 252 - inverse / 240)))
    return result + math.log(value) - 0.5 / value - series


@jit
def _function(code: int, a: float, b: float) -> float:
    if code == EXP:
        return math.exp(a)
    if code == LOG:
        return math.log(a)
    if code == LOG1P:
        return math.log1p(a)
    if code == EXPM1:
        return math.expm1(a)
    if code == SQRT:
        return math.sqrt(a)
    if code == POW:
        return a * a if b == 2 else a if b == 1 else a**b
    if code == SIGMOID:
        return 1 / (1 + math.exp(-a))
    if code == SOFTPLUS:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a)))
    if code == LOG1MEXP:
        return math.log1p(-math.exp(a)) if a < -0.7 else math.log(-math.expm1(a))
    if code == GAMMALN:
        return math.lgamma(a)
    if code == PSI:
        return digamma(a)
    return _logic(code, a, b)


@jit
def _logic(code: int, a: float, b: float) -> float:
    if code == SQR:
        return a * a
    if code == RECIPROCAL:
        return 1 / a
    if code == ABS:
        return abs(a)
    if code == SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    if code == MAXIMUM:
        return a if a >= b or a != a else b
    if code == MINIMUM:
        return a if a <= b or a != a else b
    if code == LT:
        return 1.0 * (a < b)
    if code == GT:
        return 1.0 * (a > b)
    if code == LE:
        return 1.0 * (a <= b)
    if code == GE:
        return 1.0 * (a >= b)
    if code == EQ:
        return 1.0 * (a == b)
    if code == NEQ:
        return 1.0 * (a != b)
    if code == AND:
        return 1.0 * (a != 0 and b != 0)
    if code == OR:
        return 1.0 * (a != 0 or b != 0)
    if code == NOT:
        return 1.0 * (a == 0)
    return 1.0 * (a != a if code == ISNAN else math.isinf(a))


@numba.njit(cache=True, error_model="numpy", nogil=True)
def run_tape(tape: Array, numbers: Array) -> None:
    """Carry out each row of the tape in turn."""
    for row in range(len(tape)):
        code, a, b = tape[row, 0], numbers[tape[row, 2]], numbers[tape[row, 3]]
        if code == MUL:
            result = a * b
        elif code == ADD:
            result = a + b
        elif code == SUB:
            result = a - b
        elif code == DIVIDE:
            result = a / b
        elif code == NEG:
            result = -a
        elif code == SWITCH:
            result = b if a != 0 else numbers[tape[row, 4]]
        elif code == COPY:
            result = a
        else:
            result = _function(code, a, b)
        numbers[tape[row, 1]] = result
