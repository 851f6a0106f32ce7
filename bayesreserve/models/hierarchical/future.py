"""The default model's simulation of future cells, and the development factors that it implies."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import UNIFORMS, picked
from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.data import CEILING_MULTIPLE, ModelData
from bayesreserve.models.hierarchical.equations import Moments, NoiseShape, Rates
from bayesreserve.models.hierarchical.increments import student
from bayesreserve.models.hierarchical.parameters import CASE_PERSISTENCE, PERSISTENCE, SHOCK_DEGREES
from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray

CEILING_SCALE = "ceiling_scale"
"""The name of a constant among the draws that raises the ceilings, to measure their effect."""
_LEAST_ROOM = 0.03  # of the ceiling, for an origin that has reached it
_LEAST_USUAL = 0.3  # of the prior pattern's amount, for a factor from a column that is empty
_LEAST_VOLUME = 0.01  # of that amount for an average origin, for a step's fitted factor
_CELLS_AT_ONCE = 4_000_000
_YOUNGEST = 10  # origins whose next cells can be drawn separately; older ones add little risk


class CompletedTriangle(NamedTuple):
    """Cumulative amounts and case reserves in ``ModelData.unit``: (origin, column, scenario)."""

    amounts: FloatArray
    case_reserves: FloatArray | None


class AverageOrigin(NamedTuple):
    """How the origins behind each of the chain ladder's factors develop in the model.

    Attributes
    ----------
    smoothed
        Their fitted factor, at the systemic level of their own calendar years: (step, scenario).
    at_recent_level
        Their factor at the systemic level that applies to each origin: (origin, step, scenario).
    case_ratios
        Their case reserves per unit of the base at their expected size: (step, scenario).
    """

    smoothed: FloatArray
    at_recent_level: FloatArray
    case_ratios: FloatArray


class _Column(NamedTuple):
    """Every origin at one column: (origin, scenario)."""

    amounts: FloatArray
    case_reserves: FloatArray
    stand_in: FloatArray


class _Start(NamedTuple):
    """The amounts, bases, case reserves and ceilings of some origins at the start of a step."""

    amounts: FloatArray
    base: FloatArray
    case: Any
    large: Any
    ceiling: FloatArray


class _State(NamedTuple):
    """The bases and case reserves of some origins, both actual and at their expected size."""

    base: Any
    case: Any
    large: Any
    usual_base: Any
    usual_case: Any
    usual: Any
    stand_in: Any


@dataclass(frozen=True, eq=False)
class Projection:
    """Posterior draws with their calendar effects extended into the future.

    New shocks and process risk are both optional. If ``case_ratios`` is given, it replaces the
    origins' own case reserves, as in ``AverageOrigin``.
    """

    data: ModelData
    x: Mapping[str, Any]
    process_rng: np.random.Generator | None
    case_ratios: FloatArray | None = None

    @classmethod
    def of(
        cls,
        data: ModelData,
        draws: Draws,
        shocks: np.random.Generator | None,
        process_rng: np.random.Generator | None,
        years_beyond: int = 0,
    ) -> "Projection":
        """Draw future shocks from the same distribution as past ones, or none for None."""
        years = max(data.years.max() + 1 + years_beyond - data.past_years, 0)
        shape = 2, 1 + data.has_case_reserves, years, len(draws["kappa"])
        if shocks is None:
            return cls.with_shocks(data, draws, np.zeros(shape[1:]), process_rng)
        uniforms = shocks.random(shape)
        if UNIFORMS in draws:
            uniforms[:, :, :1] = draws[UNIFORMS][:, :, :1]
        return cls.with_shocks(data, draws, _shocks(uniforms), process_rng)

    @classmethod
    def with_shocks(
        cls,
        data: ModelData,
        draws: Draws,
        shocks: FloatArray,
        process_rng: np.random.Generator | None,
    ) -> "Projection":
        """``shocks`` are in units of their scale: (measure, future year, scenario)."""
        x = ChainMap[str, Any]({}, draws, data.priors.constants)  # type: ignore[arg-type]
        x["step_years"] = np.full((data.years.shape[1], 1), data.triangle.development_months / 12)
        x["case_growth"] = data.case_growth[:, None]

        def continued(moves: FloatArray, latest: FloatArray, persistence: float) -> FloatArray:
            for move in moves:
                move += persistence * latest
                latest = move
            return moves

        past = draws["calendar"]
        moves = shocks[0] * draws["calendar_scale"]
        changes = continued(moves, past[-1] - past[-2:][0], PERSISTENCE)
        x["calendar"] = np.vstack([past, past[-1] + changes.cumsum(axis=0)])
        if data.has_case_reserves:
            past = draws["case_calendar"]
            later = continued(shocks[1] * draws["case_scale"], past[-1], CASE_PERSISTENCE)
            x["case_calendar"] = np.vstack([past, later])
        return cls(data, x, process_rng)

    def completed(
        self, prior_ultimates: PriorUltimates | None, beyond: int = 0
    ) -> CompletedTriangle:
        """Complete the triangle, and leave room for ``beyond`` further development periods."""
        square = self._known_cells(beyond)
        for _ in self._columns(square, prior_ultimates):
            pass
        return square

    def factors(self) -> dict[str, FloatArray]:
        """Each step's factor for the origins yet to complete it, at their expected size.

        The other entries serve a prior loss ratio. They are the base and the case reserve per unit
        of cumulative amount, and ``case_tail``, the ratio of incurred to paid at the last period.
        """
        data, rows = self.data, []
        for step, column in enumerate(self._columns(self._known_cells(), None)):
            ahead = (data.triangle.ages <= step + 1) & data.has_business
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

    def on_payments_alone(self) -> "Projection":
        """The projection with no new shocks, continuing from the past level of payments.

        Case reserve growth also affects that level. Here its past effect is treated as an ordinary
        calendar effect, and it has no future effect.
        """
        if not self.data.has_case_reserves:
            return self
        past = np.arange(self.data.past_years)
        level = parameters.payment_rates(self.x, 0, 0, past).change
        draws = {**self.x, "calendar": level, "case_calendar": np.zeros(level.shape)}
        return Projection.of(self.data, draws, None, None)

    def average_origin(self, cells: BoolArray) -> AverageOrigin:
        """The average development of these steps. ``factors`` is used if they start near zero."""
        data, every = self.data, np.arange(len(cells))
        shape = cells.shape[1], len(self.x["kappa"])
        smoothed, ratios, recent = np.empty(shape), np.zeros(shape), np.empty((len(cells), *shape))
        least = _LEAST_VOLUME * data.prior_amounts[:, :-1].mean(axis=0)
        has_volume = np.where(cells, data.amounts[:, :-1], 0).sum(axis=0) > least
        if not has_volume.all():
            usual = self.factors()
            smoothed[:] = recent[:] = usual["factor"]
            ratios[:] = usual.get("case_ratio", 0) / usual["base_ratio"]

        def factor(start: _Start, origins: IntArray, step: int) -> FloatArray:
            after = self.stepped(start, origins, step, None).amounts
            return np.asarray(after / start.amounts.mean())

        for step in np.flatnonzero(has_volume).tolist():
            origins = np.flatnonzero(cells[:, step])
            start = _known_start(data, self.x, origins, step)
            average = _Start(*(x.mean(axis=0, keepdims=True) for x in start))
            smoothed[step] = factor(start, origins, step).mean(axis=0)
            recent[:, step] = factor(average, every, step)
            size, prior = (
                x[origins, step, None] for x in (data.known_starts.usual, data.prior_amounts)
            )
            ratios[step] = average.case / equations.base(size, size, prior, self.x["kappa"]).mean(
                axis=0
            )
        return AverageOrigin(smoothed, recent, ratios)

    def drawn(self, amount: Moments, rates: Rates) -> FloatArray:
        """One value of each payment, or its mean if there is no process risk."""
        rng = self.process_rng
        uniforms = rng.random((2, *amount.mean.shape)) if rng else None
        return self._at(uniforms, amount, rates)

    def _at(
        self, uniforms: FloatArray | None, amount: Moments, rates: Rates, prefix: str = ""
    ) -> FloatArray:
        if uniforms is None:
            return np.asarray(amount.mean)
        shape = parameters.shape(self.x, prefix)
        return _drawn(*uniforms, *amount, rates.noise, rates.claim_size, *shape)[0]

    def _known_cells(self, beyond: int = 0) -> CompletedTriangle:
        """The known cells for every scenario, with room for the future ones."""
        data, scenarios = self.data, len(self.x["kappa"])
        past = np.arange(data.amounts.shape[1]) < data.triangle.ages[:, None]

        def repeated(table: FloatArray) -> FloatArray:
            cells = np.empty((len(table), table.shape[1] + beyond, scenarios))
            cells[np.nonzero(past)] = table[past, None]
            return cells

        cases = repeated(data.case_reserves) if data.has_case_reserves else None
        return CompletedTriangle(repeated(data.amounts), cases)

    def _columns(
        self, square: CompletedTriangle, prior_ultimates: PriorUltimates | None
    ) -> Iterator[_Column]:
        """Complete the square in place, and yield each column as it is finished."""
        data, (amounts, cases) = self.data, square
        stand_in, ages = np.empty(amounts[:, 0].shape), data.triangle.ages
        for step in range(amounts.shape[1]):
            latest = ages > step
            stand_in[latest] = data.known_starts.stand_in[latest, step, None]
            column = _Column(
                amounts[:, step], amounts[:0] if cases is None else cases[:, step], stand_in
            )
            yield column
            if step == data.years.shape[1]:
                return
            origins = np.flatnonzero(ages <= step + 1)
            state, before = self._state(column, origins, step), column.amounts[origins]
            base, case, large = state.base, state.case, state.large
            if self.case_ratios is not None:
                case, large = self.case_ratios[step] * state.usual_base, 0.0
            ceiling = data.ceilings[origins, None]
            if prior_ultimates and prior_ultimates.weights.any():
                ceiling = np.maximum(
                    ceiling, CEILING_MULTIPLE * prior_ultimates.ultimates[origins] / data.unit
                )
                base = prior_ultimates.blended(
                    base, origins, step, self.x["base_ratio"][step] / data.unit
                )
                if data.has_case_reserves:
                    per_unit = self.x["case_ratio"][step] / data.unit
                    case = prior_ultimates.blended(case, origins, step, per_unit)
                    large = prior_ultimates.blended(large, origins, step, 0.0)
            start = _Start(before, base, case, large, ceiling * self.x.get(CEILING_SCALE, 1.0))
            after = self.stepped(start, origins, step, self._uniforms(origins, step))
            amounts[origins, step + 1], stand_in[origins] = after.amounts, state.stand_in
            if cases is not None:
                cases[origins, step + 1] = after.case_reserves

    def stepped(
        self, start: _Start, origins: IntArray, steps: Any, uniforms: FloatArray | None
    ) -> CompletedTriangle:
        """Advance these origins one step. ``uniforms`` has shape (2, measure, origin, scenario)."""
        data, (before, base, case, large, ceiling) = self.data, start
        noise = [None, None] if uniforms is None else uniforms.swapaxes(0, 1)
        rates, written = self._payment_rates(origins, steps), data.has_business[origins, None]
        if data.has_case_reserves:
            released = parameters.released(self.x, steps)
            rates = rates._replace(on_case=_payout(rates.on_case, released, case, large)[0])
        amount = Moments(*_payment(ceiling, before, base, case, *rates))
        moves = written * self._at(noise[0], amount, rates)
        if not data.has_case_reserves:
            return CompletedTriangle(before + moves, None)
        later = parameters.case_rates(self.x, steps, data.years[origins, steps])
        given = base, case, moves, self.x["offset"], rates.on_base, rates.on_case
        amount = Moments(*_case_reserve(ceiling, before + moves, *given, *later))
        return CompletedTriangle(
            before + moves, written * self._at(noise[1], amount, later, "case_")
        )

    def _uniforms(self, origins: IntArray, step: int) -> FloatArray | None:
        """Uniforms for a step's process risk. The draws may supply those of the next diagonal."""
        if self.process_rng is None:
            return None
        measures, scenarios = 1 + self.data.has_case_reserves, len(self.x["kappa"])
        uniforms = self.process_rng.random((2, measures, len(origins), scenarios))
        if UNIFORMS in self.x:
            young = youngest(self.data)
            rows = np.flatnonzero(self.data.triangle.ages[young] == step + 1)
            uniforms[:, :, np.searchsorted(origins, young[rows])] = self.x[UNIFORMS][:, :, 1 + rows]
        return uniforms

    def _state(self, column: _Column, origins: IntArray, step: int) -> _State:
        data = self.data
        older, prior = data.older(column.amounts, origins, step), data.prior_amounts[origins, step]
        given = column.amounts[origins], column.stand_in[origins], *older
        base, usual_base, usual, stand_in = _bases(*given, prior[:, None], self.x["kappa"])
        if not data.has_case_reserves:
            return _State(base, 0.0, 0.0, usual_base, 0.0, usual, stand_in)
        case = np.maximum(column.case_reserves[origins], 0)
        others = data.older(column.case_reserves, origins, step)
        usual_case = case + others.weight * (others.amounts - case)
        large = data.large_parts(case, others)
        return _State(base, case, large, usual_base, usual_case, usual, stand_in)

    def _payment_rates(self, origins: IntArray, steps: Any) -> Rates:
        return parameters.payment_rates(self.x, origins, steps, self.data.years[origins, steps])


