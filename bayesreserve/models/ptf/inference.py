"""From triangles to the trend model's posterior for each."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import expit, log_expit, softmax

from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import CONSTANT, Posterior, Sampling, labelled
from bayesreserve.models.inputs import is_empty
from bayesreserve.models.ptf import gibbs
from bayesreserve.models.ptf.trends import (
    CALENDAR,
    SCALES,
    Trends,
    increments,
    log_volumes,
    running,
    unit,
    without_trend,
)
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, step_labels

MOST_SIGMA = 1.5  # a lognormal's mean is then three times its median
HAS_BUSINESS = "has_business"  # a constant by origin, stored only if some origin has no business
_LEAST_CELLS = 6
_DIMENSIONS = {
    "factor": "development",
    "development_trend": "development",
    "level": "origin",
    "calendar_trend": "calendar",
    "sigma": "column",
    "positive": "column",
    "change_odds": "scale",
    "correlation": "line",
    "loading": "line",
}


def posteriors(
    triangles: Sequence[Triangle],
    left_out: Sequence[BoolArray],
    sampling: Sampling,
    rng: np.random.Generator,
) -> list[Posterior]:
    """Fit lines with the same cells jointly, without the ``left_out`` increments."""
    first, trends = triangles[0], Trends.of(triangles[0])
    empty = np.array([*map(is_empty, triangles)])
    fitted = np.where(empty[..., None] | np.array(left_out), np.nan, [*map(increments, triangles)])
    logs = np.array(
        [_logs(t, x) - log_volumes(t)[0][:, None] for t, x in zip(triangles, fitted, strict=True)]
    )
    origins, columns = np.nonzero(~np.isnan(logs).all(axis=0))
    ages = np.arange(logs.shape[-1]) * first.development_months / 12
    problem = gibbs.TrendData(trends, origins, columns, logs[:, origins, columns], ages)
    joint = gibbs.sample(problem, sampling, rng)
    loadings = np.linalg.cholesky(joint["correlation"])
    line_posteriors = []
    for line, triangle in enumerate(triangles):
        coefficients = joint["coefficients"][:, :, line]
        draws = {
            "level": coefficients @ trends.level.T + log_volumes(triangle)[0],
            "development_trend": coefficients @ trends.development.T,
            "calendar_trend": coefficients @ trends.calendar.T,
            "sigma": np.minimum(joint["sigma"][:, :, line], MOST_SIGMA),
            "positive": _chance_of_a_payment(fitted[line], ages, coefficients.shape[:2], rng),
            "change_odds": joint["chances"][:, :, line, CALENDAR],
        }
        if len(triangles) > 1:
            is_this_line = np.arange(len(triangles)) == line
            draws["correlation"] = np.where(is_this_line, 1.0, joint["correlation"][:, :, line])
            draws["loading"] = (
                loadings[:, :, line] if line else is_this_line + 0 * loadings[:, :, 0]
            )
        dataset = _labelled({"factor": _factors(draws)} | draws, triangle, triangles)
        residuals = _residuals(triangle, trends, dataset.mean(["chain", "draw"]))
        if empty[line].any():
            dataset.coords[HAS_BUSINESS] = "origin", 1.0 * ~empty[line], CONSTANT
        notices = _notices(triangle, fitted[line], draws)
        line_posteriors.append(Posterior(dataset, residuals, notices=notices))
    return line_posteriors


def _logs(triangle: Triangle, amounts: FloatArray) -> FloatArray:
    if (count := int((amounts > 0).sum())) < _LEAST_CELLS:
        raise InputError(
            f"{triangle.name}: {count} increments are above zero, but the ptf model takes "
            f"logarithms and needs at least {_LEAST_CELLS}. Use the hierarchical model."
        )
    return np.round(np.log(np.where(amounts > 0, amounts, np.nan) / unit(triangle)), 10)


def _chance_of_a_payment(
    amounts: FloatArray, ages: FloatArray, shape: tuple[int, ...], rng: np.random.Generator
) -> FloatArray:
    """The probability of a positive increment by column: logistic in age, or 1 if all are positive.

    Without it, omitting the zero and negative increments would overstate the reserve.
    """
    above, others = (amounts > 0).sum(axis=0), (amounts <= 0).sum(axis=0)
    if not others.any():
        return np.ones((*shape, len(ages)))
    level, slope = np.reshape(np.meshgrid(*[np.linspace(-4, 4, 81)] * 2), (2, -1, 1))
    logits = (4 + 2 * level) - (0.4 + 0.4 * slope) * ages
    fit = log_expit(logits) @ above + log_expit(-logits) @ others
    weights = softmax(fit - (level**2 + slope**2)[:, 0] / 2)
    return np.asarray(expit(logits[rng.choice(len(weights), shape, p=weights)]))


def _factors(draws: dict[str, FloatArray]) -> FloatArray:
    """The development factors of a new origin, if the latest calendar trend continues."""
    trend = draws["development_trend"] + draws["calendar_trend"][..., -1:]
    logs = running(trend.T).T + draws["sigma"] ** 2 / 2
    amounts = (draws["positive"] * np.exp(logs)).cumsum(axis=-1)
    return np.asarray(amounts[..., 1:] / amounts[..., :-1])


def _labelled(
    draws: dict[str, FloatArray], triangle: Triangle, triangles: Sequence[Triangle]
) -> xr.Dataset:
    coordinates: dict[str, Sequence[int | str]] = {
        "development": step_labels(triangle),
        "origin": triangle.origins,
        "calendar": range(1 - draws["calendar_trend"].shape[-1], 1),
        "column": range(1, draws["sigma"].shape[-1] + 1),
        "scale": range(1, len(SCALES) + 1),
    }
    lines = {"line": [line.name for line in triangles]} if len(triangles) > 1 else {}
    return labelled(draws, _DIMENSIONS, coordinates | lines)


def _residuals(triangle: Triangle, trends: Trends, mean: xr.Dataset) -> FloatArray:
    """Residuals that retain the changes in calendar trend, since lines have those in common."""
    calendar = running(mean["calendar_trend"].to_numpy())
    straight = calendar - without_trend(calendar, np.arange(len(calendar)))
    fitted = mean["level"].to_numpy()[:, None] + running(mean["development_trend"].to_numpy())
    fitted = fitted + straight[np.minimum(trends.periods, len(straight) - 1)]
    return np.asarray(
        ((_logs(triangle, increments(triangle)) - fitted) / mean["sigma"].to_numpy())[:, 1:]
    )


def _notices(triangle: Triangle, amounts: FloatArray, draws: dict[str, FloatArray]) -> list[str]:
    yearly = np.expm1(draws["calendar_trend"][..., -1] * 12 / triangle.development_months)
    notices = [
        f"The latest calendar trend is {yearly.mean():z.1%} a year (standard deviation "
        f"{yearly.std():.1%}). {log_volumes(triangle)[1]}"
    ]

    def cells(where: np.ndarray) -> str:
        return listed([f"{triangle.origins[i]} at {j + 1}" for i, j in np.argwhere(where)])

    if count := int((amounts <= 0).sum()):
        falls = -amounts[amounts < 0].sum() / amounts[amounts > 0].sum()
        text = (
            f"{count} increments are not above zero, and have no logarithm: {cells(amounts <= 0)}. "
            "Future increments are assumed to be zero with the same frequency."
        )
        if falls:
            text += (
                f" Negative increments total {falls:.1%} of the positive ones, and are not "
                "forecast."
            )
        notices.append(text)
    if (after_gap := np.isnan(increments(triangle)) & ~np.isnan(triangle.cumulative)).any():
        notices.append(f"An amount after a gap gives no increment to fit: {cells(after_gap)}.")
    return notices
