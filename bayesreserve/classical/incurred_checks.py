"""Checks of a projection of paid claims against the incurred claims."""

import numpy as np

from bayesreserve.display.tables import amount_format
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, calendar_periods

_OTHER_UNIT = 50.0  # the ratio of incurred to paid claims, in the cell where they are closest


def unit_warnings(triangle: Triangle) -> list[str]:
    """A warning if paid and incurred claims are far apart in every cell."""
    if triangle.paid is None or triangle.incurred is None:
        return []
    both = (triangle.paid > 0) & (triangle.incurred > 0)
    ratios = triangle.incurred[both] / triangle.paid[both]
    if ratios.size and ratios.min() > _OTHER_UNIT:
        gap = f"at least {ratios.min():,.0f} times"
    elif ratios.size and ratios.max() < 1 / _OTHER_UNIT:
        gap = f"at most 1/{1 / ratios.max():,.0f} of"
    else:
        return []
    return [
        f"The incurred claims are {gap} the paid claims in every cell. Check that both are in the "
        "same unit, such as thousands."
    ]


def with_whole_tail(triangle: Triangle) -> BoolArray:
    """The origins whose tail lies wholly in the future, or all origins if there are none such."""
    ahead = calendar_periods(triangle)[:, -1] >= 0
    return np.asarray(ahead | ~ahead.any())


def short_tail_warnings(triangle: Triangle, paid: FloatArray) -> list[str]:
    """Warn if a tail on paid claims is less than the case reserves at the last development period.

    ``paid`` contains the expected cells, with a column for each step of the tail. The ratio of case
    reserves to paid claims is estimated from the origins that have reached the last period.
    """
    if triangle.measure != "paid" or triangle.incurred is None:
        return []
    last, origins = triangle.cumulative.shape[1] - 1, with_whole_tail(triangle)
    case = triangle.incurred[:, last] - triangle.cumulative[:, last]
    known = ~np.isnan(case)
    if not (case[known].sum() > 0 and paid[known, last].sum() > 0):
        return []
    share = case[known].sum() / paid[known, last].sum()
    still_open = np.where(known, case, share * paid[:, last])[origins].sum()
    if not (tail := (paid[:, -1] - paid[:, last])[origins].sum()) < still_open:
        return []
    spec = amount_format(still_open)
    return [
        f"Case reserves of {case[known].sum():{spec}} are still open at the last development "
        f"period, which is {share:.1%} of the claims paid by then. At that ratio, all origins "
        f"together will have about {still_open:{spec}} open at that age. The tail adds only "
        f"{tail:{spec}}, which is {still_open - tail:{spec}} less. Give a larger tail, or use a "
        "model of incurred claims."
    ]
