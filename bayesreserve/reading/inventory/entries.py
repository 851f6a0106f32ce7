"""The rows of a file's inventory, one for each set of amounts, and the evidence on each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.records import KIND_NAMES, UNUSED, Amounts, RecordTable
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Answer, Question
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import MEASURES

LARGEST_PERCENTAGE = 300


class Weight(IntEnum):
    """How much a piece of evidence counts, by where it comes from."""

    REMARK = 0  # adds a fact or a warning, and decides no role
    NOTHING = 1
    SHEET = 2
    TITLE = 3
    OTHER_TITLES = 4
    NUMBERS = 5
    USER = 6


@dataclass(frozen=True, eq=False)
class Finding:
    """Evidence from one rule: a reason to use an entry as some kind of amount, or to leave it out.

    Attributes
    ----------
    warning, question
        The warning or question for the user, if the rule is uncertain.
    line_doubt
        Why the entry may not be a separate line.
    is_per_premium
        Whether the amounts are loss ratios, to be multiplied by the premium.
    hint
        The type of working that a title suggests but does not prove, and the reason.
    notice
        The assumption to report if this finding prevails.
    cumulative, same_line_as
        As for a piece.
    pieces
        Replacement pieces, if the rule has found that some cells are not observed data.
    """

    entry: "Entry"
    weight: Weight = Weight.REMARK
    why: str = "no title identifies it"
    kind: Kind | None = None
    left_out_as: str = ""
    warning: str = ""
    notice: str = ""
    question: Question | None = None
    line_doubt: str = ""
    is_per_premium: bool = False
    hint: tuple[str, str] | None = None
    cumulative: bool | None = None
    same_line_as: str = ""
    pieces: list[Piece] | None = None

    @property
    def strength(self) -> tuple[int, ...]:
        """The sort key. At equal weight, exclusion beats use, and certainty beats doubt."""
        return self.weight, bool(self.left_out_as), not self.question, not self.warning


@dataclass(eq=False)
class Entry:
    """A set of amounts. Evidence is only ever added, and the strongest decides its type.

    Attributes
    ----------
    values, pieces
        Its numbers as a flat list and by cell, as the file has them.
    title
        The title that the user has given it with ``tables``.
    lines
        The lines that it is used for.
    """

    table: RecordTable
    amounts: Amounts
    title: str = ""
    values: FloatArray = field(default_factory=lambda: np.empty(0))
    pieces: list[Piece] = field(default_factory=list)
    fault: InputError | None = None
    lines: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._evidence: list[Finding] = []
        self.weigh(Finding(self, Weight.NOTHING, kind=self.kind))

    def weigh(self, evidence: Finding) -> None:
        """Add a piece of evidence."""
        self._evidence = sorted([evidence, *self._evidence], key=lambda x: x.strength, reverse=True)
        self.verdict = self._evidence[0]
        on_kind = next(x for x in self._evidence if x.kind or not x.left_out_as)
        cumulative = next(
            (x.cumulative for x in self._evidence if x.cumulative is not None),
            self.amounts.cumulative,
        )
        if (on_kind.kind, cumulative) != (self.kind, self.amounts.cumulative):
            self.amounts = replace(self.amounts, kind=on_kind.kind, cumulative=cumulative)
        self.is_users = self.verdict.weight is Weight.USER
        self.authority = min(on_kind.weight, Weight.TITLE) if on_kind.kind else Weight.NOTHING
        self.is_per_premium = on_kind.is_per_premium
        self.hint = next((x.hint for x in self._evidence if x.hint), None)
        self.same_line_as = next((x.same_line_as for x in self._evidence if x.same_line_as), "")
        self.pieces = self.pieces if evidence.pieces is None else evidence.pieces

    @property
    def kind(self) -> Kind | None:
        """The kind of amount, or None if it is not yet known."""
        return self.amounts.kind

    @property
    def left_out_as(self) -> str:
        """The entry's type if it is left out, or an empty string if it is used."""
        return self.verdict.left_out_as

    @property
    def place(self) -> str:
        """The address of its first amount."""
        return self.amounts.place

    @property
    def grid(self) -> Grid:
        """The sheet that contains the entry."""
        return self.table.origin.grid

    @property
    def taken_for(self) -> str:
        """The entry's type, as shown to the user."""
        name = KIND_NAMES.get(self.kind, str(self.kind))
        return self.left_out_as or (f"{name} loss ratios" if self.is_per_premium else name)

    @property
    def warnings(self) -> list[str]:
        """The warning about leaving it out, or else all the warnings about how it is read."""
        evidence = [self.verdict] if self.left_out_as else self._evidence
        doubts = [
            f"The table at {self.place} is read as a separate line, although {x.line_doubt}. If it "
            f"is not a separate line, give {self.option(UNUSED)}."
            for x in evidence
            if x.line_doubt
        ]
        return doubts[-1:] + [x.warning for x in evidence if x.warning]

    @property
    def may_be_claims(self) -> bool:
        """Whether it is still in use, as paid or incurred claims or as amounts of no known kind."""
        return not self.left_out_as and self.kind in (None, *MEASURES)

    @cached_property
    def size(self) -> float:
        """The largest of its numbers, after summing any individual claims."""
        arrays = [piece.values for piece in self.pieces] or [self.values]
        return max(float(np.fmax.reduce(np.abs(each), axis=None, initial=0)) for each in arrays)

    @property
    def has_whole_numbers(self) -> bool:
        """Whether none of its numbers has a fraction."""
        return not (self.values % 1 > 0).any()

    @cached_property
    def texts(self) -> list[str]:
        """The entry's heading and titles, nearest first."""
        return list(filter(None, [self.amounts.heading, *self.table.titles]))

    @property
    def texts_and_sheet(self) -> list[str]:
        """The entry's heading and titles, followed by the name of its sheet."""
        return [*self.texts, self.grid.sheet]

    @property
    def is_abbreviated(self) -> bool:
        """Whether its heading, a title or its sheet names the kind only by an abbreviation."""
        return any(map(vocabulary.is_abbreviated, self.texts_and_sheet))

    @property
    def is_observed_square(self) -> bool:
        """Whether the user has said that all of a square is observed."""
        return self.title.casefold().endswith(" square")

    @property
    def given_line(self) -> str:
        """The line that the user's title names."""
        title = self.title[: -len(" square")] if self.is_observed_square else self.title
        return title and vocabulary.name_in(title)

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
        """Whether its nearest title or its sheet's name refers to a calculation."""
        texts = [*self.texts[:1], self.grid.sheet]
        return bool(self.hint) or any(map(vocabulary.is_about_workings, texts))

    def is_named_beside(self, other: "Entry") -> bool:
        """Whether the two entries are named as different lines."""
        if self.line_of_title and self.line_of_title != other.line_of_title:
            return bool(
                other.line_of_title or (other.line_of_sheet and other.grid is not self.grid)
            )
        is_apart = self.line_of_sheet and self.line_of_sheet != other.line_of_sheet
        return bool(is_apart and (other.line_of_sheet or other.line_of_title))

    def left_out(
        self, role: str, why: str, weight: Weight = Weight.NUMBERS, *, is_in_doubt: bool = False
    ) -> Finding:
        """Evidence for leaving it out, with a warning if it might be a line after all."""
        warning = is_in_doubt and (
            f"The table at {self.place} is left out as {role}: {why}. If it is a separate line, "
            f"give {self.option('NAME paid')}. To remove this warning, give {self.option(UNUSED)}."
        )
        return Finding(self, weight, why, left_out_as=role, warning=warning or "")

    def in_question(self, text: str, answers: Mapping[str, Answer]) -> Finding:
        """Evidence that is too weak to act on. The entry is set aside until the user answers."""
        place = f"{self.grid.name}, the table at {self.place}"
        question = Question(place, text, answers, self.amounts.excerpt)
        return replace(self.left_out("unknown", "see the question"), question=question)

    def option(self, title: str) -> str:
        """The flag that gives it a title."""
        return self.amounts.option(title)

    def titled(self, title: str) -> dict[str, Any]:
        """The answer to a question that gives it a title."""
        return self.amounts.titled(title)


def entries_of(tables: Iterable[RecordTable]) -> list[Entry]:
    """An entry for each set of amounts."""

    def placed(amounts: Amounts) -> Amounts:
        cells, first = amounts.cells, 0 if amounts.chosen is None else amounts.chosen.argmax()
        return replace(amounts, place=cells.grid.reference(cells.rows[first], cells.columns[first]))

    return [Entry(table, placed(amounts)) for table in tables for amounts in table.amounts]


def claims_among(entries: Iterable[Entry]) -> list[Entry]:
    """The entries that may still be claims."""
    return [entry for entry in entries if entry.may_be_claims]


def by_table(entries: Iterable[Entry]) -> list[Sequence[Entry]]:
    """The entries in groups that share their origins and development."""
    groups: dict[int, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(id(entry.table), []).append(entry)
    return list(groups.values())
