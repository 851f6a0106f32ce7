"""What a model is: it samples its posterior and simulates future cells, and nothing more."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.errors import InputError, check_between, check_count, check_type, listed
from bayesreserve.triangle import Measure, Triangle, step_labels

Draws = Mapping[str, FloatArray]
"""Parameters by name, with one value for each scenario along the last axis."""


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long the chains run.

    Parameters
    ----------
    chains, draws, tune
        The number of chains, and the draws that each keeps and first discards.
    target_accept
        The acceptance rate that NUTS tunes its step to. Higher is slower and safer.
    retry
        Whether a fit that fails its diagnostics is run again with more careful settings.
    """

    chains: int = 4
    draws: int = 5000
    tune: int = 600
    target_accept: float = 0.9
    retry: bool = True

    def __post_init__(self) -> None:
        check_count("chains", self.chains, 2, 64)
        check_count("draws", self.draws, 10, 100_000)
        check_count("tune", self.tune, 10, 100_000)
        check_between("target_accept", self.target_accept, 0, 1)
        check_type("retry", self.retry, bool, "Write true or false.")


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a model has learnt from a triangle.

    Attributes
    ----------
    draws
        Variables of shape (chain, draw, ...), among them ``factor`` by development step.
    residuals
        Standardised, of shape (origin, step), with calendar effects left in; NaN where none.
    statistics
        The sampler's record of each draw, if it keeps one.
    notices
        What the model left out or assumed.
    """

    draws: xr.Dataset
    residuals: FloatArray
    statistics: xr.Dataset = field(default_factory=xr.Dataset)
    notices: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Cells:
    """Simulated cumulative amounts of shape (origin, development, scenario).

    Known cells hold their known amounts. Columns beyond the triangle's last are a tail.
    """

    line: str
    measure: Measure
    cumulative: FloatArray


@runtime_checkable
class Model(Protocol):
    """A frozen dataclass whose fields are its options."""

    @property
    def name(self) -> str:
        """What tables and results call the model."""

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior."""

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> Sequence[Cells]:
        """Complete the triangle once for each draw, for every line and measure that is modelled."""


def develop(
    triangle: Triangle, scenarios: int, advance: Callable[[FloatArray, IntArray, int], FloatArray]
) -> Cells:
    """Complete a triangle one column at a time.

    ``advance(amounts, origins, step)`` takes the cumulative amounts of those origins at the start
    of a step, of shape (origin, scenario), and gives them at its end.
    """
    square = np.repeat(triangle.cumulative[:, :, None], scenarios, axis=2)
    ages = triangle.ages
    for step in range(ages.min() - 1, square.shape[1] - 1):
        origins = np.flatnonzero(ages <= step + 1)
        square[origins, step + 1] = advance(square[origins, step], origins, step)
    return Cells(triangle.name, triangle.measure, square)


def labelled(
    draws: Mapping[str, FloatArray],
    dimensions: Mapping[str, str],
    coordinates: Mapping[str, Sequence[int | str]],
) -> xr.Dataset:
    """Arrays of shape (chain, draw, ...) as a dataset; ``dimensions`` names any third axis."""
    variables = {
        name: (
            ("chain", "draw", dimensions[name]) if values.ndim == 3 else ("chain", "draw"),
            values,
        )
        for name, values in draws.items()
    }
    chains, length = draws["factor"].shape[:2]
    labels = {name: list(values) for name, values in coordinates.items()}
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(length), **labels})


def unused_ratios(triangle: Triangle, used: FloatArray) -> list[str]:
    """A notice of the steps that are known at both ends and yet NaN in ``used``."""
    known = ~np.isnan(np.diff(triangle.cumulative))
    steps = step_labels(triangle)
    cells = [f"{triangle.origins[i]} at {steps[j]}" for i, j in np.argwhere(known & np.isnan(used))]
    if not cells:
        return []
    return [
        f"An amount of zero or less gives no link ratio, so the fit leaves out {listed(cells)}."
    ]


def require_positive_latest(triangle: Triangle, model: str) -> None:
    """Refuse an open origin that a purely multiplicative model would value at nothing or less."""
    unfinished = triangle.ages < triangle.cumulative.shape[1]
    origins = np.array(triangle.origins)[unfinished & (triangle.latest <= 0)]
    if origins.size:
        raise InputError(
            f"{triangle.name}, origin {listed(origins)}: the latest amount is zero or less, so the "
            f"{model} model would find no reserve for it. Use the hierarchical model, which takes "
            "such an origin's level from premium or from the other origins."
        )
