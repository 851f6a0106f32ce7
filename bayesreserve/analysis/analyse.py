"""The whole chain in one call, with its audit trail."""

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
    "For Solvency II, margins II and IV are wrong: they are discounted with the volatility "
    "adjustment, since the saved analysis held no basic curve. Read the curve again, and revise "
    "the analysis with it."
)


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(WithProvisions, Reported):
    """The result of ``analyse``: a ``Portfolio``, with its fits and the settings behind it.

    Print it to see the main tables, and read ``warnings`` before you rely on them. ``report``,
    ``to_excel`` and ``to_json`` write it out for others, and ``save`` keeps it for ``load``.
    Amounts are in the unit of the triangles, converted to any reporting currency. The figures are
    those of the claims in the triangles, and ``gross`` and ``net`` have those of the provisions.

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
        """Reasons not to trust the figures, as sentences. A line that is left out comes first."""
        skipped = self.settings.get("skipped", {}).items()
        left_out = (f"{line} is left out, and the total lacks it: {why}" for line, why in skipped)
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
        exchange rates, copula or capital basis keeps the fits. A change of model, exclusions or
        past inflation fits the lines concerned again.

        Parameters
        ----------
        line
            The name of the line to revise. By default the options apply to every line.
        reason
            Why the change is made, for ``settings``, the report and ``to_toml``. It stands until
            the option changes again. By default there is none.
        executor, resume, progress
            As in ``analyse``.
        **options
            Any options of the lines' models, such as ``tail=1.03``, and any arguments of
            ``analyse``. Of those arguments only ``model``, ``booked`` and ``provisions`` can be
            given for one line. None gives an option its default. A new ``model`` replaces the old
            one together with its judgement. A model of your own takes any judgement on the future.

        Returns
        -------
        Analysis
            A new analysis. This one stays as it is.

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
        """Write the options as a TOML file, from which ``bayesreserve run`` gives the same figures.

        The file names the one that the triangles were read from. If they came from none, or have
        changed since, they are written to a CSV file beside it. A model of your own is refused
        with an ``InputError``, as is a copula that was fitted beforehand. If an earlier version
        saved the analysis, a notice says that today's figures may differ.

        Parameters
        ----------
        path
            The file to write, such as ``"basis.toml"``. A file that this method wrote is replaced,
            and any other is refused.
        """
        write_toml(self._results, path)

    def assumptions(self) -> pd.DataFrame:
        """List what the figures rest on, in plain words.

        Returns
        -------
        pandas.DataFrame
            A row for each ``assumption``. The columns are the ``lines`` that it concerns, its
            ``value``, and its ``source``, which says whether it was fitted, judged or a default.
        """
        return assumptions(self)

    def tornado(self, *, progress: bool = True) -> pd.DataFrame:
        """Work out how the total's best estimate and SCR move under other assumptions.

        The cases are systemic risk halved and doubled, no tail and a tail factor 0.01 higher, no
        dependence and full dependence, and interest rates a point lower and higher. A case that
        changes no line is left out. Each is a revision with at most 100,000 scenarios and the
        analysis's own copula, and all but the dependence are without any booked reserves. Only
        systemic risk needs a new fit, for which the chains are short.

        Parameters
        ----------
        progress
            Whether to show progress while it runs. The default is True.

        Returns
        -------
        pandas.DataFrame
            A row for each ``assumption`` and ``case``. The columns ``best_estimate`` and ``scr``
            are the changes as fractions, and NaN if the figure itself is not above zero. Any
            case that failed, or whose chains did, is explained in ``attrs["notices"]``.
        """
        return self._refit("tornado", progress=progress).shown()

    def backtest(self, *, progress: bool = True) -> pd.DataFrame:
        """Refit each line as it stood one, two and three years ago, and compare with what came.

        This is a short form of ``bayesreserve.backtest``, with short chains. Nothing is discounted
        or booked.

        Parameters
        ----------
        progress
            Whether to show progress while it runs. The default is True.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line`` and ``years_ago``. ``expected`` and ``actual`` are the claims of
            the next diagonal, and ``percentile`` is where they fell, from 0 to 100. ``loss`` is the
            next year's loss after re-reserving, ``scr`` its 99.5% quantile as it was then, and
            ``loss_percentile`` where it fell. Any trial that failed, or whose chains did, is
            explained in ``attrs["notices"]``.
        """
        return self._refit("backtest", progress=progress).shown()

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain Python values, which are the contents of ``results.json``.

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

        It leads from the best estimate, SCR and margin to their causes, assumptions and evidence.

        Parameters
        ----------
        path
            The file to write, such as ``"report.html"``. Missing folders are made. An earlier
            report is replaced, and any other kind of file is refused with an ``InputError``.
        title
            The report's heading. The default is "Reserve risk report".
        detail
            Whether to add the workings, and the margins of other papers and regimes. The default is
            False.
        refits
            Whether to include ``backtest`` and ``tornado``, as it does by default. They take about
            as long as the analysis did, and are worked out only once.
        """
        write_page(self._document(refits=refits, detail=detail), path, title, detail=detail)

    def to_excel(self, path: str | os.PathLike[str], *, refits: bool = True) -> None:
        """Write an Excel workbook with every table of the report and all the workings.

        After the contents come the link ratios, the reconciliation, the provisions and the cash
        flows, and then the other tables.

        Parameters
        ----------
        path
            The file to write, such as ``"results.xlsx"``. Missing folders are made. A workbook that
            bayesreserve wrote is replaced, and any other file is refused with an ``InputError``.
        refits
            Whether to include ``backtest`` and ``tornado``, as it does by default.
        """
        from bayesreserve.reporting import workbook

        workbook.check_replaceable(path)
        workbook.write(self._document(refits=refits), path)

    def to_templates(self, path: str | os.PathLike[str], *, earlier: Any = ()) -> None:
        """Write Solvency II's templates and IFRS 17's disclosures as one Excel workbook.

        The sheets are the claims provisions' rows of S.17.01, S.18.01, S.19.01 gross and net, the
        liability for incurred claims, and the claims development of paragraph 130. They have the
        official row and column codes. Cells that the analysis cannot know stay empty, and the last
        sheet says why. Give each line's segment in ``MarginBasis``. The workbook is not an XBRL
        filing.

        Parameters
        ----------
        path
            The file to write, such as ``"templates.xlsx"``. Missing folders are made. A workbook
            that bayesreserve wrote is replaced, and any other file is refused.
        earlier
            The estimates of earlier year-ends, for the development tables. Give a list of analyses,
            their saved files, or tables. A table is a file or a DataFrame with the columns
            ``line``, ``origin``, ``valuation`` and ``ultimate``, and any ``net ultimate``, in each
            line's own currency. By default only today's estimates are shown.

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
            Whether to work out ``backtest`` and ``tornado`` first, as it does by default, so that
            the file holds all that the report shows.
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
    """Go from triangles to the best estimate, SCR and risk margins of each line and the total.

    This fits a model to each line, simulates its run-off, joins the lines with a copula and
    measures the capital. The SCR, or solvency capital requirement, is by default the 99.5% quantile
    of next year's loss on the reserve.

    Parameters
    ----------
    triangles
        One triangle, or triangles by line as ``read_triangles`` gives them.
    model
        The reserving model: ``"hierarchical"`` (the default), ``"forte"``, ``"mack"``, ``"odp"``,
        ``"csr"``, ``"ptf"`` or ``"paid_incurred"``. To set its options, or for a ``Blend``, give an
        object from ``bayesreserve.models``. A model of your own will also do, as will a mapping
        from each line to its model.
    curve
        The risk-free ``Curve`` to discount with, or a mapping from each currency to its curve. By
        default nothing is discounted.
    currency
        The code of the reporting currency, such as ``"EUR"``. It is needed only if some lines are
        in other currencies.
    currencies
        A mapping from lines to the codes of their currencies. A line that is not named is in the
        reporting currency. Triangles, fits, booked reserves and reinsurance terms stay in a line's
        own currency, and all results are converted.
    exchange_rates
        A mapping from each other currency to the value of one unit of it in the reporting currency,
        at the valuation date.
    copula
        How the lines depend on each other. The name of a family, such as ``"gumbel"``, fits that
        copula to the models' residuals, and the default ``"best"`` takes the most probable family.
        You can also give a ``Copula``, the result of ``fit_copula``, or a copula from the package
        copulae. One line needs no copula.
    scenarios
        The number of futures to simulate for a line, from 100 up. The default is 100,000.
    seed
        A whole number that fixes the random numbers. By default one is drawn, or taken from the
        ``resume`` folder, and recorded in the result's ``settings``.
    capital
        How capital and margins are measured: a ``CapitalBasis``, or one of the regimes
        ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` and ``"swiss"``. The default is
        Solvency II as it stands at the valuation date: the 99.5% value at risk, with a cost of
        capital of 6%, or ``"solvency_ii_2027"`` from 30 January 2027.
    margins
        A ``MarginBasis``, which holds the options of the further margins that ``Analysis.margins``
        gives. The default is ``MarginBasis()``.
    runoff
        A ``RunOff``, which says how the futures are simulated and revalued. By default they
        have process risk, payments fall in the middle of their period, and each year's reserve
        is estimated by least squares.
    sampling
        A ``Sampling``, which says how long the chains run. The default is 4 chains of 2,500 draws.
        With that default and 100,000 scenarios or more, the default model's chains run up to six
        times as long for the lines that carry most of the risk, which steadies the total's SCR.
        Each fit's ``sampling`` has the length that was used.
    booked
        The reserves that you book, as undiscounted unpaid amounts: by line, either one amount or a
        mapping from some origins to theirs. Or give the path of a file that lists them. The model's
        payments are scaled to that mean, and all figures follow. By default nothing is booked.
    provisions
        A mapping from lines to their ``Provisions``, or one for all lines: the earned share,
        expenses and reinsurance. They give ``Analysis.gross`` and ``Analysis.net``, and leave the
        analysis's own figures as those of the claims. By default there are none.
    skip_failed
        If true, a line that cannot be fitted or simulated is left out, with a warning. By default
        it is an error.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1 it stays in this process. By default local processes take over once the work is long
        enough to pay for starting them. The choice does not change the figures.
    resume
        A folder in which each piece of work is kept as it finishes. A later call with the same
        folder skips all that its changes do not bear on, as ``Analysis.revise`` does. By default
        nothing is kept.
    progress
        Whether to show progress while it runs. The default is True.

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
    options.check()  # before a folder is begun
    checkpoint, seed = resuming(resume, seed)
    with working(progress):
        return analysis_of(run_stages(replace(options, seed=seed), None, executor, checkpoint))


def analysis_of(results: Results) -> Analysis:
    """The public view of an analysis's stages."""
    fits = {name: cast(Fit, forecast.fit) for name, forecast in results.forecasts.items()}
    return Analysis(**results.measured(), fits=fits, settings=results.settings(), _results=results)


def analysed(options: AnalysisOptions, earlier: Analysis | None) -> Analysis:
    """As ``revise``, for options that may differ from the earlier ones in any number of ways."""
    with working(False):
        return analysis_of(run_stages(options, earlier._results if earlier else None))


def results_of(analysis: Analysis) -> Results:
    """The inverse of ``analysis_of``."""
    return analysis._results


def with_reasons(analysis: Analysis, reasons: Iterable[Reason]) -> Analysis:
    """With these reasons for its options."""
    results = results_of(analysis)
    return analysis_of(replace(results, options=replace(results.options, reasons=tuple(reasons))))
