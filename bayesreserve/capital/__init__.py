"""Capital and risk margins, as plain functions of arrays."""

from bayesreserve.capital.margins import (
    cost_of_capital_margin,
    forte_margin,
    no_discounting_margin,
    quantile_margin,
)
from bayesreserve.capital.scr import solvency_capital

__all__ = [
    "cost_of_capital_margin",
    "forte_margin",
    "no_discounting_margin",
    "quantile_margin",
    "solvency_capital",
]
