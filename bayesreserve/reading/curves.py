"""Reading a yield curve: two columns of maturity and rate, or EIOPA's monthly workbook."""

import re
from typing import Literal

import numpy as np

from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_choice, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, GridCells, as_text, quoted
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.formats import Source, grids_of, tell_assumed
from bayesreserve.reading.values.numbers import is_number, read_numbers
from bayesreserve.runtime.arrays import FloatArray

_MATURITY = re.compile(
    r"matur|term|tenor|laufzeit|echeance|scadenza|plazo|vencimiento|looptijd|^t$"
)
_NOT_SPOT = re.compile(r"forward|discount factor|^discount$|^df$|price|diskontfaktor")
_UNIT = re.compile(r" ?(?:%|y|yrs?|years?|j|m|months?)$", re.IGNORECASE)
_DAYS_OR_WEEKS = re.compile(
    r"\b(?:days|weeks|jours|semaines|tagen?|wochen|dias|semanas|giorni|settimane|dagen|weken)\b|"
    r"^(?:\w+ )?(?:day|week)$"
)
_LONGEST_TERM = 200  # years; EIOPA's curves end at 150
_MOST_CELLS = 1_000_000
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
# Not any three letters: a country's own code, such as AUT, can start as another's does.
_CURRENCIES = re.compile(
    "AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|GBP|HKD|HRK|HUF|INR|ISK|JPY|KRW|MXN|MYR|NOK|NZD|PLN|"
    "RON|RUB|SEK|SGD|THB|TRY|TWD|USD|ZAR"
)
# EIOPA has changed these from one workbook to another.
_SAME_COUNTRY = (("GB", "UK"), ("CZECH REPUBLIC", "CZECHIA"))


