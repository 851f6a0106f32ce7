"""The default model under selected factors, as version 0.1.0 simulated it.

A selection was added to each increment, and took the weight off the origin's usual amount.
"""

from dataclasses import dataclass

import numpy as np

from bayesreserve.judgement.selected import step_weights
from bayesreserve.models.base import develop
from bayesreserve.models.hierarchical.format1 import future
from bayesreserve.models.hierarchical.format1.book import Format1Data
from bayesreserve.models.hierarchical.format1.model import Format1Model
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray


@dataclass(frozen=True, kw_only=True)
class WithSelection(Format1Model):
    """Takes the place of a model that has the option ``selected``."""

    def _completed(
        self,
        book: Format1Data,
        draws: Draws,
        prospects: future.Format1Judgement,
        rng: np.random.Generator,
        *,
        process_risk: bool,
    ) -> FloatArray:
        assert self.selected
        steps, scenarios = draws["pattern"].shape
        selected = step_weights(self.selected, book.triangle)
        normals = rng.standard_normal((book.periods.max() + 1, scenarios))
        calendar = future.calendar_effects(book, draws, normals)
        all_factors = np.vstack([draws["factor"], prospects.tail])
        to_come = np.cumprod(all_factors[::-1], axis=0)[::-1]

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            base = np.maximum(amounts / book.unit, 0)
            if step < steps:
                base = book.base(draws["kappa"] * (1 - selected[step]), base, origins, step)
            base = prospects.blended(base, origins, book.unit * np.maximum(to_come[step], 0.01))
            if step < steps:
                relative = np.maximum(base / book.usual[origins, step, None], 0.01)
                lifted = base + selected[step] * book.floor[origins, step, None] * (relative - 1)
                effects = calendar[book.periods[origins, step]]
                cell = book.cell(draws, lifted, origins, step, effects)
                moves = book.drawn(cell, rng) if process_risk else book.expected(cell)
                moves += draws["selection"][step] * base
            else:
                growth = all_factors[step] - 1
                noise = future.tail_noise(book, draws, base + book.floor[origins, -1:], growth)
                moves = growth * base + (noise.draw(rng) if process_risk else 0.0)
            return amounts + book.unit * book.written[origins, None] * moves

        return develop(book.triangle, scenarios, advance, tail=len(prospects.tail)).cumulative
