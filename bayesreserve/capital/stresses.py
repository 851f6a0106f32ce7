"""Stress tests and reverse stress tests, applied to an analysis's assumptions and bookings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.currencies.curves import Curves
from bayesreserve.curve import shifted
from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_choice,
    check_type,
    listed,
    options_from_table,
)
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import FloatArray

# The minimum and maximum of each shock.
SHOCKS = {"extra_inflation": (-0.5, 1.0), "rate_shift": (-0.2, 0.2), "extra_tail": (-0.5, 1.0)}


@dataclass(frozen=True)
class Stress:
    """A set of shocks that are applied together.

    Attributes
    ----------
    extra_inflation
        The additional annual inflation of all future payments.
    rate_shift
        The amount added to every spot rate.
    extra_tail
        An additional payment after the last development period, as a share of each origin's
        ultimate.
    lines
        The lines to stress, or None for all.
    """

    extra_inflation: float = 0.0
    rate_shift: float = 0.0
    extra_tail: float = 0.0
    lines: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name, bounds in SHOCKS.items():
            check_between(name, getattr(self, name), *bounds, "Write 2% as 0.02.")
        if self.lines is None:
            return
        object.__setattr__(self, "lines", tuple(map(str, as_tuple("lines", self.lines))))
        if not self.lines:
            raise InputError("lines: name at least one, or leave the option out for all.")
        if self.rate_shift:
            raise InputError(
                "all lines share their interest rates, so rate_shift cannot be combined with lines."
            )

    def __str__(self) -> str:
        inflation, rates, tail = (f"{100 * getattr(self, name):+.3g}" for name in SHOCKS)
        words = {
            f"inflation changes by {inflation}% a year": self.extra_inflation,
            f"interest rates change by {rates} percentage points": self.rate_shift,
            f"the ultimate claims change by {tail}%, paid after the last development period": (
                self.extra_tail
            ),
        }
        where = f", in {listed(self.lines, len(self.lines))}" if self.lines else ""
        return ("; ".join(text for text, size in words.items() if size) or "no change") + where

    def curves(self, curves: Curves) -> Curves:
        """The shifted curves. If there is no curve, the rates are shifted from zero."""
        return curves.shifted(self.rate_shift) if self.rate_shift else curves

    def run(self, name: str, base: LineRun) -> LineRun:
        """A line's scenarios under the shocks, with the re-reserving repeated."""
        if name not in (self.lines or [name]):
            return base
        return base.stressed(self.rate_shift, self.extra_inflation, self.extra_tail)


def checked_stresses(given: Any) -> dict[str, Stress]:
    """Validate a mapping from each stress's label to its options."""
    hint = 'Give each stress a label, as in {"Inflation": {"extra_inflation": 0.02}}.'
    check_type("stresses", given, Mapping, hint)
    stresses = {}
    for label, table in given.items():
        place = f'stress "{label}"'
        check_type(place, table, Mapping, hint)
        try:
            stresses[str(label)] = options_from_table(Stress, table, "")
        except InputError as error:
            raise InputError(f"{place}: {str(error).removeprefix(': ')}") from None
        if SHOCKS.keys().isdisjoint(table):
            raise InputError(f"{place}: it has no shock. Give any of {', '.join(SHOCKS)}.")
    return stresses


def check_stressed_lines(stresses: Mapping[str, Stress], lines: Collection[str]) -> None:
    """Raise an error if a stress names an unknown line."""
    for label, stress in stresses.items():
        for line in stress.lines or ():
            check_choice(f'stress "{label}", line', line, lines)


def return_period(losses: FloatArray, loss: float) -> float:
    """The return period of this loss in years, or infinity if no scenario reaches it."""
    reached = np.count_nonzero(losses >= loss)
    return len(losses) / reached if reached else np.inf


def size_that_costs(
    amount: float, shock: str, lines: Sequence[tuple[Valuation, FloatArray, float]]
) -> float:
    """The size of one shock that raises the best estimate by this amount.

    Each line has its valuation, completed triangles to average over, and its exchange rate.
    """
    from scipy.optimize import brentq

    def best_estimate(size: float) -> float:
        sizes, total = dict.fromkeys(SHOCKS, 0.0) | {shock: size}, 0.0
        for valuation, cells, rate in lines:
            curve = shifted(valuation.discounting, sizes["rate_shift"])
            schedule = valuation.schedule_under(
                curve, sizes["extra_inflation"], sizes["extra_tail"]
            )
            total += rate * schedule.cash.value_by_year(schedule.increments(cells)).sum(0).mean()
        return float(total)

    curves = [valuation.discounting for valuation, _, _ in lines]
    lowest = min(min(*curve.rates, *(curve.basic or curve).rates) for curve in curves)
    utmost = SHOCKS[shock][0] - min(lowest, 0) if shock == "rate_shift" else SHOCKS[shock][1]
    utmost, wanted = utmost * (1 - 1e-9), best_estimate(0.0) + amount
    if not (amount > 0 and best_estimate(utmost) > wanted):
        raise InputError(
            f"reverse_stress: no {shock} from 0 to {utmost:.0%} raises the best estimate by the "
            f"SCR of {amount:z,.6g}."
        )
    return float(brentq(lambda size: best_estimate(size) - wanted, 0.0, utmost, xtol=1e-9))
