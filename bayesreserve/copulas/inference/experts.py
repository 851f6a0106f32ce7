"""Expert opinion on the dependence, as a factor of the posterior or as a prior for a matrix.

Experts describe the overall dependence. If the lines share systemic change, the copula therefore
supplies only the remainder.

References
----------
Arbenz and Canestraro (2012), for the views.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaln

from bayesreserve.copulas.correlation import nearest
from bayesreserve.copulas.expert_view import ExpertView
from bayesreserve.copulas.families.base import MOST_TAU, Family
from bayesreserve.copulas.families.elliptical import Gaussian
from bayesreserve.copulas.systemic import levels_given_the_shock
from bayesreserve.runtime.arrays import FloatArray

_STEP = 0.005  # the spacing of the grid of τ


@dataclass(frozen=True, eq=False)
class Experts:
    """The experts' views or their matrix. The object is false if it has neither.

    Attributes
    ----------
    matrix, points
        The correlations, with the lines in the same order as the ranks, and their weight in data
        points.
    systemic
        The correlation due to shared systemic change.
    """

    views: tuple[ExpertView, ...] = ()
    matrix: FloatArray | None = None
    points: float = 0.0
    systemic: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.views) or self.matrix is not None

    def probabilities(self, family: Family, tau: FloatArray) -> FloatArray:
        """The model's value of each view's probability at each τ: (view, tau)."""
        tables = (_by_tau(family, view.level, self.systemic) for view in self.views)
        return np.reshape([np.interp(tau, *table) for table in tables], (-1, len(tau)))

    def log_likelihood(self, family: Family, tau: FloatArray) -> FloatArray:
        """Each stated probability has a beta distribution whose mean is the true probability."""
        total = np.zeros(len(tau))
        for view, mean in zip(self.views, self.probabilities(family, tau), strict=True):
            stated = view.probability
            concentration = stated * (1 - stated) / view.sd**2 - 1
            a, b = concentration * mean, concentration * (1 - mean)
            total += (a - 1) * np.log(stated) + (b - 1) * np.log1p(-stated) - betaln(a, b)
        return total

    @cached_property
    def copula_matrix(self) -> FloatArray:
        """The copula correlations that best match the expert's once systemic change is added.

        The match is on the probability that two lines both exceed their medians.
        """
        assert self.matrix is not None
        if not self.systemic:
            return self.matrix
        taus, above = _by_tau(_GAUSSIAN, 0.5, self.systemic)
        own = _GAUSSIAN.theta(np.interp(_GAUSSIAN.tau(self.matrix), 2 * above - 1, taus))
        return nearest(np.where(np.eye(len(own)), 1.0, own))

    def whole(self, correlations: FloatArray) -> FloatArray:
        """The inverse of ``copula_matrix``: correlations including shared systemic change."""
        if not self.systemic:
            return correlations
        taus, above = _by_tau(_GAUSSIAN, 0.5, self.systemic)
        return _GAUSSIAN.theta(np.interp(_GAUSSIAN.tau(correlations), taus, 2 * above - 1))


NO_EXPERTS: Experts = Experts()
_GAUSSIAN = Gaussian()


@lru_cache(maxsize=64)
def _by_tau(family: Family, level: float, systemic: float) -> tuple[FloatArray, FloatArray]:
    """A grid of τ, and the probability that one line exceeds this level given that another does."""
    least = family.least_tau(2)
    taus = np.linspace(least, MOST_TAU, round((MOST_TAU - least) / _STEP) + 1)
    weights, u = levels_given_the_shock(level, systemic)
    both_below = family.diagonal(family.theta(taus)[:, None], u) @ weights
    return taus, np.clip((1 - 2 * level + both_below) / (1 - level), 1e-12, 1 - 1e-12)
