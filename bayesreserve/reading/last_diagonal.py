"""The date of a triangle's last diagonal, which may come before the end of its period."""

import re
from collections.abc import Iterable
from dataclasses import replace

from bayesreserve.classical.interpolation import with_part_period
from bayesreserve.errors import InputError
from bayesreserve.periods import GRAINS, is_dated, month_end, months_until, readings
from bayesreserve.reading.options import ReadOptions
from bayesreserve.triangle import Triangle, valuation_month

_DATES = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|(?:\d\d?\.? )?[^\W\d]{3,10}(?: \d\d?,)? \d{4}|"
    r"[QH]\d \d{4}|\d{4} ?[QH]\d"
)


def at_its_date(
    triangle: Triangle, short_by: int, place: str, titles: Iterable[str], options: ReadOptions
) -> Triangle:
    """Date the last diagonal. If it covers part of a period, interpolate the earlier diagonals.

    On input, the triangle treats its last diagonal as a full period. ``short_by`` is the number of
    months by which that diagonal falls short, according to its labels.
    """
    end, months = valuation_month(triangle), triangle.development_months
    date = end - short_by
    if options.last_diagonal:
        date = months_until("last_diagonal", options.last_diagonal)
        if not end - months < date <= end or short_by not in (0, end - date):
            raise InputError(
                f"{place}: the labels do not allow a last diagonal at {options.last_diagonal}. "
                "Check the option last_diagonal, and the labels."
            )
    if options.valuation and is_dated(end) and months_until("valuation", options.valuation) < date:
        return triangle  # the last diagonal is about to be left out
    if date < end:
        return with_part_period(triangle, end - date)
    if titled := [month for month in title_dates(titles) if end - months < month < end]:
        day = month_end(titled[0] - 1)
        warning = (
            f"A title mentions {day}, but the last diagonal is read as a full {GRAINS[months]} "
            f"ending on {month_end(end - 1)}. If the title is right, give --last-diagonal {day}."
        )
        return (
            triangle
            if options.last_diagonal
            else replace(triangle, warnings=(*triangle.warnings, warning))
        )
    return triangle


def title_dates(titles: Iterable[str]) -> list[int]:
    """The month after each date in the table's titles. Plain years are ignored."""
    labels = [label for title in titles for label in _DATES.findall(title)]
    periods = [period for label in labels for period in readings(label) if period.months != 12]
    return [period.last_month + (period.day != 1) for period in periods if period.on_boundary]
