"""The additive, market-consistent margins of Wacek (2010).

``funding[..., t]`` is F, a source's share of the market's unexpected loss at the end of year
``t + 1``. ``adverse[t]`` is f, the fraction by which the market's unpaid value then exceeds its
mean; the last year has none. The required return is the forward rate plus ``spread``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import check_curve, check_spread, numbers
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margin_basis import Market
from bayesreserve.capital.margins.base import (
    MarginMethod,
    MarginTables,
    Workings,
    printed_table,
    table_of,
)
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import Coupling, by_year
from bayesreserve.curve import Curve
from bayesreserve.display.tables import Page
from bayesreserve.errors import InputError, check_between
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray


class MarketConsistent(NamedTuple):
    """Wacek's margin and capital through the run-off, which ``wacek_margins`` returns.

    Both arrays hold amounts, and have the shape of the ``funding`` that was given.

    Attributes
    ----------
    margin
        The risk margin at the start of each year, today first.
    capital
        The market-clearing capital at the start of each year. The margin pays exactly the required
        return on this capital.
    """

    margin: FloatArray
    capital: FloatArray


class Solvency(NamedTuple):
    """An insurer's own capital and the return on it, which ``wacek_solvency`` returns.

    Attributes
    ----------
    capital
        The amount that the insurer needs today for its own risk.
    expected_return
        The first year's return that the market's margin pays on that capital, as a fraction,
        including the risk-free rate. It is NaN if the capital is zero or less.
    """

    capital: float
    expected_return: float


def wacek_margins(
    funding: ArrayLike, adverse: ArrayLike, curve: Curve, spread: float = 0.06
) -> MarketConsistent:
    """The market-consistent margin of Wacek (2010), and the capital that it pays for.

    A source is any part of the market, such as a line or an origin, and the margins of several
    sources add up. These are equations (3.9) and (3.10).

    Parameters
    ----------
    funding
        The paper's F: ``funding[t]`` is the source's share of the market's unexpected loss at the
        end of year ``t + 1``. For several sources, give a table with a row for each.
    adverse
        The paper's f: ``adverse[t]`` is the fraction by which the market's unpaid value exceeds its
        mean at the end of year ``t + 1``, if that year's loss is at its quantile. No value is
        needed for the last year.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.

    Returns
    -------
    MarketConsistent
        The ``margin`` and the ``capital`` at the start of each year, today first, each in the shape
        of ``funding``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> market = br.capital.wacek_margins([100, 50, 20], [0.2, 0.3], br.Curve.flat(0.03))
    >>> market.margin.round(2).tolist()
    [9.0, 3.73, 1.07]
    >>> market.capital.round(2).tolist()
    [92.43, 46.17, 18.35]
    """
    check_curve(curve)
    check_spread(spread)
    amounts = numbers("funding", funding, (1, 2))
    years = amounts.shape[-1]
    forward, fractions = curve.forward_rates(years), _fractions(adverse, years)
    margin, capital = np.empty_like(amounts), np.empty_like(amounts)
    later = np.zeros(amounts.shape[:-1])
    for t in reversed(range(years)):
        capital[..., t] = (amounts[..., t] + fractions[t] * later) / (1 + forward[t] + spread)
        margin[..., t] = later = (spread * capital[..., t] + later) / (1 + forward[t])
    return MarketConsistent(margin, capital)


def wacek_coefficients(adverse: ArrayLike, curve: Curve, spread: float = 0.06) -> FloatArray:
    """The contribution of one unit of each year's funding to today's margin in Wacek (2010).

    These are equations (3.8) and (4.1).

    Parameters
    ----------
    adverse
        The paper's f: ``adverse[t]`` is the fraction by which the market's unpaid value exceeds its
        mean at the end of year ``t + 1``, if that year's loss is at its quantile.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.

    Returns
    -------
    numpy.ndarray
        A coefficient for each year. The array is one entry longer than ``adverse``.

    Examples
    --------
    The coefficients times the funding give today's margin, as ``wacek_margins`` does.

    >>> import bayesreserve as br
    >>> coefficients = br.capital.wacek_coefficients([0.2, 0.3], br.Curve.flat(0.03))
    >>> coefficients.round(4).tolist()
    [0.0534, 0.0525, 0.0518]
    >>> round(float(coefficients @ [100, 50, 20]), 2)
    9.0
    """
    check_curve(curve)
    check_spread(spread)
    fractions = _fractions(adverse, np.size(adverse) + 1)
    cost = spread / (1 + curve.forward_rates(len(fractions)) + spread)
    carried = np.append(1, np.cumprod(1 + fractions * cost)[:-1])
    return np.asarray(curve.discount(np.arange(len(cost)) + 1) * carried * cost)


def wacek_solvency(
    market: MarketConsistent,
    own_funding: float,
    own_adverse: float,
    curve: Curve,
    spread: float = 0.06,
) -> Solvency:
    """An insurer's stand-alone capital, and the return that the market's margin gives on it.

    An insurer that is less diversified than the market needs more capital for the same margin, and
    so earns less than the required return. This is equation (3.11) of Wacek (2010).

    Parameters
    ----------
    market
        The insurer's margins as one source in the market, from ``wacek_margins``.
    own_funding
        The insurer's stand-alone F: its unexpected loss at the end of the first year.
    own_adverse
        The insurer's own f: the fraction by which its unpaid value then exceeds its mean.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.

    Returns
    -------
    Solvency
        The ``capital`` as an amount, and the ``expected_return`` on it as a fraction.

    Examples
    --------
    This insurer needs 150 alone and 100 as part of the market, so it earns 7% instead of 9%.

    >>> import bayesreserve as br
    >>> curve = br.Curve.flat(0.03)
    >>> market = br.capital.wacek_margins([100, 50, 20], [0.2, 0.3], curve)
    >>> solvency = br.capital.wacek_solvency(market, 150, 0.25, curve)
    >>> round(solvency.capital, 2), round(solvency.expected_return, 3)
    (138.47, 0.07)
    """
    check_curve(curve)
    check_spread(spread)
    check_between("own_funding", own_funding, -np.inf, np.inf)
    check_between("own_adverse", own_adverse, -np.inf, np.inf)
    rate, later = curve.forward_rates(1)[0], numbers("margin", market.margin)[1:2].sum()
    capital = float((own_funding + own_adverse * later) / (1 + rate + spread))
    earned = rate + spread * market.capital[0] / capital if capital > 0 else np.nan
    return Solvency(capital, float(earned))


def _fractions(adverse: ArrayLike, years: int) -> FloatArray:
    given = numbers("adverse", adverse) if np.size(adverse) else np.empty(0)
    if len(given) < years - 1:
        raise InputError(f"adverse: give a fraction for each of the first {years - 1} years.")
    return np.append(given[: years - 1], 0)


@dataclass(frozen=True, eq=False)
class MarketFunding:
    """The yearly funding needs of a set of lines that is treated as the market.

    Attributes
    ----------
    funding
        Each line's F: the total's quantile minus its mean, allocated by covariance.
    deviations, adverse
        The total's NSD and f; zero in a year with no risk.
    """

    funding: dict[str, FloatArray]
    deviations: FloatArray
    adverse: FloatArray

    @classmethod
    def of(cls, coupling: Coupling, lines: Mapping[str, Outcomes], level: float) -> Self:
        """Each year is coupled by its own losses, and the best estimates follow the same order."""
        years = max(outcomes.years for outcomes in lines.values())
        growth = 1 + next(iter(lines.values())).reporting_curve.forward_rates(years)
        funding: dict[str, FloatArray] = {name: np.zeros(years) for name in lines}
        deviations, adverse = np.zeros((2, years))
        scale = max(outcomes.reserve.std() for outcomes in lines.values())
        for year, losses in enumerate(by_year(lines, "losses")):
            sources = coupling.of("losses", year).sources(losses)
            parts = {
                name: losses[name][scenarios] - losses[name].mean()
                for name, scenarios in sources.items()
            }
            total = np.sum(list(parts.values()), axis=0)
            if not total.std() > 1e-6 * scale:  # a regression leaves rounding behind
                continue
            deviations[year] = np.quantile(total, level) / total.std()
            for name, part in parts.items():
                funding[name][year] = (
                    deviations[year] * growth[year] * (part * total).mean() / total.std()
                )
            still_open = [name for name in sources if len(lines[name].losses) > year + 1]
            unpaid = [
                lines[name].best_estimate_after(year + 1)[sources[name]] for name in still_open
            ]
            if unpaid:
                adverse[year] = _excess(np.sum(unpaid, axis=0), total, level)
        return cls(funding, deviations, adverse)

    def as_market(self, correlation: float | Mapping[str, float]) -> Market:
        """The lines as a ``Market``. A year with no risk repeats the previous year's figures."""

        def filled(values: FloatArray) -> list[float]:
            yearly = pd.Series(np.where(np.abs(values) > 1e-6, values, np.nan))
            return yearly.ffill().bfill().fillna(0).tolist()

        if not self.deviations.any():
            raise InputError(
                "market: this portfolio has no risk, so it cannot set a price of risk."
            )
        return Market(
            deviations=filled(self.deviations),
            adverse=filled(self.adverse),
            correlation=correlation,
        )

    def in_market(self, market: Market, lines: Mapping[str, Outcomes]) -> "MarketFunding":
        """The same lines as a small part of another market: equation (3.5)."""
        years = np.arange(len(self.adverse))
        deviations, adverse = (
            np.array(yearly)[np.minimum(years, len(yearly) - 1)]
            for yearly in (market.deviations, market.adverse)
        )
        funding = {}
        for name, outcomes in lines.items():
            given = market.correlation
            sigma = np.pad(outcomes.losses.std(axis=1), (0, len(years) - outcomes.years))
            sigma *= 1 + outcomes.reporting_curve.forward_rates(len(years))
            funding[name] = (
                deviations * (given[name] if isinstance(given, Mapping) else given) * sigma
            )
        return MarketFunding(funding, deviations, adverse)


