"""Reading a yield curve: two columns of maturity and rate, or EIOPA's monthly workbook."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_choice, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Cells, Grid, as_text, quoted
from bayesreserve.reading.numbers import is_number, read_numbers
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources import Source, grids_of

_MATURITY = re.compile(
    r"matur|term|tenor|laufzeit|echeance|scadenza|plazo|vencimiento|looptijd|^t$"
)
_NOT_SPOT = re.compile(r"forward|discount factor|^df$|price|diskontfaktor")
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}


def read_curve(
    source: Source,
    *,
    currency: str | None = None,
    volatility_adjustment: bool = False,
    rates: Literal["fraction", "percent"] | None = None,
) -> Curve:
    """Read spot rates with yearly compounding, by maturity in years.

    Parameters
    ----------
    source
        A file or DataFrame with a column of maturities and one of rates, or EIOPA's workbook of
        risk-free term structures.
    currency
        The column to read where there are several. For EIOPA: a country, "Euro" or a currency code.
    volatility_adjustment
        For EIOPA: whether to take the curve with the adjustment.
    rates
        Whether 3% is written 0.03 or 3, if the file leaves that in doubt.
    """
    if rates is not None:
        check_choice("rates", rates, ("fraction", "percent"))
    grids = [grid for grid in grids_of(source, ReadOptions(), []) if grid.filled.any()]
    eiopa = [grid for grid in grids if grid.sheet == _EIOPA_SHEETS[bool(volatility_adjustment)]]
    if volatility_adjustment and not eiopa:
        raise InputError("volatility_adjustment: only EIOPA's workbook has one to choose.")
    found = [(grid, columns) for grid in eiopa or grids if (columns := _columns(grid))]
    if len(found) != 1:
        names = listed(quoted(grid.sheet for grid, _ in found))
        problem = f"sheets {names} all hold a curve. Keep one" if found else "no curve was found"
        where = grids[0].source if grids else source
        raise InputError(f"{where}: {problem}. Give a column of maturities and a column of rates.")

    grid, (maturities, *candidates) = found[0]
    chosen = _chosen(grid, candidates, currency)
    years = _years(maturities)
    spots = _fractions(chosen, "fraction" if eiopa else rates)
    order = np.argsort(years)
    for record in np.flatnonzero((years < 0) | np.isnan(years)):
        raise maturities.refusal(record, "is not a maturity. Write it in years.")
    for record in order[1:][np.diff(years[order]) == 0]:
        raise maturities.refusal(record, "is a maturity that is given twice.")
    order = order[years[order] > 0]  # nothing is discounted at maturity 0, whatever the rate
    try:
        return Curve(years[order], spots[order])
    except InputError as error:
        raise InputError(f"{grid.name}: {error}") from None


def _bare(value: object) -> object:
    """A maturity without its unit, or a rate without its per cent sign."""
    return (
        re.sub(r"(?i) ?(?:%|y|yrs?|years?|j|m|months?)$", "", value.strip())
        if isinstance(value, str)
        else value
    )


def _columns(grid: Grid) -> list[Cells]:
    """The maturities, then each column of rates."""
    grid = replace(grid, values=grid.values[:5000, :200])
    numeric = np.frompyfunc(lambda value: is_number(_bare(value)), 1, 1)(grid.values).astype(bool)
    numeric[: grid.frame_rows] = False
    columns = [int(c) for c in np.flatnonzero(numeric.any(axis=0))]
    if not columns:
        return []
    named = [c for c in columns if _MATURITY.search(_heading(grid, c, numeric[:, c].argmax()))]
    is_row_number = len(columns) > 2 and not _heading(
        grid, columns[0], numeric[:, columns[0]].argmax()
    )
    is_row_number = (
        is_row_number
        and grid.kind != "sheet"
        and bool(_heading(grid, columns[1], numeric[:, columns[1]].argmax()))
    )
    maturity = named[0] if named else columns[is_row_number]
    labelled = np.flatnonzero(
        numeric[:, maturity] & (grid.filled.sum(axis=1) > 1)
        | numeric[:, maturity] & (np.cumsum(numeric.sum(axis=1) > 1) > 0)
    )
    rows = np.arange(labelled[0], labelled[-1] + 1) if len(labelled) else labelled
    rows = rows[grid.filled[rows].any(axis=1)]
    others = [c for c in columns[is_row_number:] if c != maturity and numeric[rows, c].any()]
    return [grid.at(rows, column) for column in (maturity, *others)] if others else []


def _heading(grid: Grid, column: int, row: int | np.integer) -> str:
    return " ".join(
        vocabulary.words(grid.text(above, column)) for above in range(max(int(row) - 1, 0), row)
    )


def _chosen(grid: Grid, columns: list[Cells], currency: str | None) -> Cells:
    def names(cells: Cells) -> list[str]:
        above = grid.values[: cells.rows[0], cells.columns[0]]
        return [as_text(value) for value in above if value != "" and not is_number(value)]

    spots = [c for c in columns if not _NOT_SPOT.search(vocabulary.words(" ".join(names(c)[-1:])))]
    if not spots:
        raise InputError(
            f"{grid.name}: these are forward rates or discount factors. Give spot rates."
        )
    if currency is None and len(spots) == 1:
        return spots[0]
    code = str(currency).upper()
    # ISO 4217 builds a national currency's code on its country's, which is how EIOPA's columns start.
    wanted = [code, "GB" if code == "UK" else code[:2] if len(code) == 3 else code]
    for name in wanted if currency else ():
        for cells in spots:
            if any(name in (text.upper(), text.upper().split("_")[0]) for text in names(cells)):
                return cells
    headings = [names(cells)[0] for cells in spots if names(cells)]
    problem = f'there is no curve for "{currency}"' if currency else "there are several curves"
    hint = suggestion(currency, headings) if currency else f"They are {listed(quoted(headings))}."
    raise InputError(f"{grid.name}: {problem}. Name one with --currency. {hint}")


def _numbers(cells: Cells) -> FloatArray:
    """No maturity or rate reaches a thousand, so any mark is the decimal mark."""
    bare = [_bare(value) for value in cells.values]
    plain = cells.reading([v.replace(",", ".") if isinstance(v, str) else v for v in bare])
    return read_numbers([plain], ".")[0].values


def _years(cells: Cells) -> FloatArray:
    heading = _heading(cells.grid, int(cells.columns[0]), cells.rows[0])
    months = [
        vocabulary.unit_months(as_text(v)) or vocabulary.unit_months(heading) or 12
        for v in cells.values
    ]
    years = _numbers(cells)
    if np.nanmax(years) >= 1900:
        raise cells.refusal(
            np.nanargmax(years), "is not a maturity. Write years from now: 1, 2, 3."
        )
    return np.where(np.array(months) == 12, years, years * np.array(months) / 12)


def _fractions(cells: Cells, rates: str | None) -> FloatArray:
    values = _numbers(cells)
    for record in np.flatnonzero(np.isnan(values)):
        raise cells.refusal(record, "is not a rate. Enter it, or remove the row.")
    signed = np.array([as_text(value).endswith("%") for value in cells.values])
    heading = " ".join(cells.grid.text(row, cells.columns[0]) for row in range(cells.rows[0])[-1:])
    largest = np.abs(values[~signed]).max(initial=0)
    # A spreadsheet holds a cell that shows 3% as 0.03, whatever its heading says.
    headed = re.search(r"%|per ?cent|pct|prozent", heading.lower()) and cells.grid.kind != "sheet"
    if rates is None and signed.any() and largest:
        raise cells.refusal(
            np.argmax(~signed & (values != 0)), "has no % sign, and other rates have."
        )
    if (
        rates is None
        and (0.2 < largest < 1 or (headed and 0 < largest <= 0.2))
        and not (headed and largest > 0.2)
    ):
        record = np.abs(values).argmax()
        raise cells.refusal(record, "may be a fraction or a percentage. Say which with --rates.")
    is_percent = rates == "percent" or (rates is None and largest > 0.2)
    return np.where(signed | is_percent, np.round(values / 100, 14), values)
