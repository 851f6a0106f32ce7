"""How large an origin's claims are for their age, alone and against premium."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.errors import listed
from bayesreserve.triangle import Triangle, calendar_periods

_LEAST_LEVEL_SPREAD = 0.25


@dataclass(frozen=True, eq=False)
class Covariates:
    """The column means that the hierarchical model's w and z are measured from.

    Attributes
    ----------
    log_premium
        By origin; zero throughout if premium is not used.
    mean_log_amount, mean_log_loss_ratio
        By development, over the positive amounts known at the valuation date.
    spread
        The standard deviation of an origin's log loss ratio about its column's mean.
    """

    has_premium: bool
    log_premium: FloatArray
    mean_log_amount: FloatArray
    mean_log_loss_ratio: FloatArray
    spread: FloatArray
    notices: tuple[str, ...]

    @classmethod
    def of(cls, triangle: Triangle, elapsed: int) -> Self:
        """Measure the triangle as it stood ``elapsed`` diagonals ago."""
        usable = (triangle.cumulative > 0) & (calendar_periods(triangle) <= -elapsed)
        log_amount = np.log(np.where(usable, triangle.cumulative, np.nan))
        premium, origins = triangle.premium, np.array(triangle.origins)
        notices = []
        if premium is not None and not (premium > 0).all():
            notices.append(
                f"Premium is not used, as origin {listed(origins[~(premium > 0)])} has none."
            )
            premium = None
        log_premium = np.zeros(len(origins)) if premium is None else np.log(premium)
        log_loss_ratio = log_amount - log_premium[:, None]
        mean = _column_means(log_loss_ratio)
        spread = np.sqrt(_column_means((log_loss_ratio - mean) ** 2))
        empty = _empty_origins(triangle)
        if empty.size:
            notices.append(
                f"Origin {listed(origins[empty])} has a latest amount of zero or less. Its future "
                "payments are those of an origin of usual size for its age, judged from "
                f"{'the other origins' if premium is None else 'its premium'}. "
                "Leave the origin out if no business was written."
            )
        return cls(
            has_premium=premium is not None,
            log_premium=log_premium,
            mean_log_amount=_column_means(log_amount),
            mean_log_loss_ratio=mean,
            spread=np.maximum(spread, _LEAST_LEVEL_SPREAD),
            notices=tuple(notices),
        )

    def at(
        self, amounts: FloatArray, origins: IntArray, step: IntArray | int
    ) -> tuple[FloatArray, FloatArray]:
        """The clipped log size w, and log loss ratio z, of amounts at the start of a step."""
        logs = np.log(amounts)
        w = np.clip(logs - self.mean_log_amount[step], -3, 3)
        if not self.has_premium:
            return w, np.zeros_like(w)
        return w, np.clip(logs - self.log_premium[origins] - self.mean_log_loss_ratio[step], -2, 2)

    def borrowed_levels(
        self, triangle: Triangle, scenarios: int, rng: np.random.Generator
    ) -> FloatArray:
        """What lifts each origin with nothing paid to a usual level; zero for the others."""
        lift = np.zeros((len(triangle.origins), scenarios))
        for origin in _empty_origins(triangle):
            column = triangle.ages[origin] - 1
            centre = self.log_premium[origin] + self.mean_log_loss_ratio[column]
            lift[origin] = rng.lognormal(centre, self.spread[column], scenarios)
            lift[origin] -= triangle.latest[origin]
        return lift


def _empty_origins(triangle: Triangle) -> IntArray:
    return np.flatnonzero((triangle.latest <= 0) & (triangle.ages < triangle.cumulative.shape[1]))


def _column_means(values: FloatArray) -> FloatArray:
    """Means over origins; a column with no value takes them from its neighbours."""
    counts = (~np.isnan(values)).sum(axis=0)
    filled = np.flatnonzero(counts)
    means = np.nansum(values, axis=0)[filled] / counts[filled]
    return np.interp(np.arange(len(counts)), filled, means)
