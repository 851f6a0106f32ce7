"""The default model's future cells, and the development factors that they amount to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.judgement.loss_ratio import PriorUltimates
from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.data import CEILING, ModelData
from bayesreserve.models.hierarchical.equations import Moments, NoiseShape, Rates
from bayesreserve.models.hierarchical.parameters import CASE_PERSISTENCE, EFFECTS, PERSISTENCE
from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray

_LEAST_ROOM = 0.03  # of the ceiling, for an origin that has reached it
_LEAST_USUAL = 0.3  # of the prior pattern's amount, for a factor from a column that is empty


class CompletedTriangle(NamedTuple):
    """Cumulative amounts and case reserves in the book's unit: (origin, column, scenario)."""

    amounts: FloatArray
    case_reserves: FloatArray | None


class _Column(NamedTuple):
    """Every origin at one column: (origin, scenario)."""

    amounts: FloatArray
    case_reserves: FloatArray
    missed: FloatArray


class _State(NamedTuple):
    """What some origins' next step grows from, as they are and at their usual size."""

    base: Any
    case: Any
    usual_base: Any
    usual_case: Any
    usual: Any
    missed: Any


@dataclass(frozen=True, eq=False)
class Projection:
    """Parameters whose calendar effects go on, with new shocks and process risk or without."""

    data: ModelData
    x: Mapping[str, Any]
    noise: np.random.Generator | None

    @classmethod
    def of(
        cls,
        data: ModelData,
        draws: Draws,
        shocks: np.random.Generator | None,
        noise: np.random.Generator | None,
        years_beyond: int = 0,
    ) -> "Projection":
        """Each year's shocks have the same law as those of the past."""
        steps = data.years.shape[1]
        x: dict[str, Any] = {**data.priors.constants, **draws}
        x["step_years"] = np.full((steps, 1), data.triangle.development_months / 12)
        shape = max(data.years.max() + 1 + years_beyond - data.past_years, 0), len(draws["kappa"])

        def continued(name: str, latest: FloatArray, persistence: float) -> FloatArray:
            moves = EFFECTS[name].moves.draw(shocks, shape) if shocks else np.zeros(shape)
            moves *= draws[EFFECTS[name].scale]
            for move in moves:
                move += persistence * latest
                latest = move
            return moves

        past = draws["calendar"]
        changes = continued("calendar", past[-1] - past[-2:][0], PERSISTENCE)
        x["calendar"] = np.vstack([past, past[-1] + changes.cumsum(axis=0)])
        if data.has_case_reserves:
            past = draws["case_calendar"]
            later = continued("case_calendar", past[-1], CASE_PERSISTENCE)
            x["case_calendar"] = np.vstack([past, later])
        return cls(data, x, noise)

    def completed(self, prior_ultimates: PriorUltimates) -> CompletedTriangle:
        """Up to the triangle's last column."""
        data = self.data
        shape = *data.amounts.shape, len(self.x["kappa"])
        amounts, cases = np.empty(shape), np.empty(shape) if data.has_case_reserves else None
        for place, column in enumerate(self._columns(prior_ultimates)):
            amounts[:, place] = column.amounts
            if cases is not None:
                cases[:, place] = column.case_reserves
        return CompletedTriangle(amounts, cases)

    def factors(self) -> dict[str, FloatArray]:
        """Each step's factor for the origins that have yet to take it, if they are of usual size.

        A prior loss ratio needs the rest: such an origin's base and case reserve for each unit that
        it has reached, and ``case_tail``, the factor from the last column to what is then incurred.
        """
        data, rows = self.data, []
        for step, column in enumerate(self._columns(None)):
            ahead = (data.triangle.ages <= step + 1) & data.written
            origins = np.flatnonzero(ahead) if ahead.any() else np.arange(len(ahead))[-1:]
            state = self._state(column, origins, step)
            held = state.usual_base, state.usual_case + 0 * state.usual
            rates = self._payment_rates(origins, min(step, data.years.shape[1] - 1))
            sums = np.sum([_moments(*held, 1.0, *rates)[0], *held], axis=1)
            rows.append(sums / state.usual.sum(axis=0))
        growth, base, case = np.stack(rows, axis=1)
        ratios = {"factor": 1 + growth[:-1], "base_ratio": base[:-1]}
        cases = {"case_ratio": case[:-1], "case_tail": 1 + case[-1]}
        return ratios | (cases if data.has_case_reserves else {})

    def open_case_reserves(
        self, square: CompletedTriangle, prior_ultimates: PriorUltimates
    ) -> FloatArray:
        """Those at the last column, or what a prior loss ratio implies for them."""
        assert square.case_reserves is not None
        origins, last = np.arange(len(square.amounts)), square.amounts.shape[1] - 1
        case = square.case_reserves[:, last]
        per_unit = (
            (self.x["case_tail"] - 1) / self.data.unit if prior_ultimates.weights.any() else 0.0
        )
        return prior_ultimates.blended(case, origins, last, per_unit)

    def drawn(self, amount: Moments, rates: Rates, prefix: str = "") -> FloatArray:
        """One value of each amount, or its mean if there is no process risk."""
        if self.noise is None:
            return np.asarray(amount.mean)
        uniforms = self.noise.random((2, *amount.mean.shape))
        shape = parameters.shape(self.x, prefix)
        return _drawn(*uniforms, *amount, rates.noise, rates.claim_size, *shape)[0]

    def _columns(self, prior_ultimates: PriorUltimates | None) -> Iterator[_Column]:
        data, scenarios = self.data, len(self.x["kappa"])

        def known(step: int) -> _Column:
            def repeated(table: FloatArray) -> FloatArray:
                return np.repeat(table[:, step, None], scenarios, axis=1)

            case = repeated(data.case_reserves) if data.has_case_reserves else np.empty(0)
            return _Column(repeated(data.amounts), case, repeated(data.known_starts.missed))

        column = known(0)
        for step in range(data.years.shape[1]):
            yield column
            origins = np.flatnonzero(data.triangle.ages <= step + 1)
            state, before = self._state(column, origins, step), column.amounts[origins]
            base, case = state.base, state.case
            ceiling = data.ceilings[origins, None]
            if prior_ultimates and prior_ultimates.weights.any():
                ceiling = np.maximum(
                    ceiling, CEILING * prior_ultimates.ultimates[origins] / data.unit
                )
                base = prior_ultimates.blended(
                    base, origins, step, self.x["base_ratio"][step] / data.unit
                )
                if data.has_case_reserves:
                    per_unit = self.x["case_ratio"][step] / data.unit
                    case = prior_ultimates.blended(case, origins, step, per_unit)
            rates, written = self._payment_rates(origins, step), data.written[origins, None]
            amount = Moments(*_under(ceiling, before, *_moments(base, case, 1.0, *rates)))
            moves = written * self.drawn(amount, rates)
            column = known(step + 1)
            column.amounts[origins], column.missed[origins] = before + moves, state.missed
            if data.has_case_reserves:
                later = parameters.case_rates(self.x, step, data.years[origins, step])
                given = base, case, moves, self.x["offset"], rates.on_base, rates.on_case
                amount = Moments(*_under(ceiling, before + moves, *_case_moments(*given, *later)))
                column.case_reserves[origins] = written * self.drawn(amount, later, "case_")
        yield column

    def _state(self, column: _Column, origins: IntArray, step: int) -> _State:
        data = self.data
        older, prior = data.older(column.amounts, origins, step), data.prior_amounts[origins, step]
        given = column.amounts[origins], column.missed[origins], *older
        base, usual_base, usual, missed = _bases(*given, prior[:, None], self.x["kappa"])
        if not data.has_case_reserves:
            return _State(base, 0.0, usual_base, 0.0, usual, missed)
        case = np.maximum(column.case_reserves[origins], 0)
        others, weight = data.older(column.case_reserves, origins, step)
        return _State(base, case, usual_base, case + weight * (others - case), usual, missed)

    def _payment_rates(self, origins: IntArray, step: int) -> Rates:
        return parameters.payment_rates(self.x, origins, step, self.data.years[origins, step])


