"""What a model is: it samples its posterior and simulates future cells, and nothing more."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesreserve.choices import Measure
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.errors import check_between, check_count, check_type
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle

CONSTANT = {"role": "constant of the simulation"}
"""The attributes of a coordinate that ``simulate`` is to be given beside the draws."""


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
    draws: int = 2500
    tune: int = 600
    target_accept: float = 0.9
    retry: bool = True

    def __post_init__(self) -> None:
        check_count("chains", self.chains, 2, 64)
        check_count("draws", self.draws, 10, 100_000)
        check_count("tune", self.tune, 10, 100_000)
        check_between("target_accept", self.target_accept, 0, 1)
        check_type("retry", self.retry, bool, "Write true or false.")


def check_sampling(sampling: Sampling) -> None:
    """Refuse anything else in its place."""
    check_type("sampling", sampling, Sampling, "Make one with br.Sampling(...).")


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a model has learnt from a triangle.

    Attributes
    ----------
    draws
        Variables of shape (chain, draw, ...). ``Fit.summary`` shows ``factor``, by development
        step, if there is one.
    residuals
        Standardised, of shape (origin, step), with calendar effects left in; NaN where none.
        The copula is fitted to them. If there are none, the chain ladder's are taken.
    statistics
        The sampler's record of each draw, if it keeps one.
    notices
        What the model left out or assumed.
    joint
        The name of a fit of several lines. Lines that have the same one are simulated with the same
        draws and random numbers, so their scenarios are joint paths.
    """

    draws: xr.Dataset
    residuals: FloatArray | None = None
    statistics: xr.Dataset = field(default_factory=xr.Dataset)
    notices: Sequence[str] = ()
    joint: str | None = None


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


@runtime_checkable
class Replicates(Protocol):
    """A model that offers predictive checks."""

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """The fitted increments drawn afresh: (origin, step, draw), and NaN in the other cells."""


@runtime_checkable
class HasPrior(Protocol):
    """A model whose prior is proper enough to be drawn from."""

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Parameters that have learnt nothing from the triangle's development."""


@runtime_checkable
class HasLikelihood(Protocol):
    """A model whose variants can be compared by leave-one-out cross-validation."""

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Of each cell in the triangle's own unit: (origin, column, draw), NaN if not fitted."""


def develop(
    triangle: Triangle,
    scenarios: int,
    advance: Callable[[FloatArray, IntArray, int], FloatArray],
    tail: int = 0,
) -> Cells:
    """Complete a triangle one column at a time.

    ``advance(amounts, origins, step)`` takes the cumulative amounts of those origins at the start
    of a step, of shape (origin, scenario), and gives them at its end. ``tail`` is the number of
    steps beyond the triangle's last column.
    """
    known = np.pad(triangle.cumulative, ((0, 0), (0, tail)), constant_values=np.nan)
    square, ages = np.empty((*known.shape, scenarios)), triangle.ages
    past = np.arange(known.shape[1]) < ages[:, None]
    square[past] = known[past, None]
    for step in range(ages.min() - 1, square.shape[1] - 1):
        origins = np.flatnonzero(ages <= step + 1)
        square[origins, step + 1] = advance(square[origins, step], origins, step)
    return Cells(triangle.name, triangle.measure, square)


def flattened(draws: xr.Dataset, most: int | None = None) -> dict[str, FloatArray]:
    """The chains end to end along the last axis, evenly thinned if there are too many draws.

    A constant has one value along that axis.
    """
    count = draws.sizes["chain"] * draws.sizes["draw"]
    thinning = slice(None, None, -(-count // (most or count)))
    return {
        str(name): np.moveaxis(values.to_numpy().reshape(count, *values.shape[2:])[thinning], 0, -1)
        for name, values in draws.items()
    } | {name: values[..., None] for name, values in constants(draws).items()}


def constants(draws: xr.Dataset) -> dict[str, FloatArray]:
    """The tables that all draws share. They are kept as coordinates, and so only once."""
    return {
        str(name): values.to_numpy()
        for name, values in draws.coords.items()
        if values.attrs.get("role") == CONSTANT["role"]
    }


def picked(draws: Draws, chosen: IntArray) -> Draws:
    """These of the flattened draws, and the constants."""
    return {
        name: values.take(chosen, axis=-1) if values.shape[-1] > 1 else values
        for name, values in draws.items()
    }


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


@dataclass(frozen=True, repr=False, eq=False)
class FittedModel:
    """A model with its posterior for one triangle.

    Attributes
    ----------
    sampling
        The settings of the run that was kept.
    retried
        Whether a first run failed its diagnostics.
    """

    model: Model
    triangle: Triangle
    posterior: Posterior
    diagnostics: Diagnostics
    sampling: Sampling
    retried: bool
    seed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the fit."""
        if self.diagnostics.passed:
            return self.triangle.warnings
        even = ", even with more careful settings" if self.retried else ""
        return (
            f"The fit is poor{even}: {'; '.join(self.diagnostics.problems)}. Do not rely on its "
            "figures. Check the triangle for slips, run longer chains or try another model.",
            *self.triangle.warnings,
        )

    @property
    def notices(self) -> tuple[str, ...]:
        """What the reader and the model assumed or left out."""
        mended = ["The first fit failed its diagnostics; a longer, more careful one passed."]
        return (
            *self.triangle.notices,
            *self.posterior.notices,
            *(mended if self.retried and self.diagnostics.passed else []),
        )
