"""The rows of a file's inventory: one for each set of amounts in each table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.records import KIND_NAMES, UNUSED, Amounts, RecordTable
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import MEASURES

LARGEST_PERCENTAGE = 300
_UNEXPLAINED = "nothing says what it holds"


class Authority(IntEnum):
    """How sure it is which amounts a table holds. The surer of two tables prevails.

    Each degree is named after its usual source. What numbers prove counts as a title does.
    """

    NONE = 0
    SHEET = 1
    TITLE = 2
    USER = 3


@dataclass(eq=False)
class Entry:
    """A set of amounts, what it is taken for, and why.

    Attributes
    ----------
    left_out_as
        What it was taken for when it was left out; empty as long as it is used.
    is_per_premium
        Whether the amounts are loss ratios, which the premium turns into claims.
    hint
        The working that its title suggests, without being sure of it.
    is_observed_square
        Whether the user has said that all of a square is observed.
    given_line, same_line_as
        As for a piece.
    values, pieces
        Its numbers as a list and in their cells, as the file has them.
    warnings
        Those on the way in which it is read, or left out.
    line_doubt
        The warning that it may be no line of its own. One reason for that is enough.
    lines
        The lines that it is used for.
    """

    table: RecordTable
    amounts: Amounts
    why: str = _UNEXPLAINED
    authority: Authority = Authority.NONE
    left_out_as: str = ""
    is_per_premium: bool = False
    hint: str = ""
    is_observed_square: bool = False
    given_line: str = ""
    same_line_as: str = ""
    values: FloatArray = field(default_factory=lambda: np.empty(0))
    pieces: list[Piece] = field(default_factory=list)
    fault: InputError | None = None
    warnings: list[str] = field(default_factory=list)
    line_doubt: str = ""
    lines: list[str] = field(default_factory=list)

    @property
    def kind(self) -> Kind | None:
        """None until something says which amounts these are."""
        return self.amounts.kind

    @property
    def place(self) -> str:
        """The address of its first amount."""
        return self.amounts.place

    @property
    def grid(self) -> Grid:
        """Its sheet."""
        return self.table.origin.grid

    @property
    def taken_for(self) -> str:
        """Its kind, in the user's words."""
        name = KIND_NAMES.get(self.kind, str(self.kind))
        return self.left_out_as or (f"{name} loss ratios" if self.is_per_premium else name)

    @property
    def all_warnings(self) -> list[str]:
        """Everything that the user is warned of."""
        return list(dict.fromkeys(filter(None, [self.line_doubt, *self.warnings])))

    @property
    def may_be_claims(self) -> bool:
        """Whether it is still in use, as paid or incurred claims or as amounts of no known kind."""
        return not self.left_out_as and self.kind in (None, *MEASURES)

    @cached_property
    def size(self) -> float:
        """The largest of its numbers, or of their sums if they are of single claims."""
        arrays = [piece.values for piece in self.pieces] or [self.values]
        return max(float(np.fmax.reduce(np.abs(each), axis=None, initial=0)) for each in arrays)

    @property
    def has_whole_numbers(self) -> bool:
        """Whether none of its numbers has a fraction."""
        return not (self.values % 1 > 0).any()

    @cached_property
    def texts(self) -> list[str]:
        """Its heading and its titles, nearest first."""
        return list(filter(None, [self.amounts.heading, *self.table.titles]))

    @property
    def texts_and_sheet(self) -> list[str]:
        """The same, and last of all its sheet's name."""
        return [*self.texts, self.grid.sheet]

    @property
    def is_abbreviated(self) -> bool:
        """Whether one of those gives a kind by an abbreviation alone."""
        return any(map(vocabulary.is_abbreviated, self.texts_and_sheet))

    @cached_property
    def line_of_title(self) -> str:
        """The line that its own column or title names."""
        if self.given_line or self.table.keys or self.amounts.line:
            return self.given_line or self.place
        titles = (title for title in self.table.titles if not vocabulary.is_about_workings(title))
        return next(filter(None, map(vocabulary.line_in, titles)), "")

    @property
    def line_of_sheet(self) -> str:
        """The line that its sheet names."""
        return vocabulary.line_in(self.grid.sheet)

    @property
    def is_about_workings(self) -> bool:
        """Whether its nearest title or its sheet's name speaks of a calculation."""
        texts = [*self.texts[:1], self.grid.sheet]
        return bool(self.hint) or any(map(vocabulary.is_about_workings, texts))

    def is_named_beside(self, other: "Entry") -> bool:
        """Whether both have names, which say that they are different lines."""
        if self.line_of_title and self.line_of_title != other.line_of_title:
            return bool(
                other.line_of_title or (other.line_of_sheet and other.grid is not self.grid)
            )
        is_apart = self.line_of_sheet and self.line_of_sheet != other.line_of_sheet
        return bool(is_apart and (other.line_of_sheet or other.line_of_title))

    def take_for(self, kind: Kind | None, why: str, authority: Authority) -> None:
        """Use it as these amounts."""
        self.amounts = replace(self.amounts, kind=kind)
        self.why, self.authority, self.left_out_as = why, authority, ""

    def forget_its_kind(self) -> None:
        """Treat it as untitled, as the words that gave its kind cannot be trusted."""
        self.take_for(None, _UNEXPLAINED, Authority.NONE)

    def leave_out(self, taken_for: str, why: str, *, is_in_doubt: bool = False) -> None:
        """Leave it out. If it might have been a line after all, the user is warned."""
        self.left_out_as, self.why, self.warnings, self.line_doubt = taken_for, why, [], ""
        if is_in_doubt:
            self.warnings.append(
                f"The table at {self.place} is left out as {taken_for}: {why}. If it is a line of "
                f"its own, say so with {self.option('NAME paid')}; {self.option(UNUSED)} ends this "
                "warning."
            )

    def doubt_that_it_is_a_line(self, why: str) -> None:
        """Count it, and warn that it may hold claims that another table has too."""
        self.line_doubt = (
            f"The table at {self.place} counts as a line of its own, though {why}. If it is none, "
            f"give {self.option(UNUSED)}."
        )

    def refusal(self) -> InputError:
        """Its fault, with the way round it in a file that has other claims."""
        return InputError(f"{self.fault} To read the rest, give {self.option(UNUSED)}.")

    def option(self, title: str) -> str:
        """The flag that gives it a title."""
        return self.amounts.option(title)


def entries_of(tables: Iterable[RecordTable]) -> list[Entry]:
    """An entry for each set of amounts."""

    def placed(amounts: Amounts) -> Amounts:
        cells, first = amounts.cells, 0 if amounts.chosen is None else amounts.chosen.argmax()
        return replace(amounts, place=cells.grid.reference(cells.rows[first], cells.columns[first]))

    return [Entry(table, placed(amounts)) for table in tables for amounts in table.amounts]


def by_table(entries: Iterable[Entry]) -> list[Sequence[Entry]]:
    """The entries in groups that share their origins and development."""
    groups: dict[int, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(id(entry.table), []).append(entry)
    return list(groups.values())
