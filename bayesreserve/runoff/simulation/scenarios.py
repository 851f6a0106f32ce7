"""Simulating scenarios in reproducible blocks: first from the model, then with judgement."""

import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.judgement import recentring
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.judgement.stage import (
    hides_news,
    judged,
    prior_of,
    recentring_tables,
    sets_the_mean,
)
from bayesreserve.models.base import NextDiagonal, Picked, checked_future, flattened
from bayesreserve.models.fitted_model import FittedModel, line_of, sampled_of
from bayesreserve.models.line_model import DrawsNextDiagonal
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.simulation.kept import Kept, kept_for
from bayesreserve.runoff.simulation.stratification import ChosenCandidates, Starts
from bayesreserve.runtime import progress, threads
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.batches import draw_of_each_scenario
from bayesreserve.runtime.seeds import SplitGenerator, Stage, stream
from bayesreserve.triangle import fingerprint

_CELLS_IN_A_BLOCK = 500_000
_LEAST_IN_A_BLOCK = 250
# Larger blocks reduce waiting between threads. Unstratified scenarios keep the original size,
# because replaying a saved analysis depends on it.
_LARGER_IF_STRATIFIED = 2
_KEPT_STAGES = (Stage.PILOT, Stage.REPORTED, Stage.TRAINING, Stage.ADVERSE)
_MOST_TO_MEASURE = 200_000  # scenarios used to estimate the mean that judgement adjusts
_Result = TypeVar("_Result")
_MESSAGES = {
    Stage.TRAINING: "fitting the re-reserving regression",
    Stage.ADVERSE: "fitting the re-reserving regression",
    Stage.BACKTEST: "back-testing",
    Stage.VARIANCE: "splitting the variance",
}


