"""Triangles as CSV, a row for each known cell."""

from collections.abc import Iterable

import pandas as pd

from bayesreserve.display.tables import printable
from bayesreserve.triangle import MEASURES, Triangle


def cells_csv(triangles: Iterable[Triangle]) -> str:
    """Line, origin and development, and those present of paid, incurred and premium."""
    frame = pd.concat([triangle.to_frame() for triangle in triangles])
    columns = [c for c in ("line", "origin", "development", *MEASURES, "premium") if c in frame]
    return as_csv(frame[columns], ["line", "origin"])


def as_csv(frame: pd.DataFrame, text: Iterable[str]) -> str:
    """With an apostrophe before any of the text that a spreadsheet would run as a formula."""

    def plain(value: object) -> str:
        return "'" * str(value).startswith(tuple("=+-@\t\r")) + printable(str(value))

    safe = {
        name: frame[name].map({own: plain(own) for own in frame[name].unique()}) for name in text
    }
    return frame.assign(**safe).to_csv(index=False, float_format="%.15g", lineterminator="\n")
