"""Claims inflation: removing past inflation from a triangle, and applying future inflation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np

from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_not_negative,
    check_type,
    listed,
)
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.kind import JudgementKind, Judging, Projects
from bayesreserve.judgement.tail import adds_nothing
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.seeds import stream_for
from bayesreserve.triangle import Triangle, calendar_periods, due_periods

_HINT = "Write 3% as 0.03."


@dataclass(frozen=True, repr=False)
class Inflation:
    """Annual claims inflation by payment date, for a model's option ``inflation``.

    The chain ladder implicitly projects the inflation in its triangle. ``future`` is added to that
    inflation, unless ``past`` removes it first. Write 3% as 0.03. The model must be fitted to paid
    claims. Case reserves are assumed to allow for inflation at the average past rate, so they are
    inflated only by the excess of the future rates over that average.

    Parameters
    ----------
    future
        One rate for all future years, or a list of annual rates starting with next year. The last
        rate applies to all later years.
    past
        One rate for all past years, or a list of annual rates ending with the latest year. The
        first rate applies to all earlier years. The default of 0 leaves the triangle unchanged.
        The model is fitted to the restated amounts, so even equal past and future rates change
        the results, especially for a small portfolio.
    sd
        The standard deviation of each future year's rate, independent from year to year. The
        default is 0.
    shared
        If True, all lines with ``shared=True`` have the same annual inflation shocks, scaled by
        each line's own ``sd``. Each shock is known at the year-end, and changes the whole reserve
        at once. By default each line draws its own rates, which are observed only through its
        payments.

    Examples
    --------
    Remove past inflation of 2% a year, and assume 6% next year and 3% thereafter:

    >>> import bayesreserve as br
    >>> inflation = br.models.Inflation([0.06, 0.03], past=0.02, sd=0.01)
    >>> br.models.Hierarchical(inflation=inflation).inflation
    Inflation(future=(0.06, 0.03), past=0.02, sd=0.01)
    """

    future: float | Sequence[float]
    past: float | Sequence[float] = 0.0
    sd: float = 0.0
    _: KW_ONLY
    shared: bool = False

    def __repr__(self) -> str:
        shared = ", shared=True" if self.shared else ""
        return f"Inflation(future={self.future!r}, past={self.past!r}, sd={self.sd!r}{shared})"

    def __post_init__(self) -> None:
        for name in ("future", "past"):
            place, given = f"inflation, {name}", getattr(self, name)
            if not isinstance(given, Real):
                object.__setattr__(self, name, given := as_tuple(place, given))
                if not given:
                    raise InputError(f"{place}: the list is empty. Give at least one rate.")
            for rate in given if isinstance(given, tuple) else [given]:
                check_between(place, rate, -0.5, 1, _HINT)
        check_not_negative("inflation, sd", self.sd)
        check_between("inflation, sd", self.sd, -1, 0.5, _HINT)
        check_type("inflation, shared", self.shared, bool, "Write true or false.")

    @property
    def _in_case_reserves(self) -> float | Sequence[float]:
        """The past rates that case reserves are assumed to allow for."""
        return self.past


def in_todays_prices(inflation: Inflation, triangle: Triangle) -> Triangle:
    """The triangle and its premium at the prices of the latest diagonal."""
    if triangle.measure != "paid":
        raise InputError(
            f"{triangle.name}: inflation applies to payments, but incurred claims include case "
            "reserves, whose payment dates are unknown. Fit the paid claims."
        )
    if not np.any(inflation.past):
        return triangle
    uplift = price_uplift(inflation, triangle)
    amounts = np.full(uplift.shape, np.nan)
    for row, (restated, given) in enumerate(zip(amounts, triangle.cumulative, strict=True)):
        known = ~np.isnan(given)  # what was paid during a gap counts as paid at its end
        restated[known] = np.cumsum(np.diff(given[known], prepend=0) * uplift[row, known])
    premium = None if triangle.premium is None else triangle.premium * uplift[:, 0]
    case = np.nan if triangle.incurred is None else triangle.incurred - triangle.cumulative
    incurred = None if triangle.incurred is None else amounts + case * uplift
    return replace(triangle, paid=amounts, incurred=incurred, premium=premium)


def price_uplift(inflation: Inflation, triangle: Triangle) -> FloatArray:
    """The ratio of today's prices to the prices in each cell's calendar period."""
    rates, back = np.atleast_1d(inflation.past)[::-1], np.maximum(-calendar_periods(triangle), 0)
    return np.asarray(np.exp(np.cumsum([0, *_log_steps(rates, back.max(), triangle)]))[back])


def case_reserve_deflators(inflation: object, triangle: Triangle, steps: int) -> FloatArray:
    """The real value of one unit of case reserve that is paid 1, 2, ... steps later.

    The case reserve is assumed to allow for the triangle's average past inflation.
    """
    if not isinstance(inflation, Inflation):
        return np.ones(steps)
    average = _average_log_step(inflation._in_case_reserves, triangle)  # noqa: SLF001
    return np.asarray(np.exp(-average * np.arange(1, steps + 1)))


def past_deflator(inflation: object, triangle: Triangle) -> float:
    """The ratio of one development period's prices to the next period's, averaged over the past."""
    if not isinstance(inflation, Inflation):
        return 1.0
    return float(np.exp(-_average_log_step(inflation.past, triangle)))


def _average_log_step(past: float | Sequence[float], triangle: Triangle) -> float:
    periods = max(-calendar_periods(triangle).min(), 1)
    return float(_log_steps(np.atleast_1d(past)[::-1], periods, triangle).mean())


def future_prices(
    inflation: Inflation, triangle: Triangle, shape: tuple[int, ...], rng: np.random.Generator
) -> FloatArray:
    """The price index of each future period, with today as 1: (period, scenario).

    ``shape`` is that of the completed triangles.
    """
    _, columns, scenarios = shape
    periods = due_periods(triangle, columns).max()
    steps = _log_steps(np.atleast_1d(inflation.future), periods, triangle)[:, None]
    sigma = inflation.sd * np.sqrt(triangle.development_months / 12)
    steps = steps + rng.normal(-(sigma**2) / 2, sigma, (len(steps), scenarios))
    return np.asarray(np.exp(np.cumsum(np.vstack([np.zeros(scenarios), steps]), axis=0)))


def inflated(triangle: Triangle, cells: FloatArray, prices: FloatArray) -> FloatArray:
    """Convert scenarios from today's prices to nominal amounts, in place."""
    due, last = due_periods(triangle, cells.shape[1]), triangle.cumulative.shape[1]
    for amounts, known, periods, age in zip(
        cells, triangle.cumulative, due, triangle.ages, strict=True
    ):
        payments = np.diff(amounts[age - 1 :], axis=0) * prices[periods[age:]]
        amounts[:last] = known[:, None]
        amounts[age:] = known[age - 1] + payments.cumsum(axis=0)
    return cells


