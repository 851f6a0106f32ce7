"""The ranks of series with gaps, and simulated ranks of the same shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.copulas.families.base import Family
from bayesreserve.runtime.arrays import FloatArray, IntArray

_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Ranks:
    """Pseudo-observations.

    Attributes
    ----------
    u
        Of shape (point, line): each line's ranks over n + 1, ties averaged, and NaN in a gap.
        Every point has two lines or more.
    share
        The effective number of independent points per point.
    """

    u: FloatArray
    share: float = 1.0

    @classmethod
    def of(cls, series: pd.DataFrame, share: float = 1.0) -> Self:
        """The ranks of each column."""
        return cls((series.rank() / (series.count() + 1)).to_numpy(), share)

    @property
    def lines(self) -> int:
        """The number of lines."""
        return int(self.u.shape[1])

    @cached_property
    def overlaps(self) -> IntArray:
        """How many points each pair of lines shares."""
        seen = (~np.isnan(self.u)).astype(int)
        return np.asarray(seen.T @ seen)

    def log_likelihood(self, family: Family, tau: FloatArray) -> FloatArray:
        """The canonical log-likelihood at each τ."""
        return self.log_likelihoods(family, tau, self.u[None])[:, 0]

    def log_likelihoods(self, family: Family, tau: FloatArray, sets: FloatArray) -> FloatArray:
        """The log-likelihood of several data sets with the same gaps, as (tau, set).

        Any subset of the lines follows the same family, so each point uses its observed lines.
        """
        seen, total = ~np.isnan(self.u), np.zeros((len(tau), len(sets)))
        for count in np.unique(seen.sum(axis=1)):
            points = sets[:, seen & (seen.sum(axis=1) == count)[:, None]].reshape(-1, count)
            parts = min(1 + len(tau) * points.size // _CELLS_AT_ONCE, len(tau))
            total += np.concatenate(
                [
                    family.log_density(points, theta).reshape(len(theta), len(sets), -1).sum(axis=2)
                    for theta in np.array_split(family.theta(tau), parts)
                ]
            )
        return total

    def like(self, uniforms: FloatArray) -> FloatArray:
        """A copula's sample as sets of ranks with these gaps and ties: (set, point, line)."""
        samples = uniforms.reshape(-1, *self.u.shape)
        sets = np.full(samples.shape, np.nan)
        for line, line_ranks in enumerate(self.u.T):
            seen = ~np.isnan(line_ranks)
            places = samples[:, seen, line].argsort(axis=1).argsort(axis=1)
            sets[:, seen, line] = np.sort(line_ranks[seen])[places]
        return sets
