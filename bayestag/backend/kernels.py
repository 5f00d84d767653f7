"""Compiled scalar functions. Each returns its value and its partial derivatives."""

from __future__ import annotations

import math
import zlib
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numba

# Numba's cache sees a change in a function's own file, but not in those of the ones that it calls.
_COMPILED = "kernels", "lanes", "tape", "native"
_FILES = (Path(__file__).with_name(f"{name}.py") for name in _COMPILED)
VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _FILES))


def versioned(function: Any) -> Any:
    """Give a function a name in Numba's cache that changes with any of the compiled code."""
    function.__qualname__ += f"_{VERSION}"
    return function


def jit(function: Any, fastmath: Collection[str] = ("contract",)) -> Any:
    """Compile a function once, for every process."""
    keys = {"error_model": "numpy", "nogil": True, "fastmath": set(fastmath)}
    return numba.njit(versioned(function), cache=True, **keys)


summing = partial(jit, fastmath=("contract", "reassoc"))
_STIRLING_FROM = 12
_NONE_SURVIVE = 40  # a Z at which exp(-Z) is below rounding error


@jit
def digamma(value: float) -> float:
    """Return the derivative of log gamma."""
    result = 0.0
    if not value > 0:
        if not value % 1 > 0:
            return -math.inf if value == 0 else math.nan
        result, value = -math.pi / math.tan(math.pi * value), 1 - value
    while value < 15:
        result -= 1 / value
        value += 1
    inverse = 1 / (value * value)
    series = inverse * (1 / 12 - inverse * (1 / 120 - inverse * (1 / 252 - inverse / 240)))
    return result + math.log(value) - 0.5 / value - series


@jit
def _mean_survival(total: float) -> tuple[float, float]:
    """Return (1 - exp(-Z)) / Z and its derivative."""
    if abs(total) < 1e-4:
        return 1 - total * (1 / 2 - total / 6), total * (1 / 3 - total / 8) - 1 / 2
    # exp is much the quicker, and loses digits only near 0.
    died = -math.expm1(-total) if abs(total) < 0.02 else 1 - math.exp(-total)
    return died / total, (1 - died - died / total) / total


@jit
def baranov(share: float, other: float) -> tuple[float, float, float]:
    """Return the F that catches this share of the fish beside other losses; NaN if none does."""
    if 0 <= share < 1:
        if other > _NONE_SURVIVE * (1 - share):  # where rounding would keep Newton's steps going
            odds = share / (1 - share)
            return odds * other, other / (1 - share) ** 2, odds
        # The share caught is concave in F, so Newton's steps are safe from below.
        fishing = share * (1 + (other + share) / 2)
        if fishing + other < 1:  # where this series comes near enough to save a step
            for _ in range(2):
                fishing = share * (1 + (fishing + other) * (1 / 2 + (fishing + other) / 12))
        for _ in range(200):
            mean, slope = _mean_survival(fishing + other)
            step = (share - fishing * mean) / (mean + fishing * slope)
            fishing += step
            if step * step <= 1e-22 * fishing:
                # The derivatives follow from the implicit function theorem.
                gain = 1 / (mean + fishing * slope)
                return fishing, gain, -fishing * slope * gain
    return math.nan, math.nan, math.nan


@jit
def _log1p_ratio(value: float) -> tuple[float, float]:
    """Return log(1 + x) / x and its derivative."""
    if abs(value) < 1e-3:
        ratio = 1 - value * (1 / 2 - value * (1 / 3 - value * (1 / 4 - value / 5)))
        return ratio, value * (2 / 3 - value * (3 / 4 - value * 4 / 5)) - 1 / 2
    # log is much quicker than log1p, and dividing by the rounded sum cancels its error.
    total = 1 + value
    ratio = math.log(total) / (total - 1)
    return ratio, (1 / total - ratio) / value


@jit
def _stirling(inverse: float) -> tuple[float, float]:
    """Return the error of Stirling's log gamma at 1 / inverse, and its derivative in that."""
    square = inverse * inverse
    error = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return error, 1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240))


@jit
def log_rising(count: float, step: float) -> tuple[float, float]:
    """Return the sum of log(1 + i step) for i below count, and its derivative in the step.

    As a difference of log gammas it would cancel to noise near a step of 0, which is the
    Poisson or binomial limit.
    """
    product, slope, done = 1.0, 0.0, 1.0
    while done < min(count, _STIRLING_FROM):
        slope = slope * (1 + done * step) + product * done
        product *= 1 + done * step
        done += 1
    slope /= product
    if count <= _STIRLING_FROM:
        return (math.log(product) if count > 1 else 0.0), slope
    rest, first = count - done, 1 + done * step
    start = step / first
    end = start / (1 + rest * start)
    ratio, ratio_slope = _log1p_ratio(rest * start)
    (error, error_slope), (end_error, end_slope) = _stirling(start), _stirling(end)
    value = rest * (ratio - 1 + (rest - 0.5) * start * ratio) + end_error - error
    change = rest * rest * ratio_slope + rest * (rest - 0.5) / (1 + rest * start)
    change += end_slope / (1 + rest * start) ** 2 - error_slope
    value += math.log(product) + rest * math.log(first)
    return value, slope + rest * done / first + change / first**2


@jit
def negative_binomial(mean: float, dispersion: float, count: float) -> tuple[float, float, float]:
    """Return the log probability of a count, without its factorial. Dispersion is 1 / shape."""
    if not mean >= 0 or count < 0:
        return -math.inf, math.nan, math.nan
    ratio, slope = _log1p_ratio(dispersion * mean)
    shrunk = 1 / (1 + dispersion * mean)
    if count == 0:
        return -mean * ratio, -shrunk, -mean * mean * slope
    rising, rising_slope = log_rising(count, dispersion)
    value = rising + count * math.log(mean * shrunk) - mean * ratio
    return value, shrunk * (count / mean - 1), rising_slope - mean * (count * shrunk + mean * slope)
