"""A triangle prepared for the model of format 1: relative amounts, and each cell's usual size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.models.hierarchical import volumes
from bayesreserve.models.hierarchical.ages import prior_pattern
from bayesreserve.models.hierarchical.increments import Increment
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.storage.format1.hierarchical import equations, priors
from bayesreserve.triangle import Triangle, calendar_periods, has_business

_FLOOR = 0.016  # a fraction of the cumulative amount expected under the prior pattern
_USUAL_IN_AN_EMPTY_COLUMN = 0.3  # a fraction of the same expected amount
_SHOCK_YEARS = 5
_STIFFNESS = 3.0  # the penalty in ``_smoothed_volume``, which smooths over about three origin years


@dataclass(frozen=True, eq=False)
class Format1Data:
    """The model's inputs other than its parameters. Tables are of shape (origin, step).

    Attributes
    ----------
    unit
        The average origin's amount. All other amounts here are divided by it.
    written
        False for an origin with neither premium nor claims.
    usual
        An origin's cumulative amount at the start of a step, if it had the loss ratio of the
        neighbouring origins at that step.
    blank
        True where an origin's amount is zero or negative, so that only the usual amount is used.
    shock_size
        The standard deviation of the shock on each cell: zero up to the valuation date.
    """

    triangle: Triangle
    priors: priors.Format1Priors
    unit: float
    written: BoolArray
    usual: FloatArray
    floor: FloatArray
    blank: BoolArray
    shock_size: FloatArray
    notices: tuple[str, ...]

    @classmethod
    def of(cls, triangle: Triangle, elapsed: int, shock: float, doubted: BoolArray) -> Self:
        """Prepare the data as at ``elapsed`` diagonals ago, excluding the ``doubted`` amounts."""
        triangle, notices = volumes.for_whole_periods(triangle)
        periods = calendar_periods(triangle) + elapsed
        seen = np.where(periods <= 0, triangle.cumulative, np.nan)
        known = np.where(doubted, np.nan, seen)
        if not (known > 0).any():
            raise InputError(
                f"{triangle.name}: no {triangle.measure} amount is above zero, so nothing shows "
                "how large the claims are. Leave the line out, or reserve it by hand."
            )
        written = has_business(triangle, seen)
        unit = _unit(known[written])
        volume, volume_notices = volumes.given_volume(triangle, written)
        chosen_priors, prior_notices = _priors(triangle, known, has_volume=volume is not None)
        volume = _smoothed_volume(triangle, known) if volume is None else volume

        to_come = np.cumsum(np.log1p(np.exp(prior_pattern(triangle)))[::-1])[::-1]
        expected = volume[:, None] * np.exp(-to_come)
        apart = np.abs(np.subtract.outer(triangle.starts, triangle.starts)) / 12
        # An origin's own amount counts only where it has no neighbour.
        weights = np.where(apart > 0, chosen_priors.likeness**apart, 1e-9) * written
        starts = known[:, :-1] / unit
        exposed = weights @ (volume[:, None] * ~np.isnan(starts))
        reached = volume[:, None] * (weights @ np.fmax(starts, 0))
        blank = _carried_forward(seen)[:, :-1] <= 0
        usual = np.divide(
            reached, exposed, out=_USUAL_IN_AN_EMPTY_COLUMN * expected, where=reached > 0
        )
        years = periods[:, 1:] * triangle.development_months / 12
        return cls(
            triangle=triangle,
            priors=chosen_priors,
            unit=unit,
            written=written,
            usual=usual,
            floor=_FLOOR * expected,
            blank=blank,
            shock_size=shock * np.clip(years / _SHOCK_YEARS, 0, 1),
            notices=(
                *notices,
                *volume_notices,
                *prior_notices,
                *volumes.empty_origins(triangle, written),
            ),
        )

    @property
    def increments(self) -> FloatArray:
        """The known increments in relative amounts, and NaN for the other cells."""
        return np.diff(self.triangle.cumulative) / self.unit

    @property
    def informative(self) -> BoolArray:
        """Which increments to fit: the known ones, except zero increments of a ``blank`` cell."""
        idle = self.blank & (self.increments == 0)
        return ~np.isnan(self.increments) & ~idle & self.written[:, None]

    @cached_property
    def periods(self) -> IntArray:
        """Each step's calendar period, counted from that of the first increment."""
        periods = calendar_periods(self.triangle)[:, 1:]
        return periods - periods[0, 0]

    @property
    def least_growth(self) -> float:
        """A small amount added to each step's growth, so that the noise never vanishes."""
        return equations.LEAST_GROWTH * self.triangle.development_months / 12

    def base(
        self, kappa: FloatArray, own_amounts: FloatArray, origins: IntArray, steps: IntArray | int
    ) -> FloatArray:
        """The amounts that these cells develop from, before the floor, of shape (cell, draw)."""
        usual, blank = self.usual[origins, steps, None], self.blank[origins, steps, None]
        return equations.blended(np.maximum(own_amounts, 0), usual, kappa, blank)

    def cell(
        self,
        draws: Draws,
        base: FloatArray,
        origins: IntArray,
        steps: IntArray | int,
        calendar: FloatArray,
    ) -> equations.Format1Cell:
        """The inputs to the distribution of these increments, given their calendar effects."""
        parts = draws["pattern"][steps], draws["speed"][origins], calendar, draws["shock"]
        (log_growth,) = equations.log_growth(*parts, self.shock_size[origins, steps, None])
        return equations.Format1Cell(
            base=base + self.floor[origins, steps, None],
            log_growth=log_growth,
            noise=draws["noise"][steps],
            zeros=draws["zeros"],
            drift=draws["drift"][steps] if "drift" in draws else 0.0,
            calendar=calendar,
            blank=self.blank[origins, steps, None],
        )

    def expected(self, cell: equations.Format1Cell) -> FloatArray:
        """The increments' means."""
        return equations.expected(self.least_growth, *cell, *self.priors.constants)[0]

    def drawn(self, cell: equations.Format1Cell, rng: np.random.Generator) -> FloatArray:
        """Simulate one value of each increment."""
        uniforms = rng.random((2, *cell.log_growth.shape))
        return equations.drawn(*uniforms, self.least_growth, *cell, *self.priors.constants)[0]

    def known_law(self, draws: Draws, cells: BoolArray) -> Increment:
        """The distribution of some known increments, given the amounts before them."""
        origins, steps = np.nonzero(cells)
        own_amounts = self.triangle.cumulative[origins, steps, None] / self.unit
        base = self.base(draws["kappa"], own_amounts, origins, steps)
        cell = self.cell(draws, base, origins, steps, draws["calendar"][self.periods[cells]])
        return equations.increment(np, cell, self.least_growth, self.priors.constants)


