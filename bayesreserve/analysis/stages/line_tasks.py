"""Fitting and simulating each line on an executor, reusing any work that is already done."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.joint_fits import fit_lines
from bayesreserve.analysis.fitting.retry import fit_model
from bayesreserve.analysis.stages.keys import Keys, with_posterior
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.errors import InputError, listed
from bayesreserve.models.fitted_model import under_judgement
from bayesreserve.models.own import own_model
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.booking import Booked
from bayesreserve.runoff.line_run import LineRun, booked_run, run_line
from bayesreserve.runoff.simulation.kept import is_keeping
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.tasks import as_finished
from bayesreserve.runtime.workers import LocalProcesses, for_scenarios
from bayesreserve.storage import records
from bayesreserve.storage.checkpoint import Checkpoint

_Result = TypeVar("_Result")
SKIP_HINT = "To continue without a line that fails, give skip_failed=True (--skip-failed)."


class Finished(NamedTuple):
    """The work of an earlier analysis, by the keys of its stages."""

    fits: Mapping[str, Mapping[str, Fit]] = {}
    runs: Mapping[str, LineRun] = {}
    failures: Mapping[str, str] = {}


@dataclass(frozen=True, eq=False)
class LineTasks:
    """Lines to fit and then to simulate. ``resumed`` collects those that the checkpoint had.

    If lines that fail are to be left out, ``failed`` collects the reason for each.
    """

    options: AnalysisOptions
    executor: Executor
    checkpoint: Checkpoint | None
    finished: Finished
    failed: dict[str, str]
    resumed: set[str] = field(default_factory=set)

    @property
    def keys(self) -> Keys:
        """The keys of the lines that have not failed."""
        return Keys(self.options, self.failed)

    def fit(self, names: Iterable[str]) -> dict[str, Fit]:
        """The fit of these lines, under their judgement. Pooled lines are one task."""
        options, fitted = self.options, dict[str, Fit]()
        judging, sampling = {}, {}
        for group in dict.fromkeys(map(self.keys.group, names)):
            if found := self._found_fits(group):
                judging[group] = partial(self._judged, found)
            else:
                lines = {name: options.triangles[name] for name in group}
                models = {name: options.models[name] for name in group}
                given = models, lines, options.samplings[group[0]], options.seed
                sampling[group] = partial(fit_lines, *given)
        keys = {group: self.keys.fit(group[0]) for group in sampling if self.checkpoint}
        for tasks, executor in ((judging, LocalProcesses(1)), (sampling, self.executor)):
            for group, fits in self._results(tasks, executor, "Fitting"):
                if isinstance(fits, Exception):
                    fitted |= self._without_failures(group, fits)
                    continue
                fitted |= fits
                if self.checkpoint and group in keys:
                    self.checkpoint.save(keys[group], *records.of_fits(fits))
        return {name: fitted[name] for name in options.triangles if name in fitted}

    def simulate(self, fits: Mapping[str, Fit]) -> dict[str, LineRun]:
        """Each line's run-off."""
        options, runs, tasks = self.options, {}, {}
        keys = {name: self.keys.run(name, is_booked=True) for name in fits}
        for name, fit in fits.items():
            if found := self._found_run(keys[name], fit):
                runs[name] = found
                continue
            valuation = Valuation(
                fit, options.scenarios, options.money.curve_of(name), options.runoff, options.seed
            )
            booked = options.booked.get(name)
            model = (
                None
                if booked is None
                else self._found_run(self.keys.run(name, is_booked=False), fit)
            )
            tasks[(name,)] = partial(_run, valuation, model, booked, saves=bool(self.checkpoint))
        executor = for_scenarios(self.executor, options.scenarios, len(fits))
        for (name,), run in self._results(tasks, executor, "Simulating"):
            if isinstance(run, Exception):
                self._leave_out(name, run)
                continue
            runs[name] = run.with_fit(fits[name])  # in place of a worker's copy
            if self.checkpoint:
                key = with_posterior(keys[name], fits[name])
                self.checkpoint.save(key, *records.of_run(runs[name]))
        return {name: runs[name] for name in fits if name in runs}

    def _found_fits(self, group: tuple[str, ...]) -> Mapping[str, Fit] | None:
        key, models = self.keys.fit(group[0]), self.options.models
        if key in self.finished.fits or not (
            self.checkpoint and (saved := self.checkpoint.load(key))
        ):
            return self.finished.fits.get(key)
        self.resumed.update(group)
        own = {name: own_model(models[name]) for name in group if not is_built_in(models[name])}
        return records.to_fits(Fit, *saved, own)

    def _judged(self, found: Mapping[str, Fit]) -> dict[str, Fit]:
        """Apply the current judgement and triangle. An unchanged fit stays the same object."""
        fits, current = {}, [run.valuation.fit for run in self.finished.runs.values()]
        for name, fit in found.items():
            model, triangle = self.options.models[name], self.options.triangles[name]
            is_same = fit.triangle is triangle and fit.model is model and fit in current
            fits[name] = fit if is_same else under_judgement(replace(fit, triangle=triangle), model)
        return fits

    def _found_run(self, key: str, fit: Fit) -> LineRun | None:
        if key in self.finished.runs:
            return self.finished.runs[key].with_fit(fit)
        saved = self.checkpoint.load(with_posterior(key, fit)) if self.checkpoint else None
        return records.to_run(*saved, fit) if saved else None

    def _results(
        self, tasks: Mapping[Any, Callable[[], _Result]], executor: Executor, step: str
    ) -> Iterator[tuple[Any, _Result | Exception]]:
        """Yield each result. An error is raised with its lines' names, unless they are skipped."""
        with closing(as_finished(tasks, executor, step)) as results:
            for names, result in results:
                if isinstance(result, Exception) and not self.options.skip_failed:
                    raise self._named(result, names)
                yield names, result

    def _named(self, error: Exception, names: tuple[str, ...]) -> Exception:
        if not isinstance(error, InputError):
            error.add_note(f"This happened in line {listed(names)}.")
        elif len(self.options.triangles) > 1:
            place = "" if any(name in str(error) for name in names) else f"{listed(names)}: "
            return InputError(f"{place}{error} {SKIP_HINT}")
        return error

    def _without_failures(self, group: tuple[str, ...], error: Exception) -> dict[str, Fit]:
        """The other pooled lines are fitted again without those that fail alone."""
        options = self.options
        for name in group if len(group) > 1 else ():
            try:
                given = options.triangles[name], options.samplings[name], options.seed
                fit_model(options.models[name], *given)
            except Exception as reason:  # a model may be the user's own, and fail in any way
                self._leave_out(name, reason)
        others = [name for name in group if name not in self.failed]
        if len(group) == 1:
            self._leave_out(group[0], error)
        elif len(others) == len(group):  # no one line is at fault
            raise error
        return self.fit(others) if len(group) > 1 else {}

    def _leave_out(self, name: str, error: Exception) -> None:
        if len(self.failed) + 1 == len(self.options.triangles):
            raise error
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        self.failed[name] = reason.removeprefix(f"{name}: ")


def _run(
    valuation: Valuation, model: LineRun | None, booked: Booked | None, *, saves: bool
) -> LineRun:
    """Later years are deferred only if the cells are kept and there is no checkpoint to save."""
    every_year = saves or not is_keeping()
    if model is None or booked is None:
        return run_line(valuation, booked, every_year=every_year)
    return booked_run(model, booked, every_year=every_year)
