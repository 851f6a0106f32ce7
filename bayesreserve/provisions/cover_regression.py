"""The value of a non-proportional cover at the end of each future year, by regression.

Re-reserving the claims gives each scenario's estimate of the covered ultimate. The cover is an
option on that ultimate. The regression's features are the option's values when the remaining
prediction error is scaled by several factors. The features are zero where the cover is out of reach
or exhausted, and become exact as the prediction error falls to zero. The prediction error has a
mean of zero, so it also serves as a control variate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.provisions.covered_schedule import CoveredSchedule, Covers
from bayesreserve.runoff.cash_flows import sums_by_group
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

_TRAINING = 40_000, 100_000  # the number of reported scenarios is clipped to this range
_WIDTHS = (1.0, 0.0, 0.5, 2.0)  # multiples of the error; the first gives the value to start from
_GRID, _ERRORS = 1000, 400
_PRIOR_SD = 0.5  # of each coefficient, so that a cover that few scenarios reach is not overfitted


class _State(NamedTuple):
    """One cover at the end of each year. Arrays are of shape (year, scenario), or one year's rows.

    Attributes
    ----------
    ultimate, paid, owed
        For the covered claims from today on: the estimated total, the amount paid so far, and the
        present value of the estimated remainder.
    received
        The cover's undiscounted effect on the payments so far.
    error
        The present value of the remaining covered claims minus its estimate. Known only later.
    value
        The present value of the cover's remaining effect. Known only later.
    """

    ultimate: FloatArray
    paid: FloatArray
    owed: FloatArray
    received: FloatArray
    error: FloatArray
    value: FloatArray

    def of_year(self, index: int) -> "_State":
        return _State(*(rows[index] for rows in self))


@dataclass(frozen=True, eq=False)
class _YearEnd:
    """``prices`` has the cover's whole effect at each ultimate of the ``grid``, for each width."""

    grid: FloatArray
    prices: FloatArray
    slopes: FloatArray
    centres: FloatArray
    spreads: FloatArray
    coefficients: FloatArray

    @classmethod
    def fit(cls, state: _State, errors: FloatArray, grid: FloatArray, payoff: FloatArray) -> Self:
        """Fit one year's regression. ``errors`` are the prediction errors of the ultimate."""
        points = np.array([part.mean() for part in np.array_split(np.sort(errors), _ERRORS)])
        points -= points.mean()

        def price(width: float, shift: float = 0.0) -> FloatArray:
            return np.asarray(
                np.interp(grid + shift + width * points[:, None], grid, payoff).mean(0)
            )

        step = max(np.abs(points).mean() / 4, 1e-7 * np.abs(state.ultimate).mean()) or 1.0
        slopes = (price(1, step) - price(1, -step)) / (2 * step)
        low, centres, high = np.quantile([state.ultimate, state.paid], [0.05, 0.5, 0.95], axis=1)
        spreads = np.where(high - low > 1e-9 * np.abs(centres), high - low, np.inf)
        unfitted = cls(
            grid, np.array([*map(price, _WIDTHS)]), slopes, centres, spreads, np.empty(0)
        )
        features, controls = unfitted._features(state)
        coefficients = _shrunk(
            np.vstack([features, controls]), state.value, features[0] + controls[0]
        )
        return cls(**vars(unfitted) | {"coefficients": coefficients[: len(features)]})

    def predict(self, state: _State) -> FloatArray:
        """The value today of the cover's effect after this year."""
        return np.asarray(self.coefficients @ self._features(state)[0])

    def _features(self, state: _State) -> tuple[FloatArray, FloatArray]:
        """The features known at the end of the year, and the control variates."""
        standardised = ([state.ultimate, state.paid] - self.centres[:, None]) / self.spreads[
            :, None
        ]
        factors = np.vstack([np.ones(len(state.paid)), np.tanh(standardised)])
        left = [np.interp(state.ultimate, self.grid, x) - state.received for x in self.prices]
        slope = np.interp(state.ultimate, self.grid, self.slopes)
        discount = slope * (state.owed - (state.ultimate - state.paid))
        features = (np.array([*left, discount])[:, None] * factors).reshape(-1, len(slope))
        return features, slope * state.error * factors[:2]


