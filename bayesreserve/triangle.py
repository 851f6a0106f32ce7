"""The claims history of one line of business."""

import datetime as dt
import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve import regraining
from bayesreserve.choices import Grain, Measure
from bayesreserve.display.plots import development
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers, warnings_and_notices
from bayesreserve.errors import InputError, check_choice, check_count, listed
from bayesreserve.periods import GRAINS, grain_months, is_dated, month_end, months_until, readings
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray, read_only

MEASURES: tuple[Measure, ...] = ("paid", "incurred")
BY_ORIGIN: tuple[Literal["premium", "exposure", "counts"], ...] = ("premium", "exposure", "counts")
BY_CELL = (*MEASURES, "cumulative_counts")
UNNAMED = "Claims"
UNDERWRITING = "The origins are underwriting periods"  # the start of the reader's warning


class FileSource(NamedTuple):
    """A file, and the options of ``read_triangles`` that it was read with."""

    path: Path
    options: Mapping[str, Any]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Triangle(Displayed):
    """The cumulative claims of one line of business, by origin and development period.

    Use ``read_triangles`` to create triangles from a file or a DataFrame, or call this class to
    create one from arrays. A triangle is immutable, so methods such as ``as_at`` return a new one.
    Each parameter is also an attribute.

    Triangles with the same origins and periods can be added and subtracted, as in ``gross - ceded``
    or ``sum(triangles.values())``. Premium, exposure and counts are added or subtracted too. The
    result contains only the fields that both triangles have.

    Parameters
    ----------
    paid, incurred
        Cumulative amounts, with a row for each origin period, oldest first, and a column for each
        development period. Use NaN for an unknown cell. Zero is treated as a known amount. Give
        either argument or both.
    premium, exposure, counts
        The premium, the exposure and the number of claims, each with one value for each origin.
        All three are optional.
    cumulative_counts
        The cumulative number of claims, in the same shape as the amounts. Optional.
    origins
        The labels of the origin periods, such as 2024 or "2024Q3". The default is 1, 2, 3, ...
    name
        The name of the line of business. The default is "Claims".
    unit
        The unit of the amounts, such as "EUR thousands", for plots and reports. By default no unit
        is shown.
    measure
        The amounts to which models are fitted, "paid" or "incurred". The default is "paid" if paid
        amounts are given.
    origin_months
        The length of an origin period in months: 12 (the default), 6, 3 or 1.
    development_months
        The length of a development period in months: 12, 6, 3 or 1. It defaults to
        ``origin_months``, and cannot exceed it.
    first_age
        The number of months from the start of an origin period to its first valuation. The default
        is one development period.
    starts
        The first month of each origin period, as ``12 * year + month - 1``. By default it is
        derived from labels such as 2024 or "2024Q3". Origins with other labels are assumed to be
        consecutive.
    notices
        Messages about what was assumed or omitted when the data were read. Empty by default.
    warnings
        Messages about possible mistakes in the data. Empty by default.

    Examples
    --------
    >>> import bayesreserve as br
    >>> from math import nan
    >>> paid = [[100, 150, 165], [110, 170, nan], [120, nan, nan]]
    >>> triangle = br.Triangle(paid, origins=[2022, 2023, 2024], name="Fire")
    >>> triangle.latest.tolist()
    [165.0, 170.0, 120.0]
    >>> triangle.valuation
    datetime.date(2024, 12, 31)
    >>> triangle.as_at(2023).latest.tolist()
    [150.0, 110.0]
    """

    paid: FloatArray | None
    incurred: FloatArray | None
    premium: FloatArray | None
    exposure: FloatArray | None
    counts: FloatArray | None
    cumulative_counts: FloatArray | None
    origins: tuple[int | str, ...]
    name: str
    unit: str | None
    measure: Measure
    origin_months: int
    development_months: int
    first_age: int
    starts: IntArray
    notices: tuple[str, ...]
    warnings: tuple[str, ...]
    _basis: str | None  # "gross", "net" or "ceded", if the source states it
    _is_interpolated: bool  # whether the amounts before the latest diagonal are interpolated
    _source: "FileSource | None"  # the file it was read from, which may have changed since

    def __init__(
        self,
        paid: ArrayLike | None = None,
        *,
        incurred: ArrayLike | None = None,
        premium: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        cumulative_counts: ArrayLike | None = None,
        origins: Sequence[int | str] | None = None,
        name: str = UNNAMED,
        unit: str | None = None,
        measure: Measure | None = None,
        origin_months: int = 12,
        development_months: int | None = None,
        first_age: int | None = None,
        starts: ArrayLike | None = None,
        notices: Sequence[str] = (),
        warnings: Sequence[str] = (),
        _basis: str | None = None,
        _is_interpolated: bool = False,
        _source: "FileSource | None" = None,
    ) -> None:
        amounts = {
            "paid": _numbers(name, "paid", paid, dimensions=2),
            "incurred": _numbers(name, "incurred", incurred, dimensions=2),
        }
        measure = measure or ("incurred" if paid is None and incurred is not None else "paid")
        check_choice("measure", measure, MEASURES)
        fitted = amounts[measure]
        if fitted is None:
            raise InputError(f"{name}: there are no {measure} amounts.")
        labels = _labels(range(1, len(fitted) + 1) if origins is None else origins)
        fields = amounts | {
            "premium": _numbers(name, "premium", premium, dimensions=1),
            "exposure": _numbers(name, "exposure", exposure, dimensions=1),
            "counts": _numbers(name, "counts", counts, dimensions=1),
            "cumulative_counts": _numbers(name, "cumulative_counts", cumulative_counts, 2),
            "origins": labels,
            "name": str(name),
            "unit": None if unit is None else str(unit),
            "measure": measure,
            "origin_months": int(origin_months),
            "development_months": int(development_months or origin_months),
            "first_age": int(first_age or development_months or origin_months),
            "starts": _starts(labels, origin_months, starts),
            "notices": tuple(notices),
            "warnings": tuple(warnings),
            "_basis": _basis,
            "_is_interpolated": _is_interpolated,
            "_source": _source,
        }
        for field, value in fields.items():
            object.__setattr__(self, field, value)
        self._check_shapes()
        self._check_periods()

    @property
    def cumulative(self) -> FloatArray:
        """The amounts to which models are fitted: ``paid`` or ``incurred``, as set by ``measure``.

        There is a row for each origin and a column for each development period.
        """
        amounts: FloatArray = getattr(self, self.measure)
        return amounts

    @property
    def link_ratios(self) -> FloatArray:
        """Each cumulative amount divided by the previous one, by origin and development step.

        A ratio is NaN if either amount is unknown, or if the earlier one is zero or negative.
        ``bayesreserve.link_ratios`` returns the ratios as a labelled table, with their averages.
        """
        before, after = self.cumulative[:, :-1], self.cumulative[:, 1:]
        return after / np.where(before > 0, before, np.nan)

    @property
    def ages(self) -> IntArray:
        """The number of development periods up to each origin's latest known amount.

        These ages are in periods, whereas ``first_age`` is in months.
        """
        known = ~np.isnan(self.cumulative)
        return np.asarray(known.shape[1] - known[:, ::-1].argmax(axis=1), dtype=np.int64)

    @property
    def latest(self) -> FloatArray:
        """Each origin's latest known amount in ``cumulative``."""
        return self.cumulative[np.arange(len(self.origins)), self.ages - 1]

    @property
    def valuation(self) -> dt.date | None:
        """The date of the latest diagonal, or None if the origin labels do not determine it."""
        fiscal = self.origin_months == 12 and isinstance(self.origins[0], str)
        if not is_dated(int(self.starts[0])) or (fiscal and self.starts[0] % 12 == 0):
            return None
        return month_end(valuation_month(self) - 1)

    def as_at(self, valuation: int | str | dt.date) -> Self:
        """Return the triangle as it was at an earlier valuation date.

        Parameters
        ----------
        valuation
            A date such as "2023-06-30", or a period such as 2023 or "2023Q2", which means the last
            day of that period. If the origins have no dates, give the label of the last origin to
            keep. For such a triangle, a date removes nothing and gives a warning.

        Returns
        -------
        Triangle
            The cells whose development period had ended by that date. Origins with no such cells
            are dropped. The premium, exposure and counts of the other origins are unchanged.
        """
        if is_dated(int(self.starts[0])):
            return self._cut(months_until("valuation", valuation))
        label, labels = str(valuation), [str(origin) for origin in self.origins]
        if label in labels:
            return self._cut(int(self.starts[labels.index(label)]) + self.origin_months)
        until = (
            (int(label) + 1) * self.origin_months
            if label.isdecimal()
            else months_until("valuation", valuation)
        )
        earlier = self._cut(until)
        if isinstance(self.origins[0], int) and until <= valuation_month(self):
            return earlier  # the numbering of periods continues after the newest origin
        outcome = f'The newest origin that is kept is "{earlier.origins[-1]}".'
        warning = (
            f'The origins have no dates, and the valuation "{label}" is not one of their labels. '
            f"{'Nothing is cut off.' if earlier == self else outcome} As the valuation, give the "
            "label of the last origin to keep."
        )
        return replace(earlier, warnings=(*earlier.warnings, warning))

    def with_grain(self, grain: Grain, development: Grain | None = None) -> Self:
        """Aggregate the triangle into longer periods, such as quarters into years.

        The latest diagonal is kept, so a mid-year valuation gives a short first development period.

        Parameters
        ----------
        grain
            The new length of an origin period: "year", "half-year", "quarter" or "month". It
            cannot be shorter than the current length.
        development
            The new length of a development period. It must lie between the current length and
            ``grain``. The default is ``grain``.

        Returns
        -------
        Triangle
            The aggregated triangle. Premium, exposure and counts are summed too. The triangle has
            a warning if some of the shorter periods in a new origin period are missing.
        """
        origin_months = grain_months("grain", grain)
        months = origin_months, grain_months("development", development or grain)
        coarser = regraining.coarsen(self._contents(), valuation_month(self), *months)
        return replace(self, warnings=(*self.warnings, *coarser.pop("warnings")), **coarser)

    def to_chainladder(self) -> Any:
        """Convert the triangle for the ``chainladder`` package, which must be installed.

        The origins must be calendar periods, such as 2024, and not sequence numbers.

        Returns
        -------
        chainladder.Triangle
            A cumulative triangle, indexed by line. It has the columns ``paid``, ``incurred`` and
            ``premium``, where these are available.
        """
        import chainladder

        if not is_dated(int(self.starts[0])):
            raise InputError(
                f"{self.name}: chainladder needs dates, but the origins are only numbered. Label "
                "them with periods such as 2024."
            )
        frame = self.to_frame()
        start = frame["origin"].map(dict(zip(self.origins, self.starts.tolist(), strict=True)))
        end = start + self.first_age + (frame["development"] - 1) * self.development_months - 1
        frame["origin"] = pd.to_datetime(start.map(lambda month: month_end(month).replace(day=1)))
        frame["development"] = pd.to_datetime(end.map(month_end))
        return chainladder.Triangle(
            frame,
            origin="origin",
            development="development",
            index=["line"],
            columns=[name for name in (*MEASURES, "premium") if name in frame],
            cumulative=True,
            trailing=bool(self.starts[0] % self.origin_months),
        )

    def with_measure(self, measure: Measure) -> Self:
        """Choose whether models are fitted to the paid or to the incurred amounts.

        Parameters
        ----------
        measure
            "paid" or "incurred". The triangle must contain those amounts.

        Returns
        -------
        Triangle
            The same line and data, with that ``measure``.
        """
        return replace(self, measure=measure)

    def to_frame(self) -> pd.DataFrame:
        """Return the known cells as a table in long format.

        Returns
        -------
        pandas.DataFrame
            A row for each known cell. The columns are ``line``, ``origin`` and ``development``
            (counted in periods from 1). Cumulative ``paid``, cumulative ``incurred`` and
            ``premium`` follow, where these are available.
        """
        rows, columns = np.indices(self.cumulative.shape).reshape(2, -1)
        amounts = {m: getattr(self, m).ravel() for m in MEASURES if getattr(self, m) is not None}
        frame = pd.DataFrame(
            {"line": self.name, "origin": np.array(self.origins)[rows], "development": columns + 1}
            | amounts
            | ({} if self.premium is None else {"premium": self.premium[rows]})
        )
        return plain_numbers(frame.dropna(subset=list(amounts), how="all").reset_index(drop=True))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the link ratios by development step, from oldest to newest origin within each step.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return development.link_ratios(ratio_frame(self), f"{self.name}: link ratios", ax)

    def __add__(self, other: "Triangle") -> Self:
        return self._combined(other, "+") if isinstance(other, Triangle) else NotImplemented

    def __radd__(self, other: object) -> Self:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # sum starts at 0

    def __sub__(self, other: "Triangle") -> Self:
        return self._combined(other, "-") if isinstance(other, Triangle) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Triangle) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copies and unpickled arrays come back writeable.
        for field, value in state.items():
            locked = read_only(value) if isinstance(value, np.ndarray) else value
            object.__setattr__(self, field, locked)

    def _cut(self, until: int) -> Self:
        return replace(self, **regraining.cut(self._contents(), self.measure, until))

    def _combined(self, other: "Triangle", sign: Literal["+", "-"]) -> Self:
        name = f"{self.name} {sign} {other.name}"
        differences = {
            "measure": self.measure != other.measure,
            "unit": len({self.unit, other.unit} - {None}) > 1,
            "valuation date": valuation_month(self) != valuation_month(other),
        }
        if what := next((what for what, differs in differences.items() if differs), None):
            raise InputError(
                f"{name}: the triangles differ in their {what}. Read both with the same {what}."
            )
        fields = regraining.combined(self._contents(), other._contents(), sign)
        notices = dict.fromkeys([*fields.pop("notices"), *self.notices, *other.notices])
        return replace(
            self,
            **fields,
            notices=tuple(notices),
            name=name,
            unit=self.unit or other.unit,
            _is_interpolated=self._is_interpolated or other._is_interpolated,
            _basis=self._basis if self._basis == other._basis else None,
            warnings=tuple(dict.fromkeys([*self.warnings, *other.warnings])),
        )

    def _contents(self) -> regraining.TriangleFields:
        def present(names: Sequence[str]) -> dict[str, FloatArray]:
            return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

        return regraining.TriangleFields(
            name=self.name,
            amounts=present(BY_CELL),
            by_origin=present(BY_ORIGIN),
            origins=self.origins,
            starts=self.starts,
            ages=column_ages(self),
            months=(self.origin_months, self.development_months),
        )

    def _check_shapes(self) -> None:
        shape = self.cumulative.shape
        limits.check_size(self.name, max(shape), limits.PERIODS, "periods", "Use a coarser grain.")
        if any(m is not None and m.shape != shape for m in (self.paid, self.incurred)):
            raise InputError(f"{self.name}: paid and incurred differ in shape. Pad with NaN.")
        if self.cumulative_counts is not None and self.cumulative_counts.shape != shape:
            raise InputError(f"{self.name}: cumulative_counts must have the shape of the amounts.")
        for field in ("origins", "starts", *BY_ORIGIN):
            values = getattr(self, field)
            if values is not None and len(values) != shape[0]:
                raise InputError(
                    f"{self.name}: {field} has {len(values)} entries for {shape[0]} rows."
                )
        repeated = [origin for origin, count in Counter(self.origins).items() if count > 1]
        if repeated:
            raise InputError(f"{self.name}: origin {listed(repeated)} is given more than once.")
        empty = np.array(self.origins)[np.isnan(self.cumulative).all(axis=1)]
        if empty.size:
            raise InputError(
                f"{self.name}, origin {listed(empty)}: no {self.measure} amount is known. "
                "Enter 0 if there are no claims, or leave the origin out."
            )

    def _check_periods(self) -> None:
        lengths = (self.origin_months, self.development_months)
        if any(months not in GRAINS for months in lengths) or lengths[0] % lengths[1]:
            raise InputError(
                f"{self.name}: origin_months is {lengths[0]} and development_months is "
                f"{lengths[1]}. Each must be 12, 6, 3 or 1, and a development period cannot be "
                "longer than an origin period."
            )
        check_count(f"{self.name}, first_age", self.first_age, 1, 12 * limits.PERIODS)
        span = int(np.ptp(self.starts)) // self.development_months
        limits.check_size(self.name, span, limits.PERIODS, "periods", "Check the origins' labels.")
        steps = np.diff(self.starts)
        if (steps <= 0).any() or (steps % self.origin_months).any():
            raise InputError(
                f"{self.name}: origins must run from oldest to newest, and be a whole number of "
                "periods apart."
            )

    def _page(self) -> Page:
        return [*triangle_tables(self), *warnings_and_notices(self)]


