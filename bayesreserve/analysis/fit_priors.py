"""A fit's priors beside their posteriors."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.predictive_checks import REPLICATES
from bayesreserve.display.tables import PlainFrame
from bayesreserve.errors import InputError
from bayesreserve.models.base import HasPrior, Model, flattened
from bayesreserve.models.blend import member_fits, members_of
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.own import own_model
from bayesreserve.models.stated_priors import ImpliesParameters, StatedPrior, StatesPriors
from bayesreserve.runtime.arrays import Draws, FloatArray
from bayesreserve.runtime.seeds import Stage, stream


class PriorAndPosterior(NamedTuple):
    """The prior of one parameter, and its posterior draws."""

    prior: StatedPrior
    posterior: FloatArray


class _WideFrame(PlainFrame):
    """A DataFrame that prints text in full, where pandas would cut it at fifty characters."""

    @property
    def _constructor(self) -> type["_WideFrame"]:
        return _WideFrame

    def __repr__(self) -> str:
        with _in_full():
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with _in_full():
            return super()._repr_html_()


def _in_full() -> AbstractContextManager[Any]:
    return pd.option_context("display.max_colwidth", None)


def prefixed_fits(fit: FittedModel) -> Iterator[tuple[str, FittedModel]]:
    """Each member of a blend with the prefix of its variable names, or else the fit itself."""

    def prefixes(model: Model) -> list[str]:
        return [m.prefix + inner for m in members_of(model) for inner in prefixes(m.model)] or [""]

    return zip(prefixes(fit.model), member_fits(fit), strict=True)


def prior_draws(fit: FittedModel) -> Draws:
    """Draws from the prior, by their names in ``idata``. Empty if the model has no prior."""
    return {
        prefix + name: np.asarray(values)
        for prefix, part in prefixed_fits(fit)
        for name, values in _drawn(part).items()
    }


def _drawn(fit: FittedModel) -> Draws:
    line, rng = line_of(fit), stream(fit.seed, Stage.PRIOR, fit.triangle.name)
    if isinstance(line, ImpliesParameters):
        return line.prior_draws(REPLICATES, rng)
    model = own_model(fit.model)
    triangle = fit.triangle if model is fit.model else line.real
    return model.sample_prior(triangle, REPLICATES, rng) if isinstance(model, HasPrior) else {}


def implied_draws(fit: FittedModel) -> Draws:
    """Draws of the derived parameters, which the posterior does not store."""
    if not isinstance(line := line_of(fit), ImpliesParameters):
        return {}
    rng = stream(fit.seed, Stage.PRIOR, "implied", fit.triangle.name)
    # Sums depend in their last digit on the order in memory, which a file does not keep.
    draws = {name: np.ascontiguousarray(x) for name, x in flattened(fit.posterior.draws).items()}
    return line.implied_draws(draws, rng)


def stated_priors(fit: FittedModel) -> dict[str, StatedPrior]:
    """The priors that a single model (not a blend) declares, if any."""
    return line.stated_priors() if isinstance(line := line_of(fit), StatesPriors) else {}


def beside_posteriors(fit: FittedModel) -> dict[str, PriorAndPosterior]:
    """Each prior with its posterior, by name in ``idata``. Raises ``InputError`` if none."""
    found = {}
    for prefix, part in prefixed_fits(fit):
        draws = {**flattened(part.posterior.draws), **implied_draws(part)}
        for name, prior in (stated_priors(part) or _measured_priors(part)).items():
            if name in draws:
                found[prefix + name] = PriorAndPosterior(prior, draws[name])
    if not found:
        raise InputError(_why_none(fit))
    return found


def prior_table(fit: FittedModel) -> pd.DataFrame:
    """Build the table that ``Fit.priors`` describes."""
    rows = {
        name: {
            "prior_mean": prior.mean,
            "prior_sd": prior.sd,
            "posterior_mean": draws.mean(),
            "posterior_sd": draws.std(),
            "minimum": prior.minimum,
            "maximum": prior.maximum,
            "source": prior.source,
            "meaning": prior.meaning,
        }
        for name, (prior, draws) in beside_posteriors(fit).items()
    }
    return _WideFrame(pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter"))


def _measured_priors(fit: FittedModel) -> dict[str, StatedPrior]:
    """The priors of a user's own model, estimated from its prior draws of each scalar."""
    if line_of(fit).version:
        return {}
    scalars = {name: x for name, x in prior_draws(fit).items() if x.ndim == 1}
    return {name: StatedPrior("", x.mean(), x.std()) for name, x in scalars.items()}


def _why_none(fit: FittedModel) -> str:
    name = fit.triangle.name
    if version := line_of(fit).version:
        return (
            f"{name}: this is the default model of version {version}, whose priors differ from the "
            "current ones. Fit the triangle again, or use the group prior of idata."
        )
    if isinstance(own_model(fit.model), HasPrior):
        return (
            f"{name}: the {fit.model.name} model has no parameter that is a single number. Use "
            "the group prior of idata."
        )
    return (
        f"{name}: the {fit.model.name} model has no table of priors. The hierarchical and csr "
        "models have one, as does a model of your own with a method sample_prior. The manual's "
        "page on models states the priors of the others."
    )
