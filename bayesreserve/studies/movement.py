"""One line a year on: what happened beside what was expected, and why its best estimate moved.

A best estimate is linear in the expected cells, so each step is the same cells valued once more.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.curve import NO_DISCOUNTING, payment_times
from bayesreserve.display.tables import amount_format
from bayesreserve.errors import InputError, listed
from bayesreserve.models.registry import is_built_in
from bayesreserve.runoff.case_reserves import as_paid
from bayesreserve.runoff.forecast import Forecast, has_tail, mean_cells
from bayesreserve.runoff.scenarios import Scenarios
from bayesreserve.runoff.scores import percentile
from bayesreserve.runoff.unfinished_origin import occurred_share
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import MEASURES, Triangle, calendar_periods, due_years, valuation_month


@dataclass(frozen=True, eq=False)
class Movement:
    """A line's year.

    Attributes
    ----------
    steps
        From the opening best estimate to the closing one.
    origins
        Actual against expected, in the cells that last year's model forecast.
    expected
        The scenarios of those cells' sum.
    loss
        The experience that last year's scenarios foresaw, valued a year ago as they are.
    """

    steps: dict[str, float]
    origins: pd.DataFrame
    expected: FloatArray
    loss: float
    notices: tuple[str, ...]


def check_a_year_on(old: Triangle, new: Triangle) -> None:
    """Refuse a triangle that is not the same book, twelve months later."""
    kinds = [(t.measure, t.origin_months, t.development_months, t.first_age) for t in (old, new)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{new.name}: the two years differ in their measure or their periods. Read both alike."
        )
    if old.unit and new.unit and old.unit != new.unit:
        raise InputError(
            f"{new.name}: the unit was {old.unit} and is {new.unit}. Use one for both."
        )
    if (months := valuation_month(new) - valuation_month(old)) != 12:
        raise InputError(
            f"{new.name}: the new triangle ends {months} months after the old one, and a bridge "
            "spans 12. Give last year's analysis first, with origins that are labelled alike."
        )


def movement_of(old: Forecast, same_model: Forecast, new: Forecast) -> Movement:
    """``same_model`` is the old model and timing on the new triangle, and may be ``new``."""
    before, after = old.fit.triangle, same_model.fit.triangle
    old_curve, new_curve = (forecast.curve or NO_DISCOUNTING for forecast in (old, new))
    shares, rest = _on_old_claims(old, after)
    a_year = 12 // after.development_months
    unseen = _paid_unseen(old, after)
    paid = as_paid(after).latest - _at_the_old_date(as_paid(before), as_paid(after))
    payments = float(np.nansum(shares * paid) + rest[:a_year].sum() + unseen)

    # Last year's curve a year on, as its forward rates foretold it.
    year_end, months = float(old_curve.discount(1)), after.development_months
    mean, unpaid = mean_cells(same_model), same_model._unpaid
    if tail_moved := _has_grown_into_user_tail(old, after):
        mean = _under_the_old_tail(mean[:, : after.cumulative.shape[1]], mean_cells(old))
        unpaid = Unpaid.of(after, mean)
    amounts = unpaid.payments(mean)
    times = np.append(0, payment_times(int(unpaid.periods.max()), months, old.runoff.timing))
    forward = (times > 0) * old_curve.discount(1 + times) / year_end
    rolled = amounts * forward[unpaid.periods]
    renewed = float((amounts * ((times > 0) * new_curve.discount(times))[unpaid.periods]).sum())
    within = payment_times(a_year, months, old.runoff.timing)
    interest = float(old_curve.discount(within).mean()) / year_end - 1

    opening, closing = (float(forecast.present_values.mean()) for forecast in (old, new))
    unwinding = opening * (1 / year_end - 1) - payments * interest
    later = old_curve.discount(payment_times(len(rest), months, old.runoff.timing)) / year_end
    on_old_claims = float(shares @ rolled.sum(axis=1) + (rest * later)[a_year:].sum())
    experience = on_old_claims - (opening + unwinding - payments)
    steps = {
        "opening": opening,
        "payments": -payments,
        "unwinding": unwinding,
        "experience": experience,
        "new_origin": float(rolled.sum()) - on_old_claims,
        "curve": renewed - float(rolled.sum()),
        "assumptions": 0.0 if same_model is new and not tail_moved else closing - renewed,
        "closing": closing,
    }

    columns, further, spec = old._line.columns, 0.0, amount_format(opening)
    notices = _changes_of_shape(old, same_model)
    if tail_moved:
        notices.append(
            "The triangle has grown longer, and your own model's tail starts that much later. What "
            "this adds to last year's tail counts as a change of assumptions."
        )
    if mean.shape[1] > columns and not has_tail(old):
        periods = calendar_periods(after, mean.shape[1])
        this_year = (periods > -len(within)) * (1 + interest)
        worth = np.where(periods > 0, forward[np.clip(periods, 0, len(times) - 1)], this_year)
        moves = np.nan_to_num(np.diff(mean, prepend=0))
        further = float(shares @ (moves * worth)[:, columns:].sum(axis=1))
        notices.insert(
            0,
            "The triangle has grown longer, and the development beyond last year's last column "
            f"adds {further:{spec}} to the experience. Last year's model left it out, as do the "
            "percentiles.",
        )
    if unseen:
        notices.append(
            f"The payments include {unseen:{spec}} beyond the last column. The triangle does not "
            "show them, so they are taken to be as expected."
        )
    origins, expected = _actual_against_expected(old, after, _at_the_old_date(before, after))
    return Movement(steps, origins, expected, (experience - further) * year_end, tuple(notices))


def _has_grown_into_user_tail(old: Forecast, new: Triangle) -> bool:
    """Whether the triangle has grown into a tail that no option of ours can shorten."""
    longer = new.cumulative.shape[1] > old.fit.triangle.cumulative.shape[1]
    return longer and has_tail(old) and not is_built_in(old.fit.model)


def _under_the_old_tail(cells: FloatArray, old: FloatArray) -> FloatArray:
    """Expected cells, carried on beyond their last column as last year's were."""
    totals = old[:, cells.shape[1] - 1 :].sum(axis=0)
    return np.hstack([cells, cells[:, -1:] * totals[1:] / totals[:1]])


