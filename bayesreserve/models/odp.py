"""The bootstrap of the over-dispersed Poisson chain ladder.

    increment(i, j) has mean m(i, j), the chain ladder's, and variance scale · |m(i, j)|

References
----------
England and Verrall (1999; 2002). Residuals are standardised by their leverage, as in Pinheiro,
Andrade e Silva and Centeno (2003). Shapland (2016) treats negative increments.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from bayesreserve.classical.mack_errors import column_sums
from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.loss_ratio import loss_ratio_weights
from bayesreserve.judgement.options import excluded_increments
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import Posterior, Sampling, develop, labelled
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.sampling.gamma import gamma_draws
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle, calendar_periods, has_business, step_labels

_CELLS_AT_ONCE = 2_000_000
# As a share of a factor's observed denominator. Nearer zero, resampled factors have no finite mean.
_LEAST_VOLUME = 0.1
_MOST_RESAMPLES = 20  # for each draw


@dataclass(frozen=True, kw_only=True, repr=False)
class ODP(JudgedModel):
    """England and Verrall's over-dispersed Poisson bootstrap, also available as ``model="odp"``.

    The chain ladder's Pearson residuals are resampled into new triangles, and each of those gives
    one draw of the parameters. Future increments are gamma, with a variance in proportion to their
    mean. Increments may be zero or negative.

    Parameters
    ----------
    tail, selected, loss_ratio, inflation
        Your judgement on the future, as for ``Hierarchical``. By default there is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from the fit, as for ``Hierarchical``. By default all are used.

    Examples
    --------
    >>> import bayesreserve as br
    >>> fit = br.fit(br.load_sample("genins"), br.models.ODP(), seed=1, progress=False)
    >>> round(float(fit.posterior.draws["scale"].mean()))
    52601
    """

    name: ClassVar[str] = "odp"

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Resample the triangle once for each draw, and fit the chain ladder again.

        The posterior holds ``factor`` by development step, each origin's resampled ``latest``
        amount, and the dispersion ``scale``, which is the same in every draw.
        """
        given, triangle = triangle, self._in_todays_prices(triangle)
        fitted = _PoissonFit.of(triangle, self._excluded(triangle)[0], self._no_residual(triangle))
        shape = sampling.chains, sampling.draws
        factors, latest, rejected = _resampled(triangle, fitted, shape[0] * shape[1], rng)
        draws = {
            "factor": factors.reshape(*shape, -1),
            "latest": latest.reshape(*shape, -1),
            "scale": np.full(shape, fitted.scale),
        }
        posterior = Posterior(
            labelled(
                draws,
                {"factor": "development", "latest": "origin"},
                {"development": step_labels(triangle), "origin": triangle.origins},
            ),
            residuals=fitted.residuals[:, 1:] / np.sqrt(fitted.scale or np.nan),
            notices=self._notices(triangle, fitted, rejected),
        )
        return self._with_judgement(given, posterior, rng)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """An increment's mean grows from the resampled amount, and not from earlier noise."""
        expected = draws["latest"].copy()

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            mean = prior.blended(expected[origins], origins, step) * (draws["factor"][step] - 1)
            expected[origins] += mean
            return amounts + (_drawn(mean, draws["scale"], rng) if process_risk else mean)

        return Futures.of(develop(triangle, len(draws["scale"]), advance).cumulative)

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Each increment is drawn around the mean that a resample gives it."""
        reached = np.cumprod([np.ones_like(draws["scale"]), *draws["factor"]], axis=0)
        means = (draws["latest"] / reached[triangle.ages - 1])[:, None] * np.diff(reached, axis=0)
        unknown = np.isnan(np.diff(triangle.cumulative))[..., None]
        return np.where(unknown, np.nan, _drawn(means, draws["scale"], rng))

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_BootstrapLine, triangle)

    def _no_residual(self, triangle: Triangle) -> BoolArray:
        """Increments with no residual. ``latest_diagonals`` keeps one more diagonal of them."""
        left_out = excluded_increments(self._judgement, triangle)
        if not (latest := self._judgement.latest_diagonals):
            return left_out
        named = replace(self._judgement, latest_diagonals=None, drop_high=0, drop_low=0)
        one_more = calendar_periods(triangle) == -latest
        return np.where(one_more, excluded_increments(named, triangle), left_out)

    def _notices(self, triangle: Triangle, fitted: "_PoissonFit", rejected: float) -> list[str]:
        notices = []
        if falls := np.array(step_labels(triangle))[fitted.factors < 1].tolist():
            notices.append(
                f"The factor is below 1 at {listed(falls)}. The variance of those increments is "
                "proportional to the absolute value of their mean."
            )
        if rejected >= 0.0005:
            notices.append(
                f"{rejected:.1%} of the resamples were drawn again, because a factor's denominator "
                f"was less than {_LEAST_VOLUME:.0%} of its observed value."
            )
        return notices


class _BootstrapLine(LineModel):
    def tail_sigma(self, draws: Draws) -> float:
        """A tail's payments have the same scale as the others."""
        return float(np.sqrt(draws["scale"][0] * abs(draws["tail"].mean() - 1)))

    def notices(self, draws: xr.Dataset) -> list[str]:
        triangle = self.real
        unfinished = triangle.ages < triangle.cumulative.shape[1]
        empty = (triangle.latest <= 0) & (loss_ratio_weights(self.options, triangle) == 0)
        if not (lost := unfinished & empty & has_business(triangle, triangle.cumulative)).any():
            return []
        return [
            f"Origin {listed(np.array(triangle.origins)[lost])} has a latest amount of zero or "
            "less, so the bootstrap gives it a reserve of zero or less. Give it a loss ratio, or "
            "use the hierarchical model."
        ]

    def rereserving_notices(self) -> list[str]:
        return [
            "Next year's bootstrap will follow the chain ladder, which reacts more strongly to a "
            "bad year than this re-reserving does. For an SCR on that basis, set rereserving to "
            '"actuary_in_the_box".'
        ]


