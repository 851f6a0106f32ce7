"""Simulated futures in blocks, which a seed can replay."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.models.base import Cells, FittedModel, NextDiagonal, flattened
from bayesreserve.models.judged import next_diagonal
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.simulation.stratification import ChosenCandidates, Starts
from bayesreserve.runtime import progress, threads
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.batches import draw_of_each_scenario
from bayesreserve.runtime.seeds import SplitGenerator, Stage, stream

_CELLS_IN_A_BLOCK = 500_000
_LEAST_IN_A_BLOCK = 250
# Threads wait less for each other over larger blocks, but plain scenarios keep the size that
# saved analyses replay by.
_LARGER_IF_STRATIFIED = 2
_Result = TypeVar("_Result")
_MESSAGES = {
    Stage.TRAINING: "learning to re-reserve",
    Stage.ADVERSE: "learning to re-reserve",
    Stage.BACKTEST: "back-testing",
    Stage.VARIANCE: "splitting the variance",
}


@dataclass(frozen=True, eq=False)
class Block:
    """Some consecutive scenarios.

    Attributes
    ----------
    cumulative
        The line's own fitted measure, of shape (origin, development, scenario).
    news
        Everything that the model simulates, and so everything that a refit would learn from.
    incurred
        The line's incurred claims, if the model simulates them beside its paid ones.
    """

    scenarios: slice
    cumulative: FloatArray
    news: Sequence[FloatArray]
    incurred: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The futures of one line. Different stages give independent futures.

    Attributes
    ----------
    split
        If given, a number for the process noise and one for the systemic change. Futures with the
        same number have that risk in common, and all have the same parameters.
    """

    fitted: FittedModel
    seed: int
    process_risk: bool
    split: tuple[int, int] | None = None
    _chosen: dict[int, ChosenCandidates] = field(default_factory=dict, init=False)

    def map_blocks(
        self, work: Callable[[Block], _Result], count: int, stage: Stage
    ) -> Iterator[_Result]:
        """What ``work`` makes of each block of so many scenarios, in order.

        The same call gives the same scenarios again. Blocks are worked on side by side. Those that
        are reported are stratified, if the model allows it.
        """
        candidates = self._candidates(count) if stage is Stage.REPORTED else None
        if candidates and (starts := candidates.reported):
            return self._map(work, starts, stage)
        chosen = draw_of_each_scenario(count, self.fitted.diagnostics.draws, self._stream(stage))
        return self._map(work, Starts(chosen), stage)

    @property
    def can_aim(self) -> bool:
        """Whether the model can give scenarios that are picked for next year's news alone."""
        return bool((diagonal := self._next_diagonal) and diagonal.is_exact)

    def map_adverse_blocks(
        self, work: Callable[[Block], _Result], reported: int
    ) -> Iterator[_Result]:
        """As ``map_blocks``, for other scenarios than those reported, with a bad first year."""
        candidates = self._candidates(reported)
        assert candidates is not None
        return self._map(work, candidates.adverse, Stage.ADVERSE)

    def _candidates(self, count: int) -> ChosenCandidates | None:
        """For so many reported scenarios; None unless the model can draw next year alone."""
        if count not in self._chosen and (diagonal := self._next_diagonal):
            self.report(Stage.STRATA, "")
            self._chosen[count] = ChosenCandidates.of(diagonal, self._draws, count, self._stream)
        return self._chosen.get(count)

    def gathered(self, work: Callable[[Block], FloatArray], count: int, stage: Stage) -> FloatArray:
        """``map_blocks`` for results that have their scenarios last, joined into one array."""
        return np.concatenate(
            [*self.map_blocks(lambda b: np.array(work(b)), count, stage)], axis=-1
        )

    @cached_property
    def pilot(self) -> Block:
        """A few futures, which show how many columns there are and how large the amounts."""
        (block,) = self.map_blocks(lambda block: block, min(self._block_size, 2000), Stage.PILOT)
        return block

    def report(self, stage: Stage, detail: str) -> None:
        """Show how far a stage has got."""
        message = _MESSAGES.get(stage, "simulating")
        progress.report(f"{self.fitted.triangle.name}: {message}", detail)

    def _map(
        self, work: Callable[[Block], _Result], starts: Starts, stage: Stage
    ) -> Iterator[_Result]:
        model, triangle, count = self.fitted.model, self.fitted.triangle, len(starts.draws)
        size = self._block_size * (1 if starts.uniforms is None else _LARGER_IF_STRATIFIED)
        draws = self._draws
        # A user's own model may call something that is not safe in two threads at once.
        turn: Any = nullcontext() if is_built_in(model) else threading.Lock()

        def simulated(first: int) -> _Result:
            scenarios = slice(first, min(first + size, count))
            given, rng = starts.given(draws, scenarios), self._generator(stage, first)
            with turn:
                cells = model.simulate(triangle, given, rng, process_risk=self.process_risk)
            cumulative = self._line_cells(cells, scenarios.stop - first)
            beside = {x.measure: x.cumulative for x in cells if x.line == triangle.name}
            incurred = beside.get("incurred") if triangle.measure == "paid" else None
            return work(Block(scenarios, cumulative, [x.cumulative for x in cells], incurred))

        firsts = range(0, count, size)
        for first, result in zip(firsts, threads.in_threads(simulated, firsts), strict=True):
            if count > 5000:
                self.report(stage, f"{first / count:.0%}")
            yield result

    def _stream(self, stage: Stage, *place: int) -> np.random.Generator:
        name = self.fitted.posterior.joint or self.fitted.triangle.name
        return stream(self.seed, stage, name, *place)

    def _generator(self, stage: Stage, first: int) -> np.random.Generator:
        if self.split is None:
            return self._stream(stage, first)
        numbers = enumerate((*self.split, 0))
        return SplitGenerator(*(self._stream(stage, first, *each) for each in numbers))

    @property
    def _next_diagonal(self) -> NextDiagonal | None:
        if not self.process_risk or self.split:
            return None
        return next_diagonal(self.fitted.model, self.fitted.triangle, self.fitted.posterior.draws)

    @property
    def _draws(self) -> Draws:
        flat = flattened(self.fitted.posterior.draws)
        return {name: np.ascontiguousarray(values) for name, values in flat.items()}

    @property
    def _block_size(self) -> int:
        return max(_CELLS_IN_A_BLOCK // self.fitted.triangle.cumulative.size, _LEAST_IN_A_BLOCK)

    def _line_cells(self, cells: Sequence[Cells], scenarios: int) -> FloatArray:
        """The line's own cells. They are checked, as the model may be a user's own."""
        triangle = self.fitted.triangle
        place = f'{triangle.name}: model "{self.fitted.model.name}", simulate'
        if not (
            isinstance(cells, Sequence) and all(isinstance(measure, Cells) for measure in cells)
        ):
            raise InputError(f"{place}: return a list of Cells, as in [br.models.develop(...)].")
        by_key = {(measure.line, measure.measure): measure.cumulative for measure in cells}
        cumulative = by_key.get((triangle.name, triangle.measure), np.empty(0))
        origins, columns = triangle.cumulative.shape
        shape = cumulative.shape
        if len(shape) != 3 or shape[::2] != (origins, scenarios) or shape[1] < columns:
            raise InputError(
                f"{place}: give this line's {triangle.measure} Cells, of shape (origin, "
                f"development, scenario) = ({origins}, {columns} or more, {scenarios})."
            )
        latest = cumulative[np.arange(origins), triangle.ages - 1]
        ends = [latest.min(axis=1), latest.max(axis=1)]
        if not np.allclose(ends, triangle.latest, rtol=1e-9, atol=0):
            raise InputError(f"{place}: the known cells must keep their amounts.")
        finite: Any = np.isfinite(cumulative).all(axis=2)
        if not finite[np.arange(shape[1]) >= triangle.ages[:, None]].all():
            raise InputError(
                f"{place}: some amounts are not finite. Check the triangle for errors, or try "
                "another model."
            )
        return cumulative
