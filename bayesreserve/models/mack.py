"""The Bayesian chain ladder, which reproduces Mack's and Merz and Wüthrich's errors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesreserve.classical.influence import check_simulable
from bayesreserve.classical.mack_errors import MackSteps, one_ratio_notices
from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import Posterior, Sampling, develop, labelled
from bayesreserve.models.inputs import step_starts
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.sampling.gamma import gamma_draws
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.runtime.notices import Notice
from bayesreserve.triangle import Triangle, step_labels


@dataclass(frozen=True, kw_only=True, repr=False)
class Mack(JudgedModel):
    """The Bayesian chain ladder, which reproduces the Mack and Merz-Wüthrich standard errors.

    A link ratio from the cumulative amount C has mean f and variance sigma² / C. Each factor f has
    a flat prior, and the sigmas are fixed at Mack's estimates. Factors and cells are drawn from
    gamma distributions with those moments. They are never negative, and no Markov chain is needed.

    The model is also available as ``model="mack"``. With a tail, a selection or exclusions, its
    reserve and standard errors match those of ``chain_ladder`` under the same options.

    Parameters
    ----------
    tail, selected, loss_ratio, inflation
        Your judgement on the future, as for ``Hierarchical``. By default there is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from the fit, as for ``Hierarchical``. By default all are used.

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

        The posterior holds ``factor`` and ``sigma`` by development step. ``sigma`` is the same in
        every draw.
        """
        given, triangle = triangle, self._in_todays_prices(triangle)
        left_out, _ = self._excluded(triangle)
        factors, variances, volumes, *_ = MackSteps.of(triangle, left_out)
        sigmas = np.sqrt(variances)
        steps = step_labels(triangle)
        if np.isnan(sigmas).any():
            raise InputError(
                f"{triangle.name}: no development step has two link ratios, so Mack's sigmas "
                "cannot be estimated. Use the hierarchical model, which has priors for the "
                "variances."
            )
        if (factors <= 0).any():
            raise InputError(
                f"{triangle.name}, development {listed(np.array(steps)[factors <= 0])}: the factor "
                "is zero or less, which the mack model cannot simulate. Try the hierarchical model."
            )
        check_simulable(triangle, left_out)
        shape = (sampling.chains, sampling.draws, len(factors))
        draws = {
            "factor": gamma_draws(rng, np.broadcast_to(factors, shape), sigmas**2 / volumes),
            "sigma": np.broadcast_to(sigmas, shape),
        }
        weights = np.sqrt(np.abs(triangle.cumulative[:, :-1]))
        posterior = Posterior(
            labelled(draws, dict.fromkeys(draws, "development"), {"development": steps}),
            residuals=(triangle.link_ratios - factors) * weights / np.where(sigmas, sigmas, np.nan),
            notices=[*one_ratio_notices(triangle, left_out), *_missing_ratio_notices(triangle)],
        )
        return self._with_judgement(given, posterior, rng)

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_MackLine, triangle, needs_positive_latest=True)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """Each next cumulative amount has mean f C and variance sigma² C."""

        def advance(amounts: FloatArray, _origins: IntArray, step: int) -> FloatArray:
            mean = amounts * draws["factor"][step]
            return (
                gamma_draws(rng, mean, amounts * draws["sigma"][step] ** 2)
                if process_risk
                else mean
            )

        return Futures.of(
            develop(triangle, draws["factor"].shape[-1], prior.growing(advance)).cumulative
        )

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Each increment starts from the amount before it."""
        start = step_starts(triangle)
        return gamma_draws(rng, start * draws["factor"], start * draws["sigma"] ** 2) - start


class _MackLine(LineModel):
    @property
    def follows_chain_ladder(self) -> bool:
        return type(self.model) is Mack and not self.options

    def warnings(self, draws: xr.Dataset) -> list[Notice]:
        """Also warn if a saved fit's sigmas differ from the current version's estimates."""
        warnings = super().warnings(draws)
        if type(self.model).sample is not Mack.sample:
            return warnings
        sigmas = np.sqrt(MackSteps.of(self.real, self.left_out).variances)
        is_other = ~np.isclose(draws["sigma"][0, 0], sigmas, rtol=1e-6, atol=1e-9 * sigmas.max())
        if is_other.any():
            text = (
                "An earlier version saved this fit, and its standard errors, SCR and margins are "
                f"wrong: the sigma at {listed(np.array(step_labels(self.real))[is_other])} rests "
                "on link ratios that are excluded. Fit it again."
            )
            warnings.append(Notice("misstated", "warning", self.triangle.name, text))
        return warnings


def _missing_ratio_notices(triangle: Triangle) -> list[str]:
    cells = np.argwhere(~np.isnan(np.diff(triangle.cumulative)) & np.isnan(triangle.link_ratios))
    origins = dict.fromkeys(triangle.origins[i] for i, _ in cells)
    if not origins:
        return []
    return [
        f"Origin {listed(origins)} develops from an amount of zero or less. This development is "
        "included in the factors, as in any chain ladder, but gives no link ratio for Mack's "
        "sigmas."
    ]
