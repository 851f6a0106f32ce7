"""The default model's estimated priors and constants, which are stored with each saved fit.

Each term that a later version adds to the model has a constant, and zero switches the term off. A
constant missing from a fit counts as zero, except ``deflator_power``, which is set in
``format2_priors.json``.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import resources
from typing import Any, TypeVar

import numpy as np

from bayesreserve.models.base import Model
from bayesreserve.models.blend import with_models
from bayesreserve.models.fitted_model import FittedModel, line_of, sampled_of, with_posteriors
from bayesreserve.models.hierarchical.line import EARLIER_MODEL
from bayesreserve.models.hierarchical.model import Hierarchical, learnt_priors, with_saved_priors
from bayesreserve.models.hierarchical.priors import Form, Priors, priors_in
from bayesreserve.models.judged import is_todays
from bayesreserve.models.registry import blended

_Fit = TypeVar("_Fit", bound=FittedModel)


def of_priors(model: Model) -> Any:
    """The default model's priors by form, a list of these for a blend, and otherwise None."""
    if members := blended(model):
        return [of_priors(member) for member, _ in members]
    if not isinstance(model, Hierarchical):
        return None
    return {form: priors.numbers for form, priors in learnt_priors(model).items()}


def under_saved_priors(model: Model, saved: Any) -> Model:
    """The inverse of ``of_priors``. Format 2 stores no priors, as all its fits had the same."""
    if members := blended(model):
        pairs = zip(members, saved or [None] * len(members), strict=True)
        return with_models(model, [under_saved_priors(m, record) for (m, _), record in pairs])
    if not isinstance(model, Hierarchical) or saved == of_priors(model):
        return model
    return with_saved_priors(model, _read(saved) if saved else _of_format_2())


def with_earlier_model_notice(fit: _Fit) -> _Fit:
    """Add a notice if the fit's priors are not the current ones, unless it already has one."""
    if is_todays(fit.model):
        return fit
    stored, said = fit.posterior, line_of(fit).notices(fit.posterior.draws)
    lacking = [x for x in said if x.endswith(EARLIER_MODEL) and x not in stored.notices]
    posterior = replace(stored, notices=(*stored.notices, *lacking))
    return with_posteriors(fit, posterior, sampled_of(fit))


def _read(saved: Mapping[Form, Any]) -> Mapping[Form, Priors]:
    return {
        form: Priors(tuple(x["names"]), np.array(x["mean"]), np.array(x["root"]), x["constants"])
        for form, x in saved.items()
    }


@cache
def _of_format_2() -> Mapping[Form, Priors]:
    return priors_in(resources.files(__package__) / "format2_priors.json")
