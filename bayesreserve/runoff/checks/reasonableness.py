"""What a reader of a forecast has to be told: its assumptions, and reasons to doubt it."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayesreserve.display.tables import amount_format
from bayesreserve.errors import listed
from bayesreserve.runoff import unfinished_origin
from bayesreserve.runoff.case_reserves import (
    as_paid,
    case_reserves,
    has_case_reserves,
    is_ibnr,
    lacks_paid,
)
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import (
    Triangle,
    calendar_periods,
    due_periods,
    gross_or_net,
    valuation_month,
)

_NOTABLE_GAP = 0.15  # of the chain ladder's reserve
_NOTABLE_WIDTH = 3.0  # times Mack's error
_WILD = 1.5  # times the 90% interval; a normal law has 0.3
_STILL_DEVELOPING = 0.01  # growth in the last year of development
_STILL_OPEN = 0.01  # case reserves at the last column, over the amount that is paid by then
_FAR_BELOW = 2 / 3  # an origin's reserve, over its case reserves
_MATERIAL = 0.02  # the shortfall of that reserve, over the line's
_MOST_OF_PREMIUM, _MOST_OF_PAID = 5.0, 100.0  # the largest multiples that a reserve plausibly is
_LEAST_TAIL = 0.5  # of that growth, which a decay of two thirds a year would still bring


def extreme_scenarios(reserve: FloatArray, tail: FloatArray | None = None) -> list[str]:
    """A warning if a few scenarios make up the spread, with or without the reserve for a tail."""
    rounding = 1e-9 * np.abs(reserve).max()

    def is_wild(amounts: FloatArray) -> bool:
        low, high = np.quantile(amounts, [0.05, 0.95])
        return bool(amounts.std() > max(_WILD * (high - low), rounding))

    if not (is_wild(reserve) or (tail is not None and is_wild(reserve - tail))):
        return []
    return [
        "A few extreme scenarios make up the reserve's standard error, and perhaps its mean. The "
        "data are too thin or too volatile for a stable fit: add judgement, or pool the line."
    ]


def differences(classical: "pd.Series[float]", reserve: FloatArray, *, has_tail: bool) -> list[str]:
    """Where the reserve, less any tail, parts from the chain ladder's, which has none."""
    warnings, subject = [], "Before its tail, the reserve" if has_tail else "The reserve"
    expected, error = classical["chain_ladder"], classical["mack_se"]
    gap, width = reserve.mean() - expected, reserve.std()
    if abs(gap) > max(_NOTABLE_GAP * abs(expected), np.nan_to_num(error), 1e-9 * width):
        size = f"{abs(gap / expected):.0%} " if expected else ""
        warnings.append(
            f"{subject} is {size}{'above' if gap > 0 else 'below'} the chain ladder's, further "
            "than Mack's error explains. Look at the link ratios before you rely on either."
        )
    if width > _NOTABLE_WIDTH * error > 0:
        warnings.append(
            f"{subject}'s standard error is {width / error:.1f} times Mack's, so the capital rests "
            "more on the model's assumptions than on the scatter in this triangle."
        )
    return warnings


