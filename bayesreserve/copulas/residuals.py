"""The models' residuals in matching cells, as the statistic that dependence is measured on."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.copulas.correlation import pairs
from bayesreserve.copulas.statistic import ASK_FOR_TAU, Statistic, check_overlap, overlapping
from bayesreserve.copulas.tau_prior import real_pairs_prior
from bayesreserve.errors import InputError, listed
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.periods import is_dated
from bayesreserve.triangle import Triangle, valuation_month

RESIDUALS = "the models' residuals"
_LEAST_CELLS = 10
_CELL = ["origin", "step", "calendar"]


def matching_residuals(fits: Mapping[str, FittedModel]) -> Statistic:
    """Residuals in the cells that two lines or more share, a column for each line.

    Each development step is rescaled to unit variance. Origin and development effects are then
    removed, which also removes any linear calendar trend. Calendar-period shocks remain. Cells that
    are fitted exactly are dropped.
    """
    names = sorted(fits)
    cells = {name: _cells(fits[name]) for name in names}
    triangles, notices = [fits[name].triangle for name in names], []
    if len({(triangle.origin_months, triangle.development_months) for triangle in triangles}) > 1:
        if not all(is_dated(int(triangle.starts[0])) for triangle in triangles):
            raise InputError(
                f"{listed(names)}: the lines have periods of different lengths and no dates, so no "
                f"cells match and their dependence cannot be measured. {ASK_FOR_TAU}"
            )
        cells = {name: _coarsened(line_cells, triangles) for name, line_cells in cells.items()}
        notices.append(
            "For the copula, residuals are added up to the longest periods that any line uses."
        )
    columns = {name: line_cells.set_index(_CELL[:2]) for name, line_cells in cells.items()}
    shared = overlapping(
        pd.DataFrame({name: line_cells["residual"] for name, line_cells in columns.items()})
    )
    check_overlap(shared, _LEAST_CELLS, "usable cells")

    net, free = zip(*(_net_of_effects(shared[name].dropna()) for name in names), strict=True)
    frame = overlapping(pd.concat(net, axis=1, keys=names).sort_index())
    check_overlap(frame, _LEAST_CELLS, "usable cells")
    calendar = (
        pd.concat(line_cells["calendar"] for line_cells in columns.values())
        .groupby(_CELL[:2])
        .first()
    )
    share = np.mean(free) / _design_effect(frame, calendar[frame.index].to_numpy())
    return Statistic(
        frame,
        RESIDUALS,
        float(share),
        tuple(notices),
        prior=real_pairs_prior(),
    )


def _cells(fit: FittedModel) -> pd.DataFrame:
    """A row for each residual. ``start`` and ``calendar`` are the months of origin and of cell."""
    triangle, residuals = fit.triangle, np.asarray(fit.posterior.residuals)
    rows, steps = np.nonzero(np.isfinite(residuals))
    ages = triangle.first_age + (steps + 1) * triangle.development_months
    return pd.DataFrame(
        {
            "origin": np.array([str(origin) for origin in triangle.origins])[rows],
            "step": steps,
            "start": triangle.starts[rows],
            "calendar": triangle.starts[rows] + ages,
            "residual": residuals[rows, steps],
        }
    )


def _coarsened(cells: pd.DataFrame, triangles: list[Triangle]) -> pd.DataFrame:
    """Standardised sums of residuals over the longest origin and development periods."""
    by_origin = max(triangles, key=lambda triangle: triangle.origin_months)
    by_step = max(triangles, key=lambda triangle: triangle.development_months)
    start = cells["start"] - (cells["start"] - by_origin.starts[0]) % by_origin.origin_months
    end = (
        cells["calendar"]
        + (valuation_month(by_step) - cells["calendar"]) % by_step.development_months
    )
    cells = cells.assign(residual=_on_one_scale(cells["residual"], cells["step"]))
    groups = cells.assign(origin=start, step=end - start, calendar=end).dropna().groupby(_CELL)
    return (groups["residual"].sum() / groups["residual"].count() ** 0.5).reset_index()


def _on_one_scale(
    residuals: "pd.Series[float]", steps: "pd.Series[int] | pd.Index[int]"
) -> "pd.Series[float]":
    """Standardise by step. With a pooled variance, every line's first step would be extreme."""
    centred = residuals - residuals.groupby(steps).transform("mean")
    scatter = (centred**2).groupby(steps).transform("mean") ** 0.5
    return centred / scatter.where(scatter > 1e-9)


def _net_of_effects(residuals: "pd.Series[float]") -> "tuple[pd.Series[float], float]":
    """One line's residuals net of origin and step effects, and the degrees of freedom per cell."""
    from scipy.linalg import orth

    residuals = _on_one_scale(residuals, residuals.index.get_level_values("step")).dropna()
    if residuals.empty:
        return residuals, 1.0
    effects = [pd.get_dummies(residuals.index.get_level_values(level)) for level in (0, 1)]
    basis = orth(np.hstack(effects).astype(float))
    free = 1 - (basis**2).sum(axis=1)
    net = residuals - basis @ (basis.T @ residuals.to_numpy())
    # Without the division, cells of high leverage would be small in every line at once.
    usable = free > 1e-8
    return (net[usable] / np.sqrt(free[usable])).round(10), float(free.sum() / max(usable.sum(), 1))


def _design_effect(frame: pd.DataFrame, calendar: np.ndarray) -> float:
    """The factor by which calendar shocks inflate the variance of a correlation (Kish, 1965).

    The cells of one diagonal share a shock, so they carry less information than independent cells.
    """
    scores = (frame.rank() - frame.rank().mean()) / frame.rank().std(ddof=0)
    sums, sizes = scores.groupby(calendar).sum(), scores.groupby(calendar).count()
    mates = (sizes * (sizes - 1)).sum()
    alike = (((sums**2).sum() - sizes.sum()) / mates.clip(lower=1)).clip(0, 1)
    weighted = (alike * (mates / sizes.sum()) ** 0.5).to_numpy()
    return float(1 + pairs(np.outer(weighted, weighted)).mean())
