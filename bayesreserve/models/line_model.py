"""A model bound to one triangle, with all the methods that the stages of an analysis call.

The defaults suit a model of link ratios. A model adds capabilities through a subclass, and through
the protocols at the end of this file.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from bayesreserve.classical.mack_errors import MackSteps
from bayesreserve.errors import InputError
from bayesreserve.judgement import recentring
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.inflation import in_todays_prices, past_only
from bayesreserve.judgement.kind import Judging, TailStep
from bayesreserve.judgement.loss_ratio import loss_ratio_weights
from bayesreserve.judgement.options import JUDGEMENT_KINDS, JudgementOptions, excluded_steps
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.judgement.stage import (
    Streams,
    judged,
    judgement_remarks,
    judgement_variables,
    prior_of,
    recentring_tables,
    sets_the_mean,
)
from bayesreserve.judgement.tail import adds_nothing, check_measure, sample_tail_after, tail_shares
from bayesreserve.judgement.tail_payments import pays_case_reserves
from bayesreserve.models.base import (
    Model,
    NextDiagonal,
    Posterior,
    flattened,
    picked,
    with_variables,
)
from bayesreserve.models.inputs import empty_origin_warnings, require_positive_latest
from bayesreserve.models.sampling.gamma import gamma_draws
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.runtime.notices import Notice, as_warnings, texts_of
from bayesreserve.runtime.seeds import branch
from bayesreserve.triangle import Triangle, has_business

Projector = Callable[[Triangle, Draws, PriorUltimates, np.random.Generator, bool], Futures]
"""Simulates without judgement, from the triangle in current prices. The flag is process risk."""
# The size of the simulation that measures the model's mean for recentring, if no run supplies it.
_CELLS_TO_MEASURE, _SCENARIOS_TO_MEASURE = 20_000_000, (4000, 200_000)


@dataclass(frozen=True, eq=False)
class LineModel:
    """A model with its judgement, on one triangle.

    Attributes
    ----------
    judges_itself
        Whether its scenarios come from its public ``simulate``, which applies any judgement.
    needs_positive_latest
        Whether it would find no reserve for an origin whose latest amount is zero or less.
    fills_empty_origins
        Whether it forecasts payments for an origin with neither business nor claims.
    """

    model: Model
    triangle: Triangle
    judgement: JudgementOptions
    projector: Projector
    _: KW_ONLY
    judges_itself: bool = False
    needs_positive_latest: bool = False
    fills_empty_origins: bool = False

    takes_prior: ClassVar[bool] = True
    """Whether its own scenarios are blended towards a prior loss ratio."""
    version: ClassVar[str | None] = None
    """The earlier release whose equations it keeps, or None for the current model."""
    develops_from_nothing: ClassVar[bool] = False
    """Whether an origin with nothing paid has an amount that factors can act on."""

    @property
    def name(self) -> str:
        """The model's name."""
        return self.model.name

    @cached_property
    def options(self) -> dict[str, Any]:
        """The judgement on the future that is given, in the order in which it acts."""
        given = {name: getattr(self.judgement, name) for name in JUDGEMENT_KINDS}
        return {name: x for name, x in given.items() if isinstance(x, JUDGEMENT_KINDS[name].option)}

    @cached_property
    def real(self) -> Triangle:
        """The triangle as the model is fitted to it, in today's prices."""
        inflation = self.options.get("inflation")
        return in_todays_prices(inflation, self.triangle) if inflation else self.triangle

    @property
    def left_out(self) -> BoolArray:
        """By origin and step, the link ratios that are excluded."""
        return excluded_steps(self.judgement, self.real)[0]

    @property
    def shares_cells(self) -> bool:
        """Whether its scenarios before judgement can be reused under a different judgement."""
        return not (self.judges_itself or "loss_ratio" in self.options)

    @property
    def cells_key(self) -> Hashable:
        """What its scenarios before judgement depend on, besides the posterior and triangle."""
        inflation = self.options.get("inflation")
        return type(self.model), past_only(inflation) if inflation else None

    @property
    def uses_case_reserves(self) -> bool:
        """Whether case reserves are optional for the model, and this fit uses them."""
        return False

    @property
    def pays_case_reserves(self) -> bool:
        """Whether it pays the open case reserves in columns beyond the last development period."""
        return False

    @property
    def follows_chain_ladder(self) -> bool:
        """Whether a refit would give the chain ladder's reserve."""
        return False

    def check(self) -> None:
        """Raise an error if the judgement does not suit the triangle, or if some is required."""
        weights = loss_ratio_weights(self.options, self.real)
        if self.needs_positive_latest:
            require_positive_latest(self.real, self.name, weights)
        if "tail" in self.options and not self.pays_case_reserves:
            check_measure(self.options["tail"], self.triangle, f"the {self.name} model")

    def project(
        self, draws: Draws, prior: PriorUltimates, rng: np.random.Generator, *, process_risk: bool
    ) -> Futures:
        """Simulate without judgement, in current prices, from the draws as they were fitted."""
        return self.projector(self.real, draws, prior, rng, process_risk)

    def simulate(self, draws: Draws, rng: np.random.Generator, *, process_risk: bool) -> Futures:
        """Simulate and apply judgement in one call, calculating any constants that are missing."""

        def streams(name: str) -> np.random.Generator:
            """The lines of a composite share a generator, but not their judgement's errors."""
            return branch(rng, self.triangle.name, name)

        if sets_the_mean(self) and recentring.SHIFT not in draws:
            draws = {**draws, **self.recentring(draws, streams("recentring"))}
        prior = prior_of(self, draws, streams)
        own = self.project(as_fitted(draws), prior, rng, process_risk=process_risk)
        return judged(self, own, draws, prior, streams, process_risk=process_risk)

    def judged(self, sampled: Posterior, streams: Streams, *, whole: bool = False) -> Posterior:
        """Add the judgement's variables and notices to the posterior.

        With ``whole``, also add the constants that ``simulate`` would otherwise calculate.
        """
        if not self.options:
            return sampled
        # Sums depend in their last digit on the order in memory, which a file does not keep.
        draws = {name: np.ascontiguousarray(x) for name, x in flattened(sampled.draws).items()}
        added = {**self.derived(draws)}
        added |= self.variables(draws | added, streams)
        if sets_the_mean(self) and (whole or self.judges_itself):
            added |= self.recentring(draws | added, streams("recentring"))
        notices = texts_of(judgement_remarks(self, draws | added, "notice"), "notice")
        dataset = with_variables(sampled.draws, added, self.triangle.origins)
        return replace(sampled, draws=dataset, notices=[*sampled.notices, *notices])

    def derived(self, draws: Draws) -> Draws:
        """Functions of the parameters that only judgement needs."""
        return {}

    def variables(self, draws: Draws, streams: Streams) -> Draws:
        """The variables that the judgement adds to the posterior."""
        return judgement_variables(self, draws, streams)

    def recentring(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The constants that shift the scenarios of these draws to the judgement's mean."""
        columns = self.triangle.cumulative.shape[1]

        def simulated(some: Draws) -> FloatArray:
            prior = prior_of(self, some, lambda _: rng)
            return self.project(as_fitted(some), prior, rng, process_risk=True).amounts[:, :columns]

        return recentring_tables(self, draws, measured(self.triangle, draws, simulated))

    def notices(self, draws: xr.Dataset) -> list[str]:
        """The model's notices that depend on the judgement."""
        return []

    def warnings(self, draws: xr.Dataset) -> list[Notice]:
        """Warnings that the model or the judgement may not suit this triangle."""
        empty = empty_origin_warnings(self.triangle, self.name) if self.fills_empty_origins else []
        return [
            *as_warnings("empty_origin", self.triangle.name, empty),
            *(judgement_remarks(self, flattened(draws), "warning") if self.options else ()),
        ]

    def rereserving_notices(self) -> list[str]:
        """Notices of any known difference between least-squares re-reserving and a refit."""
        return []

    def as_fitted(self, model: Model) -> Model:
        """Restrict another model of this kind to the data and equations that this one uses."""
        return model

    def settlement(self, draws: Draws) -> FloatArray:
        """If it pays case reserves, the factor by which they raise the paid claims."""
        raise NotImplementedError

    def incurred_at_last_column(self, future: Futures, block: Judging) -> FloatArray:
        """The amount to which a tail on incurred claims applies, if it pays case reserves."""
        return future.amounts[:, -1]

    def growing_amounts(
        self, mean: FloatArray, amounts: FloatArray, origins: IntArray, step: int
    ) -> tuple[FloatArray, Any]:
        """What a factor acts on in some origins, and whether each has business."""
        return amounts, has_business(self.real, self.real.cumulative)[origins, None]

    def tail_draws(self, draws: Draws, rng: np.random.Generator) -> dict[str, FloatArray]:
        """Draw the tail factor and its decay, centred on the closed-form values."""
        factors, tail = draws["factor"], self.options["tail"]
        return sample_tail_after(tail, self.real, factors.mean(axis=1), factors.shape[1], rng)

    def tail_sigma(self, draws: Draws) -> float | None:
        """Mack's sigma for the whole tail, as in the closed form."""
        if adds_nothing(self.options["tail"]):
            return 0.0
        try:
            steps = MackSteps.of(self.real, self.left_out)
            sigma = steps.sigma_of_tail(float(draws["tail"].mean()))
        except InputError:
            sigma = np.nan
        if np.isnan(sigma):
            raise InputError(
                f"{self.triangle.name}, tail: the {self.name} model takes a tail's process "
                "variance from Mack's sigmas, which cannot be estimated from this triangle. Use "
                "the hierarchical model, which does not need them."
            )
        return sigma

    def tail_step(self, factors: FloatArray, block: Judging) -> TailStep:
        """A function that simulates the tail's payments, given its factors: (step, scenario)."""
        tail, draws = self.options["tail"], block.draws
        variances = draws["tail_sigma"] ** 2 * tail_shares(tail, self.real, draws)
        if tail.factor is None and pays_case_reserves(self):
            # The case reserves have their own variance, and the sigma covers the whole tail.
            variances *= (factors.prod(axis=0) - 1) / np.maximum(draws["tail"] - 1, 1e-12)

        def payments(base: FloatArray, step: int) -> FloatArray:
            mean = base * factors[step]
            if block.process_risk:
                return gamma_draws(block.rng, mean, base * variances[step]) - base
            return mean - base

        return payments


def measured(
    triangle: Triangle, draws: Draws, simulated: Callable[[Draws], FloatArray]
) -> recentring.CellMoments:
    """The moments of the cells that these draws give."""
    size = triangle.cumulative.size
    count = int(np.clip(_CELLS_TO_MEASURE // size, *_SCENARIOS_TO_MEASURE))
    evenly = np.arange(count) * draws["factor"].shape[-1] // count
    blocks = np.array_split(evenly, count * size // 10**6 + 1)
    return recentring.moments(recentring.block_sums(simulated(picked(draws, x))) for x in blocks)


@runtime_checkable
class DrawsNextDiagonal(Protocol):
    """A model whose scenarios can be stratified."""

    def next_diagonal(self) -> NextDiagonal | None:
        """The functions that simulate only next year's cells, or None for this triangle."""


@runtime_checkable
class SharesChange(Protocol):
    """A model with systemic change, of which all lines share a part."""

    def with_and_without_shared_change(self, draws: Draws) -> list[Draws]:
        """Two replacements for these draws: with only the shared change, and with no change."""


class Reasons(NamedTuple):
    """The steps from the chain ladder's forecast to the model's. All are posterior means.

    Attributes
    ----------
    factors
        By step, the chain ladder factor if the fitted increments replace the observed ones.
    start
        The triangle completed with each draw's values of those factors: (origin, column).
    cells
        The completed triangle after each further term of the model is switched on, by the term's
        name. The last is the whole model, without process risk or new shocks.
    """

    factors: FloatArray
    start: FloatArray
    cells: Mapping[str, FloatArray]


@runtime_checkable
class GivesReasons(Protocol):
    """A model whose terms can be switched on one after another."""

    def reasons(self, draws: Draws) -> Reasons:
        """The steps in current prices, without any judgement on the future."""


@runtime_checkable
class HasLearntPriors(Protocol):
    """A model whose priors, systemic change and ceiling were calibrated on real portfolios."""

    def systemic_limits(self) -> tuple[float, FloatArray]:
        """The multiplier on its systemic change, and the bounds on the calendar scale."""

    def higher_ceiling(self, multiple: float) -> Draws:
        """The constants that raise its ceiling on expected claims."""
