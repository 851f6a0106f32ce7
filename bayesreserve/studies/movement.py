"""The movement in one line's best estimate between two valuation dates.

A best estimate is linear in the expected cells, so each step is a revaluation of those cells.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.curve import NO_DISCOUNTING, payment_times
from bayesreserve.display.tables import amount_format
from bayesreserve.errors import listed
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import FloatArray, adding_up_to
from bayesreserve.studies.two_dates import TwoDates
from bayesreserve.triangle import (
    Triangle,
    calendar_periods,
    column_ages,
    valuation_month,
)


@dataclass(frozen=True, eq=False)
class Movement:
    """One line's movement between two valuation dates.

    Attributes
    ----------
    steps
        The steps from the opening best estimate to the closing one.
    origins
        Actual against expected, in the cells that the earlier model forecast.
    expected
        The simulated sum of those cells, by scenario.
    loss
        The experience, discounted to the earlier date for comparison with the simulated losses. It
        excludes development periods that the earlier model lacked.
    paid
        The increase in cumulative payments between the two triangles.
    paid_beyond
        The payments assumed after the last development period.
    restated
        The part of ``paid`` that is a restatement of past payments on the old claims.
    experience
        The steps by old origin, for the claims in the earlier estimate.
    """

    steps: dict[str, float]
    origins: pd.DataFrame
    expected: FloatArray
    loss: float
    paid: float
    paid_beyond: float
    restated: float
    experience: pd.DataFrame
    notices: tuple[str, ...]

    def converted(self, rate: float) -> Self:
        """The movement converted at this exchange rate."""
        amounts = ("expected", "loss", "paid", "paid_beyond", "restated", "experience")
        return replace(
            self,
            steps={name: rate * step for name, step in self.steps.items()},
            origins=self.origins * np.where(self.origins.columns == "percentile", 1, rate),
            **{name: rate * getattr(self, name) for name in amounts},
        )


def movement_of(old: Forecast, same_model: Forecast, new: Forecast) -> Movement:
    """``same_model`` is the old model and timing on the new triangle, and may be ``new``."""
    dates = TwoDates(old.fit.triangle, same_model.fit.triangle)
    before, after, timing = dates.old, dates.new, old.runoff.timing
    old_curve, new_curve = (forecast.curve or NO_DISCOUNTING for forecast in (old, new))
    shares, rest = _on_old_claims(old, dates)
    months, years = after.development_months, dates.months / 12
    elapsed = np.clip(dates.months / months - np.arange(len(rest)), 0, 1)
    is_last = np.arange(len(before.starts)) == len(before.starts) - 1

    def by_old_origin(amounts: FloatArray) -> FloatArray:
        counted = pd.Series(np.nan_to_num(shares * amounts), after.starts)
        return counted.reindex(before.starts, fill_value=0.0).to_numpy()

    paid_unseen = _paid_unseen(old, dates)
    paid = by_old_origin(dates.paid()) + is_last * (rest @ elapsed) + paid_unseen
    payments, unseen = float(paid.sum()), float(paid_unseen.sum())

    # The old curve rolled forward to the new date, using its forward rates.
    end = float(old_curve.discount(years))
    mean, unpaid = run_of(same_model).mean_cells(), run_of(same_model).valuation.unpaid
    if tail_moved := _has_grown_into_user_tail(old, after):
        mean = _under_the_old_tail(mean[:, : after.cumulative.shape[1]], old, after)
        unpaid = Unpaid.of(after, mean)
    amounts = unpaid.payments(mean)
    times = np.append(0, payment_times(int(unpaid.periods.max()), months, timing))
    forward = (times > 0) * old_curve.discount(years + times) / end
    rolled = amounts * forward[unpaid.periods]
    renewed = float((amounts * ((times > 0) * new_curve.discount(times))[unpaid.periods]).sum())
    periods = -(-dates.months // months)
    within = payment_times(periods, months, timing) * dates.months / (periods * months)
    interest = float(old_curve.discount(within).mean()) / end - 1

    opening, closing = (float(forecast.present_values.mean()) for forecast in (old, new))
    values, is_current = _values_by_origin(old), dates.in_current_year(before.starts)
    current_year = float(values[is_current].sum())
    unwinding = (opening - current_year) * (1 / end - 1) - payments * interest
    later = old_curve.discount(payment_times(len(rest), months, timing)) / end
    left = by_old_origin(rolled.sum(axis=1)) + is_last * (rest * later @ (1 - elapsed))
    on_old_claims = float(left.sum())
    experience = on_old_claims - (opening - current_year + unwinding - payments)
    is_unchanged = same_model is new and not (tail_moved or run_of(new).redrawn)
    steps = {
        "opening": opening,
        "payments": -payments,
        "unwinding": unwinding,
        "experience": experience,
        "new_origin": float(rolled.sum()) - on_old_claims - current_year,
        "curve": renewed - float(rolled.sum()),
        "assumptions": 0.0 if is_unchanged else closing - renewed,
        "closing": closing,
    }

    further, spec = 0.0, amount_format(opening)
    notices = _changes_of_shape(old, same_model, dates, spec)
    if tail_moved:
        notices.append(
            "The triangle has gained development periods, so your own model's tail starts later. "
            "The resulting addition to the earlier tail counts as a change of assumptions."
        )
    beyond = np.clip((column_ages(after, mean.shape[1]) - _last_age(old)) / months, 0, 1)
    if beyond.any() and not run_of(old).has_tail:
        calendar = calendar_periods(after, mean.shape[1])
        since = (calendar > -periods) * (1 + interest)
        worth = np.where(calendar > 0, forward[np.clip(calendar, 0, len(times) - 1)], since)
        further = float(shares @ (np.nan_to_num(np.diff(mean, prepend=0)) * worth) @ beyond)
        notices.insert(
            0,
            "The triangle has gained development periods. The development in those periods "
            f"adds {further:{spec}} to the experience. The earlier model did not include it, so "
            "the percentiles exclude it.",
        )
    if unseen:
        notices.append(
            f"The payments include {unseen:{spec}} after the last development period. The triangle "
            "does not show these payments, so they are assumed to be as expected."
        )
    origins, expected = dates.actual_against_expected(old)
    restated = by_old_origin(dates.paid_in_full() - dates.paid())
    columns = {
        "opening": values,
        "payments": -paid - restated,
        "unwinding": values * (1 / end - 1) - paid * interest,
        "experience": left - values / end + paid * (1 + interest) + restated,
        "closing": left,
    }
    by_origin = pd.DataFrame(columns, pd.Index(before.origins, name="origin"))[~is_current]
    in_full = float(dates.paid_in_full().sum()), unseen, float(restated.sum())
    loss = (experience - further) * end
    return Movement(steps, origins, expected, loss, *in_full, by_origin, tuple(notices))


def _last_age(forecast: Forecast) -> int:
    return int(column_ages(forecast.fit.triangle, run_of(forecast).line.columns)[-1])


def _values_by_origin(forecast: Forecast) -> FloatArray:
    """The best estimate by origin. Resimulated scenarios are scaled to match the saved mean."""
    schedule, mean = run_of(forecast).valuation.schedule, run_of(forecast).mean_cells()
    values = schedule.cash.value_by_origin(schedule.increments(mean[..., None]))[:, 0]
    return adding_up_to(float(forecast.present_values.mean()), values)


def _has_grown_into_user_tail(old: Forecast, new: Triangle) -> bool:
    """Whether the triangle has grown into the tail of a user's model, which cannot be shortened."""
    longer = column_ages(new)[-1] > column_ages(old.fit.triangle)[-1]
    return bool(longer) and run_of(old).has_tail and not is_built_in(old.fit.model)


