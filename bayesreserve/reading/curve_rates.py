"""Identify the quantity in a curve's column, and convert it to spot rates."""

import re
from typing import Literal

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import GridCells, as_text
from bayesreserve.reading.values.numbers import is_number, read_numbers
from bayesreserve.runtime.arrays import FloatArray

Quantity = Literal["spot", "forward", "discount", "other"]
_QUANTITIES: dict[Quantity, re.Pattern[str]] = {
    "forward": re.compile(r"forward|\bfwds?\b|\bfw\b|termin(?:zins|satz)|\ba terme?\b|\btermijn"),
    "discount": re.compile(
        r"fa[ck]tor|facteur|fattor|\bfator|^discount$|\bdfs?\b|\bpv\b|present value|price|deflator|"
        r"barwert|coefficient"
    ),
    "other": re.compile(r"\bpar\b|continuous|stetig"),
    "spot": re.compile(r"spot|zero|kassa"),
}
_RATE = re.compile(r"rate|yield|zins|taux|tass[oi]|tasa|tipo|taxa|rente|spot|zero")
_BASIS_POINTS = re.compile(r"\bbps?\b|basis ?p|points? de base|punt(?:i|os) bas|pontos base")
_PER_CENT = re.compile(r"%|per ?cent|pct|prozent")
_UNIT = re.compile(r" ?(?:%|bps?|y|yrs?|years?|j|m|months?)$", re.IGNORECASE)
_SIGNS = {"%": 100, "bp": 10_000, "bps": 10_000}
_FIRST_FACTOR, _LARGEST_FACTOR = (0.85, 1.05), 1.2


def without_unit(value: object) -> object:
    """A maturity or a rate without its unit."""
    return _UNIT.sub("", value.strip()) if isinstance(value, str) else value


def texts_above(cells: GridCells) -> list[str]:
    """The text cells above these cells in their column, from the top down."""
    above = cells.grid.values[: cells.rows[0], cells.columns[0]]
    return [as_text(value) for value in above if value != "" and not is_number(value)]


def heading_of(cells: GridCells) -> str:
    """The nearest text above."""
    return "".join(texts_above(cells)[-1:])


def titles_of(cells: GridCells) -> list[str]:
    """The text of each row above that has only one filled cell, nearest first."""
    grid = cells.grid
    rows = np.flatnonzero(grid.filled[: cells.rows[0]].sum(axis=1) == 1)
    return [grid.text(row, grid.filled[row].argmax()) for row in rows[::-1]]


def _descriptions(cells: GridCells) -> list[str]:
    return [*texts_above(cells)[::-1], *titles_of(cells)]


def quantity_of(cells: GridCells) -> Quantity:
    """The quantity that the nearest heading or title names. Within a title, spot rates win."""
    heading = heading_of(cells)
    for text in _descriptions(cells):
        found = [
            kind for kind, pattern in _QUANTITIES.items() if pattern.search(vocabulary.words(text))
        ]
        if text != heading and _RATE.search(vocabulary.words(heading)) and "discount" in found:
            found.remove("discount")
        if found:
            return "spot" if text != heading and "spot" in found else found[0]
    return "spot"


def numbers_of(cells: GridCells) -> FloatArray:
    """Parse the cells. Maturities and rates are below 1,000, so any mark is the decimal mark."""
    bare = [without_unit(value) for value in cells.values]
    plain = cells.reading([v.replace(",", ".") if isinstance(v, str) else v for v in bare])
    return read_numbers([plain], ".")[0].values


def spot_rates(cells: GridCells, years: FloatArray, rates: str | None) -> FloatArray:
    """The spot rates as fractions. ``rates`` is the user's option for values without a % sign."""
    values, quantity = numbers_of(cells), quantity_of(cells)
    if (unknown := np.isnan(values)).any():
        raise cells.refusal(unknown.argmax(), "is not a rate. Enter it, or remove the row.")
    if quantity in ("forward", "other"):
        raise InputError(
            f"{cells.grid.name}: the heading or title indicates forward, par or continuous rates. "
            "Give annually compounded spot rates, or discount factors."
        )
    signs = [re.search(r"(%|bps?)$", as_text(value).lower()) for value in cells.values]
    scales = np.array([_SIGNS[sign[1]] if sign else 0 for sign in signs])
    if quantity == "discount":
        return _from_discount_factors(cells, values / np.maximum(scales, 1), years)
    if not scales.all():
        unit = _scale(cells, np.where(scales, 0, values), years, rates, beside_signs=any(signs))
        scales = np.where(scales, scales, unit)
    return np.where(scales > 1, np.round(values / scales, 14), values)


def _could_be_discount_factors(values: FloatArray, years: FloatArray) -> bool:
    first = values[years.argmin()]
    is_near_one = years.min() > 1 or _FIRST_FACTOR[0] <= first <= _FIRST_FACTOR[1]
    return bool(is_near_one and first > 0.5 and 0 < values.min() <= values.max() <= _LARGEST_FACTOR)


def _from_discount_factors(cells: GridCells, factors: FloatArray, years: FloatArray) -> FloatArray:
    if not _could_be_discount_factors(factors, years):
        raise cells.refusal(
            years.argmin(),
            "is headed as a discount factor, but discount factors must start near 1 and stay "
            'above 0. Write them as 0.97, or give spot rates under the heading "rate".',
        )
    return np.asarray(factors ** (-1 / np.where(years > 0, years, np.inf)) - 1)


def _scale(
    cells: GridCells,
    values: FloatArray,
    years: FloatArray,
    rates: str | None,
    *,
    beside_signs: bool,
) -> int:
    """The divisor for rates without a % or bp sign, inferred from their heading or their size."""
    largest, heading = np.abs(values).argmax(), heading_of(cells).lower()
    units = (text for text in _descriptions(cells) if _says_unit(text))
    if _BASIS_POINTS.search(vocabulary.words(next(units, ""))):
        if rates or (values.any() and abs(values[largest]) < 1):
            way_out = "Leave out --rates" if rates else "Write 3% as 300"
            raise cells.refusal(
                largest, f"is headed as basis points. {way_out}, or change the heading."
            )
        return 10_000
    if rates:
        return 100 if rates == "percent" else 1
    if beside_signs and values.any():
        raise cells.refusal(largest, "has no % sign, unlike other rates. Write them all alike.")
    headed = _PER_CENT.search(heading)
    could_be_fractions = values.min() >= -0.02 and values.max() <= 0.1
    # A spreadsheet stores a cell that shows 3% as 0.03, whatever its heading.
    if could_be_fractions and not (headed and cells.grid.kind == "text" and values.any()):
        return 1
    if _could_be_discount_factors(values, years) and not (headed or _RATE.search(heading)):
        raise cells.refusal(
            largest,
            'may be a discount factor or a rate in per cent. Head the column "discount factor", or '
            "give --rates percent.",
        )
    if abs(values[largest]) >= 1 or values.min() < -0.2 or (headed and not could_be_fractions):
        return 100
    raise cells.refusal(largest, "may be a fraction or a percentage. Specify which with --rates.")


def _says_unit(text: str) -> bool:
    return bool(_PER_CENT.search(text.lower()) or _BASIS_POINTS.search(vocabulary.words(text)))
