"""The default model: a hierarchical chain ladder whose pattern can drift.

With i the origin, j the development step and t the calendar period,

    log F(i, j) ~ Student-t(4, log(1 + g), sigma)
    log g = pattern[j] + speed[i] + calendar_walk[t] + calendar_shock[t] - kappa * z

and after the valuation date g is multiplied by a shock that the triangle cannot show.
The priors are stated by age in years; docs/models.md lists them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.errors import InputError, check_count
from bayesreserve.models import nuts
from bayesreserve.models.ages import pattern_times, prior_pattern, step_ages
from bayesreserve.models.base import (
    Cells,
    Draws,
    Posterior,
    Sampling,
    develop,
    labelled,
    unused_ratios,
)
from bayesreserve.models.covariates import Covariates
from bayesreserve.models.effects import Effect, Effects, random_walk
from bayesreserve.triangle import Triangle, calendar_periods, step_labels

_DEGREES = 4
_SHOCK = 0.25
_SCALES = ("roughness", "speed_scale", "walk_scale", "shock_scale")
_BOUNDS = (0.23, 0.23, 0.18)  # unbounded, the last three explode on books with many zero increments
_DIMENSIONS = {
    "factor": "development",
    "pattern": "development",
    "noise": "development",
    "speed": "origin",
    "calendar_walk": "calendar",
    "calendar_shock": "calendar",
}


@dataclass(frozen=True, kw_only=True)
class Hierarchical:
    """A chain ladder with a smooth pattern, heavy tails, and change over origins and years.

    With premium it blends towards Bornhuetter-Ferguson as far as the data ask.

    Parameters
    ----------
    elapsed
        How many of the triangle's latest diagonals came after the valuation date. The model is
        then the one of that date, updated with them, which is what re-reserving approximates.
    """

    name: ClassVar[str] = "hierarchical"
    elapsed: int = 0

    def __post_init__(self) -> None:
        check_count("elapsed", self.elapsed, 0, 1200)

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Run NUTS on the logarithms of the link ratios."""
        ratios = np.where(triangle.link_ratios > 0, triangle.link_ratios, np.nan)
        periods = calendar_periods(triangle)[:, 1:]
        if not (~np.isnan(ratios) & (periods <= -self.elapsed)).any():
            raise InputError(
                f"{triangle.name}: no origin has two positive amounts in a row, so there is no "
                "link ratio to learn from."
            )
        covariates = Covariates.of(triangle, self.elapsed)
        effects = Effects.stack(self._priors(triangle), _SCALES)
        data = self._data(triangle, ratios, covariates, effects)
        raw, statistics = nuts.sample(_equations, data, [len(effects.scale_index)], sampling, rng)
        draws = _parameters(raw, effects)
        if not covariates.has_premium:
            del draws["kappa"]
        coordinates = {
            "development": step_labels(triangle),
            "origin": triangle.origins,
            "calendar": range(periods.min(), 1),
        }
        residuals = np.full(ratios.shape, np.nan)
        residuals[~np.isnan(ratios)] = _residuals(
            draws, data["cells"], *np.nonzero(~np.isnan(ratios))
        )
        return Posterior(
            labelled(draws, _DIMENSIONS, coordinates),
            residuals,
            statistics,
            [*unused_ratios(triangle, ratios), *covariates.notices, *_falls(ratios)],
        )

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Let the walks go on, phase the shock in, and draw each link ratio."""
        scenarios = draws["pattern"].shape[-1]
        years = triangle.development_months / 12
        covariates = Covariates.of(triangle, self.elapsed)
        periods = calendar_periods(triangle)[:, 1:]
        calendar = _calendar_effects(draws, periods.max(), years, rng)
        borrowed = covariates.borrowed_levels(triangle, scenarios, rng)
        ages = step_ages(triangle)
        kappa = draws.get("kappa", 0.0)
        # What the data say nothing of is drawn afresh, which lessens the Monte Carlo error.
        speed = _speeds(triangle, draws, rng)
        shock = draws["shock"] if self.elapsed else rng.normal(0, _SHOCK, scenarios)

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            levels = np.maximum(amounts + borrowed[origins], np.finfo(float).tiny)
            w, z = covariates.at(levels, origins[:, None], step)
            when = periods[origins, step]
            log_growth = draws["pattern"][step] + speed[origins] - kappa * z
            growth = np.exp(log_growth + calendar[when - periods.min()])
            growth *= _shock(np, shock, self._years_ahead(when[:, None], years))
            sigma = _sigma(np, growth, draws["noise"][step], draws["floor"] * years, w, ages[step])
            if process_risk:
                noise = np.exp(_cut(sigma, rng.standard_t(_DEGREES, sigma.shape)))
            else:
                noise = np.interp(sigma, *_expected_noise())
            return np.asarray(amounts + levels * ((1 + growth) * noise - 1))

        return [develop(triangle, scenarios, advance)]

    def _years_ahead(self, periods: IntArray, years: float) -> FloatArray:
        """1 for the first year after the valuation date, and on average for its shorter periods."""
        ahead = periods + self.elapsed
        return np.where(ahead > 0, (ahead - 0.5) * years + 0.5, 0.0)

    def _priors(self, triangle: Triangle) -> dict[str, Effect]:
        years = triangle.development_months / 12
        age = step_ages(triangle)
        line = np.column_stack([np.ones_like(age), age])
        calendar = np.arange(calendar_periods(triangle)[0, 1], 1)
        origins = triangle.starts / 12
        developed = calendar_periods(triangle)[:, 1] <= -self.elapsed
        # Over part of a year, independent shocks and noise are larger relative to the payments.
        return {
            "pattern": Effect(
                mean=prior_pattern(triangle),
                known=line * [1.5, 0.25],
                scaled=random_walk(pattern_times(triangle)),
                scale="roughness",
            ),
            "speed": Effect(
                scaled=random_walk(origins, centre=1.0 * developed), scale="speed_scale"
            ),
            "calendar_walk": Effect(
                scaled=random_walk(calendar * years, centre=1.0 * (calendar <= -self.elapsed)),
                scale="walk_scale",
            ),
            "calendar_shock": Effect(
                scaled=np.eye(len(calendar)) / np.sqrt(years), scale="shock_scale"
            ),
            "noise": Effect(
                mean=line @ [-1.5, 0.15] - np.log(years) / 2,
                known=np.hstack([line * [1, 0.1], 0.15 * np.eye(len(age))]),
            ),
            "log_floor": Effect(mean=np.log(0.004), known=np.array([[1.2]])),
            "shock": Effect(known=np.array([[_SHOCK]])),
        }

    def _data(
        self, triangle: Triangle, ratios: FloatArray, covariates: Covariates, effects: Effects
    ) -> nuts.Data:
        years = triangle.development_months / 12
        origin, step = np.nonzero(~np.isnan(ratios))
        periods = calendar_periods(triangle)[:, 1:]
        period = periods[origin, step]
        w, z = covariates.at(triangle.cumulative[origin, step], origin, step)
        elements = {
            "pattern": step,
            "speed": origin,
            "calendar_walk": period - periods.min(),
            "calendar_shock": period - periods.min(),
            "noise": step,
            "log_floor": 0 * step,
            "shock": 0 * step,
        }
        cells = {name: effects.rows[name][index] for name, index in elements.items()} | {
            "log_ratio": np.log(ratios[origin, step]),
            "w": w,
            "z": z,
            "age": step_ages(triangle)[step],
            "years": np.full(len(step), years),
            "years_ahead": self._years_ahead(period, years),
        }
        bounds = np.array([1, 1, *_BOUNDS])[effects.scale_index]
        return {
            "cells": cells,
            "rows": {"means": effects.means},
            "columns": {"scale_index": effects.scale_index},
            "matrix": {"loadings": effects.loadings * bounds},
        }


def _equations(pm: Any, data: Mapping[str, Any], size: int) -> None:
    math = pm.math
    unit = pm.Normal("unit", shape=size)
    roughness = pm.LogNormal("roughness", np.log(0.25), 0.4, shape=1)
    shares = pm.Beta("shares", 2, np.array([7.0, 7.0, 7.0, 2.0]))  # of each bound, and kappa
    scales = math.concatenate([np.ones(1), roughness, shares])
    effects = data["means"] + data["loadings"] @ (unit * scales[data["scale_index"]])

    def effect(name: str) -> Any:
        return effects[data[name]]

    calendar = effect("calendar_walk") + effect("calendar_shock")
    growth = math.exp(effect("pattern") + effect("speed") + calendar - shares[3:] * data["z"])
    growth *= _shock(math, effect("shock"), data["years_ahead"])
    floor = _floor(math, effect("log_floor")) * data["years"]
    sigma = _sigma(math, growth, effect("noise"), floor, data["w"], data["age"])
    pm.StudentT("link", _DEGREES, mu=math.log(1 + growth), sigma=sigma, observed=data["log_ratio"])


def _parameters(raw: Mapping[str, FloatArray], effects: Effects) -> dict[str, FloatArray]:
    """The sampler's variables as the parameters that the equations name."""
    *shares, kappa = np.moveaxis(raw["shares"], -1, 0)
    scales = [raw["roughness"][..., 0], *(b * s for b, s in zip(_BOUNDS, shares, strict=True))]
    draws = effects.values(raw["unit"], scales)
    return (
        {"factor": 1 + np.exp(draws["pattern"])}
        | {name: draws[name] for name in _DIMENSIONS if name in draws}
        | dict(zip(_SCALES, scales, strict=True))
        | {"floor": _floor(np, draws["log_floor"][..., 0]), "shock": draws["shock"][..., 0]}
        | {"kappa": kappa}
    )


