"""Convert any supported source to grids. A file's contents decide its format, not its name."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from bayesreserve.errors import InputError, listed
from bayesreserve.reading.grid import Grid, column_letters
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.frames import (
    chainladder_grid,
    frame_grid,
    is_chainladder,
    parquet_grid,
)
from bayesreserve.reading.sources.text import text_grid
from bayesreserve.reading.sources.workbooks import workbook_grids
from bayesreserve.reading.values.numbers import is_number, read_numbers
from bayesreserve.runtime import limits, progress
from bayesreserve.runtime.files import expanded

Source = str | os.PathLike[str] | pd.DataFrame | Any
"""A path, a DataFrame or a ``chainladder.Triangle``."""


def grids_of(source: Source, options: ReadOptions, notices: list[str]) -> list[Grid]:
    """A grid for each sheet of a source, cut to the range that the options ask for."""
    if isinstance(source, pd.DataFrame | pd.Series):
        grids = [frame_grid(pd.DataFrame(source))]
    elif is_chainladder(source):
        grids = [chainladder_grid(source)]
    elif isinstance(source, str | os.PathLike):
        grids = _file_grids(expanded(source), options, notices)
    else:
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    if options.sheets and not grids[0].sheet:
        raise InputError(f"{grids[0].source} has no sheets. Leave out the option sheets.")
    return [grid.only(options.cells) for grid in grids] if options.cells else grids


def side_grids(source: Source) -> list[Grid]:
    """The grids of booked reserves or of a series, which take no reading options."""
    notices: list[str] = []
    grids = grids_of(source, ReadOptions(), notices)
    if grids:
        tell_assumed(grids[0], notices)
    return grids


def tell_assumed(grid: Grid, notices: Iterable[str]) -> None:
    """Print notices about a curve or other side file, omitting options that only triangles have."""
    progress.tell(grid.source, (re.sub(r" \((?:option )?--[\w-]+\)", "", text) for text in notices))


def amounts_under(grid: Grid, row: int, column: int) -> Iterator[tuple[int, float]]:
    """The row and the amount of each filled cell under a heading in a side file."""
    rows = row + 1 + grid.filled[row + 1 :, column].nonzero()[0]
    try:
        (numbers,) = read_numbers([grid.at(rows, column)], None)
    except InputError as error:
        hint = " Write these amounts without thousands separators." if error.questions else ""
        if "--decimal" in str(error):
            hint = " That option is for triangles: write these amounts without separators."
        raise InputError(f"{error}{hint}") from None
    tell_assumed(grid, numbers.notices)
    return zip(rows.tolist(), numbers.values.tolist(), strict=True)


def tell_unread(grid: Grid, heading_row: int, read: Collection[int]) -> None:
    """Report the columns of numbers below this row that are not read."""
    below = grid.values[heading_row + 1 :]
    names = [
        f'"{heading}"'
        if heading_row >= 0 and (heading := grid.text(heading_row, c))
        else column_letters(c)
        for c in range(below.shape[1])
        if c not in read and any(map(is_number, below[:, c]))
    ]
    if names:
        tell_assumed(
            grid, [f"{grid.name}: the numbers in column {listed(names, 12)} are not read."]
        )


def file_content(path: Path) -> bytes:
    """The bytes of a file. Raises an ``InputError`` if it cannot be read."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give a file in it.")
        way_out = "Split the file, or add the transactions up first."
        limits.check_size(str(path), path.stat().st_size, limits.FILE_BYTES, "bytes", way_out)
        with path.open("rb") as file:
            # A pipe or a device states no size.
            content = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    limits.check_size(str(path), len(content), limits.FILE_BYTES, "bytes", way_out)
    return content


def _file_grids(path: Path, options: ReadOptions, notices: list[str]) -> list[Grid]:
    content = file_content(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_grids(content, path.name, options.sheets, notices)
    if content.startswith(b"PAR1"):
        return [parquet_grid(content, path.name)]
    return [text_grid(content, path.name, options, notices)]