def at_prices(triangle: Triangle, future: Futures, prices: FloatArray) -> Futures:
    """Apply ``inflated`` to the fitted measure, and the same prices to any other measure."""
    due = due_periods(triangle, future.amounts.shape[1])
    nominal = future._replace(amounts=inflated(triangle, future.amounts, prices))
    return nominal.with_gaps(lambda gap, at: gap(at) * prices[due[np.arange(len(at)), at]])


def past_only(inflation: Inflation) -> Inflation | None:
    """The part of the assumption that affects the fit, or None if there is no past inflation."""
    past = replace(inflation, future=0.0, sd=0.0, shared=False)
    return past if np.any(inflation.past) else None


def past_inflation_notices(inflation: object) -> list[str]:
    """A notice of the past inflation that is removed from the triangle, if any."""
    if not (isinstance(inflation, Inflation) and np.any(inflation.past)):
        return []
    return [
        f"Past inflation of {_shown(inflation.past)} a year is removed, so factors, tail and loss "
        "ratios are in today's prices. The model is fitted to the restated amounts, so even equal "
        "past and future rates change the reserve and the SCR. For a small portfolio at a rate of "
        "10%, both can change by 15% or more."
    ]


def _notices(inflation: Inflation, _line: Projects, _draws: Draws) -> list[str]:
    if inflation == past_only(inflation):
        return []
    doubt = f" ± {_shown(inflation.sd)}" if inflation.sd else ""
    future, shared = f"Future payments grow by {_shown(inflation.future)}{doubt} a year", ""
    if inflation.shared and inflation.sd:
        shared = (
            " Each year's inflation shock is shared with other lines, and changes the whole "
            "reserve at once."
        )
    elif inflation.shared:
        shared = " With no sd, there is no uncertainty to share."
    if np.any(inflation.past):
        return [f"{future}, in place of past inflation of {_shown(inflation.past)}.{shared}"]
    return [f"{future}, in addition to the inflation implicit in the triangle.{shared}"]


