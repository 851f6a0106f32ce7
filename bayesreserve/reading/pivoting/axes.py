"""From one line's labels to positions in time: each origin's start and each record's age."""

from dataclasses import dataclass, replace
from itertools import dropwhile
from statistics import median_low

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.layout.records import RecordTable
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.dates import Labels
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray

_FEW_RECORDS = 500


@dataclass(frozen=True, eq=False)
class TimeAxes:
    """Where each record lies, in months.

    Attributes
    ----------
    ages
        From the origin's start to the end of the record's development period. An age of zero or
        less lies before the origin.
    short_by
        The months by which the last diagonal falls short of its recorded ages.
    """

    starts: IntArray
    ages: IntArray
    origin_months: int
    development_months: int
    short_by: int = 0


def place_records(
    table: RecordTable,
    origin: Labels,
    development: Labels | None,
    amounts: FloatArray,
    options: ReadOptions,
) -> TimeAxes:
    """The axes of some records, given the largest of each one's amounts, or NaN if it has none."""
    nonzero = amounts > 0
    origin_months = _origin_months(table, origin, options)
    if development is None:
        months = origin_months or 12
        return TimeAxes(_starts(origin, months), np.full(len(nonzero), months), months, months)
    if development.dated:
        if not origin.dated:
            raise origin.cells.refusal(0, "is no date, yet development is. Give the origin's year.")
        months = origin_months or 12
        axes = _by_calendar(table, origin, months, development, nonzero, options)
    else:
        axes = _by_count(table, origin, origin_months, development, amounts, options)
    if not table.is_transactions:
        axes = _with_part_period(axes, ~np.isnan(amounts), _months(options.development_period))
        if origin.fiscal and development.dated and development.days.any() and nonzero.any():
            # The first valuation date shows when the fiscal year begins.
            shift = axes.ages[nonzero].min() - axes.development_months
            axes = replace(axes, starts=axes.starts + shift, ages=axes.ages - shift)
    if axes.origin_months not in periods.GRAINS or axes.origin_months % axes.development_months:
        raise InputError(
            f"{table.place}: the origin periods appear to be {axes.origin_months} months long and "
            f"the development periods {axes.development_months}, which is not a valid combination. "
            "State them with --origin-period and --development-period."
        )
    span = (axes.starts.max() - axes.starts.min() + axes.ages.max()) // axes.development_months
    limits.check_size(table.place, int(span), 2 * limits.PERIODS, "periods", "Check the labels.")
    return axes


def _with_part_period(axes: TimeAxes, known: BoolArray, stated: int | None) -> TimeAxes:
    """Place a part-period last diagonal as if it were full, and record the shortfall."""
    ends = axes.starts + axes.ages
    dates = distinct_of(ends[known]) if known.any() else ends[:0]
    if len(dates) < 3 or (not stated and dates[-1] - dates[-2] >= axes.origin_months):
        return axes
    spacing = _spacing(dates[:-1])
    if not (stated or _is_regular(np.diff(dates[:-1]), axes.origin_months)):
        return axes
    months = stated or int(np.gcd(spacing, axes.origin_months))
    short_by = months - int(dates[-1] - dates[-2])
    if short_by <= 0 or spacing % months or (len(dates) < 4 and months < 12):
        return axes
    ages = axes.ages + short_by * (ends == dates[-1])
    return TimeAxes(axes.starts, ages, axes.origin_months, months, short_by)


def _is_regular(gaps: IntArray, origin_months: int) -> bool:
    """Whether most of these dates follow each other by one period, and none sooner."""
    return bool(np.gcd.reduce(gaps) >= min(np.median(gaps), origin_months))


def _months(grain: str | None) -> int | None:
    return periods.grain_months("period", grain) if grain else None


def distinct_of(numbers: IntArray) -> IntArray:
    """As ``np.unique``, without sorting millions of records."""
    least = numbers.min()
    return np.asarray(np.bincount(numbers - least).nonzero()[0] + least)


