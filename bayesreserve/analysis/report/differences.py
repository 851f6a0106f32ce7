"""Sentences on why the SCR differs from the Merz–Wüthrich and standard formula benchmarks.

Each SCR is a standard deviation times a multiple, so the text compares both components.
"""

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.display.tables import amount_format
from bayesreserve.models.judged import given_judgement
from bayesreserve.reporting import capital_tables

_ALIKE = 0.05  # figures within this relative difference are described as about equal
_NAMING = (
    'For a single figure, give each line\'s segment, as in --segment "LINE=1" or '
    'MarginBasis(segments={"LINE": 1}). Segment 1 is motor liability, 2 is other motor, 4 is fire '
    "and 5 is general liability. --help lists the others."
)


def why_the_scr_differs(analysis: Portfolio) -> list[str]:
    """A paragraph comparing the total SCR with each benchmark."""
    total, others = analysis.total, analysis.yardsticks().iloc[-1]
    if not (total.scr > 0 and total.one_year_sd > 0):
        return ["The SCR is not positive, so it is not compared with the benchmarks."]
    sentences = [_merz_wuthrich(analysis, others), _standard_formula(analysis, others)]
    if (analysis.capital.level, analysis.capital.risk_measure) != (0.995, "var"):
        measure = capital_tables.risk_measure(analysis.capital)
        sentences.insert(0, f"This SCR is a {measure}, whereas both benchmarks are a 99.5% VaR.")
    return sentences


def _merz_wuthrich(analysis: Portfolio, others: "pd.Series[float]") -> str:
    total, scr, error = analysis.total, others["merz_wuthrich_scr"], others["merz_wuthrich_se"]
    if not scr > 0:
        return (
            "The Merz–Wüthrich SCR is not available. It needs a positive chain ladder reserve and "
            "a one-year standard error for every line."
        )
    systemic, wider = analysis.one_year_variance()["systemic"].iloc[-1], total.one_year_sd / error
    words = (
        f"The SCR is {_times(total.scr / scr)} the Merz–Wüthrich SCR. The standard deviation of "
        f"the one-year loss is {_times(wider)} the Merz–Wüthrich standard error. The SCR equals "
        f"{total.scr / total.one_year_sd:.1f} standard deviations, compared with {scr / error:.1f} "
        "under the benchmark's lognormal distribution."
    )
    if systemic >= _ALIKE:
        words += (
            " The benchmark does not allow for systemic risk, such as a change in inflation or in "
            f"the speed of settlement. Systemic risk accounts for {systemic:.0%} of the variance "
            "in this analysis."
        )
    if wider * (1 - systemic) ** 0.5 > 1 + _ALIKE:
        words += " Process and parameter risk together are higher than Mack's estimates imply."
    if any(given_judgement(forecast.fit.model) for forecast in analysis.forecasts.values()):
        words += (
            " The benchmark and the chain ladder use every link ratio, and include no tail or "
            "other judgement."
        )
    return words


def _standard_formula(analysis: Portfolio, others: "pd.Series[float]") -> str:
    total, scr = analysis.total, others["standard_formula_scr"]
    low, high = others["standard_formula_lowest"], others["standard_formula_highest"]
    if not (high > 0 and total.best_estimate > 0):
        return (
            "The standard formula SCR is not available. It needs every line's paid claims, and a "
            "positive best estimate."
        )
    own = (
        f"The model's standard deviation is {total.one_year_sd / total.best_estimate:.1%} of the "
        f"best estimate, and its SCR is {total.scr / total.one_year_sd:.1f} times that standard "
        "deviation."
    )
    if total.scr < (1 - _ALIKE) * low and analysis.one_year_variance()["systemic"].iloc[-1] == 0:
        own += " The model includes no systemic risk, so the SCR may well be understated."
    if scr > 0:
        joined = " after diversification" if analysis.dependence is not None else ""
        return (
            f"The SCR is {_times(total.scr / scr)} the standard formula SCR. The formula uses "
            "three times a prescribed standard deviation, which does not depend on the portfolio's "
            f"size or history. Here that standard deviation is {scr / 3 / total.best_estimate:.1%} "
            f"of the best estimate{joined}. {own}"
        )
    spec = amount_format([low, high])
    return (
        f"The standard formula needs a Solvency II segment for each line. It gives {low:{spec}} if "
        "the lines without a segment are assigned to the segment with the lowest standard "
        f"deviation, and {high:{spec}} if they are assigned to the one with the highest. The "
        "formula uses three times a prescribed standard deviation, here "
        f"{low / 3 / total.best_estimate:.1%} or {high / 3 / total.best_estimate:.1%} of the best "
        f"estimate. {own} "
    ) + _NAMING


def _times(ratio: float) -> str:
    if abs(ratio - 1) < _ALIKE:
        return "about equal to"
    return f"{ratio:.1f} times" if ratio > 1 else f"{ratio:.0%} of"