def _shown(rates: float | Sequence[float]) -> str:
    return ", ".join(f"{100 * rate:g}%" for rate in np.atleast_1d(rates))


def _warnings(inflation: Inflation, line: Projects, _draws: Draws) -> list[str]:
    """Warn if past inflation is combined with options that are usually set from nominal amounts."""
    tail = line.options.get("tail")
    options = ["tail"] if tail and tail.factor and not adds_nothing(tail) else []
    options += [name for name in ("selected", "loss_ratio") if name in line.options]
    if not (options and np.any(inflation.past)):
        return []
    return [
        f"Past inflation is removed, so the option {listed(options)} applies in today's prices, "
        "and future inflation is then added. If you derived that option from nominal amounts, "
        "inflation is counted twice."
    ]


def months_earlier(inflation: Inflation, months: int) -> Inflation:
    """The assumption at a valuation date ``months`` earlier, with its past rates realigned."""
    if not isinstance(inflation.past, Sequence):
        return inflation
    logs = np.log1p(inflation.past)[::-1]
    years = (months + np.arange(12 * len(logs))) // 12
    by_year = logs[np.minimum(years, len(logs) - 1)].reshape(-1, 12).mean(axis=1)
    return replace(inflation, past=np.expm1(by_year[::-1]).tolist())


def months_later(inflation: Inflation, months: int) -> Inflation:
    """The assumption at a valuation date ``months`` later. Each calendar month keeps its rate."""
    past, future = (np.atleast_1d(rates).tolist() for rates in (inflation.past, inflation.future))
    years = -(-months // 12)
    elapsed = rates_from([*past, *future, *future[-1:] * years], months - 12 * years)
    elapsed = elapsed[: len(past) + years]
    return replace(
        inflation,
        past=inflation.past if set(elapsed) == set(past[:1]) else elapsed,
        future=rates_from(future, months) if len(future) > 1 else inflation.future,
    )


def rates_from(rates: Sequence[float], months: int) -> list[float]:
    """Annual rates for years that start ``months`` later, extending the first and last rates."""
    years = np.arange(max(len(rates) - months // 12, 1)) + months / 12
    shifted: list[float] = np.interp(years, np.arange(len(rates)), rates).round(15).tolist()
    return shifted


def _log_steps(rates: FloatArray, periods: int, triangle: Triangle) -> FloatArray:
    """The growth of the log index over each development period, from yearly rates."""
    years = np.arange(periods) * triangle.development_months // 12
    return np.log1p(rates[np.minimum(years, len(rates) - 1)]) * triangle.development_months / 12


def _applied(inflation: Inflation, future: Futures, block: Judging) -> Futures:
    triangle, shape = block.line.triangle, future.amounts.shape
    prices = future_prices(inflation, triangle, shape, stream_for("systemic", block.rng))
    return at_prices(triangle, future, prices)


KIND = JudgementKind(
    Inflation,
    "stated inflation",
    applied=_applied,
    notices=_notices,
    warnings=_warnings,
    hides_news=lambda inflation: inflation.sd > 0,
)
