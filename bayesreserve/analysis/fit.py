"""Fitting one line, or several that are fitted together."""

from collections.abc import Mapping
from typing import overload

from bayesreserve.analysis.fitted import Fit, Fits
from bayesreserve.analysis.fitting.joint_fits import fit_lines
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.errors import InputError
from bayesreserve.models.base import Sampling, check_sampling
from bayesreserve.models.judged import fitted_together
from bayesreserve.models.registry import Models, models_by_line
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import resolve_seed
from bayesreserve.triangle import (
    Triangle,
)


@overload
def fit(
    triangle: Triangle,
    model: Models = ...,
    *,
    seed: int | None = ...,
    sampling: Sampling = ...,
    progress: bool = ...,
) -> Fit: ...
@overload
def fit(
    triangle: Mapping[str, Triangle],
    model: Models = ...,
    *,
    seed: int | None = ...,
    sampling: Sampling = ...,
    progress: bool = ...,
) -> Fit | Fits: ...
def fit(
    triangle: Triangle | Mapping[str, Triangle],
    model: Models = "hierarchical",
    *,
    seed: int | None = None,
    sampling: Sampling = Sampling(),
    progress: bool = True,
) -> Fit | Fits:
    """Fit a reserving model to a triangle, and check that the sampler worked.

    This samples the model's posterior. If the chains fail their convergence checks, by default the
    model is sampled once more with more cautious settings. If the checks still fail, the fit's
    ``warnings`` report it. Call ``simulate`` on the fit to get reserves, or use ``analyse`` to go
    from triangles to capital in one call.

    Parameters
    ----------
    triangle
        One triangle, or triangles by line as ``read_triangles`` gives them. Several lines need a
        model that fits them together, such as ``Hierarchical(pooled=True)`` or
        ``PTF(composite=True)``.
    model
        The reserving model: ``"hierarchical"`` (the default), ``"forte"``, ``"mack"``, ``"odp"``,
        ``"csr"``, ``"ptf"`` or ``"paid_incurred"``. To set its options, or for a ``Blend``, give an
        object from ``bayesreserve.models``. You can also give a model of your own, or a mapping
        from each line to its model.
    seed
        An integer seed for the random numbers. By default a seed is drawn at random, and recorded
        as ``Fit.seed``.
    sampling
        A ``Sampling`` with the sampler's settings. The default is 4 chains of 2,500 draws.
    progress
        Whether to show progress. The default is True.

    Returns
    -------
    Fit or Fits
        A ``Fit`` for one line, even if it was given in a mapping. ``Fits`` for several lines.

    Examples
    --------
    >>> import bayesreserve as br
    >>> fit = br.fit(br.load_sample("genins"), model="mack", seed=1, progress=False)
    >>> fit.diagnostics.passed
    True
    >>> fit.summary()["chain_ladder"].head(3).round(3).to_dict()
    {'1-2': 3.491, '2-3': 1.747, '3-4': 1.457}
    """
    lines = named_triangles(triangle)
    models = models_by_line(model, lines)
    check_sampling(sampling)
    if len(lines) > 1 and not all(map(fitted_together, models.values())):
        raise InputError(
            f'This model fits single lines. Pick one, as in triangles["{next(iter(lines))}"], '
            "give them all to br.analyse, or pool them with br.models.Hierarchical(pooled=True)."
        )
    with working(progress):
        fits = Fits(fit_lines(models, lines, sampling, resolve_seed(seed)))
    return fits if len(fits) > 1 else next(iter(fits.values()))
