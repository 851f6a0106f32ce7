"""An invented book whose future is known, and the many ways in which it can be cut and valued.

Claims of 1,000 occur in each month from January 2010. They are reported and paid after exponential
delays, with means of 5 and 16 months, and a little noise. Months are counted from that January.
"""

from dataclasses import dataclass, replace

import numpy as np

import bayesreserve as br
from bayesreserve.models import Hierarchical, LossRatio, Selected, Tail

FIRST_YEAR, LOSS_RATIO, RATE = 2010, 0.8, 0.05
_MONTHS = 300
_LAG = np.arange(_MONTHS) - np.arange(_MONTHS)[:, None]  # by month of loss and calendar month


def _expected(mean_delay):
    return 1000 * np.diff(1 - np.exp(-np.maximum(_LAG + 0.5, 0) / mean_delay), prepend=0)


def _claims(noise):
    rng = np.random.default_rng(1)
    paid = _expected(16) * rng.lognormal(-(noise**2) / 2, noise, _LAG.shape)
    unreported = 1000 * (_LAG >= 0) - _expected(5).cumsum(axis=1)
    incurred = paid.sum(axis=1, keepdims=True) * (_LAG >= 0)
    return paid, incurred - unreported * rng.lognormal(0, noise / 3, _LAG.shape)


_PAID, _INCURRED = _claims(0.03)


@dataclass(frozen=True)
class WithTail(br.models.Mack):
    """A model of a user's own: Mack's, and then these factors."""

    factors: tuple = ()

    def simulate(self, triangle, draws, rng, *, process_risk):
        (cells,) = super().simulate(triangle, draws, rng, process_risk=process_risk)
        tail = cells.cumulative[:, -1:] * np.cumprod(self.factors)[:, None]
        return [replace(cells, cumulative=np.concatenate([cells.cumulative, tail], axis=1))]


@dataclass(frozen=True)
class Valuation:
    """At the end of so many ``months``, with claims that occurred before month ``closed``."""

    months: int = 84
    origin_months: int = 12
    development_months: int = 12
    most_years: int = 99  # of development that the triangle shows
    closed: int = _MONTHS
    measure: str = "paid"
    rate: float = 0.0
    judgement: str = ""

    def a_year_on(self):
        return replace(self, months=self.months + 12)

    @property
    def curve(self):
        return br.Curve.flat(self.rate) if self.rate else None

    @property
    def triangle(self):
        starts = np.arange(0, min(self.months, self.closed), self.origin_months)
        ages = self._ages[self._ages <= min(self.months, 12 * self.most_years)]

        def cells(cumulative):
            rows = [
                cumulative[s : s + self.origin_months, s + ages - 1].sum(axis=0) for s in starts
            ]
            return np.where(starts[:, None] + ages <= self.months, rows, np.nan)

        earned = np.minimum(self.months - starts, self.origin_months)
        years, quarters = FIRST_YEAR + starts // 12, starts % 12 // 3 + 1
        return br.Triangle(
            cells(_PAID.cumsum(axis=1)),
            incurred=cells(_INCURRED),
            premium=1000 * earned / LOSS_RATIO,
            origins=years
            if self.origin_months == 12
            else list(map("{}Q{}".format, years, quarters)),
            measure=self.measure,
            origin_months=self.origin_months,
            development_months=self.development_months,
            first_age=int(ages[0]),
        )

    def payments(self):
        """The truth: what is paid in each future month, on the claims that have occurred."""
        return _PAID[: min(self.months, self.closed), self.months :].sum(axis=0)

    def value(self, rate=None):
        payments = self.payments()
        times = (np.arange(len(payments)) + 0.5) / 12
        return payments @ (1 + (self.rate if rate is None else rate)) ** -times

    def model(self, name):
        """With the true tail, and any other true judgement."""
        columns, factors = self.triangle.cumulative.shape[1], self._factors
        tail = factors[columns - 1 :][: 6 * 12 // self.development_months]
        if name == "mack":
            return WithTail(tuple(tail))
        judgement = {
            "selected": Selected(factors[: columns - 1], weight=1),
            "loss_ratio": LossRatio(LOSS_RATIO, uncertainty=0.01),
        }
        return Hierarchical(
            tail=Tail(tail.prod(), 0.0, years=6),
            **{key: own for key, own in judgement.items() if key in self.judgement},
        )

    @property
    def _ages(self):
        first = (self.months - 1) % self.development_months + 1
        return np.arange(first, 200, self.development_months)

    @property
    def _factors(self):
        expected = _expected(16 if self.measure == "paid" else 5)[: self.origin_months]
        reached = expected.sum(axis=0).cumsum()[self._ages - 1]
        return reached[1:] / reached[:-1]


FEATURES = {
    "quarters": {"origin_months": 3, "development_months": 3},
    "years by quarters": {"development_months": 3},
    "mid-year": {"months": 90},
    "more origins than columns": {"most_years": 4},
    "closed": {"closed": 48},
    "incurred": {"measure": "incurred"},
    "discounted": {"rate": RATE},
}
