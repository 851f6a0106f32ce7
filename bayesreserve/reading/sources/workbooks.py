"""From a workbook to a grid for each sheet, through calamine."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesreserve.errors import InputError, listed, suggestion
from bayesreserve.reading.grid import UNCALCULATED, Grid, quoted
from bayesreserve.reading.sources import formulas
from bayesreserve.reading.sources.packages import with_usual_names
from bayesreserve.reading.sources.workbook_inspection import WorkbookInspection, inspect_workbook
from bayesreserve.runtime import limits

_SMALLER = "Copy the triangles to a new workbook, or save them as CSV."


def workbook_grids(
    content: bytes, source: str, wanted: Sequence[str] | None, notices: list[str]
) -> list[Grid]:
    """The wanted sheets of an xlsx, xlsm, xlsb, xls or ods file, or else its visible ones."""
    from python_calamine import CalamineWorkbook

    try:
        _check_unpacked_size(content, source)
        content = with_usual_names(content) if content.startswith(b"PK") else content
        inspections = inspect_workbook(content, source)
        # Calamine opens some formats whole, and allocates the rectangle that a sheet's cells span.
        for name, sheet in inspections.items():
            place = f'{source}, sheet "{name}"'
            limits.check_size(
                place, sheet.rows * sheet.columns, limits.SHEET_CELLS, "cells", _SMALLER
            )
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            return [
                _grid(workbook, name, source, inspections.get(name, WorkbookInspection()))
                for name in _sheets_to_read(workbook, source, wanted, notices)
            ]
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        cause = (
            "damaged or cut short" if isinstance(error, zipfile.BadZipFile | zlib.error) else None
        )
        raise InputError(
            f"{source}: the workbook cannot be opened; it is "
            f"{cause or 'damaged or has a password'} ({error}). Save it again, or as CSV."
        ) from None


def _check_unpacked_size(content: bytes, source: str) -> None:
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, size, limits.UNPACKED_BYTES, "bytes unpacked", _SMALLER)


def _sheets_to_read(
    workbook: Any, source: str, wanted: Sequence[str] | None, notices: list[str]
) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    for name in wanted or ():
        if name not in names:
            raise InputError(f'{source}: there is no sheet "{name}". {suggestion(name, names)}')
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    if hidden and not wanted:
        notices.append(f"Hidden sheet {listed(quoted(hidden))} is left out (option --sheets).")
    return list(dict.fromkeys(wanted or [name for name in names if name not in hidden]))


def _grid(workbook: Any, name: str, source: str, inspection: WorkbookInspection) -> Grid:
    rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in inspection.errors)])
    height = max([len(rows), *(row + 1 for row, _ in inspection.errors)])
    if inspection.errors:
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in inspection.errors.items():
        rows[row][column] = text
    _mark_false_zeros(rows, inspection)
    return replace(
        Grid.from_rows(rows, source, name),
        hidden_rows=tuple(inspection.hidden_rows),
        hidden_columns=tuple(inspection.hidden_columns),
    )


def _mark_false_zeros(rows: list[list[Any]], inspection: WorkbookInspection) -> None:
    """Mark formulas whose stored 0 was never calculated.

    Arithmetic and ``SUM`` on the same sheet are evaluated. Any other formula counts as uncalculated
    if the workbook awaits calculation and none of its formulas has another value.
    """

    def value(row: int, column: int) -> object:
        return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""

    if not inspection.is_calculated:
        for row, column in inspection.zeros:  # first, so that no false zero confirms another
            rows[row][column] = UNCALCULATED
    for (row, column), formula in inspection.zeros.items():
        if (is_zero := formulas.is_zero(formula, value)) is not None:
            rows[row][column] = 0.0 if is_zero else UNCALCULATED