def triangle_tables(triangle: Triangle) -> list[Table]:
    """The triangle as it is printed: a table for each measure."""
    fields = triangle._contents()
    origins, columns = pd.Index(triangle.origins, name="origin"), range(1, len(fields.ages) + 1)
    grain = GRAINS[triangle.development_months]
    date = f", at {triangle.valuation}" if triangle.valuation else ""
    return [
        Table(
            f"{triangle.name}: cumulative {measure} by development {grain}{date}",
            pd.DataFrame(amounts, origins, columns).assign(**fields.by_origin),
            missing="",
            name=measure.capitalize(),
        )
        for key, amounts in fields.amounts.items()
        for measure in [key.removeprefix("cumulative_")]
    ]


def ratio_frame(triangle: Triangle) -> pd.DataFrame:
    """The link ratios, labelled."""
    return pd.DataFrame(triangle.link_ratios, list(triangle.origins), step_labels(triangle))


def column_ages(triangle: Triangle, columns: int | None = None) -> IntArray:
    """The months from the start of an origin period to the end of each development period."""
    steps = np.arange(columns or triangle.cumulative.shape[1])
    return triangle.first_age + triangle.development_months * steps


def valuation_month(triangle: Triangle) -> int:
    """The month after the latest known cell, on the scale of ``Triangle.starts``."""
    later = (triangle.ages - 1) * triangle.development_months
    return int((triangle.starts + triangle.first_age + later).max())


