"""Claims inflation: the past taken out of a triangle, and an assumed future put back in."""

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
    """Yearly rates of claims inflation by the date of payment, for a model's ``inflation``.

    A chain ladder projects the inflation that its triangle holds. So ``future`` comes on top of
    that, unless ``past`` takes it out. Write 3% as 0.03. The measure that is fitted must be paid
    claims. Case reserves already allow for inflation at the average past rate, so only the excess
    of the future rates over that applies to them.

    Parameters
    ----------
    future
        One rate for all future years, or a list with one for each year from the next. The last rate
        goes on for all later years.
    past
        One rate for all past years, or a list with one for each year up to the latest. The first
        rate holds for all earlier years. The default of 0 takes nothing out of the triangle.
    sd
        The standard deviation of each future year's rate, independent from year to year. The
        default is 0.
    shared
        If true, all the lines that say so have one path of yearly surprises, each scaled by the
        line's own ``sd``. A year's surprise is then known at its end, and moves the whole reserve
        at once. By default each line draws its own rates, which show only in its payments.

    Examples
    --------
    Take out a past 2% a year, and assume 6% next year and 3% from then on:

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
                    raise InputError(f"{place}: there is no rate in it.")
            for rate in given if isinstance(given, tuple) else [given]:
                check_between(place, rate, -0.5, 1, _HINT)
        check_not_negative("inflation, sd", self.sd)
        check_between("inflation, sd", self.sd, -1, 0.5, _HINT)
        check_type("inflation, shared", self.shared, bool, "Write true or false.")

    @property
    def _in_case_reserves(self) -> float | Sequence[float]:
        """The past rates that case reserves are taken to allow for."""
        return self.past


def in_todays_prices(inflation: Inflation, triangle: Triangle) -> Triangle:
    """The triangle and its premium at the prices of the latest diagonal."""
    if triangle.measure != "paid":
        raise InputError(
            f"{triangle.name}: inflation acts on payments, and incurred claims hold case reserves "
            "whose dates of payment are not known. Fit the paid claims."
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
    """Today's prices over those of each cell's period."""
    rates, back = np.atleast_1d(inflation.past)[::-1], np.maximum(-calendar_periods(triangle), 0)
    return np.asarray(np.exp(np.cumsum([0, *_log_steps(rates, back.max(), triangle)]))[back])


def case_reserve_deflators(inflation: object, triangle: Triangle, steps: int) -> FloatArray:
    """What 1 of case reserve is worth at the prices of its own date, if paid 1, 2, ... steps later.

    It allows for the average inflation of the triangle's past.
    """
    if not isinstance(inflation, Inflation):
        return np.ones(steps)
    average = _average_log_step(inflation._in_case_reserves, triangle)  # noqa: SLF001
    return np.asarray(np.exp(-average * np.arange(1, steps + 1)))


def past_deflator(inflation: object, triangle: Triangle) -> float:
    """One development period's prices over the next one's, on average over the triangle's past."""
    if not isinstance(inflation, Inflation):
        return 1.0
    return float(np.exp(-_average_log_step(inflation.past, triangle)))


def _average_log_step(past: float | Sequence[float], triangle: Triangle) -> float:
    periods = max(-calendar_periods(triangle).min(), 1)
    return float(_log_steps(np.atleast_1d(past)[::-1], periods, triangle).mean())


def future_prices(
    inflation: Inflation, triangle: Triangle, shape: tuple[int, ...], rng: np.random.Generator
) -> FloatArray:
    """Each future period's prices over today's, and 1 for the past: (period, scenario).

    ``shape`` is that of the completed triangles.
    """
    _, columns, scenarios = shape
    periods = due_periods(triangle, columns).max()
    steps = _log_steps(np.atleast_1d(inflation.future), periods, triangle)[:, None]
    sigma = inflation.sd * np.sqrt(triangle.development_months / 12)
    steps = steps + rng.normal(-(sigma**2) / 2, sigma, (len(steps), scenarios))
    return np.asarray(np.exp(np.cumsum(np.vstack([np.zeros(scenarios), steps]), axis=0)))


