"""The distributions from which capital and margins are calculated, and their simulation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from bayesreserve.curve import Curve
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import BoolArray, FloatArray, read_only
from bayesreserve.runtime.batches import BATCHES, all_but_one_batch
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.runtime.seeds import Stage


class Outcomes:
    """One line's scenarios, or the coupled total's. Scenarios run along the last axis.

    For a line, a scenario is one consistent path through all three arrays. For a total, each row is
    coupled separately by its own ranks. The amounts are discounted with ``curve``. Margins are
    discounted with ``reporting_curve``, which differs only for a line in a foreign currency.
    """

    def __init__(
        self,
        curve: Curve,
        reserve: FloatArray,
        remaining: FloatArray,
        losses: FloatArray,
        reporting_curve: Curve | None = None,
    ) -> None:
        self.reporting_curve = reporting_curve or curve
        self.curve, self._reserve, self.years = curve, reserve, len(remaining)
        self._by_year = DiskArrays([("remaining", remaining), ("losses", losses)])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle all arrays, including any that are otherwise calculated on demand."""
        arrays = self.reserve, self.remaining, self.losses
        return Outcomes, (self.curve, *arrays, self.reporting_curve)

    def with_arrays(
        self, reserve: FloatArray, remaining: FloatArray, losses: FloatArray
    ) -> "Outcomes":
        """New outcomes with these arrays and the same curves."""
        return Outcomes(self.curve, reserve, remaining, losses, self.reporting_curve)

    @property
    def reserve(self) -> FloatArray:
        """The sum of all future payments."""
        return self._reserve

    @property
    def present(self) -> FloatArray:
        """The present value of all future payments."""
        return self.remaining[0]

    @property
    def first_year(self) -> FloatArray:
        """Next year's loss."""
        return self._by_year["losses"][0]

    @property
    def remaining(self) -> FloatArray:
        """Row t is the value at time t of the payments after t. Row 0 is the present value."""
        return self._by_year["remaining"]

    @property
    def losses(self) -> FloatArray:
        """Row t is the loss of year t + 1, valued at its start."""
        return self._by_year["losses"]

    @property
    def expected_remaining(self) -> FloatArray:
        """The best estimate that is expected at each time t."""
        return np.asarray(self.remaining.mean(axis=1))

    def best_estimate_after(self, year: int) -> FloatArray:
        """A line's best estimate at the end of ``year``: remaining payments minus later losses."""
        discounts = self.curve.discount(np.arange(year, len(self.losses)))
        return np.asarray(self.remaining[year] - discounts / discounts[0] @ self.losses[year:])


class FirstYearOutcomes(Outcomes):
    """A line's outcomes, with the losses after the first year calculated on demand."""

    def __init__(self, first: Outcomes, whole: Callable[[], Outcomes]) -> None:
        vars(self).update(vars(first))
        self._whole = cache(whole)

    @property
    def losses(self) -> FloatArray:
        """The losses of every year."""
        return self._whole().losses


@dataclass(frozen=True, eq=False)
class LineOutcomes:
    """The results of one pass through a line's scenarios.

    Attributes
    ----------
    opening
        The best estimate that the first year's loss is measured from.
    tail_scales
        As in ``Rereserving``.
    columns
        The development periods that the model simulates, with any tail.
    """

    outcomes: Outcomes
    opening: float
    tail_scales: FloatArray
    origin_mean: FloatArray
    origin_sd: FloatArray
    columns: int

    def without_each_batch(self) -> Iterator[FloatArray]:
        """Next year's losses with each batch in turn omitted from simulation and training."""
        losses = self.outcomes.first_year
        for included, scale in zip(all_but_one_batch(len(losses)), self.tail_scales, strict=True):
            yield scale * losses[included]

    def first_year_of(self, batches: BoolArray) -> FloatArray:
        """Next year's losses as if simulation and training had used only these batches."""
        losses = self.outcomes.first_year
        batch_losses = losses[np.resize(batches, len(losses))]
        scale = 1 + (1 - BATCHES) * (self.tail_scales[batches].mean() - 1)
        return np.asarray(scale * (batch_losses - batch_losses.mean()) + losses.mean())

    def only(self, batches: BoolArray) -> Outcomes:
        """The outcomes as if simulation and training had used only these batches."""
        whole, included = self.outcomes, np.resize(batches, len(self.outcomes.reserve))
        losses = whole.losses.compress(included, axis=1)
        losses[0] = self.first_year_of(batches)
        remaining = whole.remaining.compress(included, axis=1)
        return whole.with_arrays(whole.reserve[included], remaining, losses)

    def batch(self, number: int) -> Outcomes:
        """The outcomes of a single batch."""
        return self.only(np.arange(BATCHES) == number)