class Block(NamedTuple):
    """Some consecutive scenarios.

    With shared inflation, ``before_surprises`` has them at the mean rates, and the price index.
    """

    scenarios: slice
    future: Futures
    before_surprises: tuple[Futures, FloatArray] | None = None

    @property
    def cumulative(self) -> FloatArray:
        """The line's own fitted measure, of shape (origin, development, scenario)."""
        return self.future.amounts


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The scenarios of one line. Different stages give independent scenarios.

    Attributes
    ----------
    tables
        The constants that recentre them, if judgement sets their mean.
    split
        If given, one stream number for process risk and one for systemic risk. Scenarios with the
        same number share that risk. All of them share the parameters.
    variant, changes
        A name for any draws that replace the posterior's, and those draws.
    """

    fitted: FittedModel
    seed: int
    process_risk: bool
    tables: Draws
    split: tuple[int, int] | None = None
    variant: str = ""
    changes: Draws = field(default_factory=dict)
    _chosen: dict[int, ChosenCandidates] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, fit: FittedModel, seed: int, count: int, stage: Stage, *, process_risk: bool = True
    ) -> Self:
        """Set up scenarios so that ``count`` of this stage match any judged mean exactly."""
        own, line = cls(fit, seed, process_risk, {}), line_of(fit)
        has_tables = line.judges_itself or recentring.SHIFT in fit.posterior.draws.coords
        if has_tables or not sets_the_mean(line):
            return own
        return cls(
            fit, seed, process_risk, recentring_tables(line, own.draws, own._moments(count, stage))
        )

    def map_blocks(
        self, work: Callable[[Block], _Result], count: int, stage: Stage
    ) -> Iterator[_Result]:
        """Apply ``work`` to each block of ``count`` scenarios, and yield the results in order.

        Repeating the call gives the same scenarios. Blocks are processed in parallel. The reported
        scenarios are stratified if the model allows it.
        """
        return self._map(work, self._starts(count, stage), stage)

    @property
    def can_aim(self) -> bool:
        """Whether scenarios can be selected on next year's diagonal alone."""
        return bool(self._next_diagonal) and not hides_news(line_of(self.fitted))

    def map_adverse_blocks(
        self, work: Callable[[Block], _Result], reported: int
    ) -> Iterator[_Result]:
        """Like ``map_blocks``, for scenarios with an adverse first year that are not reported."""
        candidates = self._candidates(reported)
        assert candidates is not None
        return self._map(work, candidates.adverse, Stage.ADVERSE)

    def gathered(self, work: Callable[[Block], FloatArray], count: int, stage: Stage) -> FloatArray:
        """``map_blocks`` for results that have their scenarios last, joined into one array."""
        return np.concatenate(
            [*self.map_blocks(lambda b: np.array(work(b)), count, stage)], axis=-1
        )

    def mean_cells(self, count: int, stage: Stage) -> FloatArray:
        """The mean of ``count`` completed triangles."""
        sums = self.map_blocks(lambda block: block.cumulative.sum(axis=-1), count, stage)
        return np.asarray(np.sum([*sums], axis=0) / count)

    @cached_property
    def pilot(self) -> Block:
        """A few scenarios, which show the number of columns and the size of the amounts."""
        (block,) = self.map_blocks(lambda block: block, pilot_size(self.fitted), Stage.PILOT)
        return block

    @property
    def draws(self) -> Draws:
        """The model's parameters and the judgement's variables, flattened."""
        return self._draws[1]

    def report(self, stage: Stage, detail: str) -> None:
        """Show how far a stage has got."""
        message = _MESSAGES.get(stage, "simulating")
        progress.report(f"{self.fitted.triangle.name}: {message}", detail)

    def _moments(self, count: int, stage: Stage) -> recentring.CellMoments:
        columns = self.fitted.triangle.cumulative.shape[1]
        sums = self._map(
            lambda block: recentring.block_sums(block.cumulative[:, :columns]),
            self._starts(count, stage),
            stage,
            _MOST_TO_MEASURE,
            is_judged=False,
        )
        return self._kept.value(("moments", count, stage), lambda: recentring.moments(sums))

    def _starts(self, count: int, stage: Stage) -> Starts:
        candidates = self._candidates(count) if stage is Stage.REPORTED else None
        if candidates and (starts := candidates.reported):
            return starts
        draws = self.fitted.diagnostics.draws
        return Starts(draw_of_each_scenario(count, draws, self._stream(stage)))

    def _candidates(self, count: int) -> ChosenCandidates | None:
        """The stratified selection, or None if the model cannot simulate next year on its own."""
        if count not in self._chosen and (diagonal := self._next_diagonal):

            def chosen() -> ChosenCandidates:
                self.report(Stage.STRATA, "")
                return ChosenCandidates.of(diagonal, self._draws[0], count, self._stream)

            self._chosen[count] = self._kept.value(("candidates", count), chosen)
        return self._chosen.get(count)

    def _map(
        self,
        work: Callable[[Block], _Result],
        starts: Starts,
        stage: Stage,
        most: int | None = None,
        *,
        is_judged: bool = True,
    ) -> Iterator[_Result]:
        fit, count, kept, line = self.fitted, len(starts.draws), self._kept, line_of(self.fitted)
        size = _block_size(fit) * (1 if starts.uniforms is None else _LARGER_IF_STRATIFIED)
        (own_draws, all_draws), no_prior = (
            self._draws,
            PriorUltimates.none(len(fit.triangle.origins)),
        )
        # A user's own model may call something that is not safe in two threads at once.
        turn: Any = nullcontext() if is_built_in(fit.model) else threading.Lock()

        def simulated(first: int) -> _Result:
            scenarios = slice(first, min(first + size, count))
            draws = Picked(all_draws, starts.draws[scenarios])

            def streams(option: str) -> np.random.Generator:
                return self._generator(stage, first, fit.triangle.name, option)

            prior = no_prior if line.judges_itself else prior_of(line, draws, streams)

            @cache
            def own() -> Futures:
                given, rng = starts.given(own_draws, scenarios), self._generator(stage, first)
                with turn:
                    return self._own_future(given, prior, rng, scenarios.stop - first)

            key = stage, first, scenarios.stop, 0 if starts.uniforms is None else count
            future = kept.future(key, own, fit.triangle) if stage in _KEPT_STAGES else own()
            if is_judged and not line.judges_itself:
                future = judged(line, future, draws, prior, streams, process_risk=self.process_risk)
            return work(Block(scenarios, future))

        firsts = range(0, min(count, most or count), size)
        for first, result in zip(firsts, threads.in_threads(simulated, firsts), strict=True):
            if count > 5000:
                self.report(stage, f"{first / count:.0%}")
            yield result

    def _own_future(
        self, draws: Draws, prior: PriorUltimates, rng: np.random.Generator, count: int
    ) -> Futures:
        line, model, triangle = line_of(self.fitted), self.fitted.model, self.fitted.triangle
        if line.judges_itself:
            cells = model.simulate(triangle, dict(draws), rng, process_risk=self.process_risk)
            future = checked_future(cells, model, triangle, count)
        else:
            future = line.project(draws, prior, rng, process_risk=self.process_risk)
        ahead = (cells[age:] for cells, age in zip(future.amounts, triangle.ages, strict=True))
        if not all(np.isfinite(amounts).all() for amounts in ahead):
            raise InputError(
                f'{triangle.name}: model "{model.name}", simulate: some amounts are not finite. '
                "Check the triangle for errors, or try another model."
            )
        # Use the memory layout of cached cells, so that sums agree to the last digit.
        return future._replace(amounts=np.ascontiguousarray(future.amounts))

    def _stream(self, stage: Stage, *place: int | str) -> np.random.Generator:
        name = self.fitted.posterior.joint or self.fitted.triangle.name
        return stream(self.seed, stage, name, *place)

    def _generator(self, stage: Stage, *place: int | str) -> np.random.Generator:
        if self.split is None:
            return self._stream(stage, *place)
        numbers = enumerate((*self.split, 0))
        return SplitGenerator(*(self._stream(stage, *place, *each) for each in numbers))

    @property
    def _next_diagonal(self) -> NextDiagonal | None:
        line = line_of(self.fitted)
        if not self.process_risk or self.split or not isinstance(line, DrawsNextDiagonal):
            return None
        return line.next_diagonal()

    @property
    def _kept(self) -> Kept:
        """The cache. Fits that differ only in judgement about the future share one."""
        fit, key = self.fitted, (self.seed, self.process_risk, self.split, self.variant)
        if not line_of(fit).shares_cells:
            return kept_for(fit, key)
        return kept_for(sampled_of(fit), (*key, fingerprint(fit.triangle), line_of(fit).cells_key))

    @cached_property
    def _draws(self) -> tuple[Draws, Draws]:
        """The draws passed to the model, and the draws passed to the judgement."""
        fit, line = self.fitted, line_of(self.fitted)
        own, posterior = sampled_of(fit).draws, fit.posterior.draws
        sampled = kept_for(sampled_of(fit), "draws").value(
            "draws", lambda: _in_rows(flattened(own))
        )
        added = {
            name: values
            for name, values in flattened(posterior).items()
            if name not in own or not np.may_share_memory(values, own[name].data)
        }
        every = {**sampled, **_in_rows(added), **self.tables, **self.changes}
        if line.judges_itself:
            return every, every
        derived = every if "loss_ratio" in line.options and line.takes_prior else {}
        fitted = as_fitted(sampled) if "selected" in line.options else sampled
        return {**derived, **fitted, **self.changes}, every


def pilot_size(fit: FittedModel) -> int:
    """The number of scenarios in ``Scenarios.pilot``."""
    return min(_block_size(fit), 2000)


def _block_size(fit: FittedModel) -> int:
    return max(_CELLS_IN_A_BLOCK // fit.triangle.cumulative.size, _LEAST_IN_A_BLOCK)


def _in_rows(draws: Draws) -> Draws:
    return {name: np.ascontiguousarray(values) for name, values in draws.items()}
