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
    """A yield curve of spot rates with yearly compounding, for discounting.

    The logarithm of the discount factor is linear between the quoted maturities. Before the first
    one its rate applies, and beyond the last one the last forward rate is held. ``read_curve``
    reads a curve from a file, and ``Curve.flat`` makes one from a single rate.

    Parameters
    ----------
    maturities
        The terms of the rates, in years. They must be above zero and rise.
    rates
        The spot rate at each maturity, as a fraction between -0.2 and 1: 0.03 is 3%.

    Examples
    --------
    >>> import bayesreserve as br
    >>> curve = br.Curve(maturities=[1, 2], rates=[0.02, 0.03])
    >>> curve.discount([1, 2]).round(4).tolist()
    [0.9804, 0.9426]
    >>> curve.forward_rates(3).round(4).tolist()
    [0.02, 0.0401, 0.0401]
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
        """Make a curve with the same rate at every maturity.

        Parameters
        ----------
        rate
            The yearly rate, as a fraction between -0.2 and 1: 0.03 is 3%.

        Returns
        -------
        Curve
            The flat curve.
        """
        check_between("rate", rate, -0.2, 1, "Write 3% as 0.03.")
        return cls([1.0], [rate])

    def forward_rates(self, years: int) -> FloatArray:
        """Give the one-year forward rate of each coming year.

        Parameters
        ----------
        years
            The number of years to give.

        Returns
        -------
        numpy.ndarray
            One rate for each year, as a fraction. The first runs from today to a year from now.
        """
        factors = self.discount(np.arange(years + 1))
        return np.asarray(factors[:-1] / factors[1:] - 1)

    def discount(self, years: ArrayLike) -> FloatArray:
        """Give the value today of 1 paid at a later time.

        Parameters
        ----------
        years
            The time until the payment, in years, or an array of such times.

        Returns
        -------
        numpy.ndarray
            The discount factors, in the shape of ``years``.
        """
        times = np.asarray(years, dtype=float)
        knots = np.array([0.0, *self.maturities])
        logs = -knots * np.log1p([0.0, *self.rates])
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        beyond = np.maximum(times - knots[-1], 0)
        return np.asarray(np.exp(np.interp(times, knots, logs) + last_slope * beyond))

    def to_frame(self) -> pd.DataFrame:
        """Give the curve as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each quoted maturity, with its spot ``rate`` and its ``discount`` factor.
        """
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