def _on_old_claims(old: Forecast, new: Triangle) -> tuple[FloatArray, FloatArray]:
    """By new origin, the share that was reserved for; and by old period, what that leaves over.

    An origin that was not over has gained claims since. No triangle tells those from the others,
    so they are parted as last year's forecast parted them.
    """
    before, unpaid = old.fit.triangle, old._unpaid
    shares = pd.Series(unpaid.weights[:, -1], before.starts).reindex(new.starts, fill_value=0.0)
    whole = unpaid.expected[-1] + unpaid.not_occurred[-1]
    rest = (unpaid.expected[-1] - unpaid.weights[-1, -1] * whole) * (
        before.starts[-1] in new.starts
    )
    return shares.to_numpy(), 1.0 * np.bincount(unpaid.periods[-1], rest)[1:]


def _paid_unseen(old: Forecast, new: Triangle) -> float:
    """What was expected in the year beyond the last column of both triangles."""
    before, unpaid = old.fit.triangle, old._unpaid
    in_the_year = (unpaid.periods > 0) & (unpaid.periods <= 12 // before.development_months)
    columns = max(before.cumulative.shape[1], new.cumulative.shape[1])
    return float(
        (unpaid.expected * in_the_year)[np.isin(before.starts, new.starts), columns:].sum()
    )


def _changes_of_shape(old: Forecast, new: Forecast) -> list[str]:
    before, after, notices = old.fit.triangle, new.fit.triangle, []
    if new._line.columns < old._line.columns:
        notices.append(
            "The forecast now stops earlier, and the reserve beyond is released as experience."
        )
    if len(gone := np.array(before.origins)[~np.isin(before.starts, after.starts)]):
        notices.append(
            f"Origin {listed(gone)} is no longer in the triangle; any reserve for it is released "
            "as experience."
        )
    if occurred_share(before) < 1:
        notices.append(
            f"The claims that origin {before.origins[-1]} has gained since last year count with "
            "the new origin. They are told from the older ones by last year's expectation."
        )
    return notices


def restatements(old: Triangle, new: Triangle) -> pd.DataFrame:
    """A row for each cell that was known last year and is now different, or unknown."""
    rows = []
    for measure in MEASURES:
        then, now = getattr(old, measure), getattr(new, measure)
        if then is not None and now is not None:
            now, still_present = _in_old_shape(now, old, new)
            changed = (
                ~np.isnan(then) & ~np.isclose(now, then, rtol=1e-9, atol=0) & still_present[:, None]
            )
            rows += [
                (old.origins[i], j + 1, measure, then[i, j], now[i, j])
                for i, j in np.argwhere(changed).tolist()
            ]
    return pd.DataFrame(rows, columns=["origin", "development", "measure", "then", "now"])


def _in_old_shape(values: FloatArray, old: Triangle, new: Triangle) -> tuple[FloatArray, BoolArray]:
    """The new amounts in the old rows and columns, and which of those rows are still there."""
    frame = pd.DataFrame(values, new.starts).reindex(
        index=old.starts, columns=range(old.cumulative.shape[1])
    )
    return frame.to_numpy(), np.isin(old.starts, new.starts)


def _at_the_old_date(old: Triangle, new: Triangle) -> FloatArray:
    """Each of the new triangle's origins a year ago: as it now says, or else as it said then.

    One that had stopped short of the diagonal was to catch up, and is taken from where it stood.
    """
    then = pd.DataFrame({"age": old.ages, "amount": old.latest}, old.starts).reindex(new.starts)
    due = (calendar_periods(new) <= -12 // new.development_months).sum(axis=1)
    ages = np.minimum(
        np.where(then["age"] < old.cumulative.shape[1], np.fmin(then["age"], due), due), new.ages
    )
    now = new.cumulative[np.arange(len(ages)), np.maximum(ages.astype(int) - 1, 0)]
    return np.where(np.isnan(now), then["amount"], now)


def _actual_against_expected(
    old: Forecast, new: Triangle, start: FloatArray
) -> tuple[pd.DataFrame, FloatArray]:
    triangle, columns = old.fit.triangle, old.fit.triangle.cumulative.shape[1]
    actual = _in_old_shape(new.cumulative, triangle, new)[0]
    due = (due_years(triangle) == 1) & ~np.isnan(actual)
    rows = np.flatnonzero(due.any(axis=1))
    cells = rows, columns - 1 - due[rows, ::-1].argmax(axis=1)
    futures = Scenarios(old.fit, old.seed, old.runoff.process_risk)
    simulated = futures.gathered(lambda b: b.cumulative[cells], old.scenarios, Stage.BRIDGE)
    simulated -= triangle.latest[rows, None]
    outcome = actual[cells] - pd.Series(start, new.starts)[triangle.starts[rows]].to_numpy()
    table = {
        "actual": outcome,
        "expected": simulated.mean(axis=1),
        "percentile": percentile(simulated, outcome),
    }
    index = pd.Index([triangle.origins[row] for row in rows], name="origin")
    return pd.DataFrame(table, index), simulated.sum(axis=0)
