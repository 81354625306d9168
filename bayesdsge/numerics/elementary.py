"""Elementary functions of SIMD vectors, to about 1e-15, where libm would take a call an element.

Each reduces its argument to a short interval (Cody and Waite, 1980), and sums a Taylor series there
by Horner's rule:

    exp x = 2^k exp r,                       r = x - k log 2, with k the nearest whole number;
    log x = k log 2 + 2 atanh((m-1)/(m+1)),  x = 2^k m, with m between 1/√2 and √2;
    cos 4a and sin 4a                        from cos a and sin a, by doubling the angle twice.

The powers of two are read from, or added to, the float's exponent bits. None checks its range.
"""

import math
from typing import Any

import numpy as np

from bayesdsge.numerics.compiler import inline
from bayesdsge.numerics.simd_bits import add_words, and_words, or_words, shift_left, shift_right


def word_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


_MANTISSA, _ONE, _ROOT_HALF = 2**52 - 1, word_of(1.0), word_of(math.sqrt(0.5))
# Adding this rounds to a whole number, and leaves that number in the word's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_WORD = word_of(_ROUNDER)
# log 2 in two parts, the first so short that its multiples are exact.
_LOG_2, _LOG_2_HIGH, _LOG_2_LOW = math.log(2), 0.693359375, -2.121944400546905828e-4

_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH = tuple(2 / k for k in range(17, 0, -2))
_SINE = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))
_COSINE = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(16, -1, -2))


@inline
def _horner(coefficients: tuple[float, ...], x: Any) -> Any:
    total = coefficients[0] * x + coefficients[1]
    for k in range(2, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inline
def exp(x: Any) -> Any:
    """For x within ±700."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    return add_words(_horner(_EXP, rest), shift_left(rounded, 52))


@inline
def log(x: Any) -> Any:
    """For positive x that is not subnormal."""
    shifted = add_words(x, _ONE - _ROOT_HALF)
    power = or_words(shift_right(shifted, 52), _ROUNDER_WORD) - (_ROUNDER + 1023)
    near_one = add_words(and_words(shifted, _MANTISSA), _ROOT_HALF)
    s = (near_one - 1.0) / (near_one + 1.0)
    return power * _LOG_2 + s * _horner(_ATANH, s * s)


@inline
def cos_sin_of_turns(turns: Any) -> tuple[Any, Any]:
    """Of the angle 2π `turns`, for `turns` within ±1/2."""
    quarter = turns * (math.pi / 2)
    square = quarter * quarter
    cos, sin = _horner(_COSINE, square), quarter * _horner(_SINE, square)
    for _ in range(2):
        cos, sin = 1.0 - (sin + sin) * sin, (sin + sin) * cos
    return cos, sin
