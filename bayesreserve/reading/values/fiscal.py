"""Dating the labels of a fiscal year, such as "FY25 Q4"."""

import re
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.periods import month_end, readings
from bayesreserve.reading.grid import as_text
from bayesreserve.reading.values.dates import Labels

_FISCAL = re.compile(r"\bfy|fiscal", re.IGNORECASE)


def on_the_calendar(
    origin: Labels, development: Labels | None, year_end: str | None, notices: list[str]
) -> tuple[Labels, Labels | None]:
    """The labels, moved to a fiscal year that ends with this month; December by default."""
    is_marked = _is_fiscal(origin)
    if year_end:
        month = year_end_month(year_end)
        if development and (_is_fiscal(development) or not is_marked):
            development = _moved(development, month)
        origin = replace(_moved(origin, month), year_start=month % 12)
    if origin.dated and origin.months.all() and (year_end or (is_marked and not origin.fiscal)):
        last = int(origin.numbers.argmax())
        start, months = int(origin.numbers[last]), int(origin.months[last])
        notices.append(
            f'"{as_text(origin.cells.values[last])}" is dated {month_end(start).replace(day=1)} to '
            f"{month_end(start + months - 1)}."
            + " If the fiscal year does not end in December, give its year-end with --year-end."
            * (not year_end)
        )
    return origin, development


def _is_fiscal(labels: Labels) -> bool:
    return labels.fiscal or bool(_FISCAL.search(as_text(labels.cells.values[0])))


def _moved(labels: Labels, month: int) -> Labels:
    """FY25 ends in 2025, and 2024/25 starts in 2024."""
    shift = month if labels.fiscal else month - 12
    return replace(labels, numbers=labels.numbers + np.where(labels.months > 0, shift, 0))


def year_end_month(year_end: str) -> int:
    """The month that the option names, from 1 to 12."""
    periods = readings(year_end) or readings(f"{year_end} 2000")
    if len({period.last_month for period in periods}) != 1:
        raise InputError(f'year_end: "{year_end}" is not a month. Write June, or 6.')
    return periods[0].last_month % 12 + 1
