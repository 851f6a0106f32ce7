"""Re-reserving by least-squares Monte Carlo.

Scenarios are drawn from the joint distribution of parameters and future cells. Regressing the
payments that remain after a year on the claims observed by then therefore estimates the mean that a
refit would give. Each year's predictors are that year's growth of every origin (its "news"), and
the previous year's fitted values (the "memory"), which summarise the earlier years.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from bayesreserve.runoff.rereserving.future_year import FutureYear, reverts
from bayesreserve.runoff.rereserving.regression import Regression
from bayesreserve.runoff.rereserving.training import (
    FirstYearTraining,
    TrainingSizes,
    tail_scales,
    training_sets,
)
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A regression for the end of each year but the last."""

    steps: Sequence[tuple[FutureYear, Regression]]
    tail_scales: FloatArray
    needs_centring: bool = False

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
        """Fit the regressions, on scenarios independent of those reported.

        ``by_step`` adds the growth at each development step to the predictors.
        ``first_year_only`` skips the later years, without changing the first year's regression.
        """
        if schedule.horizon == 1:
            return cls((), np.ones(BATCHES))
        pilot = scenarios.pilot
        measures = 1 + len(pilot.future.gaps)
        by_ultimate = measures > 1 or reverts(schedule, pilot.cumulative)
        options = {"by_ultimate": by_ultimate, "by_step": by_step and not by_ultimate}
        remaining = schedule.values_after(schedule.increments(pilot.cumulative))
        years = [
            FutureYear.of(schedule, year, pilot.cumulative, remaining[year], **options)
            for year in range(1, schedule.horizon)
        ]
        sizes = TrainingSizes.of(scenarios, years, reported)
        years = years[:1] if first_year_only else years
        first, later = training_sets(scenarios, years, sizes, reported)
        scenarios.report(Stage.TRAINING, "year 1")
        news, *targets = first.examples
        regression, memory = Regression.fit(news, measures, news[:0], *targets)
        steps, scales = [(years[0], regression)], cls._tail_scales(first, regression, memory)
        for year in years[1:]:
            scenarios.report(Stage.TRAINING, f"year {year.year}")
            news, *targets = later.pop(0)
            past = memory[:, : news.shape[1]]
            regression, memory = Regression.fit(news, measures, past, *targets)
            steps.append((year, regression))
        # A small training sample estimates the mean less precisely than the reported scenarios do.
        return cls(steps, scales, needs_centring=sizes.has_adverse)

    @staticmethod
    def _tail_scales(
        training: FirstYearTraining, regression: Regression, memory: FloatArray
    ) -> FloatArray:
        """A separate method, because analyses saved in file format 1 override it."""
        return tail_scales(training, regression.fitted(training.examples.news, memory))

    def values(self, block: Block, years: int) -> FloatArray:
        """The value today of the best estimate at the end of each year but the last."""
        rows = [groups.sum(axis=0) for _, groups in islice(self._by_group(block), years)]
        return np.reshape(rows, (len(rows), block.cumulative.shape[-1]))

    def by_origin(self, block: Block) -> FloatArray:
        """The estimates of ``values`` by origin, of shape (year, origin, scenario)."""
        rows = [year.shares @ groups for year, groups in self._by_group(block)]
        return np.reshape(rows, (len(rows), *block.cumulative.shape[::2]))

    def after_a_year(self, block: Block) -> FloatArray:
        """The first year of ``by_origin``, of shape (origin, scenario)."""
        for year, groups in self._by_group(block):
            return year.shares @ groups
        return np.zeros(block.cumulative.shape[::2])

    def _by_group(self, block: Block) -> Iterator[tuple[FutureYear, FloatArray]]:
        memory: FloatArray = np.empty((0, block.cumulative.shape[-1]))
        for year, regression in self.steps:
            targets, memory = regression.predict(year.news(block), memory)
            offsets, sizes = year.basis(block)
            yield year, offsets + sizes * targets