def _floor(math: Any, log_floor: Any) -> Any:
    """The noise that remains where nothing more is expected to be paid.

    Without the soft cap, long triangles have a second mode in which this is all the noise there is.
    """
    return 0.0002 + 1 / (math.exp(-log_floor) + 1 / 0.04)


def _shock(math: Any, shock: Any, years_ahead: Any) -> Any:
    """The multiplier for change that the triangle cannot show, phased in over three years."""
    return math.maximum(1 + shock * math.minimum(years_ahead / 3, 1), 0.05)


def _sigma(math: Any, growth: Any, noise: Any, floor: Any, w: Any, age: Any) -> Any:
    """The scale of a log link ratio: larger with more growth and less volume, softly capped."""
    sigma = math.exp(noise - w / 4) * math.sqrt((growth / (1 + growth)) ** 2 + floor**2)
    return sigma / (1 + sigma / 0.7**age)


def _cut(sigma: FloatArray, student: FloatArray) -> FloatArray:
    """Noise on the log scale, cut because the exponential of a Student-t has no mean."""
    return np.clip(sigma * np.clip(student, -8, 8), -2, 2)


@cache
def _expected_noise() -> tuple[FloatArray, FloatArray]:
    """A table of sigma and the mean of the noise, so that no process risk keeps the mean."""
    from scipy.special import stdtrit

    sigmas = np.linspace(0, 1.2, 241) ** 2
    student = stdtrit(_DEGREES, (np.arange(10_000) + 0.5) / 10_000)
    return sigmas, np.exp(_cut(sigmas[:, None], student)).mean(axis=1)


