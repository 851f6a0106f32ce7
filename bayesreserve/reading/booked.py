"""Reading booked reserves: an amount for a line, or for some of its origins."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from bayesreserve.choices import TOTAL
from bayesreserve.errors import InputError, listed, suggestion
from bayesreserve.periods import readings
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, quoted
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.sources.formats import (
    Source,
    amounts_under,
    side_grids,
    tell_assumed,
    tell_unread,
)
from bayesreserve.reading.values.numbers import numbers_and_faults

_WHOLE = ("booked", "booked reserve", "total reserve")
_AMOUNT = (*_WHOLE, "reserve", "unpaid", "amount")
_Entry = tuple[str, str, float, str]  # a line, any origin, the amount and its place


def read_booked(source: Source, lines: Collection[str]) -> dict[str, float | dict[str, float]]:
    """Read columns of line, origin and amount, or a column of origins and one for each line.

    A single line needs no name. An amount without an origin applies to the whole line.
    """
    grids, booked = side_grids(source), dict[str, dict[str, float]]()
    by_grid = {grid: list(_entries(grid, lines)) for grid in grids}
    entries = [entry for grid_entries in by_grid.values() for entry in grid_entries]
    parts = [entry for entry in entries if TOTAL not in entry[:2]]
    for line, origin, amount, place in (entry for entry in entries if TOTAL in entry[:2]):
        covered = [x for n, o, x, _ in parts if line in (TOTAL, n) and origin in (TOTAL, "", o)]
        if not math.isclose(amount, sum(covered), rel_tol=1e-4, abs_tol=len(covered) / 2):
            raise InputError(f"{place}: the total is not the sum of its amounts, {sum(covered):,}.")
    for line, origin, amount, place in parts:
        amounts = booked.setdefault(line, {})
        if origin in amounts or (amounts and "" in (origin, *amounts)):
            raise InputError(
                f"{place}: {line} already has an amount. Give either one amount for the whole "
                "line, or at most one for each origin."
            )
        amounts[origin] = amount
    if not booked:
        raise InputError(
            f'{grids[0].source}: no booked reserve was found. Head the columns "line", "origin" '
            'and "booked", or give a column of origins and a column for each line.'
        )
    _check_unread(by_grid, lines, booked)
    return {line: amounts.get("", amounts) for line, amounts in booked.items()}


def _check_unread(
    by_grid: Mapping[Grid, Sequence[_Entry]], lines: Collection[str], booked: Collection[str]
) -> None:
    """Report each sheet without reserves. Refuse one that evidently has a line's reserves."""
    is_by_sheet = any(
        entries and vocabulary.same_words(grid.sheet, *lines) for grid, entries in by_grid.items()
    )
    unbooked = [line for line in lines if line not in booked]
    for grid, entries in by_grid.items():
        if entries or not grid.filled.any():
            continue
        is_of_a_line = is_by_sheet and vocabulary.same_words(grid.sheet, *unbooked)
        if is_of_a_line and (heading := _unknown_heading(grid)):
            raise InputError(
                f'{grid.name}: "{heading}" is not a known heading for booked reserves. Head the '
                'column "booked", or remove the sheet.'
            )
        tell_assumed(grid, [f"{grid.name}: no booked reserve is found, so the sheet is left out."])


def _unknown_heading(grid: Grid) -> str:
    """The heading of the only column beside the origins, if that heading is not recognised."""
    for headings in Headings.of_top_rows(grid):
        row, origins = headings.row, headings.with_role("origin", "time")
        others = [text for column, text in headings.texts.items() if column not in origins]
        if origins and len(others) == 1:
            is_unknown = vocabulary.kind_of(others[0]) is None and grid.filled[row + 1 :].any()
            return others[0] if is_unknown else ""
    return ""