class _PoissonFit(NamedTuple):
    """The chain ladder as a model of the known increments.

    Attributes
    ----------
    paired
        By origin and step, the link ratios used to estimate the factors.
    means, residuals
        By origin and column. A Pearson residual is NaN where the increment is not fitted.
    pool
        The residuals to resample: standardised, and of mean zero.
    """

    factors: FloatArray
    paired: BoolArray
    means: FloatArray
    residuals: FloatArray
    pool: FloatArray
    scale: float

    @classmethod
    def of(cls, triangle: Triangle, left_out: BoolArray, no_residual: BoolArray) -> Self:
        """``left_out`` is by origin and step, and ``no_residual`` by origin and column."""
        volumes, developed = column_sums(triangle, left_out)
        factors, increments = developed / volumes, np.diff(triangle.cumulative, prepend=0)
        if falls := np.array(step_labels(triangle))[factors <= 0].tolist():
            raise InputError(
                f"{triangle.name}, development {listed(falls)}: the factor is zero or less, so "
                "there are no increments to resample. Try the hierarchical model."
            )
        reached, known = np.cumprod([1, *factors]), ~(np.isnan(increments) | no_residual)
        pattern = np.diff(reached, prepend=0)
        # An origin's level uses only its fitted increments, so an excluded one affects no others.
        shares = known @ pattern
        levels = np.where(known, increments, 0).sum(axis=1) / np.where(shares, shares, np.inf)
        expected = np.outer(levels, pattern)
        sizes = np.abs(expected) * known
        used = sizes > 1e-12 * sizes.max()
        residuals = (increments - expected) / np.sqrt(np.where(used, sizes, np.nan))
        leverages = _leverages(sizes * used)[used]
        if (degrees := round(used.sum() - leverages.sum())) < 1:
            raise InputError(
                f"{triangle.name}: the chain ladder fits every remaining increment exactly, so "
                "there are no residuals to resample. Use the hierarchical model, which has priors "
                "for the variances."
            )
        free = leverages < 1 - 1e-6
        pool = residuals[used][free] / np.sqrt(1 - leverages[free])
        means = np.outer(triangle.latest / reached[triangle.ages - 1], pattern)
        scale = float(np.nansum(residuals**2) / degrees)
        paired = ~(np.isnan(increments[:, 1:]) | left_out)
        return cls(factors, paired, means, residuals, pool - pool.mean(), scale)


def _leverages(weights: FloatArray) -> FloatArray:
    """The hat matrix's diagonal, in a weighted regression on origin and development."""
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    normal = np.block([[np.diag(rows), weights], [weights.T, np.diag(columns)]])
    roots = np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), 1))
    units = np.outer(roots, roots)
    inverse, count = np.linalg.pinv(normal / units, 1e-10, hermitian=True) / units, len(rows)
    variances = np.add.outer(inverse.diagonal()[:count], inverse.diagonal()[count:])
    return np.asarray(weights * (variances + 2 * inverse[:count, count:]))


def _resampled(
    triangle: Triangle, fitted: _PoissonFit, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, float]:
    """The factors and latest amounts of ``count`` resamples, and the share that was rejected."""
    means, factors, latest, tried, accepted = fitted.means, [], [], 0, 0
    observed = np.where(fitted.paired, triangle.cumulative[:, :-1], 0).sum(axis=0)
    size = int(np.clip(_CELLS_AT_ONCE // means.size, 1, count))
    while accepted < count:
        if tried >= _MOST_RESAMPLES * count:
            raise InputError(
                f"{triangle.name}: the increments vary so widely that few resamples give usable "
                "chain ladder factors. Use the hierarchical model, or a coarser grain."
            )
        noise = np.sqrt(np.abs(means)) * rng.choice(fitted.pool, (size, *means.shape))
        amounts = (means + noise).cumsum(axis=-1)
        before, after = (
            np.einsum("sij,ij->sj", ends, 1.0 * fitted.paired)
            for ends in (amounts[..., :-1], amounts[..., 1:])
        )
        usable = (before > _LEAST_VOLUME * observed).all(axis=1)
        factors.append(after[usable] / before[usable])
        latest.append(amounts[:, np.arange(len(means)), triangle.ages - 1][usable])
        tried, accepted = tried + size, accepted + int(usable.sum())
    return np.vstack(factors)[:count], np.vstack(latest)[:count], 1 - accepted / tried


def _drawn(mean: FloatArray, scale: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A negative mean gives the mirror image of a gamma."""
    return np.asarray(np.sign(mean) * gamma_draws(rng, np.abs(mean), scale * np.abs(mean)))
