"""Booked reserves: scaling or shifting the model's payments so that their mean is as booked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesreserve.errors import InputError, check_between, listed
from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.runoff.outcomes import LineOutcomes
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle

Booked = float | Mapping[Any, float]
"""The undiscounted reserve held, for a whole line or for some of its origins."""

_LARGE_SCALE = 3.0


def checked_booked(booked: Booked, triangle: Triangle) -> float | dict[str, float]:
    """Validate a booked amount, or amounts by origin, which get the triangle's own labels."""
    place, hint = f"booked, {triangle.name}", "Give the amount that is unpaid."
    if not hasattr(booked, "items"):
        check_between(place, booked, -math.inf, math.inf, hint)
        return float(booked)
    amounts = by_own_labels(place, dict(booked.items()), triangle)
    for origin, amount in amounts.items():
        check_between(f"{place}, origin {origin}", amount, -math.inf, math.inf, hint)
    if not amounts:
        raise InputError(f"{place}: there is no amount in it. Give at least one origin's amount.")
    return {origin: float(amount) for origin, amount in amounts.items()}


@dataclass(frozen=True, eq=False)
class Booking:
    """The adjustment of a line's payments to its booked amounts, and the unadjusted results.

    Attributes
    ----------
    scales, shifts
        By origin: its reserve becomes ``scale * reserve + shift`` in each scenario.
    model_means, model_reserve, model_losses
        Without the booking: each origin's mean reserve, and by scenario the line's reserve and
        next year's loss.
    """

    amounts: float | Mapping[str, float]
    scales: FloatArray
    shifts: FloatArray
    model_means: FloatArray
    model_reserve: FloatArray
    model_losses: FloatArray

    @classmethod
    def of(cls, booked: Booked, triangle: Triangle, model: LineOutcomes, *, shift: bool) -> Self:
        """Scale unless ``shift`` is set, the mean is not positive, or the amount is negative."""
        amounts, means = checked_booked(booked, triangle), model.origin_mean
        if isinstance(amounts, dict):
            wanted = np.array(
                [amounts.get(str(o), mean) for o, mean in zip(triangle.origins, means, strict=True)]
            )
            scaled = (means > 0) & (wanted >= 0) & (not shift)
            scales = np.divide(wanted, means, out=np.ones(len(means)), where=scaled)
            shifts = np.where(scaled, 0.0, wanted - means)
        elif means.sum() > 0 and amounts >= 0 and not shift:
            scales, shifts = np.full(len(means), amounts / means.sum()), np.zeros(len(means))
        else:
            sizes = np.abs(means) if means.any() else 1.0 * (triangle.ages == triangle.ages.min())
            scales, shifts = np.ones(len(means)), (amounts - means.sum()) * sizes / sizes.sum()
        outcomes = model.outcomes
        return cls(amounts, scales, shifts, means, outcomes.reserve, outcomes.first_year.copy())

    @property
    def means(self) -> FloatArray:
        """By origin, the reserve as it is booked."""
        return self.scales * self.model_means + self.shifts

    def notices(self, triangle: Triangle) -> list[str]:
        """Notices of the origins that were scaled and of those that were shifted."""
        scaled, shifted = self.scales != 1, self.shifts != 0
        ways = {
            "scaled to the booked amount, which keeps the coefficient of variation": scaled,
            "shifted to the booked amount, which keeps the standard deviation": shifted,
        }
        return [
            f"The model's payments{self._of(triangle, moved)} are {way}."
            for way, moved in ways.items()
            if moved.any()
        ]

    def warnings(self, triangle: Triangle) -> list[str]:
        """Warn of a large scale, which can make a small reserve dominate the risk."""
        if not (large := self.scales > _LARGE_SCALE).any():
            return []
        return [
            f"The booked reserve{self._of(triangle, large)} is up to {self.scales.max():,.1f} "
            "times the model's, and its risk is scaled by the same multiple. Check the amount and "
            'its unit, or set booking="shift".'
        ]

    def _of(self, triangle: Triangle, chosen: BoolArray) -> str:
        by_origin = isinstance(self.amounts, Mapping)
        return f" for origin {listed(np.array(triangle.origins)[chosen])}" if by_origin else ""