def _entries(grid: Grid, lines: Collection[str]) -> Iterator[_Entry]:
    for headings in Headings.of_top_rows(grid):
        row, origins = headings.row, headings.with_role("origin") or headings.with_role("time")
        names = headings.with_role("line")
        by_line = {column: line for line in lines for column in headings.named(line)}
        amounts = _amount_columns(headings, by_line) if origins or names else []
        if amounts and (origins or names):
            lone = next(iter(lines)) if len(lines) == 1 else grid.sheet
            columns = dict.fromkeys(amounts, "" if names else lone)
        elif origins and by_line:
            columns = {c: text for c, text in headings.texts.items() if c not in origins}
        else:
            continue
        for column in headings.texts.keys() - {*columns, *names}:
            if not origins and any(map(readings, grid.values[row + 1 :, column])):
                raise InputError(
                    f'{grid.place(row, column)}: if these are origins, head them "origin". If not, '
                    "remove the column."
                )
        tell_unread(grid, row, [*columns, *origins[:1], *names[:1]])
        for column, heading in columns.items():
            for below, amount in amounts_under(grid, row, column):
                name = heading or (grid.text(below, names[0]) if names else "")
                place = grid.place(below, column)
                origin = grid.text(below, origins[0]) if origins else ""
                origin = TOTAL if vocabulary.is_total(origin) else origin
                name = name or (TOTAL if origin == TOTAL else "")
                yield line_named(name, lines, place), origin, amount, place
        return


def _amount_columns(headings: Headings, of_lines: Collection[int]) -> list[int]:
    """The column with the whole reserve. Beside IBNR or a total, "Reserve" may be only a part."""
    named = next(filter(None, map(headings.named, _AMOUNT)), [])
    if any(map(headings.named, _WHOLE)) or (of_lines and not named):
        return named
    texts = {c: text for c, text in headings.texts.items() if vocabulary.role_of(text) is None}
    totals = [c for c, text in texts.items() if vocabulary.is_total(text) and c not in of_lines]
    bulk = [c for c, text in texts.items() if vocabulary.working_of(text) == "bulk reserves"]
    cases = [c for c, text in texts.items() if vocabulary.kind_of(text) == "outstanding"]
    totals = [c for c in totals if vocabulary.kind_of(texts[c]) in (None, "outstanding")]
    reserves = list(dict.fromkeys([*totals, *named, *cases, *bulk]))
    if not (totals or bulk) or len(reserves) < 2:
        return named
    grid = headings.grid
    rows = np.arange(headings.row + 1, len(grid.values))
    numbers = numbers_and_faults([grid.at(rows, column) for column in reserves], None)
    amounts = dict(zip(reserves, (np.nan_to_num(x.values) for x in numbers), strict=True))
    is_sum = {
        column: np.isclose(
            amounts[column],
            sum(values for c, values in amounts.items() if c != column),
            rtol=1e-4,
            atol=len(reserves) / 2,
        )
        for column in reserves
        if column not in bulk
    }
    best = max(is_sum, key=lambda column: is_sum[column].sum(), default=reserves[0])
    if best in is_sum and is_sum[best].all():
        return [best]
    place = grid.place(rows[is_sum[best].argmin()], best) if best in is_sum else grid.name
    raise InputError(
        f"{place}: none of the columns {listed(quoted(texts[c] for c in reserves))} is the total "
        "of the others, so it is not clear which is the whole reserve. Check this row, or use the "
        'heading "booked" for the column that includes both case reserves and IBNR.'
    )


def line_named(name: str, lines: Collection[str], place: str) -> str:
    """The line that a cell names, ignoring case and spacing, or ``TOTAL`` for a total."""
    same = [line for line in lines if vocabulary.same_words(name, line)]
    if not same and vocabulary.is_total(name):
        return TOTAL
    if name not in lines and len(same) != 1:
        problem = f'there is no line "{name}"' if name else "the amount names no line"
        raise InputError(f"{place}: {problem}. {suggestion(name, lines)}")
    return name if name in lines else same[0]
