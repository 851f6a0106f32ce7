"""The distribution of one increment. The same code serves PyMC and NumPy, through ``math``.

With i the origin, j the development step and t the calendar period,

    base     = (1 - kappa) C(i, j) + kappa usual(i, j) + a small floor
    growth   = exp(pattern[j] + speed[i] + calendar[t]), times a shock after the valuation date
    C(i, j + 1) - C(i, j) is exactly zero with some probability, and otherwise a skewed Student-t
    with mean growth * base + drift.

Amounts are in units of the triangle's average origin.
"""

from collections.abc import Mapping, Sequence
from math import log
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.models.hierarchical.increments import Increment, logistic
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS
from bayesreserve.native import Kernel
from bayesreserve.storage.format1.hierarchical.priors import SCALES, Constants

LEAST_GROWTH = 1.2e-4  # per year; keeps some noise where almost no development is expected
# Upper limits on the scales of the pattern, speed and calendar walks. Without limits, these scales
# become extreme for portfolios with irregular payments.
MOST_SCALES = (0.6, 0.25, 0.25)
# Extra log noise after a zero amount, as an origin's first payments say little about any factor.
_NOISE_IF_BLANK = 1.0
_EVEN_SKEW = 0.105  # the relative noise at which the skew is halfway between its limits


class Format1Cell(NamedTuple):
    """The inputs to the distribution of an increment."""

    base: Any
    log_growth: Any
    noise: Any
    zeros: Any
    drift: Any = 0.0
    calendar: Any = 0.0
    blank: Any = 0.0


def increment(math: Any, cell: Format1Cell, least_growth: Any, constants: Constants) -> Increment:
    """The distribution of an increment.

    Smaller expected amounts are relatively more volatile, more skewed and more often zero.
    """
    growth, log_base = math.exp(cell.log_growth), math.log(cell.base)
    log_growth = math.log(growth + least_growth)
    log_size = log_growth + log_base
    noise = cell.noise + _NOISE_IF_BLANK * cell.blank
    log_scale = noise + constants.growth_power * log_growth + constants.size_power * log_base
    scale = math.exp(log_scale)
    lumpy = logistic(math, 1.5 * (log_scale - log_size - log(_EVEN_SKEW)))
    return Increment(
        mean=growth * cell.base + scale * (cell.drift + constants.calendar_drift * cell.calendar),
        scale=scale,
        upside=constants.least_upside + (constants.most_upside - constants.least_upside) * lumpy,
        zero_odds=math.exp(cell.zeros - constants.zero_slope * log_size),
    )


@Kernel
def drawn(first: Any, second: Any, least_growth: Any, *given: Any) -> tuple[Any]:
    """Draw an increment from two uniforms. ``given`` is the cell's fields, then the constants."""
    return (_law(least_growth, given).at(first, second),)


@Kernel
def expected(least_growth: Any, *given: Any) -> tuple[Any]:
    """The mean of a cell's increment. ``given`` is as in ``drawn``."""
    return (_law(least_growth, given).expected(),)


def _law(least_growth: Any, given: Sequence[Any]) -> Increment:
    fields = len(Format1Cell._fields)
    return increment(np, Format1Cell(*given[:fields]), least_growth, Constants(*given[fields:]))


def blended(own_amount: Any, usual: Any, kappa: Any, blank: Any) -> Any:
    """Blend the chain ladder's base (kappa = 0) with Bornhuetter-Ferguson's (kappa = 1).

    A blank cell always uses Bornhuetter-Ferguson's base, which is the usual amount.
    """
    return own_amount + (kappa + blank * (1 - kappa)) * (usual - own_amount)


@Kernel
def log_growth(pattern: Any, speed: Any, calendar: Any, shock: Any, size: Any) -> tuple[Any]:
    """The log growth. The shock is standard normal, and its multiplier on growth has mean 1."""
    return (pattern + speed + calendar + size * shock - size * size / 2,)


def scales(math: Any, normals: Any) -> list[Any]:
    """Transform normal variables, on which the priors are set, to the parameters in ``SCALES``."""
    walks = [most * logistic(math, normals[index]) for index, most in enumerate(MOST_SCALES)]
    return [*walks, math.exp(normals[len(walks)])]


def stretch(math: Any, scale: Any, precision: Any) -> Any:
    """The factor that converts the sampler's coordinates to standard normals. See ``geometry``."""
    return 1 / math.sqrt(1 + scale * scale * precision)


def declare(pm: Any, data: Mapping[str, Any]) -> None:
    """The PyMC model. Its priors are data, as ``effects`` explains."""
    math, terms = pm.math, len(CURVE_TERMS)
    coordinates = pm.Flat("coordinates", shape=data["precision"].shape)
    normals = pm.Normal("scales", data["scale_mean"], data["scale_sd"], shape=len(SCALES))
    spread = math.stack([1.0, *scales(math, normals)])[data["scale_index"]]
    jacobian = stretch(math, spread, data["precision"])
    unit = coordinates * jacobian
    effects = data["means"] + data["loadings"] @ (unit * spread)
    squares = (unit[terms:] ** 2).sum() + (effects[data["curve"]] ** 2).sum()
    pm.Potential("prior", math.log(jacobian).sum() - squares / 2)

    def effect(name: str) -> Any:
        return effects[data[name]]

    base = blended(data["own"], data["usual"], logistic(math, effect("kappa")), data["blank"])
    effects_on_growth = map(effect, ["pattern", "speed", "calendar", "shock"])
    cell = Format1Cell(
        base=base + data["floor"],
        log_growth=log_growth.formula(*effects_on_growth, data["shock_size"])[0],
        noise=effect("noise"),
        zeros=effect("zeros"),
        drift=effect("drift"),
        calendar=effect("calendar"),
        blank=data["blank"],
    )
    constants = Constants(*(data[name] for name in Constants._fields))
    law = increment(math, cell, data["least_growth"], constants)
    pm.Potential("increments", law.log_density(math, data["increment"], 1 - data["blank"]))
