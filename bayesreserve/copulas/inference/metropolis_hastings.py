"""The posterior of a family's one parameter, sampled on the bounded scale of Kendall's τ."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.inference.calibrated_likelihood import LogDensity
from bayesreserve.copulas.inference.maximum_likelihood import (
    tau_grid,
)
from bayesreserve.runtime.arrays import FloatArray

_CHAINS, _DRAWS, _WARM_UP = 4, 2500, 100


@dataclass(frozen=True, eq=False)
class Chains:
    """A family's posterior, of shape (chain, draw).

    Attributes
    ----------
    taus
        The draws of τ. For a matrix, each draw is the mean over the pairs.
    from_zero
        Whether the family excludes negative τ and the data are consistent with zero.
    """

    taus: FloatArray
    acceptance_rate: float | None = None
    from_zero: bool = False
    matrices: FloatArray | None = None


def metropolis_hastings(
    log_posterior: LogDensity, least: float, rng: np.random.Generator
) -> Chains:
    """Chains of τ, from an independence sampler.

    The proposal is a Cauchy distribution around the posterior mode, truncated to the prior's range.
    All the likelihoods can therefore be evaluated before the chains start.
    """
    grid = tau_grid(least)
    values = log_posterior(grid)
    # A normal log density stays within 2 of its peak over four standard deviations.
    peak = grid[values.argmax()]
    width = (grid[1] - grid[0]) * (values > values.max() - 2).sum() / 4
    low, high = np.arctan((np.array([least, MOST_TAU]) - peak) / width)
    angles = rng.uniform(low, high, (_WARM_UP + _DRAWS, _CHAINS))
    proposals = peak + width * np.tan(angles)
    log_proposal = 2 * np.log(np.cos(angles))
    log_weights = log_posterior(proposals.ravel()).reshape(angles.shape) - log_proposal

    chains = np.arange(_CHAINS)
    state = np.zeros(angles.shape, dtype=int)
    thresholds = -rng.standard_exponential(angles.shape)
    for draw in range(1, len(state)):
        gain = log_weights[draw] - log_weights[state[draw - 1], chains]
        state[draw] = np.where(gain > thresholds[draw], draw, state[draw - 1])
    accepted = state == np.arange(len(state))[:, None]
    return Chains(
        taus=proposals[state, chains][_WARM_UP:].T.copy(),
        acceptance_rate=float(accepted[_WARM_UP:].mean()),
        from_zero=bool(least == 0 and values[0] > values.max() - 1.645**2 / 2),
    )


def interval(chains: Chains) -> tuple[float, float]:
    """The 90% interval of τ. It is one-sided near zero, which equal tails could never include."""
    if chains.from_zero:
        return 0.0, float(np.quantile(chains.taus, 0.9))
    low, high = np.quantile(chains.taus, [0.05, 0.95])
    return float(low), float(high)
