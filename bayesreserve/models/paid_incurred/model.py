"""Paid and incurred increments as normals, given that their ultimates are equal.

References
----------
Posthuma and others, on risk-adjusted loss reserves, section 3. A posterior takes the place of their
penalised likelihood, and each origin's variances are in proportion to its volume squared.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.inflation import case_reserve_deflators
from bayesreserve.judgement.options import excluded_increments
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import Posterior, Sampling, flattened, labelled
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.paid_incurred.data import PaidAndIncurred
from bayesreserve.models.paid_incurred.equations import LEAST_VARIANCE, LinearEquations, declare
from bayesreserve.models.sampling import nuts
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.triangle import MEASURES, Triangle, column_ages, step_labels

_TOO_NARROW = (
    "In back-tests, this model's 90% intervals contain only about two in three actual outcomes, so "
    "its capital is probably too low. Compare it with the default model's capital."
)
_DIMENSIONS = {"factor": "development", "ultimate": "origin"} | {
    f"{measure}_{part}": "column" for measure in MEASURES for part in ("pattern", "sigma")
}


@dataclass(frozen=True, kw_only=True, repr=False)
class PaidIncurred(JudgedModel):
    """The joint model of paid and incurred claims, after Posthuma and others.

    The paid and the incurred claims of each origin develop to the same ultimate. Increments are
    normally distributed, so they may be negative. If a cumulative amount is missing, the model uses
    the sum of the increments before and after it. Case reserves still open at the last development
    period are settled in one further period.

    The triangle must have both paid and incurred claims. The model is also available as
    ``model="paid_incurred"``.

    Parameters
    ----------
    tail, selected, inflation
        Your judgement on the future of the triangle's measure, as for ``Hierarchical``. A plain
        tail factor replaces the settlement period, whereas a tail with ``on="incurred"`` is added
        to it. By default there is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from the fit of both measures, as for ``Hierarchical``. By default all are
        used.
    loss_ratio
        This does not apply when both measures share one ultimate, and raises an error.
    """

    name: ClassVar[str] = "paid_incurred"
    _refuses: ClassVar[Mapping[str, str]] = {
        "loss_ratio": "needs one ultimate for both measures (a loss ratio would give each its own)"
    }

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by NUTS, given the paid and the incurred claims.

        The posterior holds ``factor``, ``tail`` and ``ultimate``, and a pattern and a sigma for
        each measure, such as ``paid_pattern`` and ``paid_sigma``. ``ultimate`` and the sigmas are
        in units of each origin's volume, which is a rough estimate of its ultimate.
        """
        given, triangle = triangle, self._in_todays_prices(triangle)
        arrays, columns = self._arrays(triangle), triangle.cumulative.shape[1]
        ends = column_ages(triangle) / 12
        equations = LinearEquations.of(arrays, ends, excluded_increments(self._judgement, triangle))
        start = equations.normal_approximation()
        raw, statistics = nuts.sample(
            declare, equations.data(start), {"coordinates": 0 * start.at}, sampling, rng
        )
        x = start(raw["coordinates"])
        patterns = np.split(equations.pattern(x), 2, axis=-1)
        sigmas = np.split(np.sqrt(np.exp(2 * equations.log_sigma(x)) + LEAST_VARIANCE), 2, axis=-1)
        reached = patterns[MEASURES.index(triangle.measure)].cumsum(axis=-1)
        draws = {
            "factor": reached[..., 1:-1] / reached[..., :-2],
            "tail": 1 / reached[..., -2],
            "ultimate": np.exp(equations.log_ultimate(x)),
        }
        for measure, pattern, sigma in zip(MEASURES, patterns, sigmas, strict=True):
            draws |= {f"{measure}_pattern": pattern, f"{measure}_sigma": sigma}
        coordinates = {
            "development": step_labels(triangle),
            "origin": triangle.origins,
            "column": range(1, columns + 2),
        }
        dataset = labelled(draws, _DIMENSIONS, coordinates)
        mean, deviation = (
            moment.mean(axis=-1) for moment in _increment_moments(triangle, flattened(dataset, 500))
        )
        residuals = (np.diff(triangle.cumulative) - mean) / deviation
        notices = []
        if triangle.premium is not None and not arrays.has_volume:
            notices.append("The premium does not follow the claims, and is not used.")
        posterior = Posterior(dataset, residuals, statistics, [*notices, _TOO_NARROW])
        return self._with_judgement(given, posterior, rng)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """Both measures have one more column, in which they are settled."""
        arrays = self._arrays(triangle)
        patterns, sigmas = _by_measure(draws)
        free = draws["ultimate"][:, None] * patterns[:, None]
        if process_risk:
            measures, _, columns = future = np.nonzero(arrays.future)
            free[future] += sigmas[measures, columns] * rng.standard_normal(free[future].shape)
        both = arrays.completed(free * arrays.volumes[:, None, None], sigmas**2)
        own = MEASURES.index(triangle.measure)
        amounts, gaps = both[own], _filled(both[1 - own]) - both[own]
        (deflator,) = case_reserve_deflators(self._judgement.inflation, triangle, 1)
        amounts[:, -1] -= (1 - deflator) * (amounts[:, -1] - amounts[:, -2])
        return Futures.of(amounts, {(triangle.name, MEASURES[1 - own]): gaps})

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each known increment of the triangle's measure from its marginal distribution."""
        mean, deviation = _increment_moments(triangle, draws)
        amounts = mean + deviation * rng.standard_normal(mean.shape)
        return np.where(np.isnan(np.diff(triangle.cumulative))[..., None], np.nan, amounts)

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_PaidIncurredLine, triangle, fills_empty_origins=True)

    def _arrays(self, triangle: Triangle) -> PaidAndIncurred:
        """The model's inputs. The check against refits overrides this to supply the settlement."""
        return PaidAndIncurred.of(triangle)


