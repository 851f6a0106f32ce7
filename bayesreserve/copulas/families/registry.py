"""The six families, each with one parameter θ for all pairs of lines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesreserve.copulas.families import archimedean, elliptical
from bayesreserve.runtime.arrays import FloatArray

MOST_TAU = 0.95
DEGREES = 4.0  # of a Student copula whose degrees of freedom are neither given nor fitted
ELLIPTICAL = ("gaussian", "student")
_Map = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Family:
    """A family of copulas. For the Gaussian and the Student, θ is the correlation.

    Attributes
    ----------
    tau, theta
        Kendall's τ of θ, and its inverse.
    log_density
        Of points ``u`` (point, line) under each of ``theta``; gives (theta, point).
    lower_tail, upper_tail
        The limit of the chance that one line is extreme, given that another is.
    second
        Of θ, ``u`` and ``w``: the ``w`` quantile of a second line, with the first at ``u``.
    several
        The sampler for three lines or more.
    """

    title: str
    tau: _Map
    theta: _Map
    log_density: Callable[[FloatArray, FloatArray], FloatArray]
    lower_tail: _Map
    upper_tail: _Map
    second: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    several: Callable[[FloatArray, int, np.random.Generator], FloatArray]
    signed: bool = False

    def least_tau(self, lines: int) -> float:
        """The lowest τ on offer: one negative τ cannot hold between all pairs of many lines."""
        return -MOST_TAU if self.signed and lines == 2 else 0.0

    def sample(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """One point for each θ; gives (theta, line).

        Of two lines the first is the same in every family and at every θ, for one seed.
        """
        if lines > 2:
            return self.several(theta, lines, rng)
        u = independent(len(theta), 2, rng)
        u[:, 1] = self.second(theta, u[:, 0], u[:, 1])
        return u


def independent(points: int, lines: int, rng: np.random.Generator) -> FloatArray:
    """Independent uniforms, none of them zero."""
    return np.maximum(rng.random((points, lines)), 2.0**-53)


def _elliptical(title: str, degrees: float | None) -> Family:
    tail = partial(elliptical.tail_dependence, degrees)
    return Family(
        title,
        tau=elliptical.tau_of,
        theta=elliptical.correlation_of,
        log_density=partial(elliptical.log_density, degrees),
        lower_tail=tail,
        upper_tail=tail,
        second=partial(elliptical.second, degrees),
        several=partial(elliptical.sample, degrees),
        signed=True,
    )


def _survival(family: Family) -> Family:
    """The family turned over, so that its tails change places."""
    return replace(
        family,
        title=f"survival {family.title}",
        log_density=lambda u, theta: family.log_density(1 - u, theta),
        lower_tail=family.upper_tail,
        upper_tail=family.lower_tail,
        second=lambda theta, u, w: 1 - family.second(theta, 1 - u, 1 - w),
        several=lambda theta, lines, rng: 1 - family.several(theta, lines, rng),
    )


_CLAYTON = Family(
    "Clayton",
    tau=lambda theta: theta / (theta + 2),
    theta=lambda tau: 2 * tau / (1 - tau),
    log_density=archimedean.clayton_log_density,
    lower_tail=lambda theta: 2 ** (-1 / np.maximum(theta, 1e-3)),
    upper_tail=np.zeros_like,
    second=archimedean.clayton_second,
    several=archimedean.clayton_sample,
)
FAMILIES = {
    "gumbel": Family(
        "Gumbel",
        tau=lambda theta: 1 - 1 / theta,
        theta=lambda tau: 1 / (1 - tau),
        log_density=archimedean.gumbel_log_density,
        lower_tail=np.zeros_like,
        upper_tail=lambda theta: 2 - 2 ** (1 / theta),
        second=archimedean.gumbel_second,
        several=archimedean.gumbel_sample,
    ),
    "clayton": _CLAYTON,
    "frank": Family(
        "Frank",
        tau=archimedean.frank_tau,
        theta=archimedean.frank_theta,
        log_density=archimedean.frank_log_density,
        lower_tail=np.zeros_like,
        upper_tail=np.zeros_like,
        second=archimedean.frank_second,
        several=archimedean.frank_sample,
        signed=True,
    ),
    "survival_clayton": _survival(_CLAYTON),
    "gaussian": _elliptical("Gaussian", None),
    "student": _elliptical("Student", DEGREES),
}


def family_of(name: str, degrees: float | None = None) -> Family:
    """A family by name; the Student with these degrees of freedom."""
    return _elliptical("Student", degrees) if name == "student" and degrees else FAMILIES[name]
