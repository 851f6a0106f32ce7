"""The long part of an analysis, line by line: on any executor, and kept as each line finishes."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from bayesreserve.analysis.audit_trail import work_digest
from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.joint_fits import fit_lines, fitted_with
from bayesreserve.curve import Curve
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runtime.tasks import results_of
from bayesreserve.runtime.workers import for_scenarios
from bayesreserve.storage import records
from bayesreserve.storage.checkpoint import Checkpoint
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class LineTasks:
    """Lines to fit and then to simulate. ``resumed`` collects those that the checkpoint had."""

    lines: Mapping[str, Triangle]
    models: Mapping[str, Model]
    sampling: Sampling
    seed: int
    executor: Executor
    checkpoint: Checkpoint | None
    resumed: set[str] = field(default_factory=set)

    def fit(self) -> dict[str, Fit]:
        """Each line's fit. Pooled lines are one task."""
        fitted: dict[str, Fit] = {}
        tasks = {}
        for group in dict.fromkeys(fitted_with(name, self.models) for name in self.lines):
            if self.checkpoint and (saved := self.checkpoint.load(self._key(group))):
                user_models = {n: self.models[n] for n in group if not is_built_in(self.models[n])}
                fitted |= records.to_fits(Fit, *saved, user_models)
                self.resumed.update(group)
            else:
                lines = {name: self.lines[name] for name in group}
                models = {name: self.models[name] for name in group}
                tasks[group] = partial(fit_lines, models, lines, self.sampling, self.seed)
        for group, fits in results_of(tasks, self.executor, "Fitting"):
            fitted |= fits
            if self.checkpoint:
                self.checkpoint.save(self._key(group), *records.of_fits(fits))
        # A kept fit's triangle has the same amounts, but may have another unit or other warnings.
        return {
            name: replace(fitted[name], triangle=triangle) for name, triangle in self.lines.items()
        }

    def simulate(
        self, fits: Mapping[str, Fit], scenarios: int, curve: Curve | None, runoff: RunOff
    ) -> dict[str, Forecast]:
        """Each line's forecast."""
        options = scenarios, curve and asdict(curve), asdict(runoff)
        forecasts, tasks = {}, {}

        def key(name: str) -> str:
            return self._key(fitted_with(name, self.models), name, *options)

        for name, fit in fits.items():
            if self.checkpoint and (saved := self.checkpoint.load(key(name))):
                forecasts[name] = records.to_forecast(*saved, fit)
            else:
                tasks[name] = partial(Forecast, fit, scenarios, curve, runoff, self.seed)
        executor = for_scenarios(self.executor, scenarios)
        for name, forecast in results_of(tasks, executor, "Simulating"):
            forecast.fit = fits[name]  # in place of a worker's copy
            forecasts[name] = forecast
            if self.checkpoint:
                self.checkpoint.save(key(name), *records.of_forecast(forecast))
        return {name: forecasts[name] for name in fits}

    def _key(self, group: tuple[str, ...], *others: Any) -> str:
        lines = {name: self.lines[name] for name in group}
        return work_digest(lines, self.models, self.seed, asdict(self.sampling), *others)
