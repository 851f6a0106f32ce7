"""Reading a yield curve: two columns of maturity and rate, or EIOPA's monthly workbook."""

import datetime as dt
import re
from dataclasses import replace
from typing import Literal

import numpy as np

from bayesreserve.curve import CURRENCIES, Curve, rate_warnings
from bayesreserve.errors import InputError, check_choice, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.curve_rates import (
    heading_of,
    numbers_of,
    quantity_of,
    spot_rates,
    texts_above,
    titles_of,
    without_unit,
)
from bayesreserve.reading.grid import Grid, GridCells, as_text, quoted
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.formats import Source, grids_of, tell_assumed, tell_unread
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.runtime.arrays import FloatArray

_MATURITY = re.compile(
    r"matur|term|tenor|laufzeit|echeance|scadenza|plazo|vencimiento|looptijd|^t$"
)
_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d?)[-./_](\d\d?)[-./_](\d{4}|\d\d?)(?!\d)")
_DAYS_OR_WEEKS = re.compile(
    r"\b(?:days|weeks|jours|semaines|tagen?|wochen|dias|semanas|giorni|settimane|dagen|weken)\b|"
    r"^(?:\w+ )?(?:day|week)$"
)
_LONGEST_TERM = 200  # years; EIOPA's curves end at 150
_MOST_CELLS = 1_000_000
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
# EIOPA's workbooks have used both names for these countries.
_SAME_COUNTRY = (("GB", "UK"), ("CZECH REPUBLIC", "CZECHIA"))
_CURRENCY_AREA = {"UK": "GB", "LI": "CH"}
_JOINED_THE_EURO = {"HR": 2023, "BG": 2026}
_YEARS_CHECKED = 30


def read_curve(
    source: Source,
    *,
    currency: str | None = None,
    volatility_adjustment: bool = False,
    rates: Literal["fraction", "percent"] | None = None,
) -> Curve:
    """Read a yield curve of annually compounded spot rates.

    Maturities are read as years, unless the maturity or its heading names months, quarters or
    half-years, as in "6M". Days and weeks are refused. A rate of 3% may be written 0.03, 3, 3% or
    300bp, or as 300 under a heading that specifies basis points. Discount factors are converted to
    spot rates. Forward rates are refused.

    Parameters
    ----------
    source
        A path or a DataFrame with a column of maturities and one of rates, or the path of EIOPA's
        workbook of risk-free term structures.
    currency
        The heading of the column to read, where there are several curves. For EIOPA's workbook,
        give a country, "Euro" or a currency code. By default there must be only one curve.
    volatility_adjustment
        Whether to read EIOPA's curve with the volatility adjustment. The default is False. The
        result's ``basic`` attribute is the curve without the adjustment.
    rates
        "fraction" if 3% is written 0.03, or "percent" if it is written 3. By default this is
        detected from the size of the rates and their heading, and an ambiguous file is refused.

    Returns
    -------
    Curve
        The rates as fractions, in order of maturity. A rate at maturity 0 is left out. The
        curve has the ``date`` and the ``currency`` that its headings or titles give.

    Examples
    --------
    >>> import bayesreserve as br
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Maturity": ["6M", "1Y", "5Y"], "Rate": ["2%", "2.5%", "3%"]})
    >>> curve = br.read_curve(table)
    >>> curve.maturities, curve.rates
    ((0.5, 1.0, 5.0), (0.02, 0.025, 0.03))
    """
    if rates is not None:
        check_choice("rates", rates, ("fraction", "percent"))
    notices: list[str] = []
    grids = [grid for grid in grids_of(source, ReadOptions(), notices) if grid.filled.any()]
    eiopa = [grid for grid in grids if grid.sheet == _EIOPA_SHEETS[bool(volatility_adjustment)]]
    if volatility_adjustment and not eiopa:
        raise InputError(
            "volatility_adjustment: this option needs EIOPA's workbook, with the sheet "
            f'"{_EIOPA_SHEETS[True]}". Leave it out for any other file.'
        )
    curve_tables = [(grid, columns) for grid in eiopa or grids if (columns := _columns(grid))]
    if len(curve_tables) != 1:
        names = listed(quoted(grid.sheet for grid, _ in curve_tables))
        problem = (
            f"sheets {names} each have a curve. Keep one" if curve_tables else "no curve was found"
        )
        where = grids[0].source if grids else source
        raise InputError(f"{where}: {problem}. Give a column of maturities and a column of rates.")

    grid, columns = curve_tables[0]
    if not eiopa:  # EIOPA's other sheets are never needed, so they get no notices
        tell_assumed(grid, notices)
        return _curve(grid, columns, currency, rates, is_eiopa=False)
    curve = _curve(grid, columns, currency, "fraction", is_eiopa=True)
    plain = [grid for grid in grids if grid.sheet == _EIOPA_SHEETS[False]]
    if not volatility_adjustment:
        return replace(curve, basic=curve)
    if not (plain and (columns := _columns(plain[0]))):
        lacking = (
            f'Sheet "{_EIOPA_SHEETS[False]}" is missing, so the risk margin will be discounted'
        )
        tell_assumed(grid, [f"{lacking} with the volatility adjustment."])
        return curve
    return replace(curve, basic=_curve(plain[0], columns, currency, "fraction", is_eiopa=True))


