"""``analyse``, which runs a whole analysis in one call, and the ``Analysis`` that it returns."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.portfolio import BY_ORIGIN
from bayesreserve.analysis.provisions.with_provisions import WithProvisions
from bayesreserve.analysis.refits.findings import Findings
from bayesreserve.analysis.refits.past_years import past_years
from bayesreserve.analysis.refits.tornado import tornado
from bayesreserve.analysis.report.assumptions import assumptions
from bayesreserve.analysis.report.contents import document, with_detail
from bayesreserve.analysis.stages.audit_trail import LACKS_BASIC_CURVE
from bayesreserve.analysis.stages.options import AnalysisOptions, Reason, revised_options
from bayesreserve.analysis.stages.running import Results, run_stages
from bayesreserve.analysis.toml_file import write_toml
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.choices import HORIZONS
from bayesreserve.copulas.resolving import CopulaLike
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.models.base import Sampling
from bayesreserve.models.registry import Models
from bayesreserve.provisions.terms import Provisions
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document
from bayesreserve.reporting.reported import Reported, write_page
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff
from bayesreserve.runtime.files import check_target
from bayesreserve.runtime.progress import tell, working
from bayesreserve.runtime.workers import Workers
from bayesreserve.storage import netcdf, records, saved_provisions
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.triangle import Triangle

_REFITS: dict[str, Callable[[Results], Findings]] = {"backtest": past_years, "tornado": tornado}
_ADJUSTED = (
    "For Solvency II, margins II and IV are wrong. They are discounted with the volatility "
    "adjustment, because the saved analysis contained no basic curve. Read the curve again, and "
    "revise the analysis with it."
)


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(WithProvisions, Reported):
    """The result of ``analyse``: a ``Portfolio``, with its fits and the settings behind it.

    Print it to see the main tables, and read ``warnings`` before you rely on them. ``report``,
    ``to_excel`` and ``to_json`` write the results to files. ``save`` stores the whole analysis,
    which ``load`` can open again.

    Amounts are in the unit of the triangles, converted to the reporting currency if there is one.
    The figures cover the claims in the triangles. For the claims provisions, use ``gross`` and
    ``net``.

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
    fits
        The ``Fit`` of each line, by the line's name.
    settings
        The audit trail, as plain values: the seed, every option in force, a SHA-256 hash of the
        input and the versions of the packages.
    """

    fits: Mapping[str, Fit]
    settings: Mapping[str, Any]
    _saved_refits: Mapping[str, Findings] = field(default_factory=dict, kw_only=True)
    _saved_warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the figures, as sentences. Any omitted lines are listed first."""
        skipped = self.settings.get("skipped", {}).items()
        left_out = (f"{line} is left out, and is not in the total: {why}" for line, why in skipped)
        adjusted = [_ADJUSTED] if self.settings.get(LACKS_BASIC_CURVE) else []
        return (*left_out, *self._saved_warnings, *adjusted, *super().warnings)

    def revise(
        self,
        line: str | None = None,
        *,
        reason: str | None = None,
        executor: Workers = None,
        resume: str | os.PathLike[str] | None = None,
        progress: bool = True,
        **options: Any,
    ) -> "Analysis":
        """Change some options, and rerun only the stages and the lines that depend on them.

        The result equals that of ``analyse`` with the new options and the same seed. A change of
        tail, selected factors, loss ratio, future inflation, booked reserves, provisions, curve,
        exchange rates, copula or capital basis reuses the fits. A change of model, exclusions or
        past inflation refits the lines concerned.

        Parameters
        ----------
        line
            The name of the line to revise. By default the options apply to every line.
        reason
            Why the change is made. The reason is recorded in ``settings``, the report and
            ``to_toml``, and is kept until the option changes again. By default there is none.
        executor, resume, progress
            As in ``analyse``.
        **options
            Any model options, such as ``tail=1.03``, and any arguments of ``analyse``. Of the
            arguments of ``analyse``, only ``model``, ``booked`` and ``provisions`` can be set for a
            single line. None resets an option to its default. Giving a new ``model`` discards the
            judgement that was set on the old one. Judgement about the future, such as a tail, can
            also be applied to a model of your own.

        Returns
        -------
        Analysis
            A new analysis. The original is unchanged.

        Examples
        --------
        >>> import bayesreserve as br
        >>> lines = br.load_sample("motor")
        >>> analysis = br.analyse(lines, "mack", scenarios=2000, seed=1, progress=False)
        >>> revised = analysis.revise("Motor other", tail=1.03, reason="Benchmark", progress=False)
        >>> revised.total.best_estimate > analysis.total.best_estimate
        True
        >>> revised.lines["Motor liability"] == analysis.lines["Motor liability"]
        True
        """
        revised = revised_options(self._results.options, line, options, reason)
        revised.check()
        checkpoint, _ = resuming(resume, revised.seed)
        with working(progress):
            return analysis_of(run_stages(revised, self._results, executor, checkpoint))

    def to_toml(self, path: str | os.PathLike[str]) -> None:
        """Write the options as a TOML file, from which ``bayesreserve run`` repeats the analysis.

        The TOML file names the file that the triangles were read from. If there is no such file, or
        its triangles have changed, the triangles are written to a CSV file in the same folder.

        ``InputError`` is raised if the analysis uses a model of your own or a previously fitted
        copula. If an earlier version saved the analysis, a notice warns that the figures may
        differ.

        Parameters
        ----------
        path
            The file to write, such as ``"basis.toml"``. A file that this method wrote is replaced.
            Any other existing file raises ``InputError``.
        """
        write_toml(self._results, path)

    def assumptions(self) -> pd.DataFrame:
        """List the assumptions behind the figures.

        Returns
        -------
        pandas.DataFrame
            A row for each ``assumption``. The columns are the ``lines`` that it applies to, its
            ``value`` and its ``source``. The source shows whether the assumption was fitted, set by
            judgement or left at its default.
        """
        return assumptions(self)

    def tornado(self, *, progress: bool = True) -> pd.DataFrame:
        """Calculate how the total best estimate and SCR change under alternative assumptions.

        The cases are:

        - systemic risk halved, and doubled;
        - no tail, and a tail factor that is 0.01 higher;
        - no dependence, and full dependence;
        - interest rates one percentage point lower, and higher.

        A case that affects no line is omitted. Each case uses at most 100,000 scenarios. The
        dependence cases replace the copula and use any booked reserves. All other cases keep the
        copula and ignore booked reserves. Only the systemic risk cases need a refit, which uses
        short chains.

        Parameters
        ----------
        progress
            Whether to show progress. The default is True.

        Returns
        -------
        pandas.DataFrame
            A row for each ``assumption`` and ``case``. The columns ``best_estimate`` and ``scr``
            are relative changes, as fractions. A change is NaN if the base figure is not positive.
            ``attrs["notices"]`` explains any case that failed or did not converge.
        """
        return self._refit("tornado", progress=progress).shown()

    def backtest(self, *, progress: bool = True) -> pd.DataFrame:
        """Refit each line as at one, two and three years ago, and compare with the outcomes.

        This is a quick form of ``bayesreserve.backtest``, with short chains. Amounts are
        undiscounted, and booked reserves are ignored.

        Parameters
        ----------
        progress
            Whether to show progress. The default is True.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line`` and ``years_ago``, with these columns:

            - ``expected`` and ``actual``: the claims of the next diagonal.
            - ``percentile``: the position of the actual claims in the forecast, from 0 to 100.
            - ``loss`` and ``loss_percentile``: the actual one-year loss after re-reserving, and its
              position in the forecast.
            - ``scr``: the 99.5% quantile of that loss, as forecast at the earlier date.

            ``attrs["notices"]`` explains any trial that failed or did not converge.
        """
        return self._refit("backtest", progress=progress).shown()

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of ``results.json`` as plain Python values.

        Returns
        -------
        dict
            The keys are ``format``, ``lines``, ``total``, ``diversification``, ``dependence``,
            ``correlations``, ``allocation``, ``margins``, ``origins``, ``fits``, ``booked``,
            ``provisions``, ``warnings``, ``notices`` and ``settings``. A figure that is not
            available is None.
        """
        return results_json.as_dict(
            lines=self.lines,
            total=self.total,
            explained=results_json.explanations(
                self.reserving_table(),
                self.one_year_variance(),
                self.percentiles(),
                self.yardsticks(),
            ),
            diversification=self.diversification,
            allocation=self.allocation(mc_error=True),
            margins=self.margins(progress=False).to_dict(),
            forecasts=self.forecasts,
            booked=self.booked,
            provisions=self._provisions_json(),
            dependence=self.dependence,
            correlations={by: self.correlations(by) for by in HORIZONS},
            warnings=self.warnings,
            notices=self.notices,
            settings=self.settings,
        )

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        detail: bool = False,
        refits: bool = True,
    ) -> None:
        """Write a report as one HTML file, which works offline and prints well.

        The report gives the best estimate, SCR and risk margin, followed by their drivers, the
        assumptions and the validation evidence.

        Parameters
        ----------
        path
            The file to write, such as ``"report.html"``. Missing folders are created. An earlier
            report is replaced. Any other existing file raises ``InputError``.
        title
            The report's heading. The default is "Reserve risk report".
        detail
            Whether to add the workings, and the risk margins of other methods and regimes. The
            default is False.
        refits
            Whether to include ``backtest`` and ``tornado``. The default is True. They take about as
            long as the analysis itself, and are calculated only once.
        """
        write_page(self._document(refits=refits, detail=detail), path, title, detail=detail)

    def to_excel(self, path: str | os.PathLike[str], *, refits: bool = True) -> None:
        """Write an Excel workbook with every table of the report and all the workings.

        After the contents come the link ratios, the reconciliation, the provisions and the cash
        flows, and then the other tables.

        Parameters
        ----------
        path
            The file to write, such as ``"results.xlsx"``. Missing folders are created. A workbook
            that bayesreserve wrote is replaced. Any other existing file raises ``InputError``.
        refits
            Whether to include ``backtest`` and ``tornado``. The default is True.
        """
        from bayesreserve.reporting import workbook

        workbook.check_replaceable(path)
        workbook.write(self._document(refits=refits), path)

    def to_templates(self, path: str | os.PathLike[str], *, earlier: Any = ()) -> None:
        """Write Solvency II's templates and IFRS 17's disclosures as one Excel workbook.

        The Solvency II sheets are the claims provision rows of S.17.01, S.18.01, and S.19.01 gross
        and net, with the official row and column codes. The IFRS 17 sheets are the liability for
        incurred claims and the claims development table of paragraph 130.

        Cells for which the analysis has no data are left empty, and the last sheet explains why.
        Give each line's segment in ``MarginBasis``. The workbook is not an XBRL filing.

        Parameters
        ----------
        path
            The file to write, such as ``"templates.xlsx"``. Missing folders are created. A workbook
            that bayesreserve wrote is replaced. Any other existing file raises ``InputError``.
        earlier
            The estimates at earlier year-ends, for the development tables. Give a list of analyses,
            saved analyses or tables. A table is a file or a DataFrame with the columns ``line``,
            ``origin``, ``valuation``, ``ultimate`` and optionally ``net ultimate``. Its amounts are
            in each line's own currency. By default only the current estimates are shown.

        Examples
        --------
        >>> import bayesreserve as br
        >>> import tempfile
        >>> lines, basis = br.load_sample("genins"), br.MarginBasis(segments={"genins": 5})
        >>> analysis = br.analyse(lines, "mack", margins=basis, scenarios=2000, progress=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     analysis.to_templates(f"{folder}/templates.xlsx")
        ...     again = br.read_triangles(f"{folder}/templates.xlsx")
        >>> again["genins"].latest.tolist() == lines["genins"].latest.tolist()
        True
        """
        from bayesreserve.analysis.templates.contents import template_sheets
        from bayesreserve.reporting import workbook

        workbook.check_replaceable(path)
        sources = earlier if isinstance(earlier, list | tuple) else [earlier]
        sheets, told = template_sheets(self, sources)
        workbook.write_sheets("Solvency II and IFRS 17 templates", sheets, path)
        tell(str(path), told)

    def save(self, path: str | os.PathLike[str], *, refits: bool = True) -> None:
        """Write the whole analysis to a netCDF file, which ``bayesreserve.load`` reads.

        Parameters
        ----------
        path
            The file to write, such as ``"analysis.nc"``.
        refits
            Whether to calculate ``backtest`` and ``tornado`` first, so that the file contains
            everything in the report. The default is True.
        """
        check_target(path, netcdf.SIGNATURE)
        by_kind = self._every_refit() if refits else self._refits
        with working(False):
            margins = self.margins(progress=False).to_dict()
            tables = {(k, line): self._by_origin(k, line) for line in self.lines for k in BY_ORIGIN}
            record, groups = records.of_analysis(self, self._total, margins, self.settings, tables)
            totals = {
                basis: (x.total, x._total, x.allocation(mc_error=True))
                for basis, x in self._by_basis.items()
            }
            provided, arrays = saved_provisions.of_provisions(self._results.provisions, totals)
        record["provisions"] = provided
        record["refits"] = {kind: findings.record() for kind, findings in by_kind.items()}
        record["borrows_segments"] = self._results.options.borrows_segments
        netcdf.write(path, record, {**groups, **arrays})

    def _document(self, *, refits: bool = True, detail: bool = True) -> Document:
        if (refits, detail) not in self._documents:
            findings = self._every_refit() if refits else {}
            self._documents[refits, detail] = (
                with_detail(self._document(refits=refits, detail=False), self, findings)
                if detail
                else document(self, self.settings, findings)
            )
        return self._documents[refits, detail]

    @cached_property
    def _documents(self) -> dict[tuple[bool, bool], Document]:
        return {}

    @cached_property
    def _refits(self) -> dict[str, Findings]:
        return dict(self._saved_refits)

    def _refit(self, kind: str, *, progress: bool) -> Findings:
        if kind not in self._refits:
            with working(progress):
                self._refits[kind] = _REFITS[kind](self._results)
        return self._refits[kind]

    def _every_refit(self) -> dict[str, Findings]:
        return {kind: self._refit(kind, progress=False) for kind in _REFITS}


def analyse(
    triangles: Triangle | Mapping[str, Triangle],
    model: Models = "hierarchical",
    *,
    curve: CurveOption = None,
    currency: str | None = None,
    currencies: Mapping[str, str] | None = None,
    exchange_rates: Mapping[str, float] | None = None,
    copula: CopulaLike = "best",
    scenarios: int = SCENARIOS,
    seed: int | None = None,
    capital: str | CapitalBasis | None = None,
    margins: MarginBasis = MarginBasis(),
    runoff: RunOff = RunOff(),
    sampling: Sampling = Sampling(),
    booked: Any = None,
    provisions: Provisions | Mapping[str, Provisions] | None = None,
    skip_failed: bool = False,
    executor: Workers = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Analysis:
    """Calculate the best estimate, SCR and risk margins from triangles, by line and in total.

    This fits a model to each line, simulates its run-off, aggregates the lines with a copula and
    measures the capital. By default, the solvency capital requirement (SCR) is the 99.5% quantile
    of the one-year loss on the reserve.

    Parameters
    ----------
    triangles
        One triangle, or triangles by line as ``read_triangles`` gives them.
    model
        The reserving model: ``"hierarchical"`` (the default), ``"forte"``, ``"mack"``, ``"odp"``,
        ``"csr"``, ``"ptf"`` or ``"paid_incurred"``. To set its options, or for a ``Blend``, give an
        object from ``bayesreserve.models``. You can also give a model of your own, or a mapping
        from each line to its model.
    curve
        The risk-free ``Curve`` to discount with, or a mapping from each currency to its curve. By
        default nothing is discounted.
    currency
        The code of the reporting currency, such as ``"EUR"``. It is needed only if some lines are
        in other currencies.
    currencies
        A mapping from lines to their currency codes. A line that is not listed is in the reporting
        currency. Triangles, fits, booked reserves and reinsurance terms stay in the line's own
        currency. All results are converted to the reporting currency.
    exchange_rates
        A mapping from each other currency to the value of one unit of it in the reporting currency,
        at the valuation date.
    copula
        The dependence between the lines. Give a family name, such as ``"gumbel"``, to fit that
        copula to the models' residuals. The default, ``"best"``, uses the most probable family. You
        can also give a ``Copula``, the result of ``fit_copula``, or an object from the ``copulae``
        package. A single line needs no copula.
    scenarios
        The number of scenarios to simulate for each line, at least 100. The default is 100,000.
    seed
        An integer seed for the random numbers. By default a seed is drawn at random, or taken from
        the ``resume`` folder. It is recorded in the result's ``settings``.
    capital
        How capital and margins are measured: a ``CapitalBasis``, or one of the regimes
        ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` and ``"swiss"``. The default
        depends on the valuation date. Before 30 January 2027 it is ``"solvency_ii"``, the 99.5%
        value at risk with a 6% cost of capital. From that date it is ``"solvency_ii_2027"``.
    margins
        A ``MarginBasis`` with the options for the additional risk margins of ``Analysis.margins``.
        The default is ``MarginBasis()``.
    runoff
        A ``RunOff`` with the options for simulation and re-reserving. By default, scenarios include
        process risk, payments are made in the middle of their period, and the reserve at each
        future year-end is estimated by least squares.
    sampling
        A ``Sampling`` with the sampler's settings. The default is 4 chains of 2,500 draws. With
        that default and at least 100,000 scenarios, the default model allocates up to six times as
        many draws to the lines that carry most of the risk. This reduces the Monte Carlo error of
        the total SCR. Each fit's ``sampling`` records the number that was used.
    booked
        The booked reserves, as undiscounted unpaid amounts by line. For each line, give one amount
        or a mapping from origins to amounts. You can also give the path of a file that lists them.
        The simulated payments are adjusted to have the booked mean, and all figures use the
        adjusted payments. By default nothing is booked.
    provisions
        The earned share, expenses and reinsurance, as one ``Provisions`` for all lines or a mapping
        from lines to ``Provisions``. They determine ``Analysis.gross`` and ``Analysis.net``. The
        analysis's own figures still cover only the claims. By default there are none.
    skip_failed
        If True, a line that cannot be fitted or simulated is omitted, with a warning. By default
        such a line raises an error.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1, all work runs in the current process. By default, local processes are started only
        if the work is long enough to justify their start-up time. The choice does not change the
        figures.
    resume
        A folder in which each completed piece of work is saved. A later call with the same folder
        reuses the saved work, except where changed data or options affect it. By default nothing is
        saved.
    progress
        Whether to show progress. The default is True.

    Returns
    -------
    Analysis
        The figures of each line and of the total, with the fits and settings behind them.

    Examples
    --------
    >>> import bayesreserve as br
    >>> analysis = br.analyse(
    ...     br.load_sample("mw2008"),
    ...     model="mack",
    ...     curve=br.Curve.flat(0.03),
    ...     scenarios=10_000,
    ...     seed=1,
    ...     progress=False,
    ... )
    >>> round(analysis.summary().loc["Total", "chain_ladder"])
    2237826
    >>> round(analysis.total.reserve_mean / 1e6, 1)  # not discounted
    2.2
    >>> analysis.total.best_estimate < analysis.total.reserve_mean
    True
    >>> list(analysis.total.risk_margin)
    ['I', 'II', 'III', 'IV']
    """
    options = AnalysisOptions.of(
        triangles,
        model,
        curve=curve,
        currency=currency,
        currencies={} if currencies is None else currencies,
        exchange_rates={} if exchange_rates is None else exchange_rates,
        copula=copula,
        scenarios=scenarios,
        seed=0,
        capital=capital,
        margins=margins,
        runoff=runoff,
        sampling=sampling,
        booked=booked,
        provisions=provisions,
        skip_failed=skip_failed,
    )
    options.check()  # before the resume folder is created
    checkpoint, seed = resuming(resume, seed)
    with working(progress):
        return analysis_of(run_stages(replace(options, seed=seed), None, executor, checkpoint))


def analysis_of(results: Results) -> Analysis:
    """The public view of an analysis's stages."""
    fits = {name: cast(Fit, forecast.fit) for name, forecast in results.forecasts.items()}
    return Analysis(**results.measured(), fits=fits, settings=results.settings(), _results=results)


def analysed(options: AnalysisOptions, earlier: Analysis | None) -> Analysis:
    """Like ``revise``, but from a complete set of options, reusing any earlier analysis's work."""
    with working(False):
        return analysis_of(run_stages(options, earlier._results if earlier else None))


def results_of(analysis: Analysis) -> Results:
    """The inverse of ``analysis_of``."""
    return analysis._results


def with_reasons(analysis: Analysis, reasons: Iterable[Reason]) -> Analysis:
    """The same analysis, with these reasons recorded for its options."""
    results = results_of(analysis)
    return analysis_of(replace(results, options=replace(results.options, reasons=tuple(reasons))))
