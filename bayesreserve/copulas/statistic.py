"""The series that dependence is measured on: the user's own, or the models' residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.arrays import FloatArray
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models.fitting import Fitted

_LEAST_CELLS = 10
_LEAST_POINTS = 5
ASK_FOR_TAU = (
    "Give Kendall's tau from judgement: --tau 0.25 on the command line, tau = 0.25 under [copula] "
    'in TOML, or br.Copula("gumbel", tau=0.25) in Python. The copulas "independence" and "full" '
    "need none."
)


def matching_residuals(fits: Sequence[Fitted]) -> pd.DataFrame:
    """Residuals in the cells that all lines share, a column for each line.

    Each step is brought to one scale. Origin and development effects are then taken out, and with
    them any linear calendar trend; calendar shocks stay. Cells that are fitted exactly go.
    """
    names = [fit.triangle.name for fit in fits]
    if len({(fit.triangle.origin_months, fit.triangle.development_months) for fit in fits}) > 1:
        raise InputError(
            f"{listed(names)}: the lines have periods of different lengths, so no cells match and "
            f"their dependence cannot be measured. {ASK_FOR_TAU}"
        )
    columns = [
        pd.DataFrame(fit.posterior.residuals, [*map(str, fit.triangle.origins)]).stack()
        for fit in fits
    ]
    shared = pd.concat(columns, axis=1, keys=names).dropna().sort_index()
    if len(shared) >= _LEAST_CELLS:
        shared = _net_of_effects(shared)
    if len(shared) < _LEAST_CELLS:
        raise InputError(
            f"{listed(names)}: the lines share {len(shared)} usable cells, and measuring their "
            f"dependence takes {_LEAST_CELLS} or more. {ASK_FOR_TAU}"
        )
    return shared


def _net_of_effects(residuals: pd.DataFrame) -> pd.DataFrame:
    from scipy.linalg import orth

    # A model that lends one step's noise to all would make each line's first step stand out alike.
    centred = residuals - residuals.groupby(level=1).transform("mean")
    scatter = (centred**2).groupby(level=1).transform("mean") ** 0.5
    residuals = (centred / scatter.where(scatter > 1e-9)).dropna()
    if residuals.empty:
        return residuals
    effects = [pd.get_dummies(residuals.index.get_level_values(level)) for level in (0, 1)]
    basis = orth(np.hstack(effects).astype(float))
    free = 1 - (basis**2).sum(axis=1)
    net = residuals - basis @ (basis.T @ residuals.to_numpy())
    # Without the division, cells of high leverage would be small in every line at once.
    kept = free > 1e-8
    return net[kept].div(np.sqrt(free[kept]), axis=0).round(10)


def checked_series(frame: pd.DataFrame, *, detrend: bool) -> tuple[pd.DataFrame, list[str]]:
    """A user's series, complete and detrended if asked, with notices of what was found."""
    check_type("statistic", frame, pd.DataFrame, "Give one column for each line.")
    if frame.shape[1] < 2 or frame.columns.astype(str).has_duplicates:
        raise InputError("statistic: give two columns or more, each named after its own line.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float).rename(columns=str)
    for row, column in np.argwhere(frame.notna().to_numpy() & ~np.isfinite(numbers.to_numpy())):
        raise InputError(
            f'statistic, column "{frame.columns[column]}", row {frame.index[row]}: '
            f'"{frame.iat[row, column]!s}" is not a number. Leave it empty if it is unknown.'
        )
    complete = numbers.notna().all(axis=1).to_numpy()
    series, notices = numbers[complete], []
    if not complete.all():
        notices.append(
            f"Row {listed(frame.index[~complete])} of the statistic has a gap and is left out."
        )
    if len(series) < _LEAST_POINTS:
        raise InputError(
            f"statistic: {len(series)} complete rows are fewer than {_LEAST_POINTS}. " + ASK_FOR_TAU
        )
    if detrend:
        times = np.flatnonzero(complete).astype(float)
        series = series.apply(lambda column: _detrended(column.to_numpy(), times))
    elif len(trending := _trending(series)) > 1:
        notices.append(
            f"The series of {listed(trending)} have a trend. Series that rise with inflation rank "
            "alike whatever their dependence: consider the option detrend."
        )
    for name in series.columns[series.nunique() == 1]:
        raise InputError(f'statistic, column "{name}": it never varies, so it has no ranks.')
    return series, notices


def _detrended(values: FloatArray, times: FloatArray) -> FloatArray:
    """Less steady growth if the values are positive, and otherwise less a straight line."""
    scaled = np.log(values) if (values > 0).all() else values / (np.abs(values).max() or 1)
    return np.round(scaled - np.polyval(np.polyfit(times, scaled, 1), times), 10)


def _trending(series: pd.DataFrame) -> list[str]:
    from scipy.stats import kendalltau

    times = np.arange(len(series))
    return [name for name in series.columns if kendalltau(times, series[name]).pvalue < 0.05]
