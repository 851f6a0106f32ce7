"""Exact storage of triangles as a CSV file, plus a TOML table that describes each line."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError, listed
from bayesreserve.reading.sources.formats import file_content
from bayesreserve.reporting.exports import as_csv, csv_text
from bayesreserve.triangle import BY_ORIGIN, MEASURES, Triangle, gross_or_net, has_part_period

_BY_CELL = (*MEASURES, "cumulative_counts")
_KEYS = ["line", "origin", "development"]
SIGNATURE = b"line,origin,development,"


def csv_of(triangles: Mapping[str, Triangle]) -> str:
    """CSV text with a row for each non-empty cell, at full precision."""
    frames = []
    for name, triangle in triangles.items():
        rows, columns = np.indices(triangle.cumulative.shape).reshape(2, -1)
        cells = {key: x.ravel() for key in _BY_CELL if (x := getattr(triangle, key)) is not None}
        sizes = {key: x[rows] for key in BY_ORIGIN if (x := getattr(triangle, key)) is not None}
        labels = name, np.array(triangle.origins, dtype=object)[rows], columns + 1
        frame = pd.DataFrame(dict(zip(_KEYS, labels, strict=True)) | cells | sizes)
        frames.append(frame.dropna(subset=list(cells), how="all"))
    return as_csv(pd.concat(frames), _KEYS[:2], digits=None)


def layout(triangle: Triangle) -> dict[str, Any]:
    """The attributes of a triangle that the CSV file does not contain."""
    given = [key for key in (*_BY_CELL, *BY_ORIGIN) if getattr(triangle, key) is not None]
    plain = ["origins", "starts", "measure", "unit", "origin_months", "development_months"]
    return {key: getattr(triangle, key) for key in (*plain, "first_age", "notices", "warnings")} | {
        "amounts": given,
        "columns": triangle.cumulative.shape[1],
        "basis": gross_or_net(triangle),
        "interpolated": has_part_period(triangle),
    }


def read(path: Path, layouts: Mapping[str, Any]) -> dict[str, Triangle]:
    """The inverse of ``csv_of`` and ``layout``."""
    try:
        labels = dict.fromkeys(_KEYS[:2], str)
        options: dict[str, Any] = {"float_precision": "round_trip", "keep_default_na": False}
        empty = {key: [""] for key in (*_BY_CELL, *BY_ORIGIN)}
        table = pd.read_csv(
            io.BytesIO(file_content(path)), dtype=labels, na_values=empty, **options
        )
        wanted = dict.fromkeys([*_KEYS, *(x for own in layouts.values() for x in own["amounts"])])
        if set(table.columns) != set(wanted):
            raise ValueError(f"its columns are {listed(table.columns, 9)}, not {listed(wanted, 9)}")
        if other := set(table["line"]) - set(map(csv_text, layouts)):
            raise ValueError(f"it has the extra line {listed(sorted(other))}")
        return {
            name: _triangle(table[table["line"] == csv_text(name)], name, **own)
            for name, own in layouts.items()
        }
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        cause = f"the table lacks the key {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path}: the file does not match [triangles.as_given] ({cause}). To read a file that "
            "you have changed, delete that table."
        ) from None


def _triangle(
    rows: pd.DataFrame,
    name: str,
    *,
    amounts: list[str],
    columns: int,
    interpolated: bool,
    basis: str | None = None,
    **plain: Any,
) -> Triangle:
    places = {csv_text(origin): place for place, origin in enumerate(plain["origins"])}
    if other := set(rows["origin"]) - set(places):
        raise ValueError(f"{name} has the extra origin {listed(sorted(other))}")
    if not rows["development"].isin(range(1, columns + 1)).all():
        raise ValueError(f"the development of {name} must be a whole number from 1 to {columns}")
    if rows.duplicated(_KEYS).any():
        raise ValueError(f"a cell of {name} is given twice")
    for key in rows.columns.difference(_KEYS):
        if key not in amounts and rows[key].notna().any():
            raise ValueError(f"{name} had no {key}")
        if key in BY_ORIGIN and (rows.groupby("origin")[key].nunique(dropna=False) > 1).any():
            raise ValueError(f"an origin of {name} has more than one {key}")
    cells = [places[origin] for origin in rows["origin"]], rows["development"].to_numpy() - 1
    for key in amounts:
        plain[key] = np.full((len(places), columns) if key in _BY_CELL else len(places), np.nan)
        plain[key][cells if key in _BY_CELL else cells[0]] = rows[key].to_numpy(float)
    return Triangle(name=name, _basis=basis, _is_interpolated=interpolated, **plain)
