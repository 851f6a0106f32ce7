"""Scenarios in independent batches, from which the jackknife gives a Monte Carlo error.

Scenario ``s`` belongs to batch ``s % BATCHES``, and each batch takes its parameters from its own
section of the Markov chains. Leaving a batch out therefore removes posterior draws as well as
scenarios, so the error reflects both.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray

BATCHES = 20


def draw_of_each_scenario(scenarios: int, draws: int, rng: np.random.Generator) -> IntArray:
    """Each scenario's posterior draw.

    Draws are used equally often, and shuffled so that consecutive scenarios are a fair sample.
    """
    chosen = np.empty(scenarios, dtype=np.int64)
    for batch, stretch in enumerate(np.array_split(np.arange(draws), BATCHES)):
        members = chosen[batch::BATCHES]
        members[:] = np.resize(rng.permutation(stretch), len(members))
    return chosen


def all_but_one_batch(scenarios: int) -> Iterator[BoolArray]:
    """For each batch, which scenarios remain without it."""
    batches = np.arange(scenarios) % BATCHES
    return (batches != batch for batch in range(BATCHES))


def halves() -> BoolArray:
    """Eight splits of the batches into halves. Rows 8 to 15 are the complements of rows 0 to 7."""
    first = np.random.default_rng(0).permuted(np.tile(np.arange(BATCHES) % 2 == 0, (8, 1)), axis=1)
    return np.vstack([first, ~first])


def half_sample_error(estimates: FloatArray) -> float:
    """The standard error of a statistic, from its values on each of the ``halves``."""
    first, second = np.split(estimates, 2)
    return float(np.sqrt(np.mean((first - second) ** 2)) / 2)


def jackknife_error(estimates: Sequence[float]) -> float:
    """The standard error of a statistic, from its values with each batch left out in turn."""
    return float(np.sqrt((len(estimates) - 1) * np.var(estimates)))
