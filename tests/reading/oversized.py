"""Small or sparse files that each go past one limit. The benchmark shares them."""

import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
from pyarrow import parquet

from bayesreserve.runtime import limits


def _file_size(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def _unpacked_size(path):
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w", force_zip64=True) as member:
        for _ in range(limits.UNPACKED_BYTES // 10**7 + 1):
            member.write(b" " * 10**7)


def _far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(output := io.BytesIO())
    path.write_bytes(output.getvalue())


def _parquet_cells(path):
    column = pa.chunked_array([pa.array(np.zeros(10**6, dtype=np.int8))] * 11)
    parquet.write_table(pa.table({f"c{k}": column for k in range(10)}), path)


def _text(header, rows):
    return lambda path: path.write_text("\n".join([header, *rows()]))


# The words of each refusal, and how to write its file.
OVERSIZED = {
    "file size": ("bytes are more than", _file_size),
    "unpacked workbook": ("bytes unpacked", _unpacked_size),
    "a far cell on a sheet": ("17,179,869,184 cells", _far_cell),
    "columns of text": ("columns", _text("1," * 20_000, list)),
    "cells of text": ("cells", _text("1," * 10_000, lambda: ["1"] * 20_000)),
    "cells of Parquet": ("110,000,000 cells", _parquet_cells),
    "periods": (
        "periods",
        _text("origin,development,paid", lambda: (f"1,{j},5" for j in range(1, 700))),
    ),
    "lines": (
        "lines",
        _text("line,origin,development,paid", lambda: (f"L{k},2020,1,5" for k in range(20_000))),
    ),
    "cells of triangles": (
        "triangle cells",
        _text(
            "line,origin,development,paid",
            lambda: (
                f"L{k},{i},{j},5"
                for k in range(70)
                for i, j in [(1, 600), (1, 599), *((i, 1) for i in range(1, 601))]
            ),
        ),
    ),
}
