"""Parse amounts in their common written forms. One decimal mark applies to the whole source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from numbers import Real

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading.grid import UNCALCULATED, GridCells, as_text
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray

_UNKNOWN = {
    "",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "null",
    "none",
    ".",
    "x",
    "xx",
    "xxx",
    "xxxx",
    "\\n",
}
_CURRENCY = re.compile(
    r"(?:us|ca?|au?|nz|hk|r)?[$€£¥₹¤]|s?fr\.?|kr\.?|"
    r"eur|usd|gbp|chf|cad|aud|nzd|jpy|sek|nok|dkk|pln|czk|zar"
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_DIGITS = {
    # Thousands come in threes, or in India in twos before the last three.
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|"
        rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:{re.escape(mark)}\d*)?(?:e[+-]?\d{{1,3}})?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}
_ERROR = re.compile(r"#[A-Z¡¿/0.]+[!?]?|#{3,}|Err:\d+")
_NOT_AVAILABLE = {"#N/A", "#NV", "#N/B", "#N/D", "#N/V"}
_PROOF = r"[.,](\d{0,2}|\d{4,})$"  # no group of thousands
_LARGEST = 1e30


@dataclass(frozen=True)
class _Token:
    """A written number: its sign, its digits, and whether it carried a currency."""

    sign: int
    digits: str
    money: bool

    def fits(self, mark: str) -> bool:
        return bool(_DIGITS[mark].fullmatch(self.digits) and re.match(r"[.,]?\d", self.digits))

    def value(self, mark: str) -> float:
        return self.sign * float(re.sub(rf"[^\de+\-{mark}]", "", self.digits).replace(",", "."))


@dataclass(frozen=True)
class _DecimalMark:
    """The decimal mark, or None if it is ambiguous. A guess relies on the field separator alone."""

    mark: str | None
    is_guess: bool = False


@dataclass(frozen=True, eq=False)
class Numbers:
    """The amount in each record, or NaN if it is unknown or cannot be read.

    Attributes
    ----------
    dashes
        The zeros that were written as a dash.
    fault
        The error for the first cell that cannot be read.
    not_available
        The records that hold #N/A, which is a fault unless they lie in the future.
    notices
        What was assumed about the way in which they are written.
    """

    values: FloatArray
    dashes: BoolArray
    fault: InputError | None = None
    not_available: BoolArray | None = None
    notices: tuple[str, ...] = ()

    def where(self, records: IntArray) -> "Numbers":
        """The numbers of some records, which may be repeated."""
        absent = None if self.not_available is None else self.not_available[records]
        return Numbers(self.values[records], self.dashes[records], self.fault, absent, self.notices)


def is_unknown(value: object) -> bool:
    """Whether a cell is empty, or holds one of the usual words for that."""
    return isinstance(value, str) and (not value or as_text(value).lower() in _UNKNOWN)


def is_error(value: object) -> bool:
    """Whether a cell holds a spreadsheet's error value, in any of its languages."""
    return value == UNCALCULATED or bool(isinstance(value, str) and _ERROR.fullmatch(value))


def is_number(value: object) -> bool:
    """Whether a cell can be read as a number under some decimal mark."""
    if not isinstance(value, str):
        is_real = type(value) is float or isinstance(value, Real | Decimal)
        return is_real and not isinstance(value, bool | np.bool_)
    return _is_written_number(value)


@lru_cache(maxsize=10_000)
def _is_written_number(text: str) -> bool:
    token = _token(text)
    return token.fits(".") or token.fits(",")


def read_numbers(columns: Sequence[GridCells], decimal: str | None) -> list[Numbers]:
    """The numbers in several sets of cells from one source. Raises if any cell is invalid."""
    numbers = numbers_and_faults(columns, decimal)
    for cells, parsed in zip(columns, numbers, strict=True):
        if parsed.fault:
            raise parsed.fault
        if parsed.not_available is not None:
            raise error_value(cells, int(parsed.not_available.argmax()))
    return numbers


def error_value(cells: GridCells, record: int) -> InputError:
    """The refusal of a cell such as #N/A."""
    return cells.refusal(record, _problem(cells.values[record], "."))