def _shrunk(rows: FloatArray, targets: FloatArray, start: FloatArray) -> FloatArray:
    """Ridge regression towards a multiple of ``start``: the first feature with its control."""
    prior = np.zeros(len(rows))
    if not (start.any() and targets.any()):
        return prior
    prior[[0, -2]] = start @ targets / (start @ start)
    residuals = targets - prior @ rows
    if not (squares := residuals**2).any():
        return prior
    gram = np.dot(rows, rows.T)
    # The variance of the residuals where the cover matters, however rarely that is.
    ridge = squares @ squares / squares.sum() / _PRIOR_SD**2 + 1e-12 * gram.max()
    return np.asarray(prior + np.linalg.solve(gram + ridge * np.eye(len(rows)), rows @ residuals))


@dataclass(frozen=True, eq=False)
class _Observer:
    """Calculates the state of each cover in a block of scenarios.

    Attributes
    ----------
    to_claims
        By origin, the ratio that converts the linear schedule's value of the unknown cells to the
        value of the claims.
    to_undiscounted
        By year and origin, the ratio that converts it to the undiscounted claims.
    """

    schedule: CoveredSchedule
    to_claims: FloatArray
    to_undiscounted: FloatArray

    @classmethod
    def of(cls, schedule: CoveredSchedule, pilot: Block) -> Self:
        sizes = np.abs(schedule.increments(pilot.cumulative)).mean(axis=1, keepdims=True)
        net, claims, undiscounted = (
            each.values_after(sizes)[..., 0]
            for each in (schedule.linear, schedule.covers.claims, schedule.covers.undiscounted)
        )
        net = np.where(net != 0, net, np.inf)
        return cls(schedule, claims[0] / net[0], undiscounted[1:] / net[1:])

    def states(self, block: Block, estimates: FloatArray) -> Iterator[tuple[_State, FloatArray]]:
        """Each cover's state, and the value of its effect to date by (year, origin, scenario).

        The value has one extra row, for the whole run-off.
        """
        covers, years = self.schedule.covers, len(estimates)
        cash, increments = covers.claims.cash, self.schedule.increments(block.cumulative)
        payments, later = cash.payments(increments), slice(1, years + 1)
        unknown = covers.undiscounted.values_after(increments)[later]
        unknown -= self.to_undiscounted[:years, :, None] * estimates
        errors = self.schedule.linear.values_after(increments)[later] - estimates
        rows = np.minimum(cash.years, years + 1) - 1

        def to_date(amounts: FloatArray, weights: FloatArray | float) -> FloatArray:
            return np.asarray((sums_by_group(rows, years + 1, weights) @ amounts).cumsum(axis=0))

        effects = covers.effects(payments, cash.origins, cash.periods)
        for at, effect in zip(covers.positions, effects, strict=True):
            counts = _counted(covers, at)
            paid = to_date(payments, counts[cash.origins])
            spent = to_date(payments, counts[cash.origins] * cash.discount)
            error = np.einsum("o,tos->ts", counts * self.to_claims, errors)
            groups = rows * len(counts) + cash.origins
            values = sums_by_group(groups, (years + 1) * len(counts), cash.discount) @ effect
            values = values.reshape(years + 1, len(counts), -1).cumsum(axis=0)
            state = _State(
                ultimate=paid[-1] - np.einsum("o,tos->ts", counts, unknown),
                paid=paid[:-1],
                owed=spent[-1] - spent[:-1] - error,
                received=to_date(effect, 1.0)[:-1],
                error=error,
                value=(values[-1] - values[:-1]).sum(axis=1),
            )
            yield state, values


def _counted(covers: Covers, at: int) -> FloatArray:
    """By origin, the share of the claims that counts towards a cover."""
    return covers.programme.cessions[at].covered * covers.programme.retention(slice(at))


