"""An example of a user-defined model: lognormal link ratios in PyMC, using only the public API."""

from dataclasses import dataclass

import numpy as np
import pymc as pm

import bayesreserve as br


@dataclass(frozen=True)
class Lognormal:
    """Lognormal link ratios, with a mean for each step and a volatility that decreases with age."""

    name = "lognormal"
    spread: float = 1.0  # fields are the model's options, and are recorded in the audit trail

    def sample(
        self, triangle: br.Triangle, sampling: br.Sampling, rng: np.random.Generator
    ) -> br.models.Posterior:
        """Define the PyMC model and sample its posterior."""
        logs = np.log(triangle.link_ratios)
        origin, step = np.nonzero(np.isfinite(logs))
        steps = np.arange(logs.shape[1])
        with pm.Model() as model:
            mean = pm.Normal("mean", 0, self.spread, shape=len(steps))
            level, decay = pm.Normal("level", -2, 1), pm.Normal("decay", 0.4, 0.2)
            sigma = pm.Deterministic("sigma", pm.math.exp(level - decay * steps))
            pm.Normal("link", mean[step], sigma[step], observed=logs[origin, step])
        return br.models.sample_pymc(model, sampling, rng)

    def simulate(
        self, triangle: br.Triangle, draws: dict, rng: np.random.Generator, *, process_risk: bool
    ) -> list[br.models.Cells]:
        """Complete the triangle. Each variable in ``draws`` has the scenarios on its last axis."""

        def advance(amounts: np.ndarray, origins: np.ndarray, step: int) -> np.ndarray:
            sigma = draws["sigma"][step]
            noise = sigma * rng.standard_normal(amounts.shape) if process_risk else sigma**2 / 2
            return amounts * np.exp(draws["mean"][step] + noise)

        return [br.models.develop(triangle, len(draws["level"]), advance)]


if __name__ == "__main__":
    print(br.analyse(br.load_sample("motor"), Lognormal(), seed=1))
