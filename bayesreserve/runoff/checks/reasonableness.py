"""A forecast's notices about its assumptions, and its warnings about doubtful results."""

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
_WILD = 1.5  # standard deviation over the 90% interval's width, which is 0.3 for a normal
_STILL_DEVELOPING = 0.01  # growth in the last year of development
_STILL_OPEN = 0.01  # case reserves at the last development period, divided by paid claims
_FAR_BELOW = 2 / 3  # an origin's reserve, divided by its case reserves
_MATERIAL = 0.02  # the shortfall of that reserve, divided by the line's reserve
_MOST_OF_PREMIUM, _MOST_OF_PAID = 5.0, 100.0  # the largest plausible reserve, as multiples
_LEAST_TAIL = 0.5  # of the last year's growth, as implied by a decay of two thirds a year


def extreme_scenarios(reserve: FloatArray, tail: FloatArray | None = None) -> list[str]:
    """Warn if a few scenarios dominate the standard deviation, with or without the tail."""
    rounding = 1e-9 * np.abs(reserve).max()

    def is_wild(amounts: FloatArray) -> bool:
        low, high = np.quantile(amounts, [0.05, 0.95])
        return bool(amounts.std() > max(_WILD * (high - low), rounding))

    if not (is_wild(reserve) or (tail is not None and is_wild(reserve - tail))):
        return []
    return [
        "A few extreme scenarios dominate the reserve's standard error, and perhaps its mean. The "
        "data are too sparse or too volatile for a stable fit. Add judgement, or pool the line."
    ]


def differences(classical: "pd.Series[float]", reserve: FloatArray, *, has_tail: bool) -> list[str]:
    """Warn if the reserve, excluding any tail, differs materially from the chain ladder's."""
    warnings, subject = [], "Excluding the tail, the reserve" if has_tail else "The reserve"
    expected, error = classical["chain_ladder"], classical["mack_se"]
    gap, width = reserve.mean() - expected, reserve.std()
    if abs(gap) > max(_NOTABLE_GAP * abs(expected), np.nan_to_num(error), 1e-9 * width):
        size = f"{abs(gap / expected):.0%} " if expected else ""
        warnings.append(
            f"{subject} is {size}{'above' if gap > 0 else 'below'} the chain ladder's, which is "
            "more than Mack's standard error explains. Review the link ratios before relying on "
            "either figure."
        )
    if width > _NOTABLE_WIDTH * error > 0:
        warnings.append(
            f"{subject}'s standard error is {width / error:.1f} times Mack's, so the capital "
            "depends more on the model's assumptions than on the variability in this triangle."
        )
    return warnings


def still_developing(triangle: Triangle, tail: float | None) -> list[str]:
    """Warn if the forecast stops while claims still develop. ``tail`` is any tail's growth."""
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
        "reserve is likely to be too low."
    ]


def unreserved_case_reserves(triangle: Triangle) -> list[str]:
    """Warn of case reserves open at the last development period, if the forecast stops there."""
    if triangle.measure != "paid" or triangle.incurred is None:
        return []
    paid = triangle.cumulative[:, -1]
    case = triangle.incurred[:, -1] - paid
    known = ~np.isnan(case)
    if not (still_open := case[known].sum()) > _STILL_OPEN * abs(paid[known].sum()):
        return []
    return [
        f"Case reserves of {still_open:{amount_format(still_open)}} are still open at the last "
        f"development period, in origin {_origins(triangle, case > 0)}. The forecast stops at that "
        "period. The reserve therefore omits these case reserves, and any that later origins will "
        "have at the same age. A tail above 1 would allow for them."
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
        "reserves are expected to be released, the reserve is too low."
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
    """Whether all increments are zero in the last quarter of the steps, and in at least two."""
    steps = np.diff(cumulative)[:, -max(2, cumulative.shape[1] // 4) :]
    return steps.shape[1] > 1 and not np.nan_to_num(steps).any()


def missing_paid(triangle: Triangle) -> list[str]:
    """Warn of case reserves that are unknown because paid amounts are missing."""
    if is_ibnr(triangle):
        return [
            "There are no paid amounts, so the figures are of IBNR alone. They exclude the case "
            "reserves, and are discounted from the reporting dates instead of the payment dates. "
            "Add the paid triangle to obtain the full best estimate, capital and margins."
        ]
    warnings, lacking = [], lacks_paid(triangle)
    if lacking.any():
        warnings.append(
            f"Origin {_origins(triangle, lacking)} has no paid amount, so its reserve is IBNR "
            "alone, and excludes the case reserves."
        )
    if (stale := as_paid(triangle).ages < triangle.ages).any():
        warnings.append(
            f"Origin {_origins(triangle, stale)} has no paid amount at the date of its latest "
            "incurred amount. Any payments since its last known paid amount remain in the reserve."
        )
    return warnings


def uneven_occurrence(triangle: Triangle, mean: FloatArray) -> list[str]:
    """A warning if the unfinished origin's claims cannot have occurred evenly."""
    if not unfinished_origin.is_uneven(triangle, mean[-1]):
        return []
    return [
        f"The claims to date of origin {triangle.origins[-1]} already exceed their pro rata share "
        "of the whole period's claims. Claims therefore do not occur evenly, and the reserve "
        "cannot be split between expired and unexpired exposure. Use shorter origin periods."
    ]


def assumptions(triangle: Triangle, unpaid: Unpaid) -> list[str]:
    """Notices of the assumptions made in converting this triangle's cells to payments."""
    notices, spec = [], amount_format(unpaid.expected.sum())
    if has_case_reserves(triangle):
        notices.append(
            f"The reserve is the IBNR plus case reserves of {case_reserves(triangle).sum():{spec}}"
            ", and is paid according to the paid triangle's pattern. Claims still open at the last "
            "development period are paid at the rate of the last three development years."
        )
    notices += stopping_short(triangle)
    if (unseen := unpaid.paid_unseen).any():
        notices.append(
            f"Origin {_origins(triangle, unseen != 0)} passed the last development period before "
            f"the valuation date. An estimated {unseen.sum():{spec}} is assumed paid since then, "
            "and is included in the ultimate but not in the reserve."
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
        "development is forecast, and is assumed to be paid in the first future period."
    ]


def _origins(triangle: Triangle, chosen: BoolArray) -> str:
    return listed(np.array(triangle.origins)[chosen])


def unlike_lines(triangles: Sequence[Triangle], reinsured: Collection[str] = ()) -> list[str]:
    """Warnings of lines that should not simply be added up, or not for Solvency II."""
    warnings = []
    if len({valuation_month(triangle) for triangle in triangles}) > 1:
        dates = listed([f"{t.name} at {t.valuation or t.origins[-1]}" for t in triangles])
        warnings.append(
            f"The lines end at different dates ({dates}), but are added up as if they had the "
            "same valuation date."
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
            f"The lines are in different units ({listed(sorted(units))}), and are added up without "
            "conversion."
        )
    return warnings
