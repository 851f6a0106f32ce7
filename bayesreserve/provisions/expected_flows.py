"""A line's expected cash flows by origin, period and kind, and the reinsurers' default."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.curve import payment_times
from bayesreserve.errors import InputError
from bayesreserve.provisions.reinsurance.registry import REINSURANCE
from bayesreserve.provisions.steps import Steps
from bayesreserve.runoff.cash_flows import CashFlows
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray, adding_up_to

CLAIMS = ("claims", "unearned", "events_not_in_data")
GROSS = (*CLAIMS, "claims_handling")
RECOVERABLES = (*REINSURANCE, "default")
KINDS = (*GROSS, *RECOVERABLES)
"""The steps in their order. Each is signed so that they add up to the net cash flows."""


def flows_of_claims(run: LineRun, pilot: FloatArray, mean: FloatArray) -> pd.DataFrame:
    """The cash flows of a line without terms, from its mean pilot and mean simulated triangles.

    If the scenarios replace saved ones that cannot be reproduced, the flows are scaled to match the
    saved figures.
    """
    schedule = run.valuation.with_mean(pilot).schedule
    payments = schedule.cash.payments(schedule.increments(mean[..., None]))[:, 0]
    table = _table(schedule.cash, {"claims": payments})
    totals = {"amount": run.outcomes.reserve, "discounted": run.outcomes.present}
    return table.assign(
        **{k: adding_up_to(x.mean(), table[k].to_numpy()) for k, x in totals.items()}
    )


def expected_flows(run: LineRun, steps: Steps, default_probability: float) -> pd.DataFrame:
    """The mean cash flows of the run's own scenarios, which reconcile with its best estimates."""
    valuation, programme, ones = run.valuation, steps.programme, np.ones(len(steps.earned))
    schedule, shifted = (
        valuation.schedule_of(valuation.as_booked.scaled(ones, shifts), valuation.discounting)
        for shifts in (0 * ones, steps.handling_shifts)
    )
    cash = schedule.cash

    def sums(block: Block) -> FloatArray:
        payments = cash.payments(schedule.increments(block.cumulative))
        provided = steps.claims_scales[cash.origins, None] * payments
        recoveries = programme.recoveries(provided, cash.origins, cash.periods)
        return np.array([rows.sum(axis=1) for rows in (payments, *recoveries)])

    claims, *recoveries = np.sum([*run.replay(sums)], axis=0) / valuation.count
    earned = steps.earned[cash.origins] * claims
    nothing = np.zeros((np.count_nonzero(schedule.years), 1))
    shifts = (shifted.cash.payments(nothing) - cash.payments(nothing))[:, 0]
    amounts = {
        "claims": claims,
        "unearned": earned - claims,
        "events_not_in_data": steps.events * earned,
        "claims_handling": steps.handling * (1 + steps.events) * earned + shifts,
    }
    for cession, recovered in zip(programme.cessions, recoveries, strict=True):
        amounts[cession.kind] = amounts.get(cession.kind, 0) - recovered
    recoverables = sum(recoveries, 0 * claims)
    months, timing = valuation.fit.triangle.development_months, valuation.runoff.timing
    times = payment_times(int(cash.periods.max()), months, timing)[cash.periods - 1]
    lost = default_share(default_probability, recoverables, times, cash.discount)
    if lost >= 1:
        raise InputError(
            f"provisions, {run.claims.name}, default_probability: at {default_probability:g}, the "
            "simplified formula deducts more than all the recoverables. It is valid only for small "
            "probabilities. Write 0.1% as 0.001."
        )
    return _table(cash, amounts | {"default": lost * recoverables})


def default_share(
    probability: float, recoveries: FloatArray, times: FloatArray, discount: FloatArray
) -> float:
    """The adjustment for default, as a share of the recoverables.

    It is 0.5 PD / (1 - PD) times their modified duration, and at least zero: Article 61 of
    Delegated Regulation (EU) 2015/35.
    """
    if not (value := recoveries @ discount) > 0:
        return 0.0
    duration = recoveries @ (times * discount ** (1 + 1 / times)) / value
    return max(0.5 * probability / (1 - probability) * float(duration), 0.0)


def _table(cash: CashFlows, amounts: Mapping[str, FloatArray]) -> pd.DataFrame:
    """``origin`` counts from 0. There is no row for an amount of zero."""
    places = {"origin": cash.origins, "period": cash.periods, "year": cash.years}
    rows = pd.concat(
        pd.DataFrame(places | {"kind": kind, "amount": x, "discounted": x * cash.discount})
        for kind, x in amounts.items()
    )
    table = rows.groupby([*places, "kind"], sort=False, as_index=False).sum()
    return table[table["amount"] != 0].reset_index(drop=True)
