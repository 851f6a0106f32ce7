"""The methods of an analysis that convert its claims into technical provisions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, results_page, rows_shown
from bayesreserve.analysis.stages.running import Results
from bayesreserve.currencies.conversion import in_own_currency
from bayesreserve.currencies.options import Currencies
from bayesreserve.display.tables import Page, Table, plain_numbers, warnings_and_notices
from bayesreserve.provisions.expected_flows import GROSS, KINDS, RECOVERABLES, flows_of_claims
from bayesreserve.provisions.line_provisions import BASES, Basis
from bayesreserve.provisions.terms import Provisions
from bayesreserve.reporting.reserving_table import with_total
from bayesreserve.reporting.results_json import figures_json
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.progress import working


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WithProvisions(Portfolio):
    """A portfolio with its stage results. ``_saved_bases`` holds saved gross and net fields."""

    _results: Results
    _saved_bases: Mapping[Basis, dict[str, Any]] = field(default_factory=dict)

    @property
    def gross(self) -> Portfolio:
        """The claims provisions before reinsurance, as a ``Portfolio`` with its SCR and margins.

        These are the earned claims, plus events not in the data and claims handling expenses. A
        line without ``Provisions`` contributes its claims unchanged.
        """
        return self._portfolio("gross")

    @property
    def net(self) -> Portfolio:
        """The claims provisions after reinsurance, as a ``Portfolio`` with its SCR and margins.

        The reinsurance recoverables are adjusted for reinsurer default. Under Solvency II, the SCR,
        the standard formula and the risk margin are calculated on this portfolio.
        """
        return self._portfolio("net") if is_reinsured(self) else self.gross

    def technical_provisions(self) -> pd.DataFrame:
        """Tabulate the steps from the best estimate of the claims to the technical provisions.

        These are claims provisions alone, with no premium provision.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. All amounts are discounted, a deduction
            is negative, and a step that was not given is 0.

            - ``claims``: the analysis's own best estimate.
            - ``unearned``: the claims on unexpired exposure, which belong to the premium provision.
            - ``events_not_in_data`` and ``claims_handling``: the loading for events not in the
              data, and the claims handling expenses.
            - ``gross_best_estimate``: the sum of the steps above.
            - ``quota_share`` and ``aggregate_cover``: the recoverables from each kind of contract.
            - ``default``: the expected loss of recoverables through reinsurer default.
            - ``net_best_estimate``: the gross best estimate after these three steps.
            - ``risk_margin``: the line's share of the total net risk margin, by method II (cost of
              capital).
            - ``technical_provision``: the net best estimate plus that margin. The Solvency II
              balance sheet shows this amount plus the recoverables as a liability, and the
              recoverables as an asset.

        Examples
        --------
        >>> import bayesreserve as br
        >>> lines, terms = br.load_sample("mw2008"), br.Provisions(events_not_in_data=0.02)
        >>> analysis = br.analyse(lines, "mack", provisions=terms, scenarios=2000, progress=False)
        >>> total = analysis.technical_provisions().loc["Total"]
        >>> round(float(total["events_not_in_data"] / total["claims"]), 2)
        0.02
        """
        by_kind = self._flows.groupby(["line", "kind"])["discounted"].sum().unstack()
        steps = by_kind.reindex(index=list(self.lines), columns=KINDS).fillna(0.0)
        table = steps[list(GROSS)].assign(gross_best_estimate=steps[list(GROSS)].sum(axis=1))
        table = table.join(steps[list(RECOVERABLES)]).assign(net_best_estimate=steps.sum(axis=1))
        table["risk_margin"] = self.net.allocation()["risk_margin_II"]
        table["technical_provision"] = table["net_best_estimate"] + table["risk_margin"]
        return plain_numbers(with_total(table).rename_axis(index="line", columns=None))

    def cash_flows(self) -> pd.DataFrame:
        """Tabulate the expected future cash flows, which add up to the net best estimate.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line``, ``origin``, ``period`` and ``kind`` that has an amount. A
            period is a development period of the line, and period 1 follows the valuation date.
            ``amount`` is undiscounted, and ``discounted`` is its present value. Both are in the
            reporting currency, if there is one. A recovery is negative.

            The kinds are ``"claims"`` (as earned), ``"events_not_in_data"``, ``"claims_handling"``,
            ``"quota_share"``, ``"aggregate_cover"`` and ``"default"``.

        Examples
        --------
        >>> import bayesreserve as br
        >>> analysis = br.analyse(br.load_sample("mw2008"), "mack", scenarios=2000, progress=False)
        >>> flows = analysis.cash_flows()
        >>> list(flows)
        ['line', 'origin', 'period', 'kind', 'amount', 'discounted']
        >>> round(float(flows["discounted"].sum() / analysis.total.best_estimate), 6)
        1.0
        """
        return plain_numbers(earned_flows(self).drop(columns="year"))

    def _page(self) -> Page:
        return [*results_page(self), *provisions_page(self), *warnings_and_notices(self)]

    @cached_property
    def _flows(self) -> pd.DataFrame:
        """The cash flows of every step and line, in the reporting currency. Origins are 0-based."""
        tables = []
        for name, forecast in self.forecasts.items():
            run = run_of(forecast)
            if name in self._results.provisions:
                with working(False):
                    flows = self._results.provisions[name].flows
            else:
                pilot, mean = (
                    self._by_origin(x, name).to_numpy() for x in ("pilot_cells", "mean_cells")
                )
                flows = flows_of_claims(in_own_currency(run), pilot, mean)
            amounts = {key: run.exchange_rate * flows[key] for key in ("amount", "discounted")}
            tables.append(flows.assign(line=name, **amounts))
        return pd.concat(tables, ignore_index=True)

    @property
    def _by_basis(self) -> dict[Basis, Portfolio]:
        """Both portfolios, if any line has terms."""
        return dict(zip(BASES, (self.gross, self.net), strict=True)) if terms_of(self) else {}

    @cached_property
    def _portfolios(self) -> dict[Basis, Portfolio]:
        return {}

    def _portfolio(self, basis: Basis) -> Portfolio:
        if self._results.provisions and basis not in self._portfolios:
            with working(False):
                fields = self._results.measured(basis) | self._saved_bases.get(basis, {})
            self._portfolios[basis] = Portfolio(**fields)
        return self._portfolios.get(basis, self)

    def _provisions_json(self) -> dict[str, Any] | None:
        if not self._by_basis:
            return None
        return {"technical_provisions": self.technical_provisions().to_dict("index")} | {
            basis: {
                "lines": {name: figures_json(x) for name, x in portfolio.lines.items()},
                "total": figures_json(portfolio.total),
            }
            for basis, portfolio in self._by_basis.items()
        }


def terms_of(analysis: Portfolio) -> dict[str, Provisions]:
    """The ``Provisions`` of each line that has any."""
    provisions = analysis._results.provisions if isinstance(analysis, WithProvisions) else {}
    return {name: line.terms for name, line in provisions.items()}


def is_reinsured(analysis: Portfolio) -> bool:
    """Whether any line has a reinsurance contract."""
    return any(terms.reinsurance for terms in terms_of(analysis).values())


def provisions_page(analysis: WithProvisions) -> Page:
    """What an analysis prints of its provisions, if it has any."""
    if not terms_of(analysis):
        return []
    steps = analysis.technical_provisions()
    capital = {f"{basis} SCR": x.summary()["scr"] for basis, x in analysis._by_basis.items()}
    table = steps.loc[:, steps.any()].rename(columns=lambda key: key.replace("_", " "))
    table = rows_shown(analysis, table.assign(**capital)).T.rename_axis("step")
    return [Table("From the claims above to the technical provisions, with their SCR", table)]


def currencies_of(analysis: WithProvisions) -> Currencies:
    """The analysis's currencies and exchange rates."""
    return analysis._results.options.money


def earned_flows(analysis: WithProvisions) -> pd.DataFrame:
    """The table of ``cash_flows``, with the ``year`` of each."""
    flows, tables = analysis._flows.replace({"kind": {"unearned": "claims"}}), []
    for name, forecast in analysis.forecasts.items():
        keys = ["line", "origin", "period", "year", "kind"]
        table = flows[flows["line"] == name].groupby(keys, sort=False, as_index=False).sum()
        table = table.sort_values(["origin", "period"], kind="stable")
        tables.append(table.assign(origin=np.array(forecast.fit.triangle.origins)[table["origin"]]))
    return pd.concat(tables, ignore_index=True)