def _excess(unpaid: FloatArray, losses: FloatArray, level: float) -> float:
    """The relative excess of the unpaid value over its mean, around the quantile of the losses.

    If the mean is near zero the ratio is unbounded, so the standard deviation is used instead.
    """
    half = max((1 - level) / 2, 2 / len(losses))
    low, high = np.quantile(losses, [level - half, min(level + half, 1)])
    adverse = unpaid[(losses >= low) & (losses <= high)].mean()
    return float((adverse - unpaid.mean()) / (max(unpaid.mean(), unpaid.std()) or 1))


def _workings(coupled: CoupledLines) -> Workings:
    """Wacek's margins. An origin is correlated with the market only through its line."""
    level, market = coupled.capital.level, coupled.margin_basis.market
    as_market = MarketFunding.of(coupled.coupling, coupled.lines, level)
    priced = as_market.in_market(market, coupled.lines) if isinstance(market, Market) else as_market
    funding = priced.funding | {TOTAL: np.sum(list(priced.funding.values()), axis=0)}
    rows, origins = {}, {}
    for name, amounts in funding.items():
        consistent = wacek_margins(amounts, priced.adverse, coupled.curve, coupled.spread)
        alone = as_market if name == TOTAL else _alone(name, coupled.lines[name], level)
        own_funding = sum(yearly[0] for yearly in alone.funding.values())
        solvency = wacek_solvency(
            consistent, own_funding, alone.adverse[0], coupled.curve, coupled.spread
        )
        rows[name] = {
            "margin": consistent.margin[0],
            "market_clearing_capital": consistent.capital[0],
            "solvency_capital": solvency.capital,
            "return_on_solvency_capital": solvency.expected_return,
        }
    for name, shares in coupled.origin_shares.items():
        consistent = wacek_margins(
            shares * funding[name], priced.adverse, coupled.curve, coupled.spread
        )
        for row, origin in enumerate(coupled.forecasts[name].fit.triangle.origins):
            origins[name, origin] = {
                "margin": consistent.margin[row, 0],
                "market_clearing_capital": consistent.capital[row, 0],
            }
    notice = "No market was given for Wacek's margins, so the portfolio represents the market."
    return Workings(
        margins={name: {"wacek": row["margin"]} for name, row in rows.items()},
        by_year={name: {"wacek_funding": amounts} for name, amounts in funding.items()},
        tables={
            "wacek": table_of(rows, "line"),
            "wacek_origins": table_of(origins, "line", "origin"),
        },
        notices=() if market else (notice,),
    )


def _alone(name: str, line: Outcomes, level: float) -> MarketFunding:
    return MarketFunding.of(
        Coupling(np.arange(len(line.reserve))[None], [name], joint=True), {name: line}, level
    )


def _page(tables: MarginTables) -> Page:
    table = printed_table(
        "Wacek: market-consistent margins",
        "Wacek",
        tables.by_line("wacek"),
        fractions=["return_on_solvency_capital"],
        market_clearing_capital="market-clearing capital",
        return_on_solvency_capital="return on it",
    )
    return [table]


METHOD = MarginMethod(
    _workings,
    titles={"wacek": "Wacek"},
    tables={"wacek": ["line"], "wacek_origins": ["line", "origin"]},
    page=_page,
    sheets={"wacek_origins": "Wacek by origin"},
)
