"""Simulated futures in blocks, which a seed can replay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesreserve import progress
from bayesreserve.arrays import FloatArray
from bayesreserve.batches import draw_of_each_scenario
from bayesreserve.errors import InputError
from bayesreserve.models.base import Cells
from bayesreserve.models.fitting import Fitted
from bayesreserve.seeds import stream

_CELLS_IN_A_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class Block:
    """Some consecutive scenarios.

    Attributes
    ----------
    cumulative
        The line's own fitted measure, of shape (origin, development, scenario).
    news
        Everything that the model simulates, and so everything that a refit would learn from.
    """

    scenarios: slice
    cumulative: FloatArray
    news: Sequence[FloatArray]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The futures of one line. Different purposes give independent futures."""

    fitted: Fitted
    seed: int
    process_risk: bool

    def blocks(self, count: int, purpose: str) -> Iterator[Block]:
        """Simulate so many scenarios; the same call gives the same ones again."""
        model, triangle, posterior = self.fitted.model, self.fitted.triangle, self.fitted.posterior
        draws = {
            str(name): np.moveaxis(values.to_numpy().reshape(-1, *values.shape[2:]), 0, -1)
            for name, values in posterior.draws.items()
        }
        rng = stream(self.seed, purpose, triangle.name)
        chosen = draw_of_each_scenario(count, self.fitted.diagnostics.draws, rng)
        size = max(_CELLS_IN_A_BLOCK // triangle.cumulative.size, 100)
        for start in range(0, count, size):
            if count > 5000:
                progress.report(f"{triangle.name}: {purpose}", f"{start / count:.0%}")
            scenarios = slice(start, min(start + size, count))
            cells = model.simulate(
                triangle,
                {name: values.take(chosen[scenarios], axis=-1) for name, values in draws.items()},
                stream(self.seed, purpose, triangle.name, start),
                process_risk=self.process_risk,
            )
            yield Block(scenarios, self._own(cells), [each.cumulative for each in cells])

    def pilot(self) -> FloatArray:
        """A few futures, which show how many columns there are and how large the amounts."""
        return next(self.blocks(2000, "measuring")).cumulative

    def _own(self, cells: Sequence[Cells]) -> FloatArray:
        triangle = self.fitted.triangle
        by_key = {(each.line, each.measure): each.cumulative for each in cells}
        cumulative = by_key[triangle.name, triangle.measure]
        if not np.isfinite(cumulative[:, -1]).all():
            raise InputError(
                f"{triangle.name}: the {self.fitted.model.name} model simulated amounts that are "
                "not finite. Check the triangle for slips, or try another model."
            )
        return cumulative
