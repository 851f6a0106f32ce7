"""The series on which dependence is measured, and the validation of a user's series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesreserve.copulas.tau_prior import TauPrior
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.runtime.arrays import FloatArray

_LEAST_POINTS = 5
ASK_FOR_TAU = (
    "Give Kendall's tau by judgement: --tau 0.25 on the command line, tau = 0.25 under [copula] "
    'in TOML, or br.Copula("gumbel", tau=0.25) in Python. The copulas "independence" and "full" '
    "need no tau."
)


@dataclass(frozen=True, eq=False)
class Statistic:
    """A column for each line, with NaN in its gaps.

    Attributes
    ----------
    share
        The effective number of independent points per row.
    prior
        The default prior on τ for such series; None is the uniform one.
    """

    frame: pd.DataFrame
    source: str
    share: float = 1.0
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    prior: TauPrior | None = None

    def of_groups(self, groups: Mapping[str, Sequence[str]]) -> Self:
        """A column for each group: the standardised sum of its lines' normal scores."""
        scores = (self.frame.rank() / (self.frame.count() + 1)).apply(ndtri)
        columns = {
            name: scores[list(lines)].sum(axis=1) / scores[list(lines)].count(axis=1) ** 0.5
            for name, lines in groups.items()
        }
        frame = overlapping(pd.DataFrame(columns).round(10))
        check_overlap(frame, _LEAST_POINTS, "points")
        return replace(self, frame=frame)


def overlapping(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that have values for at least two lines."""
    return frame[frame.count(axis=1) > 1]


def check_overlap(frame: pd.DataFrame, least: int, unit: str) -> None:
    """Raise an error if a line overlaps with no other line in at least ``least`` rows."""
    seen = frame.notna().astype(int)
    shared = (seen.T @ seen).where(~np.eye(frame.shape[1], dtype=bool), 0).max()
    if len(short := shared[shared < least]):
        whom = "the lines share" if len(short) == len(shared) else "with any other line they share"
        raise InputError(
            f"{listed(short.index)}: {whom} {short.max()} {unit}, and measuring their dependence "
            f"requires at least {least}. {ASK_FOR_TAU}"
        )


def given_series(frame: pd.DataFrame, *, detrend: bool) -> Statistic:
    """A user's series, detrended if asked."""
    check_type("statistic", frame, pd.DataFrame, "Give one column for each line.")
    if frame.shape[1] < 2 or frame.columns.astype(str).has_duplicates:
        raise InputError("statistic: give two columns or more, each named after its own line.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float).rename(columns=str)
    for row, column in np.argwhere(frame.notna().to_numpy() & ~np.isfinite(numbers.to_numpy())):
        raise InputError(
            f'statistic, column "{frame.columns[column]}", row {frame.index[row]}: '
            f'"{frame.iat[row, column]!s}" is not a number. Leave it empty if it is unknown.'
        )
    series, notices, warnings = overlapping(numbers.reset_index(drop=True)), [], []
    check_overlap(series, _LEAST_POINTS, "rows of the statistic")
    if len(lone := frame.index.delete(series.index.to_numpy())):
        notices.append(
            f"Row {listed(lone)} of the statistic has fewer than two lines and is left out."
        )
    if detrend:
        series = series.apply(lambda column: _detrended(column.dropna())).reindex(series.index)
    elif len(trending := [name for name in series if _has_trend(series[name].dropna())]) > 1:
        warnings.append(
            f"The series of {listed(trending)} have a trend. Series that rise with inflation "
            "appear dependent even if they are not. Consider the option detrend."
        )
    for name in series.columns[series.nunique() == 1]:
        raise InputError(f'statistic, column "{name}": it never varies, so it cannot be ranked.')
    source = "the given series" + (", detrended" if detrend else "")
    return Statistic(series, source, 1 - detrend / len(series), tuple(notices), tuple(warnings))


def _detrended(column: "pd.Series[float]") -> "pd.Series[float]":
    """Remove an exponential trend if all values are positive, and otherwise a linear trend."""
    values, times = column.to_numpy(), column.index.to_numpy(dtype=float)
    scaled: FloatArray = (
        np.log(values) if (values > 0).all() else values / (np.abs(values).max() or 1)
    )
    net = scaled - np.polyval(np.polyfit(times, scaled, 1), times)
    return pd.Series(net.round(10), column.index)


def _has_trend(column: "pd.Series[float]") -> bool:
    from scipy.stats import kendalltau

    return bool(kendalltau(column.index, column).pvalue < 0.05)
