"""Operations on a triangle's arrays: cutting at a date, coarsening the grain, and combining two.

Each function returns the fields of the new triangle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.periods import GRAINS, is_dated, period_label
from bayesreserve.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class TriangleFields:
    """A triangle's contents.

    Attributes
    ----------
    ages
        The age at the end of each development period, in months.
    months
        The lengths of an origin period and of a development period, in months.
    """

    name: str
    amounts: Mapping[str, FloatArray]
    by_origin: Mapping[str, FloatArray]
    origins: Sequence[int | str]
    starts: IntArray
    ages: IntArray
    months: tuple[int, int]


def cut(fields: TriangleFields, measure: str, until: int) -> dict[str, Any]:
    """Keep only the data that were known before the month ``until``."""
    past = fields.starts[:, None] + fields.ages <= until
    known = past & ~np.isnan(fields.amounts[measure])
    if not known.any():
        raise InputError(
            f"{fields.name}: no amount is known by that valuation date. Give a later date."
        )
    rows, width = np.flatnonzero(known.any(axis=1)).tolist(), np.nonzero(known)[1].max() + 1
    return (
        {name: np.where(past, x, np.nan)[rows, :width] for name, x in fields.amounts.items()}
        | {name: values[rows] for name, values in fields.by_origin.items()}
        | {"origins": [fields.origins[row] for row in rows], "starts": fields.starts[rows]}
    )


def coarsen(
    fields: TriangleFields, valuation: int, origin_months: int, months: int
) -> dict[str, Any]:
    """Sum origins into longer periods, with diagonals every ``months`` back from the valuation."""
    if origin_months < fields.months[0] or not fields.months[1] <= months <= origin_months:
        raise InputError(
            f"{fields.name}: origins by {GRAINS[fields.months[0]]} and development by "
            f"{GRAINS[fields.months[1]]} cannot be converted to {GRAINS[origin_months]} and "
            f"{GRAINS[months]}. Periods can only be made longer, and a development period cannot "
            "be longer than an origin period."
        )
    starts, origins, group = fields.starts, list(fields.origins), np.arange(len(fields.starts))
    if origin_months > fields.months[0]:
        dated = is_dated(int(starts[0]))
        shift = starts[0] % (fields.months[0] if dated else origin_months)
        starts, group = np.unique(starts - (starts - shift) % origin_months, return_inverse=True)
        origins = [
            period_label(start, origin_months)
            if dated
            else (start - starts[0]) // origin_months + 1
            for start in starts.tolist()
        ]

    begun = -(-np.minimum(valuation - starts, origin_months) // fields.months[0])
    partial = np.array(origins)[np.bincount(group) < begun]
    warning = (
        f"Origin {listed(partial)} lacks some of its {GRAINS[fields.months[0]]}s, so its claims "
        "are on average younger or older than those of a complete origin. This distorts the "
        "development factors. Use the finer grain instead."
    )
    first_age = (valuation - starts[0] - 1) % months + 1
    oldest = min(
        valuation - starts[0], fields.ages[-1] + origin_months - fields.months[0] + months - 1
    )
    dates = starts[group, None] + np.arange(first_age, oldest + 1, months)
    ages = dates - fields.starts[:, None]
    # An origin is treated as settled after its last development period, as in every model.
    column = np.clip((ages - fields.ages[0]) // fields.months[1], 0, len(fields.ages) - 1)

    def summed(values: FloatArray) -> FloatArray:
        return np.asarray(np.add.reduceat(values, np.flatnonzero(np.diff(group, prepend=-1))))

    def regrained(amounts: FloatArray) -> FloatArray:
        values = np.where(
            ages < fields.ages[0], np.nan, np.take_along_axis(amounts, column, axis=1)
        )
        return summed(np.where(dates > valuation, np.nan, np.where(ages > 0, values, 0.0)))

    return (
        {name: regrained(amounts) for name, amounts in fields.amounts.items()}
        | {name: summed(values) for name, values in fields.by_origin.items()}
        | {"origins": origins, "starts": starts, "first_age": first_age}
        | {"warnings": [warning] if partial.size else []}
        | {"origin_months": origin_months, "development_months": months}
    )


def combined(first: TriangleFields, second: TriangleFields, sign: str) -> dict[str, Any]:
    """Add or subtract the fields that both have. A cell unknown in either remains unknown."""
    place = f"{first.name} {sign} {second.name}"
    if not np.array_equal(first.starts, second.starts):
        spans = [f"{x.origins[0]} to {x.origins[-1]} ({len(x.origins)})" for x in (first, second)]
        raise InputError(
            f"{place}: the origins are {spans[0]} and {spans[1]}. Give both triangles the same "
            "origins, with zeros where there are no claims."
        )
    if first.months != second.months or not np.array_equal(first.ages, second.ages):
        raise InputError(
            f"{place}: the development periods differ. Give both triangles the same periods."
        )
    left, right = ({**x.amounts, **x.by_origin} for x in (first, second))
    lone = sorted(left.keys() ^ right.keys())
    notices = [f"Only one of the triangles has {listed(lone)}, which is left out."] if lone else []
    operation = np.add if sign == "+" else np.subtract
    both = {name: operation(left[name], right[name]) for name in left if name in right}
    return dict.fromkeys(lone) | both | {"notices": notices}
