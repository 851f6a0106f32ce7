"""Why the SCR is not Merz and Wüthrich's or the standard formula's, in sentences from its figures.

Each of the three is a standard deviation times a multiple, so the two are compared in turn.
"""

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.display.tables import amount_format
from bayesreserve.models.judged import given_judgement
from bayesreserve.reporting import capital_tables

_ALIKE = 0.05  # two figures within so much of each other are not told apart
_NAMING = (
    'Name each line\'s segment, as in --segment "LINE=1" or MarginBasis(segments={"LINE": 1}). '
    "1 is motor liability, 2 other motor, 4 fire and 5 general liability; --help lists the rest."
)


def why_the_scr_differs(analysis: Portfolio) -> list[str]:
    """Of the total."""
    total, others = analysis.total, analysis.yardsticks().iloc[-1]
    if not (total.scr > 0 and total.one_year_sd > 0):
        return ["The SCR is not above zero, so there is nothing to compare."]
    sentences = [_merz_wuthrich(analysis, others), _standard_formula(analysis, others)]
    if (analysis.capital.level, analysis.capital.risk_measure) != (0.995, "var"):
        measure = capital_tables.risk_measure(analysis.capital)
        sentences.insert(0, f"This SCR is a {measure}, and both of the others are a 99.5% VaR.")
    return sentences


def _merz_wuthrich(analysis: Portfolio, others: "pd.Series[float]") -> str:
    total, scr, error = analysis.total, others["merz_wuthrich_scr"], others["merz_wuthrich_se"]
    if not scr > 0:
        return (
            "Merz and Wüthrich's figure needs a chain-ladder reserve above zero, with its error, "
            "in every line."
        )
    systemic, wider = analysis.one_year_variance()["systemic"].iloc[-1], total.one_year_sd / error
    words = (
        f"The SCR is {_times(total.scr / scr)} Merz and Wüthrich's. Next year's loss has "
        f"{_times(wider)} their standard deviation, and the SCR is "
        f"{total.scr / total.one_year_sd:.1f} standard deviations, where their lognormal gives "
        f"{scr / error:.1f}."
    )
    if systemic >= _ALIKE:
        words += (
            " They allow for no systemic risk, such as a change in inflation or in the speed of "
            f"settlement, which is {systemic:.0%} of the variance here."
        )
    if wider * (1 - systemic) ** 0.5 > 1 + _ALIKE:
        words += " The model also finds more process and parameter risk than Mack's estimates give."
    if any(given_judgement(forecast.fit.model) for forecast in analysis.forecasts.values()):
        words += (
            " Their figure and the chain ladder's use every link ratio, and take no tail or other "
            "judgement."
        )
    return words


def _standard_formula(analysis: Portfolio, others: "pd.Series[float]") -> str:
    total, scr = analysis.total, others["standard_formula_scr"]
    low, high = others["standard_formula_lowest"], others["standard_formula_highest"]
    if not (high > 0 and total.best_estimate > 0):
        return (
            "The standard formula needs every line's paid claims, and a best estimate above zero."
        )
    own = (
        f"The model's standard deviation is {total.one_year_sd / total.best_estimate:.1%}, and "
        f"its SCR is {total.scr / total.one_year_sd:.1f} times that."
    )
    if total.scr < (1 - _ALIKE) * low and analysis.one_year_variance()["systemic"].iloc[-1] == 0:
        own += " It shows no systemic risk, so the SCR may well be understated."
    if scr > 0:
        joined = ", after diversification" if analysis.dependence is not None else ""
        return (
            f"The SCR is {_times(total.scr / scr)} the standard formula's. The formula takes "
            "three times a prescribed standard deviation, here "
            f"{scr / 3 / total.best_estimate:.1%} of the best estimate{joined}, whatever the "
            f"book's size or history. {own}"
        )
    spec = amount_format([low, high])
    return (
        f"The standard formula gives {low:{spec}} if every line without a Solvency II segment is "
        f"in that of the lowest standard deviation, and {high:{spec}} if in that of the highest. "
        "It takes three times a prescribed standard deviation, here "
        f"{low / 3 / total.best_estimate:.1%} or {high / 3 / total.best_estimate:.1%} of the best "
        f"estimate. {own} "
    ) + _NAMING


def _times(ratio: float) -> str:
    if abs(ratio - 1) < _ALIKE:
        return "about"
    return f"{ratio:.1f} times" if ratio > 1 else f"{ratio:.0%} of"
