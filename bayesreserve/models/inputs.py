"""Inputs and checks that several models derive from a triangle."""

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, has_business, step_labels


def step_starts(triangle: Triangle) -> FloatArray:
    """The amount that each link ratio starts from, of shape (origin, step, 1); NaN if none."""
    return np.where(np.isnan(triangle.link_ratios), np.nan, triangle.cumulative[:, :-1])[..., None]


def informative_premium(triangle: Triangle, first: FloatArray) -> FloatArray | None:
    """The premium, or None if it doubles the variance of the first amounts about their trend.

    Net premium can jump when reinsurance changes. Later diagonals do not affect this choice.
    """
    premium, used = triangle.premium, first > 0
    if premium is None or not (premium > 0).all():
        return None
    if used.sum() < 4:
        return premium
    logs = np.log([first[used], first[used] / premium[used]]).T
    without, given = np.polyfit(triangle.starts[used] - triangle.starts[0], logs, 1, full=True)[1]
    return premium if given < 2 * without + 1e-9 else None


def unused_ratios(triangle: Triangle, used: FloatArray) -> list[str]:
    """A notice of the steps that are known at both ends and yet NaN in ``used``."""
    known = ~np.isnan(np.diff(triangle.cumulative))
    steps = step_labels(triangle)
    cells = [f"{triangle.origins[i]} at {steps[j]}" for i, j in np.argwhere(known & np.isnan(used))]
    if not cells:
        return []
    return [
        f"An amount of zero or less gives no link ratio, so the fit leaves out {listed(cells)}."
    ]


def is_empty(triangle: Triangle) -> BoolArray:
    """The origins in which nothing was written: they have no business and no claims at all."""
    amounts = np.hstack([x for x in (triangle.paid, triangle.incurred) if x is not None])
    return ~has_business(triangle, amounts)


def empty_origin_notices(triangle: Triangle, empty: BoolArray) -> list[str]:
    """A notice of the origins in which nothing was written."""
    origins = listed(np.array(triangle.origins)[empty])
    notice = f"Origin {origins} has neither business nor claims, and gets no reserve."
    return [notice] if empty.any() else []


def empty_origin_warnings(triangle: Triangle, model: str) -> list[str]:
    """A warning for a fit that treats an origin with no business as an ordinary one."""
    if not (empty := is_empty(triangle)).any():
        return []
    return [
        f"Origin {listed(np.array(triangle.origins)[empty])} has neither business nor claims, but "
        f"this fit of the {model} model treats its zeros as data and forecasts payments for it. "
        "Leave the origin out, or use the hierarchical model."
    ]


def require_positive_latest(triangle: Triangle, model: str, loss_ratio_weights: FloatArray) -> None:
    """Reject an open origin for which a multiplicative model would give no positive reserve."""
    unfinished = (triangle.ages < triangle.cumulative.shape[1]) & ~is_empty(triangle)
    origins = np.array(triangle.origins)[
        unfinished & (triangle.latest <= 0) & (loss_ratio_weights == 0)
    ]
    if origins.size:
        raise InputError(
            f"{triangle.name}, origin {listed(origins)}: the latest amount is zero or less, so the "
            f"{model} model would find no reserve for it. Give the origin a loss ratio, or use the "
            "hierarchical model, which estimates its level from premium or from the other origins."
        )
