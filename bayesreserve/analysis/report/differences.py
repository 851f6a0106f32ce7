"""Why the SCR is not Merz and Wüthrich's or the standard formula's, in sentences from its figures.

Each of the three is a standard deviation times a multiple, so the two are compared in turn.
"""

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.display.tables import amount_format
from bayesreserve.reporting import capital_tables

_ALIKE = 0.05  # two figures within so much of each other are not told apart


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
    systemic = analysis.one_year_variance()["systemic"].iloc[-1]
    change = (
        f" Their formula has no systemic change, such as a shift in inflation or in the speed of "
        f"settlement, and here that makes up {systemic:.0%} of the variance."
    )
    return (
        f"The SCR is {_times(total.scr / scr)} Merz and Wüthrich's. Next year's loss has "
        f"{_times(total.one_year_sd / error)} their standard deviation, and the SCR lies "
        f"{total.scr / total.one_year_sd:.1f} deviations out, where their lognormal puts it at "
        f"{scr / error:.1f}.{change if systemic >= _ALIKE else ''}"
    )


def _standard_formula(analysis: Portfolio, others: "pd.Series[float]") -> str:
    total, scr = analysis.total, others["standard_formula_scr"]
    low, high = others["standard_formula_lowest"], others["standard_formula_highest"]
    if not (high > 0 and total.best_estimate > 0):
        return (
            "The standard formula needs every line's paid claims, and a best estimate above zero."
        )
    own = (
        f"These claims give a deviation of {total.one_year_sd / total.best_estimate:.1%}, and the "
        f"SCR is {total.scr / total.one_year_sd:.1f} of those."
    )
    if scr > 0:
        return (
            f"The SCR is {_times(total.scr / scr)} the standard formula's. That is three "
            f"deviations of {scr / 3 / total.best_estimate:.1%} of the best estimate, a rate that "
            f"the regulation fixes whatever the book's size or history. {own}"
        )
    spec = amount_format([low, high])
    return (
        f"The standard formula gives between {low:{spec}} and {high:{spec}}, by Solvency II "
        f"segment. That is three deviations of {low / 3 / total.best_estimate:.1%} to "
        f"{high / 3 / total.best_estimate:.1%} of the best estimate, whatever the book's size or "
        f'history. {own} Name each line\'s segment, as in --segment "LINE=1" or '
        'MarginBasis(segments={"LINE": 1}).'
    )


def _times(ratio: float) -> str:
    if abs(ratio - 1) < _ALIKE:
        return "about"
    return f"{ratio:.1f} times" if ratio > 1 else f"{ratio:.0%} of"
