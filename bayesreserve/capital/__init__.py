"""Capital and risk margins, as plain functions of arrays.

The arrays may come from any model. Amounts are in the unit that you give, rates and levels are
fractions (0.06 is 6%), and arrays by year start with the first future year. For the same figures
from an analysis, use ``analysis.margins()``.
"""

from bayesreserve.capital.margin_basis import Market
from bayesreserve.capital.margins.ifrs17 import confidence_level, tvar_margin
from bayesreserve.capital.margins.insureware import DistressedYear, distressed_year
from bayesreserve.capital.margins.methods_i_to_iv import (
    cost_of_capital_margin,
    forte_margin,
    no_discounting_margin,
    quantile_margin,
)
from bayesreserve.capital.margins.meyers import MeyersMargins, meyers_capital, meyers_margins
from bayesreserve.capital.margins.posthuma import risk_adjusted_value
from bayesreserve.capital.margins.wacek import (
    MarketConsistent,
    Solvency,
    wacek_coefficients,
    wacek_margins,
    wacek_solvency,
)
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.capital.standard_formula import (
    standard_formula_scr,
    standard_sigma,
    undertaking_specific_sigma,
)

__all__ = [
    "DistressedYear",
    "Market",
    "MarketConsistent",
    "MeyersMargins",
    "Solvency",
    "confidence_level",
    "cost_of_capital_margin",
    "distressed_year",
    "forte_margin",
    "meyers_capital",
    "meyers_margins",
    "no_discounting_margin",
    "quantile_margin",
    "risk_adjusted_value",
    "solvency_capital",
    "standard_formula_scr",
    "standard_sigma",
    "tvar_margin",
    "undertaking_specific_sigma",
    "wacek_coefficients",
    "wacek_margins",
    "wacek_solvency",
]
