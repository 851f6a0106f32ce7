"""Lines joined by a copula, with capital and margins for each and for the total."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.analysis.every_margin import Margins, every_margin
from bayesreserve.analysis.explaining import Explained
from bayesreserve.analysis.joined import Joined
from bayesreserve.capital.allocation import scr_errors, to_lines, to_origins
from bayesreserve.capital.arguments import high_rate_notices
from bayesreserve.capital.booked import booked_beside_model, lower_scr_warnings
from bayesreserve.capital.capital_basis import CapitalBasis, regime_notices
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margin_basis import MarginBasis, Market, check_lines
from bayesreserve.capital.margins.wacek import MarketFunding
from bayesreserve.capital.origin_replay import OriginReplay
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import Coupling, coupling_of
from bayesreserve.copulas.dependence import Dependence, describe, evidence_tables, expert_tables
from bayesreserve.copulas.joint.measures import JointRanks
from bayesreserve.copulas.resolving import sharing_notices
from bayesreserve.currencies.conversion import conversion_of
from bayesreserve.currencies.curves import Curves
from bayesreserve.curve import basic_curve
from bayesreserve.display.plots import amounts, distributions, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    plain_numbers,
    warnings_and_notices,
)
from bayesreserve.errors import check_choice, options_from_table
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.dependence_tables import in_a_sentence
from bayesreserve.runoff.checks.reasonableness import unlike_lines
from bayesreserve.runoff.forecast import Forecast, origin_table, run_of
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runoff.simulation.shared_inflation import unshared_inflation_notices
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings, under_their_lines
from bayesreserve.runtime.progress import working
from bayesreserve.triangle import UNDERWRITING

_FEW_IN_THE_TAIL = 50
_ERROR = "scr_mc_error"
_EARLIER_ALLOCATION = (
    "The allocation comes from the earlier version that saved this analysis. That version "
    "allocated a VaR by the mean losses beyond it, which gives too much to lines with heavy tails. "
    "To use the current method, revise the analysis."
)
_BASIC_CURVE = (
    "Margins II and IV and those of the regimes are discounted with the basic curve, without the "
    "volatility adjustment, as Solvency II requires. The best estimate, the SCR and the other "
    "margins use the adjusted curve."
)


class Provided(NamedTuple):
    """What a portfolio knows of an analysis's provisions and currencies.

    Attributes
    ----------
    basis
        "gross" or "net" if the figures are provisions, and None if they are the claims alone.
    reinsured, earned
        The lines with reinsurance terms, and the lines with earned shares.
    """

    basis: str | None = None
    reinsured: Collection[str] = ()
    earned: Collection[str] = ()
    remarks: Sequence[Notice] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Portfolio(Explained, Joined, Displayed):
    """The reserves, capital and margins of several lines and of their total.

    ``aggregate`` returns this object. Print it to see the main tables, and read ``warnings`` before
    you rely on them. Amounts are in the unit of the triangles, converted to the reporting currency
    if there is one.

    Attributes
    ----------
    forecasts
        The ``Forecast`` of each line, by the line's name.
    dependence
        The ``Dependence`` that joins the lines, or None if there is only one line.
    capital
        The ``CapitalBasis`` on which capital and margins were measured.
    seed
        The seed of the random numbers.
    lines
        The stand-alone ``Figures`` of each line, by the line's name. They hold the best estimate,
        SCR and margins as attributes, as in ``lines["Motor"].scr``.
    total
        The ``Figures`` of all the lines together, after diversification.
    """

    forecasts: Mapping[str, Forecast]
    dependence: Dependence | None
    capital: CapitalBasis
    seed: int
    lines: Mapping[str, Figures]
    total: Figures
    _total: Outcomes
    _: KW_ONLY
    _own_coupling: Coupling | None = None
    _saved_allocation: pd.DataFrame | None = None
    _margin_basis: MarginBasis = field(default_factory=MarginBasis)
    _provided: Provided = field(default_factory=Provided)
    _saved_margins: Margins | None = None
    _saved_tables: Mapping[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def reserves(self) -> xr.DataArray:
        """The total of all future payments in each scenario, not discounted.

        The array has the one dimension ``scenario``.
        """
        return xr.DataArray(self._total.reserve, dims="scenario", name="reserve")

    @property
    def present_values(self) -> xr.DataArray:
        """The present value of all future payments in each scenario.

        The array has the one dimension ``scenario``, and its mean is the total's best estimate.
        """
        return xr.DataArray(self._total.present, dims="scenario", name="present_value")

    @property
    def losses(self) -> xr.DataArray:
        """The total loss in each future year, valued at the start of that year.

        The array has the dimensions ``scenario`` and ``year``, and the SCR is measured on year 1.
        With several lines, the copula is applied to each year and each quantity separately. Each
        year is therefore a separate distribution, and one scenario's values do not form a
        consistent run-off. For complete run-offs, use ``scenarios``.
        """
        years = {"year": range(1, len(self._total.losses) + 1)}
        return xr.DataArray(self._total.losses.T, years, ("scenario", "year"), "loss")

    @property
    def unit(self) -> str | None:
        """The unit of the amounts if all the triangles state the same unit, and otherwise None."""
        units = {run_of(forecast).claims.unit for forecast in self.forecasts.values()}
        return units.pop() if len(units) == 1 else None

    @property
    def diversification(self) -> float:
        """The diversification benefit: the sum of the lines' SCRs, minus the total SCR."""
        return sum(self.lines[name].scr for name in sorted(self.lines)) - self.total.scr

    @cached_property
    def booked(self) -> pd.DataFrame | None:
        """The booked reserves compared with the model's, or None if nothing is booked.

        The table has a row for each line and a last row ``"Total"``. The columns are:

        - ``booked`` and ``model_reserve``: the undiscounted mean reserve with and without booking.
        - ``percentile``: the position of the booked reserve in the model's distribution, from 0 to
          100. This is its probability of sufficiency, in per cent.
        - ``scr`` and ``model_scr``: the SCR with and without booking.

        The portfolios of gross and net provisions have no such table.
        """
        if self._provided.basis or not any(run_of(x).booking for x in self.forecasts.values()):
            return None
        scrs = {name: figures.scr for name, figures in {**self.lines, TOTAL: self.total}.items()}
        table = booked_beside_model(self.forecasts, scrs, self._coupling, self.capital)
        return plain_numbers(table)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the figures, as sentences. Read them before you use the results."""
        return under_their_lines(self._doubts(), "warning")

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or omitted in calculating the figures, as sentences."""
        return under_their_lines(assumed(self), "notice")

    def summary(self, line: str | None = None) -> pd.DataFrame:
        """Tabulate the figures of every line and the total, or those of one line by origin.

        Parameters
        ----------
        line
            The name of a line to show by origin. By default all the lines are shown.

        Returns
        -------
        pandas.DataFrame
            By default, a row for each line and a last row ``"Total"``, with these columns:

            - ``latest`` and ``ultimate``: the claims to date, and their expected final amount.
            - ``reserve_mean`` and ``reserve_sd``: the undiscounted reserve and its standard error.
            - ``chain_ladder``: the chain ladder's reserve, for comparison.
            - ``best_estimate``: the mean present value of the future payments.
            - ``one_year_sd``: the standard deviation of the one-year loss.
            - ``scr`` and ``scr_mc_error``: the SCR and its Monte Carlo standard error.
            - ``risk_margin_I`` to ``risk_margin_IV``: the margin by a quantile (I), by the cost of
              capital (II), by not discounting (III) and by Forte, Ialenti and Pirra's formula (IV).
            - ``fair_value_I`` to ``fair_value_IV``: the best estimate plus each margin.
            - ``risk_capital_I`` to ``risk_capital_IV``: the SCR minus each margin.

            With ``line``, the table of ``Forecast.summary``: a row for each origin and the total.
        """
        if line is not None:
            check_choice("line", line, self.forecasts)
            return self.forecasts[line].summary()
        by_origin = {name: forecast.summary() for name, forecast in self.forecasts.items()}
        return plain_numbers(capital_tables.summary({**self.lines, TOTAL: self.total}, by_origin))

    def allocation(self, line: str | None = None, *, mc_error: bool = False) -> pd.DataFrame:
        """Allocate the total SCR and margins to the lines, or those of one line to its origins.

        For a VaR, the allocation to each part is its mean loss in the scenarios around the overall
        VaR. For a TVaR, it is the part's mean loss in the scenarios beyond the overall quantile.

        Parameters
        ----------
        line
            The name of a line whose stand-alone figures are allocated to its origins. By default
            the total's figures are allocated to the lines.
        mc_error
            Whether to add the column ``scr_mc_error``, with the Monte Carlo standard error of each
            row's ``scr``. The errors are not additive. Files saved before version 0.3.0 do not
            contain them. The default is False.

        Returns
        -------
        pandas.DataFrame
            A row for each line or origin, and a last row ``"Total"`` to which they add up. The
            columns are the amounts ``scr`` and ``risk_margin_I`` to ``risk_margin_IV``.
        """
        shares = self._allocation if line is None else self._by_origin("allocation", line)
        total = shares.sum(min_count=1).to_frame(TOTAL).T
        table = pd.concat([shares, total]).rename_axis("line" if line is None else "origin")
        errors = table.pop(_ERROR).iloc[:-1] if _ERROR in table else [np.nan] * len(shares)
        if mc_error:
            is_new = line is None and self._saved_allocation is None
            whole = self.total if line is None else self.lines[line]
            table[_ERROR] = [*(self._allocation_errors if is_new else errors), whole.scr_mc_error]
        return plain_numbers(table)

    def margins(self, *, progress: bool = True, **options: Any) -> Margins:
        """Calculate the risk margin by every method and regime, for each line and the total.

        Parameters
        ----------
        progress
            Whether to show progress. The default is True.
        **options
            Any fields of ``MarginBasis``, such as ``ifrs17_level=0.8``. They override the
            analysis's own options for this call only.

        Returns
        -------
        Margins
            Methods I to IV, the solvency regimes, the IFRS 17 risk adjustments, and the margins of
            Meyers, Wacek, Posthuma and Insureware, with their workings.
        """
        if options:
            basis = options_from_table(MarginBasis, vars(self._margin_basis) | options, "margins")
            with working(progress):
                return self._every_margin(basis)
        with working(progress and not (self._saved_margins or "_margins" in vars(self))):
            return self._margins

    def as_market(self, correlation: float | Mapping[str, float]) -> Market:
        """Treat this portfolio as the market that sets Wacek's margins for another portfolio.

        Parameters
        ----------
        correlation
            The correlation, from -1 to 1, of the other portfolio's yearly losses with this one's.
            Give one number for all its lines, or a mapping from line to number.

        Returns
        -------
        Market
            The value to pass as ``market`` to the other portfolio's ``margins``.
        """
        coupled = self._coupled(self._margin_basis)
        return MarketFunding.of(coupled.coupling, coupled.lines, self.capital.level).as_market(
            correlation
        )

    def plot_reserve(self, ax: Axes | None = None) -> Axes:
        """Plot the distribution of the total undiscounted reserve, with its quantiles.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        classical = self.summary()["chain_ladder"][TOTAL]
        title = headings_of(self)(f"{TOTAL}: the reserve")
        return distributions.reserve(self._total.reserve, classical, title, self.unit, ax)

    def plot_one_year(self, ax: Axes | None = None) -> Axes:
        """Plot the distribution of the total one-year loss, with the SCR marked.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        mark = {f"SCR, {capital_tables.risk_measure(self.capital)}": self.total.scr}
        losses, on = self._total.first_year, headings_of(self).best_estimate
        return distributions.one_year(losses, mark, TOTAL, on, self.unit, ax)

    def plot_capital(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot how the best estimate and the SCR run off, year by year.

        If the best estimate is positive, the plot also shows the SCR as it would be if it ran off
        in proportion to the best estimate.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        line
            The name of the line to plot. The default is ``"Total"``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        figures = {**self.lines, TOTAL: self.total}
        check_choice("line", line, figures)
        table = pd.DataFrame(
            {"best estimate": figures[line].best_estimate_by_year, "SCR": figures[line].scr_by_year}
        )
        if (estimate := figures[line].best_estimate) > 0:
            table["SCR if in proportion"] = table["best estimate"] * figures[line].scr / estimate
        return amounts.run_off(
            table.rename(columns=headings_of(self)), f"{line}: run-off of capital", self.unit, ax
        )

    def plot_margins(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot the risk margin of every method and regime, side by side.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        line
            The name of the line to plot. The default is ``"Total"``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        check_choice("line", line, [*self.lines, TOTAL])
        table = pd.DataFrame(self.margins(progress=False).summary().xs(line))[["amount"]].rename(
            MARGIN_TITLES
        )
        return amounts.bars(
            table, f"{line}: every risk margin", style.in_unit("Margin", self.unit), ax
        )

    def plot_allocation(self, ax: Axes | None = None) -> Axes:
        """Plot each line's stand-alone SCR beside its allocated share of the total SCR.

        The difference between the two is the diversification benefit.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        alone = pd.Series({name: figures.scr for name, figures in self.lines.items()})
        table = pd.DataFrame({"alone": alone, "share of the total": self._allocation["scr"]})
        table = table.sort_values("alone", ascending=False)
        return amounts.bars(
            table, "Diversification and allocation", style.in_unit("SCR", self.unit), ax
        )

    @cached_property
    def _margins(self) -> Margins:
        return self._saved_margins or self._every_margin(self._margin_basis)

    @cached_property
    def _coupling(self) -> Coupling:
        return self._own_coupling or coupling_of(self.dependence, self.forecasts, self.seed)

    @cached_property
    def _allocation(self) -> pd.DataFrame:
        if self._saved_allocation is not None:
            return self._saved_allocation
        outcomes = {name: run_of(self.forecasts[name]).outcomes for name in sorted(self.forecasts)}
        with working(False):
            shares = to_lines(self._coupling, outcomes, self.total, self.capital)
        return shares.loc[list(self.forecasts)]

    @cached_property
    def _allocation_errors(self) -> list[float]:
        lines = {name: run_of(self.forecasts[name]).line for name in sorted(self.forecasts)}
        errors = scr_errors(self._coupling, lines, self.capital)
        return [errors[name] for name in self.forecasts]

    @cached_property
    def _replays(self) -> dict[str, OriginReplay]:
        return {}

    def _replay(self, line: str) -> OriginReplay:
        if line not in self._replays:
            self._replays[line] = run_of(self.forecasts[line]).replayed(
                lambda run: OriginReplay.of(run, self.capital)
            )
        return self._replays[line]

    @cached_property
    def _tables(self) -> dict[tuple[str, str], pd.DataFrame]:
        return dict(self._saved_tables)

    def _by_origin(self, kind: str, line: str) -> pd.DataFrame:
        """One of the ``BY_ORIGIN`` tables, from the saved file or the cache if it is there."""
        check_choice("line", line, self.forecasts)
        if (kind, line) not in self._tables:
            with working(False):
                self._tables[kind, line] = BY_ORIGIN[kind](self, line)
        return self._tables[kind, line]

    def _every_margin(self, basis: MarginBasis) -> Margins:
        check_lines(basis, list(self.lines))
        return every_margin(self._coupled(basis), headings_of(self))

    def _coupled(self, basis: MarginBasis) -> CoupledLines:
        given = self.forecasts, self._total, self.dependence, self._replay, lambda: self._coupling
        return CoupledLines(*given, self.capital, basis, self.seed)

    def _doubts(self) -> list[Notice]:
        triangles = [run_of(forecast).claims for forecast in self.forecasts.values()]
        texts = {
            "booked": [] if self.booked is None else lower_scr_warnings(self.booked),
            "cost_of_capital": high_rate_notices("cost_of_capital", self.capital.cost_of_capital),
            "copula": self.dependence.warnings if self.dependence else (),
            "unlike_lines": unlike_lines(triangles, self._provided.reinsured),
            "thin_tail": thin_tail(
                next(iter(self.forecasts.values())).scenarios, self.capital.level
            ),
        }
        return [
            *(
                x._replace(line=n)
                for n, forecast in self.forecasts.items()
                for x in run_of(forecast).remarks
                if not (n in self._provided.earned and x.text.startswith(UNDERWRITING))
            ),
            *self._provided.remarks,
            *(remark for code in texts for remark in as_warnings(code, None, texts[code])),
        ]

    def _page(self) -> Page:
        return [*results_page(self), *warnings_and_notices(self)]


# Tables that need a line's scenarios to be replayed. A saved analysis therefore stores them.
BY_ORIGIN: dict[str, Callable[[Portfolio, str], pd.DataFrame]] = {
    "allocation": lambda portfolio, line: to_origins(
        portfolio.forecasts[line], portfolio._replay(line), portfolio.lines[line], portfolio.capital
    ),
    "discounts": lambda portfolio, line: pd.DataFrame(
        {"discount": portfolio._replay(line).discounts}
    ),
    "adverse_year": lambda portfolio, line: portfolio._replay(line).adverse_year,
    "mean_cells": lambda portfolio, line: pd.DataFrame(portfolio._replay(line).mean_cells),
    "pilot_cells": lambda portfolio, line: pd.DataFrame(
        run_of(portfolio.forecasts[line]).valuation.mean
    ),
    "variance": lambda portfolio, line: run_of(portfolio.forecasts[line]).variance_by_risk(),
}


def curves_of(portfolio: Portfolio) -> Curves:
    """The curves that discount the lines, and the curve of the reporting currency."""
    runs = [run_of(forecast) for forecast in portfolio.forecasts.values()]
    foreign = {x.currency: (x, run.valuation.curve) for run in runs if (x := conversion_of(run))}
    if not foreign:
        return Curves(runs[0].valuation.curve)
    first, _ = next(iter(foreign.values()))
    own = {code: curve for code, (_, curve) in foreign.items() if curve and curve != first.curve}
    return Curves(first.curve, own, first.reporting)


def amounts_in(portfolio: Portfolio) -> str:
    """The portfolio's unit and any reporting currency, as text to follow "amounts in"."""
    unit, currency = portfolio.unit or "the unit of the triangles", curves_of(portfolio).currency
    return f"{unit}, converted to {currency}" if currency and currency not in unit else unit


def headings_of(portfolio: Portfolio) -> ReserveHeadings:
    """The terms for the reserve in headings, which say IBNR if there are no paid claims."""
    return ReserveHeadings.of(forecast.fit.triangle for forecast in portfolio.forecasts.values())


def coupled_lines(portfolio: Portfolio) -> CoupledLines:
    """The lines and their total, on the portfolio's own margin basis."""
    return portfolio._coupled(portfolio._margin_basis)


def joint_ranks(portfolio: Portfolio, by: str) -> JointRanks:
    """The joint ranks of the lines' one-year losses, or of their present values."""
    return portfolio._ranks(by)


def whole_dependence(portfolio: Portfolio) -> str:
    """Describe the simulated dependence and its copula. The portfolio must have a copula."""
    assert portfolio.dependence is not None
    inflation = " The lines share one path of inflation." if portfolio._coupling.inflation else ""
    return f"{in_a_sentence(portfolio.correlations())}{inflation} {describe(portfolio.dependence)}"


def table_by_origin(portfolio: Portfolio, kind: str, line: str) -> pd.DataFrame:
    """One of ``BY_ORIGIN``, or a table with no columns if the scenarios cannot be replayed."""
    return portfolio._if_known(kind, line)


def assumed(portfolio: Portfolio) -> list[Notice]:
    """The portfolio's notices."""
    notices, curve = list[Notice](), curves_of(portfolio).reporting
    for name, forecast in portfolio.forecasts.items():
        notices += [remark._replace(line=name) for remark in run_of(forecast).remarks]
        notices += as_notices("margins", name, portfolio.lines[name].notices)
    notices += portfolio._provided.remarks
    if portfolio.dependence:
        notices += as_notices("margins", TOTAL, portfolio.total.notices)
        notices += as_notices("copula", None, portfolio.dependence.notices)
        fits = {name: forecast.fit for name, forecast in portfolio.forecasts.items()}
        notices += as_notices("copula", None, sharing_notices(portfolio.dependence, fits))
        notices += as_notices("inflation", None, unshared_inflation_notices(fits))
    saved = portfolio._saved_allocation
    is_earlier = saved is not None and saved.reindex(columns=[_ERROR]).isna().all(axis=None)
    if is_earlier and portfolio.capital.risk_measure == "var":
        notices.append(Notice("allocation", "notice", None, _EARLIER_ALLOCATION))
    triangles = (forecast.fit.triangle for forecast in portfolio.forecasts.values())
    notices += as_notices("regime", None, regime_notices(portfolio.capital, triangles))
    if curve and basic_curve(curve) != curve:
        notices.append(Notice("basic_curve", "notice", None, _BASIC_CURVE))
    return [notice for notice in notices if notice.severity == "notice"]


def thin_tail(scenarios: int, level: float) -> list[str]:
    """A warning if too few scenarios lie beyond this level to measure an SCR."""
    if (beyond := scenarios * (1 - level)) >= _FEW_IN_THE_TAIL - 0.5:
        return []
    return [
        f"Only {beyond:.0f} scenarios lie beyond the SCR's level, so the SCR is imprecise. "
        "Simulate more scenarios."
    ]


def results_page(portfolio: Portfolio) -> Page:
    """Everything that a portfolio prints, except its warnings and notices."""
    first = next(iter(portfolio.forecasts.values()))
    summary = rows_shown(portfolio, portfolio.summary())
    closing: list[Table | str] = []
    if portfolio.dependence:
        benefit = capital_tables.diversification(portfolio.diversification, portfolio.total.scr)
        closing += [
            *capital_tables.allocation_to_lines(
                portfolio.allocation(mc_error=True), portfolio.lines
            ),
            f"{whole_dependence(portfolio)} {benefit}",
            *expert_tables(portfolio.dependence),
        ]
    fits = {name: forecast.fit.diagnostics for name, forecast in portfolio.forecasts.items()}
    checks = "; ".join(f"{name}: {diagnostics}" for name, diagnostics in fits.items())
    basis = portfolio._provided.basis
    return [
        *([f"These figures are the claims provisions, {basis} of reinsurance."] if basis else []),
        *map(origin_table, portfolio.forecasts.values()),
        *headings_of(portfolio).page(
            capital_tables.capital(summary, portfolio.capital, curves_of(portfolio))
        ),
        *booked_tables(portfolio),
        *closing,
        f"{first.scenarios:,} scenarios, seed {portfolio.seed}. {checks}.",
    ]


def booked_tables(portfolio: Portfolio) -> list[Table]:
    """The booked reserves beside the model's, if there are any."""
    if (table := portfolio.booked) is None:
        return []
    headings = {"model_reserve": "model", "scr": "SCR as booked", "model_scr": "model's SCR"}
    title = "Booked reserves, undiscounted, and their percentile in the model's distribution"
    shown = rows_shown(portfolio, table).rename(columns=headings)
    return [Table(title, shown, {"percentile": ".1f"}, name="Booked")]


def basis_line(portfolio: Portfolio) -> str:
    """A summary of the basis, for output that does not otherwise state it."""
    first = next(iter(portfolio.forecasts.values()))
    joined = f"{whole_dependence(portfolio)} " if portfolio.dependence else ""
    return (
        f"The SCR is the {capital_tables.risk_measure(portfolio.capital)}, and figures are "
        f"{capital_tables.discounting(curves_of(portfolio))}. {joined}{first.scenarios:,} "
        f"scenarios, seed {portfolio.seed}."
    )


def detail_page(portfolio: Portfolio) -> Page:
    """The slower tables: the comparison of copula families, and the allocation by origin."""
    return [
        *(evidence_tables(portfolio.dependence) if portfolio.dependence else []),
        *(
            capital_tables.allocation(
                f"{name}: its own SCR and risk margins", portfolio.allocation(name, mc_error=True)
            )
            for name in portfolio.lines
        ),
    ]


def rows_shown(portfolio: Portfolio, by_line: pd.DataFrame) -> pd.DataFrame:
    """The table without its total row if there is only one line."""
    return by_line if portfolio.dependence else by_line.iloc[:1]
