"""Applying a tail to any model: its draws, and its payments after the last development period."""

from numbers import Real
from typing import Any

import numpy as np

from bayesreserve.errors import check_between
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.kind import JudgementKind, Judging, Projects
from bayesreserve.judgement.tail import (
    Tail,
    adds_nothing,
    curve_warnings,
    keeps_case_reserves,
    large_tail_warnings,
    tail_factors,
    tail_notice,
)
from bayesreserve.runtime.arrays import Draws, FloatArray


def pays_case_reserves(line: Projects) -> bool:
    """Whether the model pays the open case reserves, and no tail replaces them."""
    return line.pays_case_reserves and keeps_case_reserves(line.options.get("tail"))


def step_factors(line: Projects, draws: Draws) -> FloatArray:
    """The tail's factors beyond any case reserves: (step, scenario). A tail of 1 has no steps."""
    if not (tail := line.options.get("tail")) or adds_nothing(tail):
        return draws["factor"][:0]
    factor = draws["tail"]
    if tail.factor is None and pays_case_reserves(line):
        factor = np.maximum(factor / line.settlement(draws), 1)
    return tail_factors(tail, line.real, {"tail": factor, "tail_decay": draws["tail_decay"]})


def _variables(tail: Tail, line: Projects, draws: Draws, rng: np.random.Generator) -> Draws:
    """Draw the tail's variables. An extrapolated tail is at least the open case reserves."""
    drawn = line.tail_draws(draws, rng)
    if tail.factor is None and pays_case_reserves(line):
        settlement = line.settlement(draws)
        # The curve is compared with their mean, so that case reserves keep their own uncertainty.
        drawn["tail"] = settlement * np.maximum(drawn["tail"] / settlement.mean(), 1)
    if (sigma := line.tail_sigma({**draws, **drawn})) is not None:
        drawn["tail_sigma"] = np.full_like(drawn["tail"], sigma)
    return drawn


def _applied(_tail: Tail, future: Futures, block: Judging) -> Futures:
    """Append the tail's payments.

    They have process risk. Otherwise the oldest origin's next payment would reveal the whole tail.
    """
    line, factors = block.line, step_factors(block.line, block.draws)
    columns, keeps = line.real.cumulative.shape[1], pays_case_reserves(line)
    own = future.amounts if keeps else future.amounts[:, :columns]
    start = line.incurred_at_last_column(future, block) if keeps else own[:, -1]
    width, origins = max(own.shape[1], columns + len(factors)), np.arange(len(own))
    amounts, added = np.empty((len(own), width, own.shape[-1])), np.zeros(start.shape)
    amounts[:, :columns], payments = own[:, :columns], line.tail_step(factors, block)
    for step, column in enumerate(range(columns, width)):
        if step < len(factors):
            added += payments(block.prior.blended(start + added, origins, column), step)
        np.add(own[:, min(column, own.shape[1] - 1)], added, out=amounts[:, column])
    # Case reserves that the tail has replaced run down evenly over it.
    last = own.shape[1] - 1
    left = np.append(np.ones(last), np.linspace(1, 0, width - last))[:, None]
    longer = future._replace(amounts=amounts)
    return longer.with_gaps(lambda gap, at: gap(np.minimum(at, last)) * left[at])


def _notices(tail: Tail, line: Projects, draws: Draws) -> list[str]:
    return [tail_notice(tail, draws, line.settlement(draws) if pays_case_reserves(line) else None)]


def _warnings(tail: Tail, line: Projects, draws: Draws) -> list[str]:
    return [*large_tail_warnings(tail, line.triangle), *curve_warnings(tail, draws)]


def _in_full(given: Any) -> Tail | None:
    if isinstance(given, Real):  # the bounds catch 5 written for 5%
        hint = "Write 5% more as 1.05. For a factor above 2, write Tail(2.5)."
        check_between("tail", given, 0.5, 2, hint)
    return Tail() if isinstance(given, str) and given == "curve" else None


KIND = JudgementKind(
    Tail,
    "a tail",
    applied=_applied,
    variables=_variables,
    notices=_notices,
    warnings=_warnings,
    in_full=_in_full,
    short_forms=', a factor or "curve"',
    hides_news=lambda _: False,
)
