"""Argument checks for the public formulas, whose arrays may come from any source."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_between, check_not_negative, check_type
from bayesreserve.runtime.arrays import FloatArray

_HIGHEST_PLAUSIBLE_RATE = 0.2  # well above any regime's 4% to 6%, and below ten times those


def numbers(name: str, values: ArrayLike, dimensions: tuple[int, ...] = (1,)) -> FloatArray:
    """Convert to an array of finite numbers. ``dimensions`` lists the allowed numbers of axes."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give numbers, in rows of equal length.") from None
    if array.ndim not in dimensions or not array.size:
        wanted = " or ".join(("a number", "a list", "a table")[count] for count in dimensions)
        raise InputError(f"{name}: expected {wanted} of numbers, not the shape {array.shape}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{name}{place.tolist() or ''}: {array[tuple(place)]} is not a number.")
    return array


def yearly_arrays(**named: ArrayLike) -> list[FloatArray]:
    """Lists with one number for each of the same years."""
    arrays = [numbers(name, values) for name, values in named.items()]
    if len({len(array) for array in arrays}) > 1:
        lengths = " and ".join(f"{n} has {len(a)}" for n, a in zip(named, arrays, strict=True))
        raise InputError(f"Give one number for each year: {lengths}.")
    return arrays


def check_spread(spread: float) -> None:
    """Require a spread of at least 0 and below 1."""
    check_not_negative("spread", spread)
    check_between("spread", spread, -1, 1, "Write 6% as 0.06.")


def high_rate_notices(option: str, rate: float | None) -> list[str]:
    """Point out a cost-of-capital rate or spread that is probably a slip, such as 0.6 for 6%."""
    if rate is None or rate <= _HIGHEST_PLAUSIBLE_RATE:
        return []
    return [
        f"{option} is {rate:g}, which means {100 * rate:g}% a year. That is implausibly high, as "
        "the solvency regimes use 4% to 6%. Check the rate: 6% is written 0.06."
    ]


def check_curve(curve: Curve) -> None:
    """Require a ``Curve``. The most likely mistake is a bare interest rate."""
    check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")


def warn_if_negative(name: str, capital: FloatArray) -> None:
    """Warn the caller of a formula that negative capital gives a negative cost."""
    if (capital < 0).any():
        warnings.warn(
            f"{name}: a negative amount lowers the margin. An analysis counts it as zero.",
            stacklevel=3,
        )
