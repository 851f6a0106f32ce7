"""A line in another currency: its run-off, converted to the reporting currency at the spot rate.

The line is simulated, discounted and re-reserved in its own currency, so a new exchange rate needs
no new scenarios.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from bayesreserve.currencies.curves import Curves
from bayesreserve.curve import NO_DISCOUNTING, Curve, curve_record
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runoff.cash_flows import CashFlows, Sums
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.outcomes import FirstYearOutcomes, OriginOutcomes, Outcomes
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runtime.arrays import FloatArray, read_only
from bayesreserve.runtime.notices import Notice, as_notices
from bayesreserve.triangle import Triangle, scaled

_Result = TypeVar("_Result")
_SYMBOLS = r"(?:\b[A-Z]{1,2})?[$€£¥]"


@dataclass(frozen=True, eq=False)
class Conversion:
    """One unit of ``currency`` is worth ``rate`` in ``reporting``.

    ``curve`` is the discount curve of the reporting currency.
    """

    currency: str
    reporting: str
    rate: float
    curve: Curve | None

    def record(self) -> dict[str, object]:
        """The conversion as plain values."""
        return vars(self) | {"curve": curve_record(self.curve)}

    def unit(self, unit: str | None) -> str | None:
        """A triangle's unit, with its own currency replaced by the reporting currency."""
        return unit and re.sub(f"{re.escape(self.currency)}|{_SYMBOLS}", self.reporting, unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvertedRun(LineRun):
    """A run whose results are in the reporting currency.

    Its valuation, including the cells and any booked reserves, stays in the line's own currency.
    """

    own: LineRun
    conversion: Conversion

    @property
    def source(self) -> LineRun:
        """The run in its own currency."""
        return self.own

    @property
    def exchange_rate(self) -> float:
        """The spot rate."""
        return self.conversion.rate

    @cached_property
    def claims(self) -> Triangle:
        """The claims to date, converted at the spot rate regardless of when they were paid."""
        claims = self.own.claims
        return replace(scaled(claims, self.exchange_rate), unit=self.conversion.unit(claims.unit))

    @cached_property
    def bands(self) -> QuantileBands:
        """The bands of the payments are converted. Those of the cells are not."""
        return replace(self.own.bands, payments=self.exchange_rate * self.own.bands.payments)

    @property
    def remarks(self) -> tuple[Notice, ...]:
        """The line's remarks, plus a notice of the exchange rate."""
        currency, reporting = self.conversion.currency, self.conversion.reporting
        notice = (
            f"The figures are converted from {currency} to {reporting} at {self.exchange_rate:g}, "
            "and currency risk is not modelled. The triangle, the fit, the back-test and the "
            f"amounts in this line's warnings and notices stay in {currency}."
        )
        return (*self.own.remarks, *as_notices("currency", self.claims.name, [notice]))

    @property
    def standard_formula_basis(self) -> tuple[float, Triangle]:
        """Only the volume depends on the currency."""
        volume, claims = self.own.standard_formula_basis
        return self.exchange_rate * volume, claims

    def with_fit(self, fit: FittedModel) -> LineRun:
        """The run with another fit, converted at the same rate."""
        return self._of(self.own.with_fit(fit))

    def replayed(self, work: Callable[[LineRun], _Result]) -> _Result:
        """Replay the run in its own currency, and pass the converted run to ``work``."""
        return self.own.replayed(lambda run: work(self._of(run)))

    def replay(self, work: Callable[..., _Result]) -> Iterator[_Result]:
        """The cells are in its own currency."""
        return self.own.replay(work)

    def with_curve(self, curve: Curve | None) -> LineRun:
        """The run with another curve for the line's own currency."""
        return self._of(self.own.with_curve(curve))

    def stressed(self, rate_shift: float, extra_inflation: float, extra_tail: float) -> LineRun:
        """The stressed run. A rate shift applies to the curves of both currencies."""
        own, curves = self.own.stressed(rate_shift, extra_inflation, extra_tail), self.conversion
        reporting = Curves(curves.curve).shifted(rate_shift).reporting
        return converted(own, replace(curves, curve=reporting) if rate_shift else curves)

    def without_booking(self) -> LineRun:
        """The model's own run, converted."""
        return self._of(self.own.without_booking())

    def sums(self, of: Callable[[CashFlows], Sums]) -> FloatArray:
        """Sums of the cash flows, in the reporting currency."""
        return self.exchange_rate * self.own.sums(of)

    def by_origin(self) -> Iterator[OriginOutcomes]:
        """The outcomes by origin, in the reporting currency. The cells are not converted."""
        amounts = ("reserve", "present", "losses", "payments", "first_payments")
        for block in self.own.by_origin():
            yield replace(block, **{x: self.exchange_rate * getattr(block, x) for x in amounts})

    def other_payments(self, count: int, seed: int, *, process_risk: bool) -> FloatArray:
        """Payments from further scenarios, in the reporting currency."""
        return self.exchange_rate * self.own.other_payments(count, seed, process_risk=process_risk)

    def _of(self, own: LineRun) -> LineRun:
        return self if own is self.own else converted(own, self.conversion)


def converted(run: LineRun, conversion: Conversion | None) -> LineRun:
    """The run in the reporting currency. It is returned unchanged if ``conversion`` is None."""
    if conversion is None:
        return run
    line, own, rate = run.line, run.outcomes, conversion.rate

    def outcomes(losses: FloatArray) -> Outcomes:
        reserve, remaining, losses = (
            read_only(rate * x) for x in (own.reserve, own.remaining, losses)
        )
        return Outcomes(own.curve, reserve, remaining, losses, conversion.curve or NO_DISCOUNTING)

    line = replace(
        line,
        outcomes=FirstYearOutcomes(outcomes(own.first_year[None]), lambda: outcomes(own.losses)),
        opening=rate * line.opening,
        origin_mean=rate * line.origin_mean,
        origin_sd=rate * line.origin_sd,
    )
    summarise = partial(_summary, run, rate)
    return ConvertedRun(run.valuation, line, summarise, own=run, conversion=conversion)


def with_curves(run: LineRun, curves: Curves) -> LineRun:
    """The same scenarios under the curves of its own currency and of the reporting one."""
    if not isinstance(run, ConvertedRun):
        return run.with_curve(curves.reporting)
    own = run.own.with_curve(curves.for_currency(run.conversion.currency))
    return converted(own, replace(run.conversion, curve=curves.reporting))


def conversion_of(run: LineRun) -> Conversion | None:
    """The line's currency conversion, or None if it is in the reporting currency."""
    return run.conversion if isinstance(run, ConvertedRun) else None


def in_own_currency(run: LineRun) -> LineRun:
    """The run before any conversion."""
    return run.own if isinstance(run, ConvertedRun) else run


def _summary(run: LineRun, rate: float) -> ForecastSummary:
    table = run.summary.summary
    return replace(
        run.summary, summary=table * np.where(table.columns == "booked_percentile", 1, rate)
    )
