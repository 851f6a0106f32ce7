"""Files for other programs: the scenarios for a capital model, and triangles as CSV."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import IntArray
from bayesreserve.runtime.files import expanded, replacing
from bayesreserve.runtime.text import printable
from bayesreserve.triangle import MEASURES, Triangle

_SIGNATURES = {".parquet": b"PAR1", ".csv": b"scenario,line,"}


def frame(lines: Mapping[str, Outcomes], sources: Mapping[str, IntArray]) -> pd.DataFrame:
    """A row for each joint scenario and line. ``sources`` says which of its own each line gives."""
    years, parts = max(outcomes.years for outcomes in lines.values()), []
    for name, outcomes in lines.items():
        losses = np.pad(outcomes.losses, ((0, years - outcomes.years), (0, 0)))
        columns = {"reserve": outcomes.reserve, "present_value": outcomes.remaining[0]}
        columns |= {f"loss_{year + 1}": values for year, values in enumerate(losses)}
        labels = {"scenario": np.arange(len(outcomes.reserve)), "line": name}
        parts.append(pd.DataFrame(labels | {key: x[sources[name]] for key, x in columns.items()}))
    return pd.concat(parts, ignore_index=True)


def signature(path: str | os.PathLike[str]) -> bytes:
    """What such a file starts with, by its name."""
    if (suffix := Path(path).suffix.lower()) not in _SIGNATURES:
        raise InputError(f"{path}: scenarios are written to a name that ends in .parquet or .csv.")
    return _SIGNATURES[suffix]


def write(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """As Parquet or as CSV."""
    with replacing(path, start := signature(path)) as temporary:
        if start == _SIGNATURES[".parquet"]:
            _check_holds_scenarios(expanded(path), table)
            table.to_parquet(temporary, index=False)
        else:
            temporary.write_bytes(as_csv(table, ["line"]).encode())


def _check_holds_scenarios(path: Path, table: pd.DataFrame) -> None:
    """Triangles are read from Parquet too."""
    import pyarrow.parquet

    if (
        path.exists()
        and path.stat().st_size
        and pyarrow.parquet.read_schema(path).names[:4] != list(table)[:4]
    ):
        raise InputError(
            f"{path}: this holds other data, and is left as it is. Write to another name."
        )


def cells_csv(triangles: Iterable[Triangle]) -> str:
    """Line, origin and development, and those present of paid, incurred and premium."""
    frame = pd.concat([triangle.to_frame() for triangle in triangles])
    columns = [c for c in ("line", "origin", "development", *MEASURES, "premium") if c in frame]
    return as_csv(frame[columns], ["line", "origin"])


def as_csv(frame: pd.DataFrame, text: Iterable[str], digits: str | None = "%.15g") -> str:
    """``text`` names the columns that hold users' text. With no format, numbers are in full."""
    safe = {
        name: frame[name].map({label: csv_text(label) for label in frame[name].unique()})
        for name in text
    }
    return frame.assign(**safe).to_csv(index=False, float_format=digits, lineterminator="\n")


def csv_text(value: object) -> str:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    return ("'" if str(value).startswith(tuple("=+-@\t\r")) else "") + printable(str(value))