def in_blocks(data: ModelData, draws: Draws) -> Iterator[Draws]:
    """Split the draws into blocks that are small enough to project at once."""
    every = np.arange(len(draws["kappa"]))
    count = min(every.size * data.amounts.size // _CELLS_AT_ONCE + 1, every.size)
    return (picked(draws, some) for some in np.array_split(every, count))


def development_factors(data: ModelData, draws: Draws) -> dict[str, FloatArray]:
    """``Projection.factors`` with no new shocks."""
    blocks = [Projection.of(data, some, None, None).factors() for some in in_blocks(data, draws)]
    return {name: np.concatenate([block[name] for block in blocks], axis=-1) for name in blocks[0]}


def ultimates(data: ModelData, draws: Draws, rng: np.random.Generator) -> FloatArray:
    """Total paid claims plus case reserves at the last development period, without judgement."""
    square = Projection.of(data, draws, rng, rng).completed(None)
    return np.sum([cells[:, -1] for cells in square if cells is not None], axis=(0, 1))


def youngest(data: ModelData) -> IntArray:
    """The most recent origins that have at least one development step remaining."""
    is_open = (data.triangle.ages < data.amounts.shape[1]) & data.has_business
    return np.flatnonzero(is_open)[-_YOUNGEST:]


def next_cells(data: ModelData, draws: Draws) -> Callable[[FloatArray], FloatArray]:
    """Return a function that simulates the youngest origins' next cells from uniforms.

    The uniforms are of shape (2, measure, 1 + origin, scenario), with the year's shock first. The
    result holds the next amounts and any case reserves, and is of shape (cell, scenario).
    """
    origins = youngest(data)
    latest = origins, data.triangle.ages[origins] - 1
    start = _known_start(data, draws, *latest)

    def cells(uniforms: FloatArray) -> FloatArray:
        future = Projection.with_shocks(data, draws, _shocks(uniforms[:, :, :1]), None)
        amounts, cases = future.stepped(start, *latest, uniforms[:, :, 1:])
        return amounts if cases is None else np.vstack([amounts, cases])

    return cells


def _known_start(data: ModelData, draws: Draws, origins: IntArray, steps: Any) -> _Start:
    """The state of some origins at the start of a step whose opening amount is known."""
    cells = origins, steps
    known = data.known_starts.own, data.known_starts.usual, data.prior_amounts
    own_amount, usual, prior = (table[cells][:, None] for table in known)
    base = equations.base(own_amount, usual, prior, draws["kappa"])
    case = np.maximum(data.case_reserves[cells][:, None], 0)
    ceiling = data.ceilings[origins, None] * draws.get(CEILING_SCALE, 1.0)
    large = data.known_large_parts[cells][:, None] if data.has_case_reserves else 0 * case
    return _Start(data.amounts[cells][:, None], base, case, large, ceiling)


def _shocks(uniforms: FloatArray) -> FloatArray:
    return _shock(*uniforms.reshape(2, -1, uniforms.shape[-1]))[0].reshape(uniforms.shape[1:])


@Kernel
def _shock(first: Any, second: Any) -> tuple[Any]:
    return (student(SHOCK_DEGREES, np.pi * first, second),)


@Kernel
def _bases(
    amount: Any, stand_in: Any, older: Any, weight: Any, prior: Any, kappa: Any
) -> tuple[Any, ...]:
    own_amount, usual, stand_in = equations.start(amount, stand_in, older, weight)
    positive = np.where(usual > 0, usual, _LEAST_USUAL * prior)
    bases = (equations.base(x, usual, prior, kappa) for x in (own_amount, positive))
    return *bases, positive, stand_in


@Kernel
def _moments(base: Any, case: Any, offset: Any, *rates: Any) -> Moments:
    return equations.moments(np, base, case, offset, Rates(*rates))


@Kernel
def _payout(usual: Any, released: Any, case: Any, large: Any) -> tuple[Any]:
    return (equations.payout(usual, released, case, large),)


@Kernel
def _payment(ceiling: Any, reached: Any, base: Any, case: Any, *rates: Any) -> Moments:
    return _under(ceiling, reached, *_moments.formula(base, case, 1.0, *rates))


@Kernel
def _case_reserve(
    ceiling: Any,
    reached: Any,
    base: Any,
    case: Any,
    paid: Any,
    strength: Any,
    growth: Any,
    payout: Any,
    *later: Any,
) -> Moments:
    """The closing case reserve given ``paid``, the offset's ``strength`` and its ``Rates``."""
    rates, excess = Rates(*later), paid - growth * base - payout * case
    offset = equations.offset(np, excess, equations.usual_amount(base, case, rates), strength)
    return _under(ceiling, reached, *equations.moments(np, base, case, offset, rates))


def _under(ceiling: Any, reached: Any, mean: Any, size: Any) -> Moments:
    """Cap an amount smoothly at the room below the ceiling: mean / (1 + (size / room)^4)^(1/4)."""
    filled = size / np.maximum(ceiling - reached, _LEAST_ROOM * ceiling)
    share = 1 / np.sqrt(np.sqrt(1 + (filled * filled) * (filled * filled)))
    return Moments(mean * share, size * share)


@Kernel
def _drawn(
    first: Any, second: Any, mean: Any, size: Any, noise: Any, claim_size: Any, *shape: Any
) -> tuple[Any]:
    law = equations.law(np, Moments(mean, size), noise, claim_size, NoiseShape(*shape))
    return (law.at(first, second),)
