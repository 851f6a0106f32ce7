"""Reading booked reserves: an amount for a line, or for some of its origins."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from bayesreserve.choices import TOTAL
from bayesreserve.errors import InputError, suggestion
from bayesreserve.periods import readings
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.formats import Source, grids_of
from bayesreserve.reading.values.numbers import read_numbers

_AMOUNT = ("booked", "booked reserve", "total reserve", "reserve", "unpaid", "amount")
_Entry = tuple[str, str, float, str]  # a line, any origin, the amount and its place


def read_booked(source: Source, lines: Collection[str]) -> dict[str, float | dict[str, float]]:
    """From columns of line, origin and amount; or from a column of origins and one for each line.

    A lone line needs no name, and an amount without an origin is the whole line's.
    """
    grids, booked = grids_of(source, ReadOptions(), []), dict[str, dict[str, float]]()
    entries = [entry for grid in grids for entry in _entries(grid, lines)]
    parts = [entry for entry in entries if TOTAL not in entry[:2]]
    for line, origin, amount, place in (entry for entry in entries if TOTAL in entry[:2]):
        covered = [x for n, o, x, _ in parts if line in (TOTAL, n) and origin in (TOTAL, "", o)]
        if not math.isclose(amount, sum(covered), rel_tol=1e-4, abs_tol=len(covered) / 2):
            raise InputError(f"{place}: the total is not the sum of its amounts, {sum(covered):,}.")
    for line, origin, amount, place in parts:
        amounts = booked.setdefault(line, {})
        if origin in amounts or (amounts and "" in (origin, *amounts)):
            raise InputError(
                f"{place}: {line} has an amount already. Give one for the whole line, or one for "
                "each of some origins."
            )
        amounts[origin] = amount
    if not booked:
        raise InputError(
            f'{grids[0].source}: no booked reserve was found. Head the columns "line", "origin" '
            'and "booked", or give a column of origins and a column for each line.'
        )
    return {line: amounts.get("", amounts) for line, amounts in booked.items()}


def _entries(grid: Grid, lines: Collection[str]) -> Iterator[_Entry]:
    for row in range(min(len(grid.values), 50)):
        headings = Headings.of(grid, row)
        origins = headings.with_role("origin") or headings.with_role("time")
        names = headings.with_role("line")
        amounts = next(filter(None, map(headings.named, _AMOUNT)), [])
        by_line = {column: line for line in lines for column in headings.named(line)}
        if amounts and (origins or names):
            lone = next(iter(lines)) if len(lines) == 1 else grid.sheet
            columns = dict.fromkeys(amounts, "" if names else lone)
        elif origins and by_line:
            columns = {c: text for c, text in headings.texts.items() if c not in origins}
        else:
            continue
        for column in () if origins else headings.texts.keys() - {*columns, *names}:
            if any(map(readings, grid.values[row + 1 :, column])):
                raise InputError(
                    f'{grid.place(row, column)}: if these are origins, head them "origin". If not, '
                    "remove the column."
                )
        for column, heading in columns.items():
            rows = row + 1 + np.flatnonzero(grid.filled[row + 1 :, column])
            try:
                (numbers,) = read_numbers([grid.at(rows, column)], None)
            except InputError as error:
                hint = " That option is for triangles: write booked amounts without separators."
                raise InputError(f"{error}{hint * ('--decimal' in str(error))}") from None
            for below, amount in zip(rows.tolist(), numbers.values.tolist(), strict=True):
                name = heading or (grid.text(below, names[0]) if names else "")
                place = grid.place(below, column)
                origin = grid.text(below, origins[0]) if origins else ""
                origin = TOTAL if vocabulary.is_total(origin) else origin
                yield _line(name or origin * (origin == TOTAL), lines, place), origin, amount, place
        return


def _line(name: str, lines: Collection[str], place: str) -> str:
    same = [line for line in lines if vocabulary.same_words(name, line)]
    if not same and vocabulary.is_total(name):
        return TOTAL
    if name not in lines and len(same) != 1:
        problem = f'there is no line "{name}"' if name else "the amount names no line"
        raise InputError(f"{place}: {problem}. {suggestion(name, lines)}")
    return name if name in lines else same[0]
