"""The dependence between the lines, measured on what was simulated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.copulas.correlation import pairs
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class JointRanks:
    """Each line's ranks by joint scenario, scaled to lie between 0 and 1: (line, scenario)."""

    lines: pd.Index
    u: FloatArray

    @classmethod
    def of(cls, placed: Mapping[str, FloatArray]) -> Self:
        """Ties share their mean rank."""
        return cls(pd.Index(list(placed), name="line"), np.array([*map(_ranks, placed.values())]))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Spearman's rank correlations. They are NaN for a line that has no risk."""
        centred = self.u - 0.5
        covariances = centred @ centred.T
        scales = np.sqrt(np.where(np.diag(covariances) > 0, np.diag(covariances), np.nan))
        return self._square(np.clip(covariances / np.outer(scales, scales), -1, 1), 1.0)

    def joint_chances(self, level: float) -> pd.DataFrame:
        """The probability that two lines both exceed their quantile at this level."""
        beyond = (self.u > level).astype(np.float32)
        return self._square((beyond @ beyond.T).astype(float) / self.u.shape[1], np.nan)

    def _square(self, values: FloatArray, diagonal: float) -> pd.DataFrame:
        filled = np.where(np.eye(len(values)), diagonal, values)
        return pd.DataFrame(filled, self.lines, self.lines.rename(None))


def between_pairs(matrix: pd.DataFrame) -> "pd.Series[float]":
    """The entries above the diagonal that are known."""
    return pd.Series(pairs(matrix.to_numpy()), dtype=float).dropna()


def _ranks(values: FloatArray) -> FloatArray:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[places] / len(values))
