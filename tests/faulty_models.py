"""Mack's model with a planted fault, on triangles of one size."""

from dataclasses import dataclass, replace

import bayesreserve as br


@dataclass(frozen=True)
class Stuck(br.models.Mack):
    """With so many origins, each chain stays in a range of its own."""

    origins: int = 0

    def sample(self, triangle, sampling, rng):
        posterior = super().sample(triangle, sampling, rng)
        if len(triangle.origins) != self.origins:
            return posterior
        factor = posterior.draws["factor"]
        ordered = factor.to_numpy().reshape(-1, factor.shape[-1]).copy()
        ordered[:, 0].sort()
        draws = posterior.draws.assign(factor=factor.copy(data=ordered.reshape(factor.shape)))
        return replace(posterior, draws=draws)


@dataclass(frozen=True)
class Crashing(br.models.Mack):
    """Runs out of memory on a triangle with so many known cells."""

    cells: int = 0

    def sample(self, triangle, sampling, rng):
        if triangle.ages.sum() == self.cells:
            raise MemoryError("out of memory")
        return super().sample(triangle, sampling, rng)
