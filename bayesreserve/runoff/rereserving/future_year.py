"""One future year's predictors (its news) and targets (the payments that remain after it)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bayesreserve.judgement.future import in_columns
from bayesreserve.native import Kernel
from bayesreserve.runoff.rereserving.step_growth import StepSums
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray

_MOST_GROUPS = 20  # with more open origins than this, adjacent origins are grouped


class Examples(NamedTuple):
    """Training data. A target times its size is the remaining payments, minus an offset."""

    news: FloatArray
    targets: FloatArray
    sizes: FloatArray


@dataclass(frozen=True, eq=False)
class FutureYear:
    """How to measure one year's news and what remains after it, by group of origins.

    Attributes
    ----------
    active, open
        Zero-one matrices (group, origin): the origins that develop in the year, and after it.
    floors
        Minimum denominators for the ratios, before and after the year. If an amount is near or
        below zero, the increment is divided by this fixed scale instead.
    usual
        The typical ratio of the remaining payments to the cumulative amount.
    shares
        Of shape (origin, group): each origin's typical share of its group's remaining payments.
    by_ultimate
        Whether to regress the ultimate, because it depends little on the amount to date. This
        applies to models of cumulative levels, and where a second measure predicts the ultimate.
    steps
        Additional predictors by development step, where the origins' growth is not enough.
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
        """``pilot`` contains a few completed triangles, and ``remaining`` their unpaid values."""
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

    @property
    def sees_each_cell(self) -> bool:
        """Whether each predictor is a single cell, rather than a sum over origins or steps."""
        return bool((self.active @ (self.schedule.years == self.year).sum(axis=1)).max() <= 1)

    def news(self, block: Block) -> FloatArray:
        """The year's growth in everything that the model simulates, its own measure last."""
        rows = [*_growth(*self.steps(block.cumulative))] if self.steps else []
        ends = self._amounts(block, self.year)
        # With by_ultimate, growth is measured from the typical amount, as the last one is noisy.
        usual = [4 * self.floors[0]] * len(ends)
        starts = usual if self.by_ultimate else self._amounts(block, self.year - 1)
        for before, after in zip(starts, ends, strict=True):
            rows += _growth(before, after, self.floors[0])
        return np.vstack(rows)

    def _amounts(self, block: Block, year: int) -> list[FloatArray]:
        """The cumulative amounts of the active groups in each measure, at the end of a year."""
        columns = self.schedule.columns(year)
        own = in_columns(block.cumulative, columns)
        others = (own + gap(columns) for gap in block.future.gaps.values())
        return [self.active @ amounts for amounts in (*others, own)]

    def basis(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """What remains is ``offset + size * target``; with ordinary amounts the offset is zero."""
        by_origin = self.schedule.amounts(self.year, block.cumulative)
        if self.by_ultimate:
            following = (self.schedule.years > self.year).argmax(axis=1)
            discount = self.schedule.discount[np.arange(len(following)), following]
            return -(self.open * discount) @ by_origin, np.broadcast_to(
                4 * self.floors[1], (len(self.open), by_origin.shape[1])
            )
        amounts = self.open @ by_origin
        sizes = np.maximum(np.abs(amounts), self.floors[1])
        return self.usual * (amounts - sizes), sizes

    def examples(self, block: Block, remaining: FloatArray) -> Examples:
        """``remaining`` is the value of the payments after each year, by origin."""
        offsets, sizes = self.basis(block)
        targets = (self.open @ remaining[self.year] - offsets) / sizes
        return Examples(self.news(block), targets, sizes)


@Kernel
def _growth(before: Any, after: Any, floor: Any) -> tuple[Any]:
    """Relative growth on a signed logarithmic scale."""
    growth = (after - before) / np.maximum(abs(before), floor)
    return (np.sign(growth) * np.log1p(abs(growth)),)


def reverts(schedule: Schedule, pilot: FloatArray) -> bool:
    """Whether low future payments tend to follow high ones."""
    payments = np.diff(pilot, axis=1)
    signs = np.sign(payments - np.median(payments, axis=-1, keepdims=True))
    agreement = (signs[:, 1:] * signs[:, :-1])[schedule.years[:, 1:-1] > 0]
    return bool(agreement.size and agreement.mean() < -0.15)
