"""The model's priors and likelihood, as linear maps of one vector of standard normals.

    a sum of cells ~ N(ultimate[origin] · Σ pattern, volume[origin]² · Σ variance)

The maps are data, so one compiled model serves triangles of many shapes. Amounts are in units of
their origin's volume.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from bayesreserve.models.paid_incurred.data import PaidAndIncurred
from bayesreserve.models.sampling import nuts
from bayesreserve.runtime.arrays import BoolArray, FloatArray

LEAST_VARIANCE = 2e-4**2  # where late cells are exactly zero, the likelihood has no other bound
_MEAN_LAGS = 2.5, 0.8  # in years, of the prior's paid and incurred patterns


class AffineMap(NamedTuple):
    """``at + by @ x``."""

    at: FloatArray
    by: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        """Apply the map to one vector, or to vectors along the last axis."""
        return self.at + x @ self.by.T


@dataclass(frozen=True, eq=False)
class LinearEquations:
    """The priors as maps, and a row for each known sum.

    Attributes
    ----------
    weights
        1 for each sum. The last row divides by the density of equal ultimates, once per origin.
    """

    log_ultimate: AffineMap
    pattern: AffineMap
    log_sigma: AffineMap
    rows: tuple[AffineMap, AffineMap]
    cells: FloatArray
    amounts: FloatArray
    weights: FloatArray

    @classmethod
    def of(
        cls, arrays: PaidAndIncurred, ends: FloatArray, left_out: BoolArray | None = None
    ) -> Self:
        """Build the equations. ``ends`` are the ages in years at which the columns end.

        ``left_out`` marks excluded increments by origin and column. Their sums are not fitted.
        """
        origins = len(arrays.volumes)
        left = arrays.left_to_settle + 0.002  # the scale of the settlement column
        spread = 0.3 if arrays.has_volume else 0.5
        priors = [
            AffineMap(
                np.zeros(origins), np.column_stack([np.ones(origins), spread * np.eye(origins)])
            ),
            _pattern(ends, _MEAN_LAGS[0], AffineMap(np.array(left), np.array(left))),
            _pattern(ends, _MEAN_LAGS[1], AffineMap(np.array(0.0), np.array(left / 4))),
            *[_log_sigma(ends, left)] * 2,
        ]
        by = block_diag(*(prior.by for prior in priors))
        cuts = [origins, origins + 2 * (len(ends) + 1)]
        at = np.concatenate([prior.at for prior in priors])
        ultimate, pattern, log_sigma = map(AffineMap, np.split(at, cuts), np.split(by, cuts))

        owners, cells, amounts = arrays.sums()
        if left_out is not None:
            unfitted = np.tile(np.pad(left_out, ((0, 0), (0, 1))), 2)[owners]
            is_known = ~(cells * np.hstack([*arrays.future])[owners]).any(axis=1)
            fitted = ~(is_known & (cells * unfitted).any(axis=1))
            owners, cells, amounts = owners[fitted], cells[fitted], amounts[fitted]
        amounts = np.append(amounts / arrays.volumes[owners], 0)
        owners, signed = np.append(owners, 0), np.vstack([cells, 0 * cells[0]])
        rows = (
            AffineMap(*(coefficients[owners] for coefficients in ultimate)),
            AffineMap(*(signed @ coefficients for coefficients in pattern)),
        )
        cells = np.vstack([np.abs(cells), np.ones(cells.shape[1])])
        weights = np.append(np.ones(len(cells) - 1), -origins)
        return cls(ultimate, pattern, log_sigma, rows, cells, amounts, weights)

    def log_posterior(self, x: FloatArray) -> float:
        """The log posterior density, up to a constant."""
        mean = np.exp(self.rows[0](x)) * self.rows[1](x)
        variance = self.cells @ (np.exp(2 * self.log_sigma(x)) + LEAST_VARIANCE)
        misfit = np.log(variance) + (self.amounts - mean) ** 2 / variance
        return float(-(self.weights @ misfit + x @ x) / 2)

    def normal_approximation(self) -> AffineMap:
        """The posterior's mode and a root of its covariance, by Fisher scoring.

        NUTS runs in the coordinates that this makes standard, where it needs few steps.
        """
        x = np.zeros(self.pattern.by.shape[1])
        for _ in range(60):
            slope, information = self._score(x)
            step = np.linalg.solve(information, slope)
            step /= max(np.abs(step).max(), 1)
            x = max((x + share * step for share in (1, 0.3, 0.1, 0.01)), key=self.log_posterior)
        return AffineMap(x, np.linalg.cholesky(np.linalg.inv(information)))

    def data(self, start: AffineMap) -> nuts.Data:
        """What ``declare`` reads."""
        maps = {"ultimate": self.rows[0], "pattern": self.rows[1], "log_sigma": self.log_sigma}
        data = {"amount": self.amounts, "weight": self.weights, "cells": self.cells}
        for name, affine_map in maps.items():
            data |= {name: affine_map(start.at), f"{name}_by": affine_map.by @ start.by}
        return data | {"x": start.at, "x_by": start.by}

    def _score(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        ultimate, squares = np.exp(self.rows[0](x)), np.exp(2 * self.log_sigma(x))
        mean, variance = ultimate * self.rows[1](x), self.cells @ (squares + LEAST_VARIANCE)
        by_mean = mean[:, None] * self.rows[0].by + ultimate[:, None] * self.rows[1].by
        by_log_variance = 2 * self.cells * squares @ self.log_sigma.by / variance[:, None]
        error = self.amounts - mean
        slope = error / variance @ by_mean - x
        slope += self.weights * (error**2 / variance - 1) / 2 @ by_log_variance
        information = (
            by_mean.T / variance @ by_mean + by_log_variance[:-1].T @ by_log_variance[:-1] / 2
        )
        return slope, information + np.eye(len(x))


def declare(pm: Any, data: Mapping[str, Any]) -> None:
    """The PyMC model, which is ``log_posterior`` in the coordinates of the approximation."""
    math, z = pm.math, pm.Flat("coordinates", shape=data["x"].shape)
    x, log_ultimate, pattern, log_sigma = (
        data[name] + data[f"{name}_by"] @ z for name in ("x", "ultimate", "pattern", "log_sigma")
    )
    mean = math.exp(log_ultimate) * pattern
    variance = data["cells"] @ (math.exp(2 * log_sigma) + LEAST_VARIANCE)
    misfit = math.log(variance) + (data["amount"] - mean) ** 2 / variance
    pm.Potential("sums", -(data["weight"] * misfit).sum() / 2)
    pm.Potential("prior", -(x**2).sum() / 2)


def _pattern(ends: FloatArray, lag: float, settlement: AffineMap) -> AffineMap:
    """Independent normal shares, vaguer at early ages, conditional on adding up to 1."""
    starts = np.append(0, ends[:-1])
    mean = np.append(np.exp(-starts / lag) - np.exp(-ends / lag), settlement.at)
    deviation = np.append(
        np.sqrt(ends - starts) * (0.25 * np.exp(-starts / 4) + 0.003), settlement.by
    )
    share = deviation**2 / (deviation**2).sum()
    return AffineMap(
        mean + share * (1 - mean.sum()), np.diag(deviation) - np.outer(share, deviation)
    )


def _log_sigma(ends: FloatArray, left: float) -> AffineMap:
    """Linear in age, with a departure for each column. Settlement has a separate prior."""
    age = 12 * np.tanh((ends - ends[0]) / 12)
    at = np.append(np.log(0.03) - 0.3 * age, np.log(left / 3))
    columns = np.column_stack(
        [1.2 + 0 * age, 0.2 * (age - 2), 0.5 * (age == 0), 0.35 * np.eye(len(age))]
    )
    return AffineMap(at, block_diag(columns, 0.7))
