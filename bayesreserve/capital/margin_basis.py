"""The options of the margins beyond methods I to IV."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from bayesreserve.capital.arguments import check_spread, numbers
from bayesreserve.copulas.correlation import segment_number, solvency_matrix
from bayesreserve.errors import InputError, built, check_between, check_count, check_type, listed

_MOST_PATHS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Market:
    """The market whose price of risk Wacek's margins follow. The last year's figures go on.

    Parameters
    ----------
    deviations
        By year, its loss's quantile in standard deviations above the mean: his NSD.
    adverse
        By year, the fraction by which its unpaid value in that case exceeds the mean: his f.
    correlation
        Of a line's yearly losses with the market's: one for all lines, or each line's own.
    """

    deviations: Sequence[float]
    adverse: Sequence[float]
    correlation: float | Mapping[str, float]

    def __post_init__(self) -> None:
        for name in ("deviations", "adverse"):
            values = numbers(f"market, {name}", getattr(self, name))
            object.__setattr__(self, name, tuple(values.tolist()))
        if not isinstance(self.correlation, Real):
            check_type("market, correlation", self.correlation, Mapping, "Or give one number.")
        by_line = (
            self.correlation.values()
            if isinstance(self.correlation, Mapping)
            else [self.correlation]
        )
        for value in by_line:
            check_between("market, correlation", value, -1 - 1e-12, 1 + 1e-12)


@dataclass(frozen=True, kw_only=True)
class MarginBasis:
    """The options of the other papers' margins, of IFRS 17 and of the standard formula.

    Wacek and Posthuma take their level from the ``CapitalBasis``; Insureware and the IFRS 17 cost
    of capital take its risk measure too.

    Parameters
    ----------
    spread
        The required return over the risk-free rate; by default the cost of capital.
    meyers_level
        Of his TVaR.
    market
        For Wacek. By default the portfolio stands for the market.
    paths
        Fresh paths for the distressed year, in place of the analysis's own. The memo takes
        12,000,000.
    invested, fungible_lines, fungible_years
        Insureware's options: whether capital earns the risk-free rate, and whether one line's or
        one year's surplus can serve another.
    ifrs17_level, ifrs17_tvar_level, ifrs17_cost_of_capital
        Of the three ways to the risk adjustment. The last is by default the cost of capital.
    segments
        For the standard formula: each line's segment by number or name, unless that is its name.
    """

    spread: float | None = None
    meyers_level: float = 0.99
    market: Market | Mapping[str, Any] | None = None
    paths: int | None = None
    invested: bool = True
    fungible_lines: bool = True
    fungible_years: bool = False
    ifrs17_level: float = 0.75
    ifrs17_tvar_level: float = 0.4
    ifrs17_cost_of_capital: float | None = None
    segments: Mapping[str, int | str] | None = None

    def __post_init__(self) -> None:
        if self.spread is not None:
            check_spread(self.spread)
        for name in ("meyers_level", "ifrs17_level", "ifrs17_tvar_level"):
            check_between(name, getattr(self, name), 0, 1, "Write 75% as 0.75.")
        if self.ifrs17_cost_of_capital is not None:
            check_between(
                "ifrs17_cost_of_capital", self.ifrs17_cost_of_capital, 0, 1, "Write 6% as 0.06."
            )
        for name in ("invested", "fungible_lines", "fungible_years"):
            check_type(name, getattr(self, name), bool, "Write true or false.")
        if self.paths is not None:
            check_count("paths", self.paths, 1000, _MOST_PATHS)
        if isinstance(self.market, Mapping):
            object.__setattr__(self, "market", built(Market, self.market, "market"))
        elif self.market is not None:
            check_type("market", self.market, Market, "Use portfolio.as_market(correlation=...).")
        if self.segments is not None:
            check_type("segments", self.segments, Mapping, 'Write {"Motor": 1}.')
            for line, segment in self.segments.items():
                segment_number(line, segment)


def for_lines(basis: MarginBasis, lines: Sequence[str]) -> MarginBasis:
    """The options without what they say of other lines."""

    def of_these_lines(by_line: Any) -> Any:
        return (
            {k: v for k, v in by_line.items() if k in lines}
            if isinstance(by_line, Mapping)
            else by_line
        )

    market = basis.market
    if isinstance(market, Market):
        market = replace(market, correlation=of_these_lines(market.correlation))
    return replace(basis, market=market, segments=of_these_lines(basis.segments))


def check_lines(basis: MarginBasis, lines: Sequence[str]) -> None:
    """Refuse options that name other lines than these."""
    check_type("margins", basis, MarginBasis, "Make one with br.MarginBasis(...).")
    if basis.segments:
        solvency_matrix(lines, basis.segments)
    given = basis.market.correlation if isinstance(basis.market, Market) else None
    if isinstance(given, Mapping) and set(given) != set(lines):
        raise InputError(
            f"market, correlation: give one for each of {listed(lines)}, and no other."
        )
