"""The back-test's summary table: the calibration and sharpness of a set of forecasts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.display.tables import Table
from bayesreserve.runoff.scores import distance_from_uniform, limit_of_distance

_HEADINGS = {
    "forecasts": "count",
    "ks": "KS",
    "ks_critical": "5% limit",
    "inside_90": "inside 90%",
    "crps_mean": "CRPS mean",
    "crps_median": "median",
    "capital_mean": "capital mean",
    "capital_median": "its median",
}


def calibration(scores: pd.DataFrame) -> Mapping[str, float]:
    """Summarise the columns ``percentile``, ``crps`` and ``capital`` (in per cent) in one row."""
    percentiles = scores["percentile"].to_numpy()
    return {
        "forecasts": len(scores),
        "ks": distance_from_uniform(percentiles),
        "ks_critical": limit_of_distance(len(scores)),
        "inside_90": 100 * np.mean(np.abs(percentiles - 50) <= 45),
        "above": (percentiles > 99.5).sum(),
        "below": (percentiles < 0.5).sum(),
        "crps_mean": scores["crps"].mean(),
        "crps_median": scores["crps"].median(),
        "capital_mean": scores["capital"].mean(),
        "capital_median": scores["capital"].median(),
    }


def calibration_table(title: str, rows: pd.DataFrame) -> Table:
    """Format rows from ``calibration`` for printing."""
    formats = dict.fromkeys(rows.columns, ".1f")
    formats |= dict.fromkeys(["forecasts", "above", "below"], ".0f")
    formats |= dict.fromkeys(["crps_mean", "crps_median"], ".2f")
    named = {_HEADINGS.get(column, column): spec for column, spec in formats.items()}
    return Table(title, rows.rename(columns=_HEADINGS), named)
