"""Sampling from a copula whose parameter or family is uncertain."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from bayesreserve.copulas.correlation import pairs
from bayesreserve.copulas.families import elliptical
from bayesreserve.copulas.families.registry import family_of
from bayesreserve.errors import InputError
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.runtime.batches import BATCHES, draw_of_each_scenario


@dataclass(frozen=True, eq=False)
class Component:
    """A family with the values that scenarios draw from: ``thetas``, or else ``matrices``."""

    family: str
    degrees: float | None
    thetas: FloatArray | None = None
    matrices: FloatArray | None = None
    weight: float = 1.0

    @property
    def correlations_or_thetas(self) -> FloatArray:
        """θ of each draw and pair."""
        if self.matrices is None:
            return np.asarray(self.thetas)[:, None]
        return pairs(self.matrices)

    @property
    def tau(self) -> float:
        """Kendall's τ, averaged over draws and pairs."""
        return float(family_of(self.family).tau(self.correlations_or_thetas).mean())

    def density(self, u: FloatArray) -> FloatArray:
        """The bivariate density at the points ``u``, under the median parameter."""
        theta = np.median(self.correlations_or_thetas, keepdims=True)[0]
        return np.exp(family_of(self.family, self.degrees).log_density(u, theta)[0])

    def sample(self, points: int, lines: int, rng: np.random.Generator) -> FloatArray:
        """A sample of shape (point, line). Parameter draws are chosen by a separate generator."""
        values = self.correlations_or_thetas
        chosen = _chosen(points, len(values), np.random.default_rng(rng.integers(2**63)))
        if self.matrices is not None and lines > 2:
            return elliptical.matrix_sample(self.degrees, self.matrices, chosen, rng)
        family = family_of(self.family, self.degrees)
        if lines > 2 and (values < 0).any():
            raise InputError(
                f"copula: one negative tau can join two lines only, not {lines}. Give a matrix."
            )
        return family.sample(values[chosen, 0], lines, rng)


def mixture(
    components: Sequence[Component], points: int, lines: int, rng: np.random.Generator
) -> FloatArray:
    """Draw each point's family by weight. Each family uses the random numbers it would alone."""
    if len(components) == 1:
        return components[0].sample(points, lines, rng)
    weights = [component.weight for component in components]
    families = rng.spawn(1)[0].choice(len(components), points, p=weights)
    u = np.empty((points, lines))
    for index in np.unique(families):
        drawn = families == index
        u[drawn] = components[index].sample(points, lines, deepcopy(rng))[drawn]
    return u


def _chosen(points: int, draws: int, rng: np.random.Generator) -> IntArray:
    if draws < BATCHES:
        return np.arange(points) % draws
    return draw_of_each_scenario(points, draws, rng)
