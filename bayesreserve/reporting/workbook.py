"""Workbooks, with numbers as numbers and all text as text."""

import io
import math
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

from bayesreserve.display.tables import Table, amount_format
from bayesreserve.errors import InputError
from bayesreserve.reporting.document import WORKBOOK_SIGNATURE, Document, Points
from bayesreserve.runtime import progress
from bayesreserve.runtime.files import check_target, expanded, replacing
from bayesreserve.runtime.text import printable

_FIXED_SHEETS = ("Contents", "Notes")
_LONGEST_NAME = 31
_FIRST_ROW = 2
_AMOUNT_WIDTH = 15
_OTHERS = "The report's other tables"
_MADE_BY = "Written by bayesreserve"


class Heading(str):
    """Text to show in bold."""

    __slots__ = ()


Row = Sequence[Any]


class Sheet(NamedTuple):
    """Rows of cells under a title. Whole numbers are labels, and other numbers are amounts.

    ``width`` is the width of the first column. A text sheet has one further column, which wraps.
    """

    name: str
    title: str
    rows: Sequence[Row]
    width: float
    is_text: bool = False


def write(document: Document, path: str | os.PathLike[str]) -> None:
    """The contents, the tables, and last the report's lists of warnings and assumptions."""
    progress.report("Writing the workbook")
    parts = [part for section in document.sections for part in section.parts]
    first = {table.name for tables in document.leading.values() for table in tables}
    others = [*(part for part in parts if isinstance(part, Table)), *document.workings]
    groups = {**document.leading, _OTHERS: [table for table in others if table.name not in first]}
    names = iter(sheet_names(x.name or x.title for tables in groups.values() for x in tables))
    with _workbook(document.title, path) as (workbook, style):
        contents = _sheet(workbook, style, _FIXED_SHEETS[0], document.title, [32, 110])
        _put(contents, 1, 0, document.subtitle, style())
        row = _FIRST_ROW
        for heading, tables in groups.items():
            if document.leading:
                _put(contents, row := row + 1, 0, heading, style(bold=True, bottom=1))
            for table in tables:
                target = "internal:'{}'!A1".format((name := next(names)).replace("'", "''"))
                contents.write_url(row := row + 1, 0, target, string=name)
                _put(contents, row, 1, table.title, style())
                _table(workbook, style, name, table, table.unit or document.unit)
            row += 1
        notes = _sheet(
            workbook, style, _FIXED_SHEETS[1], "Findings, warnings and assumptions", [32, 120]
        )
        items = [(p.heading, item) for p in parts if isinstance(p, Points) for item in p.items]
        for row, item in enumerate(items, _FIRST_ROW):
            for column, words in enumerate(item):
                _put(notes, row, column, words, style(text_wrap=True, valign="top"))


def write_sheets(title: str, sheets: Sequence[Sheet], path: str | os.PathLike[str]) -> None:
    """A workbook whose sheets are laid out already."""
    cells = [cell for sheet in sheets for row in sheet.rows for cell in row]
    amounts = _number_format(amount_format([x for x in cells if isinstance(x, float)]))
    with _workbook(title, path) as (workbook, style):
        for name, heading, rows, width, is_text in sheets:
            widths = [width, 120] if is_text else [width, *[_AMOUNT_WIDTH] * max(map(len, rows))]
            sheet = _sheet(workbook, style, name, heading, widths)
            for number, row in enumerate(rows, 1):
                for column, cell in enumerate(row):
                    options = {
                        "bold": isinstance(cell, Heading),
                        "num_format": amounts if isinstance(cell, float) else "General",
                        "align": "left" if is_text or not column or type(cell) is str else "right",
                        "text_wrap": is_text or (isinstance(cell, Heading) and column > 0),
                        "valign": "top" if is_text else "bottom",
                    }
                    _put(sheet, number, column, None if cell == "" else cell, style(**options))


