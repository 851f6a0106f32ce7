"""Vectorised exponential, logarithm and related functions, built from arithmetic alone.

The C library handles one number at a time. These functions have no branches, so they handle eight
at once. They are accurate to a few units in the last place. Their arguments are ``Lanes``.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_LN2_HIGH = float(np.float32(math.log(2)))  # few significant bits, so its multiples are exact
_LN2_LOW = -1.904654299957768e-09
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the lowest bits
_BIAS, _MANTISSA = 1023, 52  # of IEEE 754 doubles


def _polynomial(x: Any, coefficients: Sequence[Any]) -> Any:
    """Estrin's scheme, whose steps can run in parallel. Coefficients start at the lowest power."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [x.fma(odd, even) for even, odd in pairs] + terms[len(terms) // 2 * 2 :]
        x = x * x
    return terms[0]


def _rounded(x: Any) -> Any:
    return (x + _ROUNDER) - _ROUNDER


def _two_to_the(whole: Any) -> Any:
    return (whole + (_ROUNDER + _BIAS)).on_bits("shl", _MANTISSA)


def _exp(x: Any) -> Any:
    """Calculate exp(x) as 2^k exp(r), where r is small enough for a Taylor series."""
    x = np.clip(x, -746, 710)
    k = _rounded(x * (1 / math.log(2)))
    r = k.fma(-_LN2_LOW, k.fma(-_LN2_HIGH, x))
    series = 1 + r * _polynomial(r, [1 / math.factorial(n) for n in range(1, 14)])
    half = _rounded(k * 0.5)  # 2^k itself can be out of range
    return series * _two_to_the(half) * _two_to_the(k - half)


def _log(x: Any) -> Any:
    """The logarithm. With x = 2^k m and m near 1, log m is 2 artanh((m - 1) / (m + 1))."""
    subnormal: Any = x < 1e-300
    scaled: Any = np.where(subnormal, x * 2.0**100, x)
    biased = scaled.on_bits("lshr", _MANTISSA).on_bits("or", (_BIAS + _MANTISSA) << _MANTISSA)
    m = scaled.on_bits("and", (1 << _MANTISSA) - 1).on_bits("or", _BIAS << _MANTISSA)
    high = m > math.sqrt(2)
    m = np.where(high, m * 0.5, m)
    k = biased - (2.0**_MANTISSA + _BIAS) + np.where(subnormal, -100, 0) + np.where(high, 1, 0)
    s = (m - 1) / (m + 1)
    logarithm = k.fma(math.log(2), s * _polynomial(s * s, [2 / n for n in range(1, 22, 2)]))
    beyond = np.where(x == 0, -np.inf, np.where(x > 0, x, np.nan))
    return np.where((x > 0) & (x < np.inf), logarithm, beyond)


def _log1p(x: Any) -> Any:
    """The second term corrects for the rounding error in 1 + x."""
    u = 1 + x
    return np.log(u) + np.where((u > 0) & (u < 2), (x - (u - 1)) / u, 0)


def _power(x: Any, y: Any) -> Any:
    """Valid for finite y."""
    size = np.exp(y * np.log(abs(x)))
    signed = np.where(_rounded(y * 0.5) == y * 0.5, size, np.where(_rounded(y) == y, -size, np.nan))
    return np.where(y == 0, 1, np.where(x < 0, signed, size))


def _tanh(x: Any) -> Any:
    """Near zero, the absolute error is small but the relative error is not."""
    return 1 - 2 / (np.exp(2 * x) + 1)


def _arcsinh(x: Any) -> Any:
    """Near zero, only the absolute error is small. x² must not overflow."""
    return np.copysign(np.log(abs(x) + np.sqrt(x * x + 1)), x)


def _cos(x: Any) -> Any:
    """Valid for angles of a few turns at most. Near a root, only the absolute error is small."""
    r = x - 2 * math.pi * _rounded(x * (0.5 / math.pi))
    return _polynomial(-r * r, [1 / math.factorial(n) for n in range(0, 30, 2)])


def _gammaln(x: Any) -> Any:
    """Log Γ(x) for x > 0, from Stirling's series at x + 16 and the identity Γ(x + 1) = x Γ(x)."""
    z = x + 16
    series = _polynomial(1 / (z * z), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / z
    steps = sum(np.log((x + n) * (x + n + 1)) for n in range(0, 16, 2))
    return (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2 + series - steps


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "arcsinh": _arcsinh,
    "clip": lambda x, low, high: np.where(
        (x > high) | (low > high), high, np.where(x < low, low, x)
    ),
    "cos": _cos,
    "cosh": lambda x: (np.exp(x) + 1 / np.exp(x)) * 0.5,
    "exp": _exp,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "gammaln": _gammaln,
    "invert": lambda x: x == 0,
    "log": _log,
    "log1p": _log1p,
    "maximum": lambda x, y: np.where((x < y) | (y != y), y, x),
    "minimum": lambda x, y: np.where((x > y) | (y != y), y, x),
    "negative": lambda x: x.on_bits("xor", -(1 << 63)),
    "power": _power,
    "reciprocal": lambda x: 1 / x,
    "sign": lambda x: np.where(x > 0, 1, np.where(x < 0, -1, x)),
    "softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x))),
    "square": lambda x: x * x,
    "tanh": _tanh,
}