def numbers_and_faults(columns: Sequence[GridCells], decimal: str | None) -> list[Numbers]:
    """As ``read_numbers``, but each set stores its error, because the set may never be used."""
    plain = [_plain_numbers(cells, decimal) for cells in columns]
    marks = {parsed[1] for parsed in plain if parsed} - {""}
    rest = [cells for cells, parsed in zip(columns, plain, strict=True) if not parsed]
    if len(marks) > 1:  # the slower way names the cells that disagree
        plain, rest, marks = [None] * len(columns), list(columns), set()
    known = decimal or next(iter(marks), None)
    settled = _DecimalMark(known) if known else _decimal_mark(rest, columns)

    def parse(cells: GridCells) -> Numbers:
        if settled.mark and not settled.is_guess:
            return _parse(cells, settled.mark)
        return _in_doubt(cells, settled)

    return [
        Numbers(parsed[0], np.zeros(len(parsed[0]), dtype=bool)) if parsed else parse(cells)
        for cells, parsed in zip(columns, plain, strict=True)
    ]


def without_per_cent(cells: GridCells) -> GridCells | None:
    """The cells without their % signs, if most of the numbers have one."""
    texts = [value for value in cells.values[:100] if type(value) is str and value[-1:] == "%"]
    if not texts or len(texts) < sum(map(is_number, cells.values[:100])):
        return None
    return cells.reading([v.removesuffix("%") if type(v) is str else v for v in cells.values])


def tolerant_numbers(
    cells: GridCells | None, beside: GridCells, decimal: str | None
) -> Numbers | None:
    """Numbers that only corroborate those beside them, or None if they cannot be read."""
    try:
        return read_numbers([cells, beside], decimal)[0] if cells else None
    except InputError:
        return None


def _plain_numbers(cells: GridCells, decimal: str | None) -> tuple[FloatArray, str] | None:
    """A short cut for millions of unadorned numbers: their values, and the mark that they prove."""
    values = cells.values
    if not len(values) or not isinstance(values[0], str):
        listed = [np.nan if value == "" else value for value in values.tolist()]
        if not set(map(type, listed)) <= {float, int}:
            return None
        return (amounts, "") if _sane(amounts := np.array(listed, dtype=float) + 0.0) else None
    import pyarrow
    from pyarrow import compute

    try:
        texts = pyarrow.array(values, pyarrow.string())
        signs = texts.buffers()[2].to_pybytes().translate(None, b"0123456789-")
        mark = "," if b"," in signs else "." if signs else ""
        if signs.translate(None, mark.encode()) or (mark and decimal not in (None, mark)):
            return None
        if mark and not compute.any(compute.match_substring_regex(texts[:10_000], _PROOF)).as_py():
            return None
        texts = compute.replace_substring(texts, ",", ".") if mark == "," else texts
        texts = compute.if_else(compute.equal(texts, ""), "nan", texts)
        numbers = texts.cast(pyarrow.float64()).to_numpy()
    except (pyarrow.ArrowException, AttributeError, ValueError):
        return None
    return (numbers, mark) if _sane(numbers) else None


def _sane(numbers: FloatArray) -> bool:
    return not (np.abs(numbers) > _LARGEST).any()


@lru_cache(maxsize=100_000)
def _token(cell: str) -> _Token:
    text = as_text(cell).lower().translate(_DASHES).lstrip("'")
    text, currencies = _CURRENCY.subn("", text)
    text = re.sub(r"(?<=\d)[.,]-+$", "", text.strip())  # 1.234,- is a whole amount
    negative = re.fullmatch(r"\( *(.*?) *\)|- *(.+)|(.*\d) *-", text)
    digits = negative[negative.lastindex or 0] if negative else text.removeprefix("+").strip()
    return _Token(-1 if negative else 1, digits[:60], bool(currencies))


