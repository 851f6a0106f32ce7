"""The scenarios that the regressions learn from.

The SCR turns on the first year's regression in its worst scenarios, of which an ordinary sample has
few. Where the model can aim at bad news, that year learns from a small ordinary sample and from
scenarios that are picked for their news. That does not change the mean that the regression
estimates, but makes it fit bad years more closely than ordinary ones. The later years serve margins
that add several years up, and learn from the ordinary sample alone.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.models.fitted_model import is_exact
from bayesreserve.runoff.rereserving.future_year import Examples, FutureYear
from bayesreserve.runoff.simulation.adversity import ADVERSE_SHARE
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage

_LEAST_SCENARIOS, _MOST_SCENARIOS = 40_000, 200_000  # that the counts are worked out from
_MOST_VALUES = 30_000_000
_LEAST_LATER = 20_000
# Beside adverse scenarios, the ordinary ones are a share of those reported. The share is the number
# of the first year's cells over _FULL_NEWS.
_FULL_NEWS, _LEAST_SHARE, _LEAST_REPORTED = 40, 0.25, 60_000


class TrainingSizes(NamedTuple):
    """The ordinary scenarios that the years learn from, and whether adverse ones join them."""

    first_year: int
    later_years: Sequence[int]
    has_adverse: bool

    @classmethod
    def of(cls, scenarios: Scenarios, years: Sequence[FutureYear], reported: int) -> Self:
        """Without adverse ones: as many as are reported, and twice that for the first year."""
        affordable = _MOST_VALUES // sum(3 * len(year.active) for year in years)
        count = max(min(reported, affordable, _MOST_SCENARIOS), _LEAST_SCENARIOS)
        if not (scenarios.can_aim and years[0].sees_each_cell):
            first = max(count, 2 * min(reported, _MOST_SCENARIOS))
            return cls(
                first, _tapered(count, _LEAST_SCENARIOS, scenarios, years), has_adverse=False
            )
        share = max(len(years[0].news(scenarios.pilot)) / _FULL_NEWS, _LEAST_SHARE)
        count = min(int(share * max(reported, _LEAST_REPORTED)), count) // BATCHES * BATCHES
        return cls(count, _tapered(count, _LEAST_LATER, scenarios, years), has_adverse=True)


def _tapered(
    count: int, least: int, scenarios: Scenarios, years: Sequence[FutureYear]
) -> list[int]:
    """A regression's error goes with the spread of what remains, so later years need fewer."""
    if is_exact(scenarios.fitted):
        return [count] * (len(years) - 1)
    schedule = years[0].schedule
    remaining = schedule.values_after(schedule.increments(scenarios.pilot.cumulative)).sum(axis=1)
    spreads = np.abs(remaining - np.median(remaining, axis=1, keepdims=True)).mean(axis=1)[2:]
    shares = np.minimum.accumulate(spreads / (spreads.max(initial=0) or 1)) ** 2
    # In whole thousands, so that the rounding of the amounts does not change them.
    return [min(max(int(round(share * count, -3)), least), count) for share in shares]


class FirstYearTraining(NamedTuple):
    """Its examples, of which the first so many are ordinary, and what each has cost in the end.

    As in any run of scenarios, the batches take turns.
    """

    examples: Examples
    ordinary: int
    costs: FloatArray


def training_sets(
    scenarios: Scenarios, years: Sequence[FutureYear], sizes: TrainingSizes, reported: int
) -> tuple[FirstYearTraining, list[Examples]]:
    """Those of the first year, and of each later one."""
    schedule = years[0].schedule

    def by_year(block: Block, for_later_years: Sequence[int]) -> list[Sequence[FloatArray]]:
        remaining = schedule.values_after(schedule.increments(block.cumulative))
        first = [*years[0].examples(block, remaining), remaining[0].sum(axis=0)]
        later = [
            [rows[:, :wanted] for rows in year.examples(block, remaining)]
            for year, count in zip(years[1:], for_later_years, strict=False)
            if (wanted := count - block.scenarios.start) > 0
        ]
        return [first, *later]

    blocks = [
        *scenarios.map_blocks(
            lambda x: by_year(x, sizes.later_years), sizes.first_year, Stage.TRAINING
        )
    ]
    if sizes.has_adverse:
        blocks += scenarios.map_adverse_blocks(lambda x: by_year(x, ()), reported)
    # Each block gives up a year at a time, which frees its memory. Some lack the later years.
    (*first, costs), *later = (_joined(block.pop(0) for block in blocks if block) for _ in years)
    return (
        FirstYearTraining(Examples(*first), sizes.first_year, costs),
        [Examples(*rows) for rows in later],
    )


def _joined(blocks: Iterable[Sequence[FloatArray]]) -> list[FloatArray]:
    return [np.concatenate(rows, axis=-1) for rows in zip(*blocks, strict=True)]


def tail_scales(training: FirstYearTraining, fitted: FloatArray) -> FloatArray:
    """How the first year's adverse losses would scale if each batch were left out of the training.

    The regression follows the mean of its residuals among the adverse scenarios, so each batch has
    moved it by its part of that mean.
    """
    (_, targets, sizes), ordinary, costs = training
    residuals = (sizes * (targets - fitted)).sum(axis=0)
    losses = costs - residuals
    losses -= losses[:ordinary].mean()
    # As many as were picked for their news, and the same share of the ordinary ones.
    adverse = np.argsort(losses)[int((1 - ADVERSE_SHARE) * ordinary) :]
    if not (usual := np.median(losses[adverse])) > 1e-9 * np.abs(costs).max():
        return np.ones(BATCHES)
    relative = residuals[adverse] / np.maximum(losses[adverse], usual)
    moves = np.bincount(adverse % BATCHES, relative, BATCHES) / len(adverse)
    return np.asarray(1 - (moves - moves.mean()) * BATCHES / (BATCHES - 1))
