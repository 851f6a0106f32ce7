"""Join headings that span two rows into the lower row, before the search for tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.period_headings import runs_in
from bayesreserve.reading.layout.unread import strips
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.labels import are_labels, is_label
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.triangle import BY_ORIGIN, MEASURES

_MOST_ROWS = 3000


def with_headings_in_one_row(grid: Grid, options: ReadOptions) -> Grid:
    """The grid with such headings joined. Every other cell keeps its place."""
    filled, moves = grid.filled[:_MOST_ROWS], list[tuple[int, int, str]]()
    counts = filled.sum(axis=1)
    named = [options.origin, options.development, *(options.paid or ()), *(options.incurred or ())]
    named += [*(options.line or ()), options.premium, options.exposure, options.counts]
    for row in np.flatnonzero((counts[:-3] > 1) & (counts[1:-2] > 1) & (counts[2:-1] > 1)).tolist():
        texts = [
            c
            for c, x in enumerate(grid.values[row].tolist())
            if type(x) is str and x and _is_text(x)
        ]
        if len(texts) > 1 and not _repeats(grid, row, texts):
            found = _over_development(grid, row, texts)
            for strip in strips(filled[row : row + 2]):
                found |= _over_headings(grid, row, [c for c in texts if c in strip], strip)
            if not any(vocabulary.same_words(grid.text(row + 1, c), *named) for c in found):
                moves += [(row, column, text) for column, text in found.items()]
    if not moves:
        return grid
    values = grid.values.copy()
    for row, column, text in moves:
        values[row : row + 2, column] = "", text
    return replace(grid, values=values)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and value != "" and not (is_number(value) or is_label(value))


def _repeats(grid: Grid, row: int, columns: Sequence[int]) -> bool:
    """Whether the text goes on for some rows, as that of a list's records does."""
    return all(map(_is_text, grid.values[row + 2 : row + 4, columns].ravel()))


def _joined(grid: Grid, row: int, column: int) -> str:
    return " ".join(dict.fromkeys(filter(None, (grid.text(row + k, column) for k in (0, 1)))))


def _over_development(grid: Grid, row: int, columns: Sequence[int]) -> dict[int, str]:
    """The joined headings of origin, premium and similar columns beside development labels."""

    def headings() -> Iterator[tuple[int, str]]:
        for column in columns:
            text, below = _joined(grid, row, column), grid.values[row + 2 : row + 8, column]
            lower = grid.values[row + 1, column]
            if below[0] == "" or (lower != "" and not _is_text(lower)):
                continue
            is_origin = vocabulary.role_of(text) == "origin" and not vocabulary.name_in(text)
            is_known = vocabulary.role_of(grid.text(row + 1, column)) == "origin"
            is_title = (
                column == columns[0] or vocabulary.kind_of(grid.text(row, column)) in MEASURES
            )
            is_heading = vocabulary.kind_of(text) in BY_ORIGIN or (lower != "" and not is_title)
            is_beside = is_heading and is_number(below[0])
            if (is_origin and not is_known) if are_labels(below) else is_beside:
                yield column, text

    is_header = runs_in(grid, row + 1, grid.filled[row + 1].nonzero()[0].tolist())
    return dict(headings()) if is_header else {}


def _over_headings(grid: Grid, row: int, columns: Sequence[int], strip: range) -> dict[int, str]:
    """The joined headings of a long table, if more are recognised than in either row alone."""
    columns = [
        column
        for column in columns
        if (_is_text(grid.values[row + 1, column]) or not grid.filled[row + 1, column])
        and grid.filled[row + 2 : row + 5, column].any()
    ]
    lower = grid.filled[row + 1, strip.start : strip.stop].sum()
    if len(columns) < 2 or 2 * len(columns) <= lower:
        return {}
    if sum(is_number(x) or is_label(x) for x in grid.values[row + 2, strip]) < 2:
        return {}

    def known(texts: Sequence[str]) -> int:
        roles = [vocabulary.role_of(text) for text in texts]
        kinds = [vocabulary.kind_of(x) for x, role in zip(texts, roles, strict=True) if not role]
        forms = [vocabulary.is_cumulative(text) is not None for text in texts]
        return sum(role not in (None, "time") for role in roles) + sum(map(bool, kinds + forms))

    joined = {column: _joined(grid, row, column) for column in columns}
    apart = max(known([grid.text(row + k, column) for column in columns]) for k in (0, 1))
    return joined if lower and known([*joined.values()]) > apart else {}
