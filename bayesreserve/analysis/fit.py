"""Fitting one line, or several that are fitted together."""

from collections.abc import Mapping
from typing import overload

from bayesreserve.analysis.fitted import Fit, Fits
from bayesreserve.analysis.joint_fits import fit_lines, is_pooled
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.errors import InputError
from bayesreserve.models.base import Sampling, check_sampling
from bayesreserve.models.registry import Models, models_by_line
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import settle_seed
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
    """Sample a model's posterior, and check that the chains can be trusted.

    Parameters
    ----------
    triangle
        One line gives a ``Fit``. A mapping of several needs a model that pools them, such as
        ``Hierarchical(pooled=True)`` or ``PTF(composite=True)``, and gives ``Fits``.
    model
        A name, one of ``bayesreserve.models`` configured, or your own; or one such for each line.
    seed
        Drawn, and recorded as ``Fit.seed``, if none is given.
    """
    lines = named_triangles(triangle)
    models = models_by_line(model, lines)
    check_sampling(sampling)
    if len(lines) > 1 and not all(map(is_pooled, models.values())):
        raise InputError(
            f'This model fits single lines. Pick one, as in triangles["{next(iter(lines))}"], '
            "give them all to br.analyse, or pool them with br.models.Hierarchical(pooled=True)."
        )
    with working(progress):
        fits = Fits(fit_lines(models, lines, sampling, settle_seed(seed)))
    return fits if len(fits) > 1 else next(iter(fits.values()))