def _under_the_old_tail(cells: FloatArray, old: Forecast, new: Triangle) -> FloatArray:
    """Extend the expected cells past the last development period, using the earlier pattern."""
    old_ages, months = (
        column_ages(old.fit.triangle, run_of(old).line.columns),
        new.development_months,
    )
    ages = np.arange(column_ages(new)[-1], max(old_ages[-1], column_ages(new)[-1]) + months, months)
    totals = np.interp(ages, old_ages, np.nansum(run_of(old).mean_cells(), axis=0))
    return np.hstack([cells, cells[:, -1:] * totals[1:] / totals[0]])


def _on_old_claims(old: Forecast, dates: TwoDates) -> tuple[FloatArray, FloatArray]:
    """Separate the claims in the earlier reserve from those that have occurred since.

    An incomplete origin period gains claims between the dates. A triangle does not distinguish them
    from the older claims, so they are split as in the earlier forecast. Returns the share of each
    later origin that was reserved for, and a correction by future period for the latest old origin.
    """
    starts, unpaid = dates.old.starts, run_of(old).valuation.unpaid
    counted = ~dates.in_current_year(starts) & np.isin(starts, dates.new.starts)
    shares = pd.Series(counted * unpaid.weights[:, -1], starts)
    whole = unpaid.expected[-1] + unpaid.not_occurred[-1]
    rest = counted[-1] * (unpaid.expected[-1] - unpaid.weights[-1, -1] * whole)
    by_period = 1.0 * np.bincount(unpaid.periods[-1], rest)[1:]
    return shares.reindex(dates.new.starts, fill_value=0.0).to_numpy(), by_period


