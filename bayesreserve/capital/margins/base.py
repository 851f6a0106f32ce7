"""The interface through which a margin method reaches every table, report and saved file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.display.tables import Page, Table, without_repeated_total
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Workings:
    """The results of one method. ``margins`` and ``by_year`` are by line, and then by key."""

    margins: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    by_year: Mapping[str, Mapping[str, FloatArray]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class MarginTables:
    """Every method's tables, by key."""

    frames: Mapping[str, pd.DataFrame]

    @property
    def lines(self) -> list[str]:
        """The lines to show, ending with the whole portfolio. A single line has no total."""
        return without_repeated_total(self.frames["summary"].index.unique("line"))

    def by_line(self, key: str) -> pd.DataFrame:
        """A table that has one row for each line."""
        return self.frames[key].loc[self.lines]

    def of_line(self, key: str, line: str) -> pd.DataFrame:
        """One line's rows of a table that has several for each."""
        return pd.DataFrame(self.frames[key].xs(line, level="line"))


@dataclass(frozen=True, eq=False)
class MarginMethod:
    """The margins of one paper or regime.

    Attributes
    ----------
    titles
        The title of each margin, by its key in ``Workings.margins``.
    tables
        The names of each table's index, by its key in ``Workings.tables``.
    page
        A function that formats these tables for printing.
    sheets
        The titles of the tables that the workbook has in full, by key.
    """

    calculate: Callable[[CoupledLines], Workings]
    titles: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, list[str]] = field(default_factory=dict)
    page: Callable[[MarginTables], Page] = lambda _: []
    sheets: Mapping[str, str] = field(default_factory=dict)


def printed_table(
    title: str, sheet: str, frame: pd.DataFrame, fractions: Sequence[str] = (), **headings: str
) -> Table:
    """A table to print. A column without a heading is called by its key."""
    headings = {key: key.replace("_", " ") for key in frame.columns} | {"scr": "SCR"} | headings
    formats = {headings[key]: "z.1%" for key in fractions}
    return Table(title, frame.rename(columns=headings), formats, name=sheet)


def table_of(rows: Mapping[Any, Mapping[str, Any]], *index: str) -> pd.DataFrame:
    """A DataFrame of the rows, whose index levels have the names ``index``."""
    keys = (
        pd.MultiIndex.from_tuples(list(rows), names=index)
        if len(index) > 1
        else pd.Index(list(rows), name=index[0])
    )
    return pd.DataFrame(list(rows.values()), keys, dtype=float)
