"""Sampling a model until its diagnostics pass, or until it is clear that they will not."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.analysis.fitted import Fit
from bayesreserve.diagnostics import Diagnostics, diagnose
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import (
    Model,
    Posterior,
    Sampling,
    checked_posterior,
)
from bayesreserve.models.fitted_model import under_judgement
from bayesreserve.models.judged import line_model, without_future
from bayesreserve.runtime import progress
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle

_ENOUGH_DRAWS = 10_000  # chains that fail at this length need better tuning, not more draws
_GROSS_R_HAT = 1.1  # the older, looser limit of Gelman and Rubin's statistic
_GROSS_DIVERGENT_SHARE = 0.02
Sampler = Callable[[Sampling, int], Sequence[Posterior]]
"""Each line's own posterior, given the settings and the number of the attempt."""


def fit_model(model: Model, triangle: Triangle, sampling: Sampling, seed: int) -> Fit:
    """Fit one line."""

    def sampler(settings: Sampling, attempt: int) -> list[Posterior]:
        rng = stream(seed, Stage.FIT, triangle.name, attempt)
        return [without_future(model).sample(triangle, settings, rng)]

    return fit_with(sampler, [model], [triangle], sampling, seed)[0]


def fit_with(
    sampler: Sampler,
    models: Sequence[Model],
    triangles: Sequence[Triangle],
    sampling: Sampling,
    seed: int,
) -> list[Fit]:
    """Sample, and sample once more with more cautious settings if any line fails its checks."""
    for model, triangle in zip(models, triangles, strict=True):
        if triangle.cumulative.shape[1] < 2:
            raise InputError(
                f"{triangle.name}: there is one development period only, so development cannot be "
                "estimated. Give two or more."
            )
        line_model(model, triangle).check()

    def attempt(settings: Sampling, *, retried: bool) -> list[Fit]:
        names = listed([t.name for t in triangles])
        again = " again, with more care" if retried else ""
        progress.report(f"{names}: fitting {models[0].name}{again}")
        fits = []
        for model, triangle, sampled in zip(
            models, triangles, sampler(settings, int(retried)), strict=True
        ):
            posterior = checked_posterior(sampled, model, triangle)
            divergences = int(np.sum(posterior.statistics.get("diverging", 0)))
            diagnostics = diagnose(posterior.draws, divergences)
            given = diagnostics, settings, retried, seed
            fits.append(under_judgement(Fit(model, triangle, posterior, *given), model))
        return fits

    first = attempt(sampling, retried=False)
    if all(fit.diagnostics.passed for fit in first) or not sampling.retry:
        return first
    careful = replace(
        sampling,
        draws=max(min(2 * sampling.draws, _ENOUGH_DRAWS), sampling.draws),
        tune=min(3 * sampling.tune, 100_000),
        target_accept=max(sampling.target_accept, 0.99),
    )
    return attempt(careful, retried=True)


def gross_faults(diagnostics: Diagnostics) -> list[str]:
    """Convergence failures that are serious even for short chains, which often fail narrowly."""
    faults = []
    if not diagnostics.r_hat <= _GROSS_R_HAT:
        faults.append(f"the chains disagree (R-hat {diagnostics.r_hat:.2f})")
    if diagnostics.divergences > _GROSS_DIVERGENT_SHARE * diagnostics.draws:
        faults.append(f"{diagnostics.divergences:,} of {diagnostics.draws:,} draws diverged")
    return faults