class _PaidIncurredLine(LineModel):
    @property
    def pays_case_reserves(self) -> bool:
        return self.triangle.measure == "paid"

    def settlement(self, draws: Draws) -> FloatArray:
        (deflator,) = case_reserve_deflators(self.judgement.inflation, self.real, 1)
        return np.asarray(1 + deflator * (1 / draws["paid_pattern"][:-1].sum(axis=0) - 1))

    def notices(self, draws: xr.Dataset) -> list[str]:
        if "tail" in self.options:
            return []
        return [
            "The reserve runs to settlement. Claims still open at the last development period are "
            f"paid one period later, which adds {float(draws['tail'].mean()) - 1:z.1%} to the "
            f"{self.triangle.measure} claims."
        ]


def _by_measure(draws: Draws) -> tuple[FloatArray, FloatArray]:
    """The patterns and the sigmas, each of shape (measure, column, draw)."""
    patterns, sigmas = (
        np.array([draws[f"{measure}_{part}"] for measure in MEASURES])
        for part in ("pattern", "sigma")
    )
    return patterns, sigmas


def _increment_moments(triangle: Triangle, draws: Draws) -> tuple[FloatArray, FloatArray]:
    """The mean and standard deviation of the fitted measure's increments: (origin, step, draw)."""
    patterns, sigmas = _by_measure(draws)
    measure = MEASURES.index(triangle.measure)
    volumes = PaidAndIncurred.of(triangle).volumes[:, None, None]
    free = sigmas[measure] ** 2
    variances = free * (1 - free / (sigmas**2).sum(axis=(0, 1)))  # given that the ultimates agree
    means = volumes * draws["ultimate"][:, None] * patterns[measure, 1:-1]
    return means, volumes * variances[1:-1] ** 0.5


def _filled(cumulative: FloatArray) -> FloatArray:
    """Fill each gap with the next known amount, from which later movements are measured."""
    for column in range(cumulative.shape[1] - 2, -1, -1):
        gaps = np.isnan(cumulative[:, column, 0])
        cumulative[gaps, column] = cumulative[gaps, column + 1]
    return cumulative
