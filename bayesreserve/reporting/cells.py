"""Triangles as CSV, a row for each known cell."""

from collections.abc import Iterable

import pandas as pd

from bayesreserve.triangle import MEASURES, Triangle


def cells_csv(triangles: Iterable[Triangle]) -> str:
    """Line, origin and development, and those present of paid, incurred and premium."""
    frame = pd.concat([triangle.to_frame() for triangle in triangles])
    for column in ("line", "origin"):
        # A spreadsheet would run a name that starts like a formula.
        frame[column] = frame[column].astype(str).str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    columns = [c for c in ("line", "origin", "development", *MEASURES, "premium") if c in frame]
    return frame[columns].to_csv(index=False, float_format="%.15g", lineterminator="\n")
