"""Labels of origin and development that are plain counts: 3, "Dev 3", "36m", "N-3".

Annual reports count from "At the end of the year", through "One year later".
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from statistics import median_low

from bayesreserve import periods
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import as_text
from bayesreserve.reading.values.numbers import is_number

LATEST_ORIGIN = 1000  # the number given to origin "N", from which "N-1" counts back
INTERVAL = "to months"  # the words of a label such as 12-24


@dataclass(frozen=True)
class Count:
    """A whole number in a label, and the words around it."""

    number: int
    words: str = ""
    is_later: bool = False  # counted from the end of the origin, and not from its start


@lru_cache(maxsize=10_000, typed=True)
def count_in(label: object) -> Count | None:
    """The lag or age that a label states."""
    if type(label) is float:  # a short cut for the cells of a sheet
        return Count(int(label)) if label.is_integer() and 0 <= label < 1900 else None
    text = "" if isinstance(label, bool) else periods.in_plain_digits(as_text(label))
    interval = re.fullmatch(r"([0-9]{1,3}) ?[-\u2013] ?([0-9]{1,3})", text)
    if interval and int(interval[2]) - int(interval[1]) in (3, 6, 12):
        return Count(int(interval[2]), INTERVAL)
    if text.upper() == "N":
        return Count(0, "n")
    if later := vocabulary.time_later(text):
        return Count(*later, is_later=True)
    match = re.fullmatch(
        r"(\D{0,30}?)([0-9]{1,4})(?:[.,]0+|\.|st|nd|rd|th)?(\D{0,30})", text.lstrip("'")
    )
    if not match or int(match[2]) >= 1900 or match[1].strip() in ("-", "N-", "n-", "("):
        return None
    around = f"{match[1]} {match[3]}"
    if re.search(r"[%$€£#]", around) or not vocabulary.is_about_time(around):
        return None
    return Count(int(match[2]), vocabulary.words(around))


def count_beside(label: object, neighbours: Iterable[object]) -> Count | None:
    """As ``count_in``, but read "At the end of the year" as 0 if "One year later" is beside it.

    Elsewhere those words may head a total, or a column of dates.
    """
    if count := count_in(label):
        return count
    if not (isinstance(label, str) and vocabulary.is_period_end(label)):
        return None
    first = (
        neighbour
        for neighbour in map(count_in, neighbours)
        if neighbour and _is_one_period_later(neighbour)
    )
    return next((replace(neighbour, number=0) for neighbour in first), None)


def _is_one_period_later(count: Count) -> bool:
    in_months = vocabulary.unit_months(count.words) == 1
    return count.is_later and count.number in (periods.GRAINS if in_months else (1,))


def origin_number(label: object) -> int | None:
    """The position of an origin that is numbered and not dated."""
    text = as_text(label)
    relative = re.fullmatch(r"[NnT](?: ?[-\u2013\u2212] ?([0-9]{1,3}))?", text)
    if relative:
        return LATEST_ORIGIN - int(relative[1] or 0)
    count = count_in(re.sub(r"(?i)^(?:ay|uy|origin|accident)", "", text))
    return count.number if count and count.number < LATEST_ORIGIN else None


def is_origin(label: object) -> bool:
    """Whether a label names an origin, by date or by number."""
    return bool(periods.readings(label)) or origin_number(label) is not None


@lru_cache(maxsize=10_000, typed=True)
def is_label(value: object) -> bool:
    """Whether a cell could label a row, by its origin or by its development."""
    return is_origin(value) or count_in(value) is not None


@lru_cache(maxsize=10_000, typed=True)
def are_alike(label: object, first: object) -> bool:
    """Under years, "3 years" heads an average, and 45000 is an amount and no day's number."""
    own, usual = ({(p.months, p.day is None) for p in periods.readings(v)} for v in (label, first))
    if own & usual or not (own or usual):
        return True
    return bool(own) and not is_number(label)


def are_labels(cells: Iterable[object]) -> bool:
    """Whether a column starts with labels. Amounts can look like some, but lie further apart."""
    return _are_labels(*cells)


@lru_cache(maxsize=1000, typed=True)
def _are_labels(*values: object) -> bool:
    first = next((index for index, value in enumerate(values) if is_label(value)), None)
    if first is None or not is_number(values[first]):
        return first is not None
    run = values[: values.index("", first)] if "" in values[first:] else values
    numbers = [value for value in run if is_number(value)]
    months = {p.month for value in numbers for p in periods.readings(value)[:1] if p.on_boundary}
    counts = {count.number for value in numbers if (count := count_in(value))}
    places = sorted(months if len(months) >= len(counts) else counts)
    gap = median_low([b - a for a, b in pairwise(places)] or [1])
    if 2 * len(places) < len(set(numbers)):
        return False
    return gap <= 120 if len(months) >= len(counts) else gap == 1 or (gap <= 12 and places[0] <= 36)