@Kernel
def _bases(
    amount: Any, missed: Any, older: Any, weight: Any, prior: Any, kappa: Any
) -> tuple[Any, ...]:
    own_amount, usual, missed = equations.start(amount, missed, older, weight)
    positive = np.where(usual > 0, usual, _LEAST_USUAL * prior)
    bases = (equations.base(x, usual, prior, kappa) for x in (own_amount, positive))
    return *bases, positive, missed


@Kernel
def _moments(base: Any, case: Any, offset: Any, *rates: Any) -> Moments:
    return equations.moments(np, base, case, offset, Rates(*rates))


@Kernel
def _case_moments(
    base: Any, case: Any, paid: Any, strength: Any, growth: Any, payout: Any, *given: Any
) -> Moments:
    rates, excess = Rates(*given), paid - growth * base - payout * case
    offset = equations.offset(np, excess, equations.usual_amount(base, case, rates), strength)
    return equations.moments(np, base, case, offset, rates)


@Kernel
def _under(ceiling: Any, reached: Any, mean: Any, size: Any) -> Moments:
    """An amount as it is if it is far from filling the room under the ceiling, and else no more."""
    filled = size / np.maximum(ceiling - reached, _LEAST_ROOM * ceiling)
    share = 1 / np.sqrt(np.sqrt(1 + (filled * filled) * (filled * filled)))
    return Moments(mean * share, size * share)


@Kernel
def _drawn(
    first: Any, second: Any, mean: Any, size: Any, noise: Any, claim_size: Any, *shape: Any
) -> tuple[Any]:
    law = equations.law(np, Moments(mean, size), noise, claim_size, NoiseShape(*shape))
    return (law.at(first, second),)
