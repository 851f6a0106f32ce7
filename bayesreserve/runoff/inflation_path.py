"""Decomposing the lines' outcomes, so that one inflation path can apply to joint scenarios.

Each quantity is a sum over years of an amount at the mean rates times that year's price index. Only
the ranks of these sums are used, so each line keeps exactly the amounts that were simulated for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.simulation.shared_inflation import price_index, shared_sd
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.runtime.seeds import Stage

Quantity = Literal["losses", "later_losses", "payments", "remaining", "reserve"]
"""In order: one year's loss, the losses after the first year, one year's payments, the value of the
remaining payments, and the sum of all payments."""


@dataclass(frozen=True, eq=False)
class _Line:
    run: LineRun
    sd: float
    joint_seed: int

    @cached_property
    def fixed(self) -> FloatArray:
        """By year, the present value of payments that are not inflated, such as a booking shift."""
        if not self.sd:
            return np.zeros(self.run.outcomes.years)
        return self.run.exchange_rate * self.run.valuation.schedule.cash.fixed_value_by_year

    @cached_property
    def arrays(self) -> DiskArrays:
        """The line's and the joint price indices from year 0, and payment values from year 1."""
        outcomes, own_seed = self.run.outcomes, self.run.valuation.seed
        every = slice(0, len(outcomes.reserve))
        prices = {
            seed: price_index(self.sd, outcomes.years, every, seed, Stage.REPORTED)
            for seed in {own_seed, self.joint_seed}
        }
        own, today = prices[own_seed], outcomes.curve.discount(np.arange(outcomes.years))
        paid = -np.diff(today[:, None] * outcomes.remaining, axis=0, append=0)
        paid = (paid - self.fixed[:, None]) / own[1:]
        return DiskArrays([("own", own), ("joint", prices[self.joint_seed]), ("paid", paid)])

    def terms(self, quantity: Quantity, year: int) -> list[tuple[int, FloatArray]]:
        """Pairs of a price index's year and an amount at the mean rates, omitting any constant."""
        outcomes, own, paid = self.run.outcomes, self.arrays["own"], self.arrays["paid"]
        if year >= outcomes.years:
            return []
        today = outcomes.curve.discount([year])[0]
        if quantity == "losses":
            estimate = outcomes.best_estimate_after(year) if year else outcomes.present.mean()
            start = estimate - self.fixed[year:].sum() / today
            end = start + (outcomes.losses[year] if year else outcomes.first_year)
            return [(year, -start / own[year]), (year + 1, end / own[year + 1])]
        if quantity == "later_losses":
            return [*self.terms("remaining", 0), *((t, -x) for t, x in self.terms("losses", 0))]
        if quantity == "remaining":
            return [(t + 1, paid[t] / today) for t in range(year, len(paid))]
        middles = outcomes.curve.discount(np.arange(len(paid)) + 0.5)
        years = range(year, year + 1 if quantity == "payments" else len(paid))
        return [(t + 1, paid[t] / middles[t]) for t in years]


@dataclass(frozen=True, eq=False)
class InflationPath:
    """A shared inflation path. ``chosen`` indexes the scenarios used, in the lines and the path."""

    lines: Mapping[str, _Line]
    chosen: IntArray

    @classmethod
    def of(cls, forecasts: Mapping[str, Forecast], seed: int, count: int) -> Self | None:
        """Build the path for ``count`` joint scenarios, or None if under two lines share it."""
        lines = {
            name: _Line(run_of(forecast), shared_sd(forecast.fit), seed)
            for name, forecast in forecasts.items()
        }
        if sum(line.sd > 0 for line in lines.values()) < 2:
            return None
        return cls(lines, np.arange(count) % min(x.scenarios for x in forecasts.values()))

    def only(self, included: BoolArray | slice) -> Self:
        """Restrict the path to some of its scenarios."""
        return replace(self, chosen=self.chosen[included])

    def at_mean_rates(self, quantity: Quantity, year: int) -> dict[str, FloatArray]:
        """Each line's values, by its own scenario."""
        nothing = np.zeros(len(self.chosen))
        return {
            name: sum((x[self.chosen] for _, x in line.terms(quantity, year)), nothing)
            for name, line in self.lines.items()
        }

    def inflated(
        self, name: str, quantity: Quantity, year: int, sources: IntArray
    ) -> FloatArray | None:
        """A line's values by joint scenario; None if the path does not act on them."""
        line, own = self.lines[name], self.chosen[sources]
        if not (terms := line.terms(quantity, year) if line.sd else []):
            return None
        prices = line.arrays["joint"]
        return np.asarray(sum(x[own] * prices[t][self.chosen] for t, x in terms))
