"""Reading the user's own series for the copula: a row for each period, a column for each line."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError, listed
from bayesreserve.reading.grid import quoted
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.formats import Source, grids_of
from bayesreserve.reading.values.numbers import read_numbers


def read_series(source: Source, lines: Collection[str]) -> pd.DataFrame:
    """The columns that are headed with the lines' names, indexed by their row in the file."""
    grids = grids_of(source, ReadOptions(), [])
    for grid in grids:
        for row in range(min(len(grid.values), 50)):
            headings = Headings.of(grid, row)
            if all(headings.named(line) for line in lines):
                columns = [headings.required("statistic", line)[0] for line in lines]
                rows = row + 1 + np.flatnonzero(grid.filled[row + 1 :, columns].any(axis=1))
                numbers = read_numbers([grid.at(rows, column) for column in columns], None)
                series = {line: parsed.values for line, parsed in zip(lines, numbers, strict=True)}
                return pd.DataFrame(series, index=rows + 1)
    raise InputError(f"{source}: the statistic needs a column headed {listed(quoted(lines))} each.")