def _spacing(numbers: IntArray) -> int:
    """The greatest common divisor of the numbers' differences, or 0 for a single number."""
    steps = numbers - numbers[0]
    return int(np.gcd.reduce(steps if len(steps) < _FEW_RECORDS else distinct_of(steps)))


def _origin_months(table: RecordTable, origin: Labels, options: ReadOptions) -> int | None:
    lengths = distinct_of(origin.months)
    if len(lengths) > 1:
        odd = np.argmax(origin.months != origin.months[0])
        raise origin.cells.refusal(odd, "differs in length from the first origin period.")
    stated = _months(options.origin_period)
    if lengths[0] and stated not in (None, lengths[0]):
        raise origin.cells.refusal(
            0, f"is not a {options.origin_period}. To aggregate the origins, use --grain."
        )
    if lengths[0] or stated:
        return int(lengths[0]) or stated
    if not origin.dated:
        return vocabulary.unit_months(f"{table.origin_heading} {origin.words}")
    if table.by_claim and origin.days.any():
        return _months(options.grain) or 12
    spacing = _spacing(origin.numbers)
    return int(np.gcd(spacing, 12)) if spacing else vocabulary.unit_months(table.origin_heading)


def _starts(origin: Labels, months: int) -> IntArray:
    """Each origin's first month. A date stands for the period that it starts, ends or falls in."""
    numbers = origin.numbers
    if not origin.dated:
        return numbers * months
    if origin.months.any():
        return numbers
    if _spacing(numbers) % months == 0 and _spacing(numbers) > 0:
        if (origin.days >= 28).all() or (not origin.days.any() and numbers[0] % 3 == 2):
            return numbers - months + 1
        if (origin.days <= 1).all():
            return numbers
    return numbers - (numbers - origin.year_start) % months


def _by_calendar(
    table: RecordTable,
    origin: Labels,
    origin_months: int,
    development: Labels,
    nonzero: BoolArray,
    options: ReadOptions,
) -> TimeAxes:
    starts = _starts(origin, origin_months)
    since = development.numbers - starts
    stated = None if development.is_from_lags else _months(options.development_period)
    months = stated or int(development.months.max())
    if table.is_transactions and not development.months.any():
        months = months or _months(options.development_grain) or origin_months
        # Diagonals end at the valuation date where one is given, and else with the year.
        until = origin.year_start
        if options.valuation:
            until = periods.months_until("valuation", options.valuation)
        ends = development.numbers + 1 + (until - development.numbers - 1) % months
        return TimeAxes(starts, np.where(since < 0, 0, ends - starts), origin_months, months)

    gaps = np.diff(distinct_of(development.numbers))
    months = months or int(np.gcd(_spacing(development.numbers), origin_months))
    names_starts = (development.days <= 1).all() and not (since % months).any()
    if (
        len(gaps) > 2
        and np.median(gaps) > max(months, gaps[-1])
        and (names_starts or not _is_regular(gaps[:-1], origin_months))
    ):
        raise _irregular_dates(development)
    if development.months.all():
        return TimeAxes(starts, since + development.months, origin_months, months)
    on_first = (development.days == 1).all()
    first = since[nonzero].min() if nonzero.any() else 0
    if names_starts and not (on_first and first == months > 1):
        return TimeAxes(starts, since + months, origin_months, months)
    return TimeAxes(starts, since + (not on_first), origin_months, months)


def _irregular_dates(development: Labels) -> InputError:
    """The error for unevenly spaced dates. It names the first interim date that is not the last."""
    dates = distinct_of(development.numbers)
    gaps = np.diff(dates)
    months = int(np.bincount(gaps, weights=gaps).argmax())  # the spacing that covers most time
    is_interim = dates % months != np.bincount(dates % months).argmax()
    if not is_interim[:-1].any():
        problem = (
            f"breaks the sequence of valuation dates, most of which are {months} months apart. "
            "Correct it, or leave it out with --valuation."
        )
        return development.cells.refusal(np.argmax(development.numbers), problem)
    problem = (
        f"is an interim date: most valuation dates are {months} months apart, and only the last "
        "date may fall in between. Remove the amounts at this date, or discard the later dates "
        "with --valuation."
    )
    return development.cells.refusal(
        np.argmax(development.numbers == dates[is_interim][0]), problem
    )


