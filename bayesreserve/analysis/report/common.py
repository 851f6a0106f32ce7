"""What several sections ask of an analysis."""

from typing import cast

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.portfolio import Portfolio


def fits_of(analysis: Portfolio) -> dict[str, Fit]:
    """By line."""
    return {name: cast(Fit, forecast.fit) for name, forecast in analysis.forecasts.items()}


def most_capital(analysis: Portfolio) -> str:
    """The line with the largest share of the total's SCR."""
    return str(analysis.allocation()["scr"].iloc[:-1].idxmax())


def skipped(what: str) -> str:
    """What stands in the place of a refit that was not asked for."""
    return f"The {what} was skipped. To have it, leave out --skip-refits or refits=False."
