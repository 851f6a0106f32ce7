"""Joining lines: each line's scenarios are put in the order of a copula sample, then added."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.batches import all_but_one_batch, draw_of_each_scenario
from bayesreserve.copulas.dependence import Dependence, thetas_in_use
from bayesreserve.copulas.families import FAMILIES
from bayesreserve.errors import InputError
from bayesreserve.runoff.outcomes import Kept, Outcomes


@dataclass(frozen=True, eq=False)
class Coupling:
    """``order[line, k]`` is the joint scenario that gets the line's k-th smallest value."""

    order: IntArray

    @classmethod
    def sample(
        cls, dependence: Dependence, lines: int, scenarios: int, rng: np.random.Generator
    ) -> Self:
        """Draw the ranks of so many lines."""
        u: FloatArray
        if dependence.family == "independence":
            u = rng.random((scenarios, lines))
        elif dependence.family == "full":
            u = np.repeat(rng.random((scenarios, 1)), lines, axis=1)
        else:
            thetas = thetas_in_use(dependence)
            if lines > 2 and (thetas < 0).any():
                raise InputError(
                    f"copula: negative dependence can join two lines only, not {lines}."
                )
            chosen = draw_of_each_scenario(scenarios, len(thetas), rng) if len(thetas) > 1 else 0
            thetas = np.broadcast_to(thetas[chosen], scenarios)
            u = FAMILIES[dependence.family].sample(thetas, lines, rng)
        return cls(np.argsort(u.T, axis=1))

    def total(self, lines: Sequence[Outcomes]) -> Outcomes:
        """Every quantity, each coupled by its own ranks.

        Ranking whole paths by one quantity would weaken the dependence of all the others.
        """
        return Outcomes(
            curve=lines[0].curve,
            reserve=self._add([line.reserve[None] for line in lines])[0],
            remaining=self._add([line.remaining for line in lines]),
            losses=self._add([line.losses for line in lines]),
        )

    def without_each_batch(self, lines: Sequence[Kept]) -> Iterator[FloatArray]:
        """Next year's total loss, coupled afresh with each batch of scenarios left out."""
        replicates = zip(*(line.without_each_batch() for line in lines), strict=True)
        for kept, losses in zip(all_but_one_batch(self.order.shape[1]), replicates, strict=True):
            total = np.zeros(len(kept))
            for order, values in zip(self.order, losses, strict=True):
                total[order[kept[order]]] += np.sort(values)
            yield total[kept]

    def _add(self, lines: Sequence[FloatArray]) -> FloatArray:
        """Totals of shape (year, scenario); a line that has run off adds nothing."""
        total = np.zeros((max(len(years) for years in lines), self.order.shape[1]))
        for order, years in zip(self.order, lines, strict=True):
            for year, values in enumerate(years):
                total[year, order] += np.sort(values)
        return total
