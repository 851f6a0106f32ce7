"""A table that has been found in a grid, as records, whatever its layout."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayesreserve.choices import OWN_LINE
from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import GridCells, as_text, quoted
from bayesreserve.reading.options import as_flags
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.runtime.arrays import BoolArray, IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES

UNUSED = "unused"
"""The title that leaves a table out."""
RESERVES = ("outstanding", "bulk")
KIND_NAMES = {"outstanding": "case reserves", "bulk": "bulk reserves", None: "claims"}
"""The kinds that users know by another name."""


@dataclass(frozen=True, eq=False)
class Amounts:
    """One kind of amount: a cell for each record, or for the chosen records only.

    Attributes
    ----------
    kind
        None if the file does not identify the amounts.
    cumulative
        Whether the headings mark them as cumulative or incremental; None if neither.
    line
        The line that the column's own heading names.
    heading
        The heading of their column, or the text that marks their rows.
    place
        The address of their first cell, which identifies them in the file's inventory.
    is_form_inferred
        Whether ``cumulative`` was inferred from the numbers rather than the headings.
    """

    kind: Kind | None
    cells: GridCells
    cumulative: bool | None = None
    chosen: BoolArray | None = None
    line: str = ""
    heading: str = ""
    place: str = ""
    is_form_inferred: bool = False

    @property
    def description(self) -> str:
        """What they are, for a message: "paid amounts", "case reserves" or "premium"."""
        if self.kind in MEASURES:
            return f"{self.kind} amounts"
        return KIND_NAMES.get(self.kind, str(self.kind))

    def where(self, records: IntArray) -> Self:
        """The amounts of some records, which may be repeated."""
        chosen = None if self.chosen is None else self.chosen[records]
        return replace(self, cells=self.cells.where(records), chosen=chosen)

    def option(self, title: str) -> str:
        """The flag that gives them a title."""
        return as_flags(self.titled(title))

    def titled(self, title: str) -> dict[str, dict[str, str]]:
        """The answer to a question that gives them a title."""
        return {"tables": {self.place: title}}

    @property
    def excerpt(self) -> list[str]:
        """The first few rows, for a question."""
        return self.cells.excerpt(0 if self.chosen is None else self.chosen.argmax())


@dataclass(frozen=True, eq=False)
class RecordTable:
    """Records of origin, development and amounts.

    Attributes
    ----------
    place
        Where the table starts, for messages.
    development
        None for a list of premiums or the like by origin.
    keys
        The columns that name each record's line.
    titles
        The text above the table, nearest first.
    by_claim
        Whether the records are individual claims or payments, to be added up.
    totals
        The sum that the file states for each record's origin.
    claims
        The number of each record's claim.
    is_listing
        Whether the records give each claim as it stood at a few valuation dates.
    is_template
        Whether the rows bear the codes of a Solvency II template.
    labels
        "given", or else "assumed" for a matrix in the shape of a triangle and "none" for any other.
    fault
        Why the table cannot be read as it is laid out.
    notices
        What was assumed or left out. Later steps add to the list, and copies of the table share it.
    warnings
        Possible errors that its layout suggests.
    """

    place: str
    origin: GridCells
    development: GridCells | None
    amounts: Sequence[Amounts]
    keys: Sequence[GridCells] = ()
    titles: Sequence[str] = ()
    origin_heading: str = ""
    development_heading: str = ""
    by_claim: bool = False
    totals: GridCells | None = None
    claims: GridCells | None = None
    is_listing: bool = False
    is_template: bool = False
    labels: Literal["given", "assumed", "none"] = "given"
    fault: InputError | None = None
    notices: list[str] = field(default_factory=list)
    warnings: Sequence[str] = ()

    @property
    def is_transactions(self) -> bool:
        """Whether the records are payments at arbitrary dates, to be summed into periods."""
        return self.by_claim and not self.is_listing

    @property
    def own_line(self) -> str:
        """The line's exact name, if bayesreserve wrote the table. Its empty cells are unknown."""
        return next(filter(None, (title.partition(OWN_LINE)[2] for title in self.titles)), "")

    def where(self, records: IntArray) -> Self:
        """The table of some records, which may be repeated."""
        return replace(
            self,
            origin=self.origin.where(records),
            development=self.development and self.development.where(records),
            amounts=[amounts.where(records) for amounts in self.amounts],
            keys=[key.where(records) for key in self.keys],
            totals=self.totals and self.totals.where(records),
            claims=self.claims and self.claims.where(records),
        )

    def records_by_line(self) -> dict[str, IntArray]:
        """The records of each line that the keys name, or all of them under no name."""
        if not self.keys:
            return {"": np.arange(len(self.origin.rows))}
        codes, names = np.zeros(len(self.origin.rows), dtype=np.int64), [""]
        for key in self.keys:
            key_codes, values = key.distinct
            # "Motor", "motor " and "Motor." are one line, spelt as it first appears.
            spellings: dict[str, str] = {}
            texts = [spellings.setdefault(_spelling(v), as_text(v)) for v in values]
            same, labels = pd.factorize(np.array(texts, dtype=object))
            codes, pairs = pd.factorize(codes * len(labels) + same[key_codes])
            joined = ((names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs)
            names = [f"{first} / {last}" if first else last for first, last in joined]
        order = np.argsort(codes, kind="stable")
        return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


def _spelling(name: object) -> str:
    return unicodedata.normalize("NFKC", as_text(name)).casefold().rstrip(".")


def stated(titles: Sequence[str]) -> tuple[Kind | None, bool | None]:
    """The kind of amounts and whether they are cumulative, each from the nearest title with it."""
    kinds = (vocabulary.kind_of(title) for title in titles)
    forms = (vocabulary.is_cumulative(title) for title in titles)
    return next(filter(None, kinds), None), next((f for f in forms if f is not None), None)


def left_out(what: str, labels: Sequence[str]) -> list[str]:
    """A notice of the rows or columns that are not read, if there are any."""
    return [f"Left out: {what} {listed(quoted(labels), 12)}."] if labels else []


def filled_down(cells: GridCells, what: str) -> GridCells:
    """Fill labels down where they are written once for a group, as in merged cells."""
    empty = ~cells.grid.filled[cells.rows, cells.columns]
    if not empty.any():
        return cells
    written = cells.distinct[0][~empty]
    adjacent = (np.diff(np.flatnonzero(~empty)) == 1) & (np.diff(written) == 0)
    if empty[0] or adjacent.any():
        raise cells.refusal(
            np.argmax(empty), f"should name the {what}. Fill it in, or remove the row."
        )
    return cells.where(np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty)))))


