"""The whole chain in one call, with its audit trail."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bayesreserve.analysis.aggregate import portfolio_fields
from bayesreserve.analysis.audit_trail import audit_settings
from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.line_tasks import LineTasks
from bayesreserve.analysis.lines import booked_by_line, check_not_total, named_triangles
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.report import document
from bayesreserve.capital.capital_basis import CapitalBasis, resolve_capital
from bayesreserve.capital.margin_basis import MarginBasis, check_lines, for_lines
from bayesreserve.copulas.changed_lines import without_lines
from bayesreserve.copulas.options import Copula, with_segments
from bayesreserve.copulas.resolving import (
    CopulaLike,
    check_copula_suits,
    resolve_copula,
    resolve_dependence,
)
from bayesreserve.curve import Curve
from bayesreserve.errors import check_type
from bayesreserve.models.base import Sampling, check_sampling
from bayesreserve.models.registry import Models, models_by_line
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff, check_simulation
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.workers import Workers, open_executor
from bayesreserve.storage import netcdf, records
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Portfolio, Reported):
    """The result of ``analyse``: a ``Portfolio``, with its fits and the settings behind it.

    Print it to see the main tables, and read ``warnings`` before you rely on them. ``report``,
    ``to_excel`` and ``to_json`` write it out for others, and ``save`` keeps it for ``load``.
    Amounts are in the unit of the triangles.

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

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the figures, as sentences. A line that is left out comes first."""
        skipped = self.settings.get("skipped", {}).items()
        left_out = (f"{line} is left out, and the total lacks it: {why}" for line, why in skipped)
        return (*left_out, *super().warnings)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain Python values, which are the contents of ``results.json``.

        Returns
        -------
        dict
            The keys are ``format``, ``lines``, ``total``, ``diversification``, ``dependence``,
            ``allocation``, ``margins``, ``origins``, ``fits``, ``booked``, ``warnings``,
            ``notices`` and ``settings``. A figure that is not available is None.
        """
        return results_json.as_dict(
            lines=self.lines,
            total=self.total,
            diversification=self.diversification,
            allocation=self.allocation(),
            margins=self.margins(progress=False).to_dict(),
            forecasts=self.forecasts,
            booked=self.booked,
            dependence=self.dependence,
            warnings=self.warnings,
            notices=self.notices,
            settings=self.settings,
        )

    def _document(self) -> Document:
        return self._contents

    @cached_property
    def _contents(self) -> Document:
        return document(self, self.settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole analysis to a netCDF file, which ``bayesreserve.load`` reads.

        Parameters
        ----------
        path
            The file to write, such as ``"analysis.nc"``.
        """
        with working(False):
            margins = self.margins(progress=False).to_dict()
            contents = records.of_analysis(self, self._total, margins, self.settings)
        netcdf.write(path, *contents)


def analyse(
    triangles: Triangle | Mapping[str, Triangle],
    model: Models = "hierarchical",
    *,
    curve: Curve | None = None,
    copula: CopulaLike = "best",
    scenarios: int = SCENARIOS,
    seed: int | None = None,
    capital: str | CapitalBasis = CapitalBasis(),
    margins: MarginBasis = MarginBasis(),
    runoff: RunOff = RunOff(),
    sampling: Sampling = Sampling(),
    booked: Any = None,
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
        The risk-free ``Curve`` to discount with. By default nothing is discounted.
    copula
        How the lines depend on each other. The name of a family, such as ``"gumbel"``, fits that
        copula to the models' residuals, and the default ``"best"`` takes the family of lowest AIC.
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
        Solvency II's 99.5% value at risk and 6% cost of capital.
    margins
        A ``MarginBasis``, which holds the options of the further margins that ``Analysis.margins``
        gives. The default is ``MarginBasis()``.
    runoff
        A ``RunOff``, which says how the futures are simulated and revalued. By default they
        have process risk, payments fall in the middle of their period, and each year's reserve
        is estimated by least squares.
    sampling
        A ``Sampling``, which says how long the chains run. The default is 4 chains of 2,500 draws.
    booked
        The reserves that you book, as undiscounted unpaid amounts: by line, either one amount or a
        mapping from some origins to theirs. Or give the path of a file that lists them. The model's
        payments are scaled to that mean, and all figures follow. By default nothing is booked.
    skip_failed
        If true, a line that cannot be fitted or simulated is left out, with a warning. By default
        it is an error.
    executor
        Where the work runs: a number of local processes, or any ``concurrent.futures.Executor``.
        With 1 it stays in this process. By default local processes take over once the work is long
        enough to pay for starting them. The choice does not change the figures.
    resume
        A folder in which each piece of work is kept as it finishes. A later call with the same
        folder, data and settings skips that work. By default nothing is kept.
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
    lines, joining = named_triangles(triangles), resolve_copula(copula)
    models = models_by_line(model, lines)
    check_analysis(lines, scenarios, curve, capital, runoff, sampling)
    check_type("skip_failed", skip_failed, bool, "Write true or false.")
    amounts = booked_by_line(booked, lines)
    if isinstance(margins, MarginBasis) and isinstance(joining, Copula) and not joining.groups:
        margins = replace(margins, segments=margins.segments or joining.segments)
        joining = with_segments(joining, margins.segments)
    check_copula_suits(joining, list(lines))
    check_lines(margins, list(lines))
    checkpoint, seed = resuming(resume, seed)
    with working(progress):
        with open_executor(executor) as workers:
            tasks = LineTasks(lines, models, sampling, seed, workers, checkpoint, skip_failed)
            fits = tasks.fit()
            # This may ask for a tau, so it comes before the long part.
            dependence = resolve_dependence(without_lines(joining, lines, tasks.failed), fits, seed)
            forecasts = tasks.simulate(fits, scenarios, curve, runoff, amounts)
        if len(forecasts) < len(fits):
            fits = {name: fits[name] for name in forecasts}
            dependence = resolve_dependence(without_lines(joining, lines, tasks.failed), fits, seed)
        margins = for_lines(margins, list(fits)) if tasks.failed else margins
        basis = resolve_capital(capital)
        measured = portfolio_fields(forecasts, dependence, basis, seed)
    settings = audit_settings(forecasts, joining, basis, margins, sampling, seed)
    if tasks.failed:
        settings["skipped"] = {name: tasks.failed[name] for name in lines if name in tasks.failed}
    if tasks.resumed:
        settings["resumed"] = sorted(tasks.resumed)
    return Analysis(**measured, _margin_basis=margins, fits=fits, settings=settings)


def check_analysis(
    lines: Mapping[str, Triangle],
    scenarios: int,
    curve: Curve | None,
    capital: str | CapitalBasis,
    runoff: RunOff,
    sampling: Sampling,
) -> None:
    """Refuse wrong options before any fit."""
    check_not_total(lines)
    check_simulation(scenarios, curve, runoff)
    resolve_capital(capital)
    check_sampling(sampling)
