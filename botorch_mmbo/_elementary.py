"""Elementary functions for compiled loops. The C library's take one number at a time, and these vectorise."""

import math

import numpy as np

from botorch_mmbo._compiled import inlined

_LOG_2 = math.log(2)
# Taylor's series, by falling powers. Each is exact to rounding in the range that it is used in.
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH = tuple(1 / (2 * k + 1) for k in range(9, -1, -1))
# A float64 is a sign, an exponent plus a bias, and 52 bits of fraction.
_FRACTION_BITS, _BIAS = np.uint64(52), 1023
_TO_NEAREST_POWER = np.float64(1).view(np.uint64) - np.float64(math.sqrt(0.5)).view(np.uint64)


def half_turn_series(dtype: type[np.floating]) -> tuple[tuple[np.floating, ...], ...]:
    """Those of sin(pi r) / r and cos(pi r) in r^2, for |r| <= 1/2."""
    powers = range(6 if dtype == np.float32 else 11, -1, -1)
    return tuple(
        tuple(dtype((-1) ** k * math.pi ** (2 * k + odd) / math.factorial(2 * k + odd)) for k in powers)
        for odd in (1, 0)
    )


@inlined
def exp(x: float) -> float:
    """It levels off past 700 and -700."""
    x = min(max(x, -700.0), 700.0)
    power = np.rint(x * (1 / _LOG_2))
    return _polynomial(_EXP, x - power * _LOG_2) * _power_of_two(np.int32(power))


@inlined
def log1p(x: float) -> float:
    """For a finite x above -1."""
    power = np.int32((np.float64(1 + x).view(np.uint64) + _TO_NEAREST_POWER) >> _FRACTION_BITS) - np.int32(_BIAS)
    shrink = _power_of_two(np.int32(-power))
    rest = (1 + x) * shrink - 1 if power else x
    ratio = rest / (2 + rest)
    return np.int32(power) * _LOG_2 + 2 * ratio * _polynomial(_ATANH, ratio * ratio)


@inlined
def cos_and_sin(turns: float, series: tuple[tuple[float, ...], ...]) -> tuple[float, float]:
    """Of 2 pi times `turns`, in the precision of the `half_turn_series`."""
    r = turns - np.rint(turns)
    sine, cosine = r * _polynomial(series[0], r * r), _polynomial(series[1], r * r)
    return (cosine - sine) * (cosine + sine), (sine + sine) * cosine


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inlined
def _power_of_two(power: np.int32) -> float:
    return np.uint64(np.uint64(power + _BIAS) << _FRACTION_BITS).view(np.float64)
