"""Each portfolio-level parameter's public name, transform, range and meaning."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bayesreserve.models.hierarchical.parameters import EFFECTS, bounds
from bayesreserve.models.hierarchical.priors import Form
from bayesreserve.runtime.arrays import FloatArray

# The trapezoidal rule is exact to rounding for a logit-normal with up to this standard deviation.
WIDEST_LOGIT = 10.0
_NODES = np.linspace(-9, 9, 721)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Range(NamedTuple):
    """A parameter's range. A bounded parameter is a logistic function of a normal one."""

    least: float = -math.inf
    most: float = math.inf

    @property
    def is_bounded(self) -> bool:
        """Whether the range is finite. An unbounded parameter is itself normal."""
        return math.isfinite(self.least)

    def value(self, normal: FloatArray) -> FloatArray:
        """Transform from the scale of the normal prior to the parameter's own scale."""
        from scipy.special import expit

        return self.least + (self.most - self.least) * expit(normal) if self.is_bounded else normal

    def normal(self, value: FloatArray) -> FloatArray:
        """The inverse of ``value``. It stays finite for a value at either end of the range."""
        if not self.is_bounded:
            return value
        share = np.clip((value - self.least) / (self.most - self.least), 1e-15, 1 - 1e-15)
        return np.log(share / (1 - share))

    def moments(self, location: float, spread: float) -> tuple[float, float]:
        """The parameter's mean and standard deviation, from those of the normal."""
        if not self.is_bounded:
            return float(location), float(spread)
        values = self.value(location + spread * _NODES)
        mean = float(_WEIGHTS @ values)
        return mean, math.sqrt(_WEIGHTS @ (values - mean) ** 2)


class BookParameter(NamedTuple):
    """One entry of ``BOOK``.

    Attributes
    ----------
    name
        The public name, used in ``idata`` and in the option ``priors``.
    kind
        A "real" has no bounds, a "share" lies between 0 and 1, and a "scale" has the bounds of its
        effect in ``parameters.bounds``.
    """

    name: str
    kind: Literal["real", "share", "scale"]
    meaning: str


def _real(name: str, meaning: str) -> BookParameter:
    return BookParameter(name, "real", meaning)


def _share(name: str, meaning: str) -> BookParameter:
    return BookParameter(name, "share", meaning)


def _scale(name: str, meaning: str) -> BookParameter:
    return BookParameter(name, "scale", meaning)


# By key in priors.json, in display order. A parameter is either stored in the posterior under its
# name, or is a coefficient of a curve, from which ``recovery`` calculates it.
BOOK = {
    "kappa": _share("kappa", "Weight on Bornhuetter–Ferguson (1) against the chain ladder (0)"),
    "calendar_scale": _scale("calendar_scale", "Typical yearly shock to the level of all payments"),
    "speed_scale": _scale("speed_scale", "Typical change in development between origin years"),
    "case_scale": _scale("case_scale", "Typical yearly shock to the growth of case reserves"),
    "roughness": _scale("roughness", "Typical departure of a step from the smooth pattern"),
    "case_roughness": _scale("case_roughness", "Typical departure of a step's case reserves"),
    "level": _real("growth_level", "Development relative to the prior pattern (log)"),
    "slope": _real("growth_slope", "Trend of development with age: higher is a longer tail"),
    "bend": _real("growth_bend", "Curvature of development: higher favours middle ages"),
    "fall_level": _real("fall_level", "Decreases in the amounts relative to increases (log)"),
    "fall_slope": _real("fall_slope", "Trend with age in decreases relative to increases"),
    "fall_bend": _real("fall_bend", "Curvature with age in decreases relative to increases"),
    "release_level": _real("release_level", "Yearly rate at which case reserves run off (log)"),
    "release_slope": _real("release_slope", "Trend with age in the run-off of case reserves"),
    "payout_level": _real("payout_level", "Payment per unit of case reserve released (log)"),
    "payout_slope": _real("payout_slope", "Trend with age in the payment per unit released"),
    "new_level": _real("new_claims_level", "New case reserves relative to direct payments (log)"),
    "new_slope": _real("new_claims_slope", "Trend with age in new case reserves"),
    "offset": _real("offset", "Extent to which an excess payment reduces the case reserve"),
    "noise_level": _real("noise_level", "Process volatility of payments (log)"),
    "noise_slope": _real("noise_slope", "Trend with age in the volatility of payments"),
    "claim_size": _real("claim_size_level", "Relative size of a typical claim (log)"),
    "case_noise_level": _real("case_noise_level", "Process volatility of case reserves (log)"),
    "case_noise_slope": _real("case_noise_slope", "Trend with age in case reserve volatility"),
    "case_claim_size": _real("case_claim_size_level", "Relative size of an open claim (log)"),
}
KEYS = {parameter.name: key for key, parameter in BOOK.items()}
"""From the public names to those in priors.json."""
_EFFECT_OF = {effect.scale: name for name, effect in EFFECTS.items()}


def range_of(key: str, form: Form, systemic: float) -> Range:
    """The range of a parameter of this form."""
    if BOOK[key].kind == "scale":
        return Range(*bounds(form, systemic)[_EFFECT_OF[key]].tolist())
    return Range(0.0, 1.0) if BOOK[key].kind == "share" else Range()


def is_systemic(key: str) -> bool:
    """Whether the option ``systemic`` multiplies its range."""
    return BOOK[key].kind == "scale" and not _EFFECT_OF[key].endswith("pattern")
