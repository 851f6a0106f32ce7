"""A forecast's tables and plot data. They are saved with an analysis, so they need no replay."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.runoff.booking import Booking
from bayesreserve.runoff.case_reserves import as_paid, case_reserves, has_case_reserves
from bayesreserve.runoff.checks import reasonableness
from bayesreserve.runoff.checks.yardstick import classical_columns
from bayesreserve.runoff.outcomes import LineOutcomes
from bayesreserve.runoff.scores import percentile
from bayesreserve.runoff.unpaid import Unpaid, emerging
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class ForecastSummary:
    """The table by origin, and what the run-off adds to the fit's warnings and notices."""

    summary: pd.DataFrame
    remarks: tuple[Notice, ...]

    @classmethod
    def of(
        cls,
        triangle: Triangle,
        line: LineOutcomes,
        unpaid: Unpaid,
        mean: FloatArray,
        tail: FloatArray,
    ) -> Self:
        """``mean`` contains the expected cells, and ``tail`` each scenario's tail reserve."""
        table, reserve = (
            reserves_by_origin(triangle, line, unpaid.paid_unseen),
            line.outcomes.reserve,
        )
        last = triangle.cumulative.shape[1] - 1
        has_tail, reached = mean.shape[1] - 1 > last, mean[:, last].sum()
        if has_tail:  # the expected cells are approximate, and only allocate the tail to origins
            beyond = (unpaid.weights * np.diff(mean, prepend=0))[:, last + 1 :]
            owed = (beyond * (emerging(unpaid.periods, mean.shape[1])[:, last + 1 :] > 0)).sum(1)
            is_all = (triangle.ages > last) & (not has_case_reserves(triangle))
            owed[is_all] = line.origin_mean[is_all]
            gap, sizes = tail.mean() - owed.sum(), np.abs(owed) * ~is_all
            table["tail"] = _with_total(owed + gap * sizes / (sizes.sum() or 1))
        growth = mean[:, -1].sum() / reached - 1 if has_tail and reached else None
        doubts = {
            "missing_paid": reasonableness.missing_paid(triangle),
            "uneven_occurrence": reasonableness.uneven_occurrence(triangle, mean),
            "extreme_scenarios": reasonableness.extreme_scenarios(reserve, tail),
            "chain_ladder": reasonableness.differences(
                table.iloc[-1], reserve - tail, has_tail=has_tail
            ),
            "still_developing": reasonableness.still_developing(triangle, growth),
            "case_reserves": reasonableness.below_case_reserves(triangle, line.origin_mean),
            "size": reasonableness.implausible_size(triangle, reserve.mean()),
        }
        warnings = [x for code in doubts for x in as_warnings(code, triangle.name, doubts[code])]
        notices = as_notices(
            "payments", triangle.name, reasonableness.assumptions(triangle, unpaid)
        )
        return cls(table, (*warnings, *notices))

    def with_remarks(self, remarks: Iterable[Notice]) -> Self:
        """Append further warnings and notices."""
        return type(self)(self.summary, (*self.remarks, *remarks))

    def beside(
        self, model: Self, booking: Booking, percentiles: FloatArray, triangle: Triangle
    ) -> Self:
        """Add the model's own reserves and warnings, and the percentiles of the booked amounts."""
        in_total = percentile(booking.model_reserve, booking.means.sum())
        is_booked = (booking.scales != 1) | (booking.shifts != 0)
        below = reasonableness.below_case_reserves(
            triangle, booking.means, "booked reserve", among=is_booked
        )
        table = self.summary.assign(
            model_reserve=_with_total(booking.model_means),
            booked_percentile=np.append(percentiles, in_total),
        )
        remarks = (
            *(remark for remark in model.remarks if remark.severity == "warning"),
            *(remark for remark in self.remarks if remark.severity == "notice"),
            *as_warnings("booked", triangle.name, [*booking.warnings(triangle), *below]),
            *as_notices("booked", triangle.name, booking.notices(triangle)),
        )
        return type(self)(table, remarks)


def reserves_by_origin(
    triangle: Triangle, line: LineOutcomes, paid_unseen: FloatArray
) -> pd.DataFrame:
    """The table of latest amounts, ultimates and reserves, with the chain ladder's reserve."""
    table = origin_frame(triangle, line)
    table["ultimate"] = _with_total(as_paid(triangle).latest + paid_unseen) + table["reserve_mean"]
    table[["chain_ladder", "mack_se"]] = classical_columns(triangle).to_numpy()
    if has_case_reserves(triangle):
        table["paid"] = _with_total(as_paid(triangle).latest)
        table["case_reserve"] = _with_total(case_reserves(triangle))
        table["ibnr"] = table["ultimate"] - table["latest"]
    return table


def origin_frame(triangle: Triangle, line: LineOutcomes) -> pd.DataFrame:
    """The columns that the scenarios alone give, by origin and in total."""
    total = line.outcomes.reserve
    return pd.DataFrame(
        {
            "latest": _with_total(triangle.latest),
            "ultimate": np.nan,
            "reserve_mean": np.append(line.origin_mean, total.mean()),
            "reserve_sd": np.append(line.origin_sd, total.std(ddof=1)),
        },
        index=pd.Index([*triangle.origins, TOTAL], name="origin"),
    )


@dataclass(frozen=True, eq=False)
class QuantileBands:
    """For the plots: along the first axis, the mean and the 5%, 25%, 75% and 95% quantiles.

    Attributes
    ----------
    cells
        Of the cumulative amounts, by origin and development.
    payments
        By year.
    """

    cells: FloatArray
    payments: FloatArray

    @classmethod
    def of(cls, cells: FloatArray, payments: FloatArray) -> Self:
        """Calculate the bands from arrays that have the scenarios along their last axis."""
        levels = [0.05, 0.25, 0.75, 0.95]
        return cls(
            *(
                np.array([amounts.mean(-1), *np.quantile(amounts, levels, axis=-1)])
                for amounts in (cells, payments)
            )
        )


def _with_total(by_origin: FloatArray) -> FloatArray:
    return np.append(by_origin, by_origin.sum())
