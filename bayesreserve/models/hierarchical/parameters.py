"""Derive the parameters of each step, origin and year from the portfolio-level parameters.

The same code runs under PyMC and NumPy. In NumPy, draws run along the last axis.
"""

from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.judgement.maturity import maturity, step_ages
from bayesreserve.models.hierarchical import ages
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.equations import NoiseShape, Rates
from bayesreserve.models.hierarchical.increments import logistic
from bayesreserve.models.hierarchical.priors import Form
from bayesreserve.runtime.arrays import FloatArray

SHOCK_DEGREES = 3
# The share of a year's change that recurs in the next year: for the level of payments, and for the
# growth of case reserves.
PERSISTENCE, CASE_PERSISTENCE = 0.3, 0.7
_DROP_DEGREES = 3
_PATTERN_PERSISTENCE = 0.85  # per year, of a departure from the pattern; at 1 it would compound
# In units of an average year's claims. Without these bounds, the model would explain a triangle of
# zeros by huge claims that have not yet been paid.
_LARGEST_CLAIM, _MOST_NOISE = 0.4, 2.0
_MIDDLE_AGE = 2  # slopes are centred on this age, where a triangle has most information


class ShockDistribution(NamedTuple):
    """Each side is standard normal (None) or Student-t with these degrees of freedom.

    The two sides have the same density at zero.
    """

    below: int | None = None
    above: int | None = None

    def log_density(self, math: Any, x: Any) -> Any:
        """The log density, up to a constant."""
        below, above = (
            -x * x / 2 if n is None else -(n + 1) / 2 * math.log(1 + x * x / n) for n in self
        )
        return below if self.below == self.above else math.where(x > 0, above, below)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        """Independent values."""
        from scipy.special import beta

        def values(n: int | None) -> FloatArray:
            return rng.standard_normal(shape) if n is None else rng.standard_t(n, shape)

        if self.below == self.above:
            return values(self.below)
        areas = [np.sqrt(2 * np.pi) if n is None else n**0.5 * beta(0.5, n / 2) for n in self]
        below, above = (np.abs(values(n)) for n in self)
        return np.where(rng.random(shape) < areas[0] / sum(areas), -below, above)


class Effect(NamedTuple):
    """``scale * loadings @ moves``, with independent moves. ``scale`` names a parameter."""

    scale: str
    moves: ShockDistribution


_SHOCKS = ShockDistribution(SHOCK_DEGREES, SHOCK_DEGREES)
EFFECTS = {
    # The heavy lower tail lets payments stop abruptly.
    "pattern": Effect("roughness", ShockDistribution(below=_DROP_DEGREES)),
    "speed": Effect("speed_scale", ShockDistribution()),
    "calendar": Effect("calendar_scale", _SHOCKS),
    "case_pattern": Effect("case_roughness", ShockDistribution()),
    "case_calendar": Effect("case_scale", _SHOCKS),
}
# The bounds on each scale. Without upper bounds, the scales would explode for volatile portfolios.
# The lower bound of a systemic scale is the change that even a stable history cannot rule out.
_ONE_MEASURE = {"pattern": (0.0, 0.4), "speed": (0.0, 0.25), "calendar": (0.016, 0.15)}
_BOUNDS: Mapping[Form, Mapping[str, tuple[float, float]]] = {
    "rising": _ONE_MEASURE,
    "falling": _ONE_MEASURE | {"calendar": (0.025, 0.3)},
    "with_case_reserves": {
        "pattern": (0.0, 0.4),
        "calendar": (0.025, 0.09),
        "case_pattern": (0.0, 0.4),
        "case_calendar": (0.015, 0.12),
    },
}


def effects_of(names: Container[str]) -> list[str]:
    """The effects whose scale is among these parameters."""
    return [name for name, effect in EFFECTS.items() if effect.scale in names]


def bounds(form: Form, systemic: float) -> dict[str, FloatArray]:
    """The lower and upper bound of each effect's scale."""
    return {
        name: np.multiply(ends, 1.0 if name.endswith("pattern") else systemic)
        for name, ends in _BOUNDS[form].items()
    }


def scale(math: Any, name: str, x: Mapping[str, Any], least: Any, most: Any) -> Any:
    """An effect's scale, transformed from its underlying normal parameter."""
    return least + (most - least) * logistic(math, x[EFFECTS[name].scale])


def loadings(data: ModelData) -> dict[str, FloatArray]:
    """Each effect's loadings by step, origin or past year. Random walks are centred on the past."""
    triangle = data.triangle
    times, years = ages.pattern_times(triangle), np.arange(data.past_years)
    lengths = np.diff(times, prepend=times[0] - triangle.development_months / 12)
    origins = np.tri(len(triangle.starts)) * np.sqrt(
        np.diff(triangle.starts, prepend=triangle.starts[0] - triangle.origin_months) / 12
    )
    calendar = np.tri(len(years)) @ _fading(years, PERSISTENCE)
    every = {
        "pattern": _fading(times, _PATTERN_PERSISTENCE) * np.sqrt(lengths),
        "speed": origins - origins.mean(axis=0),
        "calendar": calendar - calendar.mean(axis=0),
        "case_pattern": np.diag(np.sqrt(lengths)),
        "case_calendar": _fading(years, CASE_PERSISTENCE),
    }
    return {name: every[name] for name in effects_of(data.priors.names)}


