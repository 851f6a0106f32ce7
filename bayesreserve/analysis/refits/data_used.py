"""Which of a triangle's data a fit depends on.

The answer depends on the triangle as well as the model, since a model may ignore unsuitable premium
or case reserves. If the model does not declare what it uses, each kind of data is withheld in turn.
The data were used if the same random numbers then give different scenarios or posterior draws.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.models.base import Sampling, flattened
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of, sampled_of
from bayesreserve.models.judged import without_future
from bayesreserve.runtime import progress
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import MEASURES, Triangle

_KINDS = (*MEASURES, "premium", "exposure", "counts")
_FEW_DRAWS = Sampling(chains=2, draws=10, tune=10, retry=False)
_Trace = Callable[[FittedModel, Triangle], list[Any]]


def data_used(fit: FittedModel) -> list[str]:
    """The triangle's attributes that its forecast depends on, such as paid and premium."""
    return in_order(kind for member in member_fits(fit) for kind in _of_one_model(member))


def in_order(kinds: Iterable[str]) -> list[str]:
    """Each kind of data once, with the claims first."""
    return sorted(set(kinds), key=_KINDS.index)


def _of_one_model(fit: FittedModel) -> set[str]:
    line, triangle = line_of(fit), fit.triangle
    used: set[str] = {triangle.measure, *(MEASURES if line.uses_case_reserves else ())}
    used |= {"premium"} if "loss_ratio" in line.options else set()
    for trace in (_scenarios, _draws):  # the cheaper first
        if others := [x for x in _KINDS if x not in used and getattr(triangle, x) is not None]:
            whole = _outcome(trace, fit, triangle)
            used |= {x for x in others if _outcome(trace, fit, _without(triangle, x)) != whole}
    return used


def _without(triangle: Triangle, kind: str) -> Triangle:
    withheld: dict[str, Any] = {kind: None}
    if kind == "counts":
        withheld["cumulative_counts"] = None
    return replace(triangle, **withheld)


def _outcome(trace: _Trace, fit: FittedModel, triangle: Triangle) -> list[bytes] | None:
    """The traced values as bytes, or None if the model fails without the withheld data."""
    try:
        with progress.hidden(), np.errstate(all="ignore"):  # so short a chain can overflow
            return [np.asarray(values).tobytes() for values in trace(fit, triangle)]
    except Exception:  # a model may be the user's own, and miss its data in any way
        return None


def _scenarios(fit: FittedModel, triangle: Triangle) -> list[Any]:
    draws, rng = flattened(sampled_of(fit).draws, _FEW_DRAWS.draws), stream(fit.seed, Stage.PILOT)
    measures = without_future(fit.model).simulate(triangle, draws, rng, process_risk=True)
    return [cells.cumulative for cells in measures]


def _draws(fit: FittedModel, triangle: Triangle) -> list[Any]:
    posterior = without_future(fit.model).sample(triangle, _FEW_DRAWS, stream(fit.seed, Stage.FIT))
    return [*flattened(posterior.draws).values()]
