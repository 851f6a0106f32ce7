"""Two common benchmarks for an SCR: the Merz-Wüthrich formula and the standard formula."""

import math

import numpy as np
import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.standard_formula import (
    HIGHEST_SEGMENT,
    LOWEST_SEGMENT,
    known_segments,
    standard_formula_scr,
)
from bayesreserve.choices import TOTAL
from bayesreserve.runoff.case_reserves import lacks_paid
from bayesreserve.runoff.checks.yardstick import chain_ladder_or_none, unpaid_and_errors
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle

_NORMAL_QUANTILE = 2.5758293035489004  # at 99.5%


def yardsticks(coupled: CoupledLines) -> pd.DataFrame:
    """A row for each line and the total, as ``Portfolio.yardsticks`` describes them."""
    rows = {name: _merz_wuthrich(run_of(f).claims) for name, f in coupled.forecasts.items()}
    columns = ["chain_ladder", "merz_wuthrich_se", "merz_wuthrich_scr"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    reserves, *risks = table.to_numpy().T
    correlations = _correlations(coupled)
    table.loc[TOTAL] = [np.sort(reserves).sum(), *(np.sqrt(x @ correlations @ x) for x in risks)]
    ends = {"scr": None, "lowest": LOWEST_SEGMENT, "highest": HIGHEST_SEGMENT}
    for key, segment in ends.items():
        table[f"standard_formula_{key}"] = [
            _standard_formula(coupled, list(rows) if name == TOTAL else [name], segment)
            for name in table.index
        ]
    return table.rename_axis("line")


def _merz_wuthrich(triangle: Triangle) -> tuple[float, float, float]:
    """The reserve, its one-year standard error, and a lognormal 99.5% quantile minus the mean."""
    if not (classical := chain_ladder_or_none(triangle)):
        return math.nan, math.nan, math.nan
    reserves, (_, _, error) = unpaid_and_errors(classical)
    if not (reserve := float(reserves.sum())) > 0:
        is_settled = error <= 1e-9 * np.abs(triangle.latest).sum()
        return reserve, error, 0.0 if is_settled else math.nan
    variance = math.log1p((error / reserve) ** 2)
    return reserve, error, reserve * math.expm1(_NORMAL_QUANTILE * variance**0.5 - variance / 2)


def _correlations(coupled: CoupledLines) -> FloatArray:
    """The correlations of the normal scores of next year's coupled losses."""
    from scipy.special import ndtri

    placed = coupled.placed("one_year")
    ranks = np.array([placed[name].argsort().argsort() for name in coupled.forecasts])
    return np.atleast_2d(np.corrcoef(ndtri((ranks + 0.5) / ranks.shape[1])))


def _standard_formula(coupled: CoupledLines, lines: list[str], otherwise: int | None) -> float:
    """``otherwise`` is the segment of any line that has none."""
    known, forecasts = known_segments(coupled), [coupled.forecasts[name] for name in lines]
    segments = [segment for name in lines if (segment := known.get(name, otherwise))]
    if len(segments) < len(lines) or any(lacks_paid(f.fit.triangle).any() for f in forecasts):
        return math.nan
    return standard_formula_scr([run_of(f).standard_formula_basis[0] for f in forecasts], segments)
