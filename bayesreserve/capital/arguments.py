"""The checks that the formulas share, since their arrays may come from anywhere."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_between, check_not_negative, check_type
from bayesreserve.runtime.arrays import FloatArray


def numbers(name: str, values: ArrayLike, dimensions: tuple[int, ...] = (1,)) -> FloatArray:
    """An array of finite numbers, with one of so many axes."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give numbers, in rows of one length.") from None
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
    """Refuse anything but a rate from zero."""
    check_not_negative("spread", spread)
    check_between("spread", spread, -1, 1, "Write 6% as 0.06.")


def check_curve(curve: Curve) -> None:
    """Refuse anything else in its place, of which a bare rate is the likeliest."""
    check_type("curve", curve, Curve, "Use br.Curve.flat(0.03) or br.read_curve(path).")


def warn_if_negative(name: str, capital: FloatArray) -> None:
    """Tell a formula's caller that it charges a negative cost on such capital."""
    if (capital < 0).any():
        warnings.warn(
            f"{name}: a negative amount lowers the margin. An analysis counts it as zero.",
            stacklevel=3,
        )
