"""Selecting the scenarios from a larger set of candidates, to reduce the SCR's Monte Carlo error.

The SCR depends on one scenario in 200, so most of its error comes from the random number of adverse
years in a run. Next year's diagonal is much cheaper to simulate than a whole scenario. Several
times as many diagonals are therefore drawn and ranked by how adverse they are, and evenly spaced
ones are completed. All candidates are equally likely to be selected, so the scenarios need no
weights. This is double sampling for stratification (Cochran, 1977, chapter 12).

Each batch is ranked on its own, so the batches stay independent.
"""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.models.base import UNIFORMS, NextDiagonal, Picked, picked
from bayesreserve.runoff.simulation.adversity import ADVERSE_SHARE, Adversity
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.runtime.batches import BATCHES, draw_of_each_scenario
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.runtime.seeds import Stage

_PICKED = 10_000, 250_000  # a posterior draw is picked for each scenario, within these bounds
# Each picked draw gives one candidate per _DRAWS_FOR_ONE draws in the posterior, bounded by _EACH.
# More candidates would gain little, given the error from the finite posterior sample.
_DRAWS_FOR_ONE, _EACH = 5000, (4, 12)
_AT_ONCE = 5000
_PILOT = 4000
_MOST_TAKEN = 0.8  # of the candidates; above this share, stratification gains nothing


class Starts(NamedTuple):
    """Each scenario's posterior draw, and the random numbers of its next diagonal if it has any."""

    draws: IntArray
    uniforms: FloatArray | None = None

    def given(self, draws: Draws, scenarios: slice) -> Draws:
        """What the model is given to simulate these scenarios."""
        chosen = Picked(draws, self.draws[scenarios])
        if self.uniforms is None:
            return chosen
        return ChainMap({UNIFORMS: self.uniforms[..., scenarios]}, chosen)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class ChosenCandidates:
    """The candidates that are taken: first the ``reported`` scenarios, and then the ``adverse``."""

    _reported: int
    _draws: IntArray
    _arrays: DiskArrays

    @classmethod
    def of(
        cls,
        diagonal: NextDiagonal,
        draws: Draws,
        count: int,
        streams: Callable[..., np.random.Generator],
    ) -> Self:
        """Select ``count`` scenarios. ``streams`` returns the generator for a stage and a place."""
        rng, draw_count = streams(Stage.STRATA), draws["factor"].shape[-1]
        uniforms = rng.random((*diagonal.shape, _PILOT))
        pilot = {
            **picked(draws, draw_of_each_scenario(_PILOT, draw_count, rng)),
            UNIFORMS: uniforms,
        }
        adversity = Adversity.of(diagonal.news(pilot)(uniforms), diagonal.ultimates(pilot, rng))
        size = int(np.clip(count, *_PICKED)) // _AT_ONCE * _AT_ONCE
        each = int(np.clip(draw_count // _DRAWS_FOR_ONE, *_EACH))
        chosen, firsts = draw_of_each_scenario(size, draw_count, rng), range(0, size, _AT_ONCE)

        def random_numbers(first: int) -> FloatArray:
            """There are too many to store, so they are redrawn for the selected candidates."""
            return streams(Stage.CANDIDATES, first).random((each, *diagonal.shape, _AT_ONCE))

        def scores_of(first: int) -> FloatArray:
            news_of = diagonal.news(Picked(draws, chosen[first : first + _AT_ONCE]))
            return np.column_stack([adversity(news_of(x)) for x in random_numbers(first)])

        # Candidate c is the (c % each)-th of those with the posterior draw chosen[c // each].
        scores = np.vstack([*threads.in_threads(scores_of, firsts)])
        ranked = [*threads.in_threads(partial(_ranked, scores), range(BATCHES))]
        reported = _evenly(ranked, count if count <= _MOST_TAKEN * scores.size else 0, rng)
        places, turns = np.divmod(np.append(reported, _worst(ranked, reported)), each)
        uniforms = np.empty((*diagonal.shape, len(places)))

        def fill(first: int) -> None:
            here = np.flatnonzero((first <= places) & (places < first + _AT_ONCE))
            taken = random_numbers(first)[turns[here], ..., places[here] - first]
            uniforms[..., here] = np.moveaxis(taken, 0, -1)

        list(threads.in_threads(fill, firsts))
        return cls(len(reported), chosen[places], DiskArrays([(UNIFORMS, uniforms)]))

    @property
    def reported(self) -> Starts | None:
        """The reported scenarios, or None if there were too few candidates to select from."""
        return self._starts(slice(self._reported)) if self._reported else None

    @property
    def adverse(self) -> Starts:
        """The worst unreported candidates, for training. They rotate through the batches."""
        return self._starts(slice(self._reported, None))

    def _starts(self, some: slice) -> Starts:
        return Starts(self._draws[some], self._arrays[UNIFORMS][..., some])


def _ranked(scores: FloatArray, batch: int) -> IntArray:
    """A batch's candidates, worst last. Ties use a stable sort, so that all processors agree."""
    in_batch = scores[batch::BATCHES].ravel()
    order = np.argsort(in_batch)
    if not np.diff(in_batch[order]).all():
        order = np.argsort(in_batch, kind="stable")
    places, turns = np.divmod(order, each := scores.shape[1])
    return (batch + BATCHES * places) * each + turns


def _evenly(ranked: list[IntArray], count: int, rng: np.random.Generator) -> IntArray:
    """Select evenly spaced ranks, in the order drawn, so that any slice is a fair sample."""
    taken = np.empty(count, dtype=np.int64)
    for batch, candidates in enumerate(ranked if count else []):
        members = taken[batch::BATCHES]
        steps = (rng.random() + np.arange(len(members))) * (len(candidates) / len(members))
        members[:] = np.sort(candidates[steps.astype(int)])
    return taken


def _worst(ranked: list[IntArray], reported: IntArray) -> IntArray:
    is_free = np.ones(BATCHES * len(ranked[0]), dtype=bool)
    is_free[reported] = False
    in_a_batch = int(ADVERSE_SHARE * is_free.sum() / BATCHES)
    return np.column_stack([x[is_free[x]][-in_a_batch:] for x in ranked]).ravel()