def _unit(known: FloatArray) -> float:
    return float(np.nan_to_num(np.abs(known)).max(axis=1).mean())


def _priors(
    triangle: Triangle, known: FloatArray, *, has_volume: bool
) -> tuple[priors.Format1Priors, list[str]]:
    """Choose the priors by measure, unless the amounts clearly behave like the other measure."""
    moves = np.diff(known)
    falls, rises, by_step = (moves < 0).sum(), (moves > 0).sum(), np.nansum(moves, axis=0)
    if triangle.measure == "paid":  # salvage can make all origins fall in a step
        unlike = falls > max(rises / 2, 4) and (by_step < 0).sum() > 1
        chosen_priors = priors.FALLING if unlike else priors.RISING
        notice = "The paid amounts often fall, so they take the priors made for incurred ones."
    else:  # incurred amounts more than double if claims are reported late
        starts = np.where(np.isnan(moves), 0, known[:, :-1]).sum(axis=0)
        growth = np.prod(1 + by_step[starts > 0] / starts[starts > 0])
        unlike = falls <= rises / 10 and growth > 2
        chosen_priors = priors.RISING if unlike else priors.FALLING
        notice = "The incurred amounts rise as paid ones do, so they take the priors for those."
    if not has_volume:
        kappa = chosen_priors.kappa._replace(
            mean=chosen_priors.kappa.mean + priors.KAPPA_WITHOUT_PREMIUM
        )
        chosen_priors = replace(
            chosen_priors, kappa=kappa, likeness=priors.LIKENESS_WITHOUT_PREMIUM
        )
    return chosen_priors, [notice] * bool(unlike)


def _smoothed_volume(triangle: Triangle, known: FloatArray) -> FloatArray:
    """A substitute for missing premium: the origins' smoothed levels, scaled to a mean of 1.

    Each log amount is fitted as an origin's level plus a development period's level. The curvature
    of the origins' levels is penalised (Whittaker graduation). Each origin has the same weight,
    however many amounts it has.
    """
    positive = known > 0
    logs = np.log(np.where(positive, known / np.nanmax(known), 1))
    weights = positive / np.maximum(positive.sum(axis=1, keepdims=True), 1)
    shares = weights / np.maximum(weights.sum(axis=0), 1e-12)
    information = np.diag(weights.sum(axis=1)) - weights @ shares.T
    pull = (weights * (logs - (shares * logs).sum(axis=0))).sum(axis=1)
    slopes = np.diff(np.eye(len(known)), axis=0) / np.diff(triangle.starts / 12)[:, None]
    bends = np.diff(slopes, axis=0) * 12 / triangle.origin_months
    penalty = _STIFFNESS * bends.T @ bends + 0.05 * slopes.T @ slopes
    # Only differences between levels are identified, so their mean is fixed at zero.
    levels = np.linalg.solve(information + penalty + 1, pull)
    volume = np.exp(np.clip(levels, -5, 5))
    return volume / volume.mean()


def _carried_forward(known: FloatArray) -> FloatArray:
    columns = np.where(np.isnan(known), 0, np.arange(known.shape[1]))
    return np.take_along_axis(known, np.maximum.accumulate(columns, axis=1), axis=1)
