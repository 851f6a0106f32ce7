"""The scenarios on which the regressions are trained.

The SCR depends on the first year's regression in its worst scenarios, which are rare in an ordinary
sample. If the model can generate adverse diagonals directly, the first year is trained on a small
ordinary sample plus scenarios whose next diagonal is among the worst 2.5%. Selecting on the
predictors does not change the conditional mean being estimated, but it improves the fit in adverse
years. Later years are used for margins, which sum several years, so they use ordinary scenarios.

Adverse scenarios require stratification. They are not used with a prior loss ratio, uncertain
inflation that is not shared, an origin that stops short of the latest diagonal, or more than twenty
open origins.

Without adverse scenarios, the training sample is as large as the reported one, within bounds of
40,000 and 200,000, and up to twice as large for the first year. With them, the ordinary sample is
at least a quarter of the reported one and at least 15,000, and grows with the triangle's size. From
the third year, the sample shrinks with the square of the spread of the remaining payments. Its
minimum is then 40,000, or 20,000 with adverse scenarios.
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

_LEAST_SCENARIOS, _MOST_SCENARIOS = 40_000, 200_000  # bounds on the base size of the sample
_MOST_VALUES = 30_000_000
_LEAST_LATER = 20_000
# With adverse scenarios, the ordinary sample is a share of the reported one. That share is the
# number of first-year predictors divided by _FULL_NEWS.
_FULL_NEWS, _LEAST_SHARE, _LEAST_REPORTED = 40, 0.25, 60_000


class TrainingSizes(NamedTuple):
    """The number of ordinary training scenarios by year, and whether adverse ones are added."""

    first_year: int
    later_years: Sequence[int]
    has_adverse: bool

    @classmethod
    def of(cls, scenarios: Scenarios, years: Sequence[FutureYear], reported: int) -> Self:
        """Choose the sizes by the rules in the module's docstring."""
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
    """Reduce the later years' samples, since a regression's error falls with the spread left."""
    if is_exact(scenarios.fitted):
        return [count] * (len(years) - 1)
    schedule = years[0].schedule
    remaining = schedule.values_after(schedule.increments(scenarios.pilot.cumulative)).sum(axis=1)
    spreads = np.abs(remaining - np.median(remaining, axis=1, keepdims=True)).mean(axis=1)[2:]
    shares = np.minimum.accumulate(spreads / (spreads.max(initial=0) or 1)) ** 2
    # Whole thousands, so that rounding error in the amounts cannot change the counts.
    return [min(max(int(round(share * count, -3)), least), count) for share in shares]


class FirstYearTraining(NamedTuple):
    """The first year's examples, of which the first ``ordinary`` are not selected as adverse.

    ``costs`` is each scenario's total present value. Scenarios are assigned to batches in rotation.
    """

    examples: Examples
    ordinary: int
    costs: FloatArray


def training_sets(
    scenarios: Scenarios, years: Sequence[FutureYear], sizes: TrainingSizes, reported: int
) -> tuple[FirstYearTraining, list[Examples]]:
    """The training examples for the first year, and for each later year."""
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
    # Popping one year at a time frees each block's memory. Some blocks lack the later years.
    (*first, costs), *later = (_joined(block.pop(0) for block in blocks if block) for _ in years)
    return (
        FirstYearTraining(Examples(*first), sizes.first_year, costs),
        [Examples(*rows) for rows in later],
    )


def _joined(blocks: Iterable[Sequence[FloatArray]]) -> list[FloatArray]:
    return [np.concatenate(rows, axis=-1) for rows in zip(*blocks, strict=True)]


def tail_scales(training: FirstYearTraining, fitted: FloatArray) -> FloatArray:
    """How the first year's adverse losses would scale if each batch were left out of the training.

    The fit in the tail follows the mean residual of the adverse scenarios, so each batch's
    influence is its contribution to that mean.
    """
    (_, targets, sizes), ordinary, costs = training
    residuals = (sizes * (targets - fitted)).sum(axis=0)
    losses = costs - residuals
    losses -= losses[:ordinary].mean()
    # The number that were selected as adverse, plus the worst ADVERSE_SHARE of the ordinary ones.
    adverse = np.argsort(losses)[int((1 - ADVERSE_SHARE) * ordinary) :]
    if not (usual := np.median(losses[adverse])) > 1e-9 * np.abs(costs).max():
        return np.ones(BATCHES)
    relative = residuals[adverse] / np.maximum(losses[adverse], usual)
    moves = np.bincount(adverse % BATCHES, relative, BATCHES) / len(adverse)
    return np.asarray(1 - (moves - moves.mean()) * BATCHES / (BATCHES - 1))
