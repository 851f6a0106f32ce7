"""Invented claims. Each triangle is cut from a full square, so its later years are known too.

The saved files hold these triangles, so the amounts must not change.
"""

import zlib
from dataclasses import dataclass

import numpy as np

import bayesreserve as br

UNIT = "invented amounts"
_SIDE = 16


def square(line, months=12, first_age=12):
    """The cumulative paid and incurred amounts and the premium of a line, 16 periods each way.

    The amounts follow from the line's name. A period has so many ``months``, and the first column
    is ``first_age`` months from the origin's start.
    """
    rng = np.random.default_rng(zlib.crc32(line.encode()))
    ages = first_age + months * np.arange(_SIDE)
    pattern = 1 - np.exp(-((ages / (2.0 * months)) ** 1.1))
    premium = np.round(10_000 * 1.04 ** np.arange(_SIDE) * rng.uniform(0.95, 1.05, _SIDE))
    ultimate = premium * rng.uniform(0.65, 0.8, _SIDE)
    increments = np.outer(ultimate, np.diff(pattern, prepend=0))
    paid = np.cumsum(increments * rng.uniform(0.8, 1.2, increments.shape), axis=1)
    reported = 1 - 0.5 * 0.6 ** np.arange(_SIDE)
    case_reserves = (paid[:, -1:] - paid) * reported * rng.uniform(0.9, 1.1, paid.shape)
    return np.round(paid), np.round(paid + case_reserves), premium


@dataclass(frozen=True, kw_only=True)
class Cut:
    """How a triangle is cut from its square. The first of the ``amounts`` is the measure."""

    origins: int = 5
    columns: int = 5
    months: int = 12
    first_age: int = 12
    amounts: tuple[str, ...] = ("paid",)
    first_year: int = 2015

    def triangle(self, line, years_on=0, *, wider=False):
        """The triangle as it was saved, or some years on; ``wider`` adds those years' columns."""
        periods = years_on * 12 // self.months
        origins, columns = self.origins + periods, self.columns + periods * wider
        paid, incurred, premium = square(line, self.months, self.first_age)
        known = np.add.outer(np.arange(origins), np.arange(columns)) < origins
        amounts = {"paid": paid, "incurred": incurred}
        return br.Triangle(
            **{k: np.where(known, amounts[k][:origins, :columns], np.nan) for k in self.amounts},
            premium=premium[:origins],
            origins=[self._label(row) for row in range(origins)],
            name=line,
            unit=UNIT,
            measure=self.amounts[0],
            origin_months=self.months,
            first_age=self.first_age,
        )

    def _label(self, row):
        if self.months == 12:
            return self.first_year + row
        return f"{self.first_year + row // 4}Q{row % 4 + 1}"
