"""The trend model's Gibbs sampler, for one line or for several with correlated noise.

Given the scales, all coefficients are jointly normal and are drawn at once. The noise of a cell is
normal over the lines, with one covariance, times a multiple for each line and column. Arrays have
the chains along their first axis.
"""

from dataclasses import dataclass

import numpy as np

from bayesreserve.models.base import Sampling
from bayesreserve.models.ptf.trends import FIRST_TERMS, KINDS, SCALE_COUNTS, SCALES, Trends
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray, IntArray

# Prior means and standard deviations for log sigma: its slope in age, and its first-column term.
_SHAPE_PRIORS = ((0.15, 0.1), (0.0, 0.5))
_GRID = np.linspace(-4, 4, 97)
_LEAST_NOISE = 0.02  # the inverse Wishart prior's scale, which is worth one cell


@dataclass(frozen=True, eq=False)
class TrendData:
    """``logs`` (line, cell) has NaN where a line has no positive amount; ``ages`` is by column."""

    trends: Trends
    origins: IntArray
    columns: IntArray
    logs: FloatArray
    ages: FloatArray


def sample(
    problem: TrendData, sampling: Sampling, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Draws of shape (chain, draw, line, ...): coefficients, sigma, correlation and chances."""
    chains, states = _Chains(problem, sampling.chains, rng), []
    for sweep in range(sampling.tune + sampling.draws):
        if sweep % 100 == 0:
            progress.report(
                "Sampling the trends", f"{sweep / (sampling.tune + sampling.draws):.0%}"
            )
        chains.draw_coefficients()
        chains.draw_scales()
        chains.draw_noise()
        if sweep >= sampling.tune:
            states.append((chains.coefficients, chains.multiples, chains.precision, chains.chances))
    coefficients, multiples, precision, chances = (
        np.stack(draws, axis=1) for draws in zip(*states, strict=True)
    )
    covariance = np.linalg.inv(precision)
    scales = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    return {
        "coefficients": coefficients,
        "sigma": scales * multiples,
        "correlation": covariance / scales / scales.mT,
        "chances": chances,
    }


def pick(log_weights: FloatArray, rng: np.random.Generator) -> IntArray:
    """An index along the last axis, by weight."""
    sums = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return np.asarray((sums < sums[..., -1:] * rng.random((*sums.shape[:-1], 1))).sum(axis=-1))


class _Chains:
    def __init__(self, problem: TrendData, chains: int, rng: np.random.Generator) -> None:
        self.problem, self.rng, lines = problem, rng, len(problem.logs)
        self.design = problem.trends.design(problem.origins, problem.columns)
        self.in_column = 1.0 * (problem.columns[:, None] == np.arange(len(problem.ages)))
        self.grams = np.array(
            [(self.design.T * in_column @ self.design).ravel() for in_column in self.in_column.T]
        )
        self.of_kind = 1.0 * (problem.trends.kinds == np.array(KINDS)[:, None])
        self.missing = np.isnan(problem.logs)
        filled = np.where(self.missing, np.nanmean(problem.logs, axis=1)[:, None], problem.logs)
        self.logs = np.tile(filled, (chains, 1, 1))

        age = np.minimum(problem.ages, 10)
        self.terms = np.array([age - age[problem.columns].mean(), age == age[0]])
        self.shape = np.zeros((chains, lines, len(self.terms)))
        self.multiples = np.ones((chains, lines, len(age)))
        self.precision: FloatArray = np.eye(lines) * np.exp(rng.normal(2, 1, (chains, 1, 1)))
        self.scale = rng.integers(len(SCALES), size=(chains, lines, len(problem.trends.kinds)))
        self.chances = np.ones((chains, lines, len(KINDS), len(SCALES)))
        self.coefficients = np.zeros((chains, lines, self.design.shape[1]))

    def draw_coefficients(self) -> None:
        chains, lines, size = self.coefficients.shape
        weights = self.precision[..., None] / (self.multiples[:, :, None] * self.multiples[:, None])
        blocks = (weights.reshape(-1, len(self.grams)) @ self.grams).reshape(
            -1, lines, lines, size, size
        )
        precision = blocks.swapaxes(2, 3).reshape(chains, lines * size, -1)
        deviations = self.problem.trends.deviations * np.ones((chains, lines, 1))
        deviations[..., FIRST_TERMS:] *= SCALES[self.scale]
        diagonal = np.arange(lines * size)
        precision[:, diagonal, diagonal] += deviations.reshape(chains, -1) ** -2
        multiples = self.multiples[..., self.problem.columns]
        pull = (self.precision @ (self.logs / multiples) / multiples @ self.design).reshape(
            chains, -1, 1
        )
        pull += np.linalg.cholesky(precision) @ self.rng.standard_normal(pull.shape)
        self.coefficients = np.linalg.solve(precision, pull).reshape(chains, lines, size)

    def draw_scales(self) -> None:
        trends = self.problem.trends
        sizes = (self.coefficients / trends.deviations)[..., FIRST_TERMS:, None] / SCALES
        self.scale = pick(
            np.log(self.chances[:, :, trends.kinds] / SCALES) - sizes**2 / 2, self.rng
        )
        counts = self.of_kind @ (self.scale[..., None] == np.arange(len(SCALES)))
        chances = self.rng.standard_gamma(SCALE_COUNTS + counts) + 1e-12
        self.chances = chances / chances.sum(axis=-1, keepdims=True)

    def draw_noise(self) -> None:
        columns, means = self.problem.columns, self.coefficients @ self.design.T
        noise = (self.logs - means) / self.multiples[..., columns]
        for line in range(noise.shape[1]):
            line_precision = self.precision[:, line, line, None]
            others = (self.precision[:, line, None] @ noise)[:, 0] - line_precision * noise[:, line]
            if (gaps := self.missing[line]).any():
                shocks = self.rng.standard_normal(others[:, gaps].shape)
                noise[:, line, gaps] = (
                    shocks / np.sqrt(line_precision) - others[:, gaps] / line_precision
                )
                imputed = means + noise * self.multiples[..., columns]
                self.logs[:, line, gaps] = imputed[:, line, gaps]
            for term in range(len(self.terms)):
                self._draw_shape(
                    line, term, line_precision * noise[:, line] ** 2, others * noise[:, line]
                )
                multiples = np.exp(self.shape @ self.terms)
                noise[:, line] *= (self.multiples / multiples)[:, line, columns]
                self.multiples = multiples
        self.precision = _wishart(noise, self.rng)

    def _draw_shape(self, line: int, term: int, squares: FloatArray, cross: FloatArray) -> None:
        """Draw one coefficient of log sigma, on a fine grid over its prior."""
        mean, deviation = _SHAPE_PRIORS[term]
        values = mean + deviation * _GRID
        moves = (values - self.shape[:, line, term, None])[..., None] * self.terms[term]
        shrunk = np.exp(-moves)
        column_squares, column_cross = ((x @ self.in_column)[:, None] for x in (squares, cross))
        by_column = column_squares * shrunk / 2 + column_cross
        cost = (by_column * shrunk).sum(axis=-1) + moves @ self.in_column.sum(axis=0)
        self.shape[:, line, term] = values[pick(-cost - _GRID**2 / 2, self.rng)]


def _wishart(noise: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The precision over the lines, by Bartlett's method. Each correlation's prior is uniform."""
    chains, lines, cells = noise.shape
    root = np.linalg.cholesky(np.linalg.inv(_LEAST_NOISE**2 * np.eye(lines) + noise @ noise.mT))
    roots = np.sqrt(rng.chisquare(cells + lines + 1 - np.arange(lines), (chains, lines)))
    lower = (
        np.tril(rng.standard_normal((chains, lines, lines)), -1) + np.eye(lines) * roots[:, None]
    )
    return np.asarray((root @ lower) @ (root @ lower).mT)