def by_measure(amounts: Amounts, measures: GridCells) -> list[Amounts]:
    """Split one column of amounts by a column that says what each is."""
    if amounts.kind in BY_ORIGIN:
        return [amounts]
    codes, values = measures.distinct
    texts = [as_text(value) for value in values]
    is_by_line = len({_line_in(t) for t in texts if vocabulary.kind_of(t) in MEASURES}) > 1
    split = []
    for text in {vocabulary.words(text): text for text in texts}.values():
        same = [vocabulary.words(other) == vocabulary.words(text) for other in texts]
        kind, cumulative = stated([text])
        cumulative = amounts.cumulative if cumulative is None else cumulative
        chosen = np.array(same)[codes]
        line = _line_in(text) if is_by_line else ""
        split.append(Amounts(kind or "derived", amounts.cells, cumulative, chosen, line, text))
    return split


def names_measures(cells: GridCells) -> bool:
    """Whether a column's values say what kind of amount each row holds."""
    texts = [as_text(value) for value in cells.distinct[1][:50] if value != ""]
    claims = [text for text in texts if vocabulary.kind_of(text) in ("paid", "incurred", "premium")]
    kinds = set(map(vocabulary.kind_of, texts))
    are_kinds = len(kinds) > 1 and None not in kinds
    return bool(claims) and (are_kinds or not any(map(vocabulary.name_in, claims)))


def _line_in(text: str) -> str:
    name = vocabulary.name_in(text)
    return "" if vocabulary.is_basis_alone(name) else name
