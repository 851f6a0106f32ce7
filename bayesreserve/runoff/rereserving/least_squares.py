"""Re-reserving by least-squares Monte Carlo.

Scenarios are draws from the joint law of parameters and future cells. So a regression of what
remains after a year on what has been seen by then estimates the mean that a refit would give.
Each year's regression sees that year's growth of every origin, and the past through the fitted
values of the year before.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bayesreserve.native import Kernel
from bayesreserve.runoff.rereserving.regression import Regression
from bayesreserve.runoff.rereserving.step_growth import StepSums
from bayesreserve.runoff.scenarios import Block, Scenarios
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage

_MOST_GROUPS = 20  # beyond so many open origins, neighbours are added up
_TRAINING_SCENARIOS = 40_000, 200_000  # the least and the most
_MOST_TRAINING_VALUES = 30_000_000


@dataclass(frozen=True, eq=False)
class _Year:
    """How to measure one year's news and what remains after it, by group of origins.

    Attributes
    ----------
    active, open
        Zero-one matrices (group, origin): the origins that develop in the year, and after it.
    floors
        For the amounts that ratios are taken of, before and after the year. They make a ratio to
        an amount near or below zero an increment over a fixed scale.
    usual
        The usual ratio of what remains to the cumulative amount.
    shares
        Of shape (origin, group): each origin's usual share of what remains in its open group.
    by_ultimate
        Whether to regress the ultimate, as it hardly moves with the amount so far. That is so in a
        model of levels, and where a second measure foretells it.
    steps
        For more news than the origins' growth, where that is not enough.
    """

    schedule: Schedule
    year: int
    active: FloatArray
    open: FloatArray
    floors: tuple[FloatArray, FloatArray]
    usual: FloatArray
    shares: FloatArray
    by_ultimate: bool
    steps: StepSums | None

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        year: int,
        pilot: FloatArray,
        remaining: FloatArray,
        *,
        by_ultimate: bool,
        by_step: bool,
    ) -> Self:
        origins = np.flatnonzero(schedule.years[:, -1])
        groups = np.zeros((min(len(origins), _MOST_GROUPS), len(schedule.years)))
        groups[np.arange(len(origins)) * len(groups) // len(origins), origins] = 1
        active, still_open = (groups * (schedule.years[:, -1] > t) for t in (year - 1, year))
        active, still_open = active[active.any(axis=1)], still_open[still_open.any(axis=1)]

        after = schedule.amounts(year, pilot)
        typical = [
            np.abs(members @ after).mean(axis=1, keepdims=True) for members in (active, still_open)
        ]
        start = np.abs(active @ schedule.amounts(year - 1, pilot)).mean(axis=1, keepdims=True)
        sizes = [np.maximum(start, typical[0] / 10), typical[1]]
        first, second = (np.where(size > 0, size / 4, 1.0) for size in sizes)
        usual = still_open @ remaining.mean(axis=1, keepdims=True) / (4 * second)
        shares = still_open.T * (np.abs(remaining).mean(axis=1, keepdims=True) + 1e-300)
        shares /= shares.sum(axis=0)
        steps = StepSums.of(schedule.years, year, pilot) if by_step else None
        floors = first, second
        return cls(schedule, year, active, still_open, floors, usual, shares, by_ultimate, steps)

    def news(self, block: Block) -> FloatArray:
        """The year's growth in everything that the model simulates, its own measure last."""
        rows = [*_growth(*self.steps(block.cumulative))] if self.steps else []
        for cells in sorted(block.news, key=lambda cells: cells is block.cumulative):
            before, after = (
                self.active @ self.schedule.amounts(t, cells) for t in (self.year - 1, self.year)
            )
            if self.by_ultimate:
                before = np.asarray(4 * self.floors[0])  # the usual amount, as the last was noise
            rows += _growth(before, after, self.floors[0])
        return np.vstack(rows)

    def basis(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """What remains is ``offset + size * target``; with ordinary amounts the offset is zero."""
        by_origin = self.schedule.amounts(self.year, block.cumulative)
        amounts = self.open @ by_origin
        if self.by_ultimate:
            following = (self.schedule.years > self.year).argmax(axis=1)
            discount = self.schedule.discount[np.arange(len(following)), following]
            return -(self.open * discount) @ by_origin, 4 * self.floors[1] + 0 * amounts
        sizes = np.maximum(np.abs(amounts), self.floors[1])
        return self.usual * (amounts - sizes), sizes

    def examples(self, block: Block, remaining: FloatArray) -> "_Examples":
        """``remaining`` is the value of the payments after each year, by origin."""
        offsets, sizes = self.basis(block)
        targets = (self.open @ remaining[self.year] - offsets) / sizes
        settled = (remaining[0] - remaining[1]).sum(axis=0, keepdims=True) + offsets.sum(axis=0)
        return _Examples(self.news(block), targets, sizes, settled)


@Kernel
def _growth(before: Any, after: Any, floor: Any) -> tuple[Any]:
    """On a logarithmic scale, up or down."""
    growth = (after - before) / np.maximum(abs(before), floor)
    return (np.sign(growth) * np.log1p(abs(growth)),)


def _reverts(schedule: Schedule, pilot: FloatArray) -> bool:
    """Whether a future payment is mostly low after a high one."""
    payments = np.diff(pilot, axis=1)
    signs = np.sign(payments - np.median(payments, axis=-1, keepdims=True))
    agreement = (signs[:, 1:] * signs[:, :-1])[schedule.years[:, 1:-1] > 0]
    return bool(agreement.size and agreement.mean() < -0.15)


class _Examples(NamedTuple):
    """Scenarios to learn from. ``settled`` is the part of a first year's cost that is seen."""

    news: FloatArray
    targets: FloatArray
    sizes: FloatArray
    settled: FloatArray

    def only(self, scenarios: slice | IntArray) -> "_Examples":
        return _Examples(*(rows[:, scenarios] for rows in self))

    def room(self, count: int) -> "_Examples":
        return _Examples(*(np.empty((len(rows), count)) for rows in self))

    def put(self, scenarios: slice, examples: "_Examples") -> None:
        for rows, new_rows in zip(self.only(scenarios), examples, strict=True):
            rows[:] = new_rows[:, : rows.shape[1]]

    def fit(self, measures: int, memory: FloatArray | None = None) -> tuple[Regression, FloatArray]:
        past = self.news[:0] if memory is None else memory[:, : self.news.shape[1]]
        return Regression.fit(self.news, measures, past, self.targets, self.sizes)

    def first_year_cost(self, regression: Regression) -> FloatArray:
        targets, _ = regression.predict(self.news, self.news[:0])
        return self.settled[0] + (self.sizes * targets).sum(axis=0)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A regression for the end of each year but the last."""

    steps: Sequence[tuple[_Year, Regression]]
    tail_scales: FloatArray
    is_models_mean: bool = True

    @classmethod
    def train(
        cls,
        scenarios: Scenarios,
        schedule: Schedule,
        reported: int,
        *,
        by_step: bool,
        first_year_only: bool = False,
    ) -> Self:
        """Learn from other scenarios than those reported: as many, and twice that for year 1.

        ``by_step`` adds the growth of each development step to that of each origin.
        ``first_year_only`` leaves out the later years, and the Monte Carlo error of the training.
        """
        if schedule.horizon == 1:
            return cls((), np.ones(BATCHES))
        pilot = scenarios.pilot()
        by_ultimate = len(pilot.news) > 1 or _reverts(schedule, pilot.cumulative)
        options = {"by_ultimate": by_ultimate, "by_step": by_step and not by_ultimate}
        remaining = schedule.values_after(schedule.increments(pilot.cumulative))
        years = [
            _Year.of(schedule, year, pilot.cumulative, remaining[year], **options)
            for year in range(1, schedule.horizon)
        ]
        affordable = _MOST_TRAINING_VALUES // sum(3 * len(year.active) for year in years)
        count = max(min(reported, affordable, _TRAINING_SCENARIOS[1]), _TRAINING_SCENARIOS[0])
        counts = [max(count, 2 * min(reported, _TRAINING_SCENARIOS[1])), *[count] * len(years[1:])]
        if first_year_only:
            years, counts = years[:1], counts[:1]
        templates = [year.examples(pilot, remaining) for year in years]
        training_sets = [template.room(n) for template, n in zip(templates, counts, strict=True)]

        def learn(block: Block) -> None:
            remaining = schedule.values_after(schedule.increments(block.cumulative))
            for year, training_set, n in zip(years, training_sets, counts, strict=True):
                if block.scenarios.start < n:
                    training_set.put(block.scenarios, year.examples(block, remaining))

        list(scenarios.map_blocks(learn, counts[0], Stage.TRAINING))
        steps, memory = [], None
        tail_scales: FloatArray = np.ones(BATCHES)
        for year in years:
            scenarios.report(Stage.TRAINING, f"year {year.year}")
            examples = training_sets.pop(0)
            regression, memory = examples.fit(len(pilot.news), memory)
            steps.append((year, regression))
            if year.year == 1 and not first_year_only:
                tail_scales = _tail_scales(examples, regression)
        return cls(steps, tail_scales)

    def values(self, block: Block) -> FloatArray:
        """The value today of the best estimate at the end of each year but the last."""
        rows = [groups.sum(axis=0) for _, groups in self._by_group(block)]
        return np.reshape(rows, (len(rows), block.cumulative.shape[-1]))

    def by_origin(self, block: Block) -> FloatArray:
        """The same, of shape (year, origin, scenario)."""
        rows = [year.shares @ groups for year, groups in self._by_group(block)]
        return np.reshape(rows, (len(rows), *block.cumulative.shape[::2]))

    def after_a_year(self, block: Block) -> FloatArray:
        """The same for the first year alone, of shape (origin, scenario)."""
        for year, groups in self._by_group(block):
            return year.shares @ groups
        return np.zeros(block.cumulative.shape[::2])

    def _by_group(self, block: Block) -> Iterator[tuple[_Year, FloatArray]]:
        memory: FloatArray = np.empty((0, block.cumulative.shape[-1]))
        for year, regression in self.steps:
            targets, memory = regression.predict(year.news(block), memory)
            offsets, sizes = year.basis(block)
            yield year, offsets + sizes * targets


def _tail_scales(examples: _Examples, regression: Regression) -> FloatArray:
    """How the first year's adverse losses would scale if each batch were left out of the training.

    A fit to one batch alone strays from the whole 1 - BATCHES times as far as a fit without it.
    """
    probe = examples.only(slice(40_000))
    cost = probe.first_year_cost(regression)
    adverse = probe.only(np.argsort(cost)[-300:-100])  # around the 99.5% quantile
    usual = probe.only(slice(4000))

    def height(fitted: Regression) -> float:
        return float(adverse.first_year_cost(fitted).mean() - usual.first_year_cost(fitted).mean())

    def height_from(batch: int) -> float:
        batch_examples = examples.only(slice(batch, None, BATCHES))
        return height(
            _Examples(*map(np.ascontiguousarray, batch_examples)).fit(regression.layout.measures)[0]
        )

    if not (whole := height(regression)) > 0:
        return np.ones(BATCHES)
    alone = np.array([*threads.in_threads(height_from, range(BATCHES))])
    return 1 + (alone - alone.mean()) / whole / (1 - BATCHES)
