"""Triangles and other tables as CSV, for other programs."""

from collections.abc import Iterable

import pandas as pd

from bayesreserve.runtime.text import printable
from bayesreserve.triangle import MEASURES, Triangle


def cells_csv(triangles: Iterable[Triangle]) -> str:
    """CSV with columns for line, origin and development, and any of paid, incurred and premium."""
    frame = pd.concat([triangle.to_frame() for triangle in triangles])
    columns = [c for c in ("line", "origin", "development", *MEASURES, "premium") if c in frame]
    return as_csv(frame[columns], ["line", "origin"])


def as_csv(frame: pd.DataFrame, text: Iterable[str], digits: str | None = "%.15g") -> str:
    """``text`` names the columns of user text. With ``digits=None``, numbers are not rounded."""
    safe = {
        name: frame[name].map({label: csv_text(label) for label in frame[name].unique()})
        for name in text
    }
    return frame.assign(**safe).to_csv(index=False, float_format=digits, lineterminator="\n")


def csv_text(value: object) -> str:
    """Text for a CSV cell, with a leading apostrophe if a spreadsheet would run it as a formula."""
    return ("'" if str(value).startswith(tuple("=+-@\t\r")) else "") + printable(str(value))
