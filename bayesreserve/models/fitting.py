"""Sampling a model until its diagnostics pass, or until it is clear that they will not."""

from dataclasses import dataclass, replace

import numpy as np

from bayesreserve import progress
from bayesreserve.diagnostics import Diagnostics, diagnose
from bayesreserve.errors import InputError
from bayesreserve.models.base import Model, Posterior, Sampling
from bayesreserve.seeds import stream
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, repr=False, eq=False)
class Fitted:
    """A model with its posterior for one triangle.

    Attributes
    ----------
    sampling
        The settings of the run that was kept.
    retried
        Whether a first run failed its diagnostics.
    """

    model: Model
    triangle: Triangle
    posterior: Posterior
    diagnostics: Diagnostics
    sampling: Sampling
    retried: bool
    seed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the fit."""
        if self.diagnostics.passed:
            return self.triangle.warnings
        even = ", even with more careful settings" if self.retried else ""
        return (
            f"The fit is poor{even}: {'; '.join(self.diagnostics.problems)}. Do not rely on its "
            "figures. Check the triangle for slips, run longer chains or try another model.",
            *self.triangle.warnings,
        )

    @property
    def notices(self) -> tuple[str, ...]:
        """What the reader and the model assumed or left out."""
        mended = ["The first fit failed its diagnostics; a longer, more careful one passed."]
        return (
            *self.triangle.notices,
            *self.posterior.notices,
            *(mended if self.retried and self.diagnostics.passed else []),
        )


def fit_model(model: Model, triangle: Triangle, sampling: Sampling, seed: int) -> Fitted:
    """Sample, check, and sample once more with greater care if the checks fail."""
    if triangle.cumulative.shape[1] < 2:
        raise InputError(
            f"{triangle.name}: there is one development period only, so nothing shows how claims "
            "develop. Give two or more."
        )
    first = _attempt(model, triangle, sampling, seed, retried=False)
    if first.diagnostics.passed or not sampling.retry:
        return first
    careful = replace(
        sampling,
        draws=min(2 * sampling.draws, 100_000),
        tune=min(3 * sampling.tune, 100_000),
        target_accept=max(sampling.target_accept, 0.99),
    )
    return _attempt(model, triangle, careful, seed, retried=True)


def _attempt(
    model: Model, triangle: Triangle, sampling: Sampling, seed: int, *, retried: bool
) -> Fitted:
    progress.report(f"{triangle.name}: fitting {model.name}{' again, with more care' * retried}")
    posterior = model.sample(triangle, sampling, stream(seed, "fit", triangle.name, int(retried)))
    divergences = int(np.sum(posterior.statistics.get("diverging", 0)))
    diagnostics = diagnose(posterior.draws, divergences)
    return Fitted(model, triangle, posterior, diagnostics, sampling, retried, seed)
