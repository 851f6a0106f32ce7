"""Which rows belong to a wide table, and where it ends."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain, pairwise, takewhile

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, as_text
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.layout.period_headings import PeriodHeadings
from bayesreserve.reading.layout.records import (
    stated,
)
from bayesreserve.reading.layout.staircase import is_next_step
from bayesreserve.reading.layout.unread import Unread
from bayesreserve.reading.values.labels import (
    are_alike,
    count_beside,
    count_in,
    is_label,
)
from bayesreserve.reading.values.numbers import is_error, is_number, is_unknown, numbers_and_faults
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES

TEMPLATE_CODE = re.compile(r"[RCZ]\d{4}")  # the row and column codes of Solvency II templates
_YEAR = re.compile(r"(?:19|2[0O])\d\d")
_STEP = re.compile(r"\d+ ?(?:[-:/\u2013\u2192]|to) ?\d+")  # as over a column of link ratios
UNLABELLED = (
    "heads a {} of the triangle's amounts, but is not a label like the others. Correct the label, "
    "or exclude these amounts with --cells."
)


@dataclass(frozen=True, eq=False)
class WideHeader:
    """A run with the column that labels its rows, and the columns of its amounts."""

    grid: Grid
    run: PeriodHeadings
    side: int
    data: IntArray

    @cached_property
    def _left(self) -> list[int]:
        return sorted({self.side, *range(self.run.span.start, self.data[0])})

    def margin(self, row: int) -> list[str]:
        """The text to the left of a row's amounts."""
        return [*_without_codes(*[self.grid.values[row, column] for column in self._left])]

    def has_code(self, row: int) -> bool:
        """Whether a row has the code of a row of a Solvency II template."""
        return any(re.fullmatch(r"R\d{4}", self.grid.text(row, column)) for column in self._left)

    def heading(self, column: int) -> str:
        """A column's heading. One that is merged over two rows has its text in the upper one."""
        if column < self.run.shift:
            return ""
        text = self.grid.text(self.run.row, column - self.run.shift)
        return text or (self.grid.text(self.run.row - 1, column) if self.run.row else "")

    def not_an_origin(self, row: int) -> InputError:
        """The refusal of a row's label."""
        problem = "is not an origin. Write one such as 2024 or 2024Q3."
        return self.grid.at(row, self.side).refusal(0, problem)

    def extends(self, row: int, rows: Sequence[int]) -> bool:
        """Whether a row's amounts continue the diagonal edge of ``rows``, given nearest first."""
        return len(rows) > 1 and is_next_step(*self.grid.values[[row, *rows[:2]]][:, self.data])


@lru_cache(maxsize=1000, typed=True)
def _without_codes(*cells: object) -> list[str]:
    return [text for text in map(as_text, cells) if text and not TEMPLATE_CODE.fullmatch(text)]


@dataclass
class WideSection:
    """Labelled rows under their own titles, and the rows of numbers that have no such label."""

    titles: list[str]
    rows: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)  # of the columns beside the amounts
    is_untitled: bool = False


def sections_of(
    unread: Unread, header: WideHeader, ends: Callable[[int], bool]
) -> list[WideSection]:
    """The sections under a header, if any row is labelled. ``ends`` detects the next header."""
    sections = _sections(unread, header, ends)
    if not sections[0].rows:
        return []
    _check_whole(header, sections)
    _release_rows_below(header, sections[-1])
    return sections


def _sections(unread: Unread, header: WideHeader, ends: Callable[[int], bool]) -> list[WideSection]:
    """The rows under the header. After a title or a gap, an earlier label starts a new section."""
    grid, sections, titles = header.grid, [WideSection([])], list[str]()
    before = header.run.row
    for row, after in pairwise(chain(unread.rows(before + 1, header.run.span), [-1])):
        section, label = sections[-1], grid.values[row, header.side]
        margin = header.margin(row)
        is_apart = row > (section.rows[-1] if section.rows else before) + 1
        follows_gap = row > before + 1 or bool(titles)
        if is_apart and _starts_another(unread, header, section, row, follows_gap=follows_gap):
            break
        is_labelled, before = _is_labelled(header, section, row, margin, [before, after]), row
        if is_labelled:
            labels = grid.values[section.rows, header.side].tolist() if is_apart else []
            if titles and label in labels:
                sections.append(section := WideSection(titles))
            elif label in labels[:2] and len(margin) == 1 and len(set(labels)) == len(labels) > 2:
                sections.append(section := WideSection([], is_untitled=True))
            elif not section.rows:
                section.titles = titles
            for stray in section.skipped if section.rows else ():
                if stray > section.rows[-1] and not _may_stand_between(header, stray, row):
                    raise header.not_an_origin(stray)
            section.rows.append(row)
            titles = []
            continue
        if is_error(label):
            raise header.not_an_origin(row)
        if ends(row):
            break
        cells = grid.values[row, header.data][grid.filled[row, header.data]]
        if any(is_number(cell) or is_error(cell) for cell in cells):
            is_below = is_apart and section.rows and not header.extends(row, section.rows[::-1])
            if _YEAR.search(as_text(label)) and not (_is_summary(margin) or is_below):
                raise header.not_an_origin(row)
            is_restart = after == row + 1 and margin and section.rows and not _is_summary(margin)
            if (
                is_restart
                and grid.values[after, header.side] in grid.values[section.rows, header.side]
            ):
                titles, first = margin + titles, sections[0]  # a pivot table's line, with subtotals
                if not first.titles and first.rows[0] - 1 in first.skipped:
                    first.titles = header.margin(first.rows[0] - 1)
                    first.skipped.remove(first.rows[0] - 1)
            else:
                section.skipped.append(row)
        elif section.rows and not is_apart and _is_total_beside(header, row):
            section.totals.append(row)
        elif section.rows and sum(not is_unknown(cell) for cell in cells) + bool(margin) > 1:
            if after < 0 or not header.extends(after, section.rows[::-1]):
                break  # the headings of something else, and no note within the triangle
        elif section.rows and len(margin) > 1 and vocabulary.role_of(margin[0]) == "time":
            break  # the headings of a separate list by year, below the labels
        elif not header.has_code(row):  # an empty row of a template, such as that of prior years
            titles = margin + titles
    return sections


