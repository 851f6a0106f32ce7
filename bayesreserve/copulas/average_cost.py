"""The average cost per claim, as a series on which to measure dependence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.copulas.statistic import Statistic, given_series
from bayesreserve.errors import InputError, listed
from bayesreserve.periods import period_label
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle


def average_costs(triangles: Mapping[str, Triangle], *, detrend: bool) -> Statistic:
    """Each origin's chain ladder ultimate amount divided by its ultimate number of claims.

    Amounts to date would be lowest for recent origins in every line, which looks like dependence.
    """
    lacking = [n for n, t in triangles.items() if t.counts is None and t.cumulative_counts is None]
    if lacking:
        raise InputError(
            f"statistic: average cost needs claim counts, and {listed(lacking)} has none. Add them "
            "beside the amounts, or name their column with --counts."
        )
    if len({triangle.origin_months for triangle in triangles.values()}) > 1:
        raise InputError(
            "statistic: the lines have origin periods of different lengths. Use --grain to convert "
            "them to the same length."
        )
    costs = {
        name: pd.Series(_ultimates(triangle) / _ultimate_counts(triangle), triangle.starts)
        for name, triangle in triangles.items()
    }
    frame, months = pd.DataFrame(costs), next(iter(triangles.values())).origin_months
    series = given_series(frame.rename(lambda start: period_label(start, months)), detrend=detrend)
    notices = [
        "The average cost is the chain ladder's ultimate amount divided by the number of claims."
    ]
    if final := [name for name, t in triangles.items() if t.cumulative_counts is None]:
        notices.append(
            f"{listed(final)}: each origin has a single claim count, which is taken as final. Give "
            "a triangle of counts if claims are still being reported."
        )
    source = "the average costs by origin" + (", detrended" if detrend else "")
    return replace(series, source=source, notices=(*notices, *series.notices))


def _ultimates(triangle: Triangle) -> FloatArray:
    return triangle.latest + chain_ladder(triangle).reserves


def _ultimate_counts(triangle: Triangle) -> FloatArray:
    """NaN for an origin with no claims, or for an incomplete origin with only a single count."""
    if triangle.cumulative_counts is None:
        counts = np.array(triangle.counts)
        counts[-1] *= 1 if occurred_share(triangle) == 1 else np.nan
    else:
        cells = triangle.cumulative_counts.copy()
        cells[np.isnan(cells).all(axis=1), 0] = 0
        name = f"{triangle.name}, counts"
        counts = _ultimates(replace(triangle, paid=cells, measure="paid", name=name))
    return np.where(counts > 0, counts, np.nan)
