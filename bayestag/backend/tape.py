"""Run vector instructions on one array of numbers, and their adjoints in reverse.

This is compiled once, for every model. A row of a tape is (code, length, result, a, b, c,
flags): results and operands are runs of numbers that begin at those offsets. The flags say
which operands carry a gradient. Offsets are unsigned, which lets the loops vectorise.
"""

from __future__ import annotations

import math

import numba
from numpy import ndarray as Array

from bayestag.backend import lanes
from bayestag.backend.kernels import baranov, digamma, jit, log_rising, negative_binomial, summing

# Elementwise codes are named as PyTensor names its scalar operations. From Population on, the
# partial derivatives in a and b are kept in the two runs after the result.
_NAMES = """Mul Add Sub Switch Fill Gather Sum Scatter CumSum Dot Population TrueDiv Exp Log
    Log1p Expm1 Sqrt Pow Reciprocal Abs Sigmoid Softplus Log1mexp GammaLn Psi Erf Erfc Tanh
    Maximum Minimum Baranov NegativeBinomial LogRising XLogY Sign LT GT LE GE EQ NEQ AND OR Invert
    IsNan IsInf"""
CODES = {name: code for code, name in enumerate(_NAMES.split())}
(MUL, ADD, SUB, SWITCH, FILL, GATHER, SUM, SCATTER, CUMSUM, DOT, POPULATION, DIVIDE, EXP, LOG,
 LOG1P, EXPM1, SQRT, POW, RECIPROCAL, ABS, SIGMOID, SOFTPLUS, LOG1MEXP, GAMMALN, PSI, ERF,
 ERFC, TANH, MAXIMUM, MINIMUM, BARANOV, NEGATIVE_BINOMIAL, LOG_RISING, XLOGY, SIGN, LT, GT, LE, GE,
 EQ, NEQ, AND, OR, NOT, ISNAN, ISINF) = CODES.values()  # fmt: skip


@jit
def _logic(code: int, a: float, b: float) -> bool:
    if code <= GT:
        return a < b if code == LT else a > b
    if code <= GE:
        return a <= b if code == LE else a >= b
    if code <= NEQ:
        return (a == b) == (code == EQ)
    if code <= OR:
        return (a != 0 and b != 0) if code == AND else (a != 0 or b != 0)
    return a == 0 if code == NOT else a != a if code == ISNAN else math.isinf(a)


@jit
def _function(code: int, a: float, b: float, c: float) -> tuple[float, float, float]:
    """Return an elementwise function, and its partial derivatives in a and b."""
    if code >= LT:
        return 1.0 * _logic(code, a, b), 0.0, 0.0
    if code == LOG:
        return math.log(a), 1 / a, 0.0
    if code == LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if code == EXPM1:
        # exp is much the quicker, and loses digits only near 0.
        grown = math.exp(a)
        return (math.expm1(a) if abs(a) < 0.02 else grown - 1), grown, 0.0
    if code == SQRT:
        return math.sqrt(a), 0.5 / math.sqrt(a), 0.0
    if code == POW:
        return a**b, b * a ** (b - 1), (a**b * math.log(a) if a != 0 else 0.0)
    if code == RECIPROCAL:
        return 1 / a, -1 / (a * a), 0.0
    if code in (ABS, SIGN):
        sign = 1.0 if a > 0 else -1.0 if a < 0 else a
        return (abs(a), sign, 0.0) if code == ABS else (sign, 0.0, 0.0)
    if code in (SIGMOID, SOFTPLUS):
        odds = math.exp(-abs(a))
        share = (1 if a > 0 else odds) / (1 + odds)
        if code == SIGMOID:
            return share, odds / (1 + odds) ** 2, 0.0
        return max(a, 0.0) + math.log1p(odds), share, 0.0
    if code == LOG1MEXP:
        value = math.log1p(-math.exp(a)) if a < -0.7 else math.log(-math.expm1(a))
        return value, -1 / math.expm1(-a), 0.0
    if code == GAMMALN:
        return math.lgamma(a), digamma(a), 0.0
    if code == PSI:
        return digamma(a), math.nan, 0.0
    if code in (ERF, ERFC):
        slope = 2 / math.sqrt(math.pi) * math.exp(-a * a)
        return (math.erf(a), slope, 0.0) if code == ERF else (math.erfc(a), -slope, 0.0)
    if code == TANH:
        return math.tanh(a), 1 - math.tanh(a) ** 2, 0.0
    if code in (MAXIMUM, MINIMUM):
        first = a != a or (a >= b if code == MAXIMUM else a <= b)
        return (a, 1.0, 0.0) if first else (b, 0.0, 1.0)
    if code == BARANOV:
        return baranov(a, b)
    if code == LOG_RISING:
        value, slope = log_rising(b, a)
        return value, slope, 0.0
    if code == XLOGY:
        return (b * math.log(a), b / a, 0.0) if b != 0 else (0.0, 0.0, 0.0)
    return negative_binomial(a, b, c)


@summing
def _dot(x: Array, a: int, b: int, length: int) -> float:
    """Return the inner product of two runs of x."""
    total = 0.0
    for i in range(length):
        total += x[a + i] * x[b + i]
    return total


