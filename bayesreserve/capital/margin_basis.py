"""The options of the margins beyond methods I to IV."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from bayesreserve.capital.arguments import check_spread, numbers
from bayesreserve.copulas.correlation import segment_number
from bayesreserve.errors import (
    InputError,
    check_between,
    check_choice,
    check_count,
    check_type,
    listed,
    options_from_table,
)

_MOST_PATHS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Market:
    """The market that sets the price of risk in Wacek's margins.

    Give it as the option ``market`` of ``br.MarginBasis``, or create one from an analysis with
    ``as_market``. If your run-off is longer than these lists, their last values are repeated. All
    arguments are required.

    Parameters
    ----------
    deviations
        For each future year, how many standard deviations the quantile of the market's loss lies
        above its mean. This is Wacek's NSD.
    adverse
        For each future year, the fraction by which the market's unpaid value exceeds its mean when
        the loss is at that quantile. This is Wacek's f.
    correlation
        The correlation of a line's yearly losses with the market's, from -1 to 1. Give one number
        for all lines, or a dictionary with a number for each line's name.

    Examples
    --------
    >>> import bayesreserve as br
    >>> market = br.capital.Market(deviations=[2.71, 2.79], adverse=[0.22, 0.3], correlation=0.87)
    >>> br.MarginBasis(market=market).market.deviations
    (2.71, 2.79)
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
    """The options of the margins beyond methods I to IV, of IFRS 17 and of the standard formula.

    Give it as ``br.analyse(..., margins=...)``, or give the same options to ``analysis.margins``.
    Wacek's and Posthuma's margins use the confidence level of the ``CapitalBasis``. Insureware's
    margins and the IFRS 17 cost of capital also use its risk measure. Rates and levels are
    fractions.

    Parameters
    ----------
    spread
        The yearly return required over the risk-free rate, for Meyers, Wacek, Posthuma and
        Insureware. By default it is the ``cost_of_capital`` of the ``CapitalBasis``.
    meyers_level
        The level of the TVaR in Meyers' margins. By default 0.99.
    market
        The market for Wacek's margins: a ``br.capital.Market``, or a dictionary of its arguments.
        By default the portfolio itself represents the market.
    paths
        The number of new scenarios to simulate for Insureware's distressed year, from 1,000 to
        100,000,000. Insureware's memo uses 12,000,000. By default the analysis's own scenarios are
        used.
    invested
        For Insureware, whether capital earns the risk-free rate. If False, the margin also pays for
        the lost interest. By default True.
    fungible_lines
        For Insureware, whether one line's surplus can cover another line's loss. If False, the
        total is the sum of the lines' figures. By default True.
    fungible_years
        For Insureware, whether a year's surplus is carried forward to reduce the next year's
        capital. By default False.
    ifrs17_level
        The level of the IFRS 17 risk adjustment by confidence level. By default 0.75.
    ifrs17_tvar_level
        The level of the IFRS 17 risk adjustment by TVaR. By default 0.4.
    ifrs17_cost_of_capital
        The yearly rate of the IFRS 17 risk adjustment by cost of capital. By default it is the
        ``cost_of_capital`` of the ``CapitalBasis``.
    segments
        For the standard formula, a dictionary from each line's name to its Solvency II segment.
        Give a non-life segment by name or by number from 1 to 12, and a health segment by name. A
        line that is named after its segment needs no entry. The margins include the standard
        formula only if every line's segment is known, whereas ``yardsticks`` gives it for each line
        with a known segment. By default there are no entries.

    Examples
    --------
    >>> import bayesreserve as br
    >>> basis = br.MarginBasis(ifrs17_level=0.8, segments={"Motor": 1})
    >>> basis.ifrs17_level, basis.meyers_level
    (0.8, 0.99)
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
            object.__setattr__(self, "market", options_from_table(Market, self.market, "market"))
        elif self.market is not None:
            check_type("market", self.market, Market, "Use portfolio.as_market(correlation=...).")
        if self.segments is not None:
            check_type("segments", self.segments, Mapping, 'Write {"Motor": 1}.')
            for line, segment in self.segments.items():
                segment_number(line, segment)


def for_lines(
    basis: MarginBasis, lines: Sequence[str], names: Mapping[str, str] | None = None
) -> MarginBasis:
    """The options after renaming lines by ``names``, without the entries for any other lines."""

    def of_these_lines(by_line: Any) -> Any:
        if not isinstance(by_line, Mapping):
            return by_line
        under_new_names = {(names or {}).get(line, line): v for line, v in by_line.items()}
        return {line: value for line, value in under_new_names.items() if line in lines}

    market = basis.market
    if isinstance(market, Market):
        market = replace(market, correlation=of_these_lines(market.correlation))
    return replace(basis, market=market, segments=of_these_lines(basis.segments))


def check_lines(basis: MarginBasis, lines: Sequence[str]) -> None:
    """Raise an error if the options name unknown lines."""
    check_type("margins", basis, MarginBasis, "Make one with br.MarginBasis(...).")
    for line in basis.segments or ():
        check_choice("segments", line, lines)
    given = basis.market.correlation if isinstance(basis.market, Market) else None
    if isinstance(given, Mapping) and set(given) != set(lines):
        raise InputError(
            f"market, correlation: give one for each of {listed(lines)}, and no other."
        )
