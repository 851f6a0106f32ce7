"""The default model: a hierarchical chain ladder whose pattern can drift.

With i the origin, j the development step and t the calendar period,

    log F(i, j) ~ Student-t(4, log(1 + g), sigma)
    log g = pattern[j] + speed[i] + calendar_walk[t] + calendar_shock[t] - kappa * z

and after the valuation date g is multiplied by a shock that the triangle cannot show.
The priors are stated for yearly steps; docs/models.md lists them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.errors import InputError, check_count
from bayesreserve.models import nuts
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
from bayesreserve.triangle import Triangle, calendar_periods, step_labels

_DEGREES = 4
_YEARLY_STEPS = (-1.15, -0.75, -0.72, -0.7, -0.65, -0.55, -0.5, -0.5)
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
        data = self._data(triangle, ratios, covariates)
        calendar = range(periods.min(), 1)
        sizes = {"origin": ratios.shape[0], "step": ratios.shape[1], "calendar": len(calendar)}
        draws, statistics = nuts.sample(_equations, data, sizes, sampling, rng)
        draws = {name: values for name, values in draws.items() if not name.startswith("unit_")}
        if not covariates.has_premium:
            del draws["kappa"]
        coordinates = {
            "development": step_labels(triangle),
            "origin": triangle.origins,
            "calendar": calendar,
        }
        residuals = np.full(ratios.shape, np.nan)
        residuals[data["origin"], data["step"]] = _residuals(draws, data)
        return Posterior(
            labelled({"factor": 1 + np.exp(draws["pattern"])} | draws, _DIMENSIONS, coordinates),
            residuals,
            statistics,
            [*unused_ratios(triangle, ratios), *covariates.notices],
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
        kappa = draws.get("kappa", 0.0)

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            levels = np.maximum(amounts + borrowed[origins], np.finfo(float).tiny)
            w, z = covariates.at(levels, origins[:, None], step)
            when = periods[origins, step]
            log_growth = draws["pattern"][step] + draws["speed"][origins] - kappa * z
            growth = np.exp(log_growth + calendar[when - periods.min()])
            growth *= _shock(np, draws["shock"], (when[:, None] + self.elapsed) * years)
            sigma = _sigma(np, growth, draws["noise"][step], draws["floor"], w, step * years)
            if process_risk:
                noise = np.exp(_cut(sigma, rng.standard_t(_DEGREES, sigma.shape)))
            else:
                noise = np.interp(sigma, *_expected_noise())
            return np.asarray(amounts + levels * ((1 + growth) * noise - 1))

        return [develop(triangle, scenarios, advance)]

    def _data(self, triangle: Triangle, ratios: FloatArray, covariates: Covariates) -> nuts.Data:
        years = triangle.development_months / 12
        origin, step = np.nonzero(~np.isnan(ratios))
        periods = calendar_periods(triangle)[:, 1:]
        past = np.arange(periods.min(), 1) <= -self.elapsed
        w, z = covariates.at(triangle.cumulative[origin, step], origin, step)
        return {
            "log_ratio": np.log(ratios[origin, step]),
            "origin": origin,
            "step": step,
            "period": periods[origin, step] - periods.min(),
            "years_ahead": np.maximum(periods[origin, step] + self.elapsed, 0) * years,
            "w": w,
            "z": z,
            "years": np.array(years),
            "age": np.arange(ratios.shape[1]) * years,
            "prior_pattern": _prior_pattern(triangle),
            "origin_gap": np.diff(triangle.starts) / 12,
            "past_share": past / past.sum(),
        }


def _equations(pm: Any, data: Mapping[str, Any], sizes: nuts.Sizes) -> None:
    math = pm.math

    def walk(name: str, size: int, spread: Any) -> Any:
        moves = spread * pm.Normal(f"unit_{name}", shape=size - 1)
        return math.concatenate([math.zeros(1), moves.cumsum()])

    root_years = math.sqrt(data["years"])
    level = pm.Normal("level", 0, 1.5)
    tilt = pm.Normal("tilt", 0, 0.25)
    roughness = pm.LogNormal("roughness", np.log(0.25), 0.4)
    bends = walk("pattern", sizes["step"], roughness * root_years)
    pattern = pm.Deterministic("pattern", data["prior_pattern"] + level + tilt * data["age"] + bends)

    # Unbounded scales explode on books with many zero increments.
    speed_scale = pm.Deterministic("speed_scale", 0.23 * pm.Beta("unit_speed_scale", 2, 7))
    walk_scale = pm.Deterministic("walk_scale", 0.23 * pm.Beta("unit_walk_scale", 2, 7))
    shock_scale = pm.Deterministic("shock_scale", 0.18 * pm.Beta("unit_shock_scale", 2, 7))
    speed = walk("speed", sizes["origin"], speed_scale * math.sqrt(data["origin_gap"]))
    speed = pm.Deterministic("speed", speed - speed.mean())
    drift = walk("calendar_walk", sizes["calendar"], walk_scale * root_years)
    drift = pm.Deterministic("calendar_walk", drift - (drift * data["past_share"]).sum())
    jumps = shock_scale * pm.Normal("unit_calendar_shock", shape=sizes["calendar"])
    jumps = pm.Deterministic("calendar_shock", jumps)
    kappa = pm.Beta("kappa", 2, 2)
    shock = pm.Normal("shock", 0, 0.25)

    noise_level = pm.Normal("noise_level", -1.5, 1)
    noise_slope = pm.Normal("noise_slope", 0.15, 0.1)
    wobble = 0.15 * pm.Normal("unit_noise", shape=sizes["step"])
    noise = pm.Deterministic("noise", noise_level + noise_slope * data["age"] + wobble)
    floor = pm.Deterministic("floor", 0.0002 + pm.LogNormal("unit_floor", np.log(0.004), 1.2))

    step = data["step"]
    log_growth = pattern[step] + speed[data["origin"]] + (drift + jumps)[data["period"]]
    growth = math.exp(log_growth - kappa * data["z"]) * _shock(math, shock, data["years_ahead"])
    sigma = _sigma(math, growth, noise[step], floor, data["w"], data["age"][step])
    pm.StudentT("link", _DEGREES, mu=math.log(1 + growth), sigma=sigma, observed=data["log_ratio"])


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

    sigmas = np.linspace(0, 1, 201) ** 2
    student = stdtrit(_DEGREES, (np.arange(10_000) + 0.5) / 10_000)
    return sigmas, np.exp(_cut(sigmas[:, None], student)).mean(axis=1)


def _prior_pattern(triangle: Triangle) -> FloatArray:
    """The prior mean of log g at each step; after the listed steps the last one repeats."""
    steps = triangle.cumulative.shape[1] - 1
    moves = [*_YEARLY_STEPS, *[_YEARLY_STEPS[-1]] * steps]
    return np.cumsum([0.0, *moves])[:steps]


def _calendar_effects(draws: Draws, ahead: int, years: float, rng: np.random.Generator) -> FloatArray:
    """Walk plus shock for every calendar period: as fitted in the past, drawn in the future."""
    walk, shape = draws["calendar_walk"], (ahead, draws["calendar_walk"].shape[-1])
    moves = draws["walk_scale"] * np.sqrt(years) * rng.standard_normal(shape)
    future = walk[-1] + moves.cumsum(axis=0) + draws["shock_scale"] * rng.standard_normal(shape)
    return np.concatenate([walk + draws["calendar_shock"], future])


def _residuals(draws: Mapping[str, FloatArray], data: nuts.Data) -> FloatArray:
    """Log link ratios, standardised at the posterior mean with the calendar effects left in."""
    mean = {name: values.mean(axis=(0, 1)) for name, values in draws.items()}
    step = data["step"]
    log_growth = mean["pattern"][step] + mean["speed"][data["origin"]]
    growth = np.exp(log_growth - mean.get("kappa", 0.0) * data["z"])
    sigma = _sigma(np, growth, mean["noise"][step], mean["floor"], data["w"], data["age"][step])
    return np.asarray((data["log_ratio"] - np.log1p(growth)) / sigma)
