"""Runs the stages of an analysis, skipping those that are already complete."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayesreserve.analysis.aggregate import portfolio_fields
from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.joint_fits import fitted_with
from bayesreserve.analysis.portfolio import Provided
from bayesreserve.analysis.stages.audit_trail import audit_settings
from bayesreserve.analysis.stages.keys import Keys
from bayesreserve.analysis.stages.line_tasks import Finished, LineTasks
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.capital.capital_basis import CapitalBasis, resolve_capital
from bayesreserve.capital.margin_basis import for_lines
from bayesreserve.copulas.changed_lines import without_lines
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.options import Copula, has_experts
from bayesreserve.copulas.resolving import resolve_dependence, with_shared_correlation
from bayesreserve.currencies.conversion import conversion_of, converted, in_own_currency
from bayesreserve.models.base import Model
from bayesreserve.models.own import own_model
from bayesreserve.models.registry import blended, is_built_in
from bayesreserve.provisions.line_provisions import Basis, LineProvisions
from bayesreserve.provisions.terms import Provisions
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.simulation.kept import keeping
from bayesreserve.runtime.notices import as_warnings
from bayesreserve.runtime.workers import MANY_SCENARIOS, Workers, open_executor
from bayesreserve.storage.checkpoint import Checkpoint


@dataclass(frozen=True, eq=False)
class Results:
    """What the stages gave under these options.

    Attributes
    ----------
    failed
        The lines that were left out, with the reason for each.
    resumed
        The lines whose fit was found in the resume folder.
    provisions
        The provisions of each line that has terms.
    """

    options: AnalysisOptions
    forecasts: Mapping[str, Forecast]
    dependence: Dependence | None
    failed: Mapping[str, str]
    resumed: Collection[str] = ()
    provisions: Mapping[str, LineProvisions] = field(default_factory=dict)

    @property
    def capital(self) -> CapitalBasis:
        """The basis in force."""
        triangles = [forecast.fit.triangle for forecast in self.forecasts.values()]
        return resolve_capital(self.options.capital, triangles)

    def measured(self, basis: Basis | None = None) -> dict[str, Any]:
        """The fields of a ``Portfolio``: of the claims, or of the gross or net provisions."""
        forecasts = dict(self.forecasts)
        for name, provisions in self.provisions.items() if basis else ():
            run = provisions.gross if basis == "gross" else provisions.net
            forecasts[name] = Forecast(converted(run, conversion_of(run_of(forecasts[name]))))
        fields = portfolio_fields(forecasts, self.dependence, self.capital, self.options.seed)
        margin_basis = for_lines(self.options.margin_basis, [*self.forecasts])
        return fields | {"_margin_basis": margin_basis, "_provided": self.provided(basis)}

    def provided(self, basis: Basis | None = None) -> Provided:
        """What a portfolio says of the currencies and the provisions."""
        triangles = {name: forecast.fit.triangle for name, forecast in self.forecasts.items()}
        remarks = as_warnings("currency", None, self.options.money.warnings(triangles))
        remarks += [remark for line in self.provisions.values() for remark in line.remarks]
        reinsured = [name for name, line in self.provisions.items() if line.terms.reinsurance]
        earned = [name for name, line in self.provisions.items() if line.terms.earned]
        return Provided(basis, reinsured, earned, remarks)

    def settings(self) -> dict[str, Any]:
        """The audit trail."""
        failed = {name: self.failed[name] for name in self.options.triangles if name in self.failed}
        further = {"skipped": {**self.options.absent, **failed}, "resumed": sorted(self.resumed)}
        settings = audit_settings(self.options, [*self.forecasts], self.capital)
        return settings | {key: value for key, value in further.items() if value}

    def revised(self, **changes: Any) -> "Results":
        """The results after replacing some fields of the options."""
        options = self.options.with_lines(changes.get("triangles", self.options.triangles))
        return run_stages(replace(options, **changes), self)


def run_stages(
    options: AnalysisOptions,
    earlier: Results | None = None,
    executor: Workers = None,
    checkpoint: Checkpoint | None = None,
) -> Results:
    """Fit, simulate and couple. Whatever ``earlier`` or the checkpoint holds is used again."""
    options.check()
    redefined = _redefined(earlier.options, options) if earlier else set()
    finished = _finished(earlier, redefined) if earlier else Finished()
    earlier_copula = None if redefined else earlier
    known = {
        name: Keys(options, ()).failure(name) for name in options.triangles if finished.failures
    }
    failed = {n: finished.failures[key] for n, key in known.items() if key in finished.failures}
    with keeping(options.scenarios <= MANY_SCENARIOS), open_executor(executor) as workers:
        tasks = LineTasks(
            options, workers, checkpoint, finished, failed if options.skip_failed else {}
        )
        fits = tasks.fit(name for name in options.triangles if name not in tasks.failed)
        # Fit the copula before the slow simulation, because it may raise an error asking for tau.
        dependence = _dependence(tasks.keys, fits, earlier_copula)
        runs = tasks.simulate(fits)
        if len(runs) < len(fits):
            dependence = _dependence(
                tasks.keys, {name: fits[name] for name in runs}, earlier_copula
            )
    forecasts = {name: _forecast(name, run, options, earlier) for name, run in runs.items()}
    provisions = {
        name: _provisions(name, runs[name], terms, earlier)
        for name, terms in options.provisions.items()
        if name in runs
    }
    return Results(options, forecasts, dependence, tasks.failed, tasks.resumed, provisions)


def _forecast(
    name: str, run: LineRun, options: AnalysisOptions, earlier: Results | None
) -> Forecast:
    """The forecast in the reporting currency. An unchanged one is reused, with its caches."""
    conversion = options.money.conversion_of(name)
    if earlier and (forecast := earlier.forecasts.get(name)):
        before, now = (x and x.record() for x in (conversion_of(run_of(forecast)), conversion))
        if in_own_currency(run_of(forecast)) is run and before == now:
            return forecast
    return Forecast(converted(run, conversion))


def _provisions(
    name: str, run: LineRun, terms: Provisions, earlier: Results | None
) -> LineProvisions:
    before = earlier.provisions.get(name) if earlier else None
    is_same = before and before.run is run and before.terms == terms
    return before if before and is_same else LineProvisions.of(run, terms)


def _redefined(before: AnalysisOptions, now: AnalysisOptions) -> set[str]:
    """The lines whose user-defined class changed. In a notebook, its key may be unchanged."""

    def classes(model: Model) -> set[type]:
        if members := blended(model):
            return {kind for member, _ in members for kind in classes(member)}
        return set() if is_built_in(model) else {type(own_model(model))}

    shared = before.models.keys() & now.models.keys()
    changed = {name for name in shared if classes(now.models[name]) - classes(before.models[name])}
    return {other for name in changed for other in fitted_with(name, before.models)}


def _finished(earlier: Results, redefined: Collection[str]) -> Finished:
    """The reusable work. From an earlier file format, only the posteriors are reusable."""
    keys, fits, runs = Keys(earlier.options, earlier.failed), defaultdict[str, Any](dict), {}
    for name, forecast in earlier.forecasts.items():
        if name in redefined:
            continue
        fits[keys.fit(name)][name] = forecast.fit
        if (run := in_own_currency(run_of(forecast))).valuation.rules is None:
            runs[keys.run(name, is_booked=True)] = run
            if run.model:
                runs[keys.run(name, is_booked=False)] = run.model
    failures = {keys.failure(n): why for n, why in earlier.failed.items() if n not in redefined}
    return Finished(fits, runs, failures)


def _dependence(keys: Keys, fits: Mapping[str, Fit], earlier: Results | None) -> Dependence | None:
    options = keys.options
    if earlier and earlier.dependence and isinstance(options.copula, Copula):
        is_current = not any(run_of(x).valuation.rules for x in earlier.forecasts.values())
        before = Keys(earlier.options, earlier.failed).dependence(earlier.forecasts)
        if is_current and before == keys.dependence(fits) and not has_experts(options.copula):
            return with_shared_correlation(earlier.dependence, fits)
    copula = without_lines(options.joining, options.triangles, keys.failed)
    return resolve_dependence(copula, fits, options.seed)