def read_curve(
    source: Source,
    *,
    currency: str | None = None,
    volatility_adjustment: bool = False,
    rates: Literal["fraction", "percent"] | None = None,
) -> Curve:
    """Read a yield curve of spot rates with yearly compounding.

    Maturities are in years, unless they or their heading name months, quarters or half-years, as
    in "6M". Days and weeks are refused. Rates may be written 0.03, 3 or 3%.

    Parameters
    ----------
    source
        A path or a DataFrame with a column of maturities and one of rates, or the path of EIOPA's
        workbook of risk-free term structures.
    currency
        The heading of the column to read, where there are several curves. For EIOPA's workbook,
        give a country, "Euro" or a currency code. By default there must be only one curve.
    volatility_adjustment
        Whether to take EIOPA's curve with the volatility adjustment. The default is False.
    rates
        "fraction" if 3% is written 0.03, or "percent" if it is written 3. By default the size of
        the rates and their heading decide, and a file that leaves it in doubt is refused.

    Returns
    -------
    Curve
        The rates as fractions, in order of maturity. A rate at maturity 0 is left out.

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
        raise InputError("volatility_adjustment: only EIOPA's workbook has one to choose.")
    curve_tables = [(grid, columns) for grid in eiopa or grids if (columns := _columns(grid))]
    if len(curve_tables) != 1:
        names = listed(quoted(grid.sheet for grid, _ in curve_tables))
        problem = (
            f"sheets {names} all hold a curve. Keep one" if curve_tables else "no curve was found"
        )
        where = grids[0].source if grids else source
        raise InputError(f"{where}: {problem}. Give a column of maturities and a column of rates.")

    grid, (maturities, *candidates) = curve_tables[0]
    if not eiopa:  # of which only one sheet is ever wanted
        tell_assumed(grid, notices)
    rate_cells = _rate_column(grid, candidates, currency)
    years = _years(maturities)
    spots = _fractions(rate_cells, "fraction" if eiopa else rates)
    order = np.argsort(years)
    if len(repeated := order[1:][np.diff(years[order]) == 0]):
        raise maturities.refusal(repeated[0], "is a maturity that is given twice.")
    order = order[years[order] > 0]  # nothing is discounted at maturity 0, whatever the rate
    try:
        return Curve(years[order], spots[order])
    except InputError as error:
        raise InputError(f"{grid.name}: {error}") from None


def _without_unit(value: object) -> object:
    """A maturity without its unit, or a rate without its per cent sign."""
    return _UNIT.sub("", value.strip()) if isinstance(value, str) else value


def _columns(grid: Grid) -> list[GridCells]:
    """The maturities, then each column of rates."""
    if grid.values.size > _MOST_CELLS:
        return []
    numeric = np.frompyfunc(lambda value: is_number(_without_unit(value)), 1, 1)(
        grid.values
    ).astype(bool)
    numeric[: grid.frame_rows] = False
    tops = {
        c: grid.at(numeric[:, c].argmax(), c) for c in np.flatnonzero(numeric.any(axis=0)).tolist()
    }
    headings = {column: vocabulary.words(_heading(top)) for column, top in tops.items()}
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
    # Every filled row from the first pair to the last number, so that a bad cell is refused.
    is_pair = grid.filled[:, maturity] & grid.filled[:, others].any(axis=1)
    has_number = numeric[:, columns].any(axis=1)
    is_eiopa = grid.sheet in _EIOPA_SHEETS.values()  # its parameters stand above the rates
    pairs = np.flatnonzero(is_pair & (numeric[:, maturity] if is_eiopa else has_number))
    if not len(pairs):
        return []
    first = pairs[0]
    while first and numeric[first - 1, maturity]:
        first -= 1
    rows = np.arange(first, np.flatnonzero(has_number)[-1] + 1)
    rows = rows[grid.filled[rows].any(axis=1)]
    return [grid.at(rows, c) for c in (maturity, *others) if numeric[rows, c].any()]


def _texts_above(cells: GridCells) -> list[str]:
    above = cells.grid.values[: cells.rows[0], cells.columns[0]]
    return [as_text(value) for value in above if value != "" and not is_number(value)]


def _heading(cells: GridCells) -> str:
    return "".join(_texts_above(cells)[-1:])


def _rate_column(grid: Grid, columns: list[GridCells], currency: str | None) -> GridCells:
    spots = [cells for cells in columns if not _NOT_SPOT.search(vocabulary.words(_heading(cells)))]
    if not spots:
        raise InputError(
            f"{grid.name}: these are no spot rates, by their heading. Give spot rates."
        )
    if currency is None and len(spots) == 1:
        return spots[0]
    # EIOPA's codes start with the country's, and so does the code of a national currency.
    code = str(currency).strip().upper() if currency else ""
    country = code[:2] if _CURRENCIES.fullmatch(code) else code
    other_names = next((names for names in _SAME_COUNTRY if country in names), ())
    for name in (code, country, *other_names) if code else ():
        for cells in spots:
            if any(name in (t.upper(), t.upper().partition("_")[0]) for t in _texts_above(cells)):
                return cells
    names = [texts[0] for cells in spots if (texts := _texts_above(cells))]
    problem = f'there is no curve for "{currency}"' if currency else "there are several curves"
    hint = suggestion(currency, names) if currency else f"They are {listed(quoted(names))}."
    raise InputError(f"{grid.name}: {problem}. Name one with --currency. {hint}")


def _numbers(cells: GridCells) -> FloatArray:
    """No maturity or rate reaches a thousand, so any mark is the decimal mark."""
    bare = [_without_unit(value) for value in cells.values]
    plain = cells.reading([v.replace(",", ".") if isinstance(v, str) else v for v in bare])
    return read_numbers([plain], ".")[0].values


def _years(cells: GridCells) -> FloatArray:
    heading = _heading(cells)
    unit = vocabulary.unit_months(heading) or 0
    months = np.array([vocabulary.unit_months(as_text(value)) or unit for value in cells.values])
    way_out = "Give the maturities in years or months, under a heading that says which."
    if not months.all() and _DAYS_OR_WEEKS.search(vocabulary.words(heading)):
        raise cells.refusal(months.argmin(), f'stands under "{heading}". {way_out}')
    numbers = _numbers(cells)
    if (unfit := ~((numbers >= 0) & (numbers < 1900))).any():
        raise cells.refusal(unfit.argmax(), "is not a maturity. Write years from now: 1, 2, 3.")
    # A curve in years may close with one maturity such as 999, which stands for all later ones.
    too_long = (months == 0) & (numbers > _LONGEST_TERM)
    if too_long.sum() > 1 or (too_long.any() and not (numbers[numbers > 0] <= 5).any()):
        raise cells.refusal(too_long.argmax(), f"is too long to be in years. {way_out}")
    return np.where(months % 12 == 0, numbers, numbers * months / 12)


def _fractions(cells: GridCells, rates: str | None) -> FloatArray:
    values = _numbers(cells)
    if (unknown := np.isnan(values)).any():
        raise cells.refusal(unknown.argmax(), "is not a rate. Enter it, or remove the row.")
    signed = np.array([as_text(value).endswith("%") for value in cells.values])
    if rates is None and not signed.all():
        rates = _unit(cells, np.where(signed, 0, values), beside_signs=bool(signed.any()))
    return np.where(signed | (rates == "percent"), np.round(values / 100, 14), values)


def _unit(cells: GridCells, values: FloatArray, *, beside_signs: bool) -> str:
    """Whether rates without a % sign are fractions or percentages, if their size tells."""
    largest = np.abs(values).argmax()
    if beside_signs and values.any():
        raise cells.refusal(largest, "has no % sign, and other rates have. Write them all alike.")
    headed = re.search(r"%|per ?cent|pct|prozent", _heading(cells).lower())
    could_be_fractions = values.min() >= -0.02 and values.max() <= 0.1
    # A spreadsheet holds a cell that shows 3% as 0.03, whatever its heading says.
    if could_be_fractions and not (headed and cells.grid.kind == "text" and values.any()):
        return "fraction"
    if abs(values[largest]) >= 1 or values.min() < -0.2 or (headed and not could_be_fractions):
        return "percent"
    raise cells.refusal(largest, "may be a fraction or a percentage. Say which with --rates.")
