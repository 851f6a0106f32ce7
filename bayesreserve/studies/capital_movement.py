"""The bridge of the SCR and of the cost-of-capital margin."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.analysis.aggregate import portfolio_fields
from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.currencies.conversion import conversion_of, converted, in_own_currency
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import FloatArray

_FIGURES = ("scr", "risk_margin_II")
_STEPS = ("opening", "run_off", "experience", "assumptions", "exchange_rates", "closing")


def capital_steps(
    analyses: tuple[Analysis, Analysis],
    unbooked: Analysis,
    refitted: Mapping[str, Forecast],
    months: int,
) -> pd.DataFrame:
    """The steps between the two dates' SCRs and margins.

    ``unbooked`` is the earlier analysis without booking. ``refitted`` holds the forecasts of its
    models on the later data.
    """
    old = {name: unbooked.forecasts[name] for name in refitted}
    refitted = {name: _run_off_as(old[name], forecast) for name, forecast in refitted.items()}
    refitted = {name: _at_rate_of(old[name], forecast) for name, forecast in refitted.items()}
    later = _at_earlier_rates(*analyses)
    then, now = (_with_total(unbooked, forecasts) for forecasts in (old, refitted))
    rows: dict[tuple[str, str], list[float]] = {}
    for name in [*dict.fromkeys([*analyses[1].lines, *analyses[0].lines]), TOTAL]:
        opening, closing = (_reported(analysis, name) for analysis in analyses)
        unconverted = _reported(later, name)
        start = expected = actual = 0 * opening
        if name in then:
            start, expected = (_after(then[name], t, unbooked.capital) for t in (0, months / 12))
            actual = _after(now[name], 0, unbooked.capital)
        steps = (
            opening,
            expected - start,
            actual - expected,
            (unconverted - actual) - (opening - start),
            closing - unconverted,
            closing,
        )
        rows |= {(figure, name): [step[i] for step in steps] for i, figure in enumerate(_FIGURES)}
    index = pd.MultiIndex.from_tuples(rows, names=["figure", "line"])
    table = pd.DataFrame([*rows.values()], index, _STEPS).loc[list(_FIGURES)]
    return table if has_currencies(*analyses) else table.drop(columns="exchange_rates")


def has_currencies(*analyses: Analysis) -> bool:
    """Whether any line of these analyses is in a foreign currency."""
    return any(conversion_of(run_of(x)) for each in analyses for x in each.forecasts.values())


def _at_rate_of(old: Forecast, new: Forecast) -> Forecast:
    """The later forecast at the earlier exchange rate."""
    rate, run = run_of(old).exchange_rate, run_of(new)
    if rate == run.exchange_rate:
        return new
    conversion = conversion_of(run) or conversion_of(run_of(old))
    assert conversion is not None
    return Forecast(converted(in_own_currency(run), replace(conversion, rate=rate)))


def _at_earlier_rates(old: Analysis, new: Analysis) -> Portfolio:
    forecasts = {n: _at_rate_of(old.forecasts.get(n, x), x) for n, x in new.forecasts.items()}
    if forecasts == new.forecasts:
        return new
    return Portfolio(**portfolio_fields(forecasts, new.dependence, new.capital, new.seed))


def _run_off_as(old: Forecast, new: Forecast) -> Forecast:
    """The later forecast with the earlier re-reserving method, which affects only the SCR."""
    if replace(new.runoff, booking=old.runoff.booking) == old.runoff:
        return new
    run = run_line(Valuation(new.fit, new.scenarios, new.curve, old.runoff, new.seed))
    return Forecast(converted(run, conversion_of(run_of(new))))


def _with_total(old: Analysis, forecasts: Mapping[str, Forecast]) -> dict[str, Outcomes]:
    """The lines' outcomes, and their total under the earlier copula."""
    count = next(iter(forecasts.values())).scenarios
    coupling = coupling_of(old.dependence, {**old.forecasts, **forecasts}, old.seed, count)
    outcomes = {name: run_of(forecasts[name]).outcomes for name in sorted(forecasts)}
    return outcomes | {TOTAL: coupling.total(outcomes)}


def _reported(analysis: Portfolio, name: str) -> FloatArray:
    figures = {**analysis.lines, TOTAL: analysis.total}.get(name)
    return np.array([figures.scr, figures.risk_margin["II"]] if figures else [0, 0], dtype=float)


def _after(outcomes: Outcomes, years: float, basis: CapitalBasis) -> FloatArray:
    """The expected SCR and margin after ``years``, at the same rates. Part years interpolate."""

    def at(year: int) -> FloatArray:
        if year >= outcomes.years:
            return np.zeros(len(_FIGURES))
        rest = outcomes.with_arrays(
            outcomes.reserve, outcomes.remaining[year:], outcomes.losses[year:]
        )
        capital, margins, _ = capital_and_margins(rest, basis)
        # The margin is None once the best estimate is not positive. Treat it as fully run off.
        return np.array([capital[0], (margins["II"] or 0) if year else margins["II"]], dtype=float)

    whole, part = math.floor(years), years % 1
    return (1 - part) * at(whole) + part * at(whole + 1) if part else at(whole)
