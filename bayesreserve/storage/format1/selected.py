"""The default model under selected factors, as version 0.1.0 simulated it.

The adjustment for a selected factor was added to each increment. The selection also reduced the
weight of the origin's usual amount.
"""

import numpy as np

from bayesreserve.judgement.selected import step_weights
from bayesreserve.models.base import develop
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.storage.format1.hierarchical import future
from bayesreserve.storage.format1.hierarchical.data import Format1Data
from bayesreserve.storage.format1.hierarchical.model import Format1Model


class WithSelection(Format1Model):
    """Replaces a model that has the option ``selected`` when a saved forecast is replayed."""

    def _completed(
        self,
        data: Format1Data,
        draws: Draws,
        judgement: future.Format1Judgement,
        rng: np.random.Generator,
        *,
        process_risk: bool,
    ) -> FloatArray:
        assert self.selected
        steps, scenarios = draws["pattern"].shape
        selected = step_weights(self.selected, data.triangle)
        normals = rng.standard_normal((data.periods.max() + 1, scenarios))
        calendar = future.calendar_effects(data, draws, normals)
        all_factors = np.vstack([draws["factor"], judgement.tail])
        to_come = np.cumprod(all_factors[::-1], axis=0)[::-1]

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            base = np.maximum(amounts / data.unit, 0)
            if step < steps:
                base = data.base(draws["kappa"] * (1 - selected[step]), base, origins, step)
            base = judgement.blended(base, origins, data.unit * np.maximum(to_come[step], 0.01))
            if step < steps:
                relative = np.maximum(base / data.usual[origins, step, None], 0.01)
                lifted = base + selected[step] * data.floor[origins, step, None] * (relative - 1)
                effects = calendar[data.periods[origins, step]]
                cell = data.cell(draws, lifted, origins, step, effects)
                moves = data.drawn(cell, rng) if process_risk else data.expected(cell)
                moves += draws["selection"][step] * base
            else:
                growth = all_factors[step] - 1
                noise = future.tail_noise(data, draws, base + data.floor[origins, -1:], growth)
                moves = growth * base + (noise.draw(rng) if process_risk else 0.0)
            return amounts + data.unit * data.written[origins, None] * moves

        return develop(data.triangle, scenarios, advance, tail=len(judgement.tail)).cumulative
