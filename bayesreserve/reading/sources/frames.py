"""From a DataFrame, a Parquet file or a chainladder triangle to a grid."""

import io
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading.grid import Grid, Objects
from bayesreserve.reading.values.labels import count_in
from bayesreserve.reading.vocabulary import role_of
from bayesreserve.runtime import limits

FRAME = "<DataFrame>"
_FEWER = "Keep only the columns that are needed, or add the transactions up first."


def frame_grid(frame: pd.DataFrame, source: str = FRAME) -> Grid:
    """A frame as a spreadsheet would show it: its headings on top and its index on the left."""
    limits.check_size(source, frame.size, limits.TABLE_CELLS, "cells", _FEWER)
    if frame.empty:
        raise InputError(f"{source}: the table is empty.")
    depth, index = frame.columns.nlevels, frame.index
    first = frame.columns[0][-1] if depth > 1 else frame.columns[0]
    is_bare = count_in(first) is not None or bool(periods.readings(first))
    numbered = index.names == [None] and index.dtype.kind in "iu"
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])) and frame.dtypes.iloc[0].kind == "O":
        # Read with header=None: the frame is a sheet, and its headings are among its rows.
        sheet = [_column([], frame[column]) for column in frame.columns]
        return Grid(np.column_stack(sheet), source)
    # Row numbers are no data, unless there is nothing else to label the rows.
    years = numbered and index.min() >= 1900 and not any(map(_is_about_origin, frame.columns))
    levels = [] if numbered and not is_bare and not years else index.names
    columns = [
        _column([""] * (depth - 1) + ["" if name is None else name], index.get_level_values(level))
        for level, name in enumerate(levels)
    ]
    for position, heading in enumerate(frame.columns):
        parts = list(heading) if depth > 1 else [heading]
        parts = [
            "" if pd.isna(part) or str(part).startswith("Unnamed: ") else part for part in parts
        ]
        # A key such as ("origin", "") belongs on the row of the other headings.
        parts.sort(key=lambda part: part != "")
        columns.append(_column(parts, frame.iloc[:, position]))
    return Grid(np.column_stack(columns), source, kind="frame", frame_rows=depth)


def _is_about_origin(heading: object) -> bool:
    return role_of(str(heading)) in ("origin", "time")


def _column(headings: list[Any], values: "pd.Series[Any] | pd.Index[Any]") -> Objects:
    column = np.empty(len(headings) + len(values), dtype=object)
    column[: len(headings)] = headings
    if values.dtype.kind in "fiu":
        column[len(headings) :] = values.to_numpy(dtype=object, na_value="")
        return column
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like, which are shown and then refused as any text would be
        codes, distinct = pd.factorize(values.astype(str))
    shown = [value.strip() if isinstance(value, str) else value for value in distinct]
    column[len(headings) :] = np.fromiter([*shown, ""], dtype=object)[codes]
    return column


def parquet_grid(content: bytes, source: str) -> Grid:
    """The table in a Parquet file."""
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_size(
            source, about.num_rows * about.num_columns, limits.TABLE_CELLS, "cells", _FEWER
        )
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_size(source, size, limits.UNPACKED_BYTES, "bytes unpacked", _FEWER)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: the Parquet file is damaged or cut short ({error}).") from None
    return frame_grid(frame, source)


def is_chainladder(source: object) -> bool:
    """Whether this is the chainladder package's Triangle, without importing that package."""
    return type(source).__module__.startswith("chainladder.") and hasattr(source, "is_cumulative")


def chainladder_grid(triangle: Any) -> Grid:
    """Every cell up to the valuation date, with the zeros that chainladder stores as missing.

    An empty increment is zero. An empty cumulative is zero in a row's first cells, unless the
    whole of that diagonal is empty, as when records start late.
    """
    cumulative = triangle.is_cumulative
    triangle = triangle.val_to_dev().set_backend("numpy")
    values = np.array(triangle.values, dtype=float)  # (index, column, origin, development)
    dates = np.asarray(triangle.valuation, dtype="datetime64[D]").reshape(
        values.shape[2:], order="F"
    )
    past = dates <= np.datetime64(triangle.valuation_date.date())
    empty = np.isnan(values)
    zero = empty & past & ~empty.all(axis=(2, 3), keepdims=True)
    if cumulative is not False:
        recorded = np.where(empty, dates.max(), dates).min(axis=(2, 3), keepdims=True)
        zero &= np.logical_and.accumulate(empty, axis=3) & (dates >= recorded)
    values[zero] = 0.0

    origin, development = np.nonzero(past)
    prefix = {True: "cumulative ", False: "incremental ", None: ""}[cumulative]
    frames = []
    for keys, amounts in zip(triangle.index.to_numpy(), values, strict=True):
        name = " / ".join(map(str, keys))
        frames.append(
            pd.DataFrame(
                ({} if name == "Total" and len(values) == 1 else {"line": name})
                | {"origin": triangle.origin[origin], "valuation": dates[origin, development]}
                | {
                    f"{prefix}{column}": cells[origin, development]
                    for column, cells in zip(triangle.columns, amounts, strict=True)
                }
            )
        )
    return frame_grid(pd.concat(frames, ignore_index=True), "<chainladder.Triangle>")
