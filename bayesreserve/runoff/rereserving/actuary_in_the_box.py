"""Re-reserving by the actuary in the box, who reruns the chain ladder on each new diagonal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.classical.mack_errors import column_sums
from bayesreserve.models.fitted_model import line_of
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage

_SCENARIOS_FOR_A_TAIL = 20_000
_WITHOUT_A_FACTOR = 'The actuary in the box needs this factor. Set rereserving="least_squares".'


@dataclass(frozen=True, eq=False)
class ActuaryInTheBox:
    """Volume-weighted factors that are updated with the simulated cells, and a fixed tail.

    Attributes
    ----------
    volumes, developed
        The denominators and numerators of today's factors.
    tail
        The model's mean factors beyond the triangle's last development period.
    """

    schedule: Schedule
    volumes: FloatArray
    developed: FloatArray
    tail: FloatArray
    needs_centring: bool

    @classmethod
    def of(cls, scenarios: Scenarios, schedule: Schedule, *, judged: bool = True) -> Self:
        """Set up the chain ladder on today's triangle, by default without excluded link ratios.

        Any selection has already scaled the simulated diagonals, so it is not applied again.
        ``judged`` is False only for replays of file format 1, which kept every link ratio.
        """
        line, triangle = line_of(scenarios.fitted), scenarios.fitted.triangle
        is_mack = line.follows_chain_ladder
        left_out: BoolArray = np.zeros(triangle.link_ratios.shape, dtype=bool)
        if judged:
            left_out = line.left_out
            # A step that would have no volume left keeps its link ratios.
            starts = np.where(left_out, np.nan, triangle.cumulative[:, :-1])
            left_out &= np.nansum(starts + 0 * triangle.cumulative[:, 1:], axis=0) > 0
        volumes, developed = column_sums(triangle, left_out, _WITHOUT_A_FACTOR)
        if schedule.years.shape[1] == len(volumes) + 1:
            return cls(schedule, volumes, developed, np.empty(0), not is_mack)

        def by_column(block: Block) -> FloatArray:
            return block.cumulative[:, len(volumes) :].sum(axis=(0, 2))

        totals = np.sum([*scenarios.map_blocks(by_column, _SCENARIOS_FOR_A_TAIL, Stage.TAIL)], 0)
        return cls(schedule, volumes, developed, totals[1:] / totals[:-1], not is_mack)

    @property
    def tail_scales(self) -> FloatArray:
        """All ones, because this method has no training scenarios."""
        return np.ones(BATCHES)

    def values(self, block: Block, years: int) -> FloatArray:
        """The value today of the chain ladder's reserve at the end of each year but the last."""
        ends = range(1, min(years + 1, self.schedule.horizon))
        rows = [self.value(block.cumulative, year).sum(axis=0) for year in ends]
        return np.reshape(rows, (len(rows), block.cumulative.shape[-1]))

    def by_origin(self, block: Block) -> FloatArray:
        """The estimates of ``values`` by origin, of shape (year, origin, scenario)."""
        years = range(1, self.schedule.horizon)
        rows = [self.value(block.cumulative, year) for year in years]
        return np.reshape(rows, (len(years), *block.cumulative.shape[::2]))

    def after_a_year(self, block: Block) -> FloatArray:
        """The first year of ``by_origin``, of shape (origin, scenario)."""
        return self.value(block.cumulative, 1)

    def value(self, cumulative: FloatArray, year: int) -> FloatArray:
        """The value today of the chain ladder's reserve at the end of a year, by origin."""
        due = self.schedule.years
        amounts = self.schedule.amounts(year, cumulative)
        value = np.zeros_like(amounts)
        for step in range(due.shape[1] - 1):
            unseen = due[:, step + 1] > year
            if unseen.any():
                payments = amounts[unseen] * (self._factor(cumulative, step, year) - 1)
                amounts[unseen] += payments
                value[unseen] += self.schedule.discount[unseen, step + 1, None] * payments
        return value

    def _factor(self, cumulative: FloatArray, step: int, year: int) -> FloatArray:
        if step >= len(self.volumes):
            return np.asarray(self.tail[step - len(self.volumes)])
        due = self.schedule.years[:, step + 1]
        before, after = cumulative[(due > 0) & (due <= year), step : step + 2].sum(axis=0)
        return np.asarray((self.developed[step] + after) / (self.volumes[step] + before))
