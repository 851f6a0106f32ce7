"""The whole chain in one call, with its audit trail."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bayesreserve.analysis.aggregate import portfolio_fields
from bayesreserve.analysis.audit import audit_trail
from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.line_tasks import LineTasks
from bayesreserve.analysis.lines import check_not_total, named_triangles
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.report import document
from bayesreserve.capital.basis import CapitalBasis, resolve_capital
from bayesreserve.capital.margin_basis import MarginBasis, check_lines
from bayesreserve.copulas.options import Copula
from bayesreserve.copulas.resolving import Joining, check_joining, resolve_copula, settle_dependence
from bayesreserve.curve import Curve
from bayesreserve.models.base import Sampling, check_sampling
from bayesreserve.models.registry import Models, models_by_line
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff, check_simulation
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.workers import Workers, engaged
from bayesreserve.storage import netcdf, records
from bayesreserve.storage.checkpoint import resuming
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Portfolio, Reported):
    """A portfolio, with the fits behind it and the settings that reproduce it."""

    fits: Mapping[str, Fit]
    settings: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``results.json``."""
        return results_json.as_dict(
            lines=self.lines,
            total=self.total,
            diversification=self.diversification,
            allocation=self.allocation(),
            margins=self.margins(progress=False).to_dict(),
            forecasts=self.forecasts,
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
        """Write the whole analysis to a netCDF file, which ``bayesreserve.load`` reads."""
        with working(False):
            margins = self.margins(progress=False).to_dict()
            contents = records.of_analysis(self, self._total, margins, self.settings)
        netcdf.write(path, *contents)


def analyse(
    triangles: Triangle | Mapping[str, Triangle],
    model: Models = "hierarchical",
    *,
    curve: Curve | None = None,
    copula: Joining = "best",
    scenarios: int = SCENARIOS,
    seed: int | None = None,
    capital: str | CapitalBasis = CapitalBasis(),
    margins: MarginBasis = MarginBasis(),
    runoff: RunOff = RunOff(),
    sampling: Sampling = Sampling(),
    executor: Workers = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Analysis:
    """From triangles to best estimate, SCR and risk margins, for each line and the total.

    Parameters
    ----------
    triangles
        By line, as ``read_triangles`` gives them.
    model
        A name, one of ``bayesreserve.models`` configured, or your own; or one such for each line.
    curve
        With none, nothing is discounted.
    copula
        A family to fit to the models' residuals, a ``Copula``, the result of ``fit_copula``, or an
        object of copulae.
    capital
        A regime's name, or a ``CapitalBasis``.
    margins
        The options of ``Analysis.margins``.
    seed
        Drawn, and recorded in ``settings``, if none is given.
    executor
        Where the lines are fitted and simulated: any ``concurrent.futures.Executor``, or a number
        of local processes. By default those take over once the work is long enough to pay for
        them. It does not change the figures.
    resume
        A folder that keeps each piece of work as it finishes. Given again, it spares that work.
    """
    lines, joining = named_triangles(triangles), resolve_copula(copula)
    models = models_by_line(model, lines)
    check_analysis(lines, scenarios, curve, capital, runoff, sampling)
    check_joining(joining, list(lines))
    if isinstance(margins, MarginBasis) and isinstance(joining, Copula) and not joining.groups:
        margins = replace(margins, segments=margins.segments or joining.segments)
    check_lines(margins, list(lines))
    checkpoint, seed = resuming(resume, seed)
    with working(progress):
        with engaged(executor) as workers:
            tasks = LineTasks(lines, models, sampling, seed, workers, checkpoint)
            fits = tasks.fit()
            # This may ask for a tau, so it comes before the long part.
            dependence = settle_dependence(joining, fits, seed)
            forecasts = tasks.simulate(fits, scenarios, curve, runoff)
        basis = resolve_capital(capital)
        measured = portfolio_fields(forecasts, dependence, basis, seed)
    settings = audit_trail(forecasts, joining, basis, margins, sampling, seed)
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
