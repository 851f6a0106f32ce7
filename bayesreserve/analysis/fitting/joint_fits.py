"""Fitting several lines, of which some may be pooled or make up a composite."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesreserve.analysis.fitted import Fit
from bayesreserve.analysis.fitting.retry import fit_model, fit_with
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Model, Posterior, Sampling, flattened
from bayesreserve.models.fitted_model import with_notices
from bayesreserve.models.hierarchical.model import sample_pooled
from bayesreserve.models.hierarchical.pooling import CurvePrior, borrowed_priors
from bayesreserve.models.judged import fitted_together, without_future
from bayesreserve.models.ptf.model import sample_composite
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle

# Part of the key of a composite's random stream. Adding a field to Sampling must not change it.
_SAMPLING_KEY = (
    "Sampling(chains={chains}, draws={draws}, tune={tune}, target_accept={target_accept}, "
    "retry={retry})"
)


def fitted_with(name: str, models: Mapping[str, Model]) -> tuple[str, ...]:
    """The lines that are fitted in the same task as this one: itself, or all pooled lines."""
    if not fitted_together(models[name]):
        return (name,)
    return tuple(other for other, model in models.items() if fitted_together(model))


def fit_lines(
    models: Mapping[str, Model], lines: Mapping[str, Triangle], sampling: Sampling, seed: int
) -> dict[str, Fit]:
    """Fit any composite, then each other line alone, and then refit the pooled lines."""
    fits = _composite(models, lines, sampling, seed)
    fits |= {n: fit_model(models[n], lines[n], sampling, seed) for n in lines if n not in fits}
    fits |= _borrowing(fits, sampling)
    return {name: fits[name] for name in lines}


def pool(alone: Mapping[str, Fit], sampling: Sampling) -> dict[str, Fit]:
    """Refit the pooled and composite lines jointly, given their separate fits."""
    models = {name: fit.model for name, fit in alone.items()}
    lines = {name: fit.triangle for name, fit in alone.items()}
    seed = next(iter(alone.values())).seed
    return _composite(models, lines, sampling, seed) | _borrowing(alone, sampling)


def _composite(
    models: Mapping[str, Model], lines: Mapping[str, Triangle], sampling: Sampling, seed: int
) -> dict[str, Fit]:
    names = sorted(name for name in lines if fitted_together(models[name]) == "composite")
    ptf_models = [models[name] for name in names]
    triangles = [lines[name] for name in names]

    def sampler(settings: Sampling, attempt: int) -> list[Posterior]:
        posteriors = sample_composite(
            [*map(without_future, ptf_models)],
            triangles,
            settings,
            stream(seed, Stage.FIT, *names, attempt),
        )
        # The label must distinguish this fit from others of the same lines, whatever the unit.
        trends = np.round(
            [posterior.draws["calendar_trend"][0, -1, -1] for posterior in posteriors], 5
        )
        key = _SAMPLING_KEY.format(**vars(settings))
        joint = f"composite {stream(seed, *names, str(trends), key).integers(2**63)}"
        return [
            replace(posterior, joint=joint if len(posteriors) > 1 else None)
            for posterior in posteriors
        ]

    fits = fit_with(sampler, ptf_models, triangles, sampling, seed) if names else []
    if len(fits) == 1:
        fits = [with_notices(fits[0], "No other line is in the composite, so this one is alone.")]
    return dict(zip(names, fits, strict=True))


def _borrowing(alone: Mapping[str, Fit], sampling: Sampling) -> dict[str, Fit]:
    names = sorted(name for name, fit in alone.items() if fitted_together(fit.model) == "pooled")
    if len(names) < 2:
        notice = "No other line is pooled, so this one is fitted alone."
        return {name: with_notices(alone[name], notice) for name in names}
    if len({alone[name].triangle.measure for name in names}) > 1:
        raise InputError(
            f"{listed(names)}: paid and incurred claims develop along different curves, so they "
            "cannot be pooled. Pool lines of one measure."
        )
    curves = [flattened(alone[name].posterior.draws[["curve"]])["curve"] for name in names]
    priors, correlation = borrowed_priors(curves)
    notice = f"{listed(names)} pool their curves, which have a correlation of {correlation:.2f}."
    fits = {}
    for name, prior in zip(names, priors, strict=True):
        fits[name] = with_notices(_refit_with_prior(prior, alone[name], sampling), notice)
    return fits


def _refit_with_prior(curve: CurvePrior, first: Fit, sampling: Sampling) -> Fit:
    model, triangle = first.model, first.triangle

    def sampler(settings: Sampling, attempt: int) -> list[Posterior]:
        rng = stream(first.seed, Stage.FIT, triangle.name, attempt)
        return [sample_pooled(without_future(model), curve, triangle, settings, rng)]

    return fit_with(sampler, [model], [triangle], sampling, first.seed)[0]
