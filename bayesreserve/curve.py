"""A risk-free yield curve, and the times at which payments are discounted."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.errors import (
    InputError,
    check_between,
    check_choice,
    check_keys,
    check_type,
)
from bayesreserve.runtime.arrays import FloatArray

Timing = Literal["middle", "end"]
TIMINGS = ("middle", "end")
CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        "AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HRK HUF INR ISK JPY KRW MXN MYR NOK "
        "NZD PLN RON RUB SEK SGD THB TRY TWD USD ZAR",
    )
)
"""Those for which EIOPA has published a curve."""
_PLAUSIBLE_RATES = -0.03, 0.15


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
    date
        The date of the curve, such as "2025-12-31". An analysis warns if it is not the valuation
        date. It is None where it is unknown, as it is by default.
    currency
        The code of its currency, such as "EUR". It is None where it is unknown, as it is by
        default.
    basic
        The same curve without any volatility adjustment. Risk margins II and IV are discounted
        with it. It is None where it is unknown, as it is by default, and they then use this curve.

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
    date: dt.date | None = field(compare=False)
    currency: str | None = field(compare=False)
    basic: "Curve | None" = field(compare=False)

    def __init__(
        self,
        maturities: ArrayLike,
        rates: ArrayLike,
        *,
        date: dt.date | str | None = None,
        currency: str | None = None,
        basic: "Curve | Mapping[str, Any] | None" = None,
    ) -> None:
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
        if currency is not None:
            check_type("curve, currency", currency, str, 'Give its code, such as "EUR".')
        if isinstance(basic, Mapping):
            check_keys("curve, basic", basic, [option.name for option in fields(Curve)])
            basic = Curve(**{"maturities": (), "rates": (), **basic})
        if basic is not None:
            check_type("curve, basic", basic, Curve, "Make one with br.Curve(...).")
        object.__setattr__(self, "date", None if date is None else _as_date(date))
        object.__setattr__(self, "currency", currency and currency.strip().upper())
        object.__setattr__(self, "basic", basic)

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
        rates = f"a flat {self.rates[0]:.2%}"
        if len(self.rates) > 1:
            rates = (
                f"{self.rates[0]:.2%} (year {self.maturities[0]:g}) "
                f"to {self.rates[-1]:.2%} (year {self.maturities[-1]:g})"
            )
        adjustment = "with volatility adjustment" if basic_curve(self) != self else None
        known = [str(fact) for fact in (self.currency, self.date, adjustment) if fact]
        return f"{rates} [{', '.join(known)}]" if known else rates

    def __repr__(self) -> str:
        return f"<Curve: {self}>"


NO_DISCOUNTING = Curve.flat(0.0)


def basic_curve(curve: Curve) -> Curve:
    """That of the risk margin, by Article 37 of Delegated Regulation (EU) 2015/35."""
    return curve.basic or curve


def shifted(curve: Curve | None, shift: float) -> Curve:
    """With this added to every spot rate, those of the basic curve too. No curve counts as zero."""
    curve = curve or NO_DISCOUNTING
    basic, rates = curve.basic and shifted(curve.basic, shift), np.add(curve.rates, shift).round(15)
    return Curve(curve.maturities, rates, date=curve.date, currency=curve.currency, basic=basic)


def curve_record(curve: Curve | None) -> dict[str, Any] | None:
    """The arguments that make it again, as plain values. What is unknown is left out."""
    if curve is None:
        return None
    facts = {
        "date": curve.date and curve.date.isoformat(),
        "currency": curve.currency,
        "basic": curve_record(curve.basic),
    }
    known = {name: value for name, value in facts.items() if value}
    return {"maturities": curve.maturities, "rates": curve.rates, **known}


def rate_warnings(curve: Curve, years: float) -> list[str]:
    """A warning if a rate within so many years is one that few markets have seen."""
    forwards, (low, high) = curve.forward_rates(math.ceil(years)), _PLAUSIBLE_RATES
    if not (odd := np.flatnonzero((forwards < low) | (forwards > high))).size:
        return []
    return [
        f"The curve implies an interest rate of {forwards[odd[0]]:.1%} in year {odd[0] + 1}, which "
        "is implausible in most currencies. Check the rates and their unit: 3% is 0.03, or 300 "
        "basis points."
    ]


def _as_date(given: dt.date | str) -> dt.date:
    if isinstance(given, dt.datetime):
        return given.date()
    try:
        return dt.date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f'curve, date: {given!r} is not a date. Write "2025-12-31".') from None


def payment_times(periods: int, months: int, timing: Timing) -> FloatArray:
    """Years from the valuation date to the payments of each future period of so many months."""
    check_choice("timing", timing, TIMINGS)
    return (np.arange(periods) + (0.5 if timing == "middle" else 1.0)) * months / 12
