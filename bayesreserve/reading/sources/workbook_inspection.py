"""Read what calamine omits: a workbook's errors, its hidden cells, and its size before loading.

Calamine returns a cell such as #REF! as empty, which would pass for an unknown amount. It also
returns the 0 that a script has stored for a formula as if it were an amount.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from bayesreserve.errors import InputError
from bayesreserve.reading.grid import UNCALCULATED, column_number

_FALSE = ("0", "false")
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
_CHUNK = 1 << 18  # bytes
# Matches a cell whose value is neither an error nor a formula's 0. The groups are the cell's
# column, row and formula.
_SOUND_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?: s="\d+")?(?: t="(?:n|s|str)")?>'
    rb"(?:(<f)(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?!<v>0(?:\.0)?<))?<v>[^<\s][^<]*</v></c>"
)
_EMPTY_ROW = re.compile(rb"<row (?![^<>]*hidden)[^<>]*(?:/>|></row>)")
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}


@dataclass
class WorkbookInspection:
    """How far a sheet's filled cells reach, and its errors by row and column.

    Attributes
    ----------
    zeros
        The formulas for which the file stores 0.
    has_results
        Whether it stores anything else for a formula of this sheet.
    is_calculated
        False if a script wrote the workbook and gave none of its formulas a value.
    """

    rows: int = 0
    columns: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    zeros: dict[tuple[int, int], str] = field(default_factory=dict)
    has_results: bool = False
    is_calculated: bool = True
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)

    def hide_columns(self, start: int, stop: int) -> None:
        """Note a range of hidden columns. The ranges come in order, and do not overlap."""
        start = max(start, self.hidden_columns[-1] + 1) if self.hidden_columns else max(start, 0)
        self.hidden_columns += range(start, min(stop, _MOST_COLUMNS))

    def note(self, row: int, column: int, error: str = "") -> None:
        """Count a filled cell."""
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        if error:
            self.errors[row, column] = error


def inspect_workbook(content: bytes, source: str) -> dict[str, WorkbookInspection]:
    """Each sheet by its name."""
    if not content.startswith(b"PK"):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
        if "content.xml" in names:
            return _ods(archive.open("content.xml"))
        if "xl/workbook.bin" in names:
            parts = _parts(archive, "xl/_rels/workbook.bin.rels")
            sheets = _xlsb_sheets(archive.read("xl/workbook.bin"))
            return {name: _xlsb(archive.read(parts[key])) for name, key in sheets if key in parts}
        if "xl/workbook.xml" not in names:
            raise InputError(f"{source}: this is an archive and not a workbook. Unpack it first.")
        parts = _parts(archive, "xl/_rels/workbook.xml.rels")
        workbook = ElementTree.parse(archive.open("xl/workbook.xml")).getroot()
        inspections = {
            sheet.attrib["name"]: _xlsx(archive.open(parts[key]))
            for sheet in workbook.iterfind(".//{*}sheet")
            for attribute, key in sheet.attrib.items()
            if attribute.endswith("}id") and key in parts
        }
    settings = next((element.attrib for element in workbook.iterfind("{*}calcPr")), {})
    has_results = any(inspection.has_results for inspection in inspections.values())
    for inspection in inspections.values():
        inspection.is_calculated = has_results or not _awaits_calculation(settings)
        if inspection.is_calculated and settings.get("fullPrecision") in _FALSE:
            inspection.zeros.clear()  # results are stored as shown, so 0.3 may rightly be 0
    return inspections


def _awaits_calculation(settings: dict[str, str]) -> bool:
    """Whether the workbook's formulas may not have been calculated yet.

    A script sets a flag to recalculate on opening. A spreadsheet program clears it on saving.
    """
    is_manual = settings.get("calcOnSave") in _FALSE  # XlsxWriter then omits that flag
    return is_manual or settings.get("fullCalcOnLoad", "0") not in _FALSE


def _parts(archive: zipfile.ZipFile, relations: str) -> dict[str, str]:
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).lstrip(
            "/"
        )
        for link in ElementTree.parse(archive.open(relations)).getroot()
    }


def _elements(chunks: Iterable[bytes]) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each XML element as it opens: its local name, its attributes and its first text."""
    opened: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, keys: opened.append((tag.rpartition(":")[2], keys, []))
    parser.CharacterDataHandler = lambda text: opened[-1][2].append(text)
    for chunk in chunks:
        parser.Parse(chunk)
        yield from ((tag, keys, "".join(text).strip()) for tag, keys, text in opened[:-1])
        del opened[:-1]
    yield opened[0][0], opened[0][1], "".join(opened[0][2]).strip()


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML in chunks, each of which ends with a row if it has any."""
    rest = b""
    while chunk := stream.read(_CHUNK):
        rows, end, after = (rest + chunk).rpartition(b"</row>")
        yield rows + end if end else after
        rest = after if end else b""
    yield rest


def _without_sound_cells(part: bytes, inspection: WorkbookInspection) -> bytes:
    """A short cut for rows whose cells all give their address, as Excel writes them."""
    if part.count(b"<c ") != part.count(b'<c r="') or b"<c>" in part:
        return part
    pieces = _SOUND_CELL.split(part)
    if len(pieces) > 1:
        last_column = max(set(pieces[1::4]), key=lambda letters: (len(letters), letters))
        inspection.note(max(map(int, set(pieces[2::4]))) - 1, column_number(last_column.decode()))
        inspection.has_results |= any(pieces[3::4])
    return _EMPTY_ROW.sub(b"", b"".join(pieces[::4]))


def _xlsx(stream: IO[bytes]) -> WorkbookInspection:
    inspection, row, column, kind = WorkbookInspection(), -1, -1, ""
    formula: str | None = None
    chunks = (_without_sound_cells(rows, inspection) for rows in _whole_rows(stream))
    for tag, keys, text in _elements(chunks):
        if tag == "row":
            row, column = int(keys.get("r", row + 2)) - 1, -1
            if keys.get("hidden", "0") not in _FALSE:
                inspection.hidden_rows.append(row)
        elif tag == "col" and keys.get("hidden", "0") not in _FALSE:
            inspection.hide_columns(int(keys["min"]) - 1, int(keys["max"]))
        elif tag == "c":
            place = re.fullmatch(r"([A-Z]+)(\d+)", keys.get("r", ""))
            row, column = (
                (int(place[2]) - 1, column_number(place[1])) if place else (row, column + 1)
            )
            kind, formula = keys.get("t", "n"), None
        elif tag == "f":
            formula = text
            inspection.note(row, column, UNCALCULATED)
        elif tag == "is" or (tag == "v" and (text or kind == "str")):
            inspection.errors.pop((row, column), None)
            inspection.note(row, column, text if kind == "e" else "")
            if formula is not None and kind == "n" and text in ("0", "0.0"):
                inspection.zeros[row, column] = formula
            elif formula is not None:
                inspection.has_results = True
        elif tag in ("extLst", "conditionalFormatting"):  # formulas from here on belong to no cell
            break
    return inspection


def _ods(stream: IO[bytes]) -> dict[str, WorkbookInspection]:
    sheets: dict[str, WorkbookInspection] = {}
    inspection, row, column, rows, error = WorkbookInspection(), 0, 0, 0, False
    for tag, keys, text in _elements(iter(lambda: stream.read(_CHUNK), b"")):
        if tag == "table":
            inspection = sheets.setdefault(keys.get("table:name", ""), WorkbookInspection())
            row = rows = column = 0
        elif tag == "table-column":
            first, column = column, column + int(keys.get("table:number-columns-repeated", 1))
            if keys.get("table:visibility", "visible") != "visible":
                inspection.hide_columns(first, column)
        elif tag == "table-row":
            row, column, rows = row + rows, 0, int(keys.get("table:number-rows-repeated", 1))
            if keys.get("table:visibility", "visible") != "visible":
                inspection.hidden_rows += range(row, min(row + rows, _MOST_ROWS))
        elif tag in ("table-cell", "covered-table-cell"):
            column += int(keys.get("table:number-columns-repeated", 1))
            error = keys.get("calcext:value-type") == "error"
            if "office:value-type" in keys:
                inspection.note(row + rows - 1, column - 1)
            elif "table:formula" in keys:
                inspection.note(row, column - 1, UNCALCULATED)
        elif tag == "p" and error:
            inspection.note(row, column - 1, text or "#error")
        elif tag == "p":
            inspection.errors.pop((row, column - 1), None)
    return sheets


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and body of each record of an xlsb part (MS-XLSB, section 2.1.4)."""
    position = 0
    while position < len(data):
        header = [0, 0]
        for index in range(2):
            for shift in range(0, 28, 7):
                header[index] |= (data[position] & 0x7F) << shift
                position += 1
                if data[position - 1] < 0x80:
                    break
        yield header[0], data[position : position + header[1]]
        position += header[1]