@dataclass(frozen=True, eq=False)
class CoveredRereserving:
    """The re-reserving of the linear payments, plus the covers' estimated effect.

    Attributes
    ----------
    covers
        For each cover, the regression of each year, and the average share of the remaining value
        by year and origin.
    """

    linear: Rereserving
    observer: _Observer
    covers: Sequence[tuple[Sequence[_YearEnd], FloatArray]]
    needs_centring: bool = True

    @classmethod
    def train(
        cls, linear: Rereserving, scenarios: Scenarios, schedule: CoveredSchedule, reported: int
    ) -> Self:
        """Fit a regression for each year of the linear re-reserving, on separate scenarios."""
        observer, covers = _Observer.of(schedule, scenarios.pilot), schedule.covers

        def examples(block: Block) -> list[tuple[_State, FloatArray, FloatArray]]:
            by_origin = covers.claims.cash.by_origin(schedule.increments(block.cumulative))
            return [
                (state, np.abs(values[-1] - values[:-1]).sum(axis=-1), by_origin)
                for state, values in observer.states(block, linear.by_origin(block))
            ]

        blocks = scenarios.map_blocks(examples, int(np.clip(reported, *_TRAINING)), Stage.TRAINING)
        trained = []
        for at, parts in zip(covers.positions, zip(*blocks, strict=True), strict=True):
            states, sizes, by_origin = zip(*parts, strict=True)
            state = _State(*(np.hstack(rows) for rows in zip(*states, strict=True)))
            ultimates = np.hstack([_counted(covers, at) @ x for x in by_origin])
            grid, payoff = _payoff(covers, at, ultimates, np.hstack(by_origin).mean(axis=1))
            years = [
                _YearEnd.fit(state.of_year(t), ultimates - state.ultimate[t], grid, payoff)
                for t in range(len(state.paid))
            ]
            shares = np.sum(sizes, axis=0) + 1e-300 * covers.programme.cessions[at].covered
            trained.append((years, shares / shares.sum(axis=1, keepdims=True)))
        return cls(linear, observer, trained)

    @property
    def tail_scales(self) -> FloatArray:
        """The tail scales of the linear payments."""
        return self.linear.tail_scales

    def values(self, block: Block, years: int) -> FloatArray:
        """The value today of the cells left after each year, and of the covers' whole effect."""
        return np.asarray(self.by_origin(block)[:years].sum(axis=1))

    def by_origin(self, block: Block) -> FloatArray:
        """The estimates of ``values`` by origin, of shape (year, origin, scenario)."""
        total = estimates = self.linear.by_origin(block)
        states = self.observer.states(block, estimates)
        for (state, to_date), (years, shares) in zip(states, self.covers, strict=True):
            left = [year.predict(state.of_year(t)) for t, year in enumerate(years)]
            left_by_origin = shares[..., None] * np.reshape(left, state.paid.shape)[:, None]
            total = total + to_date[:-1] + left_by_origin
        return total

    def after_a_year(self, block: Block) -> FloatArray:
        """The first year of ``by_origin``, of shape (origin, scenario)."""
        return np.asarray(self.by_origin(block)[:1].sum(axis=0))


def _payoff(
    covers: Covers, at: int, ultimates: FloatArray, means: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A grid of covered ultimates, and the cover's undiscounted effect at each.

    The grid varies the covered origins in proportion to their ``means``. The others stay fixed.
    """
    counts = _counted(covers, at)
    tail = np.geomspace(0.01, 1 / len(ultimates), _GRID // 10)
    grid = np.quantile(ultimates, [*np.linspace(0, 1, _GRID), *tail, *(1 - tail)])
    reach = np.ptp(grid) + np.abs(grid).max() or 1.0
    beyond = reach * np.geomspace(0.001, 1000, _GRID // 10)
    grid = np.unique([*grid, *(grid.min() - beyond), *(grid.max() + beyond)])
    sizes = (counts > 0) * (np.abs(means) + 1e-300)
    moves = np.outer(sizes / (counts @ sizes or 1), grid - counts @ means)
    origins = np.arange(len(means))
    effects = covers.effects(means[:, None] + moves, origins, np.ones_like(origins))
    return grid, effects[covers.positions.index(at)].sum(axis=0)