def _paid_unseen(old: Forecast, dates: TwoDates) -> FloatArray:
    """By old origin, the expected payments between the dates at ages beyond both triangles."""
    before, after, unpaid = dates.old, dates.new, run_of(old).valuation.unpaid
    ends, months = column_ages(before, unpaid.periods.shape[1]), before.development_months
    starts = np.maximum(ends - months, max(column_ages(before)[-1], column_ages(after)[-1]))
    ends = np.minimum(ends, valuation_month(after) - before.starts[:, None])
    between = (unpaid.periods > 0) * np.maximum(ends - starts, 0) / months
    counted = np.isin(before.starts, after.starts) & ~dates.in_current_year(before.starts)
    return np.asarray(counted * (unpaid.expected * between).sum(axis=1))


def _changes_of_shape(old: Forecast, new: Forecast, dates: TwoDates, spec: str) -> list[str]:
    before, after, notices = dates.old, dates.new, []
    if _last_age(new) < _last_age(old) and (
        before.first_age == after.first_age or not run_of(new).has_tail
    ):
        notices.append(
            "The forecast now stops earlier in the development. The reserve for later ages is "
            "released as experience."
        )
    if len(gone := np.array(before.origins)[~np.isin(before.starts, after.starts)]):
        notices.append(
            f"Origin {listed(gone)} is no longer in the triangle; any reserve for it is released "
            "as experience."
        )
    if (current := dates.in_current_year(before.starts)).any():
        paid = np.nansum(dates.paid()[np.isin(after.starts, before.starts[current])])
        notices.append(
            f"Origin {listed(np.array(before.origins)[current])} belongs to the current year, so "
            f"the whole change in its reserve is a separate step. It has paid {paid:{spec}} "
            "since the earlier date. The summary includes that amount in the current year's step, "
            "and the ledger includes it in the payments."
        )
    elif occurred_share(before) < 1:
        notices.append(
            f"Claims that have occurred in origin {before.origins[-1]} since the earlier date "
            "count as new claims. Their share of the origin is taken from the earlier forecast."
        )
    if not dates.shares_history:
        notices.append(
            "The two triangles have different development ages, so a restated amount cannot be "
            "detected, and counts as paid. Expected claims for part of a period are interpolated."
        )
    return notices
