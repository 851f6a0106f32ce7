"""Interpret all the labels of a table consistently, where single labels are ambiguous."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesreserve import periods
from bayesreserve.reading.grid import GridCells
from bayesreserve.reading.values.labels import count_beside, origin_number
from bayesreserve.reading.values.numbers import is_unknown
from bayesreserve.runtime.arrays import IntArray

_ORDERS = ("day first", "month first")
_Readings = list[tuple[periods.Period, ...]]


@dataclass(frozen=True, eq=False)
class Labels:
    """What each record's label says.

    Attributes
    ----------
    dated
        Whether ``numbers`` are months of the calendar, or else plain counts.
    months, days
        The period's stated length, and the day of the month; 0 where the label has none.
    words
        The text beside the counts, such as "months".
    is_later
        Whether the counts start from the end of the origin, as in "One year later".
    year_start
        The months from January to the start of the years that dates are grouped into.
    is_from_lags
        Whether the dates were calculated from a lag since each claim's date of loss.
    """

    cells: GridCells
    dated: bool
    numbers: IntArray
    months: IntArray
    days: IntArray
    fiscal: bool = False
    words: str = ""
    is_later: bool = False
    year_start: int = 0
    is_from_lags: bool = False

    def where(self, records: IntArray) -> Self:
        """The labels of some of the records, in their order."""
        if len(records) == len(self.numbers):
            return self
        numbers, months, days = self.numbers[records], self.months[records], self.days[records]
        cells = GridCells(self.cells.grid, self.cells.rows[records], self.cells.columns[records])
        return replace(self, cells=cells, numbers=numbers, months=months, days=days)


def read_labels(
    origin: GridCells, development: GridCells | None, day_first: bool | None
) -> tuple[Labels, Labels | None]:
    """The labels of origin and of development. A date that only one order fits settles the rest."""
    columns = [origin] if development is None else [origin, development]
    readings = [[periods.readings(value) for value in cells.distinct[1]] for cells in columns]
    orders = [_possible(column, _ORDERS) for column in readings]
    if day_first is not None:
        orders = [[_ORDERS[not day_first]]] * len(columns)
    shared = [order for order in _ORDERS if all(order in possible for possible in orders)]
    if len(shared) > 1:  # periods begin and end with a month
        shared = [
            o for o in shared if all(_on_boundaries(column, o) for column in readings)
        ] or shared

    labels = []
    for cells, column, possible in zip(columns, readings, orders, strict=True):
        is_dated = all(column) or (
            any(column) and np.array([*map(bool, column)])[cells.distinct[0]].mean() >= 0.5
        )
        if is_dated or (cells is origin and any(column)):
            labels.append(_dated(cells, column, shared or possible, is_origin=cells is origin))
        else:
            labels.append(_counted(cells, is_origin=cells is origin))
    return labels[0], labels[1] if development is not None else None


def _possible(readings: _Readings, forms: Sequence[str]) -> list[str]:
    """The forms that fit every label that can be read in at least one of them."""
    offered = [
        {p.form for p in label}.intersection(forms) for label in readings if label and label[0].form
    ]
    return [form for form in forms if all(form in offer for offer in offered if offer)]


def _on_boundaries(readings: _Readings, order: str) -> bool:
    return all(
        period.on_boundary
        for label_readings in readings
        for period in label_readings
        if period.form == order
    )


def _dated(cells: GridCells, readings: _Readings, orders: list[str], *, is_origin: bool) -> Labels:
    # 2010-11 and 2011-12 are fiscal years unless another label can only be a month.
    forms = [
        "",
        *(_possible(readings, ("fiscal", "month")) or ["fiscal"])[:1],
        *(orders or _ORDERS[:1]),
    ]
    chosen = []
    for code, label_readings in enumerate(readings):
        fitting = [period for period in label_readings if period.form in forms]
        if not label_readings and not is_origin and is_unknown(cells.distinct[1][code]):
            fitting = [periods.Period(-1)]  # refused later if the record has an amount
        if not fitting:
            raise cells.refusal_of(code, _problem(label_readings, is_origin=is_origin))
        if len({(period.month, period.day) for period in fitting}) > 1:
            answers = {f"it has the {x}": {"day_first": x == _ORDERS[0]} for x in _ORDERS}
            raise cells.refusal_of(code, "may have the day or the month first.", answers)
        chosen.append(fitting[0])
    table = np.array([(period.month, period.months or 0, period.day or 0) for period in chosen])
    numbers, months, days = (column.take(cells.distinct[0]) for column in table.T.copy())
    return Labels(cells, True, numbers, months, days, any(p.form == "fiscal" for p in chosen))


def _problem(label_readings: tuple[periods.Period, ...], *, is_origin: bool) -> str:
    if label_readings:
        return "is written differently from the other dates. Write them all alike."
    what = "an origin" if is_origin else "a date"
    return f"is not {what} like the others. Write one such as 2024, 2024Q3 or 2024-07-31."


def _counted(cells: GridCells, *, is_origin: bool) -> Labels:
    codes, values = cells.distinct
    counts = [count_beside(value, values) for value in values]
    numbers = [origin_number(v) for v in values] if is_origin else [c and c.number for c in counts]
    for code, number in enumerate(numbers):
        if number is None and (is_origin or not is_unknown(values[code])):
            what = "an origin such as 2024" if is_origin else "a lag, an age in months or a date"
            raise cells.refusal_of(code, f"is not {what}.")
    record_numbers = np.array([-1 if number is None else number for number in numbers])[codes]
    zeros = np.zeros_like(record_numbers)
    if is_origin and {0, 99} <= set(numbers) and 50 not in numbers:  # years of two digits
        return Labels(
            cells,
            True,
            12 * (record_numbers + np.where(record_numbers > 50, 1900, 2000)),
            zeros + 12,
            zeros,
        )
    words = " ".join(dict.fromkeys(count.words for count in counts if count))
    is_later = any(count.is_later for count in counts if count)
    return Labels(cells, False, record_numbers, zeros, zeros, words=words, is_later=is_later)
