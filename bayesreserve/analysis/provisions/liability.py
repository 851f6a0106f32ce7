"""IFRS 17's liability for incurred claims, and the asset for the reinsurance that is held."""

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, coupled_lines
from bayesreserve.analysis.provisions.with_provisions import WithProvisions, earned_flows
from bayesreserve.capital.margins.methods_i_to_iv import quantile_margin
from bayesreserve.choices import TOTAL
from bayesreserve.provisions.expected_flows import CLAIMS, GROSS, RECOVERABLES

HEADINGS = {
    "claims": "claims, undiscounted",
    "expenses": "claims handling, undiscounted",
    "discount": "effect of discounting",
    "present_value": "present value",
    "risk_adjustment": "risk adjustment",
    "liability": "liability for incurred claims",
    "recoverables": "recoverables",
    "ceded_risk": "risk transferred",
    "asset": "asset for incurred claims",
    "net": "net liability",
}
DIVERSIFICATION = "Diversification"


def risk_adjustment_level(analysis: Portfolio) -> float:
    """The confidence level that paragraph 119 discloses."""
    return coupled_lines(analysis).margin_basis.ifrs17_level


def liability(analysis: WithProvisions) -> pd.DataFrame:
    """The columns of ``HEADINGS``, with rows for the lines, the diversification and the total.

    The risk transferred (paragraph 64) is the gross risk adjustment minus the net one.
    """
    flows, lines = earned_flows(analysis), list(analysis.lines)

    def total_of(kinds: tuple[str, ...], column: str) -> "pd.Series[float]":
        sums = flows[flows["kind"].isin(kinds)].groupby("line")[column].sum()
        sums = sums.reindex(lines, fill_value=0.0)
        return pd.concat([sums, pd.Series({TOTAL: sums.sum()})])

    gross, net = map(_risk_adjustments, (analysis.gross, analysis.net))
    value, recoverables = total_of(GROSS, "discounted"), -total_of(RECOVERABLES, "discounted")
    columns = {
        "claims": total_of(CLAIMS, "amount"),
        "expenses": total_of(("claims_handling",), "amount"),
        "discount": value - total_of(GROSS, "amount"),
        "present_value": value,
        "risk_adjustment": gross,
        "liability": value + gross,
        "recoverables": recoverables,
        "ceded_risk": gross - net,
        "asset": recoverables + gross - net,
        "net": value - recoverables + net,
    }
    table = pd.DataFrame(columns)
    if len(lines) > 1:
        saved = table.iloc[-1] - table.iloc[:-1].sum()
        saved[["claims", "expenses", "discount", "present_value", "recoverables"]] = 0.0
        table = pd.concat([table.iloc[:-1], saved.to_frame(DIVERSIFICATION).T, table.iloc[-1:]])
    return table.rename_axis("line")


def _risk_adjustments(portfolio: Portfolio) -> "pd.Series[float]":
    level, outcomes = risk_adjustment_level(portfolio), coupled_lines(portfolio).outcomes
    return pd.Series({name: quantile_margin(x.present, level) for name, x in outcomes.items()})
