"""The default model on one triangle: its simulation, and the methods that later stages call."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesreserve.judgement.future import Futures, Gap, MeasureKey, in_columns, with_known_amounts
from bayesreserve.judgement.inflation import case_reserve_deflators
from bayesreserve.judgement.kind import Judging, TailStep
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.judgement.tail import check_measure, keeps_case_reserves, sample_tail
from bayesreserve.models.base import Model, NextDiagonal, develop
from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.equations import Moments
from bayesreserve.models.hierarchical.future import (
    CEILING_SCALE,
    Projection,
    development_factors,
    in_blocks,
    next_cells,
    ultimates,
    youngest,
)
from bayesreserve.models.hierarchical.parameters import EFFECTS, bounds
from bayesreserve.models.hierarchical.settlement import (
    NO_ZEROS,
    SETTLEMENT_YEARS,
    pay_case_reserves,
    settlement_shares,
)
from bayesreserve.models.judged import as_today, in_version_of, is_todays, with_options
from bayesreserve.models.line_model import LineModel, Reasons
from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.runtime.seeds import stream_for
from bayesreserve.triangle import Triangle

# The shared fraction of the systemic variance above its minimum: Solvency II's lowest correlation.
_SHARED = 0.25
_NO_CEILING = {CEILING_SCALE: np.array([1e12])}
# Saved files hold this text, and `storage.saved_priors` matches it to avoid adding it twice.
EARLIER_MODEL = (
    "This fit keeps the equations and priors of the version that saved it, and today's default "
    "model would fit differently. To use today's, run the analysis again."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class HierarchicalLine(LineModel):
    """``data_of`` converts a triangle into the model's inputs."""

    data_of: Callable[[Triangle], ModelData]
    systemic: float

    develops_from_nothing: ClassVar[bool] = True

    @cached_property
    def data(self) -> ModelData:
        """The triangle as the model sees it."""
        return self.data_of(self.triangle)

    @cached_property
    def real(self) -> Triangle:
        """The triangle as fitted, with premium grossed up to whole origin periods."""
        return self.data.triangle

    @property
    def uses_case_reserves(self) -> bool:
        """Whether the triangle has case reserves that can be modelled."""
        return self.data.has_case_reserves

    @property
    def pays_case_reserves(self) -> bool:
        """True whenever case reserves are modelled."""
        return self.data.has_case_reserves

    def check(self) -> None:
        """Also reject a tail on incurred claims if this fit does not project them."""
        if not self.pays_case_reserves:
            check_measure(self.options.get("tail"), self.real, "this fit of the hierarchical model")
        super().check()

    def project(
        self, draws: Draws, prior: PriorUltimates, rng: np.random.Generator, *, process_risk: bool
    ) -> Futures:
        """Simulate the future. Case reserves open at the last period are paid in extra columns."""
        shocks, noise = stream_for("systemic", rng), rng if process_risk else None
        return self._futures(draws, prior, shocks, noise)

    def reasons(self, draws: Draws) -> Reasons:
        """Add the terms in order: recent level, credibility, any case reserves, and the ceiling."""
        blocks = [self._terms_in_turn(some) for some in in_blocks(self.data, draws)]
        means = {
            name: np.sum([block[name] for block in blocks], axis=0) / len(draws["kappa"])
            for name in blocks[0]
        }
        return Reasons(means.pop("factors"), means.pop("start"), means)

    def derived(self, draws: Draws) -> Draws:
        """The ratios that a prior loss ratio needs, and ``case_tail`` if a saved fit lacks it."""
        lacks_case_tail = self.pays_case_reserves and "case_tail" not in draws
        if not ("loss_ratio" in self.options or lacks_case_tail):
            return {}
        return {n: x for n, x in development_factors(self.data, draws).items() if n not in draws}

    def notices(self, draws: xr.Dataset) -> list[str]:
        """Report how open case reserves are treated, and any priors from an earlier version."""
        earlier = [] if is_todays(self.model) else [EARLIER_MODEL]
        if not self.data.has_case_reserves:
            return earlier
        if not (tail := self.options.get("tail")):
            fate = f"form the reserve's tail, and are paid within {SETTLEMENT_YEARS} years"
        elif keeps_case_reserves(tail):
            fate = f"stay in the reserve, and are paid within {SETTLEMENT_YEARS} years"
        else:
            fate = "are replaced by the tail"
        return [
            "The case reserves are modelled together with the payments. Those still open at the "
            f"last development period {fate}.",
            *earlier,
        ]

    def as_fitted(self, model: Any) -> Model:
        """Give ``model`` this fit's default priors, and case reserves only if this fit has them."""
        paid_only = self.triangle.measure == "paid" and not self.uses_case_reserves
        return with_options(in_version_of(self.model, as_today(model)), {"paid_only": paid_only})

    def settlement(self, draws: Draws) -> FloatArray:
        """The factor by which open case reserves raise the paid claims, in current prices."""
        if "case_tail" not in draws:  # a caller's own draws, or those of an earlier version
            draws = {**draws, **development_factors(self.data, draws)}
        return np.asarray(1 + (draws["case_tail"] - 1) * self._real_share(draws))

    def incurred_at_last_column(self, future: Futures, block: Judging) -> FloatArray:
        """Paid claims plus the expected payments on the open case reserves."""
        last, unit = self.data.years.shape[1], self.data.unit
        case = future.gap_in_column((self.triangle.name, "incurred"), last) / unit
        case = self._open(case, block.draws, block.prior)
        return future.amounts[:, last] + case * (unit * self._real_share(block.draws))

    def growing_amounts(
        self, mean: FloatArray, amounts: FloatArray, origins: IntArray, step: int
    ) -> tuple[FloatArray, Any]:
        """An origin with nothing paid grows from what the older ones suggest."""
        usual = self.data.older(mean[:, step, None], origins, step).amounts
        growing = np.where(self.real.latest[origins, None] > 0, amounts, usual)
        return growing, self.data.has_business[origins, None]

    def tail_draws(self, draws: Draws, rng: np.random.Generator) -> dict[str, FloatArray]:
        """Extrapolate each draw's pattern. If amounts fall, the increases alone set the decay."""
        rises: FloatArray = as_fitted(draws)["factor"] - 1
        if "fall" in draws:
            only_rise = (rises > 0).all(axis=0) & (self.data.form == "rising")
            rises = np.where(only_rise, rises, draws["growth"] * draws["step_effect"])
        pattern = {"factor": draws["factor"], "pattern": np.log(np.maximum(rises, 1e-12))}
        return sample_tail(self.options["tail"], self.triangle, pattern, rng)

    def tail_sigma(self, draws: Draws) -> None:
        """Return None, as this model's tail does not use Mack's sigma."""

    def tail_step(self, factors: FloatArray, block: Judging) -> TailStep:
        """Tail payments, with the process variance of the last development step."""
        data, x = self.data, ChainMap[str, Any](block.draws, self.data.priors.constants)  # type: ignore[arg-type]
        law = x["noise"][-1], NO_ZEROS, *parameters.shape(x)
        floor, written = equations.FLOOR * data.prior_amounts[:, -1:], data.has_business[:, None]

        def payments(base: FloatArray, step: int) -> FloatArray:
            if not block.process_risk:
                return written * (factors[step] - 1) * np.maximum(base, 0)
            uniforms = block.rng.random((2, *base.shape))
            return _tail_payment(
                *uniforms, base, factors[step], 1 / data.unit, floor, data.unit * written, *law
            )[0]

        return payments

    def next_diagonal(self) -> NextDiagonal | None:
        """Available only for annual development, and only if ``simulate`` is not overridden."""
        data = self.data
        if self.judges_itself or self.triangle.development_months != 12:
            return None
        if not len(origins := youngest(data)):
            return None
        shape = 2, 1 + data.has_case_reserves, 1 + len(origins)
        return NextDiagonal(shape, partial(next_cells, data), partial(ultimates, data))

    def with_and_without_shared_change(self, draws: Draws) -> list[Draws]:
        """Two sets of draws at the posterior mean: with only the shared shocks, and with none."""
        means = {name: x.mean(axis=-1, keepdims=True) for name, x in draws.items()}
        shared = {}
        for name, (least, _) in bounds(self.data.form, self.systemic).items():
            if name.endswith("calendar"):
                further = float((draws[EFFECTS[name].scale] ** 2).mean()) - least**2
                shared[EFFECTS[name].scale] = np.sqrt(least**2 + _SHARED * further)
        return [
            {name: np.broadcast_to(x, draws[name].shape) for name, x in values.items()}
            for values in (means | shared, means | dict.fromkeys(shared, 0.0))
        ]

    def systemic_limits(self) -> tuple[float, FloatArray]:
        """The option ``systemic``, and the bounds on the scale of the calendar effects."""
        return self.systemic, bounds(self.data.form, self.systemic)["calendar"]

    def higher_ceiling(self, multiple: float) -> Draws:
        """The constant that multiplies every origin's ceiling."""
        return {CEILING_SCALE: np.array([multiple])}

    @cached_property
    def _deflators(self) -> FloatArray:
        """The deflator for each step in which open case reserves are paid."""
        steps = SETTLEMENT_YEARS * 12 // self.triangle.development_months
        return case_reserve_deflators(self.judgement.inflation, self.real, steps)

    def _futures(
        self,
        draws: Draws,
        prior: PriorUltimates,
        shocks: np.random.Generator | None,
        noise: np.random.Generator | None,
    ) -> Futures:
        data, years = self.data, SETTLEMENT_YEARS * self.data.has_case_reserves
        future = Projection.of(data, draws, shocks, noise, years)
        amounts, cases = square = future.completed(prior, len(self._deflators) if years else 0)
        gaps: dict[MeasureKey, Gap] = {}
        if cases is not None:
            calm = Projection.of(data, draws, None, None, years)
            case = self._open(cases[:, data.years.shape[1]], draws, prior)
            pay_case_reserves(future, calm, square, case, self._deflators)
            gaps[self.triangle.name, "incurred"] = lambda at: data.unit * in_columns(cases, at)
        amounts *= data.unit
        return Futures(with_known_amounts(amounts, self.real.cumulative), gaps)

    def _terms_in_turn(self, draws: Draws) -> dict[str, FloatArray]:
        """The parts of ``Reasons``, as sums over these draws."""
        data, no_prior = self.data, PriorUltimates.none(len(self.triangle.origins))
        unbounded = {**draws, **_NO_CEILING}
        calm = Projection.of(data, unbounded, None, None).on_payments_alone()
        average = calm.average_origin(data.informative & ~self.left_out)

        def by_factors(factors: FloatArray) -> FloatArray:
            table = np.broadcast_to(factors, average.at_recent_level.shape)
            cells = develop(self.real, table.shape[-1], lambda x, at, step: x * table[at, step])
            return np.asarray(cells.cumulative.sum(axis=-1))

        def by_model(draws: Draws) -> FloatArray:
            return np.asarray(self._futures(draws, no_prior, None, None).amounts.sum(axis=-1))

        credible = replace(calm, case_ratios=average.case_ratios).completed(None)
        sums = {
            "factors": average.smoothed.sum(axis=-1),
            "start": by_factors(average.smoothed),
            "recent_level": by_factors(average.at_recent_level),
            "credibility": data.unit * credible.amounts.sum(axis=-1),
        }
        if data.has_case_reserves:
            sums["case_reserves"] = by_model(unbounded)
        return sums | {"ceiling": by_model(draws)}

    def _real_share(self, draws: Draws) -> FloatArray:
        return self._deflators @ settlement_shares(draws, len(self._deflators))

    def _open(self, case: FloatArray, draws: Draws, prior: PriorUltimates) -> FloatArray:
        """The case reserves at the last period, blended with any prior loss ratio."""
        if not prior.weights.any():
            return case
        per_unit = (draws["case_tail"] - 1) / self.data.unit
        return prior.blended(case, np.arange(len(case)), self.data.years.shape[1], per_unit)


@Kernel
def _tail_payment(
    first: Any, second: Any, base: Any, factor: Any, per_unit: Any, floor: Any, unit: Any, *law: Any
) -> tuple[Any]:
    """``unit`` is zero for an origin with no business."""
    start, (noise, claim_size, *shape) = np.maximum(base * per_unit, 0), law
    amount = Moments((factor - 1) * start, abs(factor - 1) * (start + floor) + 1e-30)
    payment = equations.law(np, amount, noise, claim_size, equations.NoiseShape(*shape))
    return (unit * payment.at(first, second),)
