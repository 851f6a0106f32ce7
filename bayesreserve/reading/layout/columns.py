"""A row of headings, and which of its columns hold which amounts."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.errors import InputError, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, GridCells, as_text, quoted
from bayesreserve.reading.layout.records import Amounts, filled_down, stated
from bayesreserve.reading.options import Basis, ReadOptions
from bayesreserve.reading.questions import Answer, Question, asking
from bayesreserve.reading.values.labels import count_in
from bayesreserve.reading.values.numbers import is_number, is_unknown, numbers_and_faults
from bayesreserve.reading.vocabulary import Kind, Role
from bayesreserve.runtime.arrays import IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES

# The claims of the CAS Loss Reserving Database are net of reinsurance, but are not headed as net.
_CAS_CLAIMS = re.compile(r"(?:cum ?paid|incur) ?loss\b")
_MOST_TITLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class Headings:
    """The filled cells of one row, by column."""

    grid: Grid
    row: int
    texts: dict[int, str]

    @classmethod
    def of(cls, grid: Grid, row: int, columns: Iterable[int] | None = None) -> Self:
        """The headings in a row, or in some of its columns."""
        columns = np.flatnonzero(grid.filled[row]).tolist() if columns is None else columns
        return cls(grid, row, {c: text for c in columns if (text := grid.text(row, c))})

    @classmethod
    def of_top_rows(cls, grid: Grid) -> Iterator[Self]:
        """The headings of each row that could head a table, allowing for titles above it."""
        return (cls.of(grid, row) for row in range(min(len(grid.values), _MOST_TITLE_ROWS)))

    def with_role(self, *roles: Role) -> list[int]:
        """The columns whose headings have one of these roles."""
        return [column for column, text in self.texts.items() if vocabulary.role_of(text) in roles]

    def named(self, heading: str) -> list[int]:
        """The columns under this heading, whatever its case and spacing."""
        exact = [column for column, text in self.texts.items() if text == heading]
        return exact or [
            c for c, text in self.texts.items() if vocabulary.same_words(text, heading)
        ]

    def required(self, option: str, heading: str) -> list[int]:
        """Find the column whose heading the user gave. Exactly one column must match."""
        columns = self.named(heading)
        if len(columns) != 1:
            problem = "more than one column" if columns else "no column"
            hint = "Rename one." if columns else suggestion(heading, list(self.texts.values()))
            raise InputError(
                f'{self.grid.name}: {problem} is headed "{heading}" (--{option}). {hint}'
            )
        return columns

    def question(
        self, text: str, answers: Mapping[str, Answer], column: int | None = None
    ) -> Question:
        """A question about these columns, with an excerpt around ``column`` or from the left."""
        first = self.grid.at(self.row + 1, min(self.texts) if column is None else column)
        return Question(self.grid.name, text, answers, first.excerpt())

    def year_and_part(self, rows: IntArray, columns: Sequence[int]) -> GridCells | None:
        """One label from a column of years and a column of quarters or months counted from 1."""
        units = {vocabulary.unit_months(self.texts[column]) or 0: column for column in columns}
        if len(columns) != 2 or len(units) != 2 or max(units) != 12 or not min(units):
            return None
        months, years = min(units), filled_down(self.grid.at(rows, units[12]), "year")
        parts = [
            count.number if (count := count_in(v)) else 0
            for v in self.grid.values[rows, units[months]]
        ]
        if not all(1 <= part * months <= 12 for part in parts):
            return None
        letter = {6: "H", 3: "Q", 1: "M"}[months]
        return years.reading(
            [f"{as_text(y)}{letter}{n}" for y, n in zip(years.values, parts, strict=True)]
        )

    def amounts(
        self,
        rows: IntArray,
        taken: Sequence[int],
        titles: Sequence[str],
        options: ReadOptions,
        *,
        has_measures: bool,
        develops: bool,
    ) -> list[Amounts]:
        """The columns of amounts among those that are not taken.

        If ``develops`` is false, the table is a summary by origin and contains no claims.
        """
        free = [
            column
            for column, text in self.texts.items()
            if column not in taken
            and vocabulary.role_of(text) is None
            and self.grid.filled[rows, column].any()
        ]
        chosen = self._asked_for(options)
        claims_asked = any(kind in MEASURES for kind in chosen.values())
        free = [column for column in free if column not in chosen]
        kinds: tuple[Kind, ...] = ("paid", "incurred", "outstanding", *BY_ORIGIN)
        for kind in kinds if develops else BY_ORIGIN:
            needless = kind == "outstanding" and ("incurred" in chosen.values() or claims_asked)
            if kind not in chosen.values() and not needless:
                candidates = [c for c in free if vocabulary.kind_of(self.texts[c]) == kind]
                optional = (
                    kind not in MEASURES or claims_asked or options.measure not in (None, kind)
                )
                basis = options.basis or self._basis(chosen)
                chosen |= dict.fromkeys(
                    self._best(
                        kind, rows, self._or_their_total(rows, candidates), basis, optional=optional
                    ),
                    kind,
                )
        if "incurred" in chosen.values():
            chosen |= {c: "derived" for c in free if "bulk" in vocabulary.words(self.texts[c])}

        titled, cumulative = stated([*titles, self.grid.sheet])
        several = titled in BY_ORIGIN and titled not in chosen.values()
        if (develops or several) and not any(kind in MEASURES for kind in chosen.values()):
            on_basis = [c for c in free if vocabulary.basis_of(self.texts[c]) == options.basis]
            free = on_basis if options.basis and on_basis else free
            unnamed = self._unnamed(rows, free, several=several, needed=not chosen or has_measures)
            chosen |= dict.fromkeys(unnamed, None if titled == "derived" else titled)
        amounts = []
        for column, what in chosen.items():
            is_cumulative = vocabulary.is_cumulative(self.texts[column])
            is_cumulative = (
                cumulative if is_cumulative is None and what != "outstanding" else is_cumulative
            )
            line = self.texts[column] if list(chosen.values()).count(what) > 1 else ""
            line = vocabulary.name_in(line) or line
            cells = self.grid.at(rows, column)
            amounts.append(Amounts(what, cells, is_cumulative, None, line, self.texts[column]))
        return amounts

    def _asked_for(self, options: ReadOptions) -> dict[int, Kind | None]:
        chosen: dict[int, Kind | None] = {}
        for kind in (*MEASURES, *BY_ORIGIN):
            names = getattr(options, kind) or []
            for name in [names] if isinstance(names, str) else names:
                # A list of premiums need not have the claims' columns, nor the reverse.
                if self.named(name) or (
                    kind in MEASURES and self.with_role("lag", "calendar", "payment")
                ):
                    chosen |= dict.fromkeys(self.required(kind, name), kind)
        return chosen

    def _basis(self, chosen: dict[int, Kind | None]) -> Basis | None:
        """Whether the claims are gross or net, so that a matching premium can be chosen."""
        headings = [self.texts[column] for column, kind in chosen.items() if kind in MEASURES]
        is_cas = any(_CAS_CLAIMS.match(vocabulary.words(text)) for text in headings)
        return next(filter(None, map(vocabulary.basis_of, headings)), "net" if is_cas else None)

    def _or_their_total(self, rows: IntArray, columns: list[int]) -> list[int]:
        """Keep only a column such as "Total paid" if it is the sum of the other columns."""
        totals = [column for column in columns if vocabulary.is_total(self.texts[column])]
        if len(totals) != 1 or len(columns) < 3:
            return columns
        parsed = numbers_and_faults([self.grid.at(rows[:1000], column) for column in columns], None)
        amounts = np.nan_to_num([numbers.values for numbers in parsed])
        total = amounts[columns.index(totals[0])]
        adds_up = np.allclose(amounts.sum(axis=0), 2 * total, rtol=1e-4, atol=0.01 * len(columns))
        return totals if adds_up and total.any() else columns

    def _best(
        self, kind: Kind, rows: IntArray, columns: list[int], basis: Basis | None, *, optional: bool
    ) -> list[int]:
        """The preferred column of a kind. A tie raises a question, unless the kind is optional."""

        def rank(column: int) -> tuple[bool, ...]:
            text = vocabulary.words(self.texts[column])
            return (
                basis is not None and vocabulary.basis_of(text) not in (basis, None),
                basis is not None and vocabulary.basis_of(text) != basis,
                vocabulary.is_side_amount(text),
                vocabulary.is_cumulative(text) is False,
                kind == "incurred" and "incur" not in text,
                kind == "premium" and vocabulary.is_written(text),
            )

        best = [column for column in columns if rank(column) == min(map(rank, columns))]
        if len(best) > 1 and not optional:
            raise self._choice(kind, best, rows)
        return best if len(best) == 1 else []

    def _unnamed(
        self, rows: IntArray, free: list[int], *, several: bool, needed: bool
    ) -> list[int]:
        numeric = [
            column
            for column in free
            if vocabulary.kind_of(self.texts[column]) is None
            and any(map(is_number, self.grid.values[rows[:1000], column]))
        ]
        likely = [
            column for column in numeric if vocabulary.is_amount(self.texts[column])
        ] or numeric
        if len(likely) == 2 and not any(vocabulary.name_in(self.texts[c]) for c in likely):
            forms = {vocabulary.is_cumulative(self.texts[column]): column for column in likely}
            likely = [forms[True]] if forms.keys() == {True, False} else likely
        # "Claim" heads the claims' numbers, unless nothing else is left.
        if not (likely or several):
            likely = [
                column
                for column in self.with_role("claim")
                if " " not in vocabulary.words(self.texts[column])
                and vocabulary.is_amount(self.texts[column])
                and all(is_number(v) or is_unknown(v) for v in self.grid.values[rows[:3], column])
            ]
        if len(likely) > 1 and not several:
            raise self._choice("paid", likely, rows)
        if not likely and needed:
            raise InputError(
                f"{self.grid.name}: none of {listed(quoted(self.texts.values()), 12)} is a "
                "column of paid or incurred amounts. Name it with --paid or --incurred."
            )
        return likely

    def _choice(self, kind: Kind, columns: list[int], rows: IntArray) -> InputError:
        """Gross or plain amounts are proposed first, unless each heading names a line."""
        codes = [column for column in columns if is_code(self.grid.at(rows[:1000], column))]
        columns = [column for column in columns if column not in codes] + codes
        texts = [self.texts[column] for column in columns]
        texts.sort(key=lambda text: vocabulary.basis_of(text) not in ("gross", None))
        answers: dict[str, Answer] = {f'they are "{text}"': {kind: [text]} for text in texts}
        each: dict[str, Answer] = {"each column is a separate line": {kind: texts}}
        names = [
            vocabulary.kind_of(x) and not vocabulary.basis_of(x) and vocabulary.line_in(x)
            for x in texts
        ]
        text = f"the {kind} amounts could be {listed(quoted(texts))}."
        if len(set(texts)) < len(texts):
            return InputError(f"{self.grid.name}: {text} Give each column its own heading.")
        answers = each | answers if all(names) and not codes else answers | each
        return asking(self.question(text, answers, columns[0]))


def is_code(cells: GridCells) -> bool:
    """Whether a column numbers the rows, or has too few different values to be amounts."""
    steps = np.diff(numbers_and_faults([cells], None)[0].values)
    return bool((steps == 1).all()) or 3 * len(cells.distinct[1]) < min(len(cells.rows), 90)
