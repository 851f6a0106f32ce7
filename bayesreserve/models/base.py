"""The model interface: a model samples its posterior and simulates future cells."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesreserve.choices import Measure
from bayesreserve.errors import InputError, check_between, check_count, check_type
from bayesreserve.judgement.future import Futures
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle

CONSTANT = {"role": "constant of the simulation"}
"""Attributes that mark a coordinate as a constant to pass to ``simulate`` with the draws."""
UNIFORMS = "next_diagonal_uniforms"
"""The key under which the draws may supply the random numbers for a ``NextDiagonal``."""


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Settings for sampling the posterior.

    Parameters
    ----------
    chains
        The number of independent Markov chains, from 2 to 64. The default is 4.
    draws
        The number of draws that each chain keeps, from 10 to 100,000. The default is 2,500.
    tune
        The number of warm-up draws that each chain discards, from 10 to 100,000. The default is
        600. The mack and odp models make independent draws, and ignore this.
    target_accept
        The target acceptance rate of the No-U-Turn sampler (NUTS), between 0 and 1. A higher rate
        is slower but more reliable. The default is 0.9. Other samplers ignore it.
    retry
        Whether a fit that fails its diagnostics is run once more, with twice the draws (up to
        10,000), three times the tuning and a ``target_accept`` of at least 0.99. The default is
        True.

    Examples
    --------
    >>> import bayesreserve as br
    >>> sampling = br.Sampling(chains=2, draws=1000)
    >>> fit = br.fit(br.load_sample("raa"), "mack", sampling=sampling, seed=1, progress=False)
    >>> fit.posterior.draws["factor"].shape  # chains, draws and development steps
    (2, 1000, 9)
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
    """Raise an error unless the argument is a ``Sampling``."""
    check_type("sampling", sampling, Sampling, "Make one with br.Sampling(...).")


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior draws for one triangle, as returned by a model's ``sample`` method.

    Parameters
    ----------
    draws
        An ``xarray.Dataset`` of the parameters, each of shape (chain, draw, ...). If there is a
        variable ``factor``, by development step, then ``Fit.summary`` shows it.
    residuals
        The standardised residuals, of shape (origin, step), with NaN where there is none. Calendar
        effects should not be removed from them, since the copula between lines is fitted to them.
        By default the chain ladder residuals are used.
    statistics
        The sampler's statistics for each draw, such as ``diverging``. By default it is empty.
    notices
        Sentences that tell the user what the model excluded or assumed. By default there are none.
    joint
        The name of a joint fit of several lines. The default, None, means that the line was fitted
        alone. Lines with the same name are simulated jointly, with the same draws and random
        numbers.
    """

    draws: xr.Dataset
    residuals: FloatArray | None = None
    statistics: xr.Dataset = field(default_factory=xr.Dataset)
    notices: Sequence[str] = ()
    joint: str | None = None


@dataclass(frozen=True, eq=False)
class Cells:
    """A completed triangle for each scenario, as returned by a model's ``simulate`` method.

    Parameters
    ----------
    line
        The name of the line of business, which is the name of its triangle.
    measure
        Whether the amounts are ``"paid"`` or ``"incurred"``.
    cumulative
        The cumulative amounts in the triangle's unit, of shape (origin, development, scenario).
        Known cells hold their observed amounts. Any development periods beyond those of the
        triangle form the tail.
    """

    line: str
    measure: Measure
    cumulative: FloatArray


@runtime_checkable
class Model(Protocol):
    """The interface of a reserving model: a ``name``, and the methods ``sample`` and ``simulate``.

    Write a model of your own as a frozen dataclass whose fields are its options. It need not
    inherit from this class. ``sample_pymc`` and ``develop`` do most of the two methods' work.

    Notes
    -----
    A model may offer three more methods. In each, ``triangle`` is the triangle that is fitted,
    ``rng`` is the ``numpy.random.Generator`` to take all random numbers from, and ``draws`` maps
    each parameter's name to an array with the draws along its last axis.

    ``replicate(triangle, draws, rng)``
        Simulates each fitted increment, for predictive checks. It returns amounts in the
        triangle's unit, of shape (origin, step, draw), with NaN in the other cells.
    ``sample_prior(triangle, count, rng)``
        Draws the parameters ``count`` times from the prior, without using the triangle's observed
        development. It returns them in the same form as ``draws``.
    ``log_likelihood(triangle, draws)``
        Calculates the log density of each fitted cell in the triangle's unit, for leave-one-out
        cross-validation. It returns an array of shape (origin, step or column, draw), with NaN in
        the cells that are not fitted.
    """

    @property
    def name(self) -> str:
        """The model's name in tables and results. It may be a class attribute."""

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw the model's parameters from their posterior. ``br.fit`` calls this.

        Parameters
        ----------
        triangle
            The ``Triangle`` of the line to fit.
        sampling
            A ``Sampling``, which gives the number of chains and their length.
        rng
            The ``numpy.random.Generator`` for all random numbers, so that a seed reproduces the
            fit.

        Returns
        -------
        Posterior
            The draws, each of shape (chain, draw, ...), with any residuals and notices.
        """

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> Sequence[Cells]:
        """Complete the triangle once for each draw of the parameters.

        ``Fit.simulate`` calls this for one block of scenarios at a time.

        Parameters
        ----------
        triangle
            The ``Triangle`` that was fitted.
        draws
            A mapping from each parameter's name to an array with one value for each scenario along
            its last axis. A variable of shape (chain, draw, step) arrives as (step, scenario).
        rng
            The ``numpy.random.Generator`` to take all random numbers from.
        process_risk
            If true, each future cell is drawn at random. If false, it takes its expected value
            given the parameters. It must be given, by keyword.

        Returns
        -------
        sequence of Cells
            One entry for each line and measure that is modelled, including the triangle's own.
        """


@runtime_checkable
class Replicates(Protocol):
    """A model that offers predictive checks."""

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate the fitted increments: (origin, step, draw), with NaN in the other cells."""


