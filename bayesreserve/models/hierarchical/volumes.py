"""Each origin's volume of business: its premium, its exposure, or an estimate from its claims."""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.models.inputs import empty_origin_notices
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, valuation_month

_MEASURES = ("premium", "exposure")
_STIFFNESSES = 10.0 ** np.arange(-2, 5)  # smoothing penalties on first and second differences


def for_whole_periods(triangle: Triangle) -> tuple[Triangle, list[str]]:
    """Gross up the partly earned volume of an incomplete origin, whose claims are forecast in full.

    Do not apply this twice, since the result may still look partly earned.
    """
    share = _elapsed_share(triangle)
    changes: dict[str, Any] = {}
    for name in _MEASURES:
        if is_earned_in_part(triangle, given := getattr(triangle, name)):
            changes[name] = np.append(given[:-1], given[-1] / share)
    notices = [
        f"The {name} of origin {triangle.origins[-1]} is treated as earned so far, and is "
        f"multiplied by {1 / share:.3g} to cover the whole period. Give the {name} for the whole "
        "period if you have it."
        for name in changes
    ]
    return replace(triangle, **changes) if changes else triangle, notices


def is_earned_in_part(triangle: Triangle, volume: FloatArray | None) -> bool:
    """Whether the last volume is nearer the elapsed share of the previous one than all of it."""
    share = _elapsed_share(triangle)
    if share >= 1 or volume is None or len(volume) < 2:
        return False
    return bool(0 < volume[-1] < volume[-2] * share**0.5)


def _elapsed_share(triangle: Triangle) -> float:
    return float((valuation_month(triangle) - triangle.starts[-1]) / triangle.origin_months)


def empty_origins(triangle: Triangle, written: BoolArray) -> list[str]:
    """Notices of origins with no business, and of those with business but no claims so far."""
    origins, notices = np.array(triangle.origins), empty_origin_notices(triangle, ~written)
    empty = written & (triangle.latest <= 0) & (triangle.ages < triangle.cumulative.shape[1])
    if empty.any():
        notices.append(
            f"Origin {listed(origins[empty])} has a latest amount of zero or less. Its future "
            "payments are based on the expected amount for its age, estimated from premium or "
            "from neighbouring origins. Leave the origin out if no business was written."
        )
    return notices


def given_volume(triangle: Triangle, written: BoolArray) -> tuple[FloatArray | None, list[str]]:
    """Premium, or else exposure, with a mean of 1; None if neither covers every origin."""
    notices = []
    for name in _MEASURES:
        given = getattr(triangle, name)
        if given is None:
            continue
        lacking = np.array(triangle.origins)[written & ~(given > 0)]
        if not lacking.size:
            if name == "exposure":
                notices.append("Exposure is used in place of premium.")
            return np.where(written, given / given[written].mean(), 1.0), notices
        notices.append(f"{name.capitalize()} is not used, as origin {listed(lacking)} has none.")
    return None, notices


def early_volume(triangle: Triangle, known: FloatArray) -> FloatArray:
    """A substitute for premium: a smooth curve through the first year's amounts, with mean 1.

    Later diagonals do not change those amounts. If most of them are zero, later ones are used.
    """
    shown = (np.cumsum(known > 0, axis=1) > 0).mean(axis=0) > 0.5
    enough = int(shown.argmax()) + 1 if shown.any() else len(shown)
    early = np.where(known > 0, known, np.nan)[:, : max(enough, 12 // triangle.development_months)]
    both = ~np.isnan(np.diff(early))
    before, after = (np.where(both, x, 0).sum(axis=0) for x in (early[:, :-1], early[:, 1:]))
    reached = np.cumprod([1, *np.divide(after, before, out=np.ones_like(after), where=before > 0)])
    latest = np.where(np.isnan(early), 0, np.arange(len(reached))).max(axis=1)
    levels = np.log(early[np.arange(len(early)), latest] / reached[latest])
    weights = np.where(np.isnan(levels), 0, reached[latest] / reached.max())
    given = np.nan_to_num(levels - np.nanmean(levels)), weights, triangle.starts / 12
    volume = np.exp(np.clip(_graduated(*map(tuple, given)), -5, 5))
    return volume / volume.mean()


@lru_cache(maxsize=16)  # called for every block of scenarios
def _graduated(*columns: tuple[float, ...]) -> FloatArray:
    """Whittaker's graduation, averaged over its stiffnesses by their restricted likelihood."""
    levels, weights, years = np.array(columns)
    count, lengths = np.count_nonzero(weights), np.diff(years)[:, None]
    if count < 3:
        return np.zeros(len(levels))
    slopes = np.diff(np.eye(len(levels)), axis=0) / lengths
    bends = np.diff(slopes, axis=0) / lengths[1:]
    lines, fits = [], []
    for on_slopes, on_bends in product(_STIFFNESSES, repeat=2):
        penalty = on_slopes * slopes.T @ slopes + on_bends * bends.T @ bends
        system = np.diag(weights) + penalty
        lines.append(np.linalg.solve(system, weights * levels))
        misfit = max(weights * levels @ (levels - lines[-1]), 1e-12)
        widths = np.linalg.slogdet(penalty[1:, 1:])[1] - np.linalg.slogdet(system)[1]
        fits.append((widths - (count - 1) * np.log(misfit)) / 2)
    return np.average(lines, axis=0, weights=np.exp(fits - np.max(fits)))
