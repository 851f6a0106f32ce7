"""Queries on an analysis that several sections of the report share."""

from dataclasses import replace
from typing import cast

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.currencies.conversion import conversion_of
from bayesreserve.display.tables import Table
from bayesreserve.runoff.forecast import Forecast, run_of


def fits_of(analysis: Portfolio) -> dict[str, Fit]:
    """The fit of each line."""
    return {name: cast(Fit, forecast.fit) for name, forecast in analysis.forecasts.items()}


def most_capital(analysis: Portfolio) -> str:
    """The line with the largest share of the total's SCR."""
    return str(analysis.allocation()["scr"].iloc[:-1].idxmax())


def unconverted(table: Table, forecast: Forecast) -> Table:
    """A table of a line's triangle, marked with its currency if that is not the reporting one."""
    if not (conversion := conversion_of(run_of(forecast))):
        return table
    unit, currency = forecast.fit.triangle.unit or "", conversion.currency
    unit = unit if currency in unit else f"{currency} {unit}".strip()
    return replace(table, title=f"{table.title}, in {currency}", unit=unit)


def skipped(what: str) -> str:
    """The sentence that replaces a back-test or tornado that was skipped."""
    return f"The {what} was skipped. To include it, run without --skip-refits or refits=False."
