"""From the bytes of a text file to a grid: encoding, separator and quoting."""

import codecs
import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.reading.grid import Grid, Objects
from bayesreserve.reading.options import ReadOptions
from bayesreserve.runtime import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western words have no three accents in a row, and nothing that is itself valid UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff][\xa1-\xff]{2}|[\xc3\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]"
)
_SEPARATORS = "\t;|,"  # on a tie the earlier wins, as the later ones also turn up inside fields
_SAMPLE = 200_000
_TIDIED_ROWS = 20_000
_SPLIT = "Split the file, or add the transactions up first."


def text_grid(content: bytes, source: str, options: ReadOptions, notices: list[str]) -> Grid:
    """The fields of a delimited or space-aligned text file."""
    text = _decode(content, source, options.encoding, notices).rstrip("\x1a")
    if "\0" in text:
        raise InputError(
            f"{source}: this is not text, a workbook or a Parquet file. Save it as CSV."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty.")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    separator = options.separator or (declared[1] if declared else _separator(text[:_SAMPLE]))
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
    if len(separator.encode()) != 1 or separator in '"\n\r':
        raise InputError(f'separator: "{separator}" is not one character, "tab" or "space".')
    values = _aligned(text, source) if separator == " " else _delimited(text, separator, source)
    # Titles and headings lie near the top, and the parsers of labels and numbers trim the rest.
    head = values[: max(1, _TIDIED_ROWS * 50 // max(values.shape[1], 50))]
    head[:] = np.frompyfunc(_tidy, 1, 1)(head)
    return Grid(values, source, kind="text", separator=separator)


def _tidy(field: str) -> str:
    field = field.strip(" \t\n\xa0\u200b\ufeff")
    return field[2:-1] if field[:2] == '="' and field[-1] == '"' else field


def _decode(content: bytes, source: str, encoding: str | None, notices: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f'encoding: "{encoding}" is not known. Try cp1252 or utf-16.') from None
    except UnicodeError as error:
        failure = error
    if encoding is None and not _NOT_WESTERN.search(content):
        try:
            text = content.decode("cp1252")
        except UnicodeError as error:
            failure = error
        else:
            notices.append(
                f"{source} is not UTF-8 and is read as Windows-1252 (option --encoding)."
            )
            return text
    line = content.count(b"\n", 0, getattr(failure, "start", 0)) + 1
    raise InputError(
        f"{source}, line {line}: the text is not valid {encoding or 'UTF-8 or Windows-1252'}. "
        "Name its encoding with --encoding, or save it as UTF-8."
    )


def _separator(sample: str) -> str:
    unquoted = re.sub(r'"[^"]*"', lambda field: re.sub(r"[\W_]", "", field[0]), sample).split("\n")
    lines = [line for line in unquoted if re.search(r"\d", line)] or unquoted
    counts = Counter({mark: sum(mark in line for line in lines) for mark in _SEPARATORS})
    enough = 0.6 * max(counts.values())
    best = next(mark for mark in _SEPARATORS if counts[mark] >= enough)
    is_padded = best == "\t" and "\t\t" in unquoted[0].strip() and " " not in unquoted[0]
    if is_padded and len({len(line.split()) for line in unquoted[:-1] if line.strip()}) == 1:
        return " "  # tabs that only align the columns, as every row has as many fields
    # In aligned text a comma marks thousands or decimals, so spaces alone part the numbers.
    spaced = sum(bool(re.match(r" *[\w/.-]*\d( +[-(]?[\d.,]+\)?){2}( |$)", line)) for line in lines)
    return " " if not counts[best] or (best == "," and spaced > len(lines) / 3) else best


def _delimited(text: str, separator: str, source: str) -> Objects:
    rows = text.count("\n") + 1
    width = max(line.count(separator) for line in text[:_SAMPLE].split("\n")) + 1
    for _ in range(2):
        limits.check_size(source, width, limits.TABLE_COLUMNS, "columns", "Check the separator.")
        limits.check_size(source, rows * width, limits.TABLE_CELLS, "cells", _SPLIT)
        try:
            frame = pd.read_csv(
                # A first row of full width stops pandas from taking spare fields for an index.
                io.BytesIO((separator * (width - 1) + " \n" + text).encode(errors="replace")),
                sep=separator,
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                names=range(width),
            )
        except (pd.errors.ParserError, csv.Error) as error:
            unclosed = re.search(r"EOF inside string starting at row (\d+)", str(error))
            if unclosed:
                raise InputError(
                    f"{source}, line {unclosed[1]}: a quotation mark is never closed. The file may "
                    "be cut short."
                ) from None
            width = (
                max(line.count(separator) for line in re.sub(r'"[^"]*"', "", text).split("\n")) + 1
            )
        else:
            return np.require(frame.to_numpy()[1:], requirements="W")
    raise InputError(f"{source}: the fields cannot be separated. Check the quotation marks.")


def _aligned(text: str, source: str) -> Objects:
    """Split fields at spaces. If the fields are aligned in columns, a gap is an empty cell."""
    limits.check_size(source, len(text), limits.SHEET_CELLS, "characters of aligned text", _SPLIT)
    rows = [list(re.finditer(r'"[^"]*"|\S+', line)) for line in text.expandtabs().split("\n")]
    width = max(map(len, rows))
    limits.check_size(source, len(rows) * width, limits.SHEET_CELLS, "cells", _SPLIT)
    ruler = _ruler(rows) if "  " in text else None
    values = np.full((len(rows), width), "", dtype=object)
    for cells, row in zip(values, rows, strict=True):
        for position, field in enumerate(row):
            gaps = [
                max(mark.start() - field.end(), field.start() - mark.end()) for mark in ruler or ()
            ]
            column = int(np.argmin(gaps)) if ruler else position
            cells[column] = " ".join([cells[column], field[0].strip('"')]).strip()
    return values


def _ruler(rows: list[list[re.Match[str]]]) -> list[re.Match[str]] | None:
    """The fullest row of numbers, if all the others line up with it on the left or on the right."""

    def numbers(row: list[re.Match[str]]) -> int:
        return sum(field[0][-1].isdigit() for field in row)

    data = [row for row in rows if numbers(row) > len(row) / 2 and numbers(row[:1])]
    if not data or max(map(len, data)) > limits.PERIODS:
        return None
    fullest = max(data, key=len)
    for edge in (re.Match.start, re.Match.end):
        if {edge(field) for row in data for field in row[1:]} <= set(map(edge, fullest)):
            return fullest
    return None
