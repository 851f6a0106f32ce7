"""Parsing of period and date labels, such as 2024, 2020/21, Q3 2024, Jul-24 and 31.12.2024.

Months are counted as ``12 * year + month - 1``.
"""

import calendar
import datetime as dt
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Literal

import pandas as pd

from bayesreserve.choices import Grain
from bayesreserve.errors import InputError, check_choice

GRAINS: dict[int, Grain] = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
# Written without accents. A label may abbreviate a name to three letters or more.
_MONTH_NAMES = (
    "january januari januar janner janvier janeiro gennaio gener enero",
    "february februari februarie feber fevrier fevereiro febbraio febrero",
    "march marz maerz mrz mars marts marzo marco martie maart mrt",
    "april aprile aprilie avril abril",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio juliol julho luglio",
    "august augusti augustus aout agosto",
    "september septembre septembrie septiembre setiembre settembre setembro setembre",
    "october oktober octobre octombrie octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre decembrie diciembre dicembre dezembro",
)
_PREFIX = re.compile(
    r"^(?:(?:accident|underwriting|policy|calendar|fiscal) )?(?:year|[aupcfd]w?y|ye|x)[ _.-]?(?=\d)"
)
_TIME_OF_DAY = re.compile(
    r"[t ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?$"
)
_RANGE = re.compile(r"(?:from )?(.*\d) ?(?: -|- |to|bis|au|al?|ate|tot|t/m|\.\.) ?(\w.*)")
_PARTS = {"q": 3, "t": 3, "k": 3, "kw": 3, "qtr": 3, "quarter": 3, "quartal": 3, "trim": 3}
_PARTS |= {"h": 6, "s": 6, "hj": 6, "hy": 6, "sem": 6, "m": 1}


@dataclass(frozen=True)
class Period:
    """One interpretation of a label.

    Attributes
    ----------
    month
        The month in which the period starts.
    months
        The length in months, if the label states it. A label that names only a month or a day
        may represent a longer period.
    day
        The day of the month, if the label is a date.
    form
        The convention assumed, if the label could also be read under another.
    """

    month: int
    months: int | None = None
    day: int | None = None
    form: Literal["", "fiscal", "month", "day first", "month first"] = ""

    @property
    def last_month(self) -> int:
        """The month in which it ends."""
        return self.month + (self.months or 1) - 1

    @property
    def on_boundary(self) -> bool:
        """Whether it is a whole period, or the first or last day of a month."""
        return self.day in (None, 1, month_end(self.month).day)


def grain_months(option: str, grain: str) -> int:
    """The length in months of a grain such as "quarter"."""
    check_choice(option, grain, GRAINS.values())
    return next(months for months, name in GRAINS.items() if name == grain)


def month_end(month: int) -> dt.date:
    """The last day of a month."""
    year, number = month // 12, month % 12 + 1
    return dt.date(year, number, calendar.monthrange(year, number)[1])


def is_dated(month: int) -> bool:
    """Whether a month is a calendar date. It is not if the origins are only numbered."""
    return _FIRST_YEAR <= month // 12 <= _LAST_YEAR + 600


def period_label(month: int, months: int) -> int | str:
    """The name of the period that starts in this month."""
    year, offset = divmod(month, 12)
    if months == 1 or offset % months:
        return f"{year}-{offset + 1:02d}"
    return year if months == 12 else f"{year}{'H' if months == 6 else 'Q'}{offset // months + 1}"


def months_until(option: str, label: object) -> int:
    """The first month that has not ended by a given date, or by the end of a given period."""
    periods = readings(label)[:1] if re.fullmatch(r"\d{4}-\d\d", str(label)) else readings(label)
    if len({(period.month, period.day) for period in periods}) != 1:
        raise InputError(
            f'{option}: "{label}" is not a clear date. Write 2024, 2024Q2 or 2024-06-30.'
        )
    period = periods[0]
    return period.last_month + (period.day in (None, month_end(period.month).day))