def inflated(triangle: Triangle, cells: FloatArray, prices: FloatArray) -> FloatArray:
    """Scenarios in today's prices as the amounts that would be paid, changed in place."""
    due, last = due_periods(triangle, cells.shape[1]), triangle.cumulative.shape[1]
    for amounts, known, periods, age in zip(
        cells, triangle.cumulative, due, triangle.ages, strict=True
    ):
        payments = np.diff(amounts[age - 1 :], axis=0) * prices[periods[age:]]
        amounts[:last] = known[:, None]
        amounts[age:] = known[age - 1] + payments.cumsum(axis=0)
    return cells


def at_prices(triangle: Triangle, future: Futures, prices: FloatArray) -> Futures:
    """As ``inflated``, with whatever else the model simulates."""
    due = due_periods(triangle, future.amounts.shape[1])
    nominal = future._replace(amounts=inflated(triangle, future.amounts, prices))
    return nominal.with_gaps(lambda gap, at: gap(at) * prices[due[np.arange(len(at)), at]])


def past_only(inflation: Inflation) -> Inflation | None:
    """The part of it that bears on the fit."""
    past = replace(inflation, future=0.0, sd=0.0, shared=False)
    return past if np.any(inflation.past) else None


def past_inflation_notices(inflation: object) -> list[str]:
    """What is taken out of the triangle, in a sentence."""
    if not (isinstance(inflation, Inflation) and np.any(inflation.past)):
        return []
    return [
        f"Past inflation of {_shown(inflation.past)} a year is taken out, so factors, tail and "
        "loss ratios are in today's prices. The model is fitted to the restated amounts, so even "
        "the same rate in past and future moves the reserve and the SCR, most of all in a small "
        "triangle and at a high rate."
    ]


def _notices(inflation: Inflation, _line: Projects, _draws: Draws) -> list[str]:
    if inflation == past_only(inflation):
        return []
    doubt = f" ± {_shown(inflation.sd)}" if inflation.sd else ""
    future, shared = f"Future payments grow by {_shown(inflation.future)}{doubt} a year", ""
    if inflation.shared and inflation.sd:
        shared = " Each year's surprise is shared with other lines, and moves the reserve at once."
    elif inflation.shared:
        shared = " With no sd, there is no uncertainty to share."
    if np.any(inflation.past):
        return [f"{future}, in place of a past {_shown(inflation.past)}.{shared}"]
    return [f"{future}, on top of the inflation that the triangle holds.{shared}"]


def _shown(rates: float | Sequence[float]) -> str:
    return ", ".join(f"{100 * rate:g}%" for rate in np.atleast_1d(rates))


def _warnings(inflation: Inflation, line: Projects, _draws: Draws) -> list[str]:
    """A warning if options that are usually set from nominal amounts meet past rates."""
    tail = line.options.get("tail")
    options = ["tail"] if tail and tail.factor and not adds_nothing(tail) else []
    options += [name for name in ("selected", "loss_ratio") if name in line.options]
    if not (options and np.any(inflation.past)):
        return []
    return [
        f"Past inflation is taken out, so the option {listed(options)} applies in today's prices, "
        "and future inflation comes on top. If it was set from nominal amounts, inflation is "
        "counted twice."
    ]


def months_earlier(inflation: Inflation, months: int) -> Inflation:
    """The assumption with its past rates for the years up to an earlier date."""
    if not isinstance(inflation.past, Sequence):
        return inflation
    logs = np.log1p(inflation.past)[::-1]
    years = (months + np.arange(12 * len(logs))) // 12
    by_year = logs[np.minimum(years, len(logs) - 1)].reshape(-1, 12).mean(axis=1)
    return replace(inflation, past=np.expm1(by_year[::-1]).tolist())


def months_later(inflation: Inflation, months: int) -> Inflation:
    """The same rates for the same months, of which so many more are now past."""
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
    """Yearly rates for years that start so many months later. The first and the last go on."""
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
