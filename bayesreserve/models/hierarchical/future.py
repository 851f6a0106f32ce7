"""The default model's future cells, and the development factors that they amount to."""

from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.diagonals import due_periods
from bayesreserve.models.base import Draws, develop
from bayesreserve.models.hierarchical import equations
from bayesreserve.models.hierarchical.book import Book


def factors(book: Book, draws: Draws) -> FloatArray:
    """Each step's expected factor, over the origins that have yet to take it: (step, draw).

    The origins are taken to be of usual size, and the calendar to follow its trend.
    """
    ahead = (due_periods(book.triangle)[:, 1:] > 0) & book.written[:, None]
    ahead[-1] |= ~ahead.any(axis=0)
    calendar = _calendar(book, draws, np.zeros((book.periods.max() + 1, 1)))
    calm = replace(book, shock_size=0 * book.shock_size)
    rows = []
    for step, column in enumerate(ahead.T):
        origins = np.flatnonzero(column)
        base = book.usual[origins, step, None]
        cell = calm.cell(draws, base, origins, step, calendar[book.periods[origins, step]])
        rows.append(1 + calm.expected(cell).sum(axis=0) / base.sum())
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Prospects:
    """Judgement on the future, for one block of scenarios.

    Attributes
    ----------
    tail
        The factors beyond the last column: (step, scenario).
    selected
        By step, the weight of a selected factor.
    weights, ultimates
        By origin, the weight of a prior loss ratio, and the ultimate that it implies.
    """

    tail: FloatArray
    selected: FloatArray
    weights: FloatArray
    ultimates: FloatArray


def completed(
    book: Book, draws: Draws, prospects: Prospects, rng: np.random.Generator, *, process_risk: bool
) -> FloatArray:
    """Let the calendar walk go on and draw each increment: (origin, development, scenario)."""
    steps, scenarios = draws["pattern"].shape
    calendar = _calendar(book, draws, rng.standard_normal((book.periods.max() + 1, scenarios)))
    all_factors = np.vstack([draws["factor"], prospects.tail])
    to_come = np.cumprod(all_factors[::-1], axis=0)[::-1]

    def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
        base = np.maximum(amounts / book.unit, 0)
        if step < steps:  # selected factors are meant for an origin's own amount
            kappa = draws["kappa"] * (1 - prospects.selected[step])
            base = book.base(kappa, base, origins, step)
        if prospects.weights.any():
            reached = prospects.ultimates[origins] / book.unit / np.maximum(to_come[step], 0.01)
            base += prospects.weights[origins, None] * (reached - base)
        if step < steps:
            lifted = base
            if prospects.selected[step]:
                lifted = base + prospects.selected[step] * _more_floor(book, base, origins, step)
            cell = book.cell(draws, lifted, origins, step, calendar[book.periods[origins, step]])
            moves = book.drawn(cell, rng) if process_risk else book.expected(cell)
            if "selection" in draws:
                moves += draws["selection"][step] * base
        else:
            moves = (all_factors[step] - 1) * base
            law = _tail_noise(book, draws, base + book.floor[origins, -1:], all_factors[step] - 1)
            moves += law.draw(rng) if process_risk else 0.0
        return amounts + book.unit * book.written[origins, None] * moves

    return develop(book.triangle, scenarios, advance, tail=len(prospects.tail)).cumulative


def _more_floor(book: Book, base: FloatArray, origins: IntArray, step: int) -> FloatArray:
    """What makes the floor the same share of this base as it is of the usual one."""
    relative = np.maximum(base / book.usual[origins, step, None], 0.01)
    return book.floor[origins, step, None] * (relative - 1)


def _calendar(book: Book, draws: Draws, normals: FloatArray) -> FloatArray:
    """The effect of every calendar period: as fitted in the past, and walking on from there."""
    past, years = draws["calendar"], book.triangle.development_months / 12
    moves = draws["calendar_scale"] * np.sqrt(years) * normals[len(past) :]
    return np.vstack([past, past[-1] + np.cumsum(book.priors.trend * years + moves, axis=0)])


def _tail_noise(
    book: Book, draws: Draws, base: FloatArray, growth: FloatArray
) -> equations.Increment:
    """Noise of mean zero, as the last step would have it at this growth.

    Without it, the oldest origin's next payment would give the whole tail away.
    """
    log_growth = np.log(np.maximum(np.abs(growth), np.finfo(float).tiny))
    cell = equations.Cell(base, log_growth, draws["noise"][-1], -np.inf)
    return equations.increment(np, cell, 0.01 * book.least_growth, book.priors.constants)._replace(
        mean=0.0
    )