def still_developing(triangle: Triangle, tail: float | None) -> list[str]:
    """A warning if the figures stop too early. ``tail`` is the growth beyond the last column."""
    last = triangle.cumulative[:, -1 - 12 // triangle.development_months :]
    before, after = last[~np.isnan(last[:, 0] + last[:, -1])][:, [0, -1]].sum(axis=0)
    if not after > (1 + _STILL_DEVELOPING) * before > 0:
        return []
    if 12 // triangle.development_months > 1 and _has_settled(triangle.cumulative):
        return []
    growth = after / before - 1
    if tail is not None and tail >= _LEAST_TAIL * growth:
        return []
    end = "figures stop there, with no tail" if tail is None else f"tail adds only {tail:z.2%}"
    return [
        f"Claims still grow by {growth:.1%} in the last year of development. The {end}, so the "
        "reserve is likely too low."
    ]


def unreserved_case_reserves(triangle: Triangle) -> list[str]:
    """For a forecast that stops at the last column, a warning of case reserves still open there."""
    if triangle.measure != "paid" or triangle.incurred is None:
        return []
    paid = triangle.cumulative[:, -1]
    case = triangle.incurred[:, -1] - paid
    known = ~np.isnan(case)
    if not (still_open := case[known].sum()) > _STILL_OPEN * abs(paid[known].sum()):
        return []
    return [
        f"Case reserves of {still_open:{amount_format(still_open)}} are still open at the last "
        f"column, in origin {_origins(triangle, case > 0)}. The reserve stops at that column, so "
        "it leaves out these and any that the later origins will have there. A tail above 1 would "
        "allow for them."
    ]


def below_case_reserves(
    triangle: Triangle, reserves: FloatArray, what: str = "reserve", among: BoolArray | bool = True
) -> list[str]:
    """A warning of the origins whose reserve is far less than their case reserves today."""
    if triangle.paid is None or triangle.incurred is None:
        return []
    latest = np.arange(len(reserves)), triangle.ages - 1
    case = np.nan_to_num((triangle.incurred - triangle.paid)[latest])
    case *= calendar_periods(triangle)[latest] == 0
    least = _MATERIAL * max(reserves.sum(), case.sum())
    is_short = (case > 0) & (reserves < _FAR_BELOW * case) & (case - reserves > least)
    short = np.flatnonzero(is_short & among)
    if not short.size:
        return []
    spec = amount_format(case[short])
    places = [
        f"{triangle.origins[i]} ({reserves[i]:{spec}} against {case[i]:{spec}})" for i in short
    ]
    return [
        f"The {what} is far below the case reserves in origin {listed(places)}. Unless those case "
        "reserves are expected to be released, it is too low."
    ]


def implausible_size(triangle: Triangle, reserve: float) -> list[str]:
    """A warning if the whole reserve, with any tail, dwarfs the premium or the claims paid."""
    premium = 0.0 if triangle.premium is None else np.nansum(triangle.premium)
    yardsticks = {
        "the premium of all origins": (premium, _MOST_OF_PREMIUM),
        "the claims paid so far": (np.abs(as_paid(triangle).latest).sum(), _MOST_OF_PAID),
    }
    multiples = [
        f"{reserve / amount:,.0f} times {name}"
        for name, (amount, most) in yardsticks.items()
        if reserve > most * amount > 0
    ]
    if not multiples:
        return []
    return [
        f"The reserve is {' and '.join(multiples)}. Check that paid claims, incurred claims and "
        "premium are all in the same unit, and check any tail or loss ratio."
    ]


def _has_settled(cumulative: FloatArray) -> bool:
    """Whether nothing moves in the last quarter of the steps, and in two at the least."""
    steps = np.diff(cumulative)[:, -max(2, cumulative.shape[1] // 4) :]
    return steps.shape[1] > 1 and not np.nan_to_num(steps).any()


def missing_paid(triangle: Triangle) -> list[str]:
    """Warnings of case reserves that cannot be known."""
    if is_ibnr(triangle):
        return [
            "There are no paid amounts, so the figures are of IBNR alone. They lack the case "
            "reserves, and are discounted from when claims are reported, not paid. Add the paid "
            "triangle to get the best estimate, and its capital and margins."
        ]
    warnings, lacking = [], lacks_paid(triangle)
    if lacking.any():
        warnings.append(
            f"Origin {_origins(triangle, lacking)} has no paid amount, so its reserve is IBNR "
            "alone, and lacks the case reserves."
        )
    if (stale := as_paid(triangle).ages < triangle.ages).any():
        warnings.append(
            f"Origin {_origins(triangle, stale)} has no paid amount beside its latest incurred "
            "one. Any payments after its last known paid amount stay in the reserve."
        )
    return warnings


def uneven_occurrence(triangle: Triangle, mean: FloatArray) -> list[str]:
    """A warning if the unfinished origin's claims cannot have occurred evenly."""
    if not unfinished_origin.is_uneven(triangle, mean[-1]):
        return []
    return [
        f"Origin {triangle.origins[-1]} already holds more than its share of the whole period's "
        "claims, so they do not occur evenly, and its reserve cannot be split between expired "
        "and unexpired exposure. Read the claims by shorter periods of origin."
    ]


def assumptions(triangle: Triangle, unpaid: Unpaid) -> list[str]:
    """What is taken for granted on the way from this triangle's cells to payments."""
    notices, spec = [], amount_format(unpaid.expected.sum())
    if has_case_reserves(triangle):
        notices.append(
            f"The reserve is the IBNR plus case reserves of {case_reserves(triangle).sum():{spec}}"
            ", paid by the pattern of the paid triangle. What is open at its last column is paid "
            "at the rate of the last three years."
        )
    notices += stopping_short(triangle)
    if (unseen := unpaid.paid_unseen).any():
        notices.append(
            f"Origin {_origins(triangle, unseen != 0)} passed the last column before the valuation "
            f"date. An estimated {unseen.sum():{spec}} is assumed paid since, which is in the "
            "ultimate and not in the reserve."
        )
    if (share := unfinished_origin.occurred_share(triangle)) < 1:
        notices.append(
            f"Origin {triangle.origins[-1]} is not over at the valuation date. Its figures are for "
            f"the claims that have occurred, taken as {share:.0%} of the whole period's. Those "
            f"still to occur, about {unpaid.not_occurred.sum():{spec}}, are left out."
        )
    return notices


def stopping_short(triangle: Triangle) -> list[str]:
    """A notice of the origins that lack their latest amounts."""
    overdue = (due_periods(triangle) > 0) & (calendar_periods(triangle) < 1)
    late = np.asarray(overdue.any(axis=1))
    if not late.any():
        return []
    return [
        f"Origin {_origins(triangle, late)} stops short of the latest diagonal. The missing "
        "development is forecast, and paid in the first period."
    ]


def _origins(triangle: Triangle, chosen: BoolArray) -> str:
    return listed(np.array(triangle.origins)[chosen])


def unlike_lines(triangles: Sequence[Triangle], reinsured: Collection[str] = ()) -> list[str]:
    """Warnings of lines that should not simply be added up, or not for Solvency II."""
    warnings = []
    if len({valuation_month(triangle) for triangle in triangles}) > 1:
        dates = listed([f"{t.name} at {t.valuation or t.origins[-1]}" for t in triangles])
        warnings.append(
            f"The lines end at different dates ({dates}), and are added up as if at one."
        )
    if 0 < len(ibnr := [t.name for t in triangles if is_ibnr(t)]) < len(triangles):
        warnings.append(f"The total adds the IBNR of {listed(ibnr)} to the other lines' reserves.")
    if gross := [
        t.name for t in triangles if gross_or_net(t) == "gross" and t.name not in reinsured
    ]:
        warnings.append(
            f"The claims of {listed(gross)} are gross of reinsurance, and so are these figures. "
            "Solvency II's standard formula and risk margin need net amounts. Read net claims, or "
            "give the reinsurance in provisions."
        )
    if len(units := {t.unit for t in triangles if t.unit}) > 1:
        warnings.append(
            f"The lines are in different units ({listed(sorted(units))}), and are added up as they "
            "are."
        )
    return warnings
