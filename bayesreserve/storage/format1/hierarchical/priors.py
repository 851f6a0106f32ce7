"""The priors and constants of the model of format 1, by age in years.

They maximise the marginal likelihood of 352 triangles of US insurers, using only the data known at
each triangle's valuation date.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesreserve.judgement.maturity import maturity, step_ages
from bayesreserve.models.hierarchical.ages import pattern_times, prior_pattern
from bayesreserve.models.hierarchical.pooling import CurvePrior
from bayesreserve.storage.format1.hierarchical.effects import (
    Format1Effect,
    fading_walk,
    random_walk,
)
from bayesreserve.triangle import Triangle, calendar_periods

SCALES = ("roughness", "speed_scale", "calendar_scale", "drift_scale")
# The share of a deviation in the pattern that remains after a year. Permanent ones would compound.
_PERSISTENCE = 0.85
_MIDDLE_AGE = 2  # slopes are centred on this age, where a triangle has the most information


class Normal(NamedTuple):
    """A mean and a standard deviation."""

    mean: float
    sd: float


class Constants(NamedTuple):
    """Constants shared by all portfolios. ``equations.increment`` shows how each is used."""

    growth_power: float
    size_power: float
    least_upside: float
    most_upside: float
    zero_slope: float
    calendar_drift: float


@dataclass(frozen=True)
class Format1Priors:
    """The prior of each parameter, which describes how it varies between portfolios.

    Attributes
    ----------
    drift_scale
        The prior of its logarithm. If None, there is no drift, and all expected increments are
        positive.
    roughness, speed_scale, calendar_scale, kappa, zeros
        The priors of their logits. Each of the three scales is a fraction of its upper limit.
    trend
        The mean annual change in the calendar effect.
    likeness
        In the usual amount, an origin that is k years away has the weight ``likeness ** k``.
    """

    level: Normal
    slope: Normal
    bend: Normal
    roughness: Normal
    speed_scale: Normal
    calendar_scale: Normal
    drift_scale: Normal | None
    kappa: Normal
    noise_level: Normal
    noise_slope: Normal
    noise_scatter: float
    zeros: Normal
    trend: float
    likeness: float
    constants: Constants


RISING = Format1Priors(
    level=Normal(-0.06, 0.53),
    slope=Normal(-0.03, 0.13),
    bend=Normal(0.04, 0.67),
    roughness=Normal(-1.05, 1.65),
    speed_scale=Normal(-1.5, 1.4),
    calendar_scale=Normal(-1.4, 2.0),
    drift_scale=None,
    kappa=Normal(-0.3, 2.2),
    noise_level=Normal(-1.37, 0.75),
    noise_slope=Normal(0.15, 0.07),
    noise_scatter=0.16,
    zeros=Normal(-11.1, 4.1),
    trend=-0.012,
    likeness=0.8,
    constants=Constants(0.83, 0.81, 0.28, 0.77, 1.8, 0.0),
)
FALLING = Format1Priors(
    level=Normal(-2.0, 1.1),
    slope=Normal(-0.23, 0.15),
    bend=Normal(0.2, 0.95),
    roughness=Normal(-0.5, 1.3),
    speed_scale=Normal(0.0, 2.0),
    calendar_scale=Normal(-0.8, 1.1),
    drift_scale=Normal(-1.0, 0.8),
    kappa=Normal(-1.1, 2.9),
    noise_level=Normal(-2.15, 0.9),
    noise_slope=Normal(-0.17, 0.12),
    noise_scatter=0.3,
    zeros=Normal(-11.7, 3.2),
    trend=0.0,
    likeness=0.5,
    constants=Constants(0.25, 0.79, 0.4, 0.6, 1.3, 2.8),
)
# Without premium, other origins are a weaker guide to an origin's size, and the nearest are best.
KAPPA_WITHOUT_PREMIUM = -0.45
LIKENESS_WITHOUT_PREMIUM = 0.45


def effects_of(
    triangle: Triangle, priors: Format1Priors, curve: CurvePrior, elapsed: int
) -> dict[str, Format1Effect]:
    """The priors on this triangle's steps, origins and calendar periods."""
    years, origin_years = triangle.development_months / 12, triangle.origin_months / 12
    age = maturity(step_ages(triangle))
    line = np.column_stack([np.ones_like(age), age - _MIDDLE_AGE])
    periods = calendar_periods(triangle)[:, 1]
    calendar = np.arange(periods[0], 1)
    past = calendar <= -elapsed
    # Shorter periods contain fewer claims, so the noise is scaled as for a sum of independent
    # terms.
    finer = (0.5 - priors.constants.growth_power) * np.log(years) - np.log(origin_years) / 2
    noise = np.array([priors.noise_level, priors.noise_slope])
    effects = {
        "pattern": _pattern(triangle, priors, curve),
        "speed": Format1Effect(
            scaled=random_walk(triangle.starts / 12, centre=1.0 * (periods <= -elapsed)),
            scale="speed_scale",
        ),
        "calendar": Format1Effect(
            mean=priors.trend * years * (calendar - calendar[past].mean()),
            scaled=random_walk(calendar * years, centre=1.0 * past),
            scale="calendar_scale",
        ),
        "noise": Format1Effect(
            mean=line @ noise[:, 0] + finer,
            known=np.hstack([line * noise[:, 1], priors.noise_scatter * np.eye(len(age))]),
        ),
        "drift": Format1Effect(known=np.zeros((len(age), 0))),
        "kappa": _scalar(*priors.kappa),
        "zeros": _scalar(
            priors.zeros.mean - priors.constants.zero_slope * np.log(origin_years), priors.zeros.sd
        ),
        "shock": _scalar(0, 1),
    }
    if priors.drift_scale:
        walk = random_walk(age, centre=np.ones_like(age))
        loadings = np.sqrt(years) * np.hstack([line[:, :1], 0.3 * walk])
        effects["drift"] = Format1Effect(scaled=loadings, scale="drift_scale")
    return effects


def _pattern(triangle: Triangle, priors: Format1Priors, curve: CurvePrior) -> Format1Effect:
    """The pattern's prior: a row for each step, then one for each standard normal of the curve."""
    ages = step_ages(triangle)
    age = maturity(ages)
    # The bend is log(1 + age) minus its straight-line approximation over ten years.
    shapes = np.column_stack(
        [np.ones_like(age), age - _MIDDLE_AGE, np.log1p(ages) - 0.3 * age - 0.4]
    )
    means, sds = np.array([priors.level, priors.slope, priors.bend]).T
    below = (0, len(sds))
    return Format1Effect(
        mean=np.pad(prior_pattern(triangle) + shapes @ (means + sds * curve.mean), below),
        known=np.vstack([shapes * sds @ np.linalg.cholesky(curve.covariance), np.eye(len(sds))]),
        scaled=np.pad(fading_walk(pattern_times(triangle), _PERSISTENCE), (below, (0, 0))),
        scale="roughness",
    )


def _scalar(mean: float, sd: float) -> Format1Effect:
    return Format1Effect(mean=mean, known=np.array([[sd]]))
