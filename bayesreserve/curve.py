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
"""The currencies for which EIOPA has published a curve."""
_PLAUSIBLE_RATES = -0.03, 0.15


@dataclass(frozen=True, init=False, repr=False)
class Curve:
    """A yield curve of annually compounded spot rates, for discounting.

    The logarithm of the discount factor is interpolated linearly between the quoted maturities.
    The first rate also applies to shorter maturities. Beyond the last maturity, the last forward
    rate is held constant. ``read_curve`` reads a curve from a file, and ``Curve.flat`` creates one
    from a single rate.

    Parameters
    ----------
    maturities
        The maturities in years. They must be positive and strictly increasing.
    rates
        The spot rate at each maturity, as a fraction between -0.2 and 1: 0.03 is 3%.
    date
        The date of the curve, such as "2025-12-31". An analysis gives a warning if this differs
        from the valuation date. The default is None, for an unknown date.
    currency
        The currency code, such as "EUR". The default is None, for an unknown currency.
    basic
        The basic risk-free curve, without any volatility adjustment, which is used to discount risk
        margins II and IV. The default is None, in which case the margins use this curve.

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
            raise InputError("curve: maturities must be positive and increasing, with no repeats.")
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
        """Create a curve with the same rate at every maturity.

        Parameters
        ----------
        rate
            The annual rate, as a fraction between -0.2 and 1: 0.03 is 3%.

        Returns
        -------
        Curve
            The flat curve.
        """
        check_between("rate", rate, -0.2, 1, "Write 3% as 0.03.")
        return cls([1.0], [rate])

    def forward_rates(self, years: int) -> FloatArray:
        """Return the one-year forward rate for each future year.

        Parameters
        ----------
        years
            The number of future years.

        Returns
        -------
        numpy.ndarray
            One rate for each year, as a fraction. The first is for the year that starts today.
        """
        factors = self.discount(np.arange(years + 1))
        return np.asarray(factors[:-1] / factors[1:] - 1)

    def discount(self, years: ArrayLike) -> FloatArray:
        """Return the discount factor: the present value of 1 paid at a future time.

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
        """Return the curve as a table.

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
    """The curve for the risk margin, under Article 37 of Delegated Regulation (EU) 2015/35."""
    return curve.basic or curve


def shifted(curve: Curve | None, shift: float) -> Curve:
    """Add ``shift`` to every spot rate, including the basic curve's. None means zero rates."""
    curve = curve or NO_DISCOUNTING
    basic, rates = curve.basic and shifted(curve.basic, shift), np.add(curve.rates, shift).round(15)
    return Curve(curve.maturities, rates, date=curve.date, currency=curve.currency, basic=basic)


def curve_record(curve: Curve | None) -> dict[str, Any] | None:
    """The arguments that recreate the curve, as plain values. Unknown attributes are omitted."""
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
    """A warning if any forward rate in the first ``years`` years is implausibly high or low."""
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
    """The payment time of each future period, in years. Each period lasts ``months`` months."""
    check_choice("timing", timing, TIMINGS)
    return (np.arange(periods) + (0.5 if timing == "middle" else 1.0)) * months / 12
