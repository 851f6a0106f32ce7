"""Protocols through which a model on one triangle describes its priors."""

import math
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from bayesreserve.runtime.arrays import Draws

GIVEN_PRIOR = "given_prior"
"""The dimension along which a posterior's coordinates record the check of a user's priors."""


class StatedPrior(NamedTuple):
    """The prior of one scalar parameter, in that parameter's own units.

    Attributes
    ----------
    source
        Whether it was estimated from other portfolios, given by the user, or part of the model.
    minimum, maximum
        The parameter's range.
    """

    meaning: str
    mean: float
    sd: float
    source: Literal["learnt", "given", "model"] = "model"
    minimum: float = -math.inf
    maximum: float = math.inf


@runtime_checkable
class StatesPriors(Protocol):
    """A model that knows the moments and the meaning of its priors."""

    def stated_priors(self) -> dict[str, StatedPrior]:
        """The priors of the portfolio-level parameters, by their names in ``idata``."""


@runtime_checkable
class ImpliesParameters(Protocol):
    """A model with parameters that its posterior does not store, as they follow from the others."""

    def implied_draws(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Calculate the parameters that are not stored, for each posterior draw."""

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        """Draws from the prior, with those parameters and the development factors."""
