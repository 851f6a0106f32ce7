"""The scenarios that the regressions learn from.

The SCR turns on the first year's regression in its worst scenarios, which an ordinary sample has
few of. So that year learns from further scenarios that are picked for their bad news. Picking by
what a regression sees leaves it unbiased. The later years serve margins that add several years up,
and learn from the ordinary sample alone.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.runoff.rereserving.future_year import Examples, FutureYear
from bayesreserve.runoff.rereserving.regression import Regression
from bayesreserve.runoff.simulation.adversity import ADVERSE_SHARE, Adversity
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage

_SCENARIOS = 40_000, 200_000  # the least and the most that the counts are worked out from
_MOST_VALUES = 30_000_000
# A year with so many pieces of news learns from as many scenarios as are reported.
_FULL_NEWS, _LEAST_SHARE, _LEAST_REPORTED = 40, 0.25, 60_000


class TrainingSizes(NamedTuple):
    """Numbers of scenarios.

    Attributes
    ----------
    first_year, later_years
        The ordinary ones that those years learn from.
    searched
        Those among which adverse ones are looked for, if the model cannot aim at them. With 0 there
        are no adverse ones.
    """

    first_year: int
    later_years: int
    searched: int

    @classmethod
    def ordinary_only(cls, years: Sequence[FutureYear], reported: int) -> Self:
        """As many as are reported, and twice that for the first year."""
        affordable = _MOST_VALUES // sum(3 * len(year.active) for year in years)
        count = max(min(reported, affordable, _SCENARIOS[1]), _SCENARIOS[0])
        return cls(max(count, 2 * min(reported, _SCENARIOS[1])), count, 0)

    @classmethod
    def with_adverse(cls, years: Sequence[FutureYear], reported: int, news: int) -> Self:
        """For so many pieces of news in the first year, each of which adds features."""
        whole, share = cls.ordinary_only(years, reported), max(news / _FULL_NEWS, _LEAST_SHARE)
        count = min(int(share * max(reported, _LEAST_REPORTED)), whole.later_years)
        return cls(count, count, max(whole.first_year - count, _SCENARIOS[0]))


class FirstYearCosts(NamedTuple):
    """Of the first year's examples: what each came to in the end, and its batch."""

    costs: FloatArray
    batches: IntArray


def training_sets(
    scenarios: Scenarios, years: Sequence[FutureYear], sizes: TrainingSizes, reported: int
) -> tuple[list[Examples], FirstYearCosts]:
    """Each year's examples. The first year's adverse ones come after the ordinary ones."""
    schedule, first = years[0].schedule, years[0]

    def of_first_year(block: Block, remaining: FloatArray) -> list[FloatArray]:
        batches = np.arange(block.scenarios.start, block.scenarios.stop) % BATCHES
        return [*first.examples(block, remaining), remaining[0].sum(axis=0), batches]

    def ordinary(block: Block) -> list[Sequence[FloatArray]]:
        remaining = schedule.values_after(schedule.increments(block.cumulative))
        wanted = sizes.later_years - block.scenarios.start
        later = (year.examples(block, remaining) for year in years[1:] if wanted > 0)
        return [of_first_year(block, remaining), *([x[:, :wanted] for x in y] for y in later)]

    def aimed(block: Block) -> list[FloatArray]:
        return of_first_year(block, schedule.values_after(schedule.increments(block.cumulative)))

    def searched(block: Block) -> list[FloatArray]:
        rows = aimed(block)
        return [x[..., adversity(rows[0]) > threshold] for x in rows]

    parts: list[list[Sequence[FloatArray]]] = [[] for _ in years]
    for by_year in scenarios.map_blocks(ordinary, sizes.first_year, Stage.TRAINING):
        for blocks, rows in zip(parts, by_year, strict=False):
            blocks.append(rows)
    if sizes.searched:
        adverse = scenarios.map_adverse_blocks(aimed, reported) if first.sees_each_cell else None
        if adverse is None:
            news, *_, costs, _ = _joined(parts[0])
            adversity = Adversity.of(news, costs)
            threshold = np.quantile(adversity(news), 1 - ADVERSE_SHARE)
            adverse = scenarios.map_blocks(searched, sizes.searched, Stage.ADVERSE)
        parts[0] += adverse
    *examples, costs, batches = _joined(parts.pop(0))
    later_sets = [Examples(*_joined(parts.pop(0))) for _ in years[1:]]
    return [Examples(*examples), *later_sets], FirstYearCosts(costs, batches.astype(int))


def _joined(blocks: Iterable[Sequence[FloatArray]]) -> list[FloatArray]:
    return [np.concatenate(rows, axis=-1) for rows in zip(*blocks, strict=True)]


def tail_scales(
    examples: Examples, outcomes: FirstYearCosts, ordinary: int, regression: Regression
) -> FloatArray:
    """How the first year's adverse losses would scale if each batch were left out of the training.

    The regression follows the mean of its residuals among the adverse scenarios, so each batch has
    moved it by its part of that mean. The first so many examples are the ordinary ones.
    """
    fitted, _ = regression.predict(examples.news, examples.news[:0])
    residuals = (examples.sizes * (examples.targets - fitted)).sum(axis=0)
    losses = outcomes.costs - residuals
    losses -= losses[:ordinary].mean()
    adverse = np.argsort(losses)[int((1 - ADVERSE_SHARE) * ordinary) :]
    if not (usual := np.median(losses[adverse])) > 1e-9 * np.abs(outcomes.costs).max():
        return np.ones(BATCHES)
    relative = residuals[adverse] / np.maximum(losses[adverse], usual)
    moves = np.bincount(outcomes.batches[adverse], relative, BATCHES) / len(adverse)
    return np.asarray(1 - (moves - moves.mean()) * BATCHES / (BATCHES - 1))
