"""A line's link ratios as a heat map, and their averages."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.classical.link_ratios import link_ratios
from bayesreserve.display.tables import amount_format
from bayesreserve.triangle import Triangle, column_ages, ratio_frame, step_labels
from bayesreserve.ui.inputs import FIELDS, Change, Inputs

_SHADES = 3  # on each side of the middle


class RatioCell(NamedTuple):
    """``state`` is "", "excluded", or "ruled out" by a general option such as ``drop_high``."""

    place: str
    text: str
    shade: int
    state: str
    title: str


class HeatMap(NamedTuple):
    """The steps with their ages, each origin's cells, and each average's text by step."""

    steps: dict[str, str]
    rows: dict[str, list[RatioCell | None]]
    averages: dict[str, dict[str, str]]


def heat_map(inputs: Inputs, line: str) -> HeatMap:
    """A cell's shade is its rank among the ratios of its step that are in use."""
    assert inputs.options is not None
    named = tuple(inputs.option("exclude", line) or ())
    return _heat_map(
        line, inputs.options.triangles[line], named, inputs.excluded(line)[0].tobytes()
    )


def factor_text(factor: float) -> str:
    """Format a factor as the report does."""
    return "n/a" if np.isnan(factor) else f"{factor:.4f}"


@lru_cache(maxsize=16)
def _heat_map(line: str, triangle: Triangle, named: tuple[object, ...], mask: bytes) -> HeatMap:
    ratios, steps, amounts = ratio_frame(triangle), step_labels(triangle), triangle.cumulative
    left_out = np.frombuffer(mask, dtype=bool).reshape(ratios.shape)
    is_known, spec = ~np.isnan(np.diff(amounts)), amount_format(amounts)
    shades, values = _shades(ratios.mask(left_out)), ratios.to_numpy()

    def cell(row: int, column: int) -> RatioCell:
        key = f"{triangle.origins[row]} {steps[column]}"
        state = "ruled out" if left_out[row, column] else ""
        start, end = amounts[row, column : column + 2]
        return RatioCell(
            Change("exclude", line, key).place,
            factor_text(values[row, column]),
            shades[row][column],
            (state and FIELDS["exclude"].value(named, key)) or state,
            f"{triangle.origins[row]}, {steps[column]}: from {start:{spec}} to {end:{spec}}",
        )

    rows = {
        str(origin): [cell(row, j) if is_known[row, j] else None for j in range(len(steps))]
        for row, origin in enumerate(triangle.origins)
        if is_known[row].any()
    }
    cells = [(triangle.origins[i], steps[j]) for i, j in np.argwhere(left_out & is_known)]
    table = link_ratios(triangle, exclude=cells).iloc[(triangle.ages > 1).sum() :]
    averages = {
        str(name): {str(step): factor_text(factor) for step, factor in row.dropna().items()}
        for name, row in table.iterrows()
    }
    ages = column_ages(triangle)
    return HeatMap({x: f"{ages[j]}-{ages[j + 1]}m" for j, x in enumerate(steps)}, rows, averages)


def _shades(ratios: pd.DataFrame) -> list[list[int]]:
    middle = (ratios.count() + 1) / 2
    from_middle = (ratios.rank() - middle) / (middle - 1).clip(lower=1.5)
    return (_SHADES * from_middle).fillna(0).round().astype(int).to_numpy().tolist()