def normalised_text(text: str) -> str:
    """Lower-case text without accents or stray space."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = (
        c for c in letters if not unicodedata.combining(c) and unicodedata.category(c) != "Cf"
    )
    return " ".join("".join(unaccented).split())


def in_plain_digits(text: str) -> str:
    """Convert full-width digits, and the scientific notation of a narrow cell, to plain digits."""
    text = unicodedata.normalize("NFKC", text)
    return f"{float(text):.12g}" if re.fullmatch(r"\d(?:\.\d+)?[eE]\+?\d\d?", text) else text


def readings(label: object) -> tuple[Period, ...]:
    """Every interpretation of a label as a calendar period. Empty if there is none."""
    if isinstance(label, str):
        return _text_readings(label)
    if type(label) is float:  # the usual type of a spreadsheet cell
        return _number_readings(label)
    if isinstance(label, pd.Period):
        first, last = (12 * t.year + t.month - 1 for t in (label.start_time, label.end_time))
        return (Period(first, last - first + 1),) if last > first else _text_readings(str(label))
    if isinstance(label, dt.date):
        return _date(label.year, label.month, label.day)
    return _number_readings(float(label)) if isinstance(label, Real) else ()


@lru_cache(maxsize=10_000)
def _number_readings(label: float) -> tuple[Period, ...]:
    return _from_digits(str(int(label))) if label.is_integer() and label > 0 else ()


@lru_cache(maxsize=100_000)
def _text_readings(label: str) -> tuple[Period, ...]:
    if len(label) > 60:
        return ()
    label = re.sub(r"(?i)\s+\(?unaudited\)?$", "", label)  # as in a Form 10-K
    return _single_readings(label) or _range_readings(label)


def _range_readings(label: str) -> tuple[Period, ...]:
    """Read a period that is written as a range from its first to its last day or month."""
    text = re.sub("[\u2010-\u2015\u2212]", " - ", normalised_text(label)) if len(label) > 12 else ""
    parts = _RANGE.fullmatch(text) or re.fullmatch(r"([^-]+)-([^-]+)", text)
    if not parts:
        return ()
    spans = {
        (first.month, last.last_month + (last.day != 1) - first.month)
        for first in _single_readings(parts[1])
        for last in _single_readings(parts[2])
        if first.day in (None, 1) and last.on_boundary and not first.months
    }
    return tuple(Period(*span) for span in sorted(spans) if span[1] in GRAINS)[-1:]


def _single_readings(label: str) -> tuple[Period, ...]:
    text = (
        label.lower()
        if label.isascii()
        else re.sub("[\u2010-\u2015\u2212]", "-", normalised_text(label))
    )
    text = _TIME_OF_DAY.sub("", in_plain_digits(text).strip(" '*\t"))
    text = re.sub(
        r"^\d{1,2}\. +(?=\d{4}[. ]*$)|(?<=\d)[. ]+$| ?\(\w\)$", "", text
    )  # "2. 2016....", "2016 (a)"
    named_year = re.fullmatch(r"[aupcf]w?y ?'?(\d\d)(?:[/-](\d\d))?", text)
    if named_year:
        text = str(_year(named_year[1])) + (f"/{named_year[2]}" if named_year[2] else "")
    text = re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", re.sub(r"^([\d,]{4,8})[.,]0+$", r"\1", text))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\bde\b", "", _PREFIX.sub("", text))
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ./,'_-]*", text):
        return ()
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if not words:
        return _from_numbers(numbers, text)
    if len(words) > 1 or not numbers:
        return ()
    if words[0] in _PARTS and len(numbers) == 2:
        return _from_part(numbers, _PARTS[words[0]])
    if words[0] in _PARTS and len(numbers) == 1 and len(numbers[0]) == 5:  # Q12024
        return _from_part([numbers[0][0], numbers[0][1:]], _PARTS[words[0]])
    return _from_month_name(words[0], numbers)


def _from_numbers(numbers: list[str], text: str) -> tuple[Period, ...]:
    lengths = tuple(map(len, numbers))
    if len(numbers) == 1:
        return _from_digits(numbers[0])
    if len(numbers) == 2:
        first, second = map(int, numbers)
        if lengths[1] == 4 and lengths[0] <= 2:
            return _month(second, first)
        fiscal = (
            lengths in ((4, 2), (4, 4), (2, 2)) and (first + 1 - second) % 10 ** lengths[1] == 0
        )
        if lengths == (2, 2):
            return _whole_year(_year(numbers[0]), "fiscal") if fiscal and "/" in text else ()
        if lengths[0] != 4 or ("." in text and lengths[1] != 2):
            return ()
        as_month = _month(first, second, "month") if lengths[1] <= 2 else ()
        return as_month + (_whole_year(first, "fiscal") if fiscal else ())
    if len(numbers) != 3 or max(lengths) > 4:
        return ()
    first, second, third = map(int, numbers)
    if lengths[0] == 4:
        return _date(first, second, third)
    if lengths[2] not in (2, 4):
        return ()
    day_first = _date(_year(numbers[2]), second, first, "day first")
    # Dates with full stops are written day first everywhere.
    return day_first + (
        () if "." in text else _date(_year(numbers[2]), first, second, "month first")
    )


def _from_digits(digits: str) -> tuple[Period, ...]:
    if len(digits) == 4:
        return _whole_year(int(digits))
    if len(digits) == 5 and digits[4] in "1234" and digits < "21":
        return _from_part([digits[:4], digits[4]], 3)
    if len(digits) == 5 and "25000" < digits < "60000":  # a spreadsheet's day number
        day = dt.date(1899, 12, 30) + dt.timedelta(int(digits))
        return _date(day.year, day.month, day.day)
    if len(digits) == 6:
        return _month(int(digits[:4]), int(digits[4:]))
    return _date(int(digits[:4]), int(digits[4:6]), int(digits[6:])) if len(digits) == 8 else ()


def _from_part(numbers: list[str], months: int) -> tuple[Period, ...]:
    year, part = numbers if len(numbers[0]) >= len(numbers[1]) else numbers[::-1]
    if len(year) not in (2, 4) or not 1 <= int(part) <= 12 // months:
        return ()
    first = _month(_year(year), (int(part) - 1) * months + 1)
    return tuple(Period(period.month, months) for period in first)


def _from_month_name(word: str, numbers: list[str]) -> tuple[Period, ...]:
    months = [k + 1 for k, names in enumerate(_MONTH_NAMES) if f" {word}" in f" {names}"]
    if len(word) < 3 or len(months) != 1:
        return ()
    (month,) = months
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _month(_year(numbers[0]), month)
    if len(numbers) != 2 or max(map(len, numbers)) > 4:
        return ()
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _date(_year(year), month, int(day))


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) != 2 else int(digits) + (1900 if digits >= "69" else 2000)


def _whole_year(year: int, form: Literal["", "fiscal"] = "") -> tuple[Period, ...]:
    return (Period(12 * year, 12, form=form),) if _FIRST_YEAR <= year <= _LAST_YEAR else ()


def _month(year: int, month: int, form: Literal["", "month"] = "") -> tuple[Period, ...]:
    valid = _FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12
    return (Period(12 * year + month - 1, form=form),) if valid else ()


def _date(
    year: int, month: int, day: int, form: Literal["", "day first", "month first"] = ""
) -> tuple[Period, ...]:
    return tuple(
        Period(period.month, day=day, form=form)
        for period in _month(year, month)
        if 1 <= day <= month_end(period.month).day
    )
