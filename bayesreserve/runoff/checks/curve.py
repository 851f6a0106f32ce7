"""Whether a yield curve suits the claims that it discounts."""

import re

from bayesreserve.curve import CURRENCIES, Curve, rate_warnings
from bayesreserve.triangle import Triangle

_SAME_DATE = 7  # days, because a month-end curve is dated on the last trading day


def curve_warnings(curve: Curve | None, triangle: Triangle, horizon: int) -> list[str]:
    """Warnings of implausible rates within the run-off, and of another date or currency."""
    if curve is None:
        return []
    warnings, valuation = rate_warnings(curve, horizon), triangle.valuation
    if curve.date and valuation and abs((curve.date - valuation).days) > _SAME_DATE:
        warnings.append(
            f"The curve is that of {curve.date}, and the valuation date is {valuation}. Discount "
            "with the curve of the valuation date."
        )
    named = set(re.findall(r"[A-Z]{3}", triangle.unit or "")) & CURRENCIES
    if curve.currency and named and curve.currency not in named:
        warnings.append(
            f"The curve is for {curve.currency}, and the claims are in {triangle.unit}."
        )
    return warnings


def short_curve(curve: Curve | None, horizon: int) -> list[str]:
    """A notice if the run-off lasts longer than the curve."""
    if curve is None or len(curve.rates) == 1 or curve.maturities[-1] >= horizon:
        return []
    return [
        f"The curve ends at year {curve.maturities[-1]:g} and the run-off at year {horizon}. The "
        "last forward rate is used for the remaining years."
    ]
