"""Sampling a model until its diagnostics pass, or until it is clear that they will not."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesreserve.analysis.fitted import Fit
from bayesreserve.diagnostics import diagnose
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Model, Posterior, Sampling
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle

Sampler = Callable[[Sampling, int], Sequence[Posterior]]
"""Each line's posterior, given the settings and the number of the attempt."""


def fit_model(model: Model, triangle: Triangle, sampling: Sampling, seed: int) -> Fit:
    """Fit one line."""

    def sampler(settings: Sampling, attempt: int) -> list[Posterior]:
        return [model.sample(triangle, settings, stream(seed, Stage.FIT, triangle.name, attempt))]

    return fit_with(sampler, [model], [triangle], sampling, seed)[0]


def fit_with(
    sampler: Sampler,
    models: Sequence[Model],
    triangles: Sequence[Triangle],
    sampling: Sampling,
    seed: int,
) -> list[Fit]:
    """Sample, check, and sample once more with greater care if any line's checks fail."""
    for triangle in triangles:
        if triangle.cumulative.shape[1] < 2:
            raise InputError(
                f"{triangle.name}: there is one development period only, so nothing shows how "
                "claims develop. Give two or more."
            )

    def attempt(settings: Sampling, *, retried: bool) -> list[Fit]:
        names, again = listed([t.name for t in triangles]), " again, with more care" * retried
        progress.report(f"{names}: fitting {models[0].name}{again}")
        fits = []
        for model, triangle, sampled in zip(
            models, triangles, sampler(settings, int(retried)), strict=True
        ):
            posterior = _completed(sampled, model, triangle)
            divergences = int(np.sum(posterior.statistics.get("diverging", 0)))
            diagnostics = diagnose(posterior.draws, divergences)
            fits.append(Fit(model, triangle, posterior, diagnostics, settings, retried, seed))
        return fits

    first = attempt(sampling, retried=False)
    if all(fit.diagnostics.passed for fit in first) or not sampling.retry:
        return first
    careful = replace(
        sampling,
        draws=min(2 * sampling.draws, 100_000),
        tune=min(3 * sampling.tune, 100_000),
        target_accept=max(sampling.target_accept, 0.99),
    )
    return attempt(careful, retried=True)


def _completed(posterior: Posterior, model: Model, triangle: Triangle) -> Posterior:
    """Check what a model hands back, as it may be a user's own, and fill in the residuals."""
    place = f'model "{model.name}", sample'
    if not (isinstance(posterior, Posterior) and isinstance(posterior.draws, xr.Dataset)):
        raise InputError(f"{place}: return a br.models.Posterior whose draws are a Dataset.")
    shapes = {values.dims[:2] for values in posterior.draws.values()}
    if shapes != {("chain", "draw")}:
        raise InputError(f"{place}: each variable's first two dimensions must be chain and draw.")
    if posterior.residuals is None:
        notice = "The model gives no residuals, so a copula is fitted to the chain ladder's."
        notices = [*posterior.notices, notice]
        return replace(posterior, residuals=_classical_residuals(triangle), notices=notices)
    if np.shape(posterior.residuals) != triangle.link_ratios.shape:
        raise InputError(f"{place}: residuals must have the shape of triangle.link_ratios.")
    return posterior


def _classical_residuals(triangle: Triangle) -> FloatArray:
    """Each step on a scale of its own, which the copula stage evens out."""
    ratios = triangle.link_ratios
    weights = np.where(np.isnan(ratios), 0.0, triangle.cumulative[:, :-1])
    volumes = weights.sum(axis=0)
    factors = np.nansum(weights * ratios, axis=0) / np.where(volumes > 0, volumes, np.nan)
    return (ratios - factors) * np.sqrt(weights / weights.max(initial=np.finfo(float).tiny))
