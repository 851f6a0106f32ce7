"""What a reader of a forecast has to be told: its assumptions, and reasons to doubt it."""

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.classical import ChainLadder, chain_ladder
from bayesreserve.curve import Curve
from bayesreserve.diagonals import calendar_periods
from bayesreserve.errors import InputError, listed
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.triangle import Triangle, valuation_month

_NOTABLE_GAP = 0.15  # of the chain ladder's reserve
_NOTABLE_WIDTH = 3.0  # times Mack's error
_WILD = 1.5  # times the 90% interval; a normal law has 0.3
_STILL_DEVELOPING = 0.01  # growth in the last year of development


def yardstick(triangle: Triangle) -> ChainLadder | None:
    """The chain ladder to show beside a model, where the triangle has one."""
    try:
        return chain_ladder(triangle)
    except InputError:
        return None


def doubts(triangle: Triangle, reserve: FloatArray) -> list[str]:
    """Where the simulated reserve parts from the chain ladder, or stops too early."""
    classical = yardstick(triangle)
    return [*(_differences(classical, reserve) if classical else []), *_unfinished(triangle)]


def wildness(reserve: FloatArray) -> list[str]:
    """A warning if a few scenarios make up the spread, as on very thin data."""
    low, high = np.quantile(reserve, [0.05, 0.95])
    if not reserve.std() > _WILD * (high - low) > 0:
        return []
    return [
        "A few extreme scenarios make up the reserve's standard error, and perhaps its mean. The "
        "data are too thin or too erratic to hold the model: add judgement, or pool the line."
    ]


def _differences(classical: ChainLadder, reserve: FloatArray) -> list[str]:
    found = []
    gap, width = reserve.mean() - classical.reserve, reserve.std()
    if abs(gap) > max(_NOTABLE_GAP * abs(classical.reserve), np.nan_to_num(classical.mack_se)):
        size = f"{abs(gap / classical.reserve):.0%} " if classical.reserve else ""
        found.append(
            f"The reserve is {size}{'above' if gap > 0 else 'below'} the chain ladder's, further "
            "than Mack's error explains. Look at the link ratios before you rely on either."
        )
    if width > _NOTABLE_WIDTH * classical.mack_se > 0:
        found.append(
            f"The reserve's standard error is {width / classical.mack_se:.1f} times Mack's, so the "
            "capital rests more on the model's assumptions than on the scatter in this triangle."
        )
    return found


def _unfinished(triangle: Triangle) -> list[str]:
    last = triangle.cumulative[:, -1 - 12 // triangle.development_months :]
    before, after = last[~np.isnan(last[:, 0] + last[:, -1])][:, [0, -1]].sum(axis=0)
    if not after > (1 + _STILL_DEVELOPING) * before > 0:
        return []
    return [
        f"Claims still grow by {after / before - 1:.1%} in the last year of development. The "
        "figures stop there, with no tail, so the reserve is likely too low."
    ]


def assumptions(triangle: Triangle, schedule: Schedule, curve: Curve | None) -> list[str]:
    """What the run-off takes for granted about this triangle and curve."""
    found = []
    if triangle.measure == "incurred":
        found.append(
            "The triangle is of incurred claims: the reserve is IBNR, without case reserves, and "
            "it is timed and discounted as it emerges, which is earlier than it is paid."
        )
    late = (schedule.periods > 0) & (calendar_periods(triangle, schedule.periods.shape[1]) < 1)
    if late.any():
        found.append(
            f"Origin {listed(np.array(triangle.origins)[late.any(axis=1)])} stops short of the "
            "latest diagonal. The missing development is forecast, and paid in the first period."
        )
    if triangle.starts[-1] + triangle.origin_months > valuation_month(triangle):
        found.append(
            f"Origin {triangle.origins[-1]} is not over at the valuation date. Its reserve is for "
            "the whole period, claims that have yet to happen included."
        )
    if curve is not None and len(curve.rates) > 1 and curve.maturities[-1] < schedule.horizon:
        found.append(
            f"The curve ends at year {curve.maturities[-1]:g} and the run-off at year "
            f"{schedule.horizon}. The last forward rate is held in between."
        )
    return found
