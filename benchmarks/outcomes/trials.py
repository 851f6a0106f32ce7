"""One trial: a triangle is cut at a past year-end, and the forecast is scored on the later data.

The run-off is the amount paid from the cut to the end of the data, within the development periods
of the cut triangle. The one-year loss is the first year's payments, plus the reserve from a refit
at the end of that year, minus the opening reserve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.runoff.scores import crps, percentile
from bayesreserve.runtime.arrays import FloatArray
from benchmarks.real_books import SQUARES, RealBook, triangle_of

RUN_OFF, ONE_YEAR = "run-off", "one year"
_LEAST_ORIGINS, _LATEST_CUTS, _LEAST_YEARS = 7, 6, 3
_STEADY = 0.06  # the limit on Merz and Wüthrich's one-year error / chain ladder reserve


class Prediction(NamedTuple):
    """Undiscounted scenarios. ``payments`` are of shape (year, scenario)."""

    payments: FloatArray
    losses: FloatArray


class Outcome(NamedTuple):
    """An actual amount, with the scenarios that forecast it. Scores are relative to ``scale``."""

    amount: float
    scenarios: FloatArray
    scale: float
    reserve: float

    def scores(self) -> dict[str, float]:
        """Capital is the 99.5% quantile minus the mean. It and the CRPS are in % of ``scale``."""
        capital = np.quantile(self.scenarios, 0.995) - self.scenarios.mean()
        return {
            "percentile": float(percentile(self.scenarios, self.amount)),
            "crps": float(100 * crps(self.scenarios, self.amount) / self.scale),
            "capital": 100 * capital / self.scale,
            "over_reserve": capital / self.reserve if self.reserve > 0 else np.nan,
        }


@dataclass(frozen=True)
class Cut:
    """A triangle cut after its first ``origins`` origin years. ``amounts[0]`` is scored."""

    book: RealBook
    origins: int
    amounts: tuple[str, ...]

    def triangle(self, years_on: int = 0) -> br.Triangle:
        """The data known ``years_on`` years after the cut."""
        return triangle_of(self._cells(years_on), self.amounts)

    def to_date(self, years_on: int = 0) -> float:
        """The sum of the origins' latest amounts at that time."""
        table = self._cells(years_on).set_index(["origin", "development"])[self.amounts[0]]
        return float(table.unstack().ffill(axis=1).iloc[:, -1].sum())

    @property
    def scale(self) -> float:
        """A square's premium. For other triangles, the payments in the year before the cut."""
        if self.book.file in SQUARES:
            return float(np.fmax(self._cells(0).query("development == 1")["premium"], 1).sum())
        return abs(self.to_date() - self.to_date(-1))

    @property
    def is_steady(self) -> bool:
        """Whether the paid chain ladder can be run, and has a small one-year error."""
        try:
            ladder = br.chain_ladder(triangle_of(self._cells(0), ["paid"]))
        except br.InputError:
            return False
        return bool(0 < ladder.one_year_se[0] < _STEADY * ladder.reserve)

    def outcomes(
        self, predict: Callable[[br.Triangle], Prediction], reserve: Callable[[br.Triangle], float]
    ) -> dict[str, Outcome]:
        """The outcome for each target. A run-off of less than three years is not scored."""
        opening, scale = predict(self.triangle()), self.scale
        held = float(opening.payments.sum(axis=0).mean())
        loss = self.to_date(1) - self.to_date() + reserve(self.triangle(1)) - held
        found = {ONE_YEAR: Outcome(loss, opening.losses, scale, held)}
        years = min(int(self._years_on(self.book.cells).max()), self.origins - 1)
        if years >= _LEAST_YEARS:
            paid = self.to_date(years) - self.to_date()
            found[RUN_OFF] = Outcome(paid, opening.payments[:years].sum(axis=0), scale, held)
        return found

    def ultimate_error(self, run_off: Outcome) -> float:
        """The relative error of the expected cumulative amount at the end of the run-off."""
        return float(
            (run_off.scenarios.mean() - run_off.amount) / (self.to_date() + run_off.amount)
        )

    def _years_on(self, cells: pd.DataFrame) -> "pd.Series[Any]":
        last = self.book.cells["origin"].min() + self.origins - 1
        return cells["origin"] + cells["development"] - 1 - last

    def _cells(self, years_on: int) -> pd.DataFrame:
        cells = self.book.cells
        place = cells["origin"] - cells["origin"].min() + 1
        square = cells[np.maximum(place, cells["development"]) <= self.origins]
        return square[self._years_on(square) <= years_on]


def cuts_of(book: RealBook, amounts: tuple[str, ...]) -> list[Cut]:
    """A square is cut at its diagonal, and a triangle at each of its latest past year-ends."""
    count = book.cells["origin"].nunique()
    past = [n for n in range(count - _LATEST_CUTS, count) if n >= _LEAST_ORIGINS]
    return [Cut(book, origins, amounts) for origins in ([count] if book.file in SQUARES else past)]
