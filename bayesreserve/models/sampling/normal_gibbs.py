"""The conjugate Gibbs sampler of a two-level normal model."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.models.base import Sampling
from bayesreserve.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class NormalHierarchy:
    """``values ~ Normal(factor[step], 1 / (precision[group] * weights))``, with its priors.

    Attributes
    ----------
    shape, rate
        The gamma prior of each group's precision.
    centre
        The mean and variance of the normal prior on the factors' mean.
    spread
        The shape and rate of the gamma prior on the factors' precision.
    """

    values: FloatArray
    weights: FloatArray
    step: IntArray
    group: IntArray
    shape: float
    rate: FloatArray
    centre: tuple[float, float]
    spread: tuple[float, float]

    @property
    def steps(self) -> int:
        """The number of factors."""
        return int(self.step.max()) + 1


def gibbs(
    model: NormalHierarchy, sampling: Sampling, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Draws of shape (chain, draw, ...), each parameter in turn from its full conditional."""
    in_step, in_group = np.eye(model.steps)[model.step], np.eye(len(model.rate))[model.group]
    (c, d), (e, f) = model.centre, model.spread
    counts = in_group.sum(axis=0)

    column_means = model.values @ in_step / in_step.sum(axis=0)
    factor = column_means + rng.normal(0, column_means.std(), (sampling.chains, model.steps))
    mean_factor = factor.mean(axis=1)
    chain = []
    for _ in range(sampling.tune + sampling.draws):
        squares = (model.weights * (model.values - factor[:, model.step]) ** 2) @ in_group
        precision = rng.gamma(model.shape + counts / 2, 1 / (model.rate + squares / 2))

        between = ((factor - mean_factor[:, None]) ** 2).sum(axis=1)
        factor_precision = rng.gamma(e + model.steps / 2, 1 / (f + between / 2))

        certainty = 1 / d + model.steps * factor_precision
        pull = c / d + factor_precision * factor.sum(axis=1)
        mean_factor = rng.normal(pull / certainty, certainty**-0.5)

        credibility = precision[:, model.group] * model.weights
        certainty = factor_precision[:, None] + credibility @ in_step
        pull = (factor_precision * mean_factor)[:, None] + (credibility * model.values) @ in_step
        factor = rng.normal(pull / certainty, certainty**-0.5)

        chain.append((factor, precision, mean_factor, factor_precision))
    names = ("factor", "precision", "mean_factor", "factor_precision")
    after_tuning = zip(*chain[sampling.tune :], strict=True)
    return {name: np.stack(draws, axis=1) for name, draws in zip(names, after_tuning, strict=True)}