def _curve(
    grid: Grid, columns: list[GridCells], currency: str | None, rates: str | None, *, is_eiopa: bool
) -> Curve:
    maturities, *candidates = columns
    cells, years = _rate_column(grid, candidates, currency), _years(maturities)
    spots, order = spot_rates(cells, years, rates), np.argsort(years)
    if len(repeated := order[1:][np.diff(years[order]) == 0]):
        raise maturities.refusal(repeated[0], "is a maturity that is given twice.")
    order = order[years[order] > 0]  # nothing is discounted at maturity 0, whatever the rate
    date = _date(cells)
    try:
        curve = Curve(
            years[order],
            spots[order],
            date=date,
            currency=_currency(cells, date, is_eiopa=is_eiopa),
        )
    except InputError as error:
        raise InputError(f"{grid.name}: {error}") from None
    if not is_eiopa:
        # The other curves are no surprise to a user who has selected one by its heading.
        curves = [c for c in candidates if currency and quantity_of(c) == quantity_of(cells)]
        unread = {int(c.columns[0]) for c in candidates if c is not cells and c not in curves}
        tell_unread(grid, int(cells.rows[0]) - 1, set(range(grid.values.shape[1])) - unread)
        if quantity_of(cells) == "discount":
            tell_assumed(grid, ["The discount factors are converted to spot rates."])
        tell_assumed(grid, rate_warnings(curve, min(curve.maturities[-1], _YEARS_CHECKED)))
    return curve


def _columns(grid: Grid) -> list[GridCells]:
    """The maturities, then each column of rates."""
    if grid.values.size > _MOST_CELLS:
        return []
    numeric = np.frompyfunc(lambda value: is_number(without_unit(value)), 1, 1)(grid.values).astype(
        bool
    )
    numeric[: grid.frame_rows] = False
    tops = {
        c: grid.at(numeric[:, c].argmax(), c) for c in np.flatnonzero(numeric.any(axis=0)).tolist()
    }
    headings = {column: vocabulary.words(heading_of(top)) for column, top in tops.items()}
    columns = list(tops)
    if (
        len(columns) > 2
        and grid.kind == "text"
        and not headings[columns[0]]
        and headings[columns[1]]
    ):
        del columns[0]  # row numbers, as R and pandas write them
    if len(columns) < 2:
        return []
    maturity = next((c for c in columns if _MATURITY.search(headings[c])), columns[0])
    others = [column for column in columns if column != maturity]
    # Include every filled row up to the last number, so that an invalid cell is refused.
    is_pair = grid.filled[:, maturity] & grid.filled[:, others].any(axis=1)
    has_number = numeric[:, columns].any(axis=1)
    is_eiopa = grid.sheet in _EIOPA_SHEETS.values()  # its parameters are above the rates
    pairs = np.flatnonzero(is_pair & (numeric[:, maturity] if is_eiopa else has_number))
    if not len(pairs):
        return []
    first = pairs[0]
    while first and numeric[first - 1, maturity]:
        first -= 1
    rows = np.arange(first, np.flatnonzero(has_number)[-1] + 1)
    rows = rows[grid.filled[rows].any(axis=1)]
    return [grid.at(rows, c) for c in (maturity, *others) if numeric[rows, c].any()]


