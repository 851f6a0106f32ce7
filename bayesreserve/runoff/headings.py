"""What headings call the figures. Without paid amounts they are of IBNR alone, and say so."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from bayesreserve.display.tables import Table
from bayesreserve.runoff.case_reserves import is_ibnr
from bayesreserve.triangle import Triangle

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class ReserveHeadings:
    """The words for the undiscounted amount and for its value today."""

    reserve: str = "reserve"
    best_estimate: str = "best estimate"

    @classmethod
    def of(cls, triangles: Iterable[Triangle]) -> Self:
        """For a table or a plot of these lines."""
        kinds = set(map(is_ibnr, triangles))
        if kinds == {True}:
            return cls("IBNR", "value of IBNR")
        return cls("reserve or IBNR", "best estimate or IBNR") if True in kinds else cls()

    def __call__(self, heading: str) -> str:
        """A heading in these words. What stands before a colon is a line's name, and stays."""
        line, colon, words = heading.rpartition(": ")

        def term(match: re.Match[str]) -> str:
            wording = self.reserve if match[0].lower() == "reserve" else self.best_estimate
            return wording[0].upper() + wording[1:] if match[0][0].isupper() else wording

        return line + colon + re.sub(r"(?i)best estimate|(?<!case )reserve\b(?! risk)", term, words)

    def page(self, parts: Iterable[_Part]) -> list[_Part]:
        """With each table's title and columns in these words."""
        return [self._table(part) if isinstance(part, Table) else part for part in parts]  # type: ignore[misc]

    def _table(self, table: Table) -> Table:
        if self == ReserveHeadings():
            return table
        return replace(
            table,
            title=self(table.title),
            frame=table.frame.rename(columns=lambda name: self(str(name))),
            formats={self(name): spec for name, spec in table.formats.items()},
        )