def _falls(ratios: FloatArray) -> list[str]:
    if (ratios < 1).sum() <= (~np.isnan(ratios)).sum() / 3:
        return []
    return [
        "The amounts often fall, and the hierarchical model expects every factor to exceed 1, so "
        "its reserve is likely too high. Compare the mack model."
    ]


def _speeds(triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
    """Each origin's speed: as fitted, and walking on for the newest, which have yet to develop."""
    speed = draws["speed"].copy()
    for origin in range(np.flatnonzero(triangle.ages > 1)[-1] + 1, len(speed)):
        gap = (triangle.starts[origin] - triangle.starts[origin - 1]) / 12
        speed[origin] = rng.normal(speed[origin - 1], draws["speed_scale"] * np.sqrt(gap))
    return speed


def _calendar_effects(
    draws: Draws, ahead: int, years: float, rng: np.random.Generator
) -> FloatArray:
    """Walk plus shock for every calendar period: as fitted in the past, drawn in the future."""
    walk, shape = draws["calendar_walk"], (ahead, draws["calendar_walk"].shape[-1])
    moves = draws["walk_scale"] * np.sqrt(years) * rng.standard_normal(shape)
    shocks = draws["shock_scale"] / np.sqrt(years) * rng.standard_normal(shape)
    future = walk[-1] + moves.cumsum(axis=0) + shocks
    return np.concatenate([walk + draws["calendar_shock"], future])


def _residuals(
    draws: Mapping[str, FloatArray],
    data: Mapping[str, FloatArray],
    origin: IntArray,
    step: IntArray,
) -> FloatArray:
    """Log link ratios, standardised at the posterior mean with the calendar effects left in."""
    mean = {name: values.mean(axis=(0, 1)) for name, values in draws.items()}
    log_growth = mean["pattern"][step] + mean["speed"][origin]
    growth = np.exp(log_growth - mean.get("kappa", 0.0) * data["z"])
    floor = mean["floor"] * data["years"]
    sigma = _sigma(np, growth, mean["noise"][step], floor, data["w"], data["age"])
    return np.asarray((data["log_ratio"] - np.log1p(growth)) / sigma)