def step_design(data: ModelData) -> dict[str, FloatArray]:
    """The covariates of the curves, by step."""
    triangle = data.triangle
    age = maturity(step_ages(triangle))
    return {
        "age": age - _MIDDLE_AGE,
        # log(1 + age) minus its linear approximation over ten years.
        "curvature": np.log1p(step_ages(triangle)) - 0.3 * age - 0.4,
        "prior_pattern": ages.prior_pattern(triangle, data.deflator),
        "case_growth": data.case_growth,
        "step_years": np.full(len(age), triangle.development_months / 12),
        "log_origin_years": np.full(len(age), np.log(triangle.origin_months / 12)),
    }


def curves(math: Any, x: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters by step, from the portfolio parameters, constants, design and scatter."""

    def line(name: str) -> Any:
        return x[f"{name}level"] + x[f"{name}slope"] * x["age"]

    def at_most(most: float, logarithm: Any) -> Any:
        return -math.log(math.exp(-2 * logarithm) + most**-2) / 2

    def noise(prefix: str, power: Any) -> dict[str, Any]:
        # Shorter periods hold fewer claims, and their variances add as for independent sums.
        finer = (0.5 - power) * math.log(x["step_years"]) - x["log_origin_years"] / 2
        scatter = x[f"{prefix}noise_scatter"] * x[f"{prefix}scatter"]
        size = x[f"{prefix}claim_size"] + x[f"{prefix}claim_size_slope"] * x["age"]
        return {
            f"{prefix}noise": at_most(_MOST_NOISE, line(f"{prefix}noise_")) + finer + scatter,
            f"{prefix}claim_size": at_most(_LARGEST_CLAIM, size) - x["log_origin_years"],
        }

    growth = math.exp(x["prior_pattern"] + line("") + x["bend"] * x["curvature"])
    by_step = {"growth": growth, "kappa": logistic(math, x["kappa"]), **noise("", x["power"])}
    if "fall_level" in x:
        by_step["fall"] = growth * math.exp(line("fall_") + x["fall_bend"] * x["curvature"])
    if "release_level" in x:
        staying = math.exp(-x["step_years"] * math.exp(line("release_")))
        cost = math.exp(line("payout_") + x["payout_bend"] * x["curvature"])
        by_step |= noise("case_", 0.0) | {
            "payout": cost * (1 - staying) * x["case_growth"],
            "carry": staying * x["case_growth"],
            "new_claims": growth * math.exp(line("new_")),
            "offset": x["offset"],
        }
    return by_step


def straightened(x: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], FloatArray]]:
    """The inverse of ``curves``, except for the noise. ``x`` holds the parameters by step.

    For each curve, it yields the coefficients' multipliers and the curve on its linear scale.
    """

    def terms(name: str) -> dict[str, Any]:
        return {f"{name}level": 1.0, f"{name}slope": x["age"], f"{name}bend": x["curvature"]}

    def log(values: FloatArray) -> FloatArray:
        return np.log(np.maximum(values, 1e-300))

    yield terms(""), log(x["growth"]) - x["prior_pattern"]
    for name, curve in (("fall_", "fall"), ("new_", "new_claims")):
        if curve in x:
            yield terms(name), log(x[curve]) - log(x["growth"])
    for name in (name for name in ("claim_size", "case_claim_size") if name in x):
        unbounded = np.exp(-2 * (x[name] + x["log_origin_years"])) - _LARGEST_CLAIM**-2
        size = -np.log(np.maximum(unbounded, 1e-14)) / 2  # any less is lost in the rounding
        yield {name: 1.0}, size - x[f"{name}_slope"] * x["age"]
    if "carry" in x:
        yield terms("release_"), log(-log(x["carry"] / x["case_growth"]) / x["step_years"])
        cost = log(x["payout"]) - log(x["case_growth"] - x["carry"])
        yield terms("payout_"), cost - x["payout_bend"] * x["curvature"]


def payment_rates(x: Mapping[str, Any], origins: Any, steps: Any, years: Any) -> Rates:
    """The payment rates of some cells. ``x`` holds the parameters and the constants."""
    change = x["calendar"][years]
    if "speed" in x:
        change = change + x["speed"][origins]
    if "case_calendar" in x:
        change = change + x["case_effect"] * x["case_calendar"][years]
    on_case, fall = (x[name][steps] if name in x else 0.0 for name in ("payout", "fall"))
    effect = x["step_effect"][steps] if "step_effect" in x else 1.0
    if "fall_step_power" in x:  # recoveries stop when payments do
        fall = fall * effect ** x["fall_step_power"]
    noise, claim_size = x["noise"][steps], x["claim_size"][steps]
    return Rates(x["growth"][steps], on_case, fall, effect, change, noise, claim_size)


def released(x: Mapping[str, Any], steps: Any) -> Any:
    """The share of a case reserve that these steps do not carry over."""
    return (x["case_growth"] - x["carry"])[steps]


def case_rates(x: Mapping[str, Any], steps: Any, years: Any) -> Rates:
    """The rates for the closing case reserves of some cells."""
    return Rates(
        on_base=x["new_claims"][steps],
        on_case=x["carry"][steps],
        fall=0.0,
        step_effect=x["case_step_effect"][steps] if "case_step_effect" in x else 1.0,
        change=x["step_years"][steps] * x["case_calendar"][years],
        noise=x["case_noise"][steps],
        claim_size=x["case_claim_size"][steps],
    )


def shape(x: Mapping[str, Any], prefix: str = "") -> NoiseShape:
    """The distribution constants for payments, or for case reserves with the prefix "case_"."""
    return NoiseShape(*(x[prefix + name] for name in NoiseShape._fields))


def _fading(times: Any, persistence: float) -> FloatArray:
    return np.tri(len(times)) * persistence ** np.maximum(np.subtract.outer(times, times), 0)