def _may_stand_between(header: WideHeader, row: int, below: int) -> bool:
    """Whether a row between origins is allowed: a subtotal, or a row of link ratios."""
    if margin := header.margin(row):
        return _is_summary(margin)
    own, amounts = (
        np.abs(numbers_and_faults([header.grid.at(each, header.data)], None)[0].values)
        for each in (row, below)
    )
    return bool((own % 1 > 0).any() and not (own > 20).any() and (amounts > 100).any())


def _is_total_beside(header: WideHeader, row: int) -> bool:
    cells = header.grid.values[row, header.run.span]
    return any(map(is_number, cells)) and any(vocabulary.is_total(as_text(v)) for v in cells)


def _is_labelled(
    header: WideHeader, section: WideSection, row: int, margin: list[str], neighbours: list[int]
) -> bool:
    """Whether a row is one of the triangle's."""
    values = header.grid.values
    label = values[row, header.side]
    if any(map(vocabulary.is_total, margin)) and not _is_next_label(header, section, row):
        # Under a "Line" heading, "Sum insured" may name a line. Its numbers show if it is a total.
        has_lines = Headings.of(header.grid, header.run.row).with_role("line")
        return bool(has_lines and periods.readings(label))
    if label == "":  # paid and incurred rows may share an origin that is written once
        is_measure = section.rows and stated(margin)[0] in (*MEASURES, "outstanding")
        return bool(is_measure) and any(map(is_number, values[row, header.data]))
    if not (is_label(label) or count_beside(label, values[neighbours, header.side])):
        return False
    return (
        not section.rows
        or len(margin) > 1
        or are_alike(label, values[section.rows[0], header.side])
    )


def _is_next_label(header: WideHeader, section: WideSection, row: int) -> bool:
    """Whether a row has a label that no other has, so that a "Total" beside it is a stray word."""
    label, *below = header.grid.values[row : row + limits.PERIODS, header.side]
    others = [*header.grid.values[section.rows, header.side], *takewhile(is_label, below)]
    return is_label(label) and not vocabulary.is_total(as_text(label)) and label not in others


def _starts_another(
    unread: Unread, header: WideHeader, section: WideSection, row: int, *, follows_gap: bool
) -> bool:
    """Whether this row holds the headings or amounts of another table further down."""
    if len(unread.cells(row, unread.all_columns)) < 2:
        return False
    columns = unread.touching(row, header.run.span)
    runs = [run for run in unread.runs(row, columns) if len(run.columns) > 2]
    if runs and not (
        is_label(header.grid.values[row, header.side]) and header.side < runs[0].columns[0]
    ):
        return True
    label, *cells = header.grid.values[row, [header.side, *header.data]]
    if count_in(label) and sum(bool(_STEP.fullmatch(str(cell))) for cell in cells) > 1:
        return True
    if not (follows_gap and section.rows) or _is_summary(header.margin(row)):
        return False
    return _is_matrix(header, row, columns, header.grid.values[section.rows[0], header.side])


def _is_matrix(header: WideHeader, row: int, columns: range, first_label: object) -> bool:
    """Whether three rows of numbers start here, with amounts or nothing where labels should be."""
    below = header.grid.values[row : row + 3]
    if len(below) < 3 or not all(any(map(is_number, cells[columns])) for cells in below):
        return False
    unlabelled = sum(
        label == ""
        or (is_number(label) and not (is_label(label) and are_alike(label, first_label)))
        for label in below[:, header.side]
    )
    return unlabelled > 1 and not any(map(vocabulary.kind_of, header.margin(row + 1)))


def _release_rows_below(header: WideHeader, section: WideSection) -> None:
    """Release unlabelled rows after a gap below the triangle, as they may be a separate table."""
    following = [row for row in section.skipped if row > section.rows[-1]]
    for above, row in pairwise([section.rows[-1], *following]):
        if row > above + 1 and not _is_summary(header.margin(row)):
            del section.skipped[section.skipped.index(row) :]
            return


def _check_whole(header: WideHeader, sections: list[WideSection]) -> None:
    """Refuse a triangle whose first or last row has a label that cannot be read."""
    skipped = [row for section in sections for row in section.skipped]
    above = [row for row in skipped if row < sections[0].rows[0]]
    if len(above) > max(2, len(sections[0].rows)):
        raise header.not_an_origin(above[0])
    for section in sections:
        before = [row for row in skipped if row < section.rows[0]][-1:]
        after = [row for row in section.skipped if row > section.rows[-1]][:1]
        for outer, rows in ((before, section.rows), (after, section.rows[::-1])):
            for row in outer:
                if header.extends(row, rows) and not any(map(is_aside, header.margin(row))):
                    raise header.grid.at(row, header.side).refusal(0, UNLABELLED.format("row"))


def is_aside(heading: str) -> bool:
    """Whether a heading marks amounts as outside the triangle, whatever their shape."""
    is_sum = vocabulary.is_total(heading) or vocabulary.is_prior(heading)
    return is_sum or vocabulary.kind_of(heading) in BY_ORIGIN


def _is_summary(margin: list[str]) -> bool:
    return any(map(vocabulary.is_summary, margin))
