"""Complete a list of payments: date its lags, and fill the periods that have no payment."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.layout.records import RecordTable
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.values.dates import Labels
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import IntArray

_LAGS = ("lag0", "lag1")


def dated_by_lag(table: RecordTable, origin: Labels, lags: Labels, options: ReadOptions) -> Labels:
    """Convert lags in months or quarters since each claim's date of loss to payment dates.

    Other lags count the periods since the start of the origin, and stay as they are.
    """
    known = lags.numbers >= 0
    if not (origin.days.any() and known.any()) or options.development_as not in (None, *_LAGS):
        return lags
    first = int(
        options.development_as == "lag1" or not (options.development_as or 0 in lags.numbers)
    )
    losses, steps = origin.numbers[known], lags.numbers[known] - first
    period = options.development_period
    unit = period and periods.grain_months("period", period)
    unit = unit or vocabulary.unit_months(f"{lags.words} {table.development_heading}")
    are_ages = not unit and np.gcd.reduce(steps - steps.min()) in (3, 6, 12)
    unit = unit or (12 if are_ages else _likely_unit(losses, steps))
    if unit == 12 or ((steps + 1) * unit > (losses - origin.year_start) % 12).all():
        return lags
    table.notices.append(
        f"The lags are read as {periods.GRAINS[unit]}s since each date of loss (option "
        "--development-period)."
    )
    dates = np.where(known, origin.numbers + (lags.numbers - first) * unit, -1)
    return replace(lags, dated=True, numbers=dates, is_from_lags=True)


def _likely_unit(losses: IntArray, steps: IntArray) -> int:
    """The lags' unit in months: 12, unless years would give implausibly late, ragged end dates."""

    def last_years(unit: int) -> IntArray:
        years = pd.Series((losses + steps * unit) // 12)
        return np.asarray(years.groupby(losses // 12).max(), dtype=np.int64)

    years = last_years(12)
    if years.max() <= losses.max() // 12 + 1 or (len(years) > 1 and np.ptp(years) <= 1):
        return 12
    fitting = (unit for unit in (3, 1) if last_years(unit).max() <= losses.max() // 12)
    return next(fitting, 1 if years.max() > dt.date.today().year else 12)


def with_quiet_periods(pieces: Sequence[Piece], dates: Labels, options: ReadOptions) -> list[Piece]:
    """A table's pieces, with zero in each period up to the valuation date that has no row."""
    table = pieces[0].table
    valuation = max(piece.valuation for piece in pieces)
    if options.valuation and dates.dated and not table.is_listing:
        valuation = periods.months_until("valuation", options.valuation)
    # Claims that are listed at valuation dates may carry running totals; payments never do.
    is_snapshot = vocabulary.role_of(table.development_heading) == "calendar"
    warnings = (
        () if table.is_listing else _doubts(pieces, dates, valuation, given=bool(options.valuation))
    )
    # Amounts before the first listing are unknown.
    first = min(int(p.dates[~np.isnan(p.values)].min()) for p in pieces) * table.is_listing
    filled = []
    for piece in pieces:
        if piece.amounts.cumulative and not is_snapshot and options.cumulative is None:
            raise InputError(
                f"{table.place}: the rows are individual payments, but the amounts are headed as "
                "cumulative. Give each payment's own amount, and --incremental."
            )
        width = (valuation - piece.starts[0] - piece.first_age) // piece.development_months + 1
        limits.check_size(table.place, int(width), limits.PERIODS, "periods", "Check the dates.")
        wider = replace(
            piece.widened(width),
            amounts=piece.amounts if is_snapshot else replace(piece.amounts, cumulative=False),
            warnings=(*piece.warnings, *warnings),
        )
        known = (wider.dates >= first) & (wider.dates <= valuation)
        filled.append(replace(wider, values=np.where(known, np.nan_to_num(wider.values), np.nan)))
    return filled


def _doubts(
    pieces: Sequence[Piece], dates: Labels, valuation: int, *, given: bool
) -> tuple[str, ...]:
    if not dates.dated:
        return ()
    doubts, last = [], int(dates.numbers.max())
    silence = valuation - last - 1
    are_added_up = dates.days.any() or not dates.months.any()  # days or months, and no periods
    if are_added_up and silence >= (3 if given else max(pieces[0].development_months / 4, 1)):
        doubts.append(
            f"The last payment is in {periods.period_label(last, 1)}, but the data are treated as "
            f"complete up to {periods.month_end(valuation - 1)}. If the data end earlier, the "
            "reserve is too low: give their last day with --valuation."
        )
    if dates.numbers.min() - min(piece.starts[0] for piece in pieces) >= 24:
        doubts.append(
            "The first payment comes two years or more after the first origin starts. Earlier "
            "periods count as zero. If their payments are missing, leave those origins out."
        )
    return tuple(doubts)