def _xlsb_sheets(data: bytes) -> Iterator[tuple[str, str]]:
    for kind, body in _records(data):
        if kind == 156:  # BrtBundleSh: a state, an id, then two counted strings
            end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            yield body[end + 4 :].decode("utf-16-le"), body[12:end].decode("utf-16-le")


def _xlsb(data: bytes) -> WorkbookInspection:
    inspection, row = WorkbookInspection(), 0
    for kind, body in _records(data):
        if kind == 0:  # BrtRowHdr
            row = struct.unpack_from("<I", body)[0]
            if body[11] & 0x10:  # fDyZero
                inspection.hidden_rows.append(row)
        elif kind == 60 and body[16] & 1:  # BrtColInfo, fHidden
            first, last = struct.unpack_from("<II", body)
            inspection.hide_columns(first, last + 1)
        elif 2 <= kind <= 11:  # the filled cells, of which BrtCellError is 3 and BrtFmlaError 11
            error = _ERRORS.get(body[8], "#error") if kind in (3, 11) else ""
            inspection.note(row, struct.unpack_from("<I", body)[0], error)
    return inspection


def _xls(content: bytes) -> dict[str, WorkbookInspection]:
    import xlrd

    workbook = xlrd.open_workbook(
        file_contents=content, ragged_rows=True, formatting_info=True, logfile=io.StringIO()
    )
    return {
        sheet.name: WorkbookInspection(
            sheet.nrows,
            sheet.ncols,
            {
                (row, column): _ERRORS.get(sheet.cell_value(row, column), "#error")
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            },
            hidden_rows=[row for row, about in sheet.rowinfo_map.items() if about.hidden],
            hidden_columns=[column for column, about in sheet.colinfo_map.items() if about.hidden],
        )
        for sheet in workbook.sheets()
    }