@summing
def _sum(x: Array, a: int, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += x[a + i]
    return total


@jit
def _population(x: Array, n: int, r: int, a: int, b: int, c: int) -> None:
    """Carry a population through catches a and natural mortality b, adding recruits c."""
    survivors = 0.0
    for i in range(n):
        x[r + i] = present = survivors + x[c + i]
        fishing, gain, slope = baranov(x[a + i] / present, x[b + i])
        survival = math.exp(-fishing - x[b + i])
        survivors = present * survival
        x[r + n + i], x[r + n + n + i] = -survival * gain, -survivors * (1 + slope)
        x[r + n + n + n + i] = survival * (1 + gain * x[a + i] / present)


@jit
def forward(tape: Array, indices: Array, x: Array) -> None:
    """Carry out each row in turn."""
    for row in range(len(tape)):
        code, n, r = tape[row, 0], tape[row, 1], tape[row, 2]
        a, b, c = tape[row, 3], tape[row, 4], tape[row, 5]
        if code == MUL:
            lanes.multiply(x, x, n, (r, a, b))
        elif code == ADD:
            lanes.add(x, x, n, (r, a, b))
        elif code == SUB:
            lanes.subtract(x, x, n, (r, a, b))
        elif code == SWITCH:
            for i in range(n):
                x[r + i] = x[a + i] if x[c + i] != 0 else x[b + i]
        elif code == FILL:
            value = x[a]
            for i in range(n):
                x[r + i] = value
        elif code == GATHER:
            for i in range(n):
                x[r + i] = x[indices[b + i]]
        elif code == SUM:
            x[r] = _sum(x, a, n)
        elif code == SCATTER:
            for i in range(n):
                x[r + i] = 0.0
            for i in range(c):
                x[r + indices[b + i]] += x[a + i]
        elif code == CUMSUM:
            value = 0.0
            for i in range(n):
                value += x[a + i]
                x[r + i] = value
        elif code == DOT:
            for i in range(n):
                x[r + i] = _dot(x, indices[b + i], indices[b + n + i], c)
        elif code == POPULATION:
            _population(x, n, r, a, b, c)
        elif code == DIVIDE:
            lanes.divide(x, x, n, (r, a, b))
            lanes.invert(x, x, n, (r + n, b))
            lanes.negated_product(x, x, n, (r + n + n, r, r + n))
        elif code == EXP:
            for i in range(n):
                x[r + i] = x[r + n + i] = math.exp(x[a + i])
        else:
            for i in range(n):
                found = _function(code, x[a + i], x[b + i], x[c + i])
                x[r + i], x[r + n + i], x[r + n + n + i] = found


@jit
def backward(tape: Array, indices: Array, x: Array, g: Array) -> None:
    """Pass the adjoints g from results to operands, leaving those of the results at zero."""
    for row in range(len(tape) - 1, -1, -1):
        code, n, r = tape[row, 0], tape[row, 1], tape[row, 2]
        a, b, c, flags = tape[row, 3], tape[row, 4], tape[row, 5], tape[row, 6]
        if code == MUL or code > POPULATION:
            if flags & 1:
                lanes.chain(x, g, n, (a, r, b if code == MUL else r + n))
            if flags & 2:
                lanes.chain(x, g, n, (b, r, a if code == MUL else r + n + n))
        elif code in (ADD, SUB):
            if flags & 1:
                lanes.gain(x, g, n, (a, r))
            if flags & 2 and code == ADD:
                lanes.gain(x, g, n, (b, r))
            elif flags & 2:
                lanes.lose(x, g, n, (b, r))
        elif code == SWITCH:
            for i in range(n):
                g[(a if x[c + i] != 0 else b) + i] += g[r + i]
        elif code == FILL:
            g[a] += _sum(g, r, n)
        elif code == GATHER:
            for i in range(n):
                g[indices[b + i]] += g[r + i]
        elif code == SUM:
            value, g[r] = g[r], 0.0
            for i in range(n):
                g[a + i] += value
            continue
        elif code == SCATTER:
            for i in range(c):
                g[a + i] += g[r + indices[b + i]]
        elif code == DOT:
            for i in range(n):
                left, right, value = indices[b + i], indices[b + n + i], g[r + i]
                for j in range(c if value != 0 else c - c):
                    g[left + j] += value * x[right + j]
                    g[right + j] += value * x[left + j]
        else:
            later = 0.0
            for j in range(numba.int64(n) - 1, -1, -1):
                i = numba.uint32(j)
                if code == POPULATION and later != 0:
                    g[a + i] += later * x[r + n + i]
                    g[b + i] += later * x[r + n + n + i]
                    later *= x[r + n + n + n + i]
                later += g[r + i]
                g[(a if code == CUMSUM else c) + i] += later
        for i in range(n):
            g[r + i] = 0.0


@jit
def value_and_gradient(tape: Array, indices: Array, x: Array, g: Array, output: int) -> float:
    """Return one number of x, and leave its gradient in the inputs' adjoints."""
    forward(tape, indices, x)
    g[output] = 1.0
    backward(tape, indices, x, g)
    return x[output]
