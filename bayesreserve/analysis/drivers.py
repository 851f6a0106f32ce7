"""What drives a portfolio's figures, in sentences for a reader who is no actuary."""

import numpy as np

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import amount_format
from bayesreserve.runoff.forecast import has_tail
from bayesreserve.triangle import valuation_month


def drivers(portfolio: Portfolio) -> list[str]:
    """Shares are stated only of a total that is above zero."""
    total, spec = portfolio.total, amount_format(portfolio.summary()["reserve_mean"])
    sentences, terms = [], portfolio._terms
    if portfolio.dependence and total.best_estimate > 0 and total.scr > 0:
        shares = portfolio.allocation()["scr"].drop(TOTAL)
        name = str(shares.idxmax())
        sentences.append(
            f"{name} takes the most capital: it has "
            f"{portfolio.lines[name].best_estimate / total.best_estimate:z.0%} of the "
            f"{terms.best_estimate} and {shares[name] / total.scr:.0%} of the capital."
        )
    if 0 < (recent_reserve := _reserve_of_latest_two_years(portfolio)) < total.reserve_mean:
        sentences.append(
            f"Claims of the latest two years, which are the least developed, make up "
            f"{recent_reserve / total.reserve_mean:.0%} of the {terms.reserve}."
        )
    low, high = np.quantile(portfolio.reserves, [0.05, 0.95])
    sentences.append(
        f"With a chance of nine in ten, between {low:{spec}} and {high:{spec}} is still to come."
    )
    if (chain_ladder := portfolio.summary()["chain_ladder"][TOTAL]) > 0:
        gap = total.reserve_mean / chain_ladder - 1
        side = (
            f"{abs(gap):.0%} {'above' if gap > 0 else 'below'}"
            if abs(gap) >= 0.005
            else "in line with"
        )
        tail = any(map(has_tail, portfolio.forecasts.values()))
        kind = "which leaves out the tail" if tail else "the usual yardstick"
        sentences.append(f"The {terms.reserve} is {side} that of the chain ladder, {kind}.")
    if portfolio.dependence:
        sentences.append(
            f"If all lines had their bad year together, the capital would be "
            f"{total.scr + portfolio.diversification:{spec}}. The difference rests on the assumed "
            "dependence between them, which claims data can show only roughly."
        )
    return sentences


def _reserve_of_latest_two_years(portfolio: Portfolio) -> float:
    reserve = 0.0
    for forecast in portfolio.forecasts.values():
        triangle = forecast.fit.triangle
        recent = triangle.starts >= valuation_month(triangle) - 24
        reserve += forecast.summary()["reserve_mean"].iloc[:-1][recent].sum()
    return reserve
