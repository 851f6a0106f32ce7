"""Rows of cells, saved in each file format. Sheets are given as {name: rows}."""

import csv
import datetime as dt
import io
import struct
import zipfile

import openpyxl
import xlwt
from odf import opendocument, table, text


def delimited(rows, separator=",", encoding="utf-8", newline="\n"):
    output = io.StringIO()
    csv.writer(output, delimiter=separator, lineterminator=newline).writerows(rows)
    return output.getvalue().encode(encoding)


def _saved(book):
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return _saved(book)


def xls(sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#REF!":
                    sheet.row(i).set_cell_error(j, 0x17)
                elif cell != "":
                    sheet.write(i, j, cell, *[dated] * isinstance(cell, dt.date))
    return _saved(book)


def ods(sheets):
    def cell_of(value):
        if value == "":
            return table.TableCell()
        if isinstance(value, dt.date):
            return table.TableCell(valuetype="date", datevalue=value.isoformat())
        if not isinstance(value, str):
            return table.TableCell(valuetype="float", value=value)
        cell = table.TableCell(valuetype="string")
        cell.addElement(text.P(text=value))
        return cell

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [""]:
                line.addElement(cell_of(value))
    # LibreOffice saves an error as an empty string that it marks in its own namespace.
    plain = b'office:value-type="string"><text:p>#REF!'
    marked = (
        b'xmlns:calcext="urn:calcext" office:string-value="" calcext:value-type="error" ' + plain
    )
    with zipfile.ZipFile(io.BytesIO(_saved(book))) as archive:
        return zipped(
            {name: archive.read(name).replace(plain, marked) for name in archive.namelist()}
        )


def zipped(members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return output.getvalue()


def _record(kind, body=b""):
    def varint(number):
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)
        )

    return varint(kind) + varint(len(body)) + body


def _wide(string):
    return struct.pack("<I", len(string)) + string.encode("utf-16-le")


def xlsb(sheets, hidden_columns=()):
    """The few records of MS-XLSB that a sheet of plain values needs; no library writes them."""
    members, listing, links = {}, b"", ""
    for number, (name, rows) in enumerate(sheets.items(), 1):
        cells = b""
        for i, row in enumerate(rows):
            cells += _record(0, struct.pack("<IIHBBBI", i, 0, 300, 0, 0, 0, 0))
            for j, value in enumerate(row):
                place = struct.pack("<II", j, 0)
                if value == "#REF!":
                    cells += _record(3, place + b"\x17")
                elif isinstance(value, int | float):
                    cells += _record(5, place + struct.pack("<d", value))
                elif value != "":
                    cells += _record(6, place + _wide(str(value)))
        size = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
        part = f"worksheets/sheet{number}.bin"
        for column in hidden_columns:  # BrtColInfo, between BrtBeginColInfos and its end
            about = _record(60, struct.pack("<4IH", column, column, 2048, 0, 1))
            size += _record(390) + about + _record(391)
        members[f"xl/{part}"] = (
            _record(129) + size + _record(145) + cells + _record(146) + _record(130)
        )
        listing += _record(156, struct.pack("<II", 0, number) + _wide(f"rId{number}") + _wide(name))
        links += f'<Relationship Id="rId{number}" Type="worksheet" Target="{part}"/>'
    members["xl/workbook.bin"] = (
        _record(131)
        + _record(143)
        + listing
        + _record(144)
        + _record(157, bytes(26))
        + _record(132)
    )
    members["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    return zipped(members)


WORKBOOKS = {"xlsx": xlsx, "xls": xls, "ods": ods, "xlsb": xlsb}