def run_off(
    scenarios: Scenarios,
    count: int,
    schedule: Schedule,
    rereserving: Rereserving,
    curve: Curve,
    *,
    first_year_only: bool = False,
) -> tuple[LineOutcomes, FloatArray]:
    """Simulate, discount and re-reserve, block by block. Also return each scenario's tail reserve.

    In present values, a year's loss is the value of its cells plus the change in the estimated
    value of the remaining cells.
    """
    cash, last = schedule.cash, scenarios.fitted.triangle.cumulative.shape[1]
    years = 1 if first_year_only else cash.horizon
    remaining, losses = np.empty((cash.horizon, count)), np.zeros((years, count))
    reserve, tail = np.empty(count), np.empty(count)
    beyond = np.nonzero(schedule.years)[1] >= last
    in_tail = cash.part_owed[beyond]

    def record(block: Block) -> tuple[int, FloatArray, FloatArray]:
        increments, in_block = schedule.increments(block.cumulative), block.scenarios
        remaining[:, in_block] = np.cumsum(cash.value_by_year(increments)[::-1], axis=0)[::-1]
        changes = np.diff(rereserving.values(block, years), axis=0, prepend=0, append=0)[:years]
        losses[: len(changes), in_block] = schedule.value_by_year(increments)[:years] + changes
        by_origin = cash.by_origin(increments)
        reserve[in_block], tail[in_block] = by_origin.sum(axis=0), in_tail @ increments[beyond]
        return by_origin.shape[1], by_origin.mean(axis=1), by_origin.var(axis=1)

    sizes, means, variances = map(
        np.array, zip(*scenarios.map_blocks(record, count, Stage.REPORTED), strict=True)
    )
    opening = float(remaining[0].mean())
    losses[0] += cash.fixed_value - opening
    if rereserving.needs_centring:
        losses -= losses.mean(axis=1, keepdims=True)
    year_starts = curve.discount(np.arange(cash.horizon))[:, None]
    remaining /= year_starts
    losses /= year_starts[:years]
    mean = np.average(means, axis=0, weights=sizes)
    variance = (
        np.average(variances + (means - mean) ** 2, axis=0, weights=sizes) * count / (count - 1)
    )
    outcomes = Outcomes(curve, read_only(reserve), read_only(remaining), read_only(losses))
    columns = schedule.years.shape[1]
    return LineOutcomes(
        outcomes, opening, rereserving.tail_scales, mean, np.sqrt(variance), columns
    ), tail


@dataclass(frozen=True, eq=False)
class OriginOutcomes:
    """One block's outcomes, of shape (origin, scenario). ``losses`` has a leading axis of years.

    ``payments`` are the whole line's undiscounted payments: (year, scenario). The losses are not
    yet centred, because their means depend on all blocks. ``first_payments`` is the present value
    of the first year's payments, and ``first_amounts`` are the cumulative amounts at its end.
    ``cell_sums`` is the sum of the block's completed triangles.
    """

    scenarios: slice
    reserve: FloatArray
    present: FloatArray
    losses: FloatArray
    payments: FloatArray
    first_payments: FloatArray
    first_amounts: FloatArray
    cell_sums: FloatArray

    @classmethod
    def of(cls, block: Block, schedule: Schedule, rereserving: Rereserving, curve: Curve) -> Self:
        """Discount and re-reserve a block."""
        increments, cash = schedule.increments(block.cumulative), schedule.cash
        seen = -np.diff(schedule.values_after(increments), axis=0, append=0)
        losses = seen + np.diff(rereserving.by_origin(block), axis=0, prepend=0, append=0)
        losses = np.pad(losses, ((0, cash.horizon - len(losses)), (0, 0), (0, 0)))
        return cls(
            block.scenarios,
            cash.by_origin(increments),
            cash.value_by_origin(increments),
            losses / curve.discount(range(cash.horizon))[:, None, None],
            cash.by_year(increments),
            cash.first_year_by_origin(increments),
            schedule.amounts(1, block.cumulative),
            block.cumulative.sum(axis=-1),
        )