def _decimal_mark(columns: Sequence[GridCells], everything: Sequence[GridCells]) -> _DecimalMark:
    """The mark that some cell proves, or else the one that the file's conventions imply."""
    proofs: dict[str, int] = {}
    doubtful: list[tuple[GridCells, _Token]] = []
    for cells in columns:
        for value in cells.distinct[1]:
            if isinstance(value, str) and ("," in value or "." in value):
                token = _token(value)
                fitting = [mark for mark in ".," if token.fits(mark)]
                if len(fitting) == 1:
                    proofs[fitting[0]] = proofs.get(fitting[0], 0) + 1
                elif fitting and token.value(".") != token.value(","):
                    doubtful.append((cells, token))
    if proofs:  # cells that fit only the other mark are refused
        return _DecimalMark(max(proofs, key=proofs.__getitem__))
    if not doubtful:
        return _DecimalMark(".")

    cells, token = doubtful[0]
    written, other = (",", ".") if "," in token.digits else (".", ",")
    if all(other not in token.digits for _, token in doubtful):
        bare = [
            len(digits)
            for column in everything
            for value in column.distinct[1]
            if isinstance(value, str) and (digits := _token(value).digits).isdigit() and int(digits)
        ]
        if cells.grid.separator == "," or (cells.grid.kind == "frame" and written == "."):
            return _DecimalMark(".")
        # Money has no third decimal, and a thousands format leaves amounts below 1,000 unmarked.
        if token.money or (bare and max(bare) <= 3 and len(doubtful) >= 5):
            return _DecimalMark(other)
        # Semicolons separate the fields in locales where the comma is the decimal mark.
        if cells.grid.separator == ";" and written == "." and len(doubtful) >= 5:
            return _DecimalMark(",", is_guess=True)
    return _DecimalMark(None)


def _in_doubt(cells: GridCells, settled: _DecimalMark) -> Numbers:
    """Numbers that prove no decimal mark. Those with a mark have three digits after it."""
    for code, value in enumerate(cells.distinct[1]):
        token = _token(value) if isinstance(value, str) else None
        if token and token.fits(".") and token.fits(",") and token.value(".") != token.value(","):
            mark_if_thousands, mark_if_decimal = (".", ",") if "," in token.digits else (",", ".")
            large, small = token.value(mark_if_thousands), token.value(mark_if_decimal)
            numbers = _parse(cells, mark_if_thousands)
            if settled.is_guess:
                notice = f'"{value}" is read as {large:,.0f} (option --decimal).'
                return replace(numbers, notices=(notice,))
            problem = f"may be {large:.15g} or {small:g}, and the file does not show which."
            answers = {
                f"it is {large:.15g}": {"decimal": mark_if_thousands},
                f"it is {small:g}": {"decimal": mark_if_decimal},
            }
            if mark_if_decimal == "." and cells.grid.separator != ";":
                answers = dict(reversed(answers.items()))
            return replace(numbers, fault=cells.refusal_of(code, problem, answers))
    return _parse(cells, ".")


def _parse(cells: GridCells, mark: str) -> Numbers:
    codes, distinct = cells.distinct
    values, dashes = np.full(len(distinct), np.nan), np.zeros(len(distinct), dtype=bool)
    for code, value in enumerate(distinct):
        if not isinstance(value, str):
            values[code] = float(value) if is_number(value) else np.inf
        elif _token(value).fits(mark):
            values[code] = _token(value).value(mark)
        elif _token(value).digits == "-":
            values[code], dashes[code] = 0.0, True
        elif not is_unknown(value):
            values[code] = np.inf
    unread = np.abs(values) > _LARGEST
    absent = np.array([value in _NOT_AVAILABLE for value in distinct], dtype=bool)
    faults = (
        cells.refusal_of(int(code), _problem(distinct[code], mark))
        for code in np.flatnonzero(unread & ~absent)
    )
    values = np.where(unread, np.nan, values + 0.0)
    not_available = absent[codes] if absent.any() else None
    return Numbers(values[codes], dashes[codes], next(faults, None), not_available)


def _problem(value: object, mark: str) -> str:
    if is_error(value):
        return "is an error value. Correct the formula, or leave the cell empty if it is unknown."
    if isinstance(value, str) and is_number(value) and not _token(value).fits(mark):
        return f'does not fit the decimal mark "{mark}". Write all amounts alike, or use --decimal.'
    if is_number(value):
        return "is too large to be an amount."
    return "is not a number. Enter the amount, or leave the cell empty if it is unknown."