@runtime_checkable
class HasPrior(Protocol):
    """A model whose prior can be sampled."""

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters without using the triangle's observed development."""


@runtime_checkable
class HasLikelihood(Protocol):
    """A model whose variants can be compared by leave-one-out cross-validation."""

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Each cell's log density in the triangle's unit: (origin, column, draw), or NaN."""


class NextDiagonal(NamedTuple):
    """Functions that simulate only next year's cells, which is far cheaper than a full run-off.

    Attributes
    ----------
    shape
        The shape of one scenario's ``UNIFORMS``.
    news
        Given some draws, returns a function from their ``UNIFORMS`` to the cells: (cell, scenario).
    ultimates
        Given draws with their ``UNIFORMS``, and a generator, returns the total ultimate. Like
        ``news`` it ignores judgement, so that different judgements share the same scenarios.
    """

    shape: tuple[int, ...]
    news: Callable[[Draws], Callable[[FloatArray], FloatArray]]
    ultimates: Callable[[Draws, np.random.Generator], FloatArray]


def develop(
    triangle: Triangle,
    scenarios: int,
    advance: Callable[[FloatArray, IntArray, int], FloatArray],
    tail: int = 0,
) -> Cells:
    """Complete a triangle one development step at a time, for a model's ``simulate`` method.

    Parameters
    ----------
    triangle
        The ``Triangle`` to complete.
    scenarios
        The number of scenarios, which is the length of the last axis of the model's draws.
    advance
        A function ``advance(amounts, origins, step)`` that applies one development step. ``step``
        is 0 for the step from the first development period to the second. ``origins`` holds the row
        numbers of the origins to advance. ``amounts`` holds their opening cumulative amounts, of
        shape (origin, scenario). The function returns their closing amounts.
    tail
        The number of steps beyond the last development period. The default is 0.

    Returns
    -------
    Cells
        The known and the simulated cumulative amounts, of shape (origin, development, scenario).

    Examples
    --------
    In both of two scenarios, each amount grows by 10% a step:

    >>> import bayesreserve as br
    >>> (triangle,) = br.load_sample("raa").values()
    >>> cells = br.models.develop(triangle, 2, lambda amounts, origins, step: 1.1 * amounts)
    >>> cells.cumulative.shape
    (10, 10, 2)
    >>> cells.cumulative[-1, :3, 0].round().tolist()  # the newest origin, in the first scenario
    [2063.0, 2269.0, 2496.0]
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
    """Concatenate the chains along the last axis, thinning evenly to at most ``most`` draws.

    A constant has one value along that axis.
    """
    count = draws.sizes["chain"] * draws.sizes["draw"]
    thinning = slice(None, None, -(-count // (most or count)))
    return {
        str(name): np.moveaxis(values.to_numpy().reshape(count, *values.shape[2:])[thinning], 0, -1)
        for name, values in draws.items()
    } | {name: values[..., None] for name, values in constants(draws).items()}


def constants(draws: xr.Dataset) -> dict[str, FloatArray]:
    """The tables that all draws share. They are stored once, as coordinates."""
    return {
        str(name): values.to_numpy()
        for name, values in draws.coords.items()
        if values.attrs.get("role") == CONSTANT["role"]
    }


class Picked(Mapping[str, FloatArray]):
    """Some of the flattened draws, and the constants. Each is gathered when first asked for."""

    def __init__(self, draws: Draws, chosen: IntArray) -> None:
        self._draws, self._chosen, self._gathered = draws, chosen, dict[str, FloatArray]()

    def __getitem__(self, name: str) -> FloatArray:
        if name not in self._gathered:
            values = self._draws[name]
            if values.shape[-1] > 1:
                is_alike = not values.strides[-1]  # in all draws, which `take` would first copy
                source = values[..., :1] if is_alike else values
                values = source.take(self._chosen, axis=-1, mode="clip")
            self._gathered[name] = values
        return self._gathered[name]

    def __contains__(self, name: object) -> bool:
        return name in self._draws

    def __iter__(self) -> Iterator[str]:
        return iter(self._draws)

    def __len__(self) -> int:
        return len(self._draws)


def picked(draws: Draws, chosen: IntArray) -> Draws:
    """The chosen draws as a plain dictionary, which is what a user's own model receives."""
    return dict(Picked(draws, chosen))


def with_variables(draws: xr.Dataset, added: Draws, origins: Sequence[int | str]) -> xr.Dataset:
    """Add flattened variables (scalar or by step) and constants (by origin and step)."""
    shape, axes = (draws.sizes["chain"], draws.sizes["draw"]), ("chain", "draw", "development")
    if "factor" in draws:
        axes = draws["factor"].dims  # type: ignore[assignment]
    for name, values in added.items():
        if values.ndim == 3:
            draws = draws if "origin" in draws.coords else draws.assign_coords(origin=[*origins])
            draws = draws.assign_coords({name: (("origin", axes[2]), values[..., 0], CONSTANT)})
        else:
            by_chain = values.T.reshape(*shape, *values.shape[:-1])
            draws = draws.assign({name: (axes[: by_chain.ndim], by_chain)})
    return draws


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


def checked_posterior(posterior: Posterior, model: Model, triangle: Triangle) -> Posterior:
    """Validate a posterior, which may come from a user's model, and supply missing residuals."""
    place = f'model "{model.name}", sample'
    if not (isinstance(posterior, Posterior) and isinstance(posterior.draws, xr.Dataset)):
        raise InputError(f"{place}: return a br.models.Posterior whose draws are a Dataset.")
    shapes = {values.dims[:2] for values in posterior.draws.values()}
    if shapes != {("chain", "draw")}:
        raise InputError(f"{place}: each variable's first two dimensions must be chain and draw.")
    if posterior.residuals is None:
        notice = "The model gives no residuals, so any copula uses the chain ladder's residuals."
        notices = [*posterior.notices, notice]
        return replace(posterior, residuals=_classical_residuals(triangle), notices=notices)
    if np.shape(posterior.residuals) != triangle.link_ratios.shape:
        raise InputError(f"{place}: residuals must have the shape of triangle.link_ratios.")
    return posterior


def _classical_residuals(triangle: Triangle) -> FloatArray:
    """Chain ladder residuals. Their scale differs by step, and the copula stage corrects that."""
    ratios = triangle.link_ratios
    weights = np.where(np.isnan(ratios), 0.0, triangle.cumulative[:, :-1])
    volumes = weights.sum(axis=0)
    factors = np.nansum(weights * ratios, axis=0) / np.where(volumes > 0, volumes, np.nan)
    return (ratios - factors) * np.sqrt(weights / weights.max(initial=np.finfo(float).tiny))


def checked_future(cells: Sequence[Cells], model: Model, triangle: Triangle, count: int) -> Futures:
    """Validate ``count`` simulated scenarios, which may come from a user's model."""
    place = f'{triangle.name}: model "{model.name}", simulate'
    if not (isinstance(cells, Sequence) and all(isinstance(measure, Cells) for measure in cells)):
        raise InputError(f"{place}: return a list of Cells, as in [br.models.develop(...)].")
    by_key = {(measure.line, measure.measure): measure.cumulative for measure in cells}
    amounts = by_key.pop((triangle.name, triangle.measure), np.empty(0))
    (origins, columns), shape = triangle.cumulative.shape, amounts.shape
    if len(shape) != 3 or shape[::2] != (origins, count) or shape[1] < columns:
        raise InputError(
            f"{place}: give this line's {triangle.measure} Cells, of shape (origin, "
            f"development, scenario) = ({origins}, {columns} or more, {count})."
        )
    latest = amounts[np.arange(origins), triangle.ages - 1]
    if not np.allclose(
        [latest.min(axis=1), latest.max(axis=1)], triangle.latest, rtol=1e-9, atol=0
    ):
        raise InputError(f"{place}: the known cells must keep their amounts.")
    gaps = {
        key: other[:origins].take(range(shape[1]), axis=1, mode="clip") - amounts
        for key, other in by_key.items()
    }
    return Futures.of(amounts, gaps)
