"""The long part of an analysis, line by line: on any executor, and kept as each line finishes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from bayesreserve.analysis.audit_trail import work_digest
from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.joint_fits import fit_lines, fitted_with
from bayesreserve.analysis.fitting.retry import fit_model
from bayesreserve.curve import Curve, curve_record
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.booking import Booked
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runtime.tasks import as_finished
from bayesreserve.runtime.workers import for_scenarios
from bayesreserve.storage import records
from bayesreserve.storage.checkpoint import Checkpoint
from bayesreserve.triangle import Triangle

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class LineTasks:
    """Lines to fit and then to simulate. ``resumed`` collects those that the checkpoint had.

    If lines that fail are to be left out, ``failed`` collects the reason for each.
    """

    lines: Mapping[str, Triangle]
    models: Mapping[str, Model]
    samplings: Mapping[str, Sampling]
    seed: int
    executor: Executor
    checkpoint: Checkpoint | None
    skip_failed: bool = False
    failed: dict[str, str] = field(default_factory=dict)
    resumed: set[str] = field(default_factory=set)

    def fit(self, names: Sequence[str] = ()) -> dict[str, Fit]:
        """The fit of these lines, and by default of all. Pooled lines are one task."""
        fitted: dict[str, Fit] = {}
        tasks = {}
        for group in dict.fromkeys(map(self._group, names or self.lines)):
            if self.checkpoint and (saved := self.checkpoint.load(self._key(group))):
                user_models = {n: self.models[n] for n in group if not is_built_in(self.models[n])}
                fitted |= records.to_fits(Fit, *saved, user_models)
                self.resumed.update(group)
            else:
                lines = {name: self.lines[name] for name in group}
                models = {name: self.models[name] for name in group}
                tasks[group] = partial(
                    fit_lines, models, lines, self.samplings[group[0]], self.seed
                )
        for group, fits in self._results(tasks, self.executor, "Fitting"):
            if isinstance(fits, Exception):
                fitted |= self._without_failures(group, fits)
                continue
            fitted |= fits
            if self.checkpoint:
                self.checkpoint.save(self._key(group), *records.of_fits(fits))
        # A kept fit's triangle has the same amounts, but may have another unit or other warnings.
        return {n: replace(fitted[n], triangle=t) for n, t in self.lines.items() if n in fitted}

    def simulate(
        self,
        fits: Mapping[str, Fit],
        scenarios: int,
        curve: Curve | None,
        runoff: RunOff,
        booked: Mapping[str, Booked],
    ) -> dict[str, Forecast]:
        """Each line's forecast."""
        options = scenarios, curve_record(curve), asdict(runoff)
        forecasts, tasks = {}, {}
        keys = {
            n: self._key(self._group(n), n, *options, booked.get(n))
            for n in fits
            if self.checkpoint
        }

        for name, fit in fits.items():
            if self.checkpoint and (saved := self.checkpoint.load(keys[name])):
                forecasts[name] = records.to_forecast(*saved, fit)
            else:
                given = fit, scenarios, curve, runoff, self.seed
                tasks[(name,)] = partial(Forecast, *given, booked=booked.get(name))
        executor = for_scenarios(self.executor, scenarios)
        for (name,), forecast in self._results(tasks, executor, "Simulating"):
            if isinstance(forecast, Exception):
                self._leave_out(name, forecast)
                continue
            forecast.fit = fits[name]  # in place of a worker's copy
            forecasts[name] = forecast
            if self.checkpoint:
                self.checkpoint.save(keys[name], *records.of_forecast(forecast))
        return {name: forecasts[name] for name in fits if name in forecasts}

    def _results(
        self, tasks: Mapping[Any, Callable[[], _Result]], executor: Executor, step: str
    ) -> Iterator[tuple[Any, _Result | Exception]]:
        """An error is raised with the names of its lines, unless those are to be left out."""
        with closing(as_finished(tasks, executor, step)) as results:
            for names, result in results:
                if isinstance(result, Exception) and not self.skip_failed:
                    raise self._named(result, names)
                yield names, result

    def _named(self, error: Exception, names: tuple[str, ...]) -> Exception:
        if not isinstance(error, InputError):
            error.add_note(f"This happened in line {listed(names)}.")
        elif len(self.lines) > 1:
            place = "" if any(name in str(error) for name in names) else f"{listed(names)}: "
            hint = "To go on without a line that fails, give skip_failed=True (--skip-failed)."
            return InputError(f"{place}{error} {hint}")
        return error

    def _without_failures(self, group: tuple[str, ...], error: Exception) -> dict[str, Fit]:
        """The other pooled lines are fitted again without those that fail alone."""
        for name in group if len(group) > 1 else ():
            try:
                fit_model(self.models[name], self.lines[name], self.samplings[name], self.seed)
            except Exception as reason:  # a model may be the user's own, and fail in any way
                self._leave_out(name, reason)
        others = [name for name in group if name not in self.failed]
        if len(group) == 1:
            self._leave_out(group[0], error)
        elif len(others) == len(group):  # no one line is at fault
            raise error
        elif others:
            return self.fit(others)
        return {}

    def _leave_out(self, name: str, error: Exception) -> None:
        if len(self.failed) + 1 == len(self.lines):
            raise error
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        self.failed[name] = reason.removeprefix(f"{name}: ")

    def _group(self, name: str) -> tuple[str, ...]:
        return tuple(other for other in fitted_with(name, self.models) if other not in self.failed)

    def _key(self, group: tuple[str, ...], *others: Any) -> str:
        lines = {name: self.lines[name] for name in group}
        sampling = asdict(self.samplings[group[0]])
        return work_digest(lines, self.models, self.seed, sampling, *others)