@contextmanager
def _workbook(title: str, path: str | os.PathLike[str]) -> Iterator[tuple[Any, Any]]:
    """Yield a new workbook and its format factory. The file is written only once complete."""
    check_replaceable(path)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": printable(title), "comments": _MADE_BY})
        yield workbook, cache(lambda **options: workbook.add_format(options))
    with replacing(path, WORKBOOK_SIGNATURE) as temporary:
        temporary.write_bytes(content.getvalue())


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse to overwrite a workbook that bayesreserve did not write, as it may be an input."""
    check_target(path, WORKBOOK_SIGNATURE)
    file = expanded(path)
    if file.exists() and file.stat().st_size:
        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(file) as parts:
            if _MADE_BY.encode() in parts.read("docProps/core.xml"):
                return
        raise InputError(
            f"{path}: this is another workbook, perhaps an input, so it was not overwritten. Write "
            "to another name."
        )


def sheet_names(wanted: Iterable[str]) -> list[str]:
    """Valid Excel sheet names: short, without forbidden characters, and unique ignoring case."""
    taken, names = {name.casefold() for name in (*_FIXED_SHEETS, "History")}, []
    for title in wanted:
        plain = " ".join(re.sub(r"[\[\]:*?/\\]", " ", printable(title)).split())
        name, count = _cut(plain, _LONGEST_NAME), 1
        while name.casefold() in taken:
            count += 1
            name = f"{_cut(plain, _LONGEST_NAME - 1 - len(str(count)))} {count}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _cut(name: str, most: int) -> str:
    """Excel counts in units of UTF-16, and allows no apostrophe at either end."""
    return name.encode("utf-16-le")[: 2 * most].decode("utf-16-le", "ignore").strip("' ") or "Sheet"


def _sheet(workbook: Any, style: Any, name: str, title: str, widths: Sequence[float]) -> Any:
    sheet = workbook.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    _put(sheet, 0, 0, title, style(bold=True, font_size=12))
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    return sheet


def _table(workbook: Any, style: Any, name: str, table: Table, unit: str | None) -> None:
    frame, specs = table.frame, table.specs()
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    labels = [(level.name or "", level, "s") for level in levels]
    columns = [*labels, *((key, values, specs[key]) for key, values in frame.items())]
    sheet = _sheet(workbook, style, name, table.title, [])
    if unit and any(str(key) not in table.formats for key in frame):
        _put(sheet, 1, 0, f"Amounts in {unit}", style(italic=True))
    sheet.freeze_panes(_FIRST_ROW + 1, len(labels))
    for column, (heading, values, spec) in enumerate(columns):
        shown = _number_format(spec)
        align = "left" if spec == "s" else "right"
        _put(sheet, _FIRST_ROW, column, heading, style(bold=True, bottom=1, align=align))
        for row, (value, label) in enumerate(zip(values, levels[0], strict=True), _FIRST_ROW + 1):
            _put(
                sheet,
                row,
                column,
                value,
                style(num_format=shown, align=align, bold=label == "Total", text_wrap=spec == "s"),
            )
        longest = max([len(str(heading)), *(map(len, map(str, values)) if spec == "s" else [14])])
        sheet.set_column(column, column, min(longest + 2, 70))


def _put(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value), style)
    elif isinstance(value, Real):
        if math.isfinite(value):
            sheet.write_number(row, column, float(value), style)
    elif value is not None:
        words = printable(str(value))
        # XlsxWriter takes a string of this form for rich text in XML, and writes it unescaped.
        sheet.write_string(row, column, f"{words} " if words.endswith("</r>") else words, style)


def _number_format(spec: str) -> str:
    """The Excel number format that matches a Python format specification."""
    if not (match := re.search(r"(,?)(?:\.(\d+))?([fd%])$", spec)):
        return "General"
    thousands, decimals, kind = match.groups()
    fraction = f".{'0' * int(decimals)}" if int(decimals or 0) else ""
    return ("#,##0" if thousands else "0") + fraction + ("%" if kind == "%" else "")
