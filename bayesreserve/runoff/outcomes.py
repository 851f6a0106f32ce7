"""The distributions that capital and margins are measured on, and the pass that makes them."""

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

    For a line, a scenario is one path through all three arrays. For a total, each row is coupled
    by its own ranks and stands alone. ``curve`` has discounted them, and margins are discounted
    with the ``reporting_curve``, which is another only for a line in a foreign currency.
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
        """With all that would otherwise be worked out on demand."""
        arrays = self.reserve, self.remaining, self.losses
        return Outcomes, (self.curve, *arrays, self.reporting_curve)

    def with_arrays(
        self, reserve: FloatArray, remaining: FloatArray, losses: FloatArray
    ) -> "Outcomes":
        """Others under the same curves."""
        return Outcomes(self.curve, reserve, remaining, losses, self.reporting_curve)

    @property
    def reserve(self) -> FloatArray:
        """The sum of all future payments."""
        return self._reserve

    @property
    def present(self) -> FloatArray:
        """Their value today."""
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
        """A line's at the end of this year, which is what remains less the losses still to come."""
        discounts = self.curve.discount(np.arange(year, len(self.losses)))
        return np.asarray(self.remaining[year] - discounts / discounts[0] @ self.losses[year:])


class FirstYearOutcomes(Outcomes):
    """A line's, whose later years' losses are worked out when they are asked for."""

    def __init__(self, first: Outcomes, whole: Callable[[], Outcomes]) -> None:
        vars(self).update(vars(first))
        self._whole = cache(whole)

    @property
    def losses(self) -> FloatArray:
        """Of every year."""
        return self._whole().losses


@dataclass(frozen=True, eq=False)
class LineOutcomes:
    """What one pass through a line's scenarios leaves behind.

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
        """Next year's losses, as if each batch had been neither simulated nor learnt from."""
        losses = self.outcomes.first_year
        for included, scale in zip(all_but_one_batch(len(losses)), self.tail_scales, strict=True):
            yield scale * losses[included]

    def first_year_of(self, batches: BoolArray) -> FloatArray:
        """Next year's losses, as if these batches alone had been simulated and learnt from."""
        losses = self.outcomes.first_year
        batch_losses = losses[np.resize(batches, len(losses))]
        scale = 1 + (1 - BATCHES) * (self.tail_scales[batches].mean() - 1)
        return np.asarray(scale * (batch_losses - batch_losses.mean()) + losses.mean())

    def only(self, batches: BoolArray) -> Outcomes:
        """The outcomes as if these batches alone had been simulated and learnt from."""
        whole, included = self.outcomes, np.resize(batches, len(self.outcomes.reserve))
        losses = whole.losses.compress(included, axis=1)
        losses[0] = self.first_year_of(batches)
        remaining = whole.remaining.compress(included, axis=1)
        return whole.with_arrays(whole.reserve[included], remaining, losses)

    def batch(self, number: int) -> Outcomes:
        """The same for one batch."""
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
    """Simulate, discount and re-reserve, block by block. Also gives each scenario's tail.

    In values of today, a year's loss is its cells plus the change in those that are left.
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
    """Arrays of shape (origin, scenario), with the year before them in ``losses``.

    ``payments`` are the whole line's, undiscounted: (year, scenario).
    The losses are not yet less their means, which no block knows. ``first_payments`` are the first
    year's, valued today, and ``first_amounts`` are the cumulative amounts at its end.
    ``cell_sums`` are the completed triangles, added up over the block.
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
