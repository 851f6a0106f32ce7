"""Shared parts of the closed forms: the development pattern, and the reserve with its payments."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.classical.incurred_checks import short_tail_warnings, unit_warnings
from bayesreserve.classical.influence import influence_warnings
from bayesreserve.classical.mack_errors import MackSteps, completed_triangle, one_ratio_notices
from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.display.tables import Displayed, plain_numbers
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.judgement.options import PatternJudgement, excluded_steps
from bayesreserve.judgement.selected import selection_notices, selection_warnings, shifts
from bayesreserve.judgement.tail import (
    Tail,
    adds_nothing,
    check_measure,
    curve_warnings,
    expected_tail,
    large_tail_warnings,
    tail_factors,
)
from bayesreserve.runtime.arrays import FloatArray, IntArray, read_only
from bayesreserve.triangle import (
    Triangle,
    calendar_periods,
    payment_periods,
    step_labels,
    valuation_month,
)


@dataclass(frozen=True, eq=False)
class Pattern:
    """A triangle's development factors after judgement.

    Attributes
    ----------
    fitted
        Mack's model, estimated from the link ratios that are not excluded.
    factors, tail_factors
        The factors of the triangle's steps after any selection, and those of any tail's steps.
    """

    triangle: Triangle
    fitted: MackSteps
    factors: FloatArray
    tail_factors: FloatArray
    notices: tuple[str, ...]

    @classmethod
    def of(cls, triangle: Triangle, judgement: PatternJudgement) -> Self:
        """Apply the exclusions first, then the selection, and then the tail."""
        check_type("triangle", triangle, Triangle, "Pick one line, as in triangles[name].")
        left_out, notices = excluded_steps(judgement, triangle)
        fitted = MackSteps.of(triangle, left_out)
        factors, tail = fitted.factors, fitted.factors[:0]
        notices += one_ratio_notices(triangle, left_out)
        notices += influence_warnings(triangle, left_out) + unit_warnings(triangle)
        if valuation_month(triangle) < triangle.starts[-1] + triangle.origin_months:
            notices.append(
                f"Origin {triangle.origins[-1]} is not over at the valuation date. Its figures "
                "cover the whole period, including claims that have not yet occurred."
            )
        if judgement.selected:
            notices += selection_warnings(judgement.selected, triangle)
            factors = factors + shifts(judgement.selected, triangle, factors[:, None])
            notices += selection_notices(judgement.selected, triangle)
        if isinstance(judgement.tail, Tail):
            check_measure(judgement.tail, triangle, "the chain ladder")
        if isinstance(judgement.tail, Tail) and not adds_nothing(judgement.tail):
            expected = expected_tail(judgement.tail, triangle, factors)
            tail = tail_factors(judgement.tail, triangle, expected)[:, 0]
            notices += curve_warnings(judgement.tail, expected)
            notices += large_tail_warnings(judgement.tail, triangle)
            square = completed_triangle(triangle, factors)
            notices += short_tail_warnings(
                triangle, np.hstack([square, square[:, -1:] * tail.prod()])
            )
            source = "given" if judgement.tail.factor else "extrapolated from the curve"
            years = judgement.tail.years
            notices.append(f"A tail of {tail.prod():.3f}, {source}, runs for {years} years.")
            if (late := calendar_periods(triangle)[:, -1] < 0).any():
                notices.append(
                    f"Origin {listed(np.array(triangle.origins)[late])} passed the last "
                    "development period before the valuation date. The part of the tail assumed "
                    "paid since then is included in the ultimate but not in the reserve."
                )
        return cls(triangle, fitted, factors, tail, tuple(notices))

    @property
    def tail(self) -> float:
        """The factor from the last development period to ultimate."""
        return round(float(self.tail_factors.prod()), 12)

    @property
    def shares(self) -> FloatArray:
        """The cumulative proportion of the ultimate at each development period, with any tail."""
        if falls := np.array(step_labels(self.triangle))[self.factors <= 0].tolist():
            raise InputError(
                f"{self.triangle.name}, development {listed(falls)}: the factor is zero or less, "
                "so the proportion developed is undefined. Exclude the link ratio, or select a "
                "factor."
            )
        factors = np.append(self.factors, self.tail_factors)
        return 1 / np.append(np.cumprod(factors[::-1])[::-1], 1.0)

    def payments(self, increments: FloatArray) -> FloatArray:
        """Sum the increments of each origin and step by future payment period."""
        future = self._periods > 0
        return read_only(np.bincount(self._periods[future] - 1, increments[future]) * 1.0)

    def past_tail(self, increments: FloatArray) -> FloatArray:
        """By origin, the tail payments that fell due before the valuation date."""
        return np.asarray((increments * (self._periods == 0))[:, len(self.factors) :].sum(axis=1))

    @property
    def _periods(self) -> IntArray:
        columns = 1 + len(self.factors) + len(self.tail_factors)
        return payment_periods(self.triangle, columns)[:, 1:]


@dataclass(frozen=True, repr=False, eq=False)
class ClosedForm(Displayed):
    """A reserve that needs no simulation. ``ChainLadder`` describes the fields."""

    triangle: Triangle
    factors: FloatArray
    tail: float
    reserves: FloatArray
    payments: FloatArray
    notices: tuple[str, ...]
    _past_tail: FloatArray
    _increments: FloatArray

    @property
    def reserve(self) -> float:
        """The reserve of all origins together, undiscounted."""
        return float(self.reserves.sum())

    def present_value(self, curve: Curve, timing: Timing = "middle") -> float:
        """Discount the expected payments to the valuation date.

        Parameters
        ----------
        curve
            The yield curve to discount with.
        timing
            Whether payments fall in the "middle" (the default) or at the "end" of each period.

        Returns
        -------
        float
            The discounted total reserve, in the triangle's unit.
        """
        times = payment_times(len(self.payments), self.triangle.development_months, timing)
        return float(self.payments @ curve.discount(times))

    @property
    def _cells(self) -> FloatArray:
        """The completed triangle, with a column for each step of any tail."""
        increments, known = np.pad(self._increments, ((0, 0), (1, 0))), self.triangle.cumulative
        future = np.arange(increments.shape[1]) >= self.triangle.ages[:, None]
        cells = self.triangle.latest[:, None] + np.where(future, increments, 0).cumsum(axis=1)
        return np.where(
            future, cells, np.pad(known, ((0, 0), (0, future.shape[1] - known.shape[1])))
        )

    def _by_origin(self, **columns: FloatArray) -> pd.DataFrame:
        """The table by origin. Each extra column must already include its total."""
        latest = np.append(self.triangle.latest, self.triangle.latest.sum())
        reserve = np.append(self.reserves, self.reserve)
        unseen = np.append(self._past_tail, self._past_tail.sum())
        table = pd.DataFrame(
            {"latest": latest, "ultimate": latest + unseen + reserve, "reserve": reserve} | columns,
            index=pd.Index([*self.triangle.origins, TOTAL], name="origin"),
        )
        return plain_numbers(table)


def expected_cells(result: ClosedForm) -> FloatArray:
    """The completed triangle of a closed-form result, including any tail."""
    return result._cells  # noqa: SLF001