def _by_count(
    table: RecordTable,
    origin: Labels,
    origin_months: int | None,
    development: Labels,
    amounts: FloatArray,
    options: ReadOptions,
) -> TimeAxes:
    counts, stated = development.numbers, _months(options.development_period)
    form = options.development_as or _form(origin, development)
    if form == "calendar":
        if origin.dated:
            raise development.cells.refusal(
                0, "is not a calendar period. Label it like the origins, or check --development-as."
            )
        counts, form = counts - origin.numbers, "lag0"
    if form == "months":
        months = stated or int(np.gcd(_spacing(counts) or counts[0], 12))
        # Ages from 0 name each period's start, unless nothing at all is paid at 0.
        ages = counts + months * bool(development.is_later or (amounts[counts == 0] > 0).any())
        per_origin = _steps_per_origin(origin, ages // months, amounts)
    else:
        steps = counts + (form == "lag0")
        per_origin = _steps_per_origin(origin, steps, amounts)
        whole = origin_months or 12
        months = (
            stated
            or vocabulary.unit_months(development.words)
            or vocabulary.unit_months(table.development_heading)
            or (whole // per_origin if whole % per_origin == 0 else whole)
        )
        ages = steps * months
    origin_months = origin_months or months * per_origin
    return TimeAxes(_starts(origin, origin_months), ages, origin_months, months)


def _form(origin: Labels, development: Labels) -> str:
    counts = development.numbers
    spacing = _spacing(counts) or (int(counts[0]) if counts[0] in (3, 6, 12) else 1)
    if spacing in (3, 6, 12):
        return "months"
    labels = distinct_of(counts)
    step = median_low(np.diff(labels).tolist()) if labels[-1] > 2 * len(labels) > 6 else 1
    if step in (3, 6, 12):
        remainders = counts % step
        is_odd = remainders != np.bincount(labels % step).argmax()
        if len(np.unique(counts[is_odd])) == 1:
            problem = f"does not fit the other ages, which are {step} months apart. Correct it."
            raise development.cells.refusal(is_odd.argmax(), problem)
    if spacing != 1:
        problem = (
            f"starts labels that are {spacing} apart. Specify their meaning with --development-as."
        )
        raise development.cells.refusal(0, problem)
    if not origin.dated and _spacing(origin.numbers):
        last = origin.numbers == origin.numbers.max()
        if (counts >= origin.numbers).all() and counts[last].min() == origin.numbers.max():
            return "calendar"
    return "lag0" if counts.min() == 0 or development.is_later else "lag1"


def _steps_per_origin(origin: Labels, steps: IntArray, amounts: FloatArray) -> int:
    """The development periods per origin period, from the triangle's shape; 1 if unclear."""
    marked = ~np.isnan(amounts)
    newest = origin.numbers == origin.numbers[marked].max()
    is_rectangle = (marked & newest & (steps == steps[marked].max())).any()
    if is_rectangle:
        marked = amounts > 0  # the cells fill a rectangle, so only the amounts show a staircase
    if not marked.any():
        return 1
    origins = distinct_of(origin.numbers[marked])
    index = origins.searchsorted(origin.numbers[marked])
    latest = np.zeros(len(origins), dtype=np.int64)
    np.maximum.at(latest, index, steps[marked])
    neighbours = origins[1:] - origins[:-1] == _spacing(origins)
    # The latest step falls from one origin to the next, except among fully developed origins. The
    # first fall may therefore be smaller than the others.
    falls = list(dropwhile(lambda fall: not fall, (latest[:-1] - latest[1:])[neighbours].tolist()))
    if is_rectangle and len(falls) < min(2, len(distinct_of(origin.numbers)) - 1):
        return 1  # one origin whose claims went back to nothing makes no staircase
    falls = falls[1:] if len(falls) > 2 else falls
    return next((k for k in (2, 3, 4, 6, 12) if falls.count(k) > 0.8 * len(falls)), 1)
