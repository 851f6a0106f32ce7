"""Reading the user's own series for the copula: a row for each period, a column for each line."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, quoted
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.sources.formats import Source, side_grids, tell_assumed, tell_unread
from bayesreserve.reading.values.labels import is_origin
from bayesreserve.reading.values.numbers import is_number, read_numbers
from bayesreserve.runtime.arrays import IntArray

_SUMMARY = re.compile(
    r"\b(?:average|avg|mean|median|sd|std|st ?dev|standard deviation|min(?:imum)?|max(?:imum)?|"
    r"moyenne|mittel(?:wert)?|durchschnitt|media|promedio|gemiddelde?)\b"
)


def read_series(source: Source, lines: Collection[str]) -> pd.DataFrame:
    """The columns that are headed with the lines' names, indexed by their row in the file."""
    for grid in side_grids(source):
        for headings in Headings.of_top_rows(grid):
            if all(headings.named(line) for line in lines):
                row = headings.row
                columns = [headings.required("statistic", line)[0] for line in lines]
                rows = row + 1 + np.flatnonzero(grid.filled[row + 1 :, columns].any(axis=1))
                numbers = read_numbers([grid.at(rows, column) for column in columns], None)
                tell_assumed(grid, (notice for parsed in numbers for notice in parsed.notices))
                tell_unread(grid, row, [*columns, *_label_column(grid, rows, columns)])
                series = {line: parsed.values for line, parsed in zip(lines, numbers, strict=True)}
                return _periods_only(pd.DataFrame(series, index=rows + 1), grid, columns)
    raise InputError(
        f"{source}: the statistic needs one column for each line, headed {listed(quoted(lines))}."
    )


def _label_column(grid: Grid, rows: IntArray, columns: list[int]) -> list[int]:
    """The first column that is not a line's, if there is one and it could label the rows."""
    others = [int(c) for c in np.flatnonzero(grid.filled[rows].any(axis=0)) if c not in columns]
    return [
        column
        for column in others[:1]
        if any(is_origin(value) or not is_number(value) for value in grid.values[rows, column])
    ]


def _periods_only(series: pd.DataFrame, grid: Grid, columns: list[int]) -> pd.DataFrame:
    """Drop the rows of totals and averages, which are recognised from the label column."""
    if not (found := _label_column(grid, series.index.to_numpy() - 1, columns)):
        return series
    (column,) = found
    labels = {row: grid.text(row - 1, column) for row in series.index}
    others = {
        row: text for row, text in labels.items() if not is_origin(grid.values[row - 1, column])
    }
    summaries = [
        row
        for row, text in others.items()
        if vocabulary.is_total(text) or _SUMMARY.search(vocabulary.words(text))
    ]
    if len(summaries) == len(series):  # the column names the statistic, such as "Average cost"
        return series
    last = series.index[-1]
    if others.get(last) == "" and np.allclose(
        series.iloc[-1], series.iloc[:-1].sum(), rtol=1e-3, atol=0
    ):
        summaries.append(last)
    odd = [text for row, text in others.items() if text and row not in summaries]
    if summaries:
        tell_assumed(grid, [f"Row {listed(summaries)} is a summary row, and is left out."])
    if odd and len(others) < len(series) / 2:
        tell_assumed(grid, [f"Row {listed(quoted(odd))} has no period label, but is read as data."])
    return series.drop(summaries)
