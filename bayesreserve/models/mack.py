"""The Bayesian chain ladder, which reproduces Mack's and Merz and Wüthrich's errors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.mack_errors import column_sums
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Cells, Posterior, Sampling, develop, labelled
from bayesreserve.models.inputs import require_positive_latest, step_starts
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle, step_labels


@dataclass(frozen=True)
class Mack:
    """The Bayesian chain ladder, which reproduces Mack's and Merz and Wüthrich's errors.

    A link ratio from the cumulative amount C has mean f and variance sigma² / C. Each factor f has
    a flat prior, and the sigmas are fixed at Mack's estimates. Factors and cells are drawn from
    gamma distributions with those moments, so none is negative and no Markov chain is needed.

    The model has no options, and ``model="mack"`` names it.

    Examples
    --------
    >>> import bayesreserve as br
    >>> fit = br.fit(br.load_sample("genins"), br.models.Mack(), seed=1, progress=False)
    >>> round(float(fit.posterior.draws["factor"].sel(development="1-2").mean()), 1)
    3.5
    """

    name: ClassVar[str] = "mack"

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw the factors, independently of each other and from draw to draw.

        Parameters
        ----------
        triangle, sampling, rng
            As in ``Model.sample``.

        Returns
        -------
        Posterior
            The draws of ``factor`` by development step, and ``sigma``, which is the same in all.
        """
        require_positive_latest(triangle, self.name)
        classical = chain_ladder(triangle)
        factors, sigmas = classical.factors, classical.sigmas
        steps = step_labels(triangle)
        if np.isnan(sigmas).any():
            raise InputError(
                f"{triangle.name}: no development step has two link ratios, so Mack's sigmas "
                "cannot be estimated. The hierarchical model has priors for them."
            )
        if (factors <= 0).any():
            raise InputError(
                f"{triangle.name}, development {listed(np.array(steps)[factors <= 0])}: the factor "
                "is zero or less, which the mack model cannot draw. Try the hierarchical model."
            )
        volumes, _ = column_sums(triangle)
        shape = (sampling.chains, sampling.draws, len(factors))
        draws = {
            "factor": _gamma(rng, np.broadcast_to(factors, shape), sigmas**2 / volumes),
            "sigma": np.broadcast_to(sigmas, shape),
        }
        weights = np.sqrt(np.abs(triangle.cumulative[:, :-1]))
        return Posterior(
            labelled(draws, dict.fromkeys(draws, "development"), {"development": steps}),
            residuals=(triangle.link_ratios - factors) * weights / np.where(sigmas, sigmas, np.nan),
            notices=_missing_ratio_notices(triangle),
        )

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Draw each next cumulative amount, with mean f C and variance sigma² C.

        Parameters
        ----------
        triangle, draws, rng, process_risk
            As in ``Model.simulate``.

        Returns
        -------
        list of Cells
            One entry, for the triangle's measure.
        """

        def advance(amounts: FloatArray, _origins: IntArray, step: int) -> FloatArray:
            mean = amounts * draws["factor"][step]
            return _gamma(rng, mean, amounts * draws["sigma"][step] ** 2) if process_risk else mean

        return [develop(triangle, draws["factor"].shape[-1], advance)]

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Draw each known increment afresh, from the amount before it.

        Parameters
        ----------
        triangle, draws, rng
            As in the notes of ``Model``.

        Returns
        -------
        numpy.ndarray
            Increments in the triangle's unit, of shape (origin, step, draw). Those with no link
            ratio are NaN.
        """
        start = step_starts(triangle)
        return _gamma(rng, start * draws["factor"], start * draws["sigma"] ** 2) - start


def _gamma(rng: np.random.Generator, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """Gamma draws with these moments; the mean itself where there is no variance to speak of."""
    random = (variance > 1e-24 * mean**2) & (mean > 0) & (variance > 1e-280)
    scale = np.divide(variance, mean, out=np.ones_like(mean), where=random)
    return np.where(random, rng.standard_gamma(mean / scale) * scale, mean)


def _missing_ratio_notices(triangle: Triangle) -> list[str]:
    cells = np.argwhere(~np.isnan(np.diff(triangle.cumulative)) & np.isnan(triangle.link_ratios))
    origins = dict.fromkeys(triangle.origins[i] for i, _ in cells)
    if not origins:
        return []
    return [
        f"Origin {listed(origins)} develops from an amount of zero or less. That counts in the "
        "factors, as in any chain ladder, but gives no link ratio for Mack's sigmas."
    ]