def without_diagonals(triangle: Triangle, count: int) -> Triangle:
    """The triangle without its latest ``count`` diagonals."""
    return triangle._cut(valuation_month(triangle) - count * triangle.development_months)


def scaled(triangle: Triangle, factor: float | FloatArray) -> Triangle:
    """Multiply the claims and the premium by ``factor``, a scalar or one value for each origin."""
    amounts = {name: getattr(triangle, name) for name in (*MEASURES, "premium")}
    known = {name: (factor * x.T).T for name, x in amounts.items() if x is not None}
    return replace(triangle, **known)


def step_labels(triangle: Triangle) -> list[str]:
    """The names of the development steps: 1-2, 2-3 and so on."""
    return [f"{j}-{j + 1}" for j in range(1, triangle.cumulative.shape[1])]


def gross_or_net(triangle: Triangle) -> str | None:
    """Whether the amounts are "gross", "net" or "ceded". None if the source does not state it."""
    return triangle._basis


def has_part_period(triangle: Triangle) -> bool:
    """Whether the amounts before the last diagonal are interpolated."""
    return triangle._is_interpolated


def source_of(triangle: Triangle) -> FileSource | None:
    """The file that the triangle was read from, if any."""
    return triangle._source


def fingerprint(triangle: Triangle) -> str:
    """A SHA-256 digest of everything in a triangle that affects the results."""
    content = [
        value.tolist() if isinstance(value, np.ndarray) else value
        for field, value in sorted(vars(triangle).items())
        if field not in ("unit", "notices", "warnings")
        and not field.startswith("_")
        and (field != "cumulative_counts" or value is not None)  # keeps the digests of 0.1.0
    ]
    return hashlib.sha256(repr(content).encode()).hexdigest()