def _rate_column(grid: Grid, columns: list[GridCells], currency: str | None) -> GridCells:
    """The column to read. Spot rates are preferred to discount factors."""
    kinds = ([c for c in columns if quantity_of(c) == kind] for kind in ("spot", "discount"))
    spots = next(filter(None, kinds), columns)
    if currency is None and len(spots) == 1:
        return spots[0]
    # EIOPA's column codes and national currency codes both start with the two-letter country code.
    # Only currency codes are shortened: a country code such as AUT could match another country.
    code = str(currency).strip().upper() if currency else ""
    country = code[:2] if code in CURRENCIES - {"EUR"} else code
    other_names = next((names for names in _SAME_COUNTRY if country in names), ())
    for name in (code, country, *other_names) if code else ():
        for cells in spots:
            if any(name in (t.upper(), t.upper().partition("_")[0]) for t in texts_above(cells)):
                return cells
    names = [texts[0] for cells in spots if (texts := texts_above(cells))]
    problem = f'there is no curve for "{currency}"' if currency else "there are several curves"
    hint = suggestion(currency, names) if currency else f"They are {listed(quoted(names))}."
    raise InputError(f"{grid.name}: {problem}. Name one with --currency. {hint}")


def _years(cells: GridCells) -> FloatArray:
    heading = heading_of(cells)
    unit = vocabulary.unit_months(heading) or 0
    months = np.array([vocabulary.unit_months(as_text(value)) or unit for value in cells.values])
    way_out = "Give the maturities in years or months, and name the unit in the heading."
    if not months.all() and _DAYS_OR_WEEKS.search(vocabulary.words(heading)):
        raise cells.refusal(months.argmin(), f'is in days or weeks ("{heading}"). {way_out}')
    numbers = numbers_of(cells)
    if (unfit := ~((numbers >= 0) & (numbers < 1900))).any():
        raise cells.refusal(unfit.argmax(), "is not a maturity. Write years from now: 1, 2, 3.")
    # A curve in years may close with one maturity such as 999, which stands for all later ones.
    too_long = (months == 0) & (numbers > _LONGEST_TERM)
    if too_long.sum() > 1 or (too_long.any() and not (numbers[numbers > 0] <= 5).any()):
        raise cells.refusal(too_long.argmax(), f"is too long to be in years. {way_out}")
    return np.where(months % 12 == 0, numbers, numbers * months / 12)


def _date(cells: GridCells) -> dt.date | None:
    """The date in the column's headings or the titles, if its day and month are unambiguous."""
    for text in (*texts_above(cells)[::-1], *titles_of(cells)):
        for match in _DATE.finditer(text):
            first, second, third = map(int, match.groups())
            orders = [(first, second, third), (third, second, first), (third, first, second)]
            if len(dates := {date for order in orders if (date := _valid_date(*order))}) == 1:
                return dates.pop()
    return None


def _valid_date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if year > 1900 else None
    except ValueError:
        return None


def _currency(cells: GridCells, date: dt.date | None, *, is_eiopa: bool) -> str | None:
    """The currency in the column's headings or the titles, or that of EIOPA's country code."""
    texts = [*texts_above(cells)[::-1], *titles_of(cells)]
    if is_eiopa and "_" in texts[0]:
        country = _CURRENCY_AREA.get(code := texts[0].partition("_")[0], code)
        has_joined = date is not None and date.year >= _JOINED_THE_EURO.get(country, dt.MAXYEAR)
        own = [code for code in CURRENCIES if code[:2] == country and not has_joined]
        return own[0] if own else "EUR"
    for text in texts:
        if len(named := set(re.findall(r"[A-Z]{3,}", text)) & CURRENCIES) == 1:
            return named.pop()
    return None
