"""Matching the origins that a user names to the triangle's own labels."""

from collections.abc import Mapping
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.periods import readings
from bayesreserve.triangle import Triangle


def own_label(place: str, label: object, triangle: Triangle) -> str:
    """The triangle's label for the same period, as text."""
    origins = [str(origin) for origin in triangle.origins]
    by_start = dict(zip(triangle.starts.tolist(), origins, strict=True))
    periods = [p for p in readings(label) if (p.months or 1) == triangle.origin_months]
    same = [by_start[period.month] for period in periods if period.month in by_start]
    origin = str(label) if str(label) in origins or not same else same[0]
    if origin not in origins:
        date = f", at {triangle.valuation}" if triangle.valuation else ""
        raise InputError(
            f'{place}, origin: "{origin}" is not known. The triangle has the origins {origins[0]} '
            f"to {origins[-1]}{date}."
        )
    return origin


def by_own_labels(place: str, given: Mapping[Any, Any], triangle: Triangle) -> dict[str, Any]:
    """Replace the keys of ``given`` with the triangle's own origin labels."""
    values: dict[str, Any] = {}
    for label, value in given.items():
        if (origin := own_label(place, label, triangle)) in values:
            raise InputError(f"{place}: origin {origin} is given twice.")
        values[origin] = value
    return values
