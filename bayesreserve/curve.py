"""A risk-free yield curve, and the times at which payments are discounted."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.errors import InputError, check_between, check_choice
from bayesreserve.runtime.arrays import FloatArray

Timing = Literal["middle", "end"]
TIMINGS = ("middle", "end")


@dataclass(frozen=True, init=False, repr=False)
class Curve:
    """Spot rates with yearly compounding.

    The logarithm of the discount factor is linear between the quoted maturities. Beyond the
    last one, the last forward rate is held.

    Parameters
    ----------
    maturities
        In years, rising.
    rates
        As fractions: 0.03 is 3%.
    """

    maturities: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, maturities: ArrayLike, rates: ArrayLike) -> None:
        try:
            times, spots = np.asarray(maturities, dtype=float), np.asarray(rates, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"curve: maturities and rates must be numbers ({error}).") from None
        if times.ndim != 1 or times.shape != spots.shape or not times.size:
            raise InputError("curve: give a list of maturities, and one rate for each.")
        if not (np.isfinite(times).all() and (np.diff(times, prepend=0) > 0).all()):
            raise InputError("curve: maturities must be above zero and rise, with none repeated.")
        for time, spot in zip(times, spots.tolist(), strict=True):
            check_between(f"curve, rate at maturity {time:g}", spot, -0.2, 1, "Write 3% as 0.03.")
        object.__setattr__(self, "maturities", tuple(times.tolist()))
        object.__setattr__(self, "rates", tuple(spots.tolist()))

    @classmethod
    def flat(cls, rate: float) -> Self:
        """The same rate at every maturity."""
        check_between("rate", rate, -0.2, 1, "Write 3% as 0.03.")
        return cls([1.0], [rate])

    def forward_rates(self, years: int) -> FloatArray:
        """The one-year rate of each of the next so many years."""
        factors = self.discount(np.arange(years + 1))
        return np.asarray(factors[:-1] / factors[1:] - 1)

    def discount(self, years: ArrayLike) -> FloatArray:
        """The value today of 1 paid after so many years."""
        times = np.asarray(years, dtype=float)
        knots = np.array([0.0, *self.maturities])
        logs = -knots * np.log1p([0.0, *self.rates])
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        beyond = np.maximum(times - knots[-1], 0)
        return np.asarray(np.exp(np.interp(times, knots, logs) + last_slope * beyond))

    def to_frame(self) -> pd.DataFrame:
        """The rate and the discount factor at each quoted maturity."""
        return pd.DataFrame(
            {"rate": self.rates, "discount": self.discount(self.maturities)},
            index=pd.Index(self.maturities, name="maturity"),
        )

    def __str__(self) -> str:
        if len(self.rates) == 1:
            return f"a flat {self.rates[0]:.2%}"
        return (
            f"{self.rates[0]:.2%} (year {self.maturities[0]:g}) "
            f"to {self.rates[-1]:.2%} (year {self.maturities[-1]:g})"
        )

    def __repr__(self) -> str:
        return f"<Curve: {self}>"


NO_DISCOUNTING = Curve.flat(0.0)


def payment_times(periods: int, months: int, timing: Timing) -> FloatArray:
    """Years from the valuation date to the payments of each future period of so many months."""
    check_choice("timing", timing, TIMINGS)
    return (np.arange(periods) + (0.5 if timing == "middle" else 1.0)) * months / 12
