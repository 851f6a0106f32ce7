"""Headings for the reserve, which read "IBNR" for lines that have no paid amounts."""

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
    """The terms for the undiscounted amount and for its present value."""

    reserve: str = "reserve"
    best_estimate: str = "best estimate"

    @classmethod
    def of(cls, triangles: Iterable[Triangle]) -> Self:
        """The terms for a table or a plot of these lines."""
        kinds = set(map(is_ibnr, triangles))
        if kinds == {True}:
            return cls("IBNR", "value of IBNR")
        return cls("reserve or IBNR", "best estimate or IBNR") if True in kinds else cls()

    def __call__(self, heading: str) -> str:
        """Reword a heading. Any text before a colon is a line's name, and is left unchanged."""
        line, colon, words = heading.rpartition(": ")

        def term(match: re.Match[str]) -> str:
            wording = self.reserve if match[0].lower() == "reserve" else self.best_estimate
            return wording[0].upper() + wording[1:] if match[0][0].isupper() else wording

        return line + colon + re.sub(r"(?i)best estimate|(?<!case )reserve\b(?! risk)", term, words)

    def page(self, parts: Iterable[_Part]) -> list[_Part]:
        """Reword the title and column headings of each table."""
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
