"""One line's triangles at two dates: the claims between the dates, and any restatements.

The development ages may differ, for example when annual origins are valued at a quarter-end.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.classical.interpolation import interpolated
from bayesreserve.errors import InputError
from bayesreserve.periods import is_dated
from bayesreserve.runoff.case_reserves import as_paid
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import (
    MEASURES,
    Triangle,
    calendar_periods,
    column_ages,
    has_part_period,
    valuation_month,
)


@dataclass(frozen=True)
class TwoDates:
    """One line's triangle at an earlier and a later valuation date."""

    old: Triangle
    new: Triangle

    @classmethod
    def checked(cls, old: Triangle, new: Triangle) -> Self:
        """Pair the triangles, after checking that the new one is a later version of the old."""
        kinds = [(t.measure, t.origin_months, t.development_months) for t in (old, new)]
        if kinds[0] != kinds[1]:
            raise InputError(
                f"{new.name}: the two triangles differ in their measure or their periods. Read "
                "both with the same measure and grain."
            )
        if old.unit and new.unit and old.unit != new.unit:
            raise InputError(
                f"{new.name}: the unit was {old.unit} and is {new.unit}. Use the same unit at both "
                "dates."
            )
        dates = cls(old, new)
        if dates.months < 1 or not np.isin(new.starts, old.starts).any():
            raise InputError(
                f"{new.name}: the new triangle ends {dates.months} months after the old one"
                f"{', and has none of its origins' if dates.months > 0 else ''}. Give the "
                "earlier analysis first, and use the same origin labels at both dates."
            )
        return dates

    @property
    def months(self) -> int:
        """The number of months between the two valuation dates."""
        return valuation_month(self.new) - valuation_month(self.old)

    @property
    def shares_history(self) -> bool:
        """Whether the new triangle shows the old one's cells again."""
        is_moved = has_part_period(self.old) or has_part_period(self.new)
        return self.old.first_age == self.new.first_age and not is_moved

    def in_current_year(self, starts: IntArray) -> BoolArray:
        """Which origins are in the year in progress at the old date. All False from 12 months."""
        old, date = self.old, valuation_month(self.old)
        by_calendar = is_dated(int(old.starts[0])) and old.origin_months < 12
        since_new_year = (date - (0 if by_calendar else int(old.starts[0]))) % 12
        return (starts >= date - since_new_year) & (self.months < 12)

    def paid(self) -> FloatArray:
        """The payments between the dates, by later origin. NaN for a newly added origin."""
        paid = TwoDates(as_paid(self.old), as_paid(self.new))
        return paid.new.latest - paid._at_the_old_date()

    def paid_in_full(self) -> FloatArray:
        """The increase in cumulative payments by later origin, including any restatement."""
        then = pd.Series(as_paid(self.old).latest, self.old.starts)
        return np.asarray(as_paid(self.new).latest - then.reindex(self.new.starts, fill_value=0.0))

    def restatements(self) -> pd.DataFrame:
        """A row for each cell that was known then and is now different, or unknown."""
        old, new, rows = self.old, self.new, []
        for measure in MEASURES if self.shares_history else ():
            then, now = getattr(old, measure), getattr(new, measure)
            if then is not None and now is not None:
                frame = pd.DataFrame(now, new.starts)
                now = frame.reindex(index=old.starts, columns=range(then.shape[1])).to_numpy()
                changed = ~np.isnan(then) & ~np.isclose(now, then, rtol=1e-9, atol=0)
                changed &= np.isin(old.starts, new.starts)[:, None]
                rows += [
                    (old.origins[i], j + 1, measure, then[i, j], now[i, j])
                    for i, j in np.argwhere(changed).tolist()
                ]
        return pd.DataFrame(rows, columns=["origin", "development", "measure", "then", "now"])

    def actual_against_expected(self, forecast: Forecast) -> tuple[pd.DataFrame, FloatArray]:
        """Actual against expected claims by old origin, and their simulated sum by scenario.

        The forecast for part of a period takes that share of the period's mean and variance.
        """
        old, ages = self.old, column_ages(self.old)
        actual = pd.DataFrame(self.new.cumulative, self.new.starts).reindex(old.starts).to_numpy()
        new_ages = column_ages(self.new)
        due = (ages[old.ages - 1, None] < new_ages) & (new_ages <= ages[-1]) & ~np.isnan(actual)
        rows = np.flatnonzero(due.any(axis=1))
        latest = due.shape[1] - 1 - due[rows, ::-1].argmax(axis=1)
        columns = np.searchsorted(ages, new_ages[latest])
        futures = run_of(forecast).valuation.scenarios
        start, simulated = futures.gathered(
            lambda block: block.cumulative[rows, [columns - 1, columns]],
            forecast.scenarios,
            Stage.BRIDGE,
        )
        if old.first_age != self.new.first_age:
            shares = _shares_of_steps(forecast, columns, new_ages[latest])[:, None]
            mean = (simulated - start).mean(axis=1, keepdims=True)
            simulated = start + shares * mean + np.sqrt(shares) * (simulated - start - mean)
        simulated -= old.latest[rows, None]
        then = pd.Series(self._at_the_old_date(), self.new.starts)[old.starts[rows]].to_numpy()
        outcome = actual[rows, latest] - then
        table = {
            "actual": outcome,
            "expected": simulated.mean(axis=1),
            "percentile": percentile(simulated, outcome),
        }
        index = pd.Index([old.origins[row] for row in rows], name="origin")
        return pd.DataFrame(table, index), simulated.sum(axis=0)

    def _at_the_old_date(self) -> FloatArray:
        """Each later origin's amount at the old date, from the new triangle if it shows that date.

        Otherwise it comes from the old triangle. An origin that stopped short of the old diagonal
        was forecast from its last known amount, so that amount is used.
        """
        old, new = self.old, self.new
        then = pd.DataFrame({"age": old.ages, "amount": old.latest}, old.starts).reindex(new.starts)
        if not self.shares_history:
            has_moved = new.starts + column_ages(new)[new.ages - 1] > valuation_month(old)
            return np.where(has_moved, then["amount"], new.latest)
        due = (calendar_periods(new) <= -self.months // new.development_months).sum(axis=1)
        is_short = then["age"] < old.cumulative.shape[1]
        ages = np.minimum(np.where(is_short, np.fmin(then["age"], due), due), new.ages)
        now = new.cumulative[np.arange(len(ages)), np.maximum(ages.astype(int) - 1, 0)]
        return np.where(np.isnan(now), then["amount"], now)


def _shares_of_steps(forecast: Forecast, columns: IntArray, ages: IntArray) -> FloatArray:
    """The completed share of the steps into these columns, at these ages, by the mean pattern."""
    triangle = forecast.fit.triangle
    evenly = 1 - (column_ages(triangle)[columns] - ages) / triangle.development_months
    reached = (
        run_of(forecast)
        .valuation.mean[~np.isnan(run_of(forecast).valuation.mean).any(axis=1)]
        .sum(axis=0)
    )
    if not (reached > 0).all():
        return np.asarray(evenly)
    done = interpolated(column_ages(triangle, len(reached)), reached, ages, triangle.origin_months)
    steps = np.diff(reached)[columns - 1]
    return np.divide(done - reached[columns - 1], steps, out=evenly, where=steps != 0).clip(0, 1)