def calendar_periods(triangle: Triangle, columns: int | None = None) -> IntArray:
    """The calendar period of each cell: 0 is the latest diagonal and 1 the next."""
    months = triangle.starts + triangle.first_age - valuation_month(triangle)
    first = months // triangle.development_months
    return first[:, None] + np.arange(columns or triangle.cumulative.shape[1])


def due_periods(triangle: Triangle, columns: int | None = None) -> IntArray:
    """The future period in which each cell falls due, or 0 up to the origin's latest known cell.

    If an origin's data end before the latest diagonal, its overdue cells fall due in period 1.
    """
    periods = calendar_periods(triangle, columns)
    future = np.arange(periods.shape[1]) >= triangle.ages[:, None]
    return np.where(future, np.maximum(periods, 1), 0)


def due_years(triangle: Triangle, columns: int | None = None) -> IntArray:
    """Like ``due_periods``, but in years from the valuation date."""
    return -(-due_periods(triangle, columns) * triangle.development_months // 12)


def payment_periods(triangle: Triangle, columns: int) -> IntArray:
    """Like ``due_periods``, but 0 for tail cells whose calendar period is already past."""
    beyond = np.arange(columns) >= triangle.cumulative.shape[1]
    past = calendar_periods(triangle, columns) < 1
    return np.where(beyond & past, 0, due_periods(triangle, columns))


def has_business(triangle: Triangle, known: FloatArray) -> BoolArray:
    """False for an origin with no claims and no positive premium (or, failing that, exposure)."""
    given = triangle.exposure if triangle.premium is None else triangle.premium
    return (np.nan_to_num(known) != 0).any(axis=1) | (True if given is None else ~(given <= 0))


def _numbers(line: str, what: str, values: ArrayLike | None, dimensions: int) -> FloatArray | None:
    if values is None:
        return None
    layout = "a table with rows of equal length" if dimensions == 2 else "a list"
    problem = InputError(f"{line}: {what} must be {layout}. Use finite numbers, or NaN if unknown.")
    try:
        # Adding zero copies the array, and turns -0.0 into 0.0 for the fingerprint.
        numbers = _plain(values) + 0.0
    except (TypeError, ValueError):
        raise problem from None
    if numbers.ndim != dimensions or not numbers.size or np.isinf(numbers).any():
        raise problem
    return read_only(np.ascontiguousarray(numbers))


def _plain(values: ArrayLike) -> FloatArray:
    if type(values) is np.ndarray:  # masked arrays are slow to make
        return values.astype(float, copy=False)
    return np.asarray(np.ma.asarray(values, dtype=float).filled(np.nan))


def _labels(origins: Sequence[int | str]) -> tuple[int | str, ...]:
    if all(isinstance(origin, int | Integral) or str(origin).isdecimal() for origin in origins):
        return tuple(int(origin) for origin in origins)
    return tuple(str(origin) for origin in origins)


def _starts(labels: tuple[int | str, ...], months: int, given: ArrayLike | None) -> IntArray:
    if given is None:
        named = [_first_months(label, months) for label in labels]
        if isinstance(labels[0], int) and not _are_period_codes(labels):
            given = np.array(labels) * months
        elif all(named):
            given = [first_months[0] for first_months in named]
        else:
            _check_not_shorter(labels, months)
            given = np.arange(len(labels)) * months
    return read_only(np.array(given, dtype=np.int64))


def _first_months(label: int | str, months: int) -> list[int]:
    """The start of each period of this length that the label could name."""
    if months == 6 and isinstance(label, int) and len(str(label)) == 5:  # 20242 is 2024H2
        label = f"{label // 10}H{label % 10}"
    return [period.month for period in readings(label) if (period.months or 1) == months]


def _are_period_codes(labels: tuple[int | str, ...]) -> bool:
    """Whether integers such as 202412 and 20244 are period codes instead of sequence numbers."""
    codes = [readings(label) if len(str(label)) > 4 else () for label in labels]
    return all(codes) and len({periods[0].month for periods in codes}) == len(labels)


def _check_not_shorter(labels: tuple[int | str, ...], months: int) -> None:
    """Reject labels that are closer than ``months``, or months would be discounted as years."""
    periods = [readings(label) for label in labels]
    if len(labels) > 1 and all(periods):
        step = int(np.abs(np.diff([label_readings[0].month for label_readings in periods])).min())
        if step in GRAINS and step < months:
            raise InputError(
                f"origins: {listed(labels, 2)} are one {GRAINS[step]} apart, but origin_months is "
                f"{months}. Give origin_months={step}."
            )
