"""Judgement about the future, applied as one stage after any model.

The model is simulated as it was fitted, in today's prices and with any prior loss ratio. Its
scenarios are first moved to the mean set by the selected factors and the loss ratio. The other
kinds of judgement then apply in turn: first the tail, and then future inflation.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesreserve.judgement import recentring
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.kind import Judging, Projects
from bayesreserve.judgement.loss_ratio import prior_in_block
from bayesreserve.judgement.options import JUDGEMENT_KINDS
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import step_weights
from bayesreserve.judgement.tail_payments import pays_case_reserves, step_factors
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.runtime.notices import Notice, Severity
from bayesreserve.runtime.seeds import stream_for

Streams = Callable[[str], np.random.Generator]
"""The generator of each kind of judgement, by its option's name."""


def judgement_variables(line: Projects, draws: Draws, streams: Streams) -> Draws:
    """The variables that judgement adds to a fit's draws. A tail extends the selected factors."""
    added: dict[str, FloatArray] = {}
    for name in sorted(line.options, key=lambda name: name != "selected"):
        added |= JUDGEMENT_KINDS[name].variables(
            line.options[name], line, {**draws, **added}, streams(name)
        )
    return added


def judgement_remarks(line: Projects, draws: Draws, severity: Severity) -> list[Notice]:
    """Each kind's notices or its warnings, under its option's name."""
    return [
        Notice(name, severity, line.triangle.name, text)
        for name, option in line.options.items()
        for kind in [JUDGEMENT_KINDS[name]]
        for text in (kind.notices if severity == "notice" else kind.warnings)(option, line, draws)
    ]


def hides_news(line: Projects) -> bool:
    """Whether judgement may make next year's cells less informative than the model's own."""
    return any(JUDGEMENT_KINDS[name].hides_news(option) for name, option in line.options.items())


def sets_the_mean(line: Projects) -> bool:
    """Whether the model's scenarios have to be recentred."""
    return not line.options.keys().isdisjoint(["selected", "loss_ratio"])


def prior_of(line: Projects, draws: Draws, streams: Streams | None) -> PriorUltimates:
    """The prior ultimates of any loss ratio, or their means if ``streams`` is None.

    The step after the last development period pays the open case reserves.
    """
    if not (loss_ratio := line.options.get("loss_ratio")):
        return PriorUltimates.none(len(line.triangle.origins))
    factors = draws["factor"]
    settlement = line.settlement(draws) if pays_case_reserves(line) else np.ones(factors.shape[-1])
    factors = np.vstack([factors, settlement, step_factors(line, draws)])
    rng = stream_for("parameter", streams("loss_ratio")) if streams else None
    return prior_in_block(loss_ratio, line.real, factors, rng)


def recentring_tables(line: Projects, draws: Draws, own: recentring.CellMoments) -> Draws:
    """The constants that shift scenarios with these moments to the judgement's mean."""
    triangle, prior = line.real, prior_of(line, draws, None)
    by_step: FloatArray = np.zeros(triangle.link_ratios.shape[1])
    if selected := line.options.get("selected"):
        by_step = step_weights(selected, triangle)
    weights = 1 - np.outer(1 - prior.weights, 1 - by_step)
    if not line.develops_from_nothing:  # there is no amount for a selected factor to act on
        weights *= ((triangle.latest > 0) | (prior.weights > 0))[:, None]

    def base(prior: PriorUltimates, amounts: FloatArray, origins: IntArray, step: int) -> Any:
        growing, written = line.growing_amounts(own.mean, amounts, origins, step)
        return written * prior.blended(growing, origins, step)

    in_the_model = prior if line.takes_prior else PriorUltimates.none(len(weights))
    bases = partial(base, prior), partial(base, in_the_model)
    wanted = recentring.selected_cells(triangle, own.mean, draws, weights, *bases)
    tables = recentring.recentring(triangle, *own, wanted)
    return {name: table[..., None] for name, table in tables.items()}


def judged(
    line: Projects,
    future: Futures,
    draws: Draws,
    prior: PriorUltimates,
    streams: Streams,
    *,
    process_risk: bool,
) -> Futures:
    """Apply the judgement to the model's scenarios. ``draws`` contains any recentring tables."""
    if sets_the_mean(line):
        recentring.recentred(line.real, future.amounts, draws)
    if prior.weights.any() and not line.takes_prior:  # the loss ratio's own uncertainty
        for amounts, weight, age in zip(future.amounts, prior.weights, line.real.ages, strict=True):
            amounts[age:] += weight * (prior.errors - 1) * (amounts[age:] - amounts[age - 1])
    for name, option in line.options.items():
        block = Judging(line, draws, prior, streams(name), process_risk)
        future = JUDGEMENT_KINDS[name].applied(option, future, block)
    return future
