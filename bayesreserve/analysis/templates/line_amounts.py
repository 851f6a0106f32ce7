"""What the templates take from each line, by origin year and in the reporting currency.

Origin years count back from the latest, which is 0. An amount that is not known is NaN.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import coupled_lines
from bayesreserve.analysis.provisions.with_provisions import (
    WithProvisions,
    currencies_of,
    earned_flows,
    terms_of,
)
from bayesreserve.capital.standard_formula import known_segments
from bayesreserve.copulas.correlation import segment_number
from bayesreserve.errors import InputError, listed
from bayesreserve.provisions.expected_flows import CLAIMS, GROSS, KINDS, RECOVERABLES
from bayesreserve.provisions.line_provisions import BASES, Basis
from bayesreserve.provisions.terms import Provisions
from bayesreserve.runoff.case_reserves import as_paid, lacks_paid
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import UNDERWRITING, Triangle, gross_or_net, valuation_month

BEST_ESTIMATE: dict[Basis, tuple[str, ...]] = {"gross": GROSS, "net": KINDS}
"""The kinds of cash flow in each basis's provision."""
UNPAID_CLAIMS: dict[Basis, tuple[str, ...]] = {"gross": CLAIMS, "net": (*CLAIMS, *RECOVERABLES)}
"""The same without the expenses."""


@dataclass(frozen=True, eq=False)
class LineAmounts:
    """The amounts of one line that the templates need.

    Attributes
    ----------
    claims
        The yearly triangle of each basis.
    flows
        The expected cash flows, whose ``origin`` counts years back.
    beyond
        By origin year, the payments assumed to have been made after the last development period.
    unknown
        The bases on which its provisions are not known, each with the reason.
    unit, currency
        The line's own unit and currency, before conversion.
    """

    name: str
    segment: int | None
    claims: dict[Basis, Triangle]
    flows: pd.DataFrame
    beyond: dict[Basis, "pd.Series[float]"]
    unknown: dict[Basis, str]
    terms: Provisions
    unit: str | None
    currency: str | None
    exchange_rate: float
    is_by_underwriting_year: bool

    @classmethod
    def of(cls, analysis: WithProvisions) -> list[Self]:
        """The amounts of each line. Lines with different valuation dates are refused."""
        segments, flows = known_segments(coupled_lines(analysis)), earned_flows(analysis)
        triangles = {name: forecast.fit.triangle for name, forecast in analysis.forecasts.items()}
        if len({*map(valuation_month, triangles.values())}) > 1:
            dates = listed([f"{n} at {t.valuation or t.origins[-1]}" for n, t in triangles.items()])
            raise InputError(f"to_templates: the lines end at different dates ({dates}).")
        lines, by_basis = [], dict(zip(BASES, (analysis.gross, analysis.net), strict=True))
        for name, triangle in triangles.items():
            runs = {basis: run_of(each.forecasts[name]) for basis, each in by_basis.items()}
            gross, net = (_yearly(run.claims) for run in runs.values())
            rows = np.searchsorted(gross.starts, triangle.starts, side="right") - 1
            back = dict(zip(triangle.origins, years_back(gross)[rows], strict=True))
            own, terms = flows[flows["line"] == name], terms_of(analysis).get(name, Provisions())
            is_stated = any(text.startswith(UNDERWRITING) for text in triangle.warnings)
            line = cls(
                name,
                segment_number(name, segments[name]) if name in segments else None,
                {"gross": gross, "net": net},
                own.assign(origin=own["origin"].map(back)),
                {
                    basis: pd.Series(run.paid_beyond, [*back.values()]).groupby(level=0).sum()
                    for basis, run in runs.items()
                },
                _unknown(triangle),
                terms,
                triangle.unit,
                currencies_of(analysis).of_line(name),
                runs["gross"].exchange_rate,
                is_stated or bool(terms.earned),
            )
            lines.append(line)
        return lines

    def total(self, basis: Basis, kinds: Iterable[str], column: str, by: str) -> "pd.Series[float]":
        """The sum of these kinds of cash flow, by origin year or by future year."""
        keys = years_back(self.claims[basis]) if by == "origin" else self.flows[by].unique()
        sums = self.flows[self.flows["kind"].isin(list(kinds))].groupby(by)[column].sum()
        return sums.reindex(keys, fill_value=0.0) * (np.nan if basis in self.unknown else 1.0)

    def paid(self, basis: Basis) -> pd.DataFrame:
        """Cumulative paid claims, by origin year and development year from 0."""
        return self._by_year(basis, self.claims[basis].paid)

    def case_reserves(self, basis: Basis) -> pd.DataFrame:
        """Case reserves, in the same layout as ``paid``."""
        return self._by_year(basis, self.claims[basis].incurred) - self.paid(basis)

    def paid_to_date(self, basis: Basis) -> "pd.Series[float]":
        """Claims paid to date, by origin year."""
        claims = self.claims[basis]
        known = np.nan if basis in self.unknown else as_paid(claims).latest
        return pd.Series(known, years_back(claims))

    def _by_year(self, basis: Basis, amounts: FloatArray | None) -> pd.DataFrame:
        claims = self.claims[basis]
        is_known = amounts is not None and gross_or_net(self.claims["gross"]) in _KNOWN_FROM[basis]
        first = (claims.first_age - 1) // 12
        columns = range(first, first + claims.cumulative.shape[1])
        return pd.DataFrame(amounts if is_known else np.nan, years_back(claims), columns)


_KNOWN_FROM: dict[Basis, tuple[str | None, ...]] = {
    "gross": ("gross", None),
    "net": ("gross", "net", None),
}


def years_back(yearly: Triangle) -> IntArray:
    """The number of years by which each origin precedes the latest origin year."""
    return np.asarray((valuation_month(yearly) - 1 - yearly.starts) // 12)


def origin_labels(lines: Iterable[LineAmounts]) -> dict[int, int | str]:
    """The label of each origin year that any line has."""
    triangles = [line.claims["gross"] for line in lines]
    return {k: x for t in triangles for k, x in zip(years_back(t).tolist(), t.origins, strict=True)}


def added(parts: Iterable["pd.Series[float]"]) -> "pd.Series[float]":
    """A key that a part lacks counts as zero, and an unknown amount makes the sum unknown."""
    parts = list(parts)
    keys = sorted({key for part in parts for key in part.index})
    return sum((part.reindex(keys, fill_value=0.0) for part in parts), pd.Series(0.0, keys))


def _yearly(triangle: Triangle) -> Triangle:
    return triangle if triangle.development_months == 12 else triangle.with_grain("year")


def _unknown(triangle: Triangle) -> dict[Basis, str]:
    if lacks_paid(triangle).any():
        reason = "paid claims are missing, so its reserve lacks case reserves"
        return dict.fromkeys(_KNOWN_FROM, reason)
    stated = gross_or_net(triangle)
    return {b: f"its triangle is {stated}" for b in _KNOWN_FROM if stated not in _KNOWN_FROM[b]}
